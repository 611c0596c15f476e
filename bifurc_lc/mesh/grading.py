"""Graded tensor meshes: bands along each axis, whose lines crowd towards foci by one map for all levels."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from bifurc_lc._types import Array

# How many elements lie within r reaches of a focus. Stored meshes are rebuilt from these: never change one.
PROFILES: dict[str, Callable[[Array], Array]] = {
    "layer": np.tanh,  # a boundary layer, beyond which it adds none
    "wall": np.arctan,  # a wall between domains, which may lie a little aside
    "spread": np.arcsinh,  # a field that spreads: elements grow in proportion to the distance
    "edge": lambda r: np.arcsinh(np.sign(r) * np.sqrt(np.abs(r))),  # the same from a potential like √r
}
BISECTIONS = 64  # to rounding


class Focus(NamedTuple):
    profile: str
    at: float
    weight: float
    reach: float


class Band(NamedTuple):
    """An interval with `density` elements for each unit of length, and more round each focus."""

    start: float
    stop: float
    density: float
    foci: tuple[Focus, ...] = ()
    elements: int = 1  # on the coarse mesh

    def elements_before(self, at: Array) -> Array:
        crowded = (f.weight * PROFILES[f.profile]((at - f.at) / f.reach) for f in self.foci)
        return sum(crowded, self.density * at)

    def counted(self, multiple: int = 1) -> "Band":
        """With the elements that its density and foci ask for."""
        first, last = self.elements_before(np.array([self.start, self.stop]))
        return self._replace(elements=multiple * max(1, round((last - first) / multiple)))


class Strip(NamedTuple):
    """Where an electrode lies: on which face of the stack, and from where to where if it is not whole."""

    face: int
    span: tuple[float, float] | None


@dataclass(frozen=True)
class Grading:
    """The mesh of a layer or rectangle at one point of a sweep, in thicknesses.

    `rows` has a band for each dielectric, and number `liquid` is the liquid crystal's. The columns of a
    periodic mesh start from an edge of a strip, at `origin`, so that an edge may move through x = 0.
    """

    rows: tuple[Band, ...]
    liquid: int = 0
    columns: tuple[Band, ...] = ()  # none: as in a plain rectangle
    origin: float = 0.0
    strips: tuple[Strip, ...] = ()  # one for each of the cell's `electrodes`
    is_sheared: bool = False  # edges on one plate pass those on the other, so each plate moves on its own

    @property
    def faces(self) -> list[float]:
        return [self.rows[0].start, *(band.stop for band in self.rows)]

    @property
    def is_singular(self) -> bool:
        return any(strip.span for strip in self.strips)

    @classmethod
    def from_lists(cls, stored: dict[str, Any]) -> "Grading":
        """From its fields as JSON gives them back."""
        rows, columns = (
            tuple(Band(a, b, density, tuple(Focus(*f) for f in foci), n) for a, b, density, foci, n in bands)
            for bands in (stored["rows"], stored["columns"])
        )
        strips = tuple(Strip(face, span and (span[0], span[1])) for face, span in stored["strips"])
        return cls(rows, stored["liquid"], columns, stored["origin"], strips, stored["is_sheared"])


def lines_of(bands: tuple[Band, ...], counts: tuple[int, ...]) -> Array:
    """The vertices along an axis, with these numbers of elements in its bands."""
    return np.concatenate([[bands[0].start], *map(_vertices, bands, counts)])


@lru_cache(maxsize=128)
def _vertices(band: Band, count: int) -> Array:
    """All but the first."""
    if count == 1 or not band.foci:
        return np.linspace(band.start, band.stop, count + 1)[1:]
    first, last = band.elements_before(np.array([band.start, band.stop]))
    wanted = np.linspace(first, last, count + 1)[1:-1]
    low, step = np.full(count - 1, band.start), band.stop - band.start
    for _ in range(BISECTIONS):
        step /= 2
        low += step * (band.elements_before(low + step) < wanted)
    return np.append(low, band.stop)
