"""Adding branches to a diagram: follow a curve, tie it to those that it meets, switch, and add its images."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.branches.arclength import trace
from bifurc_lc.continuation.branches.diagram import Diagram, DiagramEvent, Place
from bifurc_lc.continuation.branches.switching import children, parent
from bifurc_lc.continuation.curve import SAME_VALUE, Curve, Meshed, Metric, Point
from bifurc_lc.continuation.protocol import Family, Options, Result, Runner
from bifurc_lc.continuation.remeshing import as_guess, carried, energy_of, resolve
from bifurc_lc.continuation.search.attempts import Start, converge
from bifurc_lc.continuation.stability import is_borne_out
from bifurc_lc.continuation.status import NATURAL_ENDS, Cause, Note, Status
from bifurc_lc.solvers.linear.linearisation import Work
from bifurc_lc.solvers.metric import CLOSE, NEAR, distances, find_same, norm
from bifurc_lc.solvers.newton import newton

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
            u = converge(problem, self.options, Start(seed, "newton"), Work())
            if u is not None and (state := self.resolved(value, Meshed(u))):
                self._add(self._trace(value, [state]))
                self._switch_branches()
                return

    def follow(self, value: float, *found: Meshed, is_stray: bool = True, insist: bool = False) -> None:
        """Add the branch through each of these states, if it is new and borne out.

        Unless we `insist`, a branch of saddles from a branch point that was passed over is left out too.
        """
        self._passed_over = [] if insist else self._passed_over
        new = [state for state in found if self._is_new(value, state)]
        waiting = deque(filter(None, (self.resolved(value, *new[i:]) for i in range(len(new)))))
        self.diagram.leave_out(*[Status.UNCONFIRMED] * (len(waiting) < len(new)))
        while waiting:
            if not self._is_new(value, state := waiting.popleft()):
                continue
            doubts = self.lowest_at(value)[0], is_stray
            if not self.run(is_borne_out, self.options, value, state.u, *doubts, mesh=state.mesh):
                self.diagram.leave_out(Status.UNCONFIRMED)
                continue
            likely = (other for other in waiting if self._is_new(value, other))
            curve = self._trace(value, chain([state], likely))
            if not insist and self._is_minor(curve):
                self._passed_over += [curve, *(self._image(curve, 0, i) for i in self._symmetries())]
            else:
                self._add(curve)
                self._switch_branches()

    def resolved(self, value: float, *states: Meshed) -> Meshed | None:
        """The first of these states on the mesh that it needs. The others will be asked for next."""
        if self.family.on(states[0].mesh).mesh_for(value, states[0].u) == states[0].mesh:
            return states[0]
        return self.runner.first(
            resolve, ((self.family.on(s.mesh), (self.options, value, s.u)) for s in states)
        )

    def lowest_at(self, value: float) -> tuple[float, Place | None]:
        """The energy and the place of the lowest stable stretch there; infinite if there is none."""
        wells = self.diagram.wells(value)
        energies = ((energy_of(self.family, value, s.state_at(self.metric, value)), s.place) for s in wells)
        return min(energies, default=(np.inf, None))

    def find_among(self, value: float, state: Meshed, interpolated: list[Meshed]) -> int | None:
        """Which of these states of curves is this one, if any. One that is near it is solved for first."""
        family = self.family.on(state.mesh)
        problem, others = family.at(value), [carried(family, other) for other in interpolated]
        if (same := find_same(problem, state.u, others)) is not None:
            return same
        gaps = distances(problem, state.u, others)
        for i in np.flatnonzero(gaps < NEAR * family.extent**0.5).tolist():
            exact = newton(problem, as_guess(family, value, interpolated[i]), self.options.accuracy)
            if exact is not None and find_same(problem, state.u, [exact]) is not None:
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

    def run(self, function: Callable[..., Result], *arguments: Any, mesh: str = "") -> Result:
        return self.runner.map(function, self.family.on(mesh), [arguments])[0]

    def _trace(self, value: float, states: Iterable[Meshed], origin: Point | None = None) -> Curve:
        """The curve through the first of these states."""
        calls = (
            (self.family.on(s.mesh), (self.metric, self.options, np.append(s.u, value), origin))
            for s in states
        )
        return self.runner.first(trace, calls)

    def _switch_branches(self) -> None:
        while self._to_switch:
            found = self.diagram.events[self._to_switch.popleft()]
            branch, point = found.branch, found.point
            assert point.event is not None
            starts = self.run(children, self.metric, self.options, point, mesh=point.mesh)
            if len(starts) < 2:
                self.diagram.notes.append(Note("warning", Status.ARM_NOT_STARTED, {}, point.value, branch))
            is_fork = point.event.kind == "pitchfork" and point.event.multiplicity == 1
            for x in starts[:1] if self.options.ramp and is_fork else starts:  # a ramp takes the first arm
                self._add_if_new(x, point.mesh, point if point.event.kind == "pitchfork" else None)

    def _add_if_new(self, x: Array, mesh: str, origin: Point | None = None) -> None:
        if self._is_new(x[-1], state := Meshed(x[:-1], mesh)):
            self._add(self._trace(x[-1], [state], origin))

    def _is_new(self, value: float, state: Meshed) -> bool:
        if len(self.diagram.curves) >= MOST_BRANCHES:
            note = Note("failure", Status.TOO_MANY_BRANCHES, {"limit": MOST_BRANCHES})
            self.diagram.notes += [note] if note not in self.diagram.notes else []
            return False
        curves = [*self.diagram.curves, *self._passed_over]
        passing = [other for curve in curves for other in curve.passing(self.metric, value)]
        return self.find_among(value, state, passing) is None

    def _is_minor(self, curve: Curve) -> bool:
        """Whether it is never stable, and born where no switch was wanted. Meeting it changes nothing."""
        if any(point.after.index == 0 for point in curve.points):
            return False
        return any(self._event_at(end) in self.diagram.unswitched for end in _meeting_ends(curve).values())

    def _add(self, curve: Curve) -> None:
        for end in _meeting_ends(curve).values():
            if self._event_at(end) is None:
                x = self.run(parent, self.metric, self.options, end, mesh=end.mesh)
                if x is not None:
                    self._add_if_new(x, end.mesh)
        typical = _typical_point(curve)
        if not self._is_new(typical.value, typical.state):
            return
        source = self._register(curve)
        for symmetry in self._symmetries():
            if self._is_new(typical.value, self._image_of_point(typical, symmetry).state):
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
                target, family = self.diagram.events[event_id].point, self.family.on(end.mesh)
                symmetry = family.at(end.value).symmetry
                u = symmetry.nearest_copies(end.u, carried(family, target.state)[None])[0]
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
        family, gaps = self.family.on(point.mesh), {}
        problem = family.at(point.value)
        for event_id, other in enumerate(event.point for event in self.diagram.events):
            apart = PARAMETER_WEIGHT * abs(other.value - point.value) / self.metric.span
            if other.event and other.event.is_branch_point and apart < NEAR:
                gap = np.hypot(distances(problem, point.u, [carried(family, other.state)])[0], apart)
                reach = CLOSE + problem.symmetry.error(point.u) if other.mesh == point.mesh else NEAR
                if gap < reach and _shares_mode(family, point, other):
                    gaps[event_id] = gap
        return min(gaps, key=gaps.__getitem__, default=None)

    def _lies_on_a_curve(self, end: Point) -> bool:
        """Whether an arm ends on a known curve, though at no event of it.

        A symmetry of a curve's states need not hold for their perturbations. Then an arm can leave one copy
        of that curve, while the copy that was followed has no event there.
        """
        family, curves = self.family.on(end.mesh), self.diagram.curves
        passing = [carried(family, state) for c in curves for state in c.passing(self.metric, end.value)]
        return bool((distances(family.at(end.value), end.u, passing) < CLOSE).any())

    def _symmetries(self) -> range:
        return range(0 if self.options.ramp else self.family.at(self.metric.high).symmetry.count)

    def _image(self, curve: Curve, source: int, symmetry: int) -> Curve:
        points = [self._image_of_point(point, symmetry) for point in curve.points]
        return Curve(points, curve.ends, (source, symmetry))

    def _image_of_point(self, point: Point, symmetry: int) -> Point:
        def image(x: Array) -> Array:
            return np.append(self.family.on(point.mesh).at(x[-1]).symmetry.image(x[:-1], symmetry), x[-1])

        x, event, small = image(point.x), point.event, 1e-6
        if event is not None and len(event.vectors):
            moved = [image(point.x + small * np.append(vector, 0.0)) - x for vector in event.vectors]
            event = replace(event, vectors=np.array(moved)[:, :-1] / small)
            event.vectors[:, self.family.on(point.mesh).at(point.value).space.fixed_entries] = 0
        return replace(point, x=x, t=(image(point.x + small * point.t) - x) / small, event=event)


def _shares_mode(family: Family, point: Point, other: Point) -> bool:
    """Whether two branch points that lie very close together have a null vector in common."""
    assert other.event is not None
    problem = family.at(point.value)
    if len(problem.symmetry.neutral_modes(point.u)) or abs(point.value - other.value) < SAME_VALUE * abs(
        other.value
    ):
        return True
    modes = np.array([family.carry(v, other.mesh) for v in other.event.vectors])
    own = np.vstack([point.t[:-1], *(point.event.vectors if point.event else ())])
    own = np.array([vector / norm(problem, vector) for vector in own if norm(problem, vector) > CLOSE])
    return bool(np.linalg.norm(own * problem.mass @ modes.T, axis=1).max() > SHARED_MODE)


def _meeting_ends(curve: Curve) -> dict[int, Point]:
    return {i: curve.points[i] for i in (0, -1) if curve.ends[i] == Status.MEETS_BRANCH}


def _typical_point(curve: Curve) -> Point:
    """A point where the curve is well told apart by its parameter value."""
    middle = curve.points[len(curve.points) // 3 : len(curve.points) * 2 // 3 + 1]
    return max(middle, key=lambda point: (point.event is None) * abs(point.t[-1]))
