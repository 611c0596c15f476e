"""Descent by implicit gradient flow, (J + M / Δt) δ = −F, with the longest Δt where all modes decay."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.solvers.chords import Chords
from bifurc_lc.solvers.linear.direct import SingularError
from bifurc_lc.solvers.linear.linearisation import Border, Linearisation, Work, rounding_shift
from bifurc_lc.solvers.metric import CLOSE, SAME_STATE, distances, largest, norm, phase_conditions, unbalanced
from bifurc_lc.solvers.newton import (
    FEW_STEPS,
    LONGEST_STEP,
    ROUNDING_STEP,
    TIGHTEST_KRYLOV,
    Accuracy,
    JacobianCache,
    capped,
    newton,
)
from bifurc_lc.solvers.protocol import Problem
from bifurc_lc.solvers.spectrum import Spectrum, count_unstable

TRAVEL = 45  # in steps of full length: enough to unwind two whole turns, and then come to rest
AT_REST = 1e-7  # the residual from which Newton finishes: the slope of a valley that is nearly level is more
SHRINK, SHRINK_AFTER_LONG = 2.5, 1.3  # of the shift, which is one over the time step
NUDGE = 0.05  # off a saddle: short of the wells on either side, even close to a bifurcation
KICKS = (0.1, 0.3, 0.6, 0.6, 0.6)  # off each saddle on which the flow stalls; a soft one needs more
CAREFUL_STEP, BOLD_STEP = 0.15, 0.7  # short enough to stay in one valley; for when any valley will do

Stepper = Callable[[Array], Array]


def flow_stepper(
    problem: Problem, u: Array, shift: float, work: Work, fallback: float = 0.0
) -> tuple[Stepper, float]:
    """The map from a residual near `u` to a step, and its shift: this, `fallback`, or what it needs."""
    reduction = problem.reduction
    if reduction and (v := reduction.reduced(u)) is not None:  # the flow never leaves these states
        stepper, shift = flow_stepper(reduction.problem, v, shift, work, fallback)
        return lambda residual: reduction.extended(stepper(reduction.reduced_force(residual))), shift
    linearisation, held = Linearisation(problem, u), phase_conditions(problem, u)
    work.newton_steps += 1
    while count_unstable(factorisation := linearisation.shifted(shift), held) > 0:
        shift = max(SHRINK * shift, problem.stiffness / 10, fallback)
        work.newton_steps += 1
    border = Border.holding(held)
    inverse = border.inverse(factorisation)
    return lambda residual: inverse(border.pad(-residual))[: len(u)], shift


def first_shift(problem: Problem) -> float:
    return max(problem.drive / 4, problem.stiffness)


def descend(
    problem: Problem, u: Array, work: Work, longest: float = LONGEST_STEP, wells: Sequence[Array] = ()
) -> Array | None:
    """A state near the equilibrium where the flow from `u` ends, to be polished by Newton, or None.

    Once the flow is bound for one of these known minima, that is returned; as is one that `has_collapsed`.
    """
    u, shift = problem.settle(u), first_shift(problem)
    taken, last, short = 0.0, np.inf, 2 * CLOSE * problem.is_dear
    try:
        for _ in range(round(TRAVEL / longest)):
            residual = problem.residual(u)
            is_at_rest = unbalanced(problem, residual, phase_conditions(problem, u)) < AT_REST
            if is_at_rest or problem.manifold.has_collapsed(u):
                return u
            stepper, taken = flow_stepper(problem, u, shift, work, taken if last < short else 0.0)
            step = capped(problem, stepper(residual), longest)
            u, size = problem.manifold.retract(u, step), largest(problem, step)
            if size < ROUNDING_STEP:
                return u
            if len(wells) and size < CAREFUL_STEP:
                gaps = distances(problem, u, wells)
                if gaps.min() < min(CLOSE, norm(problem, step)):
                    return wells[int(gaps.argmin())]
            if size < min(short, last):  # the flow is coming to rest, which Newton's method does sooner
                rest = newton(problem, u, Accuracy(), work, patience=1)
                if rest is not None and largest(problem, rest - u) < 2 * CAREFUL_STEP:
                    return u if taken > shift else rest
                short = size / 10
            is_blocked, last = problem.is_dear and taken > shift, size
            u = _with_same_factors(problem, u, step, stepper, is_blocked) if problem.is_dear else u
            is_bold = is_blocked or size > 0.9 * min(LONGEST_STEP, longest)
            shift = max(taken / (SHRINK_AFTER_LONG if is_bold else SHRINK), rounding_shift(problem))
    except SingularError:
        pass
    return None


def _with_same_factors(problem: Problem, u: Array, step: Array, stepper: Stepper, is_blocked: bool) -> Array:
    """Go back to the valley's floor after a long step. Repeat one that an unstable mode kept short."""
    size = largest(problem, step)
    chords = Chords(step, problem.mass, stepper) if size > CAREFUL_STEP / 2 else None
    while chords and chords.is_returning and (back := chords.next_step(problem.residual(u))) is not None:
        u = problem.manifold.retract(u, back)
    for _ in range(min(FEW_STEPS, int(CAREFUL_STEP / size)) * is_blocked):
        u = problem.manifold.retract(u, capped(problem, stepper(problem.residual(u)), 2 * size))
    return u


def relax(
    problem: Problem,
    start: Array,
    accuracy: Accuracy,
    work: Work,
    longest: float = LONGEST_STEP,
    wells: Sequence[Array] = (),
) -> Array | None:
    """The stable state to which `start` relaxes, or None. A saddle that a symmetry holds it on is left.

    If the way leads through a singularity, the result may be a state that `has_collapsed`.
    """
    u = start
    for kick in KICKS:
        near = descend(problem, u, work, longest, wells)
        if near is None or any(near is well for well in wells) or problem.manifold.has_collapsed(near):
            return near
        # Just past a fold the flow all but stops, though there is no solution for Newton to find.
        solution = newton(problem, near, accuracy, work)
        rest = near if solution is None else solution
        try:
            spectrum = Spectrum.at(problem, rest)
            if solution is not None and not spectrum.index:
                return solution
            mode = spectrum.lowest(1).vectors[0]
        except SingularError:
            return None
        side = near if abs((near - rest) * problem.mass @ mode) > SAME_STATE**2 and problem.is_dear else u
        is_back = ((side - rest) * problem.mass @ mode) * (-1 if solution is None else 1) < -(
            SAME_STATE if side is u else 0
        )
        u = rest + (-kick if is_back else kick) * mode / largest(problem, mode)
    return None


def minimise(
    problem: Problem, start: Array, accuracy: Accuracy, longest: float = LONGEST_STEP
) -> Array | None:
    """The stable state to which `start` relaxes, or None, also if the way leads through a singularity."""
    u = relax(problem, start, accuracy, Work(), longest)
    return None if u is None or problem.manifold.has_collapsed(u) else u


def fall(
    problem: Problem, u: Array, direction: Array, accuracy: Accuracy, wells: Sequence[Array] = ()
) -> Array | None:
    """The stable state that a nudge off the saddle or fold `u` leads to, by `relax` in short steps."""
    return relax(
        problem, u + NUDGE * direction / largest(problem, direction), accuracy, Work(), CAREFUL_STEP, wells
    )


def solve_surely(
    problem: Problem,
    guess: Array,
    accuracy: Accuracy,
    work: Work | None = None,
    cache: JacobianCache | None = None,
    is_minimum: Callable[[], bool] = lambda: False,
) -> Array | None:
    """Solve from a good guess by Newton's method and, if that fails, by the dearer way that suits the mesh.

    A loose Krylov solve misses a saddle's soft modes, so a tight one is tried. With a factorisation, Newton
    can be thrown out of the curved valley along which a front drifts, so a minimum is descended to.
    """
    work = work or Work()
    if (solution := newton(problem, guess, accuracy, work, cache)) is not None:
        return solution
    if problem.method == "direct":
        return minimise(problem, guess, accuracy, CAREFUL_STEP) if is_minimum() else None
    was_loose = accuracy.linear is None and not work.last_resorts
    return newton(problem, guess, replace(accuracy, linear=TIGHTEST_KRYLOV), work) if was_loose else None
