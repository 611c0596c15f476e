"""Reference elements, from scikit-fem, in nodal form with a node at the centre."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
import skfem
from skfem.quadrature import get_quadrature

from bifurc_lc._types import Array

QUADRATURE_ORDER = 5  # three Gauss points each way, as in the paper


@dataclass(frozen=True, eq=False)
class Reference:
    """The last node is the centre. Each row of `sides` is one side's nodes: its ends, then its middle."""

    element: Any
    nodes: Array
    sides: Array

    @property
    def dimension(self) -> int:
        return self.nodes.shape[1]

    @property
    def is_triangle(self) -> bool:
        return len(self.sides) == 3

    @cached_property
    def quadrature(self) -> tuple[Array, Array]:
        points, weights = get_quadrature(self.element.refdom, QUADRATURE_ORDER)
        return points.T, weights

    def values(self, points: Array) -> Array:
        """Basis values, of shape (points, nodes)."""
        return self._raw(points, 0).T @ self._to_nodal

    def gradients(self, points: Array) -> Array:
        """Basis gradients, of shape (points, dimension, nodes)."""
        return self._raw(points, 1).T @ self._to_nodal

    def overshoot(self, points: Array) -> Array:
        """How far each point lies outside the element; negative inside."""
        beyond = points.sum(axis=-1) - 1 if self.is_triangle else points.max(axis=-1) - 1
        return np.maximum(beyond, -points.min(axis=-1))

    def _raw(self, points: Array, order: int) -> Array:
        return np.array([self.element.lbasis(points.T, i)[order] for i in range(len(self.nodes))])

    @cached_property
    def _to_nodal(self) -> Array:
        # The triangle's bubble is hierarchical in scikit-fem; for the others this is the identity.
        return np.linalg.inv(self._raw(self.nodes, 0).T).round(14)


@cache
def line() -> Reference:
    element = skfem.ElementLineP2()
    return Reference(element, element.doflocs, np.array([[0], [1]]))


@cache
def quadrilateral() -> Reference:
    element = skfem.ElementQuad2()
    return Reference(element, element.doflocs, np.array([[0, 1, 4], [1, 2, 5], [2, 3, 6], [3, 0, 7]]))


@cache
def triangle() -> Reference:
    """P2 with a cubic bubble, which makes the pair with a P0 multiplier stable cell by cell."""
    element = skfem.ElementTriP2B()
    nodes = np.nan_to_num(element.doflocs, nan=1 / 3)
    return Reference(element, nodes, np.array([[0, 1, 3], [1, 2, 4], [2, 0, 5]]))
