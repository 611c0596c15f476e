"""Following an event as a curve in two parameters, by pseudo-arclength in its reduced unknowns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.corrector import lifted_modes
from bifurc_lc.continuation.curve import DIFFERENCE, SAME_VALUE, STEPS
from bifurc_lc.continuation.events.conditions import Critical, Plane
from bifurc_lc.continuation.status import GIVEN_UP, LostState, Status
from bifurc_lc.solvers.linear.direct import SingularError
from bifurc_lc.solvers.metric import FAR, SAME_STATE, distances
from bifurc_lc.solvers.walk import STRETCH, Trial, turning_strain, walk

LOCUS_STEPS = STEPS._replace(shortest=DIFFERENCE)  # in shares of the ranges, and in amplitude
TOLERANCE = 1e-5  # of the last correction, which leaves a tenth of that or less
ON_EDGE = 1e-9  # of a range
LOST = (LostState, SingularError, np.linalg.LinAlgError)
SPECIAL_POINTS = {"fold": "cusp", "pitchfork": "tricritical"}


@dataclass(frozen=True)
class Locus:
    """Points of one `kind` in order, with the cusps, tricritical and triple points among them."""

    kind: str
    points: list[Critical]
    ends: tuple[Status, Status]


def trace_locus(plane: Plane, event: Critical, slices: Sequence[float], tricritical: list[Critical]) -> Locus:
    """Follow an event, with a point on each of the `slices`. A fold ends at these `tricritical` points."""
    try:
        along_slice = np.eye(2 + event.has_amplitude)[1]
        start, _ = plane.solve(event, 0 * along_slice, plane.jacobian(event), TOLERANCE, along_slice)
        jacobian = plane.jacobian(start)
    except LOST:
        return Locus(event.kind, [event], (Status.STEP_FAILED, Status.STEP_FAILED))
    tangent = _tangent(jacobian, along_slice)
    ahead, end = _Locus(plane, slices, tricritical, start, jacobian, tangent).follow()
    if end == Status.CLOSES:
        return Locus(event.kind, ahead, (end, end))
    behind, beginning = _Locus(plane, slices, tricritical, start, jacobian, -tangent).follow()
    return Locus(event.kind, behind[:0:-1] + ahead, (beginning, end))


def locate_point(plane: Plane, guess: Critical) -> Critical:
    """Locate a cusp, a tricritical or a triple point, on each mesh in turn up to the reported one."""
    family, no_step = plane.slice_at(float(guess.place[1])), np.zeros(2 + guess.has_amplitude)
    point, _ = plane.solve(guess, no_step, plane.jacobian(guess), TOLERANCE)
    jacobian = plane.jacobian(point)  # it hardly depends on the mesh
    for level in range(1, max(family.final_level, 1) + 1):
        states = np.array([family.lift(u, level) for u in point.states])
        vectors = lifted_modes(family, float(point.place[0]), level, point.vectors)
        point = replace(point, states=states, vectors=vectors, level=level)
        point, _ = plane.solve(point, no_step, jacobian, SAME_VALUE)
    return replace(point, place=np.where(np.abs(point.place) < ON_EDGE * plane.spans, 0.0, point.place))


def apart(plane: Plane, a: Critical, b: Critical) -> float:
    return float(np.linalg.norm((a.place - b.place) / plane.spans))


def _tangent(jacobian: Array, heading: Array) -> Array:
    tangent = np.linalg.svd(jacobian)[2][-1]
    return tangent if tangent @ heading >= 0 else -tangent


class _Locus:
    """One direction of a locus. It lands on each slice, and on the edge of the box."""

    def __init__(
        self,
        plane: Plane,
        slices: Sequence[float],
        tricritical: list[Critical],
        start: Critical,
        jacobian: Array,
        tangent: Array,
    ) -> None:
        self._plane, self._slices, self._tricritical, self._points = plane, slices, tricritical, [start]
        self._jacobian, self._tangent, self._criticality = jacobian, tangent, plane.criticality(start)
        self._end: Status | None = None
        self._meets_unstable = False  # in the last step that was tried

    def follow(self) -> tuple[list[Critical], Status]:
        reason, last = walk(self, LOCUS_STEPS), self._points[-1]
        if reason == "stuck" and (self._ends_at(last) or self._is_merging(last)):
            self._end = Status.MEETS_BRANCH
        return self._points, self._end or (Status.UNSTABLE if self._meets_unstable else GIVEN_UP[reason])

    def is_finished(self, length: float) -> bool:
        if not self._end and self._next_stop(self._points[-1], self._tangent)[0] <= 0:
            self._end = Status.LEAVES_RANGE
        return self._end is not None

    def try_step(self, length: float) -> Trial:
        last, tangent, self._meets_unstable = self._points[-1], self._tangent, False
        room, normal, stop = self._next_stop(last, tangent)
        length, normal, lands = (room, normal, True) if room < STRETCH * length else (length, tangent, False)
        try:
            point, step = self._plane.solve(last, tangent * length, self._jacobian, TOLERANCE, normal)
            if lands:
                point = replace(point, place=np.where(normal[:2], stop, point.place))
            elif self._has_passed_stop(last, point):
                return Trial(length)
            jacobian = self._plane.jacobian(point)
        except LOST:
            return Trial(length)
        strain = turning_strain(float(_tangent(jacobian, step) @ tangent))
        return Trial(length, strain, (point, step, jacobian))

    def take(self, trial: Trial) -> bool:
        point, step, jacobian = trial.point
        self._meets_unstable = not self._plane.is_of_stable_states(point)
        if self._meets_unstable:
            return False
        before, after = self._criticality, self._plane.criticality(point)
        if before * after < 0 and self._mark(self._points[-1], step * before / (before - after)):
            self._end = Status.MEETS_BRANCH
            return True
        self._points.append(point)
        self._jacobian, self._tangent, self._criticality = jacobian, _tangent(jacobian, step), after
        self._end = Status.CLOSES if len(self._points) > 4 and self._is_home(point) else None
        return True

    def _next_stop(self, point: Critical, tangent: Array) -> tuple[float, Array, float]:
        """How far the tangent runs to the next slice or edge of the box; that line's normal and its value."""
        plane, stops = self._plane, []
        for axis, lines in enumerate(([plane.low[0], plane.high[0]], self._slices)):
            if tangent[axis]:
                runs = [
                    ((line - point.place[axis]) / plane.spans[axis] / tangent[axis], line) for line in lines
                ]
                run, line = min(
                    ((r, line) for r, line in runs if r * abs(tangent[axis]) > ON_EDGE), default=(0.0, 0.0)
                )
                stops.append((run if abs(tangent[axis]) > ON_EDGE or run else np.inf, axis, line))
        run, axis, line = min(stops)
        return run, np.eye(len(tangent))[axis], line

    def _has_passed_stop(self, last: Critical, point: Critical) -> bool:
        is_outside = not self._plane.low[0] <= point.place[0] <= self._plane.high[0]
        is_outside |= not self._plane.low[1] <= point.place[1] <= self._plane.high[1]
        return is_outside or any((last.place[1] - at) * (point.place[1] - at) < 0 for at in self._slices)

    def _is_merging(self, point: Critical) -> bool:
        return bool(
            distances(self._plane.problem(point), point.states[0], point.states[1:]).min(initial=1) < FAR
        )

    def _is_home(self, point: Critical) -> bool:
        first = self._points[0]
        gap = distances(self._plane.problem(point), point.states[0], first.states[:1])[0]
        return apart(self._plane, point, first) + gap < SAME_STATE

    def _ends_at(self, fold: Critical) -> bool:
        """Whether a fold has come to a tricritical point, which then becomes its last."""
        near = [
            p for p in self._tricritical if fold.has_amplitude and apart(self._plane, fold, p) < STEPS.first
        ]
        self._points += near[:1]
        return bool(near)

    def _mark(self, last: Critical, step: Array) -> bool:
        """Add the cusp or tricritical point at about this step. True if it is a fold's end on a pitchfork."""
        guess = replace(last, place=last.place + step[:2] * self._plane.spans)
        if self._ends_at(guess):
            return True
        try:
            guess = replace(self._plane.moved(last, step)[0], kind=SPECIAL_POINTS[last.kind])
            self._points.append(locate_point(self._plane, guess))
        except LOST:
            # Its level says that it is rough.
            self._points.append(replace(guess, kind=SPECIAL_POINTS[last.kind]))
        return False
