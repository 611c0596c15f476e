"""The values of the parameter at which a long curve is solved, and interpolation between them."""

import numpy as np
from scipy import sparse

from bifurc_lc._types import Array

FIRST_NODES = 40
PARTS = 4  # into which an interval is divided that is too wide


def first_nodes(x: Array) -> Array:
    """A few of these sorted, distinct values: some evenly spaced, and some as close as the values lie."""
    by_rank = x[np.linspace(0, len(x) - 1, FIRST_NODES // 2).round().astype(int)]
    return np.union1d(by_rank, _nearest(x, np.linspace(x[0], x[-1], FIRST_NODES // 2)))


def more_nodes(x: Array, nodes: Array, doubtful: Array) -> Array:
    """The nodes, and more of the values `x` in each interval that holds a `doubtful` one."""
    added = [nodes]
    for right in np.unique(np.searchsorted(nodes, np.setdiff1d(doubtful, nodes))):
        low, high = nodes[right - 1 : right + 1]
        inside = x[np.searchsorted(x, low, side="right") : np.searchsorted(x, high)]
        added.append(_nearest(inside, np.linspace(low, high, PARTS + 1)[1:-1]))
    return np.unique(np.concatenate(added))


def _nearest(x: Array, wanted: Array) -> Array:
    return x[np.abs(x[:, None] - wanted).argmin(axis=0)]


def interpolation(nodes: Array, x: Array, count: int) -> sparse.csr_array:
    """The matrix that gives, at each x, the polynomial through the `count` nodes around it.

    Unlike a spline, this lets a kink or a jump spoil only the nearest intervals.
    """
    count = min(count, len(nodes))
    first = np.clip(np.searchsorted(nodes, x) - count // 2, 0, len(nodes) - count)
    used = first[:, None] + np.arange(count)
    own, weights = nodes[used], np.ones(used.shape)
    for i, j in zip(*np.nonzero(~np.eye(count, dtype=bool)), strict=True):
        weights[:, i] *= (x - own[:, j]) / (own[:, i] - own[:, j])
    starts = np.arange(len(x) + 1) * count
    matrix = sparse.csr_array((weights.ravel(), used.ravel(), starts), shape=(len(x), len(nodes)))
    matrix.eliminate_zeros()
    return matrix
