"""Problems that have nothing to do with liquid crystals."""

import numpy as np
from scipy import sparse

from bifurc_lc.continuation.protocol import Family, Options
from bifurc_lc.solvers.protocol import Problem

OPTIONS = Options()


class Unconstrained:
    fixed_entries = anchors = np.zeros(0, dtype=int)
    maximised = 0


def as_jacobian(matrix):
    return sparse.bsr_array(matrix, blocksize=(1, 1)), sparse.csr_array((0, matrix.shape[0]))


class Bratu(Problem):
    """u″ + λ eᵘ = 0 on (0, 1), by finite differences."""

    space, mass, stiffness = None, None, 1.0

    def __init__(self, value, intervals, space):
        self.value, self.space, self.mass = value, space, np.full(intervals - 1, 1 / intervals)
        self.laplacian = (
            sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(intervals - 1,) * 2) * intervals
        )

    def energy(self, u):
        return u @ self.laplacian @ u / 2 - self.value * self.mass @ np.exp(u)

    def residual(self, u):
        return self.laplacian @ u - self.value * self.mass * np.exp(u)

    def jacobian(self, u):
        return as_jacobian(self.laplacian - sparse.diags_array(self.value * self.mass * np.exp(u)))


class BratuFamily(Family):
    final_level = 5

    def __init__(self):
        self.spaces = [Unconstrained() for _ in range(6)]

    def at(self, value, level=0):
        return Bratu(value, 64 * 2**level, self.spaces[level])

    def seeds(self, value, effort):
        return [np.zeros(63)]

    def lift(self, u, level):
        return np.interp(np.arange(1, 2 * len(u) + 2) / 2, np.arange(len(u) + 2), np.pad(u, 1))

    def inject(self, u, level):
        return u[1::2]


class Scalar(Problem):
    space, mass = Unconstrained(), np.ones(1)
    stiffness = None

    def __init__(self, force, scale):
        self.force, self.stiffness = force * scale, scale

    def energy(self, u):
        return self.force.integ()(u[0])

    def residual(self, u):
        return self.force(u)

    def jacobian(self, u):
        return sparse.bsr_array((self.force.deriv()(u).reshape(1, 1, 1), [0], [0, 1])), sparse.csr_array(
            (0, 1)
        )


class ScalarFamily(Family):
    def __init__(self, coefficients, seed, scale=1.0):
        self.coefficients, self.seed, self.scale = coefficients, seed, scale

    def at(self, value, level=0):
        return Scalar(np.polynomial.Polynomial(self.coefficients(value)), self.scale)

    def seeds(self, value, effort):
        return [np.array([self.seed])]

    def lift(self, u, level):
        return u

    inject = lift
