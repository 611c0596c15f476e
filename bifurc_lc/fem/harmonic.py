"""Laplace's equation on a cell's mesh, which carries what is known on the walls inward."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bifurc_lc._types import Array
from bifurc_lc.fem.space import Space


def laplacian(space: Space) -> sparse.csr_array:
    """The matrix of ∫ ∇u · ∇v."""
    local, blocks, count = space.cells.stiffnesses(), space.sparsity.cell_blocks, len(space.fixed)
    entries = np.broadcast_to(local.reshape(len(local), -1), blocks.shape)
    return space.scalar_matrix(space.summed(blocks, entries))[:count, :count]


def extend(space: Space, nodes: Array, values: Array, screening: float = 0.0) -> Array:
    """The harmonic function with these values at these nodes; `screening` makes it decay away from them."""
    matrix = (laplacian(space) + sparse.diags_array(screening**2 * space.node_areas)).tocsr()
    result = np.zeros((len(space.fixed), values.shape[1]))
    result[nodes] = values
    free = np.setdiff1d(np.arange(len(result)), nodes)
    result[free] = splu(matrix[free][:, free].tocsc(), "MMD_AT_PLUS_A").solve(-(matrix @ result)[free])
    return result
