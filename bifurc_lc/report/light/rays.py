"""Straight rays along y through a state: how far each runs in the liquid crystal, and what it meets."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.models.nematic.observables import bounds
from bifurc_lc.report.section import outline_sides
from bifurc_lc.runs.folder.states import State, discretised

CHORDS = 16  # for each curved side of a mesh
ROUNDING = 1e-6  # of the width: as closely as a mesh's seams match
OPEN_END = 0.01  # of the height: a mesh that is thinner at an end is round there
SAMPLES_AT_ONCE = 100_000


class Rays:
    """Rays may enter from `left` to `right`. In a cell with a `period` along x, they may enter anywhere."""

    def __init__(self, state: State) -> None:
        self._state, self._equations = state, discretised(state)[0]
        self._geometry = geometry = self._equations.values.geometry
        low, high = bounds(self._equations)
        self.left = 0.0 if geometry.has_plates else float(low[0])
        self.right = geometry.width if geometry.has_plates else float(high[0])
        self.period = geometry.width if geometry.shape == "rectangle" and geometry.periodic else None
        self._shifts = [seam.shift for seam in geometry.mesh.seams] if geometry.mesh else []
        if geometry.mesh and self._shifts:
            scale = geometry.thickness / np.ptp(geometry.mesh.points[:, 1])
            self.period = float(abs(self._shifts[0][0]) * scale)
            self.right = self.left + self.period

    @property
    def has_two_faces(self) -> bool:
        """Whether light enters by one face and leaves by another, as it does between plates."""
        if self._geometry.has_plates or self._geometry.mesh is None:
            return self._geometry.has_plates
        if self._shifts:
            return not any(shift[1] for shift in self._shifts)
        ends = (self._path(x)[1][-1] for x in (self.left, self.right))
        return min(ends) > OPEN_END * self._geometry.thickness

    def columns(self, count: int) -> Array:
        """The centres of so many equal columns."""
        return self.left + (self.right - self.left) * (np.arange(count) + 0.5) / count

    def wrapped(self, x: Array) -> Array:
        """Each x moved into the first period; NaN if it is outside a cell that has none."""
        if self._geometry.shape == "layer":
            return 0 * x
        if self.period:
            return self.left + (x - self.left) % self.period
        inside = np.clip(x, self.left, self.right)
        return np.where(np.abs(x - inside) <= ROUNDING * (self.right - self.left), inside, np.nan)

    def through(self, x: Array, slices: int) -> Iterator[tuple[Array, Array]]:
        """The thickness and the director as `physics.optics` takes them, for some of these rays at a time."""
        shares = (np.arange(slices) + 0.5) / slices
        for part in np.array_split(x, min(len(x), 1 + len(x) * slices // SAMPLES_AT_ONCE)):
            paths = [*map(self._path, part)]
            y = np.array([np.interp(shares * passed[-1], passed, heights) for heights, passed in paths])
            yield np.array([passed[-1] for _, passed in paths]), self._director(part[:, None], y)

    def _path(self, x: float) -> tuple[Array, Array]:
        """The heights at which a ray meets the outline, and the liquid crystal that it has passed by then."""
        if self._geometry.has_plates:
            at = np.array([x])
            heights = np.array([relief(at, 0 * at)[0] if relief else 0.0 for relief in self._geometry.relief])
            heights[1] += self._geometry.thickness
            return heights, heights - heights[0]
        (x0, y0), (x1, y1) = self._chords
        slack = ROUNDING * (self.right - self.left)
        met = (np.minimum(x0, x1) - slack <= x) & (x <= np.maximum(x0, x1) + slack)
        heights = np.sort(y0[met] + (y1 - y0)[met] * np.clip((x - x0[met]) / (x1 - x0)[met], 0, 1))
        is_liquid = np.isfinite(self._director(np.array(x), (heights[1:] + heights[:-1]) / 2)[:, 0])
        return heights, np.append(0.0, np.cumsum(np.diff(heights) * is_liquid))

    @cached_property
    def _copies(self) -> list[float]:
        """Shifts by whole periods that cover the mesh, which is wider than one if its seams are slanted."""
        if not (self.period and self._geometry.mesh):
            return [0.0]
        return [k * self.period for k in range(int(np.ceil(self._geometry.width / self.period - ROUNDING)))]

    @cached_property
    def _chords(self) -> Array:
        """The outline of a mesh in straight pieces that are not upright: by end, then by coordinate."""
        t = np.linspace(0, 1, CHORDS + 1)
        quadratics = np.column_stack([(1 - t) * (1 - 2 * t), 4 * t * (1 - t), t * (2 * t - 1)])
        points = np.vstack([quadratics @ outline_sides(self._equations) - [by, 0] for by in self._copies])
        chords = np.array([points[:, :-1].reshape(-1, 2).T, points[:, 1:].reshape(-1, 2).T])
        return chords[..., chords[0, 0] != chords[1, 0]]

    def _director(self, x: Array, y: Array) -> Array:
        x, y = np.broadcast_arrays(x, y)
        director = np.full((*x.shape, 3), np.nan)
        for by in self._copies:
            if (missing := np.isnan(director[..., 0])).any():
                director[missing] = self._state.director(x[missing] + by, y[missing])
        return director
