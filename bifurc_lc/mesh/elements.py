"""Reference elements, from scikit-fem, in nodal form with a node at the centre."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product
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

    @property
    def side_axes(self) -> Array:
        """The axis along which each side runs."""
        return np.abs(self.nodes[self.sides[:, 1]] - self.nodes[self.sides[:, 0]]).argmax(axis=1)

    @property
    def samples(self) -> Array:
        """A point towards each corner, on no line along which a cell is ever divided."""
        return self.nodes[-1] + (self.nodes[: len(self.sides)] - self.nodes[-1]) / 3**0.5

    @cached_property
    def quadrature(self) -> tuple[Array, Array]:
        points, weights = get_quadrature(self.element.refdom, QUADRATURE_ORDER)
        return points.T, weights

    def values(self, points: Array) -> Array:
        """Basis values, of shape (points, nodes)."""
        return self._monomials(points) @ self._coefficients[0]

    def gradients(self, points: Array) -> Array:
        """Basis gradients, of shape (points, dimension, nodes)."""
        return (self._monomials(points) @ self._coefficients[1:]).transpose(1, 0, 2)

    def overshoot(self, points: Array) -> Array:
        """How far each point lies outside the element; negative inside."""
        beyond = points.sum(axis=-1) - 1 if self.is_triangle else points.max(axis=-1) - 1
        return np.maximum(beyond, -points.min(axis=-1))

    def _monomials(self, points: Array) -> Array:
        powers = [np.array([np.ones_like(x), x, x * x]) for x in points.T]
        return (powers[0] if len(powers) == 1 else (powers[0][:, None] * powers[1]).reshape(9, -1)).T

    @cached_property
    def _coefficients(self) -> Array:
        """scikit-fem's basis and its derivatives in monomials, which evaluate in one product.

        The triangle's bubble is hierarchical there, and is made nodal here.
        """
        lattice = np.array(list(product((0, 0.5, 1), repeat=self.dimension)))
        basis = range(len(self.nodes))
        sampled = np.array([np.vstack(self.element.lbasis(lattice.T, i)) for i in basis]).transpose(1, 2, 0)
        at_nodes = np.array([self.element.lbasis(self.nodes.T, i)[0] for i in basis]).T
        return (np.linalg.inv(self._monomials(lattice)) @ sampled @ np.linalg.inv(at_nodes)).round(10)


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
