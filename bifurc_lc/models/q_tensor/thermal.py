"""The thermal energy ½ A tr Q² − ⅓ B tr Q³ + ¼ C (tr Q²)², less its value in the bulk.

In a cell of micrometres it is ten million times stiffer than the elastic energy. So it is written as squares
that vanish in the bulk, whose rounding turns no director.
"""

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.fem.assembly import summation
from bifurc_lc.fem.space import Space
from bifurc_lc.models.q_tensor.tensors import PRODUCTS
from bifurc_lc.physics.values import Landau

WIDEST = 4.0  # core radii: the width of a cell that is integrated half by each rule
_IDENTITY = np.eye(len(PRODUCTS))


class Thermal:
    """α |ρ|² + γ δ², where ρ has the components of M² − M/3, and δ = tr M² − 2/3.

    `unit` is the unit of energy density. `scalar` and `biaxial` are the bulk's stiffnesses against a change
    of its order and of its shape.
    """

    def __init__(self, landau: Landau, unit: float) -> None:
        s = landau.order
        self._alpha = landau.B * s**3 / unit
        self._gamma = (landau.C * s**4 / 4 - landau.B * s**3 / 12) / unit
        self.scalar, self.biaxial = (2 * s**2 * stiffness / unit for stiffness in landau.stiffnesses)

    def density(self, q: Array) -> Array:
        rho, _, delta = _departures(q)
        return self._alpha * np.einsum("na,na->n", rho, rho) + self._gamma * delta**2

    def gradient(self, q: Array) -> Array:
        rho, slopes, delta = _departures(q)
        return 2 * self._alpha * np.einsum("nab,nb->na", slopes, rho) + 8 * self._gamma * delta[:, None] * q

    def hessian(self, q: Array) -> Array:
        rho, slopes, delta = _departures(q)
        of_delta = delta[:, None, None] * _IDENTITY + 4 * q[:, :, None] * q[:, None]
        return 2 * self._alpha * (slopes @ slopes + 2 * _times(rho)) + 8 * self._gamma * of_delta


class ThermalEnergy:
    """Its integral over a mesh, with derivatives by the order parameter at the nodes.

    A cell that is far wider than a core sums it over its nodes, since quadratic elements cannot keep the
    bulk's order at more points than they have. A small cell uses Gauss's points, since that sum would draw a
    core to the nodes. The share of each rule varies smoothly, as the energy must along a branch.
    """

    def __init__(self, thermal: Thermal, space: Space, stretch: float, core: float) -> None:
        self._thermal, self._space, cells, count = thermal, space, space.cells, len(space.grid.cells)
        widths = np.ptp(space.grid.cell_points * [stretch, 1], axis=1).max(axis=1) / (WIDEST * core)
        ramp = np.clip(1.5 - widths, 0, 1)
        share = (ramp**2 * (3 - 2 * ramp))[:, None]
        values = np.broadcast_to(cells.basis[:, :, 0], (count, *cells.basis[0, :, 0].shape))
        self._node_shares = np.einsum("eqk,eq->ek", values, (1 - share) * cells.weights * stretch)
        # The tip of a quarter-point element has a slightly negative one.
        np.abs(self._node_shares, out=self._node_shares, where=space.grid.coupled == space.grid.cells)
        self.node_weights = space.sum_over_cells @ self._node_shares.ravel()
        self._small = small = np.flatnonzero(share)
        self._values, self._weights = values[small], (share * cells.weights * stretch)[small]

    def _at_points(self, q: Array) -> Array:
        return (self._values @ q[self._space.cells.nodes[self._small]]).reshape(-1, q.shape[1])

    def by_cell(self, q: Array) -> Array:
        energies = (self._node_shares * self._thermal.density(q)[self._space.cells.nodes]).sum(axis=1)
        at_points = self._thermal.density(self._at_points(q)).reshape(self._weights.shape)
        energies[self._small] += (self._weights * at_points).sum(axis=1)
        return energies

    def gradient(self, q: Array) -> Array:
        gradient = self.node_weights[:, None] * self._thermal.gradient(q)
        if len(self._small):
            at_points = self._weights.reshape(-1, 1) * self._thermal.gradient(self._at_points(q))
            shares = self._values.transpose(0, 2, 1) @ at_points.reshape(*self._weights.shape, -1)
            nodes = self._space.cells.nodes[self._small].ravel()
            gradient += summation(nodes, len(q)) @ shares.reshape(len(nodes), -1)
        return gradient

    def hessian(self, q: Array) -> Array:
        """One block for each of the matrix's."""
        pattern = self._space.sparsity
        blocks = np.zeros((len(pattern.indices), *_IDENTITY.shape))
        if len(self._small):
            at_points = self._weights.reshape(-1, 1, 1) * self._thermal.hessian(self._at_points(q))
            pairs = (self._values[..., None] * self._values[:, :, None]).reshape(*self._weights.shape, -1)
            shares = pairs.transpose(0, 2, 1) @ at_points.reshape(*self._weights.shape, -1)
            places = pattern.cell_blocks[self._small].ravel()
            blocks = (summation(places, len(blocks)) @ shares.reshape(len(places), -1)).reshape(blocks.shape)
        blocks[pattern.diagonal[: len(q)]] += self.node_weights[:, None, None] * self._thermal.hessian(q)
        return blocks


def _times(q: Array) -> Array:
    return (q @ PRODUCTS.reshape(len(PRODUCTS), -1)).reshape(-1, *_IDENTITY.shape)


def _departures(q: Array) -> tuple[Array, Array, Array]:
    """ρ, its derivative, and δ."""
    product = _times(q)
    rho = np.einsum("nab,nb->na", product, q) - q / 3
    return rho, 2 * product - _IDENTITY / 3, 2 * np.einsum("na,na->n", q, q) - 2 / 3
