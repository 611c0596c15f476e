"""Sizes of states and distances between them."""

from collections.abc import Sequence

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.solvers.protocol import Problem

# Distances between states, whose fields are of order one
SAME_STATE = 1e-3  # distinct states come nearer only within about 1e-6 of an event
CLOSE = 0.01  # nothing lies between two states this near, so they share a well or a branch point
NEAR = 0.1  # an interpolated state, or one from a rough mesh, lies this near the true one
FAR = 0.25  # a correction that goes farther has reached another branch
DEPENDENT = 0.05  # symmetries that the mesh keeps only roughly give directions this alike


def norm(problem: Problem, u: Array) -> float:
    return float(np.sqrt(u**2 @ problem.mass))


def largest(problem: Problem, u: Array) -> float:
    """The largest entry among the unknowns that are minimised."""
    return float(np.abs(u[problem.mass > 0]).max())


def distances(problem: Problem, u: Array, others: Sequence[Array] | Array) -> Array:
    """From `u` to the nearest equivalent copy of each other state."""
    if not len(others):
        return np.zeros(0)
    return np.sqrt((problem.symmetry.nearest_copies(u, np.asarray(others)) - u) ** 2 @ problem.mass)


def find_same(problem: Problem, u: Array, others: Sequence[Array] | Array) -> int | None:
    """Which of the others is the state `u`, if any."""
    gaps = distances(problem, u, others)
    return int(gaps.argmin()) if len(gaps) and gaps.min() < SAME_STATE + problem.symmetry.error(u) else None


def orthonormal(problem: Problem, vectors: Array) -> Array:
    """Rows that are orthonormal in the mass and span the given ones; nearly dependent ones are left out."""
    kept: list[Array] = []
    for vector in vectors:
        rest = vector - sum((vector * problem.mass @ other) * other for other in kept)
        if norm(problem, rest) > DEPENDENT * norm(problem, vector):
            kept.append(rest / norm(problem, rest))
    return np.reshape(kept, (len(kept), vectors.shape[1]))


def phase_conditions(problem: Problem, u: Array) -> Array:
    """Rows that stop a change of `u` from sliding along its continuous symmetries."""
    return orthonormal(problem, problem.symmetry.neutral_modes(u)) * problem.mass


def unbalanced(problem: Problem, residual: Array, held: Array) -> float:
    """The size of a residual against the stiffness, apart from the force that the rows of `held` take up."""
    if len(held):
        residual = residual - np.linalg.solve(held @ held.T, held @ residual) @ held
    return float(np.linalg.norm(residual)) / problem.stiffness
