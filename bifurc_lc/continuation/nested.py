"""Nested iteration: carrying one state from the coarse mesh up to the reported one."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.protocol import Family, Options
from bifurc_lc.continuation.trend import Trend
from bifurc_lc.continuation.verdict import Verdict, judge
from bifurc_lc.solvers.linear import Work
from bifurc_lc.solvers.metric import norm
from bifurc_lc.solvers.newton import Accuracy, newton
from bifurc_lc.solvers.protocol import Problem

ORDER = 4  # of the energy's convergence
SINGULAR, CORE = 0.05, 0.7  # roughness at a singular corner, and in the core of a defect
SMOOTH = 1e-3  # a roughness below this is no singularity, however slowly it falls


class LostState(Exception):
    """The state did not survive a refinement."""


@dataclass(frozen=True)
class Rung:
    """A state on one level. `drift` is how far Newton moved it from the level below."""

    level: int
    energy: float
    roughness: float
    drift: float
    work: Work


@dataclass(frozen=True)
class Refined:
    """A state on the level that is reported. `rungs` may go one level further, as a check."""

    u: Array
    level: int
    rungs: list[Rung]
    residual: float
    error: float
    defect: bool
    verdict: Verdict
    coarse: Array = field(repr=False)  # the finest state, injected on level 0 for comparisons

    @property
    def energy(self) -> float:
        return next(rung.energy for rung in self.rungs if rung.level == self.level)


def climb(
    family: Family,
    options: Options,
    value: float,
    u: Array,
    shifts: Sequence[float] = (),
    farthest: float = np.inf,
    trend: Trend | None = None,
) -> Refined:
    """Solve on each level in turn, or raise `LostState`.

    Near an event, level k is solved at `value + shifts[k]`, which is as far from that level's event as
    `value` is from the fine one. A state that drifts by more than `farthest` has fallen off its branch.
    """
    states: list[Array] = []
    rungs: list[Rung] = []
    while not _is_done(family, options, rungs):
        level, work = len(rungs), Work()
        roughness = rungs[-1].roughness if rungs else 0.0
        if roughness > CORE and family.resolution(level) > 3 * family.resolution(level - 1):
            raise LostState(f"its defect cannot be carried in one step to mesh {family.resolution(level)}")
        shift = shifts[level] if level < len(shifts) else 0.0
        problem, lifted = family.at(value + shift, level), family.lift(u, level) if level else u
        guess = trend.improve(problem, level, lifted) if trend else lifted
        if roughness > SINGULAR and problem.method != "direct":
            guess = _solve_near_cores(problem, problem.admit(guess))
        spare = trend.spares[level] if trend and problem.method != "direct" else None
        if (solution := newton(problem, guess, options.accuracy, work, spare)) is None:
            raise LostState(f"Newton's method did not converge on mesh {family.resolution(level)}")
        u, drift = solution, norm(problem, solution - lifted)
        if drift > farthest:
            raise LostState(f"it left its branch on mesh {family.resolution(level)}")
        if trend and level:
            trend.record(level, u - lifted)
        exact = family.at(value, level) if shift else problem
        rungs.append(Rung(level, exact.energy(exact.admit(u)), problem.roughness(u), drift, work))
        states.append(u)
    return summarise(family, options, value, states, rungs, shifts)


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
    rungs: list[Rung],
    shifts: Sequence[float] = (),
) -> Refined:
    """Judge a state from its solutions on successive levels."""
    last, first = rungs[-1].level, rungs[0].level
    level = min(last, family.deepest_level)
    tested = family.stability_level(level)
    coarser = [states[0]]
    for k in range(first, 0, -1):
        coarser.insert(0, family.inject(coarser[0], k))
    by_level = [*coarser[:-1], *states]
    verdict = judge(
        family, options, value + (shifts[tested] if tested < len(shifts) else 0.0), tested, by_level[tested]
    )
    coarse = states[-1]
    for k in range(last, 0, -1):
        coarse = family.inject(coarse, k)
    error, defect = energy_error(family, rungs), _is_defect(rungs)
    if level < last and not defect:
        error += abs(rungs[-1].energy - rungs[-2].energy)
    residual = float(np.linalg.norm(family.at(value, level).residual(by_level[level])))
    return Refined(by_level[level], level, rungs, residual, error, defect, verdict, coarse)


def mirrored(family: Family, options: Options, value: float, state: Refined, symmetry: int) -> Refined:
    """The image of a state under a symmetry, checked against the equations."""
    problem, work = family.at(value, state.level), Work()
    u = problem.image(state.u, symmetry)
    residual = float(np.linalg.norm(problem.residual(u)))
    if residual > max(2 * state.residual, options.accuracy.residual):
        if (solution := newton(problem, u, options.accuracy, work)) is None:
            raise LostState("its mirror image is no solution on the fine mesh")
        u, residual = solution, float(np.linalg.norm(problem.residual(solution)))
    rungs = [replace(rung, work=work if rung.level == state.level else Work()) for rung in state.rungs]
    return replace(
        state, u=u, rungs=rungs, residual=residual, coarse=family.at(value).image(state.coarse, symmetry)
    )


def extrapolated_error(family: Family, level: int, values: Sequence[float]) -> float:
    """Of the last value, which is on `level`: by Richardson, at the observed rate if that is slower."""
    if len(values) < 2:
        return np.nan
    change = values[-1] - values[-2]
    factor = (family.resolution(level - 1) / family.resolution(level)) ** ORDER
    if len(values) > 2 and abs(change) > 1e-10 * (1 + abs(values[-1])):
        factor = max(factor, min(0.5, abs(change) / max(abs(values[-2] - values[-3]), 1e-300)))
    return abs(change) * factor / (1 - factor)


def energy_error(family: Family, rungs: list[Rung]) -> float:
    """For a defect, which has no limit, the growth in the last refinement."""
    if _is_defect(rungs):
        return rungs[-1].energy - rungs[-2].energy
    return extrapolated_error(family, rungs[-1].level, [rung.energy for rung in rungs])


def _is_defect(rungs: list[Rung]) -> bool:
    """A singularity looks the same on every mesh, and each refinement adds to its energy."""
    if len(rungs) < 2 or rungs[-1].energy <= rungs[-2].energy:
        return False
    return rungs[-1].roughness > max(SMOOTH, 0.7 * rungs[-2].roughness)


def _is_done(family: Family, options: Options, rungs: list[Rung]) -> bool:
    if len(rungs) <= max(family.final_level, 1):
        return False
    if len(rungs) > family.deepest_level:
        return True
    return energy_error(family, rungs) <= options.mesh_tolerance * max(1.0, abs(rungs[-1].energy))
