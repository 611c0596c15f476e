"""One start of a search: where it leads, and the directions in which to leave that state."""

from dataclasses import dataclass, field, replace
from itertools import zip_longest
from math import ceil
from typing import Literal

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.arclength import UNRESOLVED
from bifurc_lc.continuation.nested import CORE
from bifurc_lc.continuation.protocol import Family, Options
from bifurc_lc.continuation.stability import is_soft
from bifurc_lc.continuation.status import Status
from bifurc_lc.solvers.deflation import Deflation
from bifurc_lc.solvers.descent import BOLD_STEP, CAREFUL_STEP, descend, relax
from bifurc_lc.solvers.direct import SingularError
from bifurc_lc.solvers.linear import Linearisation, Work
from bifurc_lc.solvers.metric import find_same, largest
from bifurc_lc.solvers.newton import Stepping, deflated_newton, newton
from bifurc_lc.solvers.protocol import Problem
from bifurc_lc.solvers.spectrum import Spectrum
from bifurc_lc.solvers.trajectory import next_equilibrium

STEPS_AT_UNIT_EFFORT = 6000  # enough for the paper's cholesteric states
PUSHES = (0.7, 2.5, 1.3)  # along a mode: into the next valley, beyond it, and in between
MOST_MODES = 40  # of one state that are all followed; more would use up the budget
NEAR_SOLUTION = 1e-3  # the residual from which plain Newton finishes a deflated solve
ROUGHER = 1.5  # times the smoothest state's roughness, beyond which a state has a singularity of its own
# "descent" may end on a saddle. "minimum" goes on to a stable state, and "valley" does so in short steps.
Method = Literal["newton", "descent", "minimum", "valley", "deflation"]


@dataclass(frozen=True)
class SearchLimits:
    """How far a search goes. States of an index above `pushed_index` are only descended from.

    A search that `is_whole` stands alone. One of a sweep leaves the saddles' connections to the sweep.
    """

    budget: float
    pushes: tuple[float, ...]
    most_steps: int
    pushed_index: float
    is_whole: bool = False

    @classmethod
    def thorough(cls, options: Options) -> "SearchLimits":
        pushes = PUSHES[:2] if options.effort < 2 else PUSHES
        return cls(STEPS_AT_UNIT_EFFORT * options.effort, pushes, 40, np.inf, is_whole=True)

    @classmethod
    def for_sweep(cls, options: Options) -> "SearchLimits":
        """Continuation and switching do most of the work there."""
        budget = STEPS_AT_UNIT_EFFORT * options.effort / 6
        if options.effort < 2:
            return cls(budget, PUSHES[2:], 15, options.max_index)
        return cls(budget, cls.thorough(options).pushes, 40, options.max_index + 1)

    @classmethod
    def for_probe(cls) -> "SearchLimits":
        """Descents alone."""
        return cls(0, (), 0, -1)


@dataclass(frozen=True)
class Start:
    """What a `trusted` start leads to is listed, even if singular: elsewhere, the mesh just pins that."""

    u: Array
    method: Method
    trusted: bool = False
    is_as_written: bool = False  # a random start with the signs of a guess
    mode: Array | None = None  # along which Newton's trajectory leaves `u`


@dataclass(frozen=True)
class Found:
    """`source` is the state and symmetry of which this one is the image."""

    u: Array
    index: int
    descents: list[Array] = field(default_factory=list)
    pushes: list[Array] = field(default_factory=list)
    source: tuple[int, int] | None = None
    unstable: list[Array] = field(default_factory=list)  # the unstable modes that are not among the pushes


@dataclass(frozen=True)
class Attempt:
    """`found` is the state that was reached, unless that is the `known` one of this number."""

    steps: int
    found: Found | None = None
    known: int | None = None
    set_aside: Status | None = None


def attempt(
    family: Family,
    options: Options,
    limits: SearchLimits,
    value: float,
    start: Start,
    known: Array,
    stable: list[int],
) -> Attempt:
    """`stable` numbers the minima among the `known` states."""
    problem, work = family.at(value), Work()
    if (u := _converge(problem, options, limits, start, known, stable, work)) is None:
        return Attempt(work.newton_steps)
    if problem.has_collapsed(u):
        return Attempt(work.newton_steps, set_aside=Status.PINNED)
    if (same := find_same(problem, u, known)) is not None:
        return Attempt(work.newton_steps, known=same)
    is_singular = has_singularity(problem, u, known)
    try:
        if is_singular and not start.trusted:
            return Attempt(work.newton_steps, Found(u, _spectrum(problem, u).index), set_aside=Status.PINNED)
        if start.method in ("minimum", "valley") and is_soft(problem, u):
            return Attempt(work.newton_steps, Found(u, 0), set_aside=Status.UNCONFIRMED)
        effort = options.effort if limits.budget else 0
        found = _described(problem, u, effort, -1 if is_singular else limits.pushed_index)
        if limits.is_whole and start.trusted and found.pushes:
            found = replace(found, unstable=_other_unstable_modes(problem, found))
    except SingularError:
        return Attempt(work.newton_steps)
    needs_confirming = family.confirms_every_minimum and not found.index and not start.trusted
    return Attempt(work.newton_steps, found, set_aside=Status.UNCONFIRMED if needs_confirming else None)


def has_singularity(problem: Problem, u: Array, others: Array | list[Array]) -> bool:
    """Walls that clash make every state rough, so only what is rougher than the others counts."""
    smoothest = min(map(problem.roughness, others), default=0.0)
    return problem.has_collapsed(u) or problem.roughness(u) > min(max(UNRESOLVED, ROUGHER * smoothest), CORE)


def _converge(
    problem: Problem,
    options: Options,
    limits: SearchLimits,
    start: Start,
    known: Array,
    stable: list[int],
    work: Work,
) -> Array | None:
    near: Array | None
    if start.method in ("minimum", "valley"):
        longest = CAREFUL_STEP if start.method == "valley" else BOLD_STEP
        return relax(problem, start.u, options.accuracy, work, longest, list(known[stable]))
    if start.method == "deflation":
        deflation = Deflation(list(known), options.deflation_power, options.deflation_shift)
        stepping = Stepping(limits.most_steps, NEAR_SOLUTION)
        near = deflated_newton(problem, problem.settle(start.u), deflation, stepping, work)
    elif start.mode is not None:
        near = next_equilibrium(problem, start.u, start.mode, work)
    elif start.method == "newton" and (u := newton(problem, start.u, options.accuracy, work)) is not None:
        return u
    else:
        near = descend(problem, start.u, work, wells=list(known[stable]))
    return (
        near if near is None or problem.has_collapsed(near) else newton(problem, near, options.accuracy, work)
    )


def _spectrum(problem: Problem, u: Array) -> Spectrum:
    return Spectrum(Linearisation(problem, u))


def _described(problem: Problem, u: Array, effort: float, pushed_index: float) -> Found:
    """A state with the directions that are worth leaving it by."""
    spectrum = _spectrum(problem, u)
    index, few = spectrum.index, ceil(2 * effort)
    lowest = list(spectrum.lowest(min(index, 2 * few)).vectors) if index and few else []
    pushes = []
    if index <= pushed_index and few:
        nearest = spectrum.nearest(2 * few, 2 * few if index > 1 else max(1, 2 * few - 3))
        by_size = nearest.vectors[np.argsort(np.abs(nearest.values))]
        mixed = [mode for pair in zip_longest(lowest, by_size) for mode in pair if mode is not None]
        pushes = _distinct_directions(problem, u, mixed)
    return Found(u, index, _distinct_directions(problem, u, lowest[:few]), pushes)


def _other_unstable_modes(problem: Problem, found: Found) -> list[Array]:
    """Of a state that a guess leads to. Being so plain, it has a family of states along each."""
    if not 2 < found.index <= MOST_MODES:
        return []
    modes = _spectrum(problem, found.u).nearest(found.index, 0).vectors
    return _distinct_directions(problem, found.u, [*found.pushes, *modes])[len(found.pushes) :]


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
