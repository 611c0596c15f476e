"""The Landau-de Gennes energy, each term written once, in the dimensionless units of `energy.py`.

The densities read M = Q / S0, which is n n − I/3 in the bulk, and there each equals the director model's.
M has five components q in the basis `TENSORS`, scaled so that a turn of n changes q as much as it changes n.
The thermal term is in `models/q_tensor/thermal.py`, since it has a quadrature of its own.
"""

from collections.abc import Sequence
from functools import cached_property
from math import sqrt

import numpy as np

from bifurc_lc.physics import energy
from bifurc_lc.physics.energy import XYZ, Vector, dot, vector
from bifurc_lc.physics.polynomial import Polynomial, symbol
from bifurc_lc.physics.values import CellValues

Tensor = Sequence[Vector]
# zz, then xx − yy and xy, which a turn about z mixes; then xz and yz.
TENSORS = np.array(
    [
        np.diag([-1, -1, 2]) / sqrt(3),
        np.diag([1, -1, 0]),
        [[0, 1, 0], [1, 0, 0], [0, 0, 0]],
        [[0, 0, 1], [0, 0, 0], [1, 0, 0]],
        [[0, 0, 0], [0, 0, 1], [0, 1, 0]],
    ]
)
EASY = tuple(f"easy_{number}" for number in range(len(TENSORS)))


def _tensor(q: Vector) -> Tensor:
    return [[dot(q, TENSORS[:, i, j].tolist()) for j in XYZ] for i in XYZ]


class Fields:
    """The fields at a point. `slopes[k]` is ∂q/∂x_k, and `grad[k]` is ∂M/∂x_k."""

    def __init__(self, q: Vector, grad_q: Sequence[Vector], phi: Polynomial, grad_phi: Vector) -> None:
        self.q, self.slopes = q, [[row[k] for row in grad_q] for k in XYZ]
        self.m, self.grad = _tensor(q), [*map(_tensor, self.slopes)]
        self.electric = [uniform - slope for uniform, slope in zip(vector("E"), grad_phi, strict=True)]

    @cached_property
    def div(self) -> Vector:
        return [sum((self.grad[j][i][j] for j in XYZ), Polynomial()) for i in XYZ]

    def along(self, v: Vector) -> Vector:
        """(M + I/3) v: in the bulk, the part of v along the director."""
        return [dot(self.m[i], v) + v[i] * (1 / 3) for i in XYZ]


def elastic(f: Fields) -> Polynomial:
    """½ (L1 ∂k Mij ∂k Mij + L2 ∂j Mij ∂k Mik + L3 Mkl ∂k Mij ∂l Mij + L4 ∂k Mij ∂j Mik)."""
    l1, l2, l3, l4 = map(symbol, ("L1", "L2", "L3", "L4"))
    total = 0.5 * l2 * dot(f.div, f.div)
    for k in XYZ:
        total += l1 * dot(f.slopes[k], f.slopes[k])
        for j in XYZ:
            total += l3 * f.m[k][j] * dot(f.slopes[k], f.slopes[j])
            total += 0.5 * l4 * dot(f.grad[k][j], f.grad[j][k])
    return total


def chiral(f: Fields) -> Polynomial:
    """K2 t0 (ε_ikl Mij ∂k Mlj + t0 / 2)."""
    t0, twist = symbol("t0"), Polynomial()
    for i in XYZ:
        twist += dot(f.m[i], f.grad[i - 2][i - 1]) - dot(f.m[i], f.grad[i - 1][i - 2])
    return symbol("K2") * t0 * (twist + 0.5 * t0)


def dielectric(f: Fields) -> Polynomial:
    return -0.5 * (dot(f.electric, f.electric) + symbol("eps_a") * dot(f.electric, f.along(f.electric)))


def flexoelectric(f: Fields) -> Polynomial:
    """In the bulk div M is n div n + (n · ∇) n, and its part along n is the splay."""
    e1, e3 = symbol("e1"), symbol("e3")
    return -(e3 * dot(f.div, f.electric) + (e1 - e3) * dot(f.along(f.div), f.electric))


def magnetic(f: Fields) -> Polynomial:
    return -0.5 * symbol("chi_a") * dot(vector("B"), f.along(vector("B")))


BULK_TERMS = (elastic, chiral, dielectric, flexoelectric, magnetic)


def bulk(f: Fields) -> Polynomial:
    return sum((term(f) for term in BULK_TERMS), Polynomial())


def anchoring(f: Fields) -> Polynomial:
    """¼ W tr (M − Me)², with W the smaller of the two strengths; and the excess of the larger.

    That is ½ |(M + I/3) v|², with v across the easy axis and of length √excess. On a degenerate planar wall
    it is all there is, and is the first term of Fournier and Galatola (2005).
    """
    departure = [q - symbol(easy) for q, easy in zip(f.q, EASY, strict=True)]
    excess = f.along(vector("excess"))
    return 0.5 * (symbol("W") * dot(departure, departure) + dot(excess, excess))


def scaled_constants(values: CellValues) -> dict[str, float]:
    """The value of each constant symbol of the densities. The L are those of M."""
    c = energy.scaled_constants(values)
    k1, k2, k3, k24 = (c[name] for name in ("K1", "K2", "K3", "K24"))
    return c | {"L1": (k3 - k1 + 3 * k2) / 6, "L2": k1 - k24, "L3": (k3 - k1) / 2, "L4": k24 - k2}
