"""The states of a periodic rectangle that do not vary along x, as those of a layer with the same rows.

The two discrete problems have the same such solutions, so these cost a layer's price on any mesh.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.fem.lagrangian import Lagrangian
from bifurc_lc.fem.space import Space

Layer = TypeVar("Layer", bound=Lagrangian, covariant=True)
UNIFORM = 1e-9  # a smaller variation along x is what Newton's tolerance leaves
FORCE_ROUNDING = 1e-7  # of a force: one from a finite difference is uniform to no more than this
SIMPSON = np.array([1, 2]) / 3  # the shares of a column of cells that its two columns of nodes carry


class Columns(NamedTuple):
    """For each unknown of the rectangle: the layer's, its column of cells, and its share of a force."""

    sources: Array
    copies: Array
    shares: Array
    first: Array  # for each unknown of the layer, one of the rectangle's


@lru_cache(maxsize=16)
def columns_of(rectangle: Space, layer: Space) -> Columns:
    assert rectangle.grid.lattice is not None
    count, block = rectangle.grid.lattice[0], rectangle.block
    row, column = np.divmod(np.arange(len(rectangle.fixed)), 2 * count)
    multiplier_of = np.zeros(len(layer.fixed), dtype=int)
    multiplier_of[layer.anchors] = np.arange(layer.primal_size, layer.size)
    fields = (row[:, None] * block + np.arange(block)).ravel()
    sources = np.concatenate([fields, multiplier_of[row[rectangle.anchors]]])
    copies = np.concatenate([np.repeat(column, block), column[rectangle.anchors]]) // 2
    shares = np.concatenate([np.repeat(SIMPSON[column % 2], block), np.ones(len(rectangle.anchors))]) / count
    first = np.zeros(layer.size, dtype=int)
    first[sources] = np.arange(len(sources))
    return Columns(sources, copies, shares, first)


@dataclass(frozen=True)
class Extrusion(Generic[Layer]):
    """`problem` is the layer, and `width` the rectangle's, in thicknesses."""

    problem: Layer
    columns: Columns
    width: float

    @property
    def copies(self) -> Array:
        return self.columns.copies

    def reduced(self, u: Array) -> Array | None:
        v = u.take(self.columns.first)
        variation = np.abs(u - self.extended(v))
        fields = self.problem.space.primal_size * 2 * (self.copies[-1] + 1)
        # Multipliers grow with the field, and their rounding with them.
        is_uniform = variation[:fields].max() < UNIFORM and variation.max() < UNIFORM * (1 + np.abs(v).max())
        return v if is_uniform else None

    def extended(self, v: Array) -> Array:
        return v.take(self.columns.sources)

    def summed(self, forces: Array) -> Array:
        sums = [np.bincount(self.columns.sources, force) for force in forces]
        return np.reshape(sums, (len(forces), len(self.columns.first)))

    def reduced_force(self, force: Array) -> Array:
        return self.summed(force[None])[0] / self.width

    def is_uniform(self, force: Array) -> bool:
        variation = np.abs(force - self.extended_force(self.reduced_force(force))).max()
        return bool(variation <= FORCE_ROUNDING * np.abs(force).max())

    def extended_force(self, force: Array) -> Array:
        return self.extended(force * self.width) * self.columns.shares
