"""The algebra of M = Q / S0, from its five components along a last axis."""

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.physics.landau import TENSORS

_FLAT = TENSORS.reshape(len(TENSORS), 9)
PRODUCTS = np.einsum("aij,bjk,cki->abc", TENSORS, TENSORS, TENSORS) / 2  # M² has the components P_abc q_b q_c


def matrices(q: Array) -> Array:
    return (q @ _FLAT).reshape(*q.shape[:-1], 3, 3)


def components(tensors: Array) -> Array:
    """Those of the symmetric, traceless part."""
    return tensors.reshape(*tensors.shape[:-2], 9) @ _FLAT.T / 2


def outer(a: Array, b: Array) -> Array:
    """The components of a b. With a director for both, that is the bulk's M."""
    return components(a[..., :, None] * b[..., None, :])


def representation(matrix: Array) -> Array:
    return components(matrix @ TENSORS @ matrix.T).T


def _invariants(q: Array) -> tuple[Array, Array]:
    """√(tr M²), and √6 tr M³ over its cube: 1 if M is prolate, and −1 if oblate."""
    m, size = matrices(q), np.sqrt(2 * np.einsum("...a,...a", q, q))
    cube = np.einsum("...ij,...ij", m @ m, m)
    return size, np.clip(6**0.5 * cube / np.maximum(size**3, 1e-300), -1, 1)


def order_of(q: Array) -> Array:
    """The scalar order over S0: one and a half times the largest eigenvalue."""
    size, shape = _invariants(q)
    return 1.5**0.5 * size * np.cos(np.arccos(shape) / 3)


def gap_of(q: Array) -> Array:
    """The largest eigenvalue less the next: 1 in the bulk, and 0 where there is no director."""
    size, shape = _invariants(q)
    return 2**0.5 * size * np.sin(np.arccos(-shape) / 3)


def biaxiality_of(q: Array) -> Array:
    """1 − 6 (tr M³)² / (tr M²)³; 0 where there is no order at all."""
    size, shape = _invariants(q)
    return (1 - shape**2) * (size > 0)


def leading_axes(q: Array) -> Array:
    """A unit eigenvector of the largest eigenvalue, of either sign. This is several times faster than `eigh`.

    Each column of the adjugate of λ I − M lies along it.
    """
    m, largest = matrices(q), order_of(q)[..., None, None] / 1.5
    adjugate = m @ m + largest * m + (largest**2 - (q**2).sum(axis=-1)[..., None, None]) * np.eye(3)
    column = np.einsum("...ii->...i", adjugate).argmax(axis=-1)
    axes = np.take_along_axis(adjugate, column[..., None, None], axis=-2)[..., 0, :]
    lengths = np.sqrt(np.einsum("...i,...i", axes, axes))
    axes /= np.maximum(lengths, 1e-300)[..., None]
    if (is_degenerate := lengths < 1e-6).any():
        axes[is_degenerate] = np.linalg.eigh(m[is_degenerate])[1][..., -1]
    return axes


def turn_of(change: Array, director: Array) -> Array:
    """The change of the director that is part of this change of the bulk's M."""
    pull = np.einsum("...ij,...j", matrices(change), director)
    return pull - np.einsum("...i,...i", pull, director)[..., None] * director
