"""LDLᴴ of a Hermitian band matrix, by LAPACK's band LU with its pivoting disarmed.

LAPACK has no indefinite band factorisation that keeps the inertia. But scaling the k-th diagonal by 2ˢᵏ is
a similarity, exact in floating point, which keeps the pivots and makes all below them too small to be chosen.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import get_lapack_funcs

from bifurc_lc._types import Array

WIDEST = 26  # diagonals on each side: with more, a sparse LU is as quick, and the scaling too weak
EXPONENT_RANGE = 880  # of 1022, which leaves room for the entries themselves


@dataclass(frozen=True)
class Band:
    """Where the entries of a matrix go in LAPACK's storage, here with one row for each column."""

    size: int
    width: int
    places: Array

    @classmethod
    def of(cls, rows: Array, columns: Array, size: int) -> "Band | None":
        width = max(1, int(np.abs(rows - columns).max(initial=0)))
        places = columns.astype(np.intp) * (3 * width + 1) + 2 * width + rows - columns
        return cls(size, width, places) if width <= WIDEST else None

    @property
    def scales(self) -> Array:
        """For each place in a column of the storage."""
        above = np.minimum(np.arange(2 * self.width, -self.width - 1, -1), self.width)
        return np.ldexp(1.0, min(EXPONENT_RANGE // self.width, 53) * above)

    def stored(self, data: Array) -> Array:
        storage = np.zeros((self.size, 3 * self.width + 1), dtype=data.dtype)
        storage.ravel()[self.places] = data
        return storage


class BandFactors:
    """`storage` is overwritten. If a pivot was all but zero, the factors are not `sound`."""

    def __init__(self, band: Band, storage: Array) -> None:
        factorise, self._substitute = get_lapack_funcs(("gbtrf", "tbtrs"), (storage,))
        scales, width = band.scales, band.width
        storage *= scales
        factors, swaps, info = factorise(storage.T, width, width, overwrite_ab=True)
        self._lower = (factors.T[:, 2 * width :] / scales[2 * width :]).T
        self.pivots = self._lower[0].real.copy()
        self.sound = not info and (swaps == np.arange(len(swaps))).all() and np.isfinite(self.pivots).all()

    @property
    def negative(self) -> int:
        return int((self.pivots < 0).sum())

    def solve(self, rhs: Array) -> Array:
        """For a right-hand side in each column."""
        halfway, _ = self._substitute(self._lower, rhs, "L", "N", "U")
        halfway /= self.pivots[:, None]
        return self._substitute(self._lower, halfway, "L", "C", "U", overwrite_b=True)[0]
