"""Where a graded mesh lies at one parameter point.

The mesh is built once, flat, at one point of a sweep. Moving its nodes then follows the strips' edges, the
dielectrics' thicknesses and the relief, so a state keeps its unknowns and a branch stays smooth.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.mesh.grading import Grading, Strip, lines_of
from bifurc_lc.physics.values import CellValues, Pattern

SAME_EDGE = 1e-9  # thicknesses: rounding
SLOPE_STEP = 1e-5  # of the width: a central difference is then good to about 1e-9
Moves = tuple[tuple[float, ...], tuple[float, ...]]  # on the bottom and on the top


def strips_of(values: CellValues, aspect: float) -> tuple[Strip, ...]:
    scale = aspect / values.geometry.width
    return tuple(
        Strip(values.face_of(e.side, e.depth), e.span and (e.span[0] * scale, e.span[1] * scale))
        for e in values.electrodes
    )


def _stops(grading: Grading) -> Array:
    return np.array([0.0, *(band.stop for band in grading.columns)])


def edge_moves(grading: Grading, values: CellValues, aspect: float) -> Moves | None:
    """How far each end of a band of columns has moved. None if edges have parted, met or passed."""
    return _moves_to(grading, strips_of(values, aspect), values.geometry.periodic, aspect)


@lru_cache(maxsize=8)
def _moves_to(grading: Grading, strips: tuple[Strip, ...], is_periodic: bool, aspect: float) -> Moves | None:
    stops, pairs, result = _stops(grading), list(zip(grading.strips, strips, strict=True)), []
    for is_top in (False, True):
        edges = [] if is_periodic else [(0.0, 0.0), (aspect, 0.0)]
        for built, now in pairs:
            if built.span and now.span and (not grading.is_sheared or (now.face > grading.liquid) == is_top):
                edges += [(a - grading.origin, b - a) for a, b in zip(built.span, now.span, strict=True)]
        at, by = np.array(sorted(edges) or [(0.0, 0.0)]).T
        period = aspect if is_periodic else None
        moves = np.interp(stops, at, by, period=period)
        has_parted = np.abs(np.interp(at, stops, moves) - by).max() > SAME_EDGE
        if has_parted or np.diff(stops + moves).min(initial=1) < SAME_EDGE / 2:
            return None
        result.append(tuple(moves.round(14).tolist()))
    return result[0], result[1]


@dataclass(frozen=True)
class Warp:
    """The map of the liquid crystal. The dielectrics follow its plates, and keep their thickness along y.

    x runs from 0 to `aspect` whatever the width, which the equations account for.
    """

    stops: tuple[float, ...]
    origin: float
    moves: Moves
    is_periodic: bool
    relief: tuple[Pattern | None, Pattern | None]
    lengths: tuple[float, float]  # of one unit along x and y, where there is a relief

    @classmethod
    def of(cls, grading: Grading, values: CellValues, aspect: float) -> "Warp | None":
        geometry = values.geometry
        if not values.is_patterned:
            return None
        stops, still = (0.0, aspect), ((0.0, 0.0), (0.0, 0.0))
        moves: Moves | None = still
        if grading.is_singular:
            stops, moves = tuple(_stops(grading).tolist()), edge_moves(grading, values, aspect)
        # A solver may try a point just outside the range that was checked.
        moves = moves or ((0.0,) * len(stops), (0.0,) * len(stops))
        lengths = (geometry.width / aspect, geometry.thickness) if any(geometry.relief) else (1.0, 1.0)
        return cls(stops, grading.origin, moves, geometry.periodic, geometry.relief, lengths)

    def plates(self, x: Array) -> Array:
        """The height of the bottom plate and of the top, along a first axis."""
        x = (x % self.stops[-1] if self.is_periodic else np.clip(x, 0, self.stops[-1])) * self.lengths[0]
        rises = [0 * x if relief is None else relief(x, 0 * x) / self.lengths[1] for relief in self.relief]
        return np.array([rises[0], 1 + rises[1]])

    def slopes(self, x: Array) -> Array:
        step = SLOPE_STEP * self.stops[-1]
        before, after = x - step, x + step
        if not self.is_periodic:
            before, after = np.maximum(before, 0), np.minimum(after, self.stops[-1])
        return (self.plates(after) - self.plates(before)) / (after - before)

    def forward(self, points: Array) -> Array:
        x, y = points[..., 0], points[..., 1]
        share = np.clip(y, 0, 1)
        bottom, top = (np.interp(x, self.stops, moves) for moves in self.moves)
        x = x + self.origin + bottom + share * (top - bottom)
        floor, ceiling = self.plates(x)
        return np.stack([x, floor + share * (ceiling - floor) + y - share], axis=-1)

    def backward(self, points: Array) -> Array:
        x, y = points.T
        floor, ceiling = self.plates(x)
        share = np.clip((y - floor) / (ceiling - floor), 0, 1)
        return np.column_stack([self.column_of(x, share), y - floor + share * (1 - ceiling + floor)])

    def column_of(self, x: Array, share: Array) -> Array:
        """Where the mesh has the point that lies at x, this share of the way from plate to plate."""
        stops, (bottom, top) = np.array(self.stops), np.array(self.moves)
        moved = stops + self.origin + bottom + share[:, None] * (top - bottom)
        if self.is_periodic:
            x = moved[:, 0] + (x - moved[:, 0]) % stops[-1]
        band, each = (moved[:, 1:-1] <= x[:, None]).sum(axis=1), np.arange(len(x))
        left, right = moved[each, band], moved[each, band + 1]
        return stops[band] + (x - left) / (right - left) * np.diff(stops)[band]


@dataclass(frozen=True)
class Placement:
    """The map of the whole stack. `counts` has the elements in each band of rows."""

    grading: Grading
    counts: tuple[int, ...]
    faces: tuple[float, ...]
    warp: Warp | None

    def forward(self, points: Array) -> Array:
        points = np.stack([points[..., 0], np.interp(points[..., 1], *self._rows)], axis=-1)
        return self.warp.forward(points) if self.warp else points

    def backward(self, points: Array) -> Array:
        """A point beyond an outer face stays beyond it."""
        x, y = (self.warp.backward(points) if self.warp else points).T
        built, now = self._rows
        return np.column_stack([x, np.interp(y, now, built) + y - np.clip(y, now[0], now[-1])])

    @cached_property
    def _rows(self) -> tuple[Array, Array]:
        """The lines as they were built, and as they are with each dielectric graded for its thickness."""
        grading, bands = self.grading, list(self.grading.rows)
        for number, band in enumerate(bands):
            if number != grading.liquid:
                foci = tuple(
                    f._replace(at=float(np.interp(f.at, grading.faces, self.faces))) for f in band.foci
                )
                bands[number] = band._replace(
                    start=self.faces[number], stop=self.faces[number + 1], foci=foci
                )
        return lines_of(grading.rows, self.counts), lines_of(tuple(bands), self.counts)
