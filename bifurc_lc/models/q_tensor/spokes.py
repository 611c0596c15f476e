"""Each node's nearest neighbours, along which a director's sign is made continuous."""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from bifurc_lc._types import Array
from bifurc_lc.mesh.grid import Grid


@lru_cache(maxsize=8)
def spokes_of(grid: Grid) -> tuple[Array, Array]:
    """Pairs of nodes: each cell's centre, and each of its others."""
    return grid.cells[:, -1].repeat(grid.cells.shape[1] - 1), grid.cells[:, :-1].ravel()


@lru_cache(maxsize=8)
def _parents(grid: Grid, root: int) -> Array:
    """A tree of spokes. The root, and any part of the mesh that is apart from it, are their own parents."""
    spokes, count = spokes_of(grid), len(grid.points)
    graph = sparse.csr_array((np.ones(len(spokes[0])), spokes), shape=(count, count))
    parents = breadth_first_order(graph, root, directed=False)[1]
    return np.where(parents < 0, np.arange(count), parents)


def oriented(grid: Grid, axes: Array, root: int) -> Array:
    """These axes with signs that agree outward from one node. Behind a defect of half strength they jump."""
    parents = _parents(grid, root)
    signs = np.where(np.einsum("nc,nc->n", axes, axes[parents]) < 0, -1.0, 1.0)
    while ((higher := parents[parents]) != parents).any():
        signs, parents = signs * signs[parents], higher
    return axes * signs[:, None]
