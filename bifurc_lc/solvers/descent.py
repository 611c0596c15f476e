"""Descent by implicit gradient flow, (J + M / Δt) δ = −F, with the longest Δt where all modes decay."""

from bifurc_lc._types import Array
from bifurc_lc.solvers.direct import SingularError
from bifurc_lc.solvers.linear import ROUNDING_SHIFT, Border, Linearisation, Work
from bifurc_lc.solvers.metric import largest, phase_conditions, unbalanced
from bifurc_lc.solvers.newton import capped
from bifurc_lc.solvers.protocol import Problem
from bifurc_lc.solvers.spectrum import count_unstable

MOST_STEPS = 150  # enough to unwind two whole turns
AT_REST = 1e-4  # the residual from which Newton finishes
LONG_STEP = 0.3  # a step this long leaves the constraints, and the time step then grows less
SHRINK_AFTER_LONG, SHRINK, GROW = 1.3, 2.5, 3  # of the shift, which is one over the time step


def descend(problem: Problem, u: Array, work: Work) -> Array | None:
    """A state near the equilibrium where the flow from `u` ends, to be polished by Newton, or None."""
    u, shift = problem.settle(u), max(problem.wavenumber**2 / 4, 1.0)
    try:
        for _ in range(MOST_STEPS):
            residual, held = problem.residual(u), phase_conditions(problem, u)
            if unbalanced(residual, held) < AT_REST:
                return u
            if not problem.is_sane(u):
                return None
            linearisation, border = Linearisation(problem, u), Border.holding(held)
            work.newton_steps += 1
            while count_unstable(factorisation := linearisation.shifted(shift), held) > 0:
                shift = max(GROW * shift, 0.1)
                work.newton_steps += 1
            step = capped(problem, border.inverse(factorisation)(border.pad(-residual))[: len(u)])
            is_long = largest(problem, step) > LONG_STEP
            u = problem.settle(u + step) if is_long else u + step
            shift = max(shift / (SHRINK_AFTER_LONG if is_long else SHRINK), ROUNDING_SHIFT)
    except SingularError:
        pass
    return None
