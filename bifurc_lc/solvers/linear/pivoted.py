"""LDLᴴ of a sparse Hermitian matrix, with a count of its negative eigenvalues that can be trusted.

FERAL does it by the multifrontal method, with pivots that may pass from front to front. SuperLU stands in
for complex matrices, and on a platform for which FERAL is not built.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any
from weakref import ref

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bifurc_lc._types import Array

HAS_FERAL = find_spec("feral") is not None
LEAST_PIVOT = 1e-4  # of the largest entry in its column, after scaling
MOST_IDLE = 8  # analyses that are kept: of a few meshes, on two levels each
BACKWARD_ERROR = 1e-10  # factors that solve worse than this may have the wrong signs


@dataclass
class _Solver:
    """FERAL's analysis of one pattern. It holds one factorisation, for as long as its `user` lives."""

    pattern: sparse.csc_array
    solver: Any
    matrix: Any
    user: Callable[[], Any]


class _Solvers(threading.local):
    """Those of one thread, which alone may use them or drop them."""

    def __init__(self) -> None:
        self._all: list[_Solver] = []

    def lend(self, pattern: sparse.csc_array, entries: Array, user: Any) -> _Solver:
        import feral

        idle = [each for each in self._all if each.user() is None]
        for each in idle:
            each.solver.invalidate_factors()
        if (lent := next((each for each in idle if each.pattern is pattern), None)) is None:
            # This scaling has no memory of earlier matrices, so results do not depend on who factorises.
            solver = feral.Solver(
                parallel=False, scaling="infnorm", ordering="amf", pivot_threshold=LEAST_PIVOT
            )
            matrix = feral.CscMatrix(pattern.shape[0], *_structure(pattern), entries)
            lent = _Solver(pattern, solver, matrix, ref(user))
        lent.matrix.set_values(entries)
        lent.user, gone = ref(user), [lent, *idle[:-MOST_IDLE]]
        self._all = [*(each for each in self._all if all(each is not other for other in gone)), lent]
        return lent


_SOLVERS = _Solvers()


class Pivoted:
    """Of the matrix whose lower triangle stands in `data` at the places that `numbered` has, from one."""

    solve: Callable[[Array], Array]  # for a right-hand side in each column

    def __init__(self, numbered: sparse.csc_array, data: Array) -> None:
        entries = data.take(numbered.data - 1)
        if HAS_FERAL and not np.iscomplexobj(data):
            self._by_feral(_SOLVERS.lend(numbered, entries, self))
        else:
            self._by_superlu(sparse.csc_array((entries, numbered.indices, numbered.indptr), numbered.shape))

    def _by_feral(self, lent: _Solver) -> None:
        import feral

        try:
            status, inertia = lent.solver.factor(lent.matrix)
        except feral.FactorError:
            status = inertia = None
        self.sound = status == feral.FactorStatus.SUCCESS and not inertia.n_zero
        self.negative = lent.solver.num_negative_eigenvalues
        self.solve = lambda rhs: np.array([*map(lent.solver.solve, rhs.T.copy())]).T  # quicker than at once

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


def fill_reducing_ranks(a: sparse.bsr_array, unknowns: Array) -> Array:
    """Each node's turn in an elimination that makes little fill, given how many unknowns it has."""
    # The orderings take no weights, so a node is there once for every two of its unknowns.
    nodes = np.repeat(np.arange(len(unknowns)), (unknowns + 1) // 2)
    graph = sparse.csc_array((np.ones(len(a.indices)), a.indices, a.indptr))[nodes][:, nodes]
    ranks = np.zeros(len(unknowns), dtype=int)
    ranks[nodes] = _minimum_fill(graph) if HAS_FERAL else _minimum_degree(graph)
    return ranks


def _minimum_fill(graph: sparse.csc_array) -> Array:
    import feral

    lower = sparse.tril(graph, format="csc")
    matrix = feral.CscMatrix(lower.shape[0], *_structure(lower), lower.data)
    return np.asarray(feral.analyze(matrix, ordering="amf").perm_inv)


def _minimum_degree(graph: sparse.csc_array) -> Array:
    """SuperLU's ordering, which SciPy offers only within a factorisation."""
    dominant = (graph + graph.shape[0] * sparse.eye_array(graph.shape[0])).tocsc()
    try:
        return splu(dominant, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).perm_c
    except RuntimeError as error:
        raise_if_lack_of_memory(error)
        raise


def _structure(pattern: sparse.csc_array) -> tuple[Array, Array]:
    return pattern.indptr.astype(np.int64), pattern.indices.astype(np.int64)


def raise_if_lack_of_memory(error: RuntimeError) -> None:
    if "alloc" in str(error).lower():  # how SuperLU reports some failed allocations
        raise MemoryError(str(error)) from error
