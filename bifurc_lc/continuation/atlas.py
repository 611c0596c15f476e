"""Charting every branch over a range on the coarse mesh: follow, switch, search, and follow again.

The outcome depends on the range alone, not on the values asked for within it or their order.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.arclength import trace
from bifurc_lc.continuation.crossings import find_crossings
from bifurc_lc.continuation.curve import CLOSES, FADES, LEAVES_RANGE, MEETS_BRANCH, Curve, Metric, Point
from bifurc_lc.continuation.paper import search_coarse_mesh
from bifurc_lc.continuation.protocol import Family, Note, Options, Runner, SerialRunner, Severity
from bifurc_lc.continuation.search import Findings, Found, Reach, search
from bifurc_lc.continuation.switching import children, parent
from bifurc_lc.continuation.verdict import confirmed_index
from bifurc_lc.solvers.descent import descend
from bifurc_lc.solvers.linear import Work
from bifurc_lc.solvers.metric import distances, find_same
from bifurc_lc.solvers.newton import newton

MARGIN = 2e-3  # traced beyond each end, since an event may lie inside the range only on the fine mesh
SAME_SITE = 0.01
MOST_BRANCHES = 400


@dataclass(frozen=True)
class Site:
    """An event, on the branch that runs through it."""

    branch: int
    point: Point


@dataclass
class Atlas:
    metric: Metric
    curves: list[Curve] = field(default_factory=list)
    sites: list[Site] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    unswitched: list[int] = field(default_factory=list)  # sites whose branches are too unstable to follow
    ran_dry: bool = True
    set_aside: list[str] = field(default_factory=list)  # the kinds of state that the search met and left


def chart(
    family: Family,
    runner: Runner,
    options: Options,
    low: float,
    high: float,
    on_first_branches: Callable[[Atlas], None] = lambda atlas: None,
) -> Atlas:
    """`on_first_branches` sees the atlas before any search, so that work on its events can start early."""
    below, above = (MARGIN * (max(abs(end), 0.01 * (high - low)) or 1.0) for end in (low, high))
    low = low - below if family.allows(low - below, high) else low
    high = high + above if family.allows(low, high + above) else high
    surveyor = _Surveyor(family, runner, options, Metric.over(family.at(high).mass, low, high))
    # Inner points avoid round fractions of the range, where thresholds tend to be put.
    inner = [low + (high - low) * (i + 0.93) / (int(options.effort) + 1) for i in range(int(options.effort))]
    surveyor.follow_base(sorted([low, *inner, high], key=lambda value: family.at(value).wavenumber))
    on_first_branches(surveyor.atlas)
    calls = [(options, value, surveyor.states_at(value)) for value in (high, low)]
    for value, findings in zip((high, low), runner.map(search_alone, family, calls), strict=True):
        surveyor.follow_findings(value, findings)
    for value in inner:
        surveyor.follow_findings(value, _search(family, runner, options, value, surveyor.states_at(value)))
    atlas = surveyor.atlas
    for branch, point in runner.map(find_crossings, family, [(atlas.metric, options, atlas.curves)])[0]:
        atlas.sites.append(Site(branch, point))
    return atlas


def _search(family: Family, runner: Runner, options: Options, value: float, known: list[Array]) -> Findings:
    if options.strategy == "paper":
        return search_coarse_mesh(family, runner, options, value)
    return search(family, runner, options, value, Reach.for_sweep(options), known)


def search_alone(family: Family, options: Options, value: float, known: list[Array]) -> Findings:
    """A whole search as one task."""
    findings = _search(family, SerialRunner(), options, value, known)
    return replace(findings, states=[Found(state.u, state.index) for state in findings.states])


class _Surveyor:
    def __init__(self, family: Family, runner: Runner, options: Options, metric: Metric) -> None:
        self._family, self._runner, self._options, self._metric = family, runner, options, metric
        self.atlas = Atlas(metric)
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
        curves = [curve for curve in self.atlas.curves if curve.source is None]
        return [u for curve in curves for _, u in curve.passing(self._metric, value)]

    def follow_findings(self, value: float, findings: Findings) -> None:
        self.atlas.ran_dry &= findings.ran_dry
        self.atlas.set_aside = sorted({*self.atlas.set_aside, *findings.set_aside})
        for found in sorted(findings.states, key=lambda state: state.index):
            x = np.append(found.u, value)
            if found.index > self._options.max_index or not self._is_new(x):
                continue
            if self._runner.map(confirmed_index, self._family, [(self._options, value, found.u)])[0] is None:
                self.atlas.set_aside = sorted({*self.atlas.set_aside, "unconfirmed"})
                continue
            curve = self._trace(x)
            if self._is_minor(curve):
                self._passed_over += [curve, *(self._image(curve, 0, i) for i in self._symmetries())]
            else:
                self._add(curve)
                self._switch_branches()

    def _trace(self, x: Array, origin: Point | None = None) -> Curve:
        return self._runner.map(trace, self._family, [(self._metric, self._options, x, origin)])[0]

    def _switch_branches(self) -> None:
        while self._to_switch:
            site = self.atlas.sites[self._to_switch.popleft()]
            assert site.point.event is not None
            starts = self._runner.map(children, self._family, [(self._metric, self._options, site.point)])[0]
            if len(starts) < 2:
                text = "a branch that leaves this branch point could not be started"
                self.atlas.notes.append(Note("warning", text, site.point.value, site.branch))
            for x in starts:
                if self._is_new(x):
                    self._add(self._trace(x, site.point if site.point.event.kind == "pitchfork" else None))

    def _is_new(self, x: Array) -> bool:
        if len(self.atlas.curves) >= MOST_BRANCHES:
            note = Note(
                "failure", f"there are more than {MOST_BRANCHES} branches; lower max_index or the effort"
            )
            self.atlas.notes += [note] if note not in self.atlas.notes else []
            return False
        problem, curves = self._family.at(x[-1]), [*self.atlas.curves, *self._passed_over]
        passing = [u for curve in curves for _, u in curve.passing(self._metric, x[-1])]
        if find_same(problem, x[:-1], passing) is not None:
            return False
        near = [u for u, gap in zip(passing, distances(problem, x[:-1], passing), strict=True) if gap < 0.1]
        exact = [newton(problem, u, self._options.accuracy) for u in near]
        return find_same(problem, x[:-1], [u for u in exact if u is not None]) is None

    def _is_minor(self, curve: Curve) -> bool:
        """Never stable, and born where no switch was wanted: that a search met it is no reason to keep it."""
        if any(point.after.index == 0 for point in curve.points):
            return False
        return any(self._site_at(end) in self.atlas.unswitched for end in _meeting_ends(curve).values())

    def _add(self, curve: Curve) -> None:
        for end in _meeting_ends(curve).values():
            if self._site_at(end) is None:
                x = self._runner.map(parent, self._family, [(self._metric, self._options, end)])[0]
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
        branch, points, ends = len(self.atlas.curves), list(curve.points), list(curve.ends)
        shared = [self._site_at(p) if p.event and p.event.is_branch_point else None for p in points]
        for i, point in enumerate(points):
            if point.event is not None:
                site = self._new_site(branch, point, curve.source is None) if shared[i] is None else shared[i]
                points[i] = replace(point, site=site)
        for i, end in _meeting_ends(curve).items():
            if (site := self._site_at(end)) is None:
                ends[i] = "was lost at a branch point whose other branch was not found"
            else:
                target = self.atlas.sites[site].point
                u = self._family.at(end.value).nearest_copies(end.u, target.u[None])[0]
                points[i] = replace(end, x=np.append(u, target.value), site=site)
        for i in (0, -1):
            if ends[i] not in (LEAVES_RANGE, MEETS_BRANCH, CLOSES):
                severity: Severity = "warning" if ends[i] == FADES else "failure"
                self.atlas.notes.append(Note(severity, f"the branch {ends[i]}", points[i].value, branch))
        self.atlas.curves.append(Curve(points, (ends[0], ends[1]), curve.source))
        return branch

    def _new_site(self, branch: int, point: Point, switch: bool) -> int:
        site = len(self.atlas.sites)
        self.atlas.sites.append(Site(branch, point))
        if point.event is not None and point.event.is_branch_point:
            if min(point.before.index, point.after.index) >= self._options.max_index:
                self.atlas.unswitched.append(site)
            elif switch:
                self._to_switch.append(site)
        return site

    def _site_at(self, point: Point) -> int | None:
        problem = self._family.at(point.value)
        sites = {
            i: s.point
            for i, s in enumerate(self.atlas.sites)
            if s.point.event and s.point.event.is_branch_point
        }
        apart = np.array([(other.value - point.value) / self._metric.span for other in sites.values()])
        gaps = np.hypot(distances(problem, point.u, [other.u for other in sites.values()]), 3 * apart)
        return (
            list(sites)[gaps.argmin()] if sites and gaps.min() < SAME_SITE + problem.blur(point.u) else None
        )

    def _symmetries(self) -> range:
        return range(self._family.at(self._metric.high).symmetry_count)

    def _image(self, curve: Curve, source: int, symmetry: int) -> Curve:
        return Curve(
            [self._image_of_point(p, symmetry) for p in curve.points], curve.ends, (source, symmetry)
        )

    def _image_of_point(self, point: Point, symmetry: int) -> Point:
        def image(x: Array) -> Array:
            return np.append(self._family.at(x[-1]).image(x[:-1], symmetry), x[-1])

        x, event, small = image(point.x), point.event, 1e-6
        if event is not None and len(event.vectors):
            moved = [image(point.x + small * np.append(vector, 0.0)) - x for vector in event.vectors]
            event = replace(event, vectors=np.array(moved)[:, :-1] / small)
        return replace(point, x=x, t=(image(point.x + small * point.t) - x) / small, event=event)


def _meeting_ends(curve: Curve) -> dict[int, Point]:
    return {i: curve.points[i] for i in (0, -1) if curve.ends[i] == MEETS_BRANCH}


def _typical_point(curve: Curve) -> Point:
    """A point where the curve is well told apart by its parameter value."""
    middle = curve.points[len(curve.points) // 3 : len(curve.points) * 2 // 3 + 1]
    return max(middle, key=lambda point: (point.event is None) * abs(point.t[-1]))
