"""The default search for every state at one parameter value, on the coarse mesh.

It starts with Newton from the guesses, and descents from them and from random fields. Each state that is
listed suggests more starts: its images, descents along its unstable modes, and deflated Newton from pushes
along its lowest modes and those nearest zero; if the search is whole, Newton trajectories along them too.
Starts are tried in batches of a fixed size and merged in order, so the workers' number changes nothing.
"""

import heapq
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from itertools import compress, count, cycle, islice
from math import ceil

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.attempts import Attempt, Found, Method, SearchLimits, Start, attempt
from bifurc_lc.continuation.connections import Connection, connect_states
from bifurc_lc.continuation.nested import CORE, SINGULAR
from bifurc_lc.continuation.protocol import Family, Options, Runner
from bifurc_lc.continuation.selection import Selection, is_lower
from bifurc_lc.continuation.stability import confirmed_index
from bifurc_lc.continuation.status import Note, Status
from bifurc_lc.solvers.metric import find_same
from bifurc_lc.solvers.protocol import Problem
from bifurc_lc.solvers.spectrum import typical_eigenvalue

BATCH = 12  # starts that deflate the same states, and so can run side by side
NUDGE = 0.2  # off a saddle: clear of its slow neighbourhood, and short of the next ridge
SCATTERED_SEEDS = 3  # the lowest guesses, round which the random starts lie
LEVEL, DOUBTFUL_DELAY = 3e-3, 8  # of a typical eigenvalue, in energy; times the usual rank
AT_ONCE, FIRST = 0, 1  # ranks
WHOLE_SEARCH = 4  # times the random starts of a sweep's search, which has its neighbours to help


class Stage(IntEnum):
    """Kept apart, so that each deflates, and skips, what those before it found. No budget cuts them short."""

    KNOWN, SEEDS, GUESSES, DESCENTS = range(-4, 0)


@dataclass(frozen=True)
class SearchResult:
    """`left_out` holds the stable states that are not listed, and `classes` the further ones that are."""

    states: list[Found]
    ran_dry: bool
    set_aside: list[Status] = field(default_factory=list)
    left_out: list[Array] = field(default_factory=list)
    classes: list[int] = field(default_factory=list)
    connections: list[Connection] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)


def search(
    family: Family,
    runner: Runner,
    options: Options,
    value: float,
    limits: SearchLimits,
    known: Sequence[Array] = (),
    classes: Collection[int] = (),
    first_number: int = 0,
) -> SearchResult:
    """`classes` are listed from the start. Random starts are numbered from `first_number`."""
    work = Search(family, runner, options, value, limits, classes)
    work.begin(known, first_number)
    work.run()
    connections = connect_states(work) if limits.is_whole else []
    return work.result(connections)


class Search:
    def __init__(
        self,
        family: Family,
        runner: Runner,
        options: Options,
        value: float,
        limits: SearchLimits,
        classes: Collection[int],
    ) -> None:
        self.family, self.runner, self.options, self.value = family, runner, options, value
        self.problem, self._limits = family.at(value), limits
        self.states: list[Found] = []
        self.notes: list[Note] = []
        self._guesses, self._seeds, others = (
            [self.problem.settle(u) for u in starts]
            for starts in (
                family.guesses(value, 0),
                family.seeds(value, options.effort),
                family.other_seeds(value, options.effort),
            )
        )
        self._selection = Selection.of(self.problem, [*self._seeds, *self._guesses], others, classes)
        if options.effort >= 2:
            self._selection = replace(self._selection, winding=np.inf, turns_over=True)
        self._others = _without_images(self.problem, others)
        self._queue: list[tuple[int, int, Start]] = []
        self._order, self._steps = count(), 0
        self._kept: set[int] = set()
        self._relaxed: set[int] = set()
        self._expanded: dict[int, float] = {}  # with their energies
        self._reasons: list[Status | None] = []
        self._doubtful: list[tuple[Status, Found]] = []

    @property
    def listed(self) -> list[int]:
        return [i for i, reason in enumerate(self._reasons) if reason is None]

    def begin(self, known: Sequence[Array], first_number: int) -> None:
        problem, is_whole = self.problem, self._limits.is_whole
        self._push(Stage.KNOWN, (Start(u, "newton", trusted=True) for u in known))
        is_own = [self._selection.has_guess(problem, u) for u in self._others]
        own = list(compress(self._others, is_own))
        if self._limits.most_steps:
            self._push(Stage.SEEDS, (Start(u, "newton", True) for u in (*self._seeds, *self._guesses)))
            self._push(Stage.GUESSES, (Start(u, "deflation", trusted=True) for u in self._guesses))
            self._push(Stage.GUESSES, (Start(u, "newton") for u in own))
        lowest = sorted([*self._seeds, *own], key=problem.energy)[:SCATTERED_SEEDS]
        self._push(Stage.DESCENTS, [Start(lowest[0], "minimum", is_as_written=True)])
        self._push(Stage.DESCENTS, (Start(u, "minimum") for u in self._others))
        wanted = ceil(self.family.random_starts * self.options.effort * (WHOLE_SEARCH if is_whole else 1))
        foreign = sorted(compress(self._others, np.logical_not(is_own)), key=problem.energy)
        centres = [*islice(cycle(lowest), wanted), *islice(cycle(foreign), wanted // 3)]
        for number, centre in enumerate(centres, first_number):
            start = self.family.scattered(self.value, centre, number)
            self._push(
                Stage.DESCENTS, [Start(start, "minimum", is_as_written=not problem.is_turned_over(centre))]
            )

    def run(self) -> None:
        while self._queue and (self._steps < self._limits.budget or self._queue[0][0] < 0):
            stage, batch = min(self._queue[0][0], 0), list[Start]()
            while self._queue and len(batch) < BATCH and min(self._queue[0][0], 0) == stage:
                batch.append(heapq.heappop(self._queue)[2])
            outcomes = self.try_starts(batch)
            self._steps += sum(outcome.steps for outcome in outcomes) * (stage == 0)

    def try_starts(self, starts: list[Start], keep: bool = False) -> list[Attempt]:
        """Take in what the starts lead to. Each outcome's `known` is then the number of its state, if any."""
        known = np.array([state.u for state in self.states])
        stable = [i for i, state in enumerate(self.states) if not state.index]
        calls = [(self.options, self._limits, self.value, start, known, stable) for start in starts]
        outcomes = self.runner.map(attempt, self.family, calls)
        for i, (start, outcome) in enumerate(zip(starts, outcomes, strict=True)):
            if outcome.found is not None:
                outcomes[i] = outcome = self._take(outcome, outcome.found)
            if outcome.known is not None and (start.trusted or keep):
                self._kept.add((self.states[outcome.known].source or (outcome.known,))[0])
            if outcome.known is not None and start.is_as_written:
                self._relaxed.add(outcome.known)
        self._select()
        return outcomes

    def _take(self, outcome: Attempt, found: Found) -> Attempt:
        if outcome.set_aside == Status.UNCONFIRMED and self._is_confirmed(found.u):
            outcome = replace(outcome, set_aside=None)
        if outcome.set_aside:
            self._doubtful.append((outcome.set_aside, found))
            return outcome
        return replace(outcome, known=add_with_images(self.problem, self.states, found))

    def _is_confirmed(self, u: Array) -> bool:
        """A minimum may be a thin wall that the mesh holds. The lowest state never is."""
        stable = [state.u for state in self.states if not state.index]
        if find_same(self.problem, u, stable) is not None:
            return True
        if not is_lower(min(map(self.problem.energy, stable), default=np.inf), self.problem.energy(u)):
            return True
        return self.runner.map(confirmed_index, self.family, [(self.options, self.value, u)])[0] == 0

    def _select(self) -> None:
        if not self.states:
            return
        before, self._selection = self._selection, self._selection.with_lowest(self.problem, self.states)
        sources = [(state.source or (i,))[0] for i, state in enumerate(self.states)]
        kept = {i for i, source in enumerate(sources) if source in self._kept}
        reasons = self._selection.reasons(self.problem, self.states, kept, self._relaxed)
        listed = {source for source, reason in zip(sources, reasons, strict=True) if reason is None}
        self._reasons = [
            None if source in listed else why for source, why in zip(sources, reasons, strict=True)
        ]
        if self._limits.most_steps:
            opened = self._selection.classes - before.classes
            self._push(
                AT_ONCE, (Start(u, "newton") for u in self._others if self.problem.sign_class(u) in opened)
            )
        for i in sorted(listed - self._expanded.keys()):
            self._expanded[i] = self.problem.energy(self.states[i].u)
            self._expand(self.states[i])

    def _expand(self, found: Found) -> None:
        """A start's rank says how long it waits: later modes wait longer, as do all of a state in doubt.

        A whole search has trajectories, which go ahead of the descents and the deflated solves.
        """
        is_whole, delay = self._limits.is_whole, DOUBTFUL_DELAY if self._is_doubtful(found) else 1
        if found.index > 1:  # both sides of a saddle of index 1 are descended when it is connected
            for rank, direction in enumerate(found.descents):
                self._push(delay * (rank + is_whole) ** 2, [Start(found.u + NUDGE * direction, "descent")])
        if found.index <= 1 and found.pushes:
            images = _without_images(self.problem, [found.u, *self.problem.near_images(found.u)])[1:]
            method: Method = "newton" if found.index or self._limits.is_whole else "minimum"
            self._push(AT_ONCE, (Start(image, method) for image in images))
        self._push(FIRST, (Start(found.u, "newton", mode=direction) for direction in found.unstable))
        for rank, direction in enumerate(found.pushes, 1):
            if is_whole:
                self._push(
                    FIRST if found.unstable else delay * rank, [Start(found.u, "newton", mode=direction)]
                )
            pushed = (Start(found.u + size * direction, "deflation") for size in self._limits.pushes)
            self._push(delay * rank * (1 + is_whole), pushed)

    def _is_doubtful(self, found: Found) -> bool:
        """Rough, or level with an earlier state: a mesh makes ripples along a valley that is nearly flat."""
        energies = np.array([*self._expanded.values()])
        is_level = np.abs(energies - self.problem.energy(found.u)) < LEVEL * typical_eigenvalue(self.problem)
        return bool(found.index and (is_level.sum() > 1 or self.problem.roughness(found.u) > 2 * SINGULAR))

    def _push(self, rank: int, starts: Iterable[Start]) -> None:
        for start in starts:
            heapq.heappush(self._queue, (rank, next(self._order), start))

    def result(self, connections: list[Connection]) -> SearchResult:
        """Of the states that are listed, numbered anew."""
        numbers: dict[int | None, int] = {old: new for new, old in enumerate(self.listed)}
        states = [
            Found(s.u, s.index, source=s.source and (numbers[s.source[0]], s.source[1]))
            for s in map(self.states.__getitem__, self.listed)
        ]
        reasons = {*filter(None, self._reasons), *(reason for reason, _ in self._doubtful)}
        pairs = zip(self.states, self._reasons, strict=True)
        left_out = [s.u for s, reason in pairs if reason and not s.index and s.source is None]
        links = [Connection(numbers[c.saddle], numbers.get(c.a), numbers.get(c.b)) for c in connections]
        notes = [*self.notes, *self._unresolved(states)]
        classes = sorted(self._selection.classes)
        return SearchResult(states, not self._queue, sorted(reasons), left_out, classes, links, notes)

    def _unresolved(self, states: list[Found]) -> list[Note]:
        """A stable state that is too rough to list, but no defect, must not be the lowest."""
        lowest = min((self.problem.energy(state.u) for state in states if not state.index), default=1e300)
        for reason, found in self._doubtful:
            is_rough = reason == Status.PINNED and not found.index and self.problem.roughness(found.u) < CORE
            if is_rough and is_lower(self.problem.energy(found.u), lowest):
                return [Note("failure", Status.LOWER_UNRESOLVED, {}, self.value)]
        return []


def add_with_images(problem: Problem, states: list[Found], found: Found) -> int:
    """The number of this state, which is added with its images if it is new."""
    if (same := find_same(problem, found.u, [state.u for state in states])) is not None:
        return same
    source = len(states)
    states.append(found)
    for symmetry in range(problem.symmetry_count):
        image = problem.image(found.u, symmetry)
        if find_same(problem, image, [state.u for state in states]) is None:
            states.append(Found(image, found.index, source=(source, symmetry)))
    return source


def _without_images(problem: Problem, guesses: list[Array]) -> list[Array]:
    seen: list[Found] = []
    for u in guesses:
        add_with_images(problem, seen, Found(u, 0))
    return [guess.u for guess in seen if guess.source is None]
