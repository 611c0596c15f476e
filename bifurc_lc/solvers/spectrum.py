"""Stability: eigenvalues of the whole Jacobian, with a mass on the minimised unknowns alone.

Zero modes of continuous symmetries are held out, so they count neither as stable nor as unstable.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import sqrt

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.solvers.linear.direct import Factors
from bifurc_lc.solvers.linear.linearisation import Border, Linearisation, rounding_shift
from bifurc_lc.solvers.metric import orthonormal, phase_conditions
from bifurc_lc.solvers.protocol import Problem

RITZ_TOLERANCE = 1e-3  # eigenvalues are good to about its square
MOST_BLOCKS = 25  # shift and invert converges in a third of these
# Shares of a typical eigenvalue
SOFT = 1e-3  # below this, a mesh could decide the sign of an eigenvalue or of a force
NEGLIGIBLE = 1e-5  # below this, rounding could
FEW = 3  # unwanted negative eigenvalues that cost less than another factorisation


@dataclass(frozen=True)
class Modes:
    """Eigenvalues in rising order, with a row of unit mass for each; `first` counts those left out below."""

    values: Array
    vectors: Array
    first: int


def typical_eigenvalue(problem: Problem) -> float:
    """The eigenvalue of half a wave across the unit length, or that of the fields if it is larger."""
    return max(problem.drive, np.pi**2 * problem.stiffness)


def least_significant(problem: Problem) -> float:
    """The smallest eigenvalue that has a sign to speak of, however hard the problem is driven."""
    return NEGLIGIBLE * np.pi**2 * problem.stiffness


def count_unstable(factorisation: Factors, held: Array) -> int:
    """Each row that is held takes away at most one."""
    if not len(held) or not factorisation.unstable:
        return factorisation.unstable
    return factorisation.unstable - int((np.linalg.eigvalsh(held @ factorisation(held).T) < 0).sum())


class Spectrum:
    """Eigenvalues near −`shift`. `index` counts those below it."""

    def __init__(self, linearisation: Linearisation, shift: float = 0.0, held: Array | None = None) -> None:
        self._linearisation, self._problem = linearisation, linearisation.problem
        self._shift = shift or rounding_shift(self._problem)
        self._held = phase_conditions(self._problem, linearisation.u) if held is None else held
        self._factorisation = linearisation.shifted(shift) if shift else linearisation.factorisation

    @classmethod
    def at(cls, problem: Problem, u: Array) -> "Spectrum":
        return cls(Linearisation(problem, u))

    @cached_property
    def round_zero(self) -> Array:
        """The highest negative eigenvalue, if there is one, and the lowest positive one."""
        return self.nearest(1, 1).values

    @property
    def softest(self) -> float:
        """The eigenvalue nearest zero."""
        return float(min(self.round_zero, key=abs))

    @property
    def is_soft(self) -> bool:
        return abs(self.softest) < SOFT * typical_eigenvalue(self._problem)

    @cached_property
    def index(self) -> int:
        return count_unstable(self._factorisation, self._held)

    def nearest(self, below: int, above: int) -> Modes:
        """That many eigenpairs on each side of −`shift`."""
        border, below = Border.holding(self._held), max(0, min(below, self.index))
        inverse, mass = border.inverse(self._factorisation), self._problem.mass
        ritz, vectors = _block_lanczos(
            lambda rhs: inverse(border.pad(rhs))[:, : len(mass)], mass, below, above
        )
        values = 1 / ritz - self._shift
        order = np.argsort(values)
        return Modes(values[order], vectors[order], self.index - below)

    def lowest(self, count: int) -> Modes:
        """Where many eigenvalues are negative, bisect on the index for a shift near the lowest."""
        spectrum, small, large = self, self._shift, np.inf
        while spectrum.index > count + FEW and small < 0.99 * large:
            first = max(2 * small, self._problem.drive, self._problem.stiffness)
            shift = (small + 3 * large) / 4 if large < np.inf else first
            trial = Spectrum(self._linearisation, shift, self._held)
            spectrum, small, large = (trial, shift, large) if trial.index else (spectrum, small, shift)
        modes = spectrum.nearest(spectrum.index, max(0, count - spectrum.index))
        return Modes(modes.values[:count], modes.vectors[:count], 0)


def _block_lanczos(
    solve: Callable[[Array], Array], mass: Array, below: int, above: int
) -> tuple[Array, Array]:
    """The most negative and most positive eigenpairs of J⁻¹ M. Unlike ARPACK, a block sees multiples."""
    root, width = np.sqrt(mass), below + above + 1
    basis, images = np.empty((2, (MOST_BLOCKS + 1) * width, len(mass)))
    projected, start = np.zeros((len(basis),) * 2), 0
    end = _append_orthonormal(basis, 0, solve(_random_block(width, len(mass)) * mass) * root)
    for _ in range(MOST_BLOCKS):
        images[start:end] = solve(basis[start:end] * root)
        latest = images[start:end] * root
        projected[start:end, :end] = latest @ basis[:end].T
        values, mixes = np.linalg.eigh(projected[:end, :end])
        wanted = sorted({*range(min(below, end)), *range(max(end - above, 0), end)})
        ritz, mixes = values[wanted], mixes[:, wanted].T
        # Only the last block's images reach out of the basis.
        outside = latest - projected[start:end, :end] @ basis[:end]
        misfit = np.linalg.norm(mixes[:, start:] @ outside, axis=1) / np.abs(ritz)
        if misfit.max() < RITZ_TOLERANCE or (longer := _append_orthonormal(basis, end, latest)) == end:
            break
        start, end = end, longer
    vectors = mixes @ images[: mixes.shape[1]] / ritz[:, None]
    vectors /= np.sqrt(vectors**2 @ mass)[:, None]
    # Of equal entries the first decides the sign, so that rounding does not.
    sizes = np.abs(vectors) * (mass > 0)
    leading = (sizes > 0.9 * sizes.max(axis=1, keepdims=True)).argmax(axis=1)
    return ritz, vectors * np.sign(vectors[np.arange(len(vectors)), leading])[:, None]


@lru_cache(maxsize=8)
def _random_block(count: int, size: int) -> Array:
    return np.random.default_rng(0).standard_normal((count, size))


def _append_orthonormal(basis: Array, end: int, block: Array) -> int:
    """Put the new directions of `block` after the first `end` rows of `basis`. Gives the new end."""
    for vector in block:
        rest = vector - (basis[:end] @ vector) @ basis[:end]
        rest -= (basis[:end] @ rest) @ basis[:end]
        if (length := sqrt(rest @ rest)) > 1e-13 * sqrt(vector @ vector):
            basis[end], end = rest / length, end + 1
    return end


def improve_modes(linearisation: Linearisation, vectors: Array) -> tuple[float, Array]:
    """From rough null vectors, better ones and their mean eigenvalue, by solves that any level can do.

    The vectors are exact where the Jacobian is singular (Griewank and Reddien, 1984).
    """
    problem = linearisation.problem
    vectors = orthonormal(problem, vectors)
    border = Border.holding(np.vstack([vectors * problem.mass, phase_conditions(problem, linearisation.u)]))
    for vector in vectors:
        force = border.pad(-linearisation.multiply(vector))
        vector += linearisation.solve(force, border, 1e-4)[: len(vector)]
    vectors = orthonormal(problem, vectors)
    return float(np.mean([vector @ linearisation.multiply(vector) for vector in vectors])), vectors
