"""How the walls of a periodic cell go on past the end of its period.

An easy axis that turns by an odd number of half turns joins n to −n there. The states of such a cell need not
repeat after one period: a polarisation grating buckles up in one and down in the next. So it is solved over
two periods, across which the director itself is periodic.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import cos, radians
from typing import NamedTuple

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.cellfile.expressions.patterns import Uniform
from bifurc_lc.physics.values import CellValues, Pattern, Wall

SAMPLES = 4096  # along a wall: a smooth pattern then changes by much less than a jump between two
JUMP = radians(1)  # of an easy axis; and of a potential, as a share of its range
ACROSS = 1e-6  # two axes with a smaller product are at right angles, where neither sign is the nearer


class Reversal(NamedTuple):
    """The walls whose director changes sign across one seam."""

    seam: int
    walls: frozenset[str]


class _Crossing(NamedTuple):
    """A pattern's values along each edge of its wall, and at each pair of points that a seam joins."""

    along: Array
    first: Array
    last: Array
    places: Array  # of the pairs

    @property
    def cosines(self) -> tuple[Array, Array]:
        """Of a director: between neighbouring samples, and across the seam."""
        return (self.along[:, 1:] * self.along[:, :-1]).sum(axis=-1), (self.first * self.last).sum(axis=-1)


def _shifts(values: CellValues) -> list[Array]:
    geometry = values.geometry
    if geometry.mesh:
        scale = geometry.width / np.ptp(geometry.mesh.points[:, 0])
        return [scale * seam.shift for seam in geometry.mesh.seams]
    return [np.array([geometry.width, 0.0])] * geometry.periodic


def _edges(values: CellValues, wall: str) -> Array:
    """The two ends of each edge of a wall, or of an electrode behind a plate."""
    geometry, mesh = values.geometry, values.geometry.mesh
    if mesh is None:
        return np.array([[[0.0, 0.0], [geometry.width, 0.0]]]) + np.array(
            [0, geometry.thickness * (wall == "top")]
        )
    if mesh.whole and not len(mesh.boundaries.get(wall, ())) and wall in mesh.whole.curves:
        ends = mesh.whole.points[mesh.whole.curves[wall]]
    else:
        ends = mesh.points[mesh.boundaries.get(wall, mesh.unnamed_edges)]
    return ends * geometry.width / np.ptp(mesh.points[:, 0])


def _crossing(pattern: Pattern, edges: Array, shift: Array) -> _Crossing | None:
    """None if the wall does not reach both sides of the seam."""
    # A pattern that jumps at the end of an edge has its own value just inside.
    shares = np.linspace(1e-9, 1 - 1e-9, max(2, SAMPLES // max(len(edges), 1)))[:, None]
    points = edges[:, :1] + shares * (edges[:, 1:] - edges[:, :1])
    along = pattern(*points.reshape(-1, 2).T).reshape(*points.shape[:2], -1)
    ends = edges.reshape(-1, 2)
    gaps = np.abs(np.subtract.outer((ends + shift) @ [1, 1j], ends @ [1, 1j]))
    first, last = np.nonzero(gaps < 1e-5 * np.linalg.norm(shift))
    if not len(first):
        return None
    at_ends = along[:, [0, -1]].reshape(len(ends), -1)
    return _Crossing(along, at_ends[first], at_ends[last], np.stack([ends[first], ends[last]], axis=1))


def _easy_axes(values: CellValues) -> Iterator[tuple[int, str, _Crossing]]:
    """Each wall whose easy axis varies and that crosses a seam, after the number of that seam."""
    for seam, shift in enumerate(_shifts(values)):
        for name, wall in values.walls.items():
            if callable(wall.director) and wall.angles is None and wall.tensor is None:
                with np.errstate(all="ignore"):
                    crossing = _crossing(wall.director, _edges(values, name), shift)
                yield from [(seam, name, crossing)] if crossing else []


def find_reversal(values: CellValues) -> Reversal | None:
    """Where an easy axis arrives at the end of the period with the opposite sign, if anywhere."""
    found = [
        (seam, name)
        for seam, name, crossing in _easy_axes(values)
        for inside, across in [crossing.cosines]
        if (across < -ACROSS).all() and (inside > -ACROSS).all()
    ]
    return Reversal(found[0][0], frozenset(n for seam, n in found if seam == found[0][0])) if found else None


def broken_patterns(values: CellValues, reversal: Reversal | None) -> Iterator[tuple[str, str]]:
    """The walls that do not repeat with the cell. One that is made of steps may have another at the seam."""
    remedy = "make the period a whole number of the pattern's, or set periodic = false"
    for _, name, crossing in _easy_axes(values):
        inside, across = map(np.abs, crossing.cosines)
        if across.min() < cos(JUMP) < inside.min():
            jump = f"its easy axis jumps by {np.degrees(np.arccos(across.min())):.3g}°"
            where = _between(crossing.places[across.argmin()], values)
            yield f"boundary.{name}", f"it is not periodic: {jump} {where}; {remedy}"
    electrodes = [(name, wall.electrode) for name, wall in values.walls.items() if wall.electrode]
    for name, share in [*electrodes, *((each.name, each.share) for each in values.electrodes)]:
        for shift in () if isinstance(share, Uniform) else _shifts(values):
            if potential := _crossing(share, _edges(values, name), shift):
                steps, jump = np.abs(potential.first - potential.last), JUMP * np.ptp(potential.along)
                if steps.max() > jump > np.abs(np.diff(potential.along, axis=1)).max():
                    where = _between(potential.places[steps.argmax()], values)
                    cause = f"it is not periodic: it jumps by {steps.max():.3g} {where}"
                    yield f"boundary.{name}.electrode", f"{cause}; {remedy}"
    if find_reversal(values) != reversal:
        yield "boundary", "the number of half turns in one period changes; keep it the same throughout"


def reversed_inside(values: CellValues) -> Iterator[tuple[str, str]]:
    """The held walls whose director is written with a jump from n to −n, which no real wall has."""
    for _, name, crossing in _easy_axes(values):
        has_sign = values.walls[name].anchoring is None and values.material.landau is None
        if has_sign and crossing.cosines[0].min() < -cos(JUMP):
            cause = "its director jumps from n to −n within the period, which makes a false defect"
            yield f"boundary.{name}", f"{cause}; write the angle so that it runs on without a jump"


def _between(places: Array, values: CellValues) -> str:
    first, last = (f"(x, y) = ({x:g}, {y:g})" if values.geometry.mesh else f"x = {x:g}" for x, y in places)
    return f"from {last} to {first}"


@dataclass(frozen=True)
class Repeated:
    """A pattern over one period from `start`, followed by its copy times `sign`."""

    pattern: Pattern
    shift: tuple[float, float]
    start: float  # along the shift, in periods
    sign: float = 1.0

    def __call__(self, x: Array, y: Array) -> Array:
        along_x, along_y = self.shift
        is_copy = (x * along_x + y * along_y) / (along_x**2 + along_y**2) >= self.start + 1
        values = self.pattern(x - is_copy * along_x, y - is_copy * along_y)
        return (values.T * np.where(is_copy, self.sign, 1.0).T).T


def over_two_periods(values: CellValues, reversal: Reversal) -> CellValues:
    """The cell followed by a copy of itself, in which the walls of `reversal` have the opposite director."""
    geometry, shift = values.geometry, _shifts(values)[reversal.seam]

    def repeated(pattern: Pattern, wall: str, sign: float = 1.0) -> Pattern:
        if isinstance(pattern, Uniform):
            return pattern
        start = (_edges(values, wall) @ shift).min(initial=np.inf) / (shift @ shift)
        return Repeated(pattern, (float(shift[0]), float(shift[1])), float(start), sign)

    def twice(name: str, wall: Wall) -> Wall:
        if callable(wall.director) and wall.angles is None:
            wall = replace(
                wall, director=repeated(wall.director, name, -1.0 if name in reversal.walls else 1.0)
            )
        electrode, tensor = (pattern and repeated(pattern, name) for pattern in (wall.electrode, wall.tensor))
        return replace(wall, electrode=electrode, tensor=tensor)

    electrodes = [replace(each, share=repeated(each.share, each.name)) for each in values.electrodes]
    electrodes += [
        replace(each, span=(each.span[0] + geometry.width, each.span[1] + geometry.width))
        for each in electrodes
        if each.span
    ]
    bottom, top = (relief and repeated(relief, "bottom") for relief in geometry.relief)
    width, thickness = np.abs(shift) + np.array([geometry.width, geometry.thickness])
    mesh = geometry.mesh
    if mesh is not None:
        from bifurc_lc.mesh.seams import with_copy  # it loads scikit-fem

        mesh = with_copy(mesh, reversal.seam)
    geometry = replace(
        geometry, width=float(width), thickness=float(thickness), mesh=mesh, relief=(bottom, top), periods=2
    )
    walls = {name: twice(name, wall) for name, wall in values.walls.items()}
    return replace(values, geometry=geometry, walls=walls, electrodes=tuple(electrodes))
