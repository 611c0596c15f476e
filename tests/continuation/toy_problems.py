"""Problems that have nothing to do with liquid crystals."""

from collections import defaultdict

import numpy as np
from scipy import sparse

from bifurc_lc.continuation.branches.exploration import trace_diagram
from bifurc_lc.continuation.protocol import Family, Options, SerialRunner
from bifurc_lc.continuation.refinement.fine_events import refine_event
from bifurc_lc.solvers.protocol import Problem

OPTIONS = Options()


class Unconstrained:
    fixed_entries = anchors = np.zeros(0, dtype=int)
    maximised = 0


SPACES = defaultdict(Unconstrained)  # by the number of unknowns


def as_jacobian(matrix):
    return sparse.bsr_array(matrix, blocksize=(1, 1)), sparse.csr_array((0, matrix.shape[0]))


class Bratu(Problem):
    """u″ + λ eᵘ = 0 on (0, 1), by finite differences."""

    stiffness = 1.0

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


class Few(Problem):
    """A few unknowns, each in the potential whose slope has these coefficients, all times a scale."""

    def __init__(self, coefficients, scale, count):
        self.force, self.stiffness = scale * np.array(coefficients, dtype=float)[::-1], scale
        self.space, self.mass = SPACES[count], np.ones(count)

    def energy(self, u):
        return np.polyval(np.polyint(self.force), u).sum()

    def residual(self, u):
        return np.polyval(self.force, u)

    def jacobian(self, u):
        entries = np.polyval(np.polyder(self.force), u).reshape(-1, 1, 1), range(len(u)), range(len(u) + 1)
        return sparse.bsr_array(entries), sparse.csr_array((0, len(u)))


class ScalarFamily(Family):
    """`coefficients` gives those of the force at a value. With several `copies`, each feels that force."""

    def __init__(self, coefficients, seed, scale=1.0, copies=1):
        self.coefficients, self.seed, self.scale, self.copies = coefficients, seed, scale, copies

    def at(self, value, level=0):
        return Few(self.coefficients(value), self.scale, self.copies)

    def seeds(self, value, effort):
        return [np.full(self.copies, self.seed)]

    def scattered(self, value, u, number):
        return u + np.random.default_rng(number).uniform(-1, 1, len(u))

    def lift(self, u, level):
        return u

    inject = lift


def survey(family, low, high):
    """The diagram, its refined events, and the kind and value of each in rising order."""
    diagram = trace_diagram(family, SerialRunner(), OPTIONS, low, high)
    events = [refine_event(family, diagram.metric, OPTIONS, coarse.point) for coarse in diagram.events]
    kinds = [coarse.point.event.kind for coarse in diagram.events]
    return diagram, events, sorted(zip(kinds, [e.value for e in events], strict=True), key=lambda e: e[1])
