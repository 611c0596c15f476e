"""The extremes of a finite-element function, which lie between its nodes."""

from collections.abc import Callable

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.fem.multilevel import OnLevel


def peak_of(
    equations: OnLevel, heights: Array, nodal: Array, height_of: Callable[[Array], Array], zooms: int = 4
) -> float:
    """Zoom in on the greatest `height_of` the fields, in each cell round the highest node."""
    grid, reference = equations.space.grid, equations.space.grid.reference
    top = np.argmax(heights >= heights.max() - 1e-9)
    values = nodal[grid.cells[np.flatnonzero(grid.cells == top) // grid.cells.shape[1]]]
    steps = np.linspace(-0.5, 0.5, 33 if reference.dimension == 1 else 9)
    offsets = np.stack(np.meshgrid(*[steps] * reference.dimension), axis=-1).reshape(-1, reference.dimension)
    centres, members = np.full((len(values), 1, reference.dimension), 0.5), np.arange(len(values))
    for zoom in range(zooms):
        points = centres + offsets * (2 * (steps[1] - steps[0])) ** zoom
        basis = reference.values(points.reshape(-1, reference.dimension)).reshape(*points.shape[:2], -1)
        found = np.where(reference.overshoot(points) <= 1e-12, height_of(basis @ values), -np.inf)
        centres = points[members, found.argmax(axis=1)][:, None]
    return float(max(found.max(), heights[top]))


def is_negative_lower(equations: OnLevel, heights: Array) -> bool:
    """Compares where each sign's peaks begin, by more than a node: which node is highest is mere noise."""
    y = equations.space.grid.points[:, 1]
    positive, negative = (y[sign * heights > 0.9 * (sign * heights).max()].min() for sign in (1, -1))
    return bool(positive - negative > 0.6 * np.ptp(y) / equations.hierarchy.plan.rows_at(equations.level))
