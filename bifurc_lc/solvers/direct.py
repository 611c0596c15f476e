"""Symmetric LU without pivoting, whose pivots also count the negative eigenvalues."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple, Protocol
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bifurc_lc._sparse import with_data
from bifurc_lc._types import Array
from bifurc_lc.solvers.banded import WIDEST, Band, BandFactors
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
    band: Band | None


_ORDERINGS: WeakKeyDictionary[Space, _Ordering] = WeakKeyDictionary()


def elimination_order(space: Space, rank: Array, block: int) -> Array:
    """The free unknowns, by their nodes' ranks. Each multiplier follows its anchor, so no pivot is zero."""
    unknowns = np.argsort(np.concatenate([np.repeat(rank, block), rank[space.anchors] + 0.5]), stable=True)
    return unknowns[~np.isin(unknowns, space.fixed_entries)]


def numbered_entries(a: sparse.bsr_array, b: sparse.csr_array) -> sparse.csr_array:
    """[[A, Bᵀ], [B, 0]] with each entry replaced by its place in [A.data, B.data], counted from one."""
    numbers = np.arange(1, a.data.size + b.data.size + 1)
    a_numbers = sparse.bsr_array((numbers[: a.data.size].reshape(a.data.shape), a.indices, a.indptr), a.shape)
    b_numbers = sparse.csr_array((numbers[a.data.size :], b.indices, b.indptr), b.shape)
    return sparse.block_array([[a_numbers, b_numbers.T], [b_numbers, None]], format="csr")


def _node_ranks(a: sparse.bsr_array) -> Array:
    """As they are numbered, if that makes a narrow band; otherwise by minimum degree."""
    nodes = np.arange(len(a.indptr) - 1)
    if (np.abs(a.indices - np.repeat(nodes, np.diff(a.indptr))).max() + 1) * a.blocksize[0] < WIDEST:
        return nodes
    graph = sparse.csc_array((np.ones(len(a.indices)), a.indices, a.indptr))
    with _superlu_errors():
        return splu(
            (graph + len(nodes) * sparse.eye_array(len(nodes))).tocsc(), "MMD_AT_PLUS_A", **SYMMETRIC
        ).perm_c


def _ordering(space: Space, a: sparse.bsr_array, b: sparse.csr_array) -> _Ordering:
    unknowns = elimination_order(space, _node_ranks(a), a.blocksize[0])
    ordered = numbered_entries(a, b)[unknowns][:, unknowns].tocsc()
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
    band = Band.of(ordered.indices, columns, len(unknowns))
    return _Ordering(unknowns, ordered.data - 1, pattern, diagonal, unknowns[columns[diagonal]], band)


class Factors(Protocol):
    def __call__(self, rhs: Array) -> Array:
        """Solve for one right-hand side, or for one in each row."""

    @property
    def unstable(self) -> int:
        """Negative pivots, less those of the multipliers and of the fields that maximise the energy."""


class Factorisation:
    """Of [[A, Bᵀ], [B, 0]] plus a diagonal, on the free unknowns."""

    def __init__(self, space: Space, a: sparse.bsr_array, b: sparse.csr_array, diagonal: Array) -> None:
        if space not in _ORDERINGS:
            _ORDERINGS[space] = _ordering(space, a, b)
        order = _ORDERINGS[space]
        data = np.concatenate([a.data.ravel(), b.data]).take(order.sources)
        data[order.diagonal] += diagonal[order.diagonal_unknowns]
        if not np.isfinite(data).all():
            raise SingularError("the Jacobian is not finite")
        self._unknowns, self._maximised, self._dtype = order.unknowns, space.maximised, data.dtype
        self._lu: Any = order.band and BandFactors(order.band, order.band.stored(data))
        if not (self._lu and self._lu.sound):
            matrix = with_data(order.pattern, data)
            matrix.indices, matrix.indptr = matrix.indices.copy(), matrix.indptr.copy()
            matrix.eliminate_zeros()  # states in a plane of symmetry decouple into much cheaper parts
            with _superlu_errors():
                self._lu = splu(matrix, "NATURAL", relax=1, panel_size=4, **SYMMETRIC)

    def __call__(self, rhs: Array) -> Array:
        solution, free = np.zeros(rhs.shape, dtype=self._dtype), rhs.take(self._unknowns, axis=-1)
        if free.size:
            with _superlu_errors():
                solved = self._lu.solve(free.reshape(-1, free.shape[-1]).T).T
            solution[..., self._unknowns] = solved.reshape(free.shape)
        return solution

    @cached_property
    def unstable(self) -> int:
        pivots = self._lu.pivots if isinstance(self._lu, BandFactors) else self._lu.U.diagonal().real
        return int((pivots < 0).sum()) - self._maximised
