"""The thermal energy ½ A tr Q² − ⅓ B tr Q³ + ¼ C (tr Q²)², less its value in the bulk.

In a cell of micrometres it is ten million times stiffer than the elastic energy, with two consequences. It is
summed over the nodes, since quadratic elements cannot keep the order at more points than they have. And it is
written as squares that vanish in the bulk, so that its rounding turns no director.
"""

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.models.q_tensor.tensors import PRODUCTS
from bifurc_lc.physics.values import Landau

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


def _times(q: Array) -> Array:
    return (q @ PRODUCTS.reshape(len(PRODUCTS), -1)).reshape(-1, *_IDENTITY.shape)


def _departures(q: Array) -> tuple[Array, Array, Array]:
    """ρ, its derivative, and δ."""
    product = _times(q)
    rho = np.einsum("nab,nb->na", product, q) - q / 3
    return rho, 2 * product - _IDENTITY / 3, 2 * np.einsum("na,na->n", q, q) - 2 / 3
