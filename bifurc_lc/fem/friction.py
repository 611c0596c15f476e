"""A friction matrix that is lumped at the nodes, as the time stepper takes it from any model."""

from dataclasses import dataclass

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.fem.lagrangian import Lagrangian


@dataclass(frozen=True)
class NodalFriction:
    """The `Friction` of solvers/friction.py, which says what the members mean."""

    drag: float
    blocks: Array
    columns: Array

    @classmethod
    def uniform(cls, problem: Lagrangian, drag: float) -> "NodalFriction":
        """`drag` times the mass: each component of the order parameter is held back alike."""
        space = problem.space
        masses = problem.mass[: space.primal_size].reshape(-1, space.block, 1)
        return cls(drag, drag * masses * np.eye(space.block), np.zeros((0, space.size)))
