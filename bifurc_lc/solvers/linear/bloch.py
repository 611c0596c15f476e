"""A Jacobian that a cyclic shift leaves unchanged falls apart into one band matrix for each wave.

This is Bloch's theorem. The count of negative pivots still covers every wave that the mesh can carry.
"""

from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from bifurc_lc._types import Array
from bifurc_lc.solvers.linear.banded import Band, BandFactors
from bifurc_lc.solvers.linear.layouts import elimination_order, numbered_entries
from bifurc_lc.solvers.protocol import Space

SILENT = 1e-13  # of the strongest wave in a right-hand side: a weaker one is rounding, and must not grow


class _Cycle(NamedTuple):
    table: Array  # the free unknowns, one row for each copy, in the order of elimination
    sources: Array  # in [A.data, B.data], of the entries in the first copy's rows
    places: Array  # of those, among the bands that couple it to each neighbour
    phases: Array  # (waves, neighbours)
    band: Band


_CYCLES: WeakKeyDictionary[Space, _Cycle] = WeakKeyDictionary()


def _cycle(space: Space, a: sparse.bsr_array, b: sparse.csr_array, copies: Array) -> _Cycle:
    order = elimination_order(space, np.arange(len(a.indptr) - 1), a.blocksize[0])
    table = order[np.argsort(copies[order], stable=True)].reshape(copies.max() + 1, -1)
    (count, size), free = table.shape, table.ravel()
    entries = numbered_entries(a, b, table[0], free)
    copy, column = np.divmod(entries.col, size)
    neighbours, which = np.unique(copy, return_inverse=True)
    band = Band.of(entries.row, column, size)
    assert band is not None
    phases = np.exp(2j * np.pi / count * np.outer(np.arange(count // 2 + 1), neighbours))
    return _Cycle(table, entries.data - 1, which * size * (3 * band.width + 1) + band.places, phases, band)


class BlochFactorisation:
    """`copies` gives for each unknown the copy that it belongs to; all copies are numbered alike."""

    def __init__(
        self, space: Space, a: sparse.bsr_array, b: sparse.csr_array, diagonal: Array, copies: Array
    ) -> None:
        if space not in _CYCLES:
            _CYCLES[space] = _cycle(space, a, b, copies)
        self._table, sources, places, phases, band = _CYCLES[space]
        couplings = np.zeros((phases.shape[1], band.size, 3 * band.width + 1))
        in_a = sources < a.data.size
        couplings.ravel()[places[in_a]] = a.data.ravel()[sources[in_a]]
        couplings.ravel()[places[~in_a]] = b.data[sources[~in_a] - a.data.size]
        couplings[0, :, 2 * band.width] += diagonal[self._table[0]]
        storage = (phases @ couplings.reshape(len(couplings), -1)).reshape(-1, couplings.shape[-1])
        self._factors, self._maximised = BandFactors(band, storage), space.maximised
        self.sound = self._factors.sound

    def __call__(self, rhs: Array) -> Array:
        solution = np.zeros(rhs.shape)
        if rhs.size:
            waves = np.fft.rfft(rhs.take(self._table, axis=-1), axis=-2)
            sizes = np.abs(waves.view(float)).max(axis=-1)
            waves[sizes < SILENT * sizes.max(axis=-1, keepdims=True)] = 0
            solved = self._factors.solve(waves.reshape(-1, len(self._factors.pivots)).T).T
            solution[..., self._table] = np.fft.irfft(solved.reshape(waves.shape), len(self._table), axis=-2)
        return solution

    @cached_property
    def unstable(self) -> int:
        count, size = self._table.shape
        negative, waves = (self._factors.pivots < 0).reshape(-1, size).sum(axis=1), np.arange(count)
        return int(negative[np.minimum(waves, count - waves)].sum()) - self._maximised
