"""The viscosities of a nematic, and what a shear flow along the plates dissipates (Leslie, 1968).

Per volume, the dissipation is α1 (n·An)² + α4 tr A² + (α5 + α6) |An|² + γ1 |N|² + 2 γ2 N·An, where A is the
rate of strain and N the rate at which the director turns against the fluid.
"""

from typing import NamedTuple

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.physics.values import Material


class Leslie(NamedTuple):
    alpha1: float
    alpha2: float
    alpha3: float
    alpha4: float
    alpha5: float

    @classmethod
    def of(cls, m: Material) -> "Leslie | None":
        given = [a for a in (m.alpha1, m.alpha2, m.alpha3, m.alpha4, m.alpha5) if a is not None]
        return cls(*given) if given else None

    @property
    def alpha6(self) -> float:
        """By Parodi's relation."""
        return self.alpha2 + self.alpha3 + self.alpha5

    @property
    def gamma1(self) -> float:
        return self.alpha3 - self.alpha2

    def broken_inequality(self) -> str | None:
        """The first that fails, of those which make the dissipation positive in every flow."""
        shear, gamma2 = 2 * self.alpha4 + self.alpha5 + self.alpha6, self.alpha2 + self.alpha3
        parodi = ", where alpha6 = alpha2 + alpha3 + alpha5"
        margins = {
            "alpha3 > alpha2": self.gamma1,
            "alpha4 > 0": self.alpha4,
            f"2 alpha1 + 3 alpha4 + 2 alpha5 + 2 alpha6 > 0{parodi}": 2 * self.alpha1
            + 2 * shear
            - self.alpha4,
            f"(alpha3 - alpha2) (2 alpha4 + alpha5 + alpha6) > (alpha2 + alpha3)^2{parodi}": (
                self.gamma1 * shear - gamma2 * gamma2
            ),
        }
        return next((inequality for inequality, margin in margins.items() if not margin > 0), None)

    def in_shear(self, n: Array) -> tuple[Array, Array]:
        """The coupling C and the viscosity η at these unit directors, as (points, 3, 2) and (points, 2, 2).

        With the shear rates s = ∂(vx, vz)/∂y, the dissipation is γ1 |ṅ|² + 2 ṅ·Cs + s·ηs.
        """
        along, up = n[:, ::2], n[:, 1, None, None]
        coupling = -(self.alpha2 + self.alpha3) * up * n[:, :, None] * along[:, None]  # keeps C across n
        coupling[:, ::2] += self.alpha2 * up * np.eye(2)
        coupling[:, 1] += self.alpha3 * along
        isotropic = (self.alpha4 + (self.alpha5 - self.alpha2) * up**2) / 2
        aligned = (self.alpha3 + self.alpha6) / 2 + self.alpha1 * up**2
        return coupling, isotropic * np.eye(2) + aligned * along[:, :, None] * along[:, None]


def rotational_viscosity(material: Material) -> float | None:
    """γ1, if the material has any viscosities."""
    leslie = Leslie.of(material)
    return leslie.gamma1 if leslie else material.gamma1
