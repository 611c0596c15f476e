"""Monolithic geometric multigrid, run by pyamg: V(1,1) with Braess-Sarazin relaxation."""

from collections.abc import Callable

import numpy as np
from pyamg import MultilevelSolver
from scipy.sparse.linalg import LinearOperator

from bifurc_lc._types import Array
from bifurc_lc.solvers.linear.direct import Factorisation
from bifurc_lc.solvers.linear.saddle import BraessSarazin, SaddleMatrix
from bifurc_lc.solvers.protocol import Problem


def relaxed_level(
    matrix: SaddleMatrix, prolong: Callable[[Array], Array], restrict: Callable[[Array], Array], size: int
) -> MultilevelSolver.Level:
    """A level whose correction comes from a space of this size."""
    level = MultilevelSolver.Level()
    level.A = matrix
    level.presmoother = level.postsmoother = BraessSarazin(matrix)
    level.P = LinearOperator((matrix.shape[0], size), prolong, dtype=float)
    level.R = LinearOperator((size, matrix.shape[0]), restrict, dtype=float)
    return level


def cycle(
    levels: list[MultilevelSolver.Level], coarsest: object, solve: Callable[[Array], Array]
) -> Callable[[Array], Array]:
    """One V-cycle from zero."""
    last = MultilevelSolver.Level()
    last.A = coarsest
    solver = MultilevelSolver([*levels, last], coarse_solver=None)
    # Given to the constructor, `solve` would end up in a reference cycle, and its factors would linger.
    solver.coarse_solver = lambda _, rhs: solve(rhs)
    return lambda rhs: solver.solve(rhs, np.zeros_like(rhs), maxiter=1)


def geometric_cycle(
    problem: Problem, u: Array, matrix: SaddleMatrix, shift: float, factorised: int
) -> Callable[[Array], Array]:
    """Each level is assembled anew at the injected state, which is cheaper than Galerkin products.

    It goes down to the coarse mesh, or to the first with at most `factorised` unknowns.
    """
    levels = []
    while problem.method == "geometric" and (coarser := problem.coarser) is not None:
        problem, u = coarser.problem, coarser.inject(u)
        levels.append(relaxed_level(matrix, coarser.prolong, coarser.restrict, len(u)))
        matrix = SaddleMatrix(*problem.jacobian(u))
        if len(u) <= factorised:
            break
    return cycle(levels, matrix, Factorisation(problem.space, matrix.a, matrix.b, shift * problem.mass))
