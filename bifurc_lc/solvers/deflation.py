"""Shifted deflation of known solutions (Farrell, Birkisson and Funke, 2015)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.solvers.protocol import Problem

# Distances in the mass alone are multiplied by this, to stand for a norm with gradients in it.
GRADIENT_ALLOWANCE = 4.0


@dataclass(frozen=True)
class Deflation:
    """Newton is applied to η F, with η = Π (‖u − r‖⁻ᵖ + α) over the known solutions r.

    By default a whole family of equivalent states is deflated at once, through its nearest copy, and
    the multipliers are left out of the norm. With `full_norm` it is the paper's operator.
    """

    known: Sequence[Array]
    power: float = 3.0
    shift: float = 1.0
    full_norm: bool = False

    def evaluate(self, problem: Problem, u: Array) -> tuple[float, Array]:
        """η and the gradient of its logarithm."""
        if not len(self.known):
            return 1.0, np.zeros_like(u)
        if self.full_norm:
            offsets = u - np.asarray(self.known)
            weighted = np.array([problem.full_metric(offset) for offset in offsets])
        else:
            offsets = u - problem.symmetry.nearest_copies(u, np.asarray(self.known))
            weighted = GRADIENT_ALLOWANCE**2 * problem.mass * offsets
        squares = np.maximum(np.einsum("kn,kn->k", offsets, weighted), 1e-24)
        poles = squares ** (-self.power / 2)
        return float(np.prod(poles + self.shift)), -self.power * (
            poles / (poles + self.shift) / squares
        ) @ weighted


def deflated_step(step: Array, log_gradient: Array) -> Array:
    """Sherman-Morrison: the Newton step of η F is that of F, times 1 / (1 − ∇log η · step)."""
    return step / (1 - log_gradient @ step)
