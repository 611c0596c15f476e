"""Following an event as a curve in two parameters, by pseudo-arclength in its reduced unknowns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.conditions import Critical, Plane
from bifurc_lc.continuation.status import LostState, Status
from bifurc_lc.solvers.direct import SingularError
from bifurc_lc.solvers.metric import distances

FIRST_STEP, LONGEST_STEP, SHORTEST_STEP = 0.02, 0.06, 1e-3  # in shares of the ranges, and in amplitude
LARGEST_TURN, AIMED_TURN = 0.35, 0.2  # radians between successive tangents
TOLERANCE, POINT_TOLERANCE = 1e-5, 1e-6  # of the last correction, which leaves a tenth of that or less
MOST_POINTS = 400  # each way
ON_EDGE = 1e-9  # of a range
MEETING = 0.25  # two states this near, where their crossing gives out, are merging
LOST = (LostState, SingularError, np.linalg.LinAlgError)
SPECIAL_POINTS = {"fold": "cusp", "pitchfork": "tricritical"}


@dataclass(frozen=True)
class Locus:
    """Points of one `kind` in order, with the cusps, tricritical and triple points among them."""

    kind: str
    points: list[Critical]
    ends: tuple[Status, Status]


def trace_locus(plane: Plane, event: Critical, slices: Sequence[float], tricritical: list[Critical]) -> Locus:
    """It has a point on each of the `slices` that it crosses. A fold ends at these `tricritical` points."""
    try:
        along_slice = np.eye(2 + event.has_amplitude)[1]
        start, _ = plane.solve(event, 0 * along_slice, plane.jacobian(event), TOLERANCE, along_slice)
        jacobian = plane.jacobian(start)
    except LOST:
        return Locus(event.kind, [event], (Status.STEP_FAILED, Status.STEP_FAILED))
    tangent = _tangent(jacobian, along_slice)
    ahead, end = _Walk(plane, slices, tricritical, start).run(jacobian, tangent)
    if end == Status.CLOSES:
        return Locus(event.kind, ahead, (end, end))
    behind, beginning = _Walk(plane, slices, tricritical, start).run(jacobian, -tangent)
    return Locus(event.kind, behind[:0:-1] + ahead, (beginning, end))


def locate_point(plane: Plane, guess: Critical) -> Critical:
    """A cusp, a tricritical or a triple point, on each mesh in turn up to the reported one."""
    family, no_step = plane.slice_at(float(guess.place[1])), np.zeros(2 + guess.has_amplitude)
    point, _ = plane.solve(guess, no_step, plane.jacobian(guess), TOLERANCE)
    jacobian = plane.jacobian(point)  # it hardly depends on the mesh
    for level in range(1, max(family.final_level, 1) + 1):
        states, vectors = (
            np.array([family.lift(u, level) for u in rows]) for rows in (point.states, point.vectors)
        )
        point = replace(point, states=states, vectors=vectors.reshape(-1, states.shape[1]), level=level)
        point.vectors[:, plane.problem(point).space.fixed_entries] = 0
        point, _ = plane.solve(point, no_step, jacobian, POINT_TOLERANCE)
    return replace(point, place=np.where(np.abs(point.place) < ON_EDGE * plane.spans, 0.0, point.place))


def apart(plane: Plane, a: Critical, b: Critical) -> float:
    return float(np.linalg.norm((a.place - b.place) / plane.spans))


def _tangent(jacobian: Array, heading: Array) -> Array:
    tangent = np.linalg.svd(jacobian)[2][-1]
    return tangent if tangent @ heading >= 0 else -tangent


class _Walk:
    def __init__(
        self, plane: Plane, slices: Sequence[float], tricritical: list[Critical], start: Critical
    ) -> None:
        self._plane, self._slices, self._tricritical, self._points = plane, slices, tricritical, [start]

    def run(self, jacobian: Array, tangent: Array) -> tuple[list[Critical], Status]:
        plane, last, length = self._plane, self._points[0], FIRST_STEP
        criticality = plane.criticality(last)
        while len(self._points) < MOST_POINTS:
            room, normal, stop = self._next_stop(last, tangent)
            if room <= 0:
                return self._points, Status.LEAVES_RANGE
            lands, end = room < 1.3 * length, Status.STEP_FAILED
            try:
                point, step = plane.solve(
                    last,
                    tangent * (room if lands else length),
                    jacobian,
                    TOLERANCE,
                    normal if lands else tangent,
                )
                if lands:
                    point = replace(point, place=np.where(normal[:2], stop, point.place))
                onward = plane.jacobian(point)
                heading = _tangent(onward, step)
                turn = float(np.arccos(np.clip(heading @ tangent, -1, 1)))
                if turn > LARGEST_TURN or (not lands and self._has_passed_stop(last, point)):
                    raise LostState
                if not plane.is_of_stable_states(point):
                    end = Status.UNSTABLE
                    raise LostState
            except LOST:
                if (length := min(length, room) / 2) < SHORTEST_STEP:
                    return self._points, Status.MEETS_BRANCH if self._ends_at(last) or self._is_merging(
                        last
                    ) else end
                continue
            before, criticality = criticality, plane.criticality(point)
            if before * criticality < 0 and self._mark(last, step * before / (before - criticality)):
                return self._points, Status.MEETS_BRANCH
            self._points.append(point)
            if len(self._points) > 4 and self._is_home(point):
                return self._points, Status.CLOSES
            last, jacobian, tangent = point, onward, heading
            length = min(LONGEST_STEP, length * min(2.0, AIMED_TURN / max(turn, 1e-9)))
        return self._points, Status.TOO_MANY_STEPS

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
            distances(self._plane.problem(point), point.states[0], point.states[1:]).min(initial=1) < MEETING
        )

    def _is_home(self, point: Critical) -> bool:
        first = self._points[0]
        gap = distances(self._plane.problem(point), point.states[0], first.states[:1])[0]
        return apart(self._plane, point, first) + gap < SHORTEST_STEP

    def _ends_at(self, fold: Critical) -> bool:
        """A fold that has come to a tricritical point is given that as its last."""
        near = [
            p for p in self._tricritical if fold.has_amplitude and apart(self._plane, fold, p) < FIRST_STEP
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
