"""Descent by implicit gradient flow, (J + M / Δt) δ = −F, with the longest Δt where all modes decay."""

from collections.abc import Callable, Sequence

from bifurc_lc._types import Array
from bifurc_lc.solvers.direct import SingularError
from bifurc_lc.solvers.linear import ROUNDING_SHIFT, Border, Linearisation, Work
from bifurc_lc.solvers.metric import SAME_STATE, distances, largest, norm, phase_conditions, unbalanced
from bifurc_lc.solvers.newton import LONGEST_STEP, ROUNDING_STEP, Accuracy, capped, newton
from bifurc_lc.solvers.protocol import Problem
from bifurc_lc.solvers.spectrum import Spectrum, count_unstable

TRAVEL = 45  # in steps of full length: enough to unwind two whole turns, and then come to rest
AT_REST = 1e-7  # the residual from which Newton finishes: the slope of a valley that is nearly level is more
LONG_STEP = 0.3  # after a step this long, the time step grows less
SHRINK_AFTER_LONG, SHRINK, GROW = 1.3, 2.5, 3  # of the shift, which is one over the time step
NEARLY_THERE, IN_WELL = 0.2, 0.01  # a step this short that ends this near a well, and nearer than its length
KICKS = (0.1, 0.3, 0.6, 0.6, 0.6)  # off each saddle on which the flow stalls; a soft one needs more
CAREFUL_STEP, BOLD_STEP = 0.15, 0.7  # short enough to stay in one valley; for when any valley will do


Stepper = Callable[[Array], Array]


def flow_stepper(problem: Problem, u: Array, shift: float, work: Work) -> tuple[Stepper, float]:
    """From a residual near `u` to a step; and this shift, or as much more as makes the Jacobian positive."""
    reduction = problem.reduction
    if reduction and (v := reduction.reduced(u)) is not None:  # the flow never leaves these states
        stepper, shift = flow_stepper(reduction.problem, v, shift, work)
        return lambda residual: reduction.extended(stepper(reduction.reduced_force(residual))), shift
    linearisation, held = Linearisation(problem, u), phase_conditions(problem, u)
    work.newton_steps += 1
    while count_unstable(factorisation := linearisation.shifted(shift), held) > 0:
        shift = max(GROW * shift, 0.1)
        work.newton_steps += 1
    border = Border.holding(held)
    inverse = border.inverse(factorisation)
    return lambda residual: inverse(border.pad(-residual))[: len(u)], shift


def first_shift(problem: Problem) -> float:
    return max(problem.wavenumber**2 / 4, 1.0)


def descend(
    problem: Problem, u: Array, work: Work, longest: float = LONGEST_STEP, wells: Sequence[Array] = ()
) -> Array | None:
    """A state near the equilibrium where the flow from `u` ends, to be polished by Newton, or None.

    Once the flow is bound for one of these known minima, that is returned; as is one that `has_collapsed`.
    """
    u, shift = problem.settle(u), first_shift(problem)
    try:
        for _ in range(round(TRAVEL / longest)):
            residual = problem.residual(u)
            if unbalanced(residual, phase_conditions(problem, u)) < AT_REST or problem.has_collapsed(u):
                return u
            stepper, shift = flow_stepper(problem, u, shift, work)
            step = capped(problem, stepper(residual), longest)
            is_long = largest(problem, step) > min(LONG_STEP, 0.9 * longest)
            u = problem.retract(u, step)
            if largest(problem, step) < ROUNDING_STEP:
                return u
            if len(wells) and largest(problem, step) < NEARLY_THERE:
                gaps = distances(problem, u, wells)
                if gaps.min() < min(IN_WELL, norm(problem, step)):
                    return wells[int(gaps.argmin())]
            shift = max(shift / (SHRINK_AFTER_LONG if is_long else SHRINK), ROUNDING_SHIFT)
    except SingularError:
        pass
    return None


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
        if near is None or any(near is well for well in wells) or problem.has_collapsed(near):
            return near
        # Just past a fold the flow all but stops, though there is no solution for Newton to find.
        solution = newton(problem, near, accuracy, work)
        rest = near if solution is None else solution
        try:
            spectrum = Spectrum(Linearisation(problem, rest))
            if solution is not None and not spectrum.index:
                return solution
            mode = spectrum.lowest(1).vectors[0]
        except SingularError:
            return None
        is_back = ((u - rest) * problem.mass @ mode) * (-1 if solution is None else 1) < -SAME_STATE
        u = rest + (-kick if is_back else kick) * mode / largest(problem, mode)
    return None


def minimise(
    problem: Problem, start: Array, accuracy: Accuracy, longest: float = LONGEST_STEP
) -> Array | None:
    """The stable state to which `start` relaxes, or None, also if the way leads through a singularity."""
    u = relax(problem, start, accuracy, Work(), longest)
    return None if u is None or problem.has_collapsed(u) else u
