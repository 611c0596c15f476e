"""Nested iteration: carrying one state from the coarse mesh up to the reported one."""

from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import log2, prod

import numpy as np

from bifurc_lc._tolerances import GOOD_ENOUGH, ROUGH, SINGULAR, UNRESOLVED
from bifurc_lc._types import Array
from bifurc_lc.continuation.curve import DIFFERENCE
from bifurc_lc.continuation.protocol import FULL_ORDER, Family, Options
from bifurc_lc.continuation.stability import PERSISTING, Eigenanalysis, analyse_stability
from bifurc_lc.continuation.status import LostState, Status
from bifurc_lc.solvers.descent import solve_surely
from bifurc_lc.solvers.linear.linearisation import Work
from bifurc_lc.solvers.metric import NEAR, norm
from bifurc_lc.solvers.newton import NEAR_SOLUTION, Accuracy, JacobianCache, newton
from bifurc_lc.solvers.protocol import Problem
from bifurc_lc.solvers.spectrum import Spectrum, typical_eigenvalue

SMOOTH = 1e-3  # a roughness below this is no singularity, however slowly it falls
FIRM = 0.01  # of a typical eigenvalue: a mesh that follows the state has the sign of a larger one right
RESPONSE = 1.5  # times the energy's estimated error: that of its slope against a field, as in a capacitance
LONGEST_REFINEMENT = 3  # times as fine: in a longer step Newton loses a singularity


@dataclass(frozen=True)
class LevelResult:
    """A state on one level. `drift` is how far Newton moved it from the level below."""

    level: int
    energy: float
    roughness: float
    drift: float
    work: Work


@dataclass(frozen=True)
class Refined:
    """A state on the level that is reported. `levels` may go one level further, as a check."""

    u: Array
    level: int
    levels: list[LevelResult]
    residual: float
    error: float
    is_singular: bool
    analysis: Eigenanalysis
    coarse: Array = field(repr=False)  # the finest state, injected on level 0 for comparisons

    @property
    def energy(self) -> float:
        return next(solved.energy for solved in self.levels if solved.level == self.level)


class RefinementPredictor:
    """What refinement did to the last few states of a branch, from which it foretells the next.

    The difference between two meshes varies smoothly along a branch, so this saves most Krylov steps.
    """

    def __init__(self) -> None:
        self.position = 0.0
        self.jacobians: dict[int, JacobianCache] = defaultdict(JacobianCache)
        self._changes: dict[int, deque[tuple[float, Array]]] = defaultdict(lambda: deque(maxlen=4))

    def record(self, level: int, change: Array) -> None:
        self._changes[level].append((self.position, change))

    def improve(self, problem: Problem, level: int, guess: Array) -> Array:
        changes = dict(self._changes[level])
        if not changes:
            return guess
        improved = guess.copy()
        for place, change in changes.items():
            improved += change * prod((self.position - p) / (place - p) for p in changes if p != place)
        return min(guess, improved, key=lambda u: float(np.linalg.norm(problem.residual(problem.admit(u)))))


def nested_iteration(
    family: Family,
    options: Options,
    value: float,
    u: Array,
    shifts: Sequence[float] = (),
    farthest: float = np.inf,
    predictor: RefinementPredictor | None = None,
    index: int = 0,
    is_minor: bool = False,
) -> Refined:
    """Solve on each level in turn, or raise `LostState`.

    Near an event, level k is solved at `value + shifts[k]`, which is as far from that level's event as
    `value` is from the fine one. A state that drifts by more than `farthest` has fallen off its branch.
    One that `is_minor` stops on the first level that gives it four digits. `index` is the Morse index that
    the state should have: descent may find a minimum where Newton's method fails.
    """
    states: list[Array] = []
    levels: list[LevelResult] = []
    while not _is_done(family, options, levels, family.at(value), is_minor):
        level, work = len(levels), Work()
        roughness = levels[-1].roughness if levels else 0.0
        if roughness > SINGULAR and family.resolution(level) > LONGEST_REFINEMENT * family.resolution(
            level - 1
        ):
            raise LostState(Status.SINGULARITY_NOT_CARRIED, family.resolution(level))
        shift = shifts[level] if level < len(shifts) else 0.0
        problem = family.at(value + shift, level)
        lifted = problem.adopt(family.lift(u, level)) if level else u
        guess = predictor.improve(problem, level, lifted) if predictor else lifted
        problem = problem.for_saddle(guess) if index else problem
        if roughness > ROUGH and problem.method != "direct":
            guess = _solve_near_singularities(problem, problem.admit(guess))
        cache = predictor.jacobians[level] if predictor and problem.method != "direct" else None
        may_descend = partial(_was_minimum, family, value + shift, level, u) if level else lambda: not index
        solution = solve_surely(problem, guess, options.accuracy, work, cache, may_descend)
        if solution is None and index and level > 1 and levels[-1].drift > NEAR:  # it was never borne out
            raise LostState(Status.UNSETTLED, family.resolution(level - 1))
        if solution is None:
            raise LostState(Status.DIVERGED, family.resolution(level))
        u, drift = solution, norm(problem, solution - lifted)
        if drift > farthest:
            raise LostState(Status.LEFT_BRANCH, family.resolution(level))
        if predictor and level:
            predictor.record(level, u - lifted)
        energy = problem.energy(problem.admit(u))
        if shift:  # at the value itself, to first order: the state is stationary
            nearer = family.at(value + shift * (1 - DIFFERENCE), level)
            energy += (nearer.energy(nearer.admit(u)) - energy) / DIFFERENCE
        levels.append(LevelResult(level, energy, problem.manifold.roughness(u), drift, work))
        states.append(u)
    return summarise(family, options, value, states, levels, shifts)


def _was_minimum(family: Family, value: float, level: int, u: Array) -> bool:
    return not Spectrum.at(family.at(value, level - 1), u).index


def _solve_near_singularities(problem: Problem, u: Array) -> Array:
    """Solve round the singularities first, which saves most global steps: refinement changes them most."""
    if (found := problem.window(u)) is not None:
        window, unknowns = found
        if (solution := newton(window, u[unknowns], Accuracy(NEAR_SOLUTION))) is not None:
            u[unknowns] = solution
    return u


def summarise(
    family: Family,
    options: Options,
    value: float,
    states: list[Array],
    levels: list[LevelResult],
    shifts: Sequence[float] = (),
) -> Refined:
    """Judge a state from its solutions on successive levels."""
    last, first = levels[-1].level, levels[0].level
    level = min(last, family.deepest_level)
    coarser = [states[0]]
    for k in range(first, 0, -1):
        coarser.insert(0, family.inject(coarser[0], k))
    by_level = [*coarser[:-1], *states]
    finest = 0 if options.ramp else family.stability_level(level)
    for tested in sorted({0 if family.is_frugal else finest, finest}):
        at = value + (shifts[tested] if tested < len(shifts) else 0.0)
        analysis = analyse_stability(family, options, at, tested, by_level[tested])
        if abs(analysis.softest) > FIRM * typical_eigenvalue(family.at(at, tested)):
            break
    coarse = states[-1]
    for k in range(last, 0, -1):
        coarse = family.inject(coarse, k)
    error = energy_error(family, levels, family.at(value, level).stiffness)
    is_singular = _is_singular(family, levels)
    if level < last and not is_singular:
        error += abs(levels[-1].energy - levels[-2].energy)
    residual = float(np.linalg.norm(family.at(value, level).residual(by_level[level])))
    return Refined(by_level[level], level, levels, residual, error, is_singular, analysis, coarse)


def mirrored(family: Family, options: Options, value: float, state: Refined, symmetry: int) -> Refined:
    """The image of a state under a symmetry, checked against the equations."""
    problem, work = family.at(value, state.level), Work()
    u = problem.symmetry.image(state.u, symmetry)
    residual = float(np.linalg.norm(problem.residual(u)))
    if residual > max(2 * state.residual, options.accuracy.residual * problem.stiffness):
        if (solution := newton(problem, u, options.accuracy, work)) is None:
            raise LostState(Status.IMAGE_LOST)
        u, residual = solution, float(np.linalg.norm(problem.residual(solution)))
    levels = [replace(each, work=work if each.level == state.level else Work()) for each in state.levels]
    return replace(
        state,
        u=u,
        levels=levels,
        residual=residual,
        coarse=family.at(value).symmetry.image(state.coarse, symmetry),
    )


def extrapolated_error(family: Family, level: int, values: Sequence[float], unit: float) -> float:
    """The error of the last value, on `level`, by Richardson; at the observed rate if that is slower."""
    if len(values) < 2:
        return np.nan
    change = values[-1] - values[-2]
    factor = (family.resolution(level - 1) / family.resolution(level)) ** family.order
    if len(values) > 2 and abs(change) > 1e-10 * (unit + abs(values[-1])):
        factor = max(factor, min(0.5, abs(change) / max(abs(values[-2] - values[-3]), 1e-300)))
    return abs(change) * factor / (1 - factor)


def energy_error(family: Family, levels: list[LevelResult], unit: float) -> float:
    """The error of the last energy; for a singularity, which has no limit, its last growth."""
    if _is_singular(family, levels):
        return levels[-1].energy - levels[-2].energy
    return extrapolated_error(family, levels[-1].level, [solved.energy for solved in levels], unit)


def _is_singular(family: Family, levels: list[LevelResult]) -> bool:
    """Whether a state stays as rough on every mesh, while each refinement adds to its energy."""
    if len(levels) < 2 or levels[-1].energy <= levels[-2].energy:
        return False
    # A smaller step, or an order below the elements' own, smooths a regular state less.
    doublings = log2(family.resolution(levels[-1].level) / family.resolution(levels[-2].level))
    step = doublings * family.order / FULL_ORDER
    return levels[-1].roughness > max(
        UNRESOLVED if family.has_domains else SMOOTH, PERSISTING ** min(step, 1) * levels[-2].roughness
    )


def _is_done(
    family: Family, options: Options, levels: list[LevelResult], problem: Problem, is_minor: bool
) -> bool:
    def is_within(tolerance: float) -> bool:
        unit = problem.stiffness
        return energy_error(family, levels, unit) <= tolerance * max(unit, abs(levels[-1].energy))

    if is_minor and levels and is_within(GOOD_ENOUGH / 10):
        return True
    if len(levels) <= max(family.final_level, 1):
        return False
    if len(levels) > family.deepest_level:
        return True
    enough = GOOD_ENOUGH / RESPONSE if problem.drive else GOOD_ENOUGH
    return is_within(enough if family.is_frugal else options.mesh_tolerance)
