"""Adding branches to a diagram: follow a curve, tie it to those that it meets, switch, and add its images."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.branches.arclength import trace
from bifurc_lc.continuation.branches.diagram import Diagram, DiagramEvent, Place
from bifurc_lc.continuation.branches.switching import children, parent
from bifurc_lc.continuation.curve import SAME_VALUE, Curve, Metric, Point
from bifurc_lc.continuation.protocol import Family, Options, Result, Runner
from bifurc_lc.continuation.search.attempts import Start, converge
from bifurc_lc.continuation.stability import is_borne_out
from bifurc_lc.continuation.status import NATURAL_ENDS, Cause, Note, Status
from bifurc_lc.solvers.linear.linearisation import Work
from bifurc_lc.solvers.metric import CLOSE, NEAR, distances, find_same, norm
from bifurc_lc.solvers.newton import newton
from bifurc_lc.solvers.protocol import Problem

SHARED_MODE = 0.3  # the overlap of two null vectors, which is near 0 unless they are the same
PARAMETER_WEIGHT = 3  # successive branch points of one branch may differ in little but the parameter
MOST_BRANCHES = 400  # more would take hours, and no diagram could show them

OnEvent = Callable[[Metric, Point], None]


class Tracer:
    def __init__(
        self,
        family: Family,
        runner: Runner,
        options: Options,
        metric: Metric,
        on_event: OnEvent = lambda metric, point: None,
    ) -> None:
        self.family, self.runner, self.options, self.metric = family, runner, options, metric
        self.diagram, self._on_event = Diagram(metric), on_event
        self._to_switch: deque[int] = deque()
        self._passed_over: list[Curve] = []

    def follow_base(self, values: list[float]) -> None:
        """Add the branch through the plainest seed, at the first of these values where that leads to one."""
        for value in values:
            problem = self.family.at(value)
            seed = problem.settle(self.family.seeds(value, self.options.effort)[0])
            if (u := converge(problem, self.options, Start(seed, "newton"), Work())) is not None:
                self._add(self._trace(np.append(u, value)))
                self._switch_branches()
                return

    def follow(self, value: float, u: Array, is_stray: bool = True, insist: bool = False) -> None:
        """Add the branch through this state, if it is new and borne out.

        Unless we `insist`, a branch of saddles from a branch point that was passed over is left out too.
        """
        x = np.append(u, value)
        self._passed_over = [] if insist else self._passed_over
        if not self._is_new(x):
            return
        if not self.run(is_borne_out, self.options, value, u, self.lowest_at(value)[0], is_stray):
            self.diagram.set_aside = sorted({*self.diagram.set_aside, Status.UNCONFIRMED})
            return
        curve = self._trace(x)
        if not insist and self._is_minor(curve):
            self._passed_over += [curve, *(self._image(curve, 0, i) for i in self._symmetries())]
        else:
            self._add(curve)
            self._switch_branches()

    def lowest_at(self, value: float) -> tuple[float, Place | None]:
        """The energy and the place of the lowest stable stretch there; infinite if there is none."""
        problem, wells = self.family.at(value), self.diagram.wells(value)
        energies = ((problem.energy(problem.admit(s.state_at(self.metric, value))), s.place) for s in wells)
        return min(energies, default=(np.inf, None))

    def find_among(self, value: float, u: Array, interpolated: list[Array]) -> int | None:
        """Which of these states of curves is `u`, if any. One that is near it is solved for first."""
        problem = self.family.at(value)
        if (same := find_same(problem, u, interpolated)) is not None:
            return same
        for i in np.flatnonzero(distances(problem, u, interpolated) < NEAR).tolist():
            exact = newton(problem, interpolated[i], self.options.accuracy)
            if exact is not None and find_same(problem, u, [exact]) is not None:
                return i
        return None

    def switch_at(self, event_id: int) -> None:
        """Follow the branches from a branch point that was passed over."""
        self.diagram.unswitched.remove(event_id)
        traced, self._passed_over = [curve for curve in self._passed_over if curve.source is None], []
        for curve in traced:
            if event_id in map(self._event_at, _meeting_ends(curve).values()):
                self._add(curve)
        self._to_switch.append(event_id)
        self._switch_branches()

    def run(self, function: Callable[..., Result], *arguments: Any) -> Result:
        return self.runner.map(function, self.family, [arguments])[0]

    def _trace(self, x: Array, origin: Point | None = None) -> Curve:
        return self.run(trace, self.metric, self.options, x, origin)

    def _switch_branches(self) -> None:
        while self._to_switch:
            found = self.diagram.events[self._to_switch.popleft()]
            branch, point = found.branch, found.point
            assert point.event is not None
            starts = self.run(children, self.metric, self.options, point)
            if len(starts) < 2:
                self.diagram.notes.append(Note("warning", Status.ARM_NOT_STARTED, {}, point.value, branch))
            for x in starts:
                if self._is_new(x):
                    self._add(self._trace(x, point if point.event.kind == "pitchfork" else None))

    def _is_new(self, x: Array) -> bool:
        if len(self.diagram.curves) >= MOST_BRANCHES:
            note = Note("failure", Status.TOO_MANY_BRANCHES, {"limit": MOST_BRANCHES})
            self.diagram.notes += [note] if note not in self.diagram.notes else []
            return False
        curves = [*self.diagram.curves, *self._passed_over]
        passing = [u for curve in curves for _, u in curve.passing(self.metric, x[-1])]
        return self.find_among(x[-1], x[:-1], passing) is None

    def _is_minor(self, curve: Curve) -> bool:
        """Whether it is never stable, and born where no switch was wanted. Meeting it changes nothing."""
        if any(point.after.index == 0 for point in curve.points):
            return False
        return any(self._event_at(end) in self.diagram.unswitched for end in _meeting_ends(curve).values())

    def _add(self, curve: Curve) -> None:
        for end in _meeting_ends(curve).values():
            if self._event_at(end) is None:
                x = self.run(parent, self.metric, self.options, end)
                if x is not None and self._is_new(x):
                    self._add(self._trace(x))
        if not self._is_new(_typical_point(curve).x):
            return
        source = self._register(curve)
        for symmetry in self._symmetries():
            if self._is_new(self._image_of_point(_typical_point(curve), symmetry).x):
                self._register(self._image(curve, source, symmetry))

    def _register(self, curve: Curve) -> int:
        """Number the curve's events, tie its ends to the branch points that they meet, and list it."""
        branch, points, ends = len(self.diagram.curves), list(curve.points), list(curve.ends)
        shared = [self._event_at(p) if p.event and p.event.is_branch_point else None for p in points]
        for i, point in enumerate(points):
            if point.event is not None:
                event_id = (
                    self._new_event(branch, point, curve.source is None) if shared[i] is None else shared[i]
                )
                points[i] = replace(point, event_id=event_id)
        for i, end in _meeting_ends(curve).items():
            if (event_id := self._event_at(end)) is None:
                ends[i] = Status.MEETS_BRANCH if self._lies_on_a_curve(end) else Status.NO_PARENT
            else:
                target = self.diagram.events[event_id].point
                u = self.family.at(end.value).symmetry.nearest_copies(end.u, target.u[None])[0]
                points[i] = replace(end, x=np.append(u, target.value), event_id=event_id)
        for i in (0, -1):
            if ends[i] not in NATURAL_ENDS:
                # Whether every stable state is there without this saddle is for the checks to say.
                is_saddle = (points[0].after if i == 0 else points[-1].before).index > 0
                note = Note("info" if is_saddle else "failure", Status.BRANCH_ENDS, {"cause": Cause(ends[i])})
                self.diagram.notes.append(replace(note, value=points[i].value, branch=branch))
        self.diagram.curves.append(Curve(points, (ends[0], ends[1]), curve.source))
        return branch

    def _new_event(self, branch: int, point: Point, switch: bool) -> int:
        event_id = len(self.diagram.events)
        self.diagram.events.append(DiagramEvent(branch, point))
        self._on_event(self.metric, point)
        if point.event is not None and point.event.is_branch_point:
            if min(point.before.index, point.after.index) >= self.options.max_index:
                self.diagram.unswitched.append(event_id)
            elif switch:
                self._to_switch.append(event_id)
        return event_id

    def _event_at(self, point: Point) -> int | None:
        """The known branch point that this one, or this end of an arm, lies on."""
        problem, gaps = self.family.at(point.value), {}
        for event_id, other in enumerate(event.point for event in self.diagram.events):
            apart = PARAMETER_WEIGHT * abs(other.value - point.value) / self.metric.span
            if other.event and other.event.is_branch_point and apart < NEAR:
                gap = np.hypot(distances(problem, point.u, [other.u])[0], apart)
                if gap < CLOSE + problem.symmetry.error(point.u) and _shares_mode(problem, point, other):
                    gaps[event_id] = gap
        return min(gaps, key=gaps.__getitem__, default=None)

    def _lies_on_a_curve(self, end: Point) -> bool:
        """Whether an arm ends on a known curve, though at no event of it.

        A symmetry of a curve's states need not hold for their perturbations. Then an arm can leave one copy
        of that curve, while the copy that was followed has no event there.
        """
        problem = self.family.at(end.value)
        passing = [u for curve in self.diagram.curves for _, u in curve.passing(self.metric, end.value)]
        return bool((distances(problem, end.u, passing) < CLOSE).any())

    def _symmetries(self) -> range:
        return range(0 if self.options.ramp else self.family.at(self.metric.high).symmetry.count)

    def _image(self, curve: Curve, source: int, symmetry: int) -> Curve:
        points = [self._image_of_point(point, symmetry) for point in curve.points]
        return Curve(points, curve.ends, (source, symmetry))

    def _image_of_point(self, point: Point, symmetry: int) -> Point:
        def image(x: Array) -> Array:
            return np.append(self.family.at(x[-1]).symmetry.image(x[:-1], symmetry), x[-1])

        x, event, small = image(point.x), point.event, 1e-6
        if event is not None and len(event.vectors):
            moved = [image(point.x + small * np.append(vector, 0.0)) - x for vector in event.vectors]
            event = replace(event, vectors=np.array(moved)[:, :-1] / small)
        return replace(point, x=x, t=(image(point.x + small * point.t) - x) / small, event=event)


def _shares_mode(problem: Problem, point: Point, other: Point) -> bool:
    """Whether two branch points that lie very close together have a null vector in common."""
    assert other.event is not None
    if len(problem.symmetry.neutral_modes(point.u)) or abs(point.value - other.value) < SAME_VALUE * abs(
        other.value
    ):
        return True
    own = np.vstack([point.t[:-1], *(point.event.vectors if point.event else ())])
    own = np.array([vector / norm(problem, vector) for vector in own if norm(problem, vector) > CLOSE])
    return bool(np.linalg.norm(own * problem.mass @ other.event.vectors.T, axis=1).max() > SHARED_MODE)


def _meeting_ends(curve: Curve) -> dict[int, Point]:
    return {i: curve.points[i] for i in (0, -1) if curve.ends[i] == Status.MEETS_BRANCH}


def _typical_point(curve: Curve) -> Point:
    """A point where the curve is well told apart by its parameter value."""
    middle = curve.points[len(curve.points) // 3 : len(curve.points) * 2 // 3 + 1]
    return max(middle, key=lambda point: (point.event is None) * abs(point.t[-1]))
