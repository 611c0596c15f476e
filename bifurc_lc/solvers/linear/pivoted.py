"""LDLᴴ of a sparse Hermitian matrix, with a count of its negative eigenvalues that can be trusted.

FERAL does it by the multifrontal method, with pivots that may pass from front to front. SuperLU stands in
for complex matrices, and on a platform for which FERAL is not built.
"""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any
from weakref import finalize

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bifurc_lc._types import Array

HAS_FERAL = find_spec("feral") is not None
LEAST_PIVOT = 1e-4  # of the largest entry in its column, after scaling
BACKWARD_ERROR = 1e-10  # factors that solve worse than this may have the wrong signs


class Pivoted:
    """Of the matrix whose entries stand in `data` at the places that `numbered` has, counted from one.

    `idle` holds the solvers that have analysed this pattern and are free. Each holds one factorisation.
    """

    solve: Callable[[Array], Array]  # for a right-hand side in each column

    def __init__(self, numbered: sparse.csc_array, idle: list, data: Array) -> None:
        entries = data.take(numbered.data - 1)
        if HAS_FERAL and not np.iscomplexobj(data):
            self._by_feral(numbered, entries, idle)
        else:
            self._by_superlu(sparse.csc_array((entries, numbered.indices, numbered.indptr), numbered.shape))

    def _by_feral(self, lower: sparse.csc_array, entries: Array, idle: list) -> None:
        import feral

        try:
            solver, matrix = idle.pop()
            matrix.set_values(entries)
        except IndexError:
            # This scaling has no memory of earlier matrices, so results do not depend on who factorises.
            options = {"scaling": "infnorm", "ordering": "amf", "pivot_threshold": LEAST_PIVOT}
            pattern = lower.indptr.astype(np.int64), lower.indices.astype(np.int64)
            solver = feral.Solver(parallel=False, **options)
            matrix = feral.CscMatrix(lower.shape[0], *pattern, entries)
        finalize(self, _release, solver, matrix, idle)
        try:
            status, inertia = solver.factor(matrix)
        except feral.FactorError:
            status = inertia = None
        self.sound = status == feral.FactorStatus.SUCCESS and not inertia.n_zero
        self.negative = solver.num_negative_eigenvalues
        self.solve = lambda rhs: np.array([*map(solver.solve, rhs.T.copy())]).T  # quicker than all at once

    def _by_superlu(self, lower: sparse.csc_array) -> None:
        """Without pivoting, which would lose the count. So the factors are tried on a known solution."""
        matrix = (lower + sparse.tril(lower, -1).conj().T).tocsc()
        try:
            factors = splu(matrix, "NATURAL", 0.0, options={"SymmetricMode": True})
        except RuntimeError as error:
            raise_if_lack_of_memory(error)
            self.sound = False
            return
        rhs = matrix @ np.cos(np.arange(matrix.shape[0]))
        misfit = np.abs(matrix @ factors.solve(rhs) - rhs).max() / np.abs(lower.data).max()
        self.sound = misfit < BACKWARD_ERROR and np.array_equal(factors.perm_r, factors.perm_c)
        self.negative = int((factors.U.diagonal().real < 0).sum())
        self.solve = lambda rhs: factors.solve(rhs.astype(matrix.dtype))


def _release(solver: Any, matrix: Any, idle: list) -> None:
    solver.invalidate_factors()
    idle.append((solver, matrix))


def minimum_degree(a: sparse.bsr_array) -> Array:
    """Each node's rank in SuperLU's ordering, which SciPy offers only within a factorisation."""
    graph = sparse.csc_array((np.ones(len(a.indices)), a.indices, a.indptr))
    dominant = (graph + graph.shape[0] * sparse.eye_array(graph.shape[0])).tocsc()
    try:
        return splu(dominant, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).perm_c
    except RuntimeError as error:
        raise_if_lack_of_memory(error)
        raise


def raise_if_lack_of_memory(error: RuntimeError) -> None:
    if "alloc" in str(error).lower():  # how SuperLU reports some failed allocations
        raise MemoryError(str(error)) from error
