"""What the layout of a cell's electrodes says of its field: how strong it is, and where it turns."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.physics.values import PLATES, CellValues, Geometry, Pattern

SAMPLES = 17  # along each electrode: the estimate only chooses a mesh
TOUCHING = 1e-9  # of the width: rounding
Placed = tuple[str, tuple[float, float] | None, Pattern]  # an electrode's wall, its span and its share


def field_per_volt(values: CellValues) -> float:
    """The field in the bulk for each volt, times the thickness: 1 between two plates at shares 0 and 1.

    Where electrodes are nearer than the cell is narrow, their field is local and does not count in full.
    """
    if values.geometry.shape in ("layer", "ellipse"):
        return 1.0
    named = [(name, None, wall.electrode) for name, wall in values.walls.items() if wall.electrode]
    strips = [(e.side or e.name, e.span, e.share) for e in values.electrodes]
    return _field_between(values.geometry, (*named, *strips))


@lru_cache(maxsize=8)
def _field_between(geometry: Geometry, electrodes: tuple[Placed, ...]) -> float:
    sampled = [(points, share(*points.T)) for points, share in _sampled(geometry, electrodes) if len(points)]
    if not sampled:
        return 1.0
    points, shares = (np.concatenate(parts) for parts in zip(*sampled, strict=True))
    offsets = np.abs(points[:, None] - points)
    narrowest = min(geometry.thickness, geometry.width)
    if geometry.periodic and geometry.has_plates:
        offsets[..., 0] = np.minimum(offsets[..., 0], geometry.width - offsets[..., 0])
        narrowest = geometry.thickness
    distances = np.maximum(np.hypot(offsets[..., 0], offsets[..., 1]), narrowest)
    return float(np.nanmax(np.abs(shares[:, None] - shares) / distances, initial=0)) * geometry.thickness


def _sampled(geometry: Geometry, electrodes: tuple[Placed, ...]) -> Iterator[tuple[Array, Pattern]]:
    """Points on each, with those behind a plate's dielectrics taken to lie on that plate."""
    mesh = geometry.mesh
    for name, span, share in electrodes:
        if mesh:
            owner = mesh.whole if mesh.whole and name in mesh.whole.curves else mesh
            edges = mesh.boundaries.get(name, mesh.outline) if owner is mesh else owner.curves[name]
            nodes = np.unique(edges)
            scale = geometry.thickness / np.ptp(mesh.points[:, 1])
            yield scale * owner.points[nodes[:: len(nodes) // SAMPLES + 1]], share
        else:
            (start, stop), d, w = span or (0.0, geometry.width), geometry.thickness, geometry.width
            ends: dict[str, list[tuple[float, float]]] = {
                "bottom": [(start, 0), (stop, 0)],
                "top": [(start, d), (stop, d)],
                "left": [(0, 0), (0, d)],
                "right": [(w, 0), (w, d)],
            }
            yield np.linspace(ends[name][0], ends[name][1], SAMPLES), share


def domain_walls(values: CellValues) -> list[float]:
    """Each x where the field along the plates changes sign, so that the director's domains meet.

    That is over the middle of a strip, and of a slit between strips of one share.
    """
    width, places = values.geometry.width, []
    for side in PLATES:
        strips = sorted(
            (e.span, i, e.share) for i, e in enumerate(values.electrodes) if e.span and e.side == side
        )
        joined: list[tuple[float, float, Pattern]] = []
        for (start, stop), _, share in strips:
            is_continued = joined and joined[-1][2] == share and start - joined[-1][1] < TOUCHING * width
            joined.append((joined.pop()[0] if is_continued else start, stop, share))
        if joined and values.geometry.periodic:
            start, stop, share = joined[0]
            joined.append((start + width, stop + width, share))
            if (
                len(joined) > 2
                and joined[-2][2] == share
                and start + width - joined[-2][1] < TOUCHING * width
            ):
                joined = [*joined[1:-2], (joined[-2][0], stop + width, share)]
                joined.append((joined[0][0] + width, joined[0][1] + width, joined[0][2]))
        places += [(start + stop) / 2 for start, stop, _ in joined]
        places += [(a[1] + b[0]) / 2 for a, b in pairwise(joined) if a[2] == b[2]]
    return sorted({round(place / width, 9) % 1 * width for place in places})
