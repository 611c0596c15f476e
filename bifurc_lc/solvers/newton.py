"""Newton's method: plain, for a good guess, and deflated, for a search."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.solvers.chords import Chords
from bifurc_lc.solvers.deflation import Deflation, deflated_step
from bifurc_lc.solvers.linear.direct import SingularError
from bifurc_lc.solvers.linear.linearisation import Border, Linearisation, Work
from bifurc_lc.solvers.metric import largest, phase_conditions, unbalanced
from bifurc_lc.solvers.protocol import Problem

LONGEST_STEP = 0.35  # in any component: beyond it the linearised constraint is poor
GOOD_CONTRACTION = 0.2  # a Jacobian is kept for as long as each step gains this much
STALLED = 0.5  # within the tolerance, a step that gains less has met the floor that rounding sets
ROUNDING_STEP = 1e-9  # on fine meshes that floor lies above the tolerance; then the step decides
TIGHTEST_KRYLOV = 1e-6  # the paper's linear tolerance
MOST_STEPS = 30  # a guess that needs more is no good one
FEW_STEPS = 10  # the most from a good guess; and on a fine mesh, the most without a new least residual
LARGE_RESIDUAL = 0.01  # above this, every step gets a new Jacobian
NEAR_SOLUTION = 1e-3  # the residual at which a preliminary solve hands over to plain Newton
# Another point's Jacobian gains a digit or so a step, so it serves only when few are missing.
BORROWING_REACH, BORROWED_FORCING = 1e3, 0.02


@dataclass(frozen=True)
class Accuracy:
    """`residual` bounds the norm, over the stiffness. Krylov goes to `linear`, or as Newton needs."""

    residual: float = 1e-8
    linear: float | None = None

    def target(self, problem: Problem) -> float:
        # One more step with a cheap factorisation costs next to nothing.
        return self.residual / 100 if problem.method == "direct" and not problem.is_dear else self.residual

    def forcing(self, size: float, tightest: float = TIGHTEST_KRYLOV) -> float:
        """The Krylov tolerance of an inexact Newton step (Dembo, Eisenstat and Steihaug, 1982)."""
        return self.linear or float(np.clip(max(0.5 * self.residual / size, 0.01 * size), tightest, 0.1))


def is_rounding(problem: Problem, step: Array) -> bool:
    primal = len(problem.mass) - len(problem.space.anchors)
    return bool(np.abs(step[:primal]).max() < ROUNDING_STEP)


def capped(problem: Problem, step: Array, longest: float = LONGEST_STEP) -> Array:
    return step * min(1.0, longest / max(largest(problem, step), 1e-300))


@dataclass
class JacobianCache:
    """Holds a Jacobian from one solve for the next, which will be nearly the same."""

    linearisation: Linearisation | None = None

    def renewed(self, problem: Problem, u: Array, is_stale: bool, is_far: bool) -> Linearisation:
        """The Jacobian to step with. If the solution `is_far`, another problem's does not serve."""
        if not self.linearisation or is_stale or (is_far and self.linearisation.problem is not problem):
            self.linearisation = Linearisation(problem, u)
        return self.linearisation


def newton(
    problem: Problem,
    u: Array,
    accuracy: Accuracy,
    work: Work | None = None,
    cache: JacobianCache | None = None,
    patience: int = MOST_STEPS,
) -> Array | None:
    """The solution near `u`, or None. `patience` is the most Jacobians in a row that may gain nothing."""
    if problem.is_dear or problem.method != "direct":
        patience = min(patience, FEW_STEPS // (1 + problem.is_dear))
    work, cache = work or Work(), cache or JacobianCache()
    u, previous, sizes = problem.admit(u), np.inf, list[float]()
    good: Array | None = None  # within the tolerance, where a soft mode may keep Newton from its last digits
    chords: Chords | None = None
    try:
        while len(sizes) < MOST_STEPS:
            residual, held = problem.residual(u), phase_conditions(problem, u)
            size = unbalanced(problem, residual, held)
            if size < accuracy.target(problem):
                return u
            if not np.isfinite(size) or not problem.manifold.is_sane(u):
                return None
            good = u if size < min([accuracy.residual, *sizes]) else good
            if STALLED * previous < size and max(size, previous) < accuracy.residual:
                return good
            if (step := chords.next_step(-residual) if chords else None) is None:
                sizes.append(size)
                if len(sizes) - np.argmin(sizes) > patience:
                    return good
                is_stale = problem.is_dear or size > GOOD_CONTRACTION * previous or size > LARGE_RESIDUAL
                linearisation = cache.renewed(
                    problem, u, is_stale, size > BORROWING_REACH * accuracy.residual
                )
                linearisation.work, is_borrowed = work, linearisation.problem is not problem
                forcing = accuracy.forcing(size, BORROWED_FORCING if is_borrowed else TIGHTEST_KRYLOV)
                solve = partial(_step, linearisation, Border.holding(held), forcing)
                step, work.newton_steps = solve(-residual), work.newton_steps + 1
                chords = Chords(capped(problem, step), problem.mass, solve) if problem.is_dear else None
            move = capped(problem, step)
            u = problem.manifold.retract(u, move) if problem.method == "direct" else problem.admit(u + move)
            previous = size
            if is_rounding(problem, step) and not is_borrowed:
                return u
    except SingularError:
        pass
    return good


def _step(linearisation: Linearisation, border: Border, forcing: float, force: Array) -> Array:
    return linearisation.solve(border.pad(force), border, forcing)[: len(force)]


@dataclass(frozen=True)
class Stepping:
    """With `damping`, each step is that share of Newton's; without, it is cut to `LONGEST_STEP`."""

    most_steps: int
    tolerance: float
    damping: float | None = None
    linear: float = TIGHTEST_KRYLOV


def deflated_newton(
    problem: Problem, u: Array, deflation: Deflation, stepping: Stepping, work: Work
) -> Array | None:
    """A state that meets the stepping's tolerance, to be polished by `newton`, or None."""
    u = problem.admit(u)
    try:
        for _ in range(stepping.most_steps):
            residual, held = problem.residual(u), phase_conditions(problem, u)
            eta, log_gradient = deflation.evaluate(problem, u)
            size = max(eta, 1.0) * unbalanced(problem, residual, held)
            if size < stepping.tolerance:
                return u
            if not np.isfinite(size) or not problem.manifold.is_sane(u):
                return None
            border = Border.holding(held)
            step = Linearisation(problem, u, work).solve(
                border.pad(-residual), border, stepping.linear, insist=False
            )
            step = deflated_step(step[: len(u)], log_gradient)
            move = capped(problem, step) if stepping.damping is None else stepping.damping * step
            u = problem.admit(u + move)
            work.newton_steps += 1
    except SingularError:
        pass
    return None
