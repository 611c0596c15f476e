"""Nested iteration: carrying one state from the coarse mesh up to the reported one."""

from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import log2, prod

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.protocol import Family, Options
from bifurc_lc.continuation.stability import Eigenanalysis, analyse_stability
from bifurc_lc.continuation.status import LostState, Status
from bifurc_lc.solvers.descent import CAREFUL_STEP, minimise
from bifurc_lc.solvers.linear import Linearisation, Work
from bifurc_lc.solvers.metric import norm
from bifurc_lc.solvers.newton import Accuracy, JacobianCache, newton
from bifurc_lc.solvers.protocol import Problem
from bifurc_lc.solvers.spectrum import Spectrum

SINGULAR, CORE = 0.05, 0.7  # roughness at a singular corner, and in the core of a defect
SMOOTH = 1e-3  # a roughness below this is no singularity, however slowly it falls
PERSISTING, USUAL_ORDER = 0.7, 4  # a singularity keeps this share of its roughness on a mesh twice as fine
LONGEST_REFINEMENT = 3  # times as fine: in a longer step Newton loses a defect's core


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
    defect: bool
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
) -> Refined:
    """Solve on each level in turn, or raise `LostState`.

    Near an event, level k is solved at `value + shifts[k]`, which is as far from that level's event as
    `value` is from the fine one. A state that drifts by more than `farthest` has fallen off its branch.
    """
    states: list[Array] = []
    levels: list[LevelResult] = []
    while not _is_done(family, options, levels):
        level, work = len(levels), Work()
        roughness = levels[-1].roughness if levels else 0.0
        if roughness > CORE and family.resolution(level) > LONGEST_REFINEMENT * family.resolution(level - 1):
            raise LostState(Status.DEFECT_NOT_CARRIED, family.resolution(level))
        shift = shifts[level] if level < len(shifts) else 0.0
        problem = family.at(value + shift, level)
        lifted = problem.adopt(family.lift(u, level)) if level else u
        guess = predictor.improve(problem, level, lifted) if predictor else lifted
        if roughness > SINGULAR and problem.method != "direct":
            guess = _solve_near_cores(problem, problem.admit(guess))
        cache = predictor.jacobians[level] if predictor and problem.method != "direct" else None
        solution = newton(problem, guess, options.accuracy, work, cache)
        if solution is None and level and problem.method == "direct":
            solution = _relaxed(family.at(value + shift, level - 1), u, problem, lifted, options.accuracy)
        if solution is None:
            raise LostState(Status.DIVERGED, family.resolution(level))
        u, drift = solution, norm(problem, solution - lifted)
        if drift > farthest:
            raise LostState(Status.LEFT_BRANCH, family.resolution(level))
        if predictor and level:
            predictor.record(level, u - lifted)
        exact = family.at(value, level) if shift else problem
        levels.append(LevelResult(level, exact.energy(exact.admit(u)), problem.roughness(u), drift, work))
        states.append(u)
    return summarise(family, options, value, states, levels, shifts)


def _relaxed(coarser: Problem, u: Array, problem: Problem, lifted: Array, accuracy: Accuracy) -> Array | None:
    """A minimum by descent, since Newton is thrown out of the curved valley along which a wall drifts."""
    if Spectrum(Linearisation(coarser, u)).index:
        return None
    return minimise(problem, lifted, accuracy, CAREFUL_STEP)


def _solve_near_cores(problem: Problem, u: Array) -> Array:
    """Refinement changes a singularity as much each time. Solving round it first saves most global steps."""
    if (found := problem.window(u)) is not None:
        window, unknowns = found
        if (solution := newton(window, u[unknowns], Accuracy(1e-3))) is not None:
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
    tested = 0 if options.ramp else family.stability_level(level)
    coarser = [states[0]]
    for k in range(first, 0, -1):
        coarser.insert(0, family.inject(coarser[0], k))
    by_level = [*coarser[:-1], *states]
    analysis = analyse_stability(
        family, options, value + (shifts[tested] if tested < len(shifts) else 0.0), tested, by_level[tested]
    )
    coarse = states[-1]
    for k in range(last, 0, -1):
        coarse = family.inject(coarse, k)
    error, defect = energy_error(family, levels), _is_defect(family, levels)
    if level < last and not defect:
        error += abs(levels[-1].energy - levels[-2].energy)
    residual = float(np.linalg.norm(family.at(value, level).residual(by_level[level])))
    return Refined(by_level[level], level, levels, residual, error, defect, analysis, coarse)


def mirrored(family: Family, options: Options, value: float, state: Refined, symmetry: int) -> Refined:
    """The image of a state under a symmetry, checked against the equations."""
    problem, work = family.at(value, state.level), Work()
    u = problem.image(state.u, symmetry)
    residual = float(np.linalg.norm(problem.residual(u)))
    if residual > max(2 * state.residual, options.accuracy.residual):
        if (solution := newton(problem, u, options.accuracy, work)) is None:
            raise LostState(Status.IMAGE_LOST)
        u, residual = solution, float(np.linalg.norm(problem.residual(solution)))
    levels = [replace(each, work=work if each.level == state.level else Work()) for each in state.levels]
    return replace(
        state, u=u, levels=levels, residual=residual, coarse=family.at(value).image(state.coarse, symmetry)
    )


def extrapolated_error(family: Family, level: int, values: Sequence[float]) -> float:
    """Of the last value, which is on `level`: by Richardson, at the observed rate if that is slower."""
    if len(values) < 2:
        return np.nan
    change = values[-1] - values[-2]
    factor = (family.resolution(level - 1) / family.resolution(level)) ** family.order
    if len(values) > 2 and abs(change) > 1e-10 * (1 + abs(values[-1])):
        factor = max(factor, min(0.5, abs(change) / max(abs(values[-2] - values[-3]), 1e-300)))
    return abs(change) * factor / (1 - factor)


def energy_error(family: Family, levels: list[LevelResult]) -> float:
    """For a defect, which has no limit, the growth in the last refinement."""
    if _is_defect(family, levels):
        return levels[-1].energy - levels[-2].energy
    return extrapolated_error(family, levels[-1].level, [solved.energy for solved in levels])


def _is_defect(family: Family, levels: list[LevelResult]) -> bool:
    """A singularity looks the same on every mesh, and each refinement adds to its energy."""
    if len(levels) < 2 or levels[-1].energy <= levels[-2].energy:
        return False
    # A smaller step, or a lower order, smooths a regular state less.
    doublings = log2(family.resolution(levels[-1].level) / family.resolution(levels[-2].level))
    step = doublings * family.order / USUAL_ORDER
    return levels[-1].roughness > max(SMOOTH, PERSISTING ** min(step, 1) * levels[-2].roughness)


def _is_done(family: Family, options: Options, levels: list[LevelResult]) -> bool:
    if len(levels) <= max(family.final_level, 1):
        return False
    if len(levels) > family.deepest_level:
        return True
    return energy_error(family, levels) <= options.mesh_tolerance * max(1.0, abs(levels[-1].energy))
