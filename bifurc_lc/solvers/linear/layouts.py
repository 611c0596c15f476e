"""The order in which a Jacobian is factorised. It depends on the pattern alone, so it is found once."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple, Protocol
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


def numbered_entries(
    a: sparse.bsr_array, b: sparse.csr_array, rows: Array, columns: Array
) -> sparse.coo_array:
    """These rows and columns of [[A, Bᵀ], [B, 0]], with each entry's place in [A.data, B.data], from one."""
    size, block = a.shape[0], a.blocksize[0]
    row_of, column_of = np.full((2, size + b.shape[0]), -1, dtype=np.int32)
    row_of[rows], column_of[columns] = np.arange(len(rows)), np.arange(len(columns))
    in_rows = row_of[:size].reshape(-1, block).repeat(np.diff(a.indptr), axis=0).repeat(block)
    in_columns = column_of[:size].reshape(-1, block)[a.indices].repeat(block, axis=0).ravel()
    multipliers = size + np.repeat(np.arange(b.shape[0]), np.diff(b.indptr))
    i = np.concatenate([in_rows, row_of[multipliers], row_of[b.indices]])
    j = np.concatenate([in_columns, column_of[b.indices], column_of[multipliers]])
    kept = np.flatnonzero(np.minimum(i, j) >= 0)
    places = 1 + kept - b.data.size * (kept >= a.data.size + b.data.size)
    return sparse.coo_array((places, (i[kept], j[kept])), (len(rows), len(columns)))


class Pivots(Protocol):
    """A factorisation of the free unknowns. Unless it is `sound`, nothing else of it may be used."""

    sound: bool

    @property
    def negative(self) -> int: ...

    def solve(self, rhs: Array) -> Array: ...


class Layout(NamedTuple):
    """`factorise` takes [A.data, B.data], and its factors solve for the `unknowns` in this order."""

    unknowns: Array
    factorise: Callable[[Array], Pivots]


def _band_layout(space: Space, a: sparse.bsr_array, b: sparse.csr_array) -> Layout | None:
    """If the nodes, as they are numbered, make a narrow band."""
    nodes = np.arange(len(a.indptr) - 1)
    if (np.abs(a.indices - np.repeat(nodes, np.diff(a.indptr))).max() + 1) * a.blocksize[0] >= WIDEST:
        return None
    unknowns = elimination_order(space, nodes, a.blocksize[0])
    entries = numbered_entries(a, b, unknowns, unknowns)
    band, sources = Band.of(entries.row, entries.col, len(unknowns)), entries.data - 1
    if band is None:
        return None
    return Layout(unknowns, lambda data: BandFactors(band, band.stored(data.take(sources))))


class _SparseLayouts:
    """In an order that keeps the fill small. Each way to factorise is prepared when it is first needed."""

    def __init__(self, space: Space, a: sparse.bsr_array, b: sparse.csr_array) -> None:
        is_free = np.ones(a.shape[0], dtype=bool)
        is_free[space.fixed_entries] = False
        rank = pivoted.fill_reducing_ranks(a, is_free.reshape(-1, a.blocksize[0]).sum(axis=1))
        self._unknowns = elimination_order(space, rank, a.blocksize[0])
        self._lower = sparse.tril(numbered_entries(a, b, self._unknowns, self._unknowns), format="csr")

    @cached_property
    def in_order(self) -> Layout:
        from bifurc_lc.solvers.linear import supernodal  # Numba is slow to load, and layers never need it

        pattern, sources = supernodal.Pattern(self._lower), self._lower.data - 1
        return Layout(self._unknowns, lambda data: supernodal.SupernodalFactors(pattern, data.take(sources)))

    @cached_property
    def with_pivoting(self) -> Layout:
        return Layout(self._unknowns, partial(pivoted.Pivoted, self._lower.tocsc()))


class Layouts:
    """`diagonal` says where each primal unknown's own entry stands in A.data."""

    def __init__(self, space: Space, a: sparse.bsr_array, b: sparse.csr_array) -> None:
        nodes, block = np.repeat(np.arange(len(a.indptr) - 1), np.diff(a.indptr)), a.blocksize[0]
        corners = np.flatnonzero(a.indices == nodes) * block**2
        self.diagonal = (corners[:, None] + np.arange(block) * (block + 1)).ravel()
        self._band = _band_layout(space, a, b)
        self._sparse: _SparseLayouts | None = None

    def in_turn(self, space: Space, a: sparse.bsr_array, b: sparse.csr_array) -> Iterator[Layout]:
        """The quick way, in a fixed order, and then one that can pivot."""
        if self._band:
            yield self._band
        self._sparse = self._sparse or _SparseLayouts(space, a, b)
        if not (self._band or np.iscomplexobj(a.data)):
            yield self._sparse.in_order
        yield self._sparse.with_pivoting


_LAYOUTS: WeakKeyDictionary[Space, Layouts] = WeakKeyDictionary()


def layouts_of(space: Space, a: sparse.bsr_array, b: sparse.csr_array) -> Layouts:
    if space not in _LAYOUTS:
        _LAYOUTS[space] = Layouts(space, a, b)
    return _LAYOUTS[space]
