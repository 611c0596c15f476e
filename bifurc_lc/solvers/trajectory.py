"""From one equilibrium to the next along a Newton trajectory (Quapp, Hirsch, Imig and Heidrich, 1998).

A force μ M v along a mode v holds the state off its equilibrium. The curve F(u) = μ M v is followed by
pseudo-arclength until μ vanishes again. That leads down from a saddle along an unstable mode, and up along a
stable one. Unlike a far Newton solve it is not chaotic, so rounding does not decide where it ends.
"""

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.solvers.direct import SingularError
from bifurc_lc.solvers.linear import Border, Linearisation, Work
from bifurc_lc.solvers.metric import largest, phase_conditions
from bifurc_lc.solvers.protocol import Problem

FIRST_STEP, LONGEST_STEP, SHORTEST_STEP = 0.15, 0.45, 0.01  # in the largest component
MOST_STEPS = 45  # enough to turn the state right round twice
CORRECTIONS, CLOSE = 6, 0.02  # at most, until the last is this share of the step
STALE = 0.2  # of the step: after a longer correction the Jacobian no longer gives the tangent


def next_equilibrium(problem: Problem, u: Array, mode: Array, work: Work) -> Array | None:
    """A state near the next equilibrium, to be polished by Newton, or None."""
    force, length = problem.mass * mode, FIRST_STEP
    x, tangent = np.append(u, 0.0), np.append(mode / largest(problem, mode), 0.0)
    for _ in range(MOST_STEPS):
        try:
            stepped = _step(problem, force, x, length * tangent, work)
        except SingularError:
            return None
        if stepped is None:
            if (length := length / 2) < SHORTEST_STEP:
                return None
            continue
        last, (x, tangent, corrections) = x, stepped
        if last[-1] * x[-1] < 0:
            return (last + (x - last) * last[-1] / (last[-1] - x[-1]))[:-1]
        if problem.has_collapsed(x[:-1]):
            return None
        length = min(LONGEST_STEP, length * (1.5 if corrections <= CORRECTIONS / 2 else 1.0))
    return None


def _step(
    problem: Problem, force: Array, start: Array, move: Array, work: Work
) -> tuple[Array, Array, int] | None:
    """The point of the curve across the end of this move, its tangent, and the corrections that it took."""
    x = np.append(problem.retract(start[:-1], move[:-1]), start[-1] + move[-1])
    held, length = phase_conditions(problem, x[:-1]), largest(problem, move[:-1])
    rows = np.vstack([problem.mass * move[:-1], held])
    border = Border(np.vstack([-force, held]), rows, np.zeros((len(rows), len(rows))))
    previous = length
    for count in range(1, CORRECTIONS + 1):
        if previous > STALE * length:
            work.newton_steps += 1
            inverse = border.inverse(Linearisation(problem, x[:-1]).factorisation)
        correction = inverse(border.pad(x[-1] * force - problem.residual(x[:-1])))[: len(x)]
        x, size = x + correction, largest(problem, correction[:-1])
        if not size < previous:
            return None
        if size < CLOSE * length:
            tangent = inverse(np.eye(1, len(force) + len(rows), len(force))[0])[: len(x)]
            return x, tangent / largest(problem, tangent[:-1]), count
        previous = size
    return None
