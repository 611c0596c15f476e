"""Newton's method with the parameter free, on a plane across the curve (Keller, 1977)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.curve import Metric
from bifurc_lc.continuation.protocol import Family
from bifurc_lc.solvers.chords import Chords
from bifurc_lc.solvers.linear.direct import SingularError
from bifurc_lc.solvers.linear.linearisation import Border, Linearisation
from bifurc_lc.solvers.metric import FAR, phase_conditions, unbalanced
from bifurc_lc.solvers.newton import (
    GOOD_CONTRACTION,
    MOST_STEPS,
    ROUNDING_STEP,
    TIGHTEST_KRYLOV,
    Accuracy,
    is_rounding,
)
from bifurc_lc.solvers.walk import MOST_JACOBIANS

DIFFERENCE_STEP = 1e-6  # of the parameter: balances truncation against rounding


@dataclass(frozen=True)
class Corrector:
    family: Family
    metric: Metric
    accuracy: Accuracy
    level: int = 0

    def linearise(self, x: Array) -> Linearisation:
        return Linearisation(self.family.at(x[-1], self.level), x[:-1])

    def on_level(self, level: int) -> "Corrector":
        return Corrector(self.family, self.metric.on(self.family, level), self.accuracy, level)

    def on_mesh(self, mesh: str) -> "Corrector":
        return Corrector(family := self.family.on(mesh), self.metric.on(family), self.accuracy)

    def parameter_derivative(self, x: Array) -> Array:
        """∂F/∂λ by a central difference, with whatever the parameter does to the boundary."""
        delta = DIFFERENCE_STEP * max(self.metric.span, abs(x[-1]))
        up, down = (self.family.at(x[-1] + change, self.level) for change in (delta, -delta))
        return (up.residual(up.admit(x[:-1])) - down.residual(down.admit(x[:-1]))) / (2 * delta)

    def correct(self, guess: Array, normal: Array, pinned: Array | None = None) -> Array | None:
        """The point of the curve on the plane through `guess`, or None.

        At a branch point the plane does not single out a solution; `pinned` null vectors then do.
        """
        x, linearisation, previous, jacobians = guess.copy(), None, np.inf, 0
        chords: Chords | None = None
        try:
            for _ in range(2 * MOST_STEPS):
                problem = self.family.at(x[-1], self.level)
                x[:-1] = problem.admit(x[:-1])
                residual, held = problem.residual(x[:-1]), phase_conditions(problem, x[:-1])
                held = held if pinned is None else np.vstack([held, pinned * problem.mass])
                size = unbalanced(problem, residual, held)
                if size < self.accuracy.target(problem):
                    return x
                if (step := chords.next_step(np.append(-residual, 0)) if chords else None) is None:
                    if linearisation is None or chords or not size < GOOD_CONTRACTION * previous:
                        if (jacobians := jacobians + 1) > MOST_JACOBIANS:
                            return None
                        linearisation, column = Linearisation(problem, x[:-1]), self.parameter_derivative(x)
                    solve = self._solver(linearisation, column, normal, held, self.accuracy.forcing(size))
                    step = solve(np.append(-residual, 0))
                    chords = Chords(step, np.append(problem.mass, 0), solve) if problem.is_dear else None
                x, previous = self.moved(x, step) if problem.is_dear else x + step, size
                if not self.metric.norm(x - guess) < FAR:
                    return None
                if is_rounding(problem, step) and abs(step[-1]) < ROUNDING_STEP * self.metric.span:
                    return np.append(self.family.at(x[-1], self.level).admit(x[:-1]), x[-1])
        except SingularError:
            pass
        return None

    def moved(self, x: Array, step: Array) -> Array:
        """`x` + `step`, bent to follow the constraints."""
        manifold = self.family.at(x[-1], self.level).manifold
        return np.append(manifold.retract(x[:-1], step[:-1]), x[-1] + step[-1])

    def tangent(self, x: Array, linearisation: Linearisation, heading: Array) -> Array:
        """The unit tangent on the side of `heading`."""
        held = phase_conditions(linearisation.problem, x[:-1])
        solve = self._solver(linearisation, self.parameter_derivative(x), heading, held, TIGHTEST_KRYLOV)
        return self.metric.unit(solve(along_parameter(len(x))))

    def _solver(
        self, linearisation: Linearisation, column: Array, normal: Array, held: Array, tolerance: float
    ) -> Callable[[Array], Array]:
        """The map from a force, with a distance along `normal` appended, to a step."""
        # The extra unknown is the parameter as a share of the range, which keeps the border well scaled.
        span, row = self.metric.span, normal * self.metric.weights
        corner = np.zeros((len(held) + 1,) * 2)
        corner[0, 0] = row[-1] * span
        border = Border(np.vstack([column * span, held]), np.vstack([row[:-1], held]), corner)

        def solve(rhs: Array) -> Array:
            solution = linearisation.solve(np.pad(rhs, (0, len(held))), border, tolerance)[: len(rhs)]
            solution[-1] *= span
            return solution

        return solve


def along_parameter(size: int) -> Array:
    """The normal that holds the parameter fixed."""
    return np.append(np.zeros(size - 1), 1.0)


def lifted_modes(family: Family, value: float, level: int, modes: Array) -> Array:
    """Changes of a state on the level below, one a row, as changes on this level."""
    problem = family.at(value, level)
    lifted = np.reshape([family.lift(mode, level) for mode in modes], (len(modes), len(problem.mass)))
    lifted[:, problem.space.fixed_entries] = 0
    return lifted
