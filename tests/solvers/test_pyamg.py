"""What the multigrid cycles rely on in pyamg, beyond what its manual promises."""

import numpy as np
from pyamg import MultilevelSolver
from scipy.sparse.linalg import aslinearoperator


def test_a_cycle_takes_operators_for_matrices_and_a_coarse_solver_that_is_set_afterwards():
    def halve_the_error(matrix, x, rhs):
        x += (rhs - matrix @ x) / 4

    fine, coarse = MultilevelSolver.Level(), MultilevelSolver.Level()
    fine.A, coarse.A = aslinearoperator(2 * np.eye(2)), aslinearoperator(2 * np.eye(1))
    fine.A.nnz = coarse.A.nnz = 1
    fine.P, fine.R = aslinearoperator(np.eye(2, 1)), aslinearoperator(np.eye(1, 2))
    fine.presmoother = fine.postsmoother = halve_the_error
    solver = MultilevelSolver([fine, coarse], coarse_solver=None)
    solver.coarse_solver = lambda _, rhs: rhs / 2
    assert solver.solve(np.array([2.0, 2.0]), np.zeros(2), maxiter=1).tolist() == [1, 0.75]
