"""The default search for every state at one parameter value, on the coarse mesh.

Each state found suggests more starts: its images, descents along its unstable modes, and deflated
Newton from pushes along its lowest modes and those nearest zero. Starts are tried in batches of a
fixed size and merged in order, so that the outcome does not depend on the number of workers.
"""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count, zip_longest
from math import ceil
from typing import Literal

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.arclength import UNRESOLVED
from bifurc_lc.continuation.nested import CORE
from bifurc_lc.continuation.protocol import Family, Options, Runner
from bifurc_lc.continuation.status import Status
from bifurc_lc.solvers.deflation import Deflation
from bifurc_lc.solvers.descent import descend
from bifurc_lc.solvers.direct import SingularError
from bifurc_lc.solvers.linear import Linearisation, Work
from bifurc_lc.solvers.metric import find_same, largest
from bifurc_lc.solvers.newton import Stepping, deflated_newton, newton
from bifurc_lc.solvers.protocol import Problem
from bifurc_lc.solvers.spectrum import Spectrum

BATCH = 12  # starts that deflate the same states, and so can run side by side
STEPS_AT_UNIT_EFFORT = 6000  # enough for the paper's cholesteric states
NUDGE = 0.2  # off a saddle: clear of its slow neighbourhood, and short of the next ridge
PUSHES = (0.7, 2.5, 1.3)  # along a mode: into the next valley, beyond it, and in between
NEAR_SOLUTION = 1e-3  # the residual from which plain Newton finishes a deflated solve
ROUGHER = 1.5  # times the smoothest state's roughness, beyond which a state has a singularity of its own
Method = Literal["newton", "descent", "deflation"]


@dataclass(frozen=True)
class SearchLimits:
    """How far a search goes. States of an index above `pushed_index` are only descended from.

    Any cell has states with more and more whole turns wound into them. Those that the search meets
    beyond `winding` are set aside, so that what is listed does not hang on such luck.
    """

    budget: float
    pushes: tuple[float, ...]
    most_steps: int
    pushed_index: float
    winding: float = np.inf

    @classmethod
    def thorough(cls, options: Options) -> "SearchLimits":
        pushes = PUSHES[:2] if options.effort < 2 else PUSHES
        return cls(STEPS_AT_UNIT_EFFORT * options.effort, pushes, 40, np.inf)

    @classmethod
    def for_sweep(cls, options: Options) -> "SearchLimits":
        """Continuation and switching do most of the work there."""
        budget = STEPS_AT_UNIT_EFFORT * options.effort / 6
        if options.effort < 2:
            return cls(budget, PUSHES[2:], 15, options.max_index)
        return cls(budget, cls.thorough(options).pushes, 40, options.max_index + 1)


@dataclass(frozen=True)
class Start:
    """Only a `trusted` start may lead to a singular state: elsewhere, one is just pinned by the mesh."""

    u: Array
    method: Method
    trusted: bool = False


@dataclass(frozen=True)
class Found:
    """`source` is the state and symmetry of which this one is the image."""

    u: Array
    index: int
    descents: list[Array] = field(default_factory=list)
    pushes: list[Array] = field(default_factory=list)
    source: tuple[int, int] | None = None


@dataclass(frozen=True)
class Attempt:
    found: Found | None
    steps: int
    set_aside: Status | None = None


@dataclass(frozen=True)
class SearchResult:
    states: list[Found]
    steps: int
    ran_dry: bool
    set_aside: list[Status] = field(default_factory=list)


def search(
    family: Family,
    runner: Runner,
    options: Options,
    value: float,
    reach: SearchLimits,
    known: Sequence[Array] = (),
) -> SearchResult:
    problem, order = family.at(value), count()
    guesses = [problem.settle(guess) for guess in family.guesses(value, 0)]
    seeds = [problem.settle(seed) for seed in family.seeds(value, options.effort)]
    if options.effort < 2:
        reach = replace(reach, winding=max(map(problem.winding, [*seeds, *guesses])) + np.pi / 2)
    given = [Start(u, "newton", trusted=True) for u in (*known, *seeds, *guesses)]
    given += [Start(u, "deflation", trusted=True) for u in guesses]
    # The stages are kept apart so that each deflates, and skips, what the one before it found.
    queue = [
        (-3 + (i >= len(known)) + (start.method == "deflation"), next(order), start)
        for i, start in enumerate(given)
    ]
    states: list[Found] = []
    steps, set_aside = 0, set()
    while queue and (steps < reach.budget or queue[0][0] < 0):
        stage = min(queue[0][0], 0)
        batch: list[Start] = []
        while queue and len(batch) < BATCH and min(queue[0][0], 0) == stage:
            batch.append(heapq.heappop(queue)[2])
        deflated = np.array([state.u for state in states])
        for outcome in runner.map(
            attempt, family, [(options, reach, value, start, deflated) for start in batch]
        ):
            steps += outcome.steps
            set_aside |= {outcome.set_aside} if outcome.set_aside else set()
            if outcome.found and add_with_images(problem, states, outcome.found):
                for rank, start in _starts_from(problem, outcome.found, reach):
                    heapq.heappush(queue, (rank, next(order), start))
    return SearchResult(states, steps, not queue, sorted(set_aside))


def add_with_images(problem: Problem, states: list[Found], found: Found) -> bool:
    if find_same(problem, found.u, [state.u for state in states]) is not None:
        return False
    source = len(states)
    states.append(found)
    for symmetry in range(problem.symmetry_count):
        image = problem.image(found.u, symmetry)
        if find_same(problem, image, [state.u for state in states]) is None:
            states.append(Found(image, found.index, source=(source, symmetry)))
    return True


def _starts_from(problem: Problem, found: Found, reach: SearchLimits) -> Iterator[tuple[int, Start]]:
    for rank, direction in enumerate(found.descents):
        yield rank, Start(found.u + NUDGE * direction, "descent")
    if found.index <= 1 and found.pushes:
        tried = [found.u]
        for image in problem.near_images(found.u):
            if find_same(problem, image, tried) is None:
                tried.append(image)
                yield 0, Start(image, "newton")
    for rank, direction in enumerate(found.pushes):
        for size in reach.pushes:
            yield rank + 1, Start(found.u + size * direction, "deflation")


def attempt(
    family: Family, options: Options, reach: SearchLimits, value: float, start: Start, known: Array
) -> Attempt:
    problem, work = family.at(value), Work()
    u = _converge(problem, options, reach, start, known, work)
    if u is None or find_same(problem, u, known) is not None:
        return Attempt(None, work.newton_steps)
    # Walls that clash make every state rough, so only what is rougher than the others counts.
    smoothest = min(map(problem.roughness, known), default=0.0)
    is_singular = problem.roughness(u) > min(max(UNRESOLVED, ROUGHER * smoothest), CORE)
    if is_singular and not start.trusted:
        return Attempt(None, work.newton_steps, Status.PINNED)
    if not start.trusted and problem.winding(u) > reach.winding:
        return Attempt(None, work.newton_steps, Status.WOUND)
    try:
        pushed_index = -1 if is_singular else reach.pushed_index
        return Attempt(_described(problem, u, options.effort, pushed_index), work.newton_steps)
    except SingularError:
        return Attempt(None, work.newton_steps)


def _converge(
    problem: Problem, options: Options, reach: SearchLimits, start: Start, known: Array, work: Work
) -> Array | None:
    near: Array | None
    if start.method == "deflation":
        deflation = Deflation(list(known), options.deflation_power, options.deflation_shift)
        near = deflated_newton(
            problem, problem.settle(start.u), deflation, Stepping(reach.most_steps, NEAR_SOLUTION), work
        )
    elif start.method == "newton" and (u := newton(problem, start.u, options.accuracy, work)) is not None:
        return u
    else:
        near = descend(problem, start.u, work)
    return None if near is None else newton(problem, near, options.accuracy, work)


def _described(problem: Problem, u: Array, effort: float, pushed_index: float) -> Found:
    """A state with the directions that are worth leaving it by."""
    spectrum = Spectrum(Linearisation(problem, u))
    index, few = spectrum.index, ceil(2 * effort)
    lowest = list(spectrum.lowest(min(index, 2 * few)).vectors) if index and few else []
    pushes = []
    if index <= pushed_index and few:
        nearest = spectrum.nearest(2 * few, 2 * few if index > 1 else max(1, 2 * few - 3))
        by_size = nearest.vectors[np.argsort(np.abs(nearest.values))]
        mixed = [mode for pair in zip_longest(lowest, by_size) for mode in pair if mode is not None]
        pushes = _distinct_directions(problem, u, mixed)
    return Found(u, index, _distinct_directions(problem, u, lowest[:few]), pushes)


def _distinct_directions(problem: Problem, u: Array, modes: list[Array]) -> list[Array]:
    """Each mode both ways, without those that a symmetry of the state makes the same as an earlier one."""
    own = [
        i for i in range(problem.symmetry_count) if find_same(problem, u, [problem.image(u, i)]) is not None
    ]
    directions: list[Array] = []
    reached: list[Array] = []
    for direction in (sign * mode / largest(problem, mode) for mode in modes for sign in (1, -1)):
        if find_same(problem, u + direction, reached) is None:
            directions.append(direction)
            reached += [u + direction, *(problem.image(u + direction, i) for i in own)]
    return directions
