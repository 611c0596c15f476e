"""Finding every branch over a range on the coarse mesh: follow, switch, search, check, and follow again.

The outcome depends on the range alone, not on the values asked for within it or their order.
"""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from bifurc_lc._tolerances import is_lower
from bifurc_lc._types import Array
from bifurc_lc.continuation.branches.checks import Checks
from bifurc_lc.continuation.branches.diagram import Diagram, DiagramEvent
from bifurc_lc.continuation.branches.tracing import OnEvent, Tracer
from bifurc_lc.continuation.curve import JUST_PAST, NARROW, Meshed, Metric, Point
from bifurc_lc.continuation.events.crossings import find_crossings, undercut
from bifurc_lc.continuation.protocol import Family, Options, Runner, SerialRunner
from bifurc_lc.continuation.remeshing import carried
from bifurc_lc.continuation.search.deflated import LeftOut, SearchResult, search
from bifurc_lc.continuation.search.paper import search_coarse_mesh
from bifurc_lc.continuation.search.schedule import PROBES, Scope
from bifurc_lc.continuation.status import Note, Status
from bifurc_lc.solvers.descent import minimise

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
    on_ramp: Callable[[Diagram], None] | None = None,
) -> Diagram:
    """Find the branches from `low` to `high`. `on_event` sees each branch point and fold as it is found.

    `hints` are states, each with its value, near which there is reason to expect a stable branch.
    `on_ramp` sees the diagram as soon as that holds the ramp, before any search.
    """
    first, is_range = low, high > low
    tracer = Tracer(family, runner, options, metric_with_margins(family, low, high), on_event)
    low, high = tracer.metric.low, tracer.metric.high
    effort = int(options.effort)
    inner = [low + (high - low) * (i + OFF_ROUND) / (effort + 1) for i in range(effort)]
    tracer.follow_base(sorted([low, *inner, high], key=lambda value: family.at(value).drive))
    explorer, checks = _Explorer(tracer), Checks(tracer)
    if on_ramp:
        checks.follow_ramp(first)
        on_ramp(tracer.diagram)
    explorer.search([high, low, *inner], Scope.SWEEP)
    if is_range and options.effort and family.is_cheap:
        shares = [(i + OFF_ROUND) / (PROBES + 2) for i in range(PROBES + 1) if i != PROBES // 2]
        explorer.search([low + (high - low) * share for share in shares], Scope.PROBE)
    for x, side in product(hints, (1, -1)):
        value = tracer.metric.just_past(x[-1], side)
        if (u := minimise(family.at(value), x[:-1], options.accuracy)) is not None:
            tracer.follow(value, Meshed(u))
    explorer.check(checks, first)
    return tracer.diagram


def metric_with_margins(family: Family, low: float, high: float) -> Metric:
    """The range, a little widened, since an event may lie inside it only on the fine mesh."""
    below, above = (JUST_PAST * (max(abs(end), NARROW * (high - low)) or 1.0) for end in (low, high))
    low = low - below if family.allows(low - below, high) else low
    high = high + above if family.allows(low, high + above) else high
    return Metric.over(family, low, high)


def search_alone(
    family: Family,
    options: Options,
    value: float,
    scope: Scope,
    known: list[Array],
    classes: list[int],
    first: int,
) -> SearchResult:
    """Run a whole search as one task."""
    if options.strategy == "paper" and scope != Scope.PROBE:
        return search_coarse_mesh(family, SerialRunner(), options, value)
    return search(family, SerialRunner(), options, value, scope, known, classes, first)


class _Explorer:
    def __init__(self, tracer: Tracer) -> None:
        self._tracer, self._diagram = tracer, tracer.diagram
        self._searched: list[float] = []
        self._classes: set[int] = set()  # that are open
        self._left_out: list[LeftOut] = []
        self._carried = 0  # how many of those have been carried along the range

    def search(self, values: list[float], scope: Scope) -> None:
        """Search at these values, side by side, and follow what is found."""
        tracer, diagram, calls = self._tracer, self._diagram, []
        crowded = self._with_most_domains(values) if scope == Scope.SWEEP else None
        for value in values:
            wells = [well.state_at(tracer.metric, value) for well in diagram.wells(value)]
            known = [
                carried(tracer.family, s)
                for s in (wells if scope == Scope.PROBE else diagram.states_at(value))
            ]
            first_number = NUMBERS_PER_SEARCH * len(self._searched)
            own = Scope.DOMAINS if value == crowded else scope
            calls.append((tracer.options, value, own, known, sorted(self._classes), first_number))
            self._searched.append(value)
        # Where solving is dear, one search costs far more than the others, so its starts are spread.
        if tracer.family.at(tracer.metric.high).is_dear and tracer.options.strategy != "paper":
            results = [search(tracer.family, tracer.runner, *call) for call in calls]
        else:
            results = tracer.runner.map(search_alone, tracer.family, calls)
        for value, result in zip(values, results, strict=True):
            diagram.ran_dry &= result.ran_dry or scope == Scope.PROBE
            diagram.leave_out(*result.set_aside)
            diagram.notes += result.notes
            self._classes |= set(result.classes)
            self._left_out += result.left_out
            for index in range(tracer.options.max_index + 1):
                tracer.follow(
                    value, *(Meshed(s.u) for s in result.states if s.index == index and not s.source)
                )

    def _with_most_domains(self, values: list[float]) -> float | None:
        """The value with the strongest field, if there is one and it can hold domains."""
        family = self._tracer.family
        strongest = max(values, key=lambda value: family.at(value).drive)
        return strongest if family.has_domains and family.at(strongest).drive else None

    def check(self, checks: Checks, first: float) -> None:
        """Run the checks until they add nothing. A missing ground state is lowest where others cross."""
        tracer, crossings = self._tracer, list[tuple[int, Point]]()
        checks.start_ramp(first)
        for _ in range(MOST_ROUNDS):
            size = len(self._diagram.curves)
            checks.descend()
            self._probe([(low + high) / 2 for low, high in checks.gaps()])
            if len(self._diagram.curves) == size and tracer.options.effort:
                checks.join_wells()
            if len(self._diagram.curves) == size:
                crossings = tracer.run(find_crossings, tracer.metric, tracer.options, self._diagram.wells())
                self._probe([point.value for _, point in crossings])
            if len(self._diagram.curves) == size:
                break
        else:
            self._diagram.notes.append(Note("failure", Status.CHECKS_UNFINISHED))
        checks.finish()
        self._diagram.ground = sorted(
            {place for value in self._searched if (place := tracer.lowest_at(value)[1])}
        )
        self._diagram.events += [DiagramEvent(branch, point) for branch, point in crossings]

    def _probe(self, values: list[float]) -> None:
        self.search([value for value in values if value not in self._searched], Scope.PROBE)
        self._take_up_left_out()

    def _take_up_left_out(self) -> None:
        """Carry each stable state that was left out as far as the next searches, to see if it gets lowest."""
        tracer = self._tracer
        fresh, self._carried = self._left_out[self._carried :], len(self._left_out)
        journeys = [
            (state, min(others, key=lambda other: abs(other - state.value)))
            for state in self._lowest_of_each_kind(fresh)
            for way in (1, -1)
            if (others := [value for value in self._searched if (value - state.value) * way > 0])
        ]
        known = tracer.metric, tracer.options, self._diagram.wells()
        calls = [(*known, np.append(state.u, state.value), goal) for state, goal in journeys]
        for (state, _), x in zip(journeys, tracer.runner.map(undercut, tracer.family, calls), strict=True):
            if x is not None:
                problem = tracer.family.at(x[-1])
                if is_lower(problem.energy(x[:-1]), tracer.lowest_at(x[-1])[0], problem.stiffness):
                    self._classes |= {state.closed_class} if state.closed_class else set()
                    tracer.follow(x[-1], Meshed(x[:-1]))
        for state in self._lowest_of_each_kind(
            [s for s in self._left_out if s.closed_class in self._classes]
        ):
            tracer.follow(state.value, Meshed(state.u))

    def _lowest_of_each_kind(self, states: list[LeftOut]) -> list[LeftOut]:
        lowest: dict[tuple[float, int], LeftOut] = {}
        for state in sorted(states, key=lambda state: self._tracer.family.at(state.value).energy(state.u)):
            lowest.setdefault((state.value, state.kind), state)
        return list(lowest.values())
