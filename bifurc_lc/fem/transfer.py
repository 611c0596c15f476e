"""Interpolation of states from one mesh to another, or onto a moved copy of the same mesh."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from bifurc_lc._types import Array
from bifurc_lc.fem.grid import point_tree
from bifurc_lc.fem.space import Space


class Transfer:
    """Each target node takes the source's value at its own position, or at `origin` of that position."""

    def __init__(self, source: Space, target: Space, origin: Callable[[Array], Array] | None = None) -> None:
        self._source, self._target = source, target
        points = target.grid.points if origin is None else origin(target.grid.points)
        cell, local = source.grid.locate(points)
        self._nodes = source.grid.sampler(cell, np.clip(local, -0.25, 1.25))
        self._parents = cell[target.grid.cells[:, -1]]
        if len(target.loose_nodes):
            middles = source.grid.points[source.loose_nodes[:, -1]]
            _, sides = point_tree(middles).query(points[target.loose_nodes[:, -1]])
            self._parents = np.concatenate([self._parents, len(source.grid.cells) + sides])

    def __call__(self, u: Array) -> Array:
        nodal = self.nodal(self._source.nodal(u))
        return np.concatenate([nodal.ravel(), u[self._source.primal_size :][self._parents]])

    def nodal(self, values: Array) -> Array:
        return self._nodes @ values

    def correction(self, du: Array) -> Array:
        """Interpolate a change of state, which is zero on the walls."""
        result = self(du)
        result[self._target.fixed_entries] = 0
        return result

    def transposed(self, residual: Array) -> Array:
        """Restrict a residual on the target to the source."""
        nodal = self._nodes_transposed @ self._target.nodal(residual)
        multipliers = np.bincount(
            self._parents, residual[self._target.primal_size :], len(self._source.anchors)
        )
        result = np.concatenate([nodal.ravel(), multipliers])
        result[self._source.fixed_entries] = 0
        return result

    def averaged(self, u: Array) -> Array:
        """The mean of the target's multipliers over each of the source's; NaN where there is none."""
        count = np.bincount(self._parents, minlength=len(self._source.anchors))
        total = np.bincount(self._parents, u[self._target.primal_size :], len(count))
        return np.where(count > 0, total / np.maximum(count, 1), np.nan)

    @cached_property
    def _nodes_transposed(self) -> sparse.csr_array:
        return self._nodes.T.tocsr()
