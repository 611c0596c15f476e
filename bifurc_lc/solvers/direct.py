"""The factorised Jacobian, whose pivots also count its negative eigenvalues."""

from typing import NamedTuple, Protocol
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bifurc_lc._types import Array
from bifurc_lc.solvers.banded import WIDEST, Band, BandFactors
from bifurc_lc.solvers.frontal import Front, FrontalFactors, Fronts
from bifurc_lc.solvers.protocol import Space


class SingularError(ArithmeticError):
    """A linear system could not be solved."""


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


def _minimum_degree(a: sparse.bsr_array) -> Array:
    """Each node's rank. SciPy offers this ordering only within a factorisation."""
    graph = sparse.csc_array((np.ones(len(a.indices)), a.indices, a.indptr))
    dominant = (graph + graph.shape[0] * sparse.eye_array(graph.shape[0])).tocsc()
    try:
        return splu(dominant, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).perm_c
    except RuntimeError as error:  # how SuperLU reports some failed allocations
        raise MemoryError(str(error)) from error


class _Layout(NamedTuple):
    """Where a method of factorising wants the unknowns and the entries."""

    unknowns: Array
    sources: Array  # where each entry stands in [A.data, B.data]
    method: Band | list[Front]


def _band_layout(space: Space, a: sparse.bsr_array, b: sparse.csr_array) -> _Layout | None:
    """If the nodes, as they are numbered, make a narrow band."""
    nodes = np.arange(len(a.indptr) - 1)
    if (np.abs(a.indices - np.repeat(nodes, np.diff(a.indptr))).max() + 1) * a.blocksize[0] >= WIDEST:
        return None
    unknowns = elimination_order(space, nodes, a.blocksize[0])
    entries = numbered_entries(a, b)[unknowns][:, unknowns].tocsc().tocoo()
    band = Band.of(entries.row, entries.col, len(unknowns))
    return _Layout(unknowns, entries.data - 1, band) if band else None


def _frontal_layout(space: Space, a: sparse.bsr_array, b: sparse.csr_array) -> _Layout:
    rank, block = _minimum_degree(a), a.blocksize[0]
    unknowns = elimination_order(space, rank, block)
    entries = numbered_entries(a, b)[unknowns][:, unknowns]
    plan = Fronts(entries, np.concatenate([np.repeat(rank, block), rank[space.anchors]])[unknowns])
    return _Layout(unknowns[plan.order], entries.data[plan.sources] - 1, plan.fronts)


class _Layouts:
    def __init__(self, space: Space, a: sparse.bsr_array, b: sparse.csr_array) -> None:
        nodes = np.repeat(np.arange(len(a.indptr) - 1), np.diff(a.indptr))
        block, within = a.blocksize[0], np.arange(a.blocksize[0])
        # In A.data, by unknown.
        self.diagonal = (
            np.flatnonzero(a.indices == nodes)[:, None] * block**2 + within * (block + 1)
        ).ravel()
        self.band = _band_layout(space, a, b)
        self.frontal: _Layout | None = None


_LAYOUTS: WeakKeyDictionary[Space, _Layouts] = WeakKeyDictionary()


class Factors(Protocol):
    def __call__(self, rhs: Array) -> Array:
        """Solve for one right-hand side, or for one in each row."""

    @property
    def unstable(self) -> int:
        """Negative pivots, less those of the multipliers and of the fields that maximise the energy."""


class Factorisation:
    """Of [[A, Bᵀ], [B, 0]] plus a diagonal, on the free unknowns."""

    def __init__(self, space: Space, a: sparse.bsr_array, b: sparse.csr_array, diagonal: Array) -> None:
        if space not in _LAYOUTS:
            _LAYOUTS[space] = _Layouts(space, a, b)
        layouts, data = _LAYOUTS[space], np.concatenate([a.data.ravel(), b.data])
        data[layouts.diagonal] += diagonal[: a.shape[0]]
        if not np.isfinite(data).all():
            raise SingularError("the Jacobian is not finite")
        self._maximised, self._dtype = space.maximised, data.dtype
        if not (layouts.band and self._factorise(layouts.band, data)):
            layouts.frontal = layouts.frontal or _frontal_layout(space, a, b)
            if not self._factorise(layouts.frontal, data):
                raise SingularError("the Jacobian is singular")

    def _factorise(self, layout: _Layout, data: Array) -> bool:
        self._unknowns, method, entries = layout.unknowns, layout.method, data.take(layout.sources)
        self._factors = (
            BandFactors(method, method.stored(entries))
            if isinstance(method, Band)
            else FrontalFactors(method, entries)
        )
        return self._factors.sound

    def __call__(self, rhs: Array) -> Array:
        solution, free = np.zeros(rhs.shape, dtype=self._dtype), rhs.take(self._unknowns, axis=-1)
        if free.size:
            solved = self._factors.solve(free.reshape(-1, free.shape[-1]).T).T
            solution[..., self._unknowns] = solved.reshape(free.shape)
        return solution

    @property
    def unstable(self) -> int:
        return self._factors.negative - self._maximised
