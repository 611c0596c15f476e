"""Functions of position, as values that can be pickled and compared."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.cellfile.expressions.parser import Formula
from bifurc_lc.physics.values import director_from_angles


@dataclass(frozen=True)
class Uniform:
    value: float

    def __call__(self, x: Array, y: Array) -> Array:
        return np.full(np.shape(x), self.value)


@dataclass(frozen=True)
class Varying:
    formula: Formula
    parameters: tuple[tuple[str, float], ...]

    def __call__(self, x: Array, y: Array) -> Array:
        return self.formula.evaluate({**dict(self.parameters), "x": x, "y": y}) + np.zeros(np.shape(x))


Scalar = Uniform | Varying


def bind(formula: Formula, numbers: Mapping[str, float]) -> Varying:
    return Varying(formula, tuple((name, numbers[name]) for name in sorted(formula.names - {"x", "y"})))


@dataclass(frozen=True)
class AngleDirector:
    tilt: Scalar
    azimuth: Scalar

    def __call__(self, x: Array, y: Array) -> Array:
        with np.errstate(all="ignore"):
            return _normalised(self.unscaled(x, y))

    def unscaled(self, x: Array, y: Array) -> Array:
        return director_from_angles(self.tilt(x, y), self.azimuth(x, y))


@dataclass(frozen=True)
class VectorDirector:
    components: tuple[Scalar, ...]

    def __call__(self, x: Array, y: Array) -> Array:
        with np.errstate(all="ignore"):
            return _normalised(self.unscaled(x, y))

    def unscaled(self, x: Array, y: Array) -> Array:
        return np.stack([component(x, y) for component in self.components], axis=-1)


@dataclass(frozen=True)
class Tensor:
    """A symmetric, traceless tensor, from its components xx, xy, xz, yy and yz."""

    components: tuple[Scalar, ...]

    def __call__(self, x: Array, y: Array) -> Array:
        with np.errstate(all="ignore"):
            xx, xy, xz, yy, yz = (component(x, y) for component in self.components)
        return np.stack([xx, xy, xz, xy, yy, yz, xz, yz, -xx - yy], axis=-1).reshape(*xx.shape, 3, 3)


@dataclass(frozen=True)
class LeadingAxis:
    """A tensor's director, with its largest component positive."""

    tensor: Tensor

    def __call__(self, x: Array, y: Array) -> Array:
        axes = np.linalg.eigh(np.nan_to_num(self.tensor(x, y), posinf=0, neginf=0))[1][..., -1]
        return axes * np.sign(np.take_along_axis(axes, np.abs(axes).argmax(axis=-1)[..., None], -1))


def _normalised(vectors: Array) -> Array:
    """Where there is no direction, as at the core of a defect, the director escapes along z."""
    vectors = vectors / np.abs(vectors).max(axis=-1, keepdims=True)
    vectors /= np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.where(np.isfinite(vectors).all(axis=-1, keepdims=True), vectors, (0.0, 0.0, 1.0))
