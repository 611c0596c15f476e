"""Quarter-point elements (Barsoum, 1976), which hold the √r of the potential at a strip's edge.

In each cell that has the edge for a corner, the nodes between the corners move towards it. With s and t
the cell's own coordinates from that corner, a point then lies at (s, t) (s + t − s t).
"""

import numpy as np

from bifurc_lc._types import Array

AT_CORNER = 1e-9  # of a cell: rounding, which the square root would magnify
NEWTON_STEPS = 8  # to rounding


def crowded(local: Array, corners: Array) -> Array:
    """Where the points with these coordinates lie in the straight cell."""
    away = np.abs(local - corners)
    return np.abs(corners - away * (1 - (1 - away).prod(axis=-1, keepdims=True)))


def uncrowded(local: Array, corners: Array) -> Array:
    """The inverse of `crowded`. What lies outside the cell stays outside."""
    inside = np.clip(local, 0, 1)
    away = np.abs(inside - corners)
    away[away.sum(axis=-1) < AT_CORNER] = 0
    total, product = away.sum(axis=-1, keepdims=True), away.prod(axis=-1, keepdims=True)
    factor = np.sqrt(total) + AT_CORNER  # the largest root of f³ − total f + product, from above
    for _ in range(NEWTON_STEPS):
        factor -= (factor**3 - total * factor + product) / (3 * factor**2 - total)
    return np.abs(corners - away / factor) + local - inside
