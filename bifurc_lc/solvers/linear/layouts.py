"""The order in which a Jacobian is factorised. It depends on the pattern alone, so it is found once."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from bifurc_lc._types import Array
from bifurc_lc.solvers.linear import pivoted
from bifurc_lc.solvers.linear.banded import WIDEST, Band, BandFactors
from bifurc_lc.solvers.protocol import Space


def elimination_order(space: Space, rank: Array, block: int) -> Array:
    """The free unknowns, by their nodes' ranks. Each multiplier follows its anchor, so no pivot is zero."""
    unknowns = np.argsort(np.concatenate([np.repeat(rank, block), rank[space.anchors] + 0.5]), stable=True)
    return unknowns[~np.isin(unknowns, space.fixed_entries)]


def numbered_entries(a: sparse.bsr_array, b: sparse.csr_array) -> sparse.csr_array:
    """[[A, Bᵀ], [B, 0]] with each entry replaced by its place in [A.data, B.data], counted from one."""
    numbers = np.arange(1, a.data.size + b.data.size + 1)
    a_numbers = sparse.bsr_array((numbers[: a.data.size].reshape(a.data.shape), a.indices, a.indptr), a.shape)
    b_numbers = sparse.csr_array((numbers[a.data.size :], b.indices, b.indptr), b.shape)
    corner = sparse.csr_array((b.shape[0],) * 2, dtype=numbers.dtype)
    # SciPy joins blocks without sorting only if all are in this format.
    return sparse.block_array([[a_numbers.tocsr(), b_numbers.T.tocsr()], [b_numbers, corner]], format="csr")


class Layout(NamedTuple):
    """`factorise` takes [A.data, B.data], and its factors solve for the `unknowns` in this order."""

    unknowns: Array
    factorise: Callable[[Array], BandFactors | pivoted.Pivoted]


def _band_layout(space: Space, a: sparse.bsr_array, b: sparse.csr_array) -> Layout | None:
    """If the nodes, as they are numbered, make a narrow band."""
    nodes = np.arange(len(a.indptr) - 1)
    if (np.abs(a.indices - np.repeat(nodes, np.diff(a.indptr))).max() + 1) * a.blocksize[0] >= WIDEST:
        return None
    unknowns = elimination_order(space, nodes, a.blocksize[0])
    entries = numbered_entries(a, b)[unknowns][:, unknowns].tocsc().tocoo()
    band, sources = Band.of(entries.row, entries.col, len(unknowns)), entries.data - 1
    if band is None:
        return None
    return Layout(unknowns, lambda data: BandFactors(band, band.stored(data.take(sources))))


def _sparse_layout(space: Space, a: sparse.bsr_array, b: sparse.csr_array) -> Layout:
    """FERAL finds its own order."""
    rank = np.arange(len(a.indptr) - 1) if pivoted.HAS_FERAL else pivoted.minimum_degree(a)
    unknowns = elimination_order(space, rank, a.blocksize[0])
    lower = sparse.csc_array(sparse.tril(numbered_entries(a, b)[unknowns][:, unknowns]))
    lower.sort_indices()
    return Layout(unknowns, partial(pivoted.Pivoted, lower))


class Layouts:
    """`diagonal` says where each primal unknown's own entry stands in A.data."""

    def __init__(self, space: Space, a: sparse.bsr_array, b: sparse.csr_array) -> None:
        nodes, block = np.repeat(np.arange(len(a.indptr) - 1), np.diff(a.indptr)), a.blocksize[0]
        corners = np.flatnonzero(a.indices == nodes) * block**2
        self.diagonal = (corners[:, None] + np.arange(block) * (block + 1)).ravel()
        self._band = _band_layout(space, a, b)
        self._sparse: Layout | None = None

    def in_turn(self, space: Space, a: sparse.bsr_array, b: sparse.csr_array) -> Iterator[Layout]:
        """A band is quicker, but cannot pivot."""
        if self._band:
            yield self._band
        self._sparse = self._sparse or _sparse_layout(space, a, b)
        yield self._sparse


_LAYOUTS: WeakKeyDictionary[Space, Layouts] = WeakKeyDictionary()


def layouts_of(space: Space, a: sparse.bsr_array, b: sparse.csr_array) -> Layouts:
    if space not in _LAYOUTS:
        _LAYOUTS[space] = Layouts(space, a, b)
    return _LAYOUTS[space]
