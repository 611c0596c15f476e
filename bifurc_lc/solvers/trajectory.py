"""From one equilibrium to the next along a Newton trajectory (Quapp, Hirsch, Imig and Heidrich, 1998).

A force μ M v along a mode v holds the state off its equilibrium. The curve F(u) = μ M v is followed until μ
vanishes again. That leads down from a saddle along an unstable mode, and up along a stable one. Unlike a far
Newton solve it is not chaotic, so rounding does not decide where it ends.
"""

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.solvers.descent import CAREFUL_STEP, TRAVEL
from bifurc_lc.solvers.linear.linearisation import Border, Linearisation, Work
from bifurc_lc.solvers.metric import CLOSE, largest, phase_conditions
from bifurc_lc.solvers.protocol import Problem
from bifurc_lc.solvers.walk import LARGEST_CORRECTION, MOST_JACOBIANS, StepSizes, Trial, walk

LONGEST_STEP = 0.45  # in the largest component
CORRECTED = 0.02  # of the step: the curve only leads to a guess, so it is followed loosely


def next_equilibrium(problem: Problem, u: Array, mode: Array, work: Work) -> Array | None:
    """A state near the next equilibrium, to be polished by Newton, or None."""
    trajectory = _Trajectory(problem, u, mode, work)
    walk(trajectory, StepSizes(CAREFUL_STEP, LONGEST_STEP, CLOSE), TRAVEL)
    return trajectory.goal


class _Trajectory:
    """A point is a state with its μ appended."""

    def __init__(self, problem: Problem, u: Array, mode: Array, work: Work) -> None:
        self._problem, self._work, self._force = problem, work, problem.mass * mode
        self._x, self._tangent = np.append(u, 0.0), np.append(mode / largest(problem, mode), 0.0)
        self.goal: Array | None = None

    def is_finished(self, length: float) -> bool:
        return self.goal is not None or self._problem.manifold.has_collapsed(self._x[:-1])

    def try_step(self, length: float) -> Trial:
        problem, force, move = self._problem, self._force, length * self._tangent
        x = np.append(problem.manifold.retract(self._x[:-1], move[:-1]), self._x[-1] + move[-1])
        held, previous = phase_conditions(problem, x[:-1]), length
        rows = np.vstack([problem.mass * move[:-1], held])
        border = Border(np.vstack([-force, held]), rows, np.zeros((len(rows), len(rows))))
        for count in range(1, MOST_JACOBIANS + 1):
            if previous > LARGEST_CORRECTION * length:
                self._work.newton_steps += 1
                inverse = border.inverse(Linearisation(problem, x[:-1]).factorisation)
            correction = inverse(border.pad(x[-1] * force - problem.residual(x[:-1])))[: len(x)]
            x, size = x + correction, largest(problem, correction[:-1])
            if not size < previous:
                break
            if size < CORRECTED * length:
                tangent = inverse(np.eye(1, len(force) + len(rows), len(force))[0])[: len(x)]
                return Trial(length, count / MOST_JACOBIANS, (x, tangent / largest(problem, tangent[:-1])))
            previous = size
        return Trial(length)

    def take(self, trial: Trial) -> bool:
        last, (self._x, self._tangent) = self._x, trial.point
        if np.sign(last[-1]) * np.sign(self._x[-1]) < 0:
            self.goal = (last + (self._x - last) * last[-1] / (last[-1] - self._x[-1]))[:-1]
        return True
