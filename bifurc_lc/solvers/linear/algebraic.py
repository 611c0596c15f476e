"""Algebraic multigrid for a mesh that has no coarser levels.

Aggregation fails on the saddle-point matrix itself. So relaxation looks after the constraint, and
pyamg's smoothed aggregation corrects each field within the constraint's tangent space, where its
operator is an ordinary elliptic one.
"""

from collections.abc import Callable

import numpy as np
from pyamg import smoothed_aggregation_solver
from scipy import sparse

from bifurc_lc._types import Array
from bifurc_lc.solvers.linear.multigrid import cycle, relaxed_level
from bifurc_lc.solvers.linear.saddle import SaddleMatrix
from bifurc_lc.solvers.protocol import Problem

COARSEST_NODES = 1500  # enough to hold the unstable modes, which relaxation would amplify


def _aggregation(matrix: sparse.bsr_array, smooth: Array) -> Callable[[Array], Array]:
    sign = np.sign(matrix.diagonal().sum())
    matrix = sign * matrix
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    sweep = ("block_gauss_seidel", {"sweep": "symmetric"})
    solver = smoothed_aggregation_solver(
        matrix,
        smooth,
        strength=("symmetric", {"theta": 0.08}),
        # Unlike the default, this smoother needs no random numbers, so results repeat.
        smooth=("energy", {"maxiter": 3, "weighting": "local"}),
        improve_candidates=None,
        presmoother=sweep,
        postsmoother=sweep,
        max_coarse=COARSEST_NODES,
        coarse_solver="splu",
    )
    return lambda rhs: sign * solver.solve(rhs, maxiter=1, cycle="W")


def algebraic_cycle(problem: Problem, u: Array, matrix: SaddleMatrix) -> Callable[[Array], Array]:
    spaces = problem.tangent_spaces(u)
    solvers = [_aggregation(basis.T @ matrix.a @ basis, smooth) for basis, smooth in spaces]
    tangent = sparse.hstack([basis for basis, _ in spaces], format="csr")
    tangent.resize(matrix.shape[0], tangent.shape[1])
    splits = np.cumsum([basis.shape[1] for basis, _ in spaces])[:-1]

    def by_field(rhs: Array) -> Array:
        return np.concatenate(
            [solve(part) for solve, part in zip(solvers, np.split(rhs, splits), strict=True)]
        )

    level = relaxed_level(matrix, tangent.dot, tangent.T.dot, tangent.shape[1])
    return cycle([level], sparse.eye_array(tangent.shape[1]), by_field)
