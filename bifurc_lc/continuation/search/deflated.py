"""The default search for every state at one parameter value, on the coarse mesh.

`sources.py` supplies the starts, `schedule.py` orders them, and `attempts.py` takes each to a state. Starts
are tried in batches of a fixed size and merged in order, so the number of workers changes nothing.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bifurc_lc._tolerances import ROUGH, SINGULAR, is_lower
from bifurc_lc._types import Array
from bifurc_lc.continuation.protocol import Family, Options, Runner
from bifurc_lc.continuation.search import sources
from bifurc_lc.continuation.search.attempts import (
    Attempt,
    Found,
    Start,
    add_with_images,
    attempt,
    without_images,
)
from bifurc_lc.continuation.search.connections import Joiner
from bifurc_lc.continuation.search.schedule import Plan, Queue, Scope
from bifurc_lc.continuation.stability import is_borne_out
from bifurc_lc.continuation.status import Note, Status
from bifurc_lc.solvers.metric import NEAR, distances, find_same
from bifurc_lc.solvers.protocol import Problem
from bifurc_lc.solvers.spectrum import typical_eigenvalue

LEVEL = 3e-3  # of a typical eigenvalue: energies this near may be those of ripples in one flat valley


@dataclass(frozen=True)
class Connection:
    """The numbers of a saddle and of the states on its sides; None where descent reaches no listed one."""

    saddle: int
    a: int | None
    b: int | None


@dataclass(frozen=True)
class LeftOut:
    """A stable state that is not listed, at its value, with what the listing says of it."""

    value: float
    u: Array
    kind: int
    closed_class: int | None


@dataclass(frozen=True)
class SearchResult:
    """`set_aside` has the reasons for leaving states out, and `classes` those that are open."""

    states: list[Found]
    ran_dry: bool
    set_aside: list[str] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    classes: list[int] = field(default_factory=list)
    connections: list[Connection] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)


def search(
    family: Family,
    runner: Runner,
    options: Options,
    value: float,
    scope: Scope,
    known: Sequence[Array] = (),
    classes: Collection[int] = (),
    first_number: int = 0,
) -> SearchResult:
    """Find the states at one value. `classes` are open already; random starts count from `first_number`."""
    work = _Search(family, runner, options, value, Plan.of(scope, family, options), classes)
    work.begin(known, first_number)
    work.run()
    result = work.result(work.connect() if scope == Scope.ALONE else {})
    for mesh in family.variants:
        probe = search(family.on(mesh), runner, options, value, Scope.PROBE, (), classes, first_number)
        result = _merged(family.at(value), result, probe)
    return result


def _merged(problem: Problem, first: SearchResult, second: SearchResult) -> SearchResult:
    """The first search's findings, and those of a variant that are like none of them."""
    states, numbers = [*first.states], dict[int, int]()
    for i, found in enumerate(second.states):
        origin = found.source[0] if found.source else i
        gaps = distances(problem, found.u, [state.u for state in first.states])
        gaps[[state.index != found.index for state in first.states]] = np.inf
        if gaps.min(initial=np.inf) < NEAR:
            numbers[i] = int(gaps.argmin())
        else:
            is_image = found.source and numbers[origin] >= len(first.states)
            source = (numbers[origin], found.source[1]) if found.source and is_image else None
            numbers[i], states = len(states), [*states, replace(found, source=source)]
    return replace(
        first,
        states=states,
        set_aside=sorted({*first.set_aside} | {*second.set_aside} - {Status.PINNED}),
        left_out=first.left_out + second.left_out,
        classes=sorted({*first.classes, *second.classes}),
    )


class _Search:
    def __init__(
        self,
        family: Family,
        runner: Runner,
        options: Options,
        value: float,
        plan: Plan,
        classes: Collection[int],
    ) -> None:
        self._family, self._runner, self._options, self._value = family, runner, options, value
        self._problem, self._plan, self._queue = family.at(value), plan, Queue[Start](plan)
        guesses = (
            family.guesses(value, 0),
            family.seeds(value, options.effort),
            family.other_seeds(value, options.effort),
        )
        self._guesses, self._seeds, others = ([*map(self._problem.settle, each)] for each in guesses)
        self._listing = family.listing(value, [*self._seeds, *self._guesses], others, classes, options.effort)
        self._others = without_images(self._problem, others)
        self._states: list[Found] = []
        self._reasons: list[str] = []  # why each is left out, if it is
        self._kept: set[int] = set()  # whatever the listing says
        self._reached: set[int] = set()  # from the problem as posed
        self._expanded: dict[int, float] = {}  # with their energies
        self._wanted = 0  # how many of those have a low index, and are not in doubt
        self._disbelieved: list[tuple[Status, Found]] = []
        self._notes: list[Note] = []

    def begin(self, known: Sequence[Array], first_number: int) -> None:
        self._queue.add(sources.from_known(known))
        scope, seeds, others = self._plan.scope, self._seeds, self._others
        welcome = [*filter(self._listing.welcomes, others)]
        if self._family.has_domains:
            # Newton's method is chaotic from the seeds of domains, and each is descended from anyway. A sweep
            # has traced the first seed's branch, and carries the states of closed classes to its probes.
            seeds = seeds[scope != Scope.ALONE :]
            others, welcome = welcome if scope == Scope.PROBE else others, []
        if scope != Scope.PROBE:
            self._queue.add(sources.from_seeds(seeds, self._guesses, welcome))
        numbers = range(first_number, first_number + self._plan.random_starts)
        self._queue.add(
            sources.into_wells(self._family, self._value, self._listing, self._seeds, others, numbers)
        )

    def run(self) -> None:
        while batch := self._queue.next_batch():
            attempts, before = self._attempt(batch), self._wanted
            self._take(batch, attempts)
            self._queue.charge(sum(each.steps for each in attempts), self._wanted > before)

    def connect(self) -> dict[int, list[int | None]]:
        """Give each saddle of index 1 its two sides, and look for one between wells that none joins.

        Whatever is met on the way is listed, and searched from in its turn.
        """
        joiner, sides = Joiner[int](self._family, self._runner, self._options), dict[int, list[int | None]]()
        while True:
            wells = {i: self._states[i].u for i in self._listed(0)}
            saddles = [i for i in self._listed(1) if i not in sides]
            known = [self._states[i].u for i in sides]
            if own := [i for i in saddles if self._states[i].source is None]:
                found = joiner.sides(self._value, [self._states[i].u for i in own], self._minima())
                if any(each.has_failed for each in found):
                    self._notes.append(Note("failure", Status.DESCENT_FAILED, {}, self._value))
                numbers = self._keep([end for each in found for end in each.ends])
                sides |= {saddle: numbers[2 * k : 2 * k + 2] for k, saddle in enumerate(own)}
            elif saddles:
                sides |= {saddle: self._sides_of_image(saddle, sides) for saddle in saddles}
            elif (u := self._new_saddle(joiner, wells, sides, known)) is not None:
                self._keep([u])
            else:
                return sides
            self.run()

    def _new_saddle(
        self,
        joiner: Joiner[int],
        wells: dict[int, Array],
        sides: dict[int, list[int | None]],
        known: list[Array],
    ) -> Array | None:
        links = joiner.lowest_links(
            self._value, wells, [(a, b, self._states[i].u) for i, (a, b) in sides.items()]
        )
        return next(joiner.new_saddles(self._value, wells, links, known), None)

    def _sides_of_image(self, saddle: int, sides: dict[int, list[int | None]]) -> list[int | None]:
        source, number = self._states[saddle].source or (saddle, 0)
        known, symmetry = [state.u for state in self._states], self._problem.symmetry
        images = (None if end is None else symmetry.image(known[end], number) for end in sides[source])
        return [None if u is None else find_same(self._problem, u, known) for u in images]

    def _listed(self, index: int | None = None) -> list[int]:
        return [
            i for i, why in enumerate(self._reasons) if not why and index in (None, self._states[i].index)
        ]

    def _minima(self) -> list[Array]:
        return [state.u for state in self._states if not state.index]

    def _source(self, number: int) -> int:
        return (self._states[number].source or (number,))[0]

    def _attempt(self, starts: list[Start]) -> list[Attempt]:
        known = np.array([state.u for state in self._states])
        stable = [i for i, state in enumerate(self._states) if not state.index]
        calls = [(self._options, self._plan, self._value, start, known, stable) for start in starts]
        return self._runner.map(attempt, self._family, calls)

    def _keep(self, states: list[Array | None]) -> list[int | None]:
        """List these states, if they are regular and can be believed, and give their numbers."""
        has_collapsed = self._problem.manifold.has_collapsed
        starts = {
            i: Start(u, "newton") for i, u in enumerate(states) if u is not None and not has_collapsed(u)
        }
        batch = [*starts.values()]
        numbers = dict(zip(starts, self._take(batch, self._attempt(batch), keep=True), strict=True))
        return [numbers.get(i) for i in range(len(states))]

    def _take(self, starts: list[Start], attempts: list[Attempt], keep: bool = False) -> list[int | None]:
        """Take in what the starts led to, and give the number of each one's state."""
        numbers = [*map(self._number, starts, attempts)]
        for start, number in zip(starts, numbers, strict=True):
            if number is not None:
                self._kept |= {self._source(number)} if start.trusted or keep else set()
                self._reached |= {number} if start.is_as_posed else set()
        if self._states:
            self._select()
        return numbers

    def _number(self, start: Start, outcome: Attempt) -> int | None:
        if (found := outcome.found) is None:
            return outcome.known
        if outcome.is_pinned or not (found.index or start.trusted or self._is_believed(found.u)):
            self._disbelieved.append((Status.PINNED if outcome.is_pinned else Status.UNCONFIRMED, found))
            return None
        return add_with_images(self._problem, self._states, found)

    def _is_believed(self, minimum: Array) -> bool:
        if find_same(self._problem, minimum, self._minima()) is not None:
            return True
        if find_same(self._problem, minimum, [f.u for _, f in self._disbelieved if not f.index]) is not None:
            return False
        lowest = min(map(self._problem.energy, self._minima()), default=np.inf)
        return self._runner.map(
            is_borne_out, self._family, [(self._options, self._value, minimum, lowest, False)]
        )[0]

    def _select(self) -> None:
        """Ask the listing about every state again, and queue the starts from those that it now lists."""
        before, self._listing = self._listing, self._listing.with_lowest(self._minima())
        numbers = np.arange(len(self._states))
        origins = [*map(self._source, numbers.tolist())]
        is_stable = np.array([not state.index for state in self._states])
        is_kept, is_reached = np.isin(origins, [*self._kept]), np.isin(numbers, [*self._reached])
        reasons = self._listing.reasons([state.u for state in self._states], is_stable, is_kept, is_reached)
        listed = {origin for origin, why in zip(origins, reasons, strict=True) if not why}
        self._reasons = [
            "" if origin in listed else why for origin, why in zip(origins, reasons, strict=True)
        ]
        if self._plan.scope != Scope.PROBE:
            self._queue.add(sources.from_opened_classes(self._others, before, self._listing))
        for i in sorted(listed - self._expanded.keys()):
            self._expanded[i] = self._problem.energy(self._states[i].u)
            found, is_doubtful = self._states[i], self._is_doubtful(i)
            self._wanted += found.index <= self._options.max_index and not is_doubtful
            # Pushed, a high saddle that needs a finer mesh leads only to more that this one makes.
            if found.index > 1 and self._family.mesh_for(self._value, found.u) != self._family.mesh:
                found = replace(found, pushes=[], unstable=[])
            self._queue.add(sources.from_state(self._problem, self._plan, found), is_doubtful)

    def _is_doubtful(self, number: int) -> bool:
        """Whether this is a saddle that is rough, or level with an earlier state."""
        found = self._states[number]
        gaps = np.abs(np.subtract([*self._expanded.values()], self._expanded[number]))
        is_level = (gaps < LEVEL * typical_eigenvalue(self._problem)).sum() > 1
        return bool(found.index and (is_level or self._problem.manifold.roughness(found.u) > ROUGH))

    def result(self, sides: dict[int, list[int | None]]) -> SearchResult:
        """The states that are listed, numbered anew, and what was left out."""
        listed, listing = self._listed(), self._listing
        numbers: dict[int | None, int] = {old: new for new, old in enumerate(listed)}
        states = [
            Found(s.u, s.index, source=s.source and (numbers[s.source[0]], s.source[1]))
            for s in map(self._states.__getitem__, listed)
        ]
        reasons = sorted({*filter(None, self._reasons), *(reason for reason, _ in self._disbelieved)})
        left_out = [
            LeftOut(self._value, s.u, listing.kind(s.u), listing.closed_class(s.u))
            for s, why in zip(self._states, self._reasons, strict=True)
            if why and not s.index and s.source is None
        ]
        links = [Connection(numbers[i], *map(numbers.get, sides[i])) for i in listed if i in sides]
        notes = [*self._notes, *self._unresolved()]
        return SearchResult(
            states, self._queue.ran_dry, reasons, left_out, sorted(listing.classes), links, notes
        )

    def _unresolved(self) -> list[Note]:
        """A failure if the lowest minimum is too rough to list, though it has no singularity."""
        problem = self._problem
        lowest = min((problem.energy(self._states[i].u) for i in self._listed(0)), default=1e300)
        for reason, found in self._disbelieved:
            is_rough = (
                reason == Status.PINNED and not found.index and problem.manifold.roughness(found.u) < SINGULAR
            )
            if is_rough and is_lower(problem.energy(found.u), lowest, problem.stiffness):
                return [Note("failure", Status.LOWER_UNRESOLVED, {}, self._value)]
        return []
