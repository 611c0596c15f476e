"""The constraint |n| = 1, which the multipliers hold only in the mean over each cell."""

from dataclasses import dataclass

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.fem.kernel import Layout
from bifurc_lc.fem.space import Space
from bifurc_lc.physics.energy import Fields

DIRECTOR = Layout(3, has_unit_length=True, fields=Fields)
SHORT = 0.5  # a shorter director is in the core of a defect, where it has no direction to keep
LONG = 1.5  # no defect makes a director longer; with K2 < K3 its twist would then lower the energy at will


@dataclass(frozen=True)
class UnitLength:
    space: Space

    def retract(self, u: Array, step: Array) -> Array:
        """`u` + `step`, with each director only as long as the step makes it to first order."""
        result, lengths = u + step, self._lengths(u)
        after = self.space.order(result)
        wanted = np.einsum("nc,nc->n", self.space.order(u), after) / np.maximum(lengths, SHORT)
        has_direction = (lengths > SHORT) & (wanted > SHORT)
        factors = np.divide(wanted, self._lengths(result), out=np.ones(len(wanted)), where=has_direction)
        after *= factors[:, None]
        return result

    def roughness(self, u: Array) -> float:
        """The largest error in the director's length: 1 at the core of a defect, near 0 where resolved."""
        return float(np.abs(self._lengths(u) - 1).max())

    def is_sane(self, u: Array) -> bool:
        """The paper's failure criterion: the director's mean length stays below three."""
        return bool(self._lengths(u).mean() <= 3)

    def has_collapsed(self, u: Array) -> bool:
        return bool(self._lengths(u).max() > LONG)

    def _lengths(self, u: Array) -> Array:
        director = self.space.order(u)
        return np.sqrt(np.einsum("nc,nc->n", director, director))
