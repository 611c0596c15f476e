"""Symmetric LU without pivoting, whose pivots also count the negative eigenvalues."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bifurc_lc._sparse import with_data
from bifurc_lc._types import Array
from bifurc_lc.solvers.protocol import Space

SYMMETRIC = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True, "Equil": False}}


class SingularError(ArithmeticError):
    """A linear system could not be solved."""


@contextmanager
def _superlu_errors() -> Iterator[None]:
    """SuperLU raises RuntimeError both for a zero pivot and for some failed allocations."""
    try:
        yield
    except RuntimeError as error:
        if "singular" in str(error):
            raise SingularError("the Jacobian is singular") from error
        if re.search("alloc|memory", str(error), re.IGNORECASE):
            raise MemoryError(str(error)) from error
        raise


class _Ordering(NamedTuple):
    unknowns: Array
    sources: Array  # where each entry of the reordered matrix stands in [A.data, B.data]
    pattern: sparse.csc_array
    diagonal: Array  # entries on the diagonal, and the unknown of each
    diagonal_unknowns: Array


_ORDERINGS: WeakKeyDictionary[Space, _Ordering] = WeakKeyDictionary()


def _ordering(space: Space, a: sparse.bsr_array, b: sparse.csr_array) -> _Ordering:
    """Minimum degree on the nodes. Each multiplier follows its anchor, so no pivot is zero."""
    nodes = len(a.indptr) - 1
    graph = sparse.csc_array((np.ones(len(a.indices)), a.indices, a.indptr)) + nodes * sparse.eye_array(nodes)
    with _superlu_errors():
        rank = splu(graph.tocsc(), "MMD_AT_PLUS_A", **SYMMETRIC).perm_c
    unknowns = np.argsort(
        np.concatenate([np.repeat(rank, a.blocksize[0]), rank[space.anchors] + 0.5]), stable=True
    )
    unknowns = unknowns[~np.isin(unknowns, space.fixed_entries)]
    numbers = np.arange(1, a.data.size + b.data.size + 1)
    a_numbers = sparse.bsr_array((numbers[: a.data.size].reshape(a.data.shape), a.indices, a.indptr), a.shape)
    b_numbers = sparse.csr_array((numbers[a.data.size :], b.indices, b.indptr), b.shape)
    whole = sparse.block_array([[a_numbers, b_numbers.T], [b_numbers, None]], format="csr")
    ordered = whole[unknowns][:, unknowns].tocsc()
    ordered.sort_indices()
    columns = np.repeat(np.arange(len(unknowns)), np.diff(ordered.indptr))
    diagonal = np.flatnonzero(ordered.indices == columns)
    entries = (
        np.ones(ordered.nnz, dtype=bool),
        ordered.indices.astype(np.int32),
        ordered.indptr.astype(np.int32),
    )
    pattern = sparse.csc_array(entries)
    pattern.has_canonical_format = True
    return _Ordering(unknowns, ordered.data - 1, pattern, diagonal, unknowns[columns[diagonal]])


class Factorisation:
    """Of [[A, Bᵀ], [B, 0]] plus a diagonal, on the free unknowns."""

    def __init__(self, space: Space, a: sparse.bsr_array, b: sparse.csr_array, diagonal: Array) -> None:
        if space not in _ORDERINGS:
            _ORDERINGS[space] = _ordering(space, a, b)
        order = _ORDERINGS[space]
        data = np.concatenate([a.data.ravel(), b.data])[order.sources]
        data[order.diagonal] += diagonal[order.diagonal_unknowns]
        if not np.isfinite(data).all():
            raise SingularError("the Jacobian is not finite")
        matrix = with_data(order.pattern, data)
        matrix.indices, matrix.indptr = matrix.indices.copy(), matrix.indptr.copy()
        matrix.eliminate_zeros()  # states in a plane of symmetry decouple into much cheaper parts
        with _superlu_errors():
            self._lu = splu(matrix, "NATURAL", relax=1, panel_size=4, **SYMMETRIC)
        self._unknowns, self._maximised, self._dtype = order.unknowns, space.maximised, data.dtype

    def __call__(self, rhs: Array) -> Array:
        """Solve for one right-hand side, or for one in each row."""
        solution = np.zeros(rhs.shape, dtype=self._dtype)
        with _superlu_errors():
            solution[..., self._unknowns] = self._lu.solve(rhs[..., self._unknowns].T).T
        return solution

    @cached_property
    def unstable(self) -> int:
        """Negative pivots, less those of the multipliers and of the fields that maximise the energy."""
        return int((self._lu.U.diagonal().real < 0).sum()) - self._maximised
