"""An independent solver for a layer in time: Ericksen-Leslie without inertia, on sphere.py's element.

The rate of the director and the shear rate make the dissipation plus the rate of the energy least. The plates
are at rest, so the shear rate has no mean.
Viscosities are in Pa s and the gap in µm, so times are in seconds.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag, eigh

from census import sphere

# α1 to α5; Parodi's relation gives α6.
Leslie = tuple[float, float, float, float, float]
SHEARS = [np.outer(e, [0, 1, 0]) for e in ([1, 0, 0], [0, 0, 1])]


def pair(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("qis,qit->qst", a, b)


@dataclass(frozen=True)
class Flowing:
    slab: sphere.Slab
    gap: float
    alpha: Leslie
    backflow: bool = True

    def friction(self, n: np.ndarray) -> np.ndarray:
        """The matrix of the dissipation in the nodal rates of the director, once the flow has adjusted."""
        a1, a2, a3, a4, a5 = self.alpha
        a6, g1, g2 = a2 + a3 + a5, a3 - a2, a2 + a3
        weight = sphere.grid(len(n) - 1)[1]
        plain = np.diag(np.repeat(g1 * weight, 3))
        if not self.backflow:
            return plain * self.gap**2
        strain = np.array([(g + g.T) / 2 for g in SHEARS])
        An, Wn = (np.einsum("sij,qj->qis", t, n) for t in (strain, np.array(SHEARS) - strain))
        nAn = np.einsum("qi,qis->qs", n, An)
        coupling = g2 * An - g1 * Wn
        viscous = (
            a1 * nAn[:, :, None] * nAn[:, None]
            + a4 * np.einsum("sij,tij->st", strain, strain)
            + (a5 + a6) * pair(An, An)
            + g1 * pair(Wn, Wn)
            - g2 * (pair(Wn, An) + pair(An, Wn))
        )
        fluidity = np.linalg.inv(viscous)
        drive = coupling @ fluidity * weight[:, None, None]
        whole = drive.reshape(-1, 2)
        eased = block_diag(*(drive @ coupling.transpose(0, 2, 1)))
        return (
            plain - eased + whole @ np.linalg.solve(np.tensordot(weight, fluidity, 1), whole.T)
        ) * self.gap**2

    def rates(self, n: np.ndarray) -> np.ndarray:
        """Of decay towards the equilibrium `n`, in 1/s, the slowest first."""
        _, hessian, basis = self.slab.model(n)
        return eigh(hessian, basis.T @ self.friction(n) @ basis, eigvals_only=True)

    def follow(self, n: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The director at these times, from `n` at time 0."""

        def velocity(_: float, flat: np.ndarray) -> np.ndarray:
            n = sphere.unit(flat.reshape(-1, 3))
            gradient, _, basis = self.slab.model(n)
            return -basis @ np.linalg.solve(basis.T @ self.friction(n) @ basis, gradient)

        def jacobian(_: float, flat: np.ndarray) -> np.ndarray:
            n = sphere.unit(flat.reshape(-1, 3))
            _, hessian, basis = self.slab.model(n)
            back = basis.T * np.repeat(sphere.grid(len(n) - 1)[1], 3)
            return -basis @ np.linalg.solve(basis.T @ self.friction(n) @ basis, hessian) @ back

        done = solve_ivp(
            velocity, (0, times[-1]), n.ravel(), "Radau", times, jac=jacobian, rtol=1e-6, atol=1e-8
        )
        assert done.success, done.message
        return np.array([sphere.unit(flat.reshape(-1, 3)) for flat in done.y.T])
