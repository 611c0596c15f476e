"""Finding every branch over a range on the coarse mesh: follow, switch, search, check, and follow again.

The outcome depends on the range alone, not on the values asked for within it or their order.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.attempts import SearchLimits
from bifurc_lc.continuation.checks import Checks
from bifurc_lc.continuation.crossings import find_crossings, undercut
from bifurc_lc.continuation.curve import NEAR_ZERO, Metric, Point
from bifurc_lc.continuation.diagram import Diagram, DiagramEvent, Stretch
from bifurc_lc.continuation.jumps import OVERSHOOT
from bifurc_lc.continuation.paper import search_coarse_mesh
from bifurc_lc.continuation.protocol import Family, Options, Runner, SerialRunner
from bifurc_lc.continuation.search import SearchResult, search
from bifurc_lc.continuation.selection import is_lower
from bifurc_lc.continuation.status import Note, Status
from bifurc_lc.continuation.tracing import OnEvent, Tracer
from bifurc_lc.solvers.descent import minimise

MARGIN = 2e-3  # traced beyond each end, since an event may lie inside the range only on the fine mesh
OFF_ROUND = 0.93  # keeps inner searches off round fractions of the range, where thresholds tend to be put
MOST_ROUNDS = 30  # of the checks; each round at least halves a run of missing ground states
NUMBERS_PER_SEARCH = 1001  # of random starts, so that no two searches share one


def trace_diagram(
    family: Family,
    runner: Runner,
    options: Options,
    low: float,
    high: float,
    on_event: OnEvent = lambda metric, point: None,
    hints: Sequence[Array] = (),
) -> Diagram:
    """`on_event` sees each branch point and fold as it is found, so that work on it can start early.

    `hints` are states, each with its value, near which there is reason to expect a stable branch.
    """
    first, is_range = low, high > low
    tracer = Tracer(family, runner, options, metric_with_margins(family, low, high), on_event)
    low, high = tracer.metric.low, tracer.metric.high
    effort = int(options.effort)
    inner = [low + (high - low) * (i + OFF_ROUND) / (effort + 1) for i in range(effort)]
    tracer.follow_base(sorted([low, *inner, high], key=lambda value: family.at(value).wavenumber))
    explorer = _Explorer(tracer)
    explorer.search([high, low, *inner], SearchLimits.for_sweep(options))
    probes = family.probes if is_range and options.effort else 0
    shares = [(i + OFF_ROUND) / (probes + 2) for i in range(probes + 1) if i != probes // 2]
    explorer.search([low + (high - low) * share for share in shares], SearchLimits.for_probe())
    for x, side in product(hints, (1, -1)):
        value = float(np.clip(x[-1] + side * OVERSHOOT * tracer.metric.span, low, high))
        if (u := minimise(family.at(value), x[:-1], options.accuracy)) is not None:
            tracer.follow(value, u)
    explorer.check(first)
    return tracer.diagram


def metric_with_margins(family: Family, low: float, high: float) -> Metric:
    below, above = (MARGIN * (max(abs(end), NEAR_ZERO * (high - low)) or 1.0) for end in (low, high))
    low = low - below if family.allows(low - below, high) else low
    high = high + above if family.allows(low, high + above) else high
    return Metric.over(family.at(high).mass, low, high)


def search_alone(
    family: Family,
    options: Options,
    value: float,
    limits: SearchLimits,
    known: list[Array],
    classes: list[int],
    first_number: int,
) -> SearchResult:
    """A whole search as one task."""
    if options.strategy == "paper" and limits.most_steps:
        return search_coarse_mesh(family, SerialRunner(), options, value)
    return search(family, SerialRunner(), options, value, limits, known, classes, first_number)


class _Explorer:
    def __init__(self, tracer: Tracer) -> None:
        self._tracer, self._diagram = tracer, tracer.diagram
        self._searched: list[float] = []
        self._classes: set[int] = set()
        self._left_out: list[Array] = []  # stable states, each with its value
        self._foreign: list[Array] = []  # those whose class was not listed when they were met
        self._carried = 0  # how many of them have been carried along the range

    def search(self, values: list[float], limits: SearchLimits) -> None:
        tracer, diagram, calls = self._tracer, self._diagram, []
        for value in values:
            known = diagram.states_at(value) if limits.most_steps else self._wells_at(value)
            first_number = NUMBERS_PER_SEARCH * len(self._searched)
            calls.append((tracer.options, value, limits, known, sorted(self._classes), first_number))
            self._searched.append(value)
        for value, result in zip(values, tracer.runner.map(search_alone, tracer.family, calls), strict=True):
            diagram.ran_dry &= result.ran_dry or not limits.most_steps
            diagram.set_aside = sorted({*diagram.set_aside, *result.set_aside})
            diagram.notes += result.notes
            self._classes |= set(result.classes)
            problem, left_out = tracer.family.at(value), [np.append(u, value) for u in result.left_out]
            self._left_out += left_out
            self._foreign += [x for x in left_out if problem.sign_class(x[:-1]) not in result.classes]
            for found in sorted(result.states, key=lambda state: state.index):
                if found.index <= tracer.options.max_index:
                    tracer.follow(
                        value, found.u, confirm=bool(found.index) or not self._is_lowest(value, found.u)
                    )

    def check(self, first: float) -> None:
        """Until the checks add nothing. A missing ground state is lowest where the known ones cross."""
        tracer, checks, crossings = self._tracer, Checks(self._tracer), list[tuple[int, Point]]()
        checks.start_ramp(first)
        for _ in range(MOST_ROUNDS):
            size = len(self._diagram.curves)
            checks.descend()
            self._probe([(low + high) / 2 for low, high in checks.gaps()])
            self._take_up_left_out()
            if len(self._diagram.curves) == size and tracer.options.effort:
                checks.join_wells()
            if len(self._diagram.curves) == size:
                crossings = tracer.run(find_crossings, tracer.metric, tracer.options, self._wells())
                self._probe([point.value for _, point in crossings])
                self._take_up_left_out()
            if len(self._diagram.curves) == size:
                break
        else:
            self._diagram.notes.append(Note("failure", Status.CHECKS_UNFINISHED))
        checks.finish()
        lowest = (self._lowest_at(value) for value in self._searched)
        self._diagram.ground = sorted({stretch.place for stretch in lowest if stretch})
        self._diagram.events += [DiagramEvent(branch, point) for branch, point in crossings]

    def _probe(self, values: list[float]) -> None:
        self.search([value for value in values if value not in self._searched], SearchLimits.for_probe())

    def _wells(self) -> list[Stretch]:
        return [stretch for stretch in self._diagram.stretches(0) if stretch.curve.source is None]

    def _wells_at(self, value: float) -> list[Array]:
        return [s.state_at(self._tracer.metric, value) for s in self._wells() if s.low <= value <= s.high]

    def _energy(self, stretch: Stretch, value: float) -> float:
        problem = self._tracer.family.at(value)
        return problem.energy(problem.admit(stretch.state_at(self._tracer.metric, value)))

    def _lowest_at(self, value: float) -> Stretch | None:
        present = [stretch for stretch in self._wells() if stretch.low <= value <= stretch.high]
        return min(present, key=lambda stretch: self._energy(stretch, value), default=None)

    def _is_lowest(self, value: float, u: Array) -> bool:
        rival = self._lowest_at(value)
        return rival is None or is_lower(self._tracer.family.at(value).energy(u), self._energy(rival, value))

    def _take_up_left_out(self) -> None:
        """Carry each stable state that was left out as far as the next searches, to see if it gets lowest."""
        tracer, metric = self._tracer, self._tracer.metric
        fresh, self._carried = self._left_out[self._carried :], len(self._left_out)
        calls = [
            (metric, tracer.options, self._wells(), x, min(others, key=lambda other: abs(other - x[-1])))
            for x in self._lowest_of_each_class(fresh)
            for way in (1, -1)
            if (others := [value for value in self._searched if (value - x[-1]) * way > 0])
        ]
        for x in tracer.runner.map(undercut, tracer.family, calls):
            if x is not None and self._is_lowest(x[-1], x[:-1]):
                self._classes.add(tracer.family.at(x[-1]).sign_class(x[:-1]))
                tracer.follow(x[-1], x[:-1], confirm=False)
        for x in self._lowest_of_each_class(self._foreign):
            problem = tracer.family.at(x[-1])
            if (sign_class := problem.sign_class(x[:-1])) in self._classes and not problem.is_asked_for(
                sign_class
            ):
                tracer.follow(x[-1], x[:-1])

    def _lowest_of_each_class(self, points: list[Array]) -> list[Array]:
        """At each value."""
        lowest: dict[tuple[float, int, bool], Array] = {}
        for x in sorted(points, key=lambda x: self._tracer.family.at(x[-1]).energy(x[:-1])):
            problem = self._tracer.family.at(x[-1])
            lowest.setdefault((x[-1], problem.sign_class(x[:-1]), problem.is_turned_over(x[:-1])), x)
        return list(lowest.values())
