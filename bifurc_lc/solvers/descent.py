"""Descent by implicit gradient flow, (J + M / Δt) δ = −F, with the longest Δt where all modes decay."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.solvers.linear.direct import SingularError
from bifurc_lc.solvers.linear.linearisation import Border, Linearisation, Work, rounding_shift
from bifurc_lc.solvers.metric import (
    CLOSE,
    SAME_STATE,
    distances,
    largest,
    norm,
    orthonormal,
    phase_conditions,
    unbalanced,
)
from bifurc_lc.solvers.newton import (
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
from bifurc_lc.solvers.walk import STRETCH

TRAVEL = 45  # in steps of full length: enough to unwind two whole turns, and then come to rest
AT_REST = 1e-7  # the residual from which Newton finishes: the slope of a valley that is nearly level is more
SHRINK, SHRINK_AFTER_LONG = 2.5, 1.3  # of the shift, which is one over the time step
NUDGE = 0.05  # off a saddle: short of the wells on either side, even close to a bifurcation
KICKS = (0.1, 0.3, 0.6, 0.6, 0.6)  # off each saddle on which the flow stalls; a soft one needs more
CAREFUL_STEP, BOLD_STEP = 0.15, 0.7  # short enough to stay in one valley; for when any valley will do

FIRST_DAMPING = 8.0  # times a node's force, in its shift: a rough start needs about this much
REPEATS = 4  # of a step with the same factors, which together cost half a factorisation

Stepper = Callable[[Array], Array]


def flow_stepper(problem: Problem, u: Array, shift: float, work: Work) -> tuple[Stepper, float]:
    """The map from a residual near `u` to a step, and its shift: this one, or the larger that it needs."""
    reduction = problem.reduction
    if reduction and (v := reduction.reduced(u)) is not None:  # the flow never leaves these states
        stepper, shift = flow_stepper(reduction.problem, v, shift, work)
        return lambda residual: reduction.extended(stepper(reduction.reduced_force(residual))), shift
    linearisation = Linearisation(problem, u, work)
    while (found := _downhill(linearisation, shift, phase_conditions(problem, u))) is None:
        shift = max(SHRINK * shift, problem.stiffness / 10)
    return found, shift


def _downhill(linearisation: Linearisation, shift: float | Array, held: Array) -> Stepper | None:
    """The map from a residual to a step across the rows `held`, if every mode decays with this shift."""
    linearisation.work.newton_steps += 1
    if count_unstable(factorisation := linearisation.shifted(shift), held) > 0:
        return None
    border = Border.holding(held)
    inverse = border.inverse(factorisation)
    return lambda residual: inverse(border.pad(-residual))[: len(residual)]


def first_shift(problem: Problem) -> float:
    return max(problem.drive / 4, problem.stiffness)


class _EvenFlow:
    """Steps with one time step for the whole state."""

    def __init__(self, problem: Problem, work: Work, longest: float) -> None:
        self._problem, self._work, self._longest, self._shift = problem, work, longest, first_shift(problem)

    def step(self, u: Array, residual: Array) -> tuple[Array, Array, bool]:
        """The next state, the step that shows how far it still moves, and whether it is about to rest."""
        problem = self._problem
        stepper, taken = flow_stepper(problem, u, self._shift, self._work)
        step = capped(problem, stepper(residual), self._longest)
        is_bold = largest(problem, step) > 0.9 * min(LONGEST_STEP, self._longest)
        self._shift = max(taken / (SHRINK_AFTER_LONG if is_bold else SHRINK), rounding_shift(problem))
        return problem.manifold.retract(u, step), step, False


class LocalFlow:
    """Steps that spare factorisations: each node's shift grows with its own force (Levenberg and Marquardt).

    So one violent spot, such as the edge of a strip, does not hold all the rest to its short time step.
    """

    def __init__(self, problem: Problem, work: Work, longest: float) -> None:
        self._problem, self._work, self._longest = problem, work, longest
        self._shift: float | None = None
        self._damping = FIRST_DAMPING

    def step(self, u: Array, residual: Array, *across: Array) -> tuple[Array, Array, bool]:
        """As that of the even flow. The state moves only across any directions that are given."""
        problem, linearisation = self._problem, Linearisation(self._problem, u, self._work)
        held = orthonormal(problem, np.vstack([problem.symmetry.neutral_modes(u), *across])) * problem.mass
        forces = _nodal_forces(linearisation, residual)
        typical = norm(problem, forces) / norm(problem, np.ones(len(u)))
        shift, is_free = typical / 2 if self._shift is None else self._shift, True
        while not (stepper := _downhill(linearisation, shift + self._damping * forces, held)):
            shift, is_free, self._damping = max(SHRINK * shift, typical), False, 2 * self._damping
        self._shift = max(shift / (SHRINK**1.5 if is_free else SHRINK_AFTER_LONG), rounding_shift(problem))
        self._damping = max(1.0, min(self._damping, 2 * FIRST_DAMPING) / 2)
        step = capped(problem, stepper(residual), self._longest)
        moved = problem.manifold.retract(u, step)
        if is_free and largest(problem, step) < 2 * CLOSE:
            return moved, step, True
        return self._repeated(stepper, u, moved, step), step, False

    def _repeated(self, stepper: Stepper, start: Array, u: Array, first: Array) -> Array:
        """Step on with the same factors, while the state is near enough for them and the steps are alike."""
        problem = self._problem
        for _ in range(REPEATS):
            if largest(problem, u - start) > min(2 * self._longest, 0.5):
                break
            step = stepper(problem.residual(u))
            is_wild = largest(problem, step) > STRETCH * max(largest(problem, first), NUDGE)
            if is_wild or norm(problem, step) < norm(problem, first) / 8:
                break
            u = problem.manifold.retract(u, capped(problem, step, self._longest))
        return u


def _nodal_forces(linearisation: Linearisation, residual: Array) -> Array:
    """For each unknown, the size of the force on its node for each unit of mass."""
    mass, a = linearisation.problem.mass, linearisation.blocks[0]
    forces = np.divide(residual, mass, out=np.zeros(len(mass)), where=mass > 0)
    nodal = forces[: a.shape[0]].reshape(-1, a.blocksize[0])
    nodal[:] = np.linalg.norm(nodal, axis=1, keepdims=True)
    return forces


def descend(
    problem: Problem, u: Array, work: Work, longest: float = LONGEST_STEP, wells: Sequence[Array] = ()
) -> Array | None:
    """A state near the equilibrium where the flow from `u` ends, to be polished by Newton, or None.

    Once the flow is bound for one of these known minima, that is returned; as is one that `has_collapsed`.
    """
    u, short = problem.settle(u), np.inf
    is_dear = problem.is_dear and not (problem.reduction and problem.reduction.reduced(u) is not None)
    flow = (LocalFlow if is_dear else _EvenFlow)(problem, work, longest)
    try:
        for _ in range(round(TRAVEL / longest)):
            residual = problem.residual(u)
            is_at_rest = unbalanced(problem, residual, phase_conditions(problem, u)) < AT_REST
            if is_at_rest or problem.manifold.has_collapsed(u):
                return u
            u, step, is_settling = flow.step(u, residual)
            if (size := largest(problem, step)) < ROUNDING_STEP:
                return u
            if len(wells) and size < CAREFUL_STEP:
                gaps = distances(problem, u, wells)
                if gaps.min() < min(CLOSE, norm(problem, step)):
                    return wells[int(gaps.argmin())]
            if is_settling and size < short:  # Newton's method comes to rest sooner
                rest = newton(problem, u, Accuracy(), work, patience=1)
                if rest is not None and largest(problem, rest - u) < 2 * CAREFUL_STEP:
                    return rest
                short = size / 10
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
