"""Laplace's equation on a cell's mesh, which carries what is known on the walls inward."""

from functools import lru_cache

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
    free = np.setdiff1d(np.arange(len(result)), np.append(nodes, space.grid.hanging[:, 0]))
    result[free] = splu(matrix[free][:, free].tocsc(), "MMD_AT_PLUS_A").solve(-(matrix @ result)[free])
    return space.grid.filling @ result


def least_multipliers(space: Space, constraints: sparse.csr_array, residual: Array) -> Array:
    """The multipliers that best account for these forces, each weighted by how far it moves its node."""
    weighted = constraints @ _compliances(space)
    normal = (weighted @ constraints.T).tocsc()
    return splu(normal, "MMD_AT_PLUS_A").solve(weighted @ residual[: space.primal_size])


@lru_cache(maxsize=4)
def _compliances(space: Space) -> sparse.dia_array:
    compliances = np.zeros(space.primal_size)
    space.nodal(compliances)[:] = (
        1 / np.where((diagonal := laplacian(space).diagonal()) > 0, diagonal, np.inf)[:, None]
    )
    return sparse.diags_array(compliances)
