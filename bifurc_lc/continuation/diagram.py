"""Tracing every branch over a range on the coarse mesh: follow, switch, search, and follow again.

The outcome depends on the range alone, not on the values asked for within it or their order.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.arclength import trace
from bifurc_lc.continuation.crossings import find_crossings
from bifurc_lc.continuation.curve import NEAR_ZERO, Curve, Metric, Point
from bifurc_lc.continuation.paper import search_coarse_mesh
from bifurc_lc.continuation.protocol import Family, Options, Result, Runner, SerialRunner
from bifurc_lc.continuation.search import Found, SearchLimits, SearchResult, search
from bifurc_lc.continuation.stability import confirmed_index
from bifurc_lc.continuation.status import Cause, Note, Severity, Status
from bifurc_lc.continuation.switching import children, parent
from bifurc_lc.solvers.descent import descend
from bifurc_lc.solvers.linear import Work
from bifurc_lc.solvers.metric import distances, find_same
from bifurc_lc.solvers.newton import newton

MARGIN = 2e-3  # traced beyond each end, since an event may lie inside the range only on the fine mesh
SAME_EVENT = 0.01  # arclength within which two branch points are one
PARAMETER_WEIGHT = 3  # successive branch points of one branch may differ in little but the parameter
MOST_BRANCHES = 400  # more would take hours, and no diagram could show them
OFF_ROUND = 0.93  # keeps inner searches off round fractions of the range, where thresholds tend to be put
INTERPOLATION_ERROR = 0.1  # a curve that passes this near a state is solved there before they are compared


@dataclass(frozen=True)
class DiagramEvent:
    """An event, on the branch that runs through it."""

    branch: int
    point: Point


@dataclass
class Diagram:
    metric: Metric
    curves: list[Curve] = field(default_factory=list)
    events: list[DiagramEvent] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    unswitched: list[int] = field(default_factory=list)  # events whose branches are too unstable to follow
    ran_dry: bool = True
    set_aside: list[Status] = field(default_factory=list)  # the kinds of state that the search met and left


def trace_diagram(
    family: Family,
    runner: Runner,
    options: Options,
    low: float,
    high: float,
    on_first_branches: Callable[[Diagram], None] = lambda diagram: None,
) -> Diagram:
    """`on_first_branches` sees the diagram before any search, so that work on its events can start early."""
    below, above = (MARGIN * (max(abs(end), NEAR_ZERO * (high - low)) or 1.0) for end in (low, high))
    low = low - below if family.allows(low - below, high) else low
    high = high + above if family.allows(low, high + above) else high
    builder = _DiagramBuilder(family, runner, options, Metric.over(family.at(high).mass, low, high))
    inner = [
        low + (high - low) * (i + OFF_ROUND) / (int(options.effort) + 1) for i in range(int(options.effort))
    ]
    builder.follow_base(sorted([low, *inner, high], key=lambda value: family.at(value).wavenumber))
    on_first_branches(builder.diagram)
    calls = [(options, value, builder.states_at(value)) for value in (high, low)]
    for value, findings in zip((high, low), runner.map(search_alone, family, calls), strict=True):
        builder.follow_found(value, findings)
    for value in inner:
        builder.follow_found(value, _search(family, runner, options, value, builder.states_at(value)))
    diagram = builder.diagram
    for branch, point in runner.map(find_crossings, family, [(diagram.metric, options, diagram.curves)])[0]:
        diagram.events.append(DiagramEvent(branch, point))
    return diagram


def _search(
    family: Family, runner: Runner, options: Options, value: float, known: list[Array]
) -> SearchResult:
    if options.strategy == "paper":
        return search_coarse_mesh(family, runner, options, value)
    return search(family, runner, options, value, SearchLimits.for_sweep(options), known)


def search_alone(family: Family, options: Options, value: float, known: list[Array]) -> SearchResult:
    """A whole search as one task."""
    findings = _search(family, SerialRunner(), options, value, known)
    return replace(findings, states=[Found(state.u, state.index) for state in findings.states])


class _DiagramBuilder:
    def __init__(self, family: Family, runner: Runner, options: Options, metric: Metric) -> None:
        self._family, self._runner, self._options, self._metric = family, runner, options, metric
        self.diagram = Diagram(metric)
        self._to_switch: deque[int] = deque()
        self._passed_over: list[Curve] = []

    def follow_base(self, values: list[float]) -> None:
        """The base branch passes through the plainest seed, where the cell is least driven."""
        for value in values:
            problem = self._family.at(value)
            seed = problem.settle(self._family.seeds(value, self._options.effort)[0])
            u = newton(problem, seed, self._options.accuracy)
            if u is None and (near := descend(problem, seed, Work())) is not None:
                u = newton(problem, near, self._options.accuracy)
            if u is not None:
                self._add(self._trace(np.append(u, value)))
                self._switch_branches()
                return

    def states_at(self, value: float) -> list[Array]:
        curves = [curve for curve in self.diagram.curves if curve.source is None]
        return [u for curve in curves for _, u in curve.passing(self._metric, value)]

    def follow_found(self, value: float, findings: SearchResult) -> None:
        self.diagram.ran_dry &= findings.ran_dry
        self.diagram.set_aside = sorted({*self.diagram.set_aside, *findings.set_aside})
        for found in sorted(findings.states, key=lambda state: state.index):
            x = np.append(found.u, value)
            if found.index > self._options.max_index or not self._is_new(x):
                continue
            if self._run(confirmed_index, self._options, value, found.u) is None:
                self.diagram.set_aside = sorted({*self.diagram.set_aside, Status.UNCONFIRMED})
                continue
            curve = self._trace(x)
            if self._is_minor(curve):
                self._passed_over += [curve, *(self._image(curve, 0, i) for i in self._symmetries())]
            else:
                self._add(curve)
                self._switch_branches()

    def _run(self, function: Callable[..., Result], *arguments: Any) -> Result:
        return self._runner.map(function, self._family, [arguments])[0]

    def _trace(self, x: Array, origin: Point | None = None) -> Curve:
        return self._run(trace, self._metric, self._options, x, origin)

    def _switch_branches(self) -> None:
        while self._to_switch:
            found = self.diagram.events[self._to_switch.popleft()]
            branch, point = found.branch, found.point
            assert point.event is not None
            starts = self._run(children, self._metric, self._options, point)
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
        problem, curves = self._family.at(x[-1]), [*self.diagram.curves, *self._passed_over]
        passing = [u for curve in curves for _, u in curve.passing(self._metric, x[-1])]
        if find_same(problem, x[:-1], passing) is not None:
            return False
        gaps = distances(problem, x[:-1], passing)
        near = [passing[i] for i in np.flatnonzero(gaps < INTERPOLATION_ERROR)]
        exact = [newton(problem, u, self._options.accuracy) for u in near]
        return find_same(problem, x[:-1], [u for u in exact if u is not None]) is None

    def _is_minor(self, curve: Curve) -> bool:
        """Never stable, and born where no switch was wanted: that a search met it is no reason to keep it."""
        if any(point.after.index == 0 for point in curve.points):
            return False
        return any(self._event_at(end) in self.diagram.unswitched for end in _meeting_ends(curve).values())

    def _add(self, curve: Curve) -> None:
        for end in _meeting_ends(curve).values():
            if self._event_at(end) is None:
                x = self._run(parent, self._metric, self._options, end)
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
                ends[i] = Status.NO_PARENT
            else:
                target = self.diagram.events[event_id].point
                u = self._family.at(end.value).nearest_copies(end.u, target.u[None])[0]
                points[i] = replace(end, x=np.append(u, target.value), event_id=event_id)
        for i in (0, -1):
            if ends[i] not in (Status.LEAVES_RANGE, Status.MEETS_BRANCH, Status.CLOSES):
                severity: Severity = "warning" if ends[i] == Status.FADES else "failure"
                note = Note(severity, Status.BRANCH_ENDS, {"cause": Cause(ends[i])}, points[i].value, branch)
                self.diagram.notes.append(note)
        self.diagram.curves.append(Curve(points, (ends[0], ends[1]), curve.source))
        return branch

    def _new_event(self, branch: int, point: Point, switch: bool) -> int:
        event_id = len(self.diagram.events)
        self.diagram.events.append(DiagramEvent(branch, point))
        if point.event is not None and point.event.is_branch_point:
            if min(point.before.index, point.after.index) >= self._options.max_index:
                self.diagram.unswitched.append(event_id)
            elif switch:
                self._to_switch.append(event_id)
        return event_id

    def _event_at(self, point: Point) -> int | None:
        problem = self._family.at(point.value)
        points = enumerate(event.point for event in self.diagram.events)
        known = {i: other for i, other in points if other.event and other.event.is_branch_point}
        apart = np.array([(other.value - point.value) / self._metric.span for other in known.values()])
        gaps = np.hypot(
            distances(problem, point.u, [other.u for other in known.values()]), PARAMETER_WEIGHT * apart
        )
        is_known = known and gaps.min() < SAME_EVENT + problem.symmetry_error(point.u)
        return list(known)[gaps.argmin()] if is_known else None

    def _symmetries(self) -> range:
        return range(self._family.at(self._metric.high).symmetry_count)

    def _image(self, curve: Curve, source: int, symmetry: int) -> Curve:
        points = [self._image_of_point(point, symmetry) for point in curve.points]
        return Curve(points, curve.ends, (source, symmetry))

    def _image_of_point(self, point: Point, symmetry: int) -> Point:
        def image(x: Array) -> Array:
            return np.append(self._family.at(x[-1]).image(x[:-1], symmetry), x[-1])

        x, event, small = image(point.x), point.event, 1e-6
        if event is not None and len(event.vectors):
            moved = [image(point.x + small * np.append(vector, 0.0)) - x for vector in event.vectors]
            event = replace(event, vectors=np.array(moved)[:, :-1] / small)
        return replace(point, x=x, t=(image(point.x + small * point.t) - x) / small, event=event)


def _meeting_ends(curve: Curve) -> dict[int, Point]:
    return {i: curve.points[i] for i in (0, -1) if curve.ends[i] == Status.MEETS_BRANCH}


def _typical_point(curve: Curve) -> Point:
    """A point where the curve is well told apart by its parameter value."""
    middle = curve.points[len(curve.points) // 3 : len(curve.points) * 2 // 3 + 1]
    return max(middle, key=lambda point: (point.event is None) * abs(point.t[-1]))
