"""Finding the defects of a state in two dimensions."""

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.models.nematic.equations import Defect, Equations
from bifurc_lc.models.nematic.observables import sample
from bifurc_lc.models.q_tensor.order import ORDERED
from bifurc_lc.models.q_tensor.tensors import gap_of, leading_axes

RING = np.exp(2j * np.pi * (np.arange(48) + 0.3) / 48)  # off the axes, where a wall of no order may lie
ZOOM = np.add.outer(np.linspace(-1, 1, 7), 1j * np.linspace(-1, 1, 7)).ravel()
SMOOTH = 0.9  # the least cosine between neighbouring directors on a ring round a defect
WEDGE = 0.7  # the most that the director round a wedge line points along that line


def defects_of(equations: Equations, u: Array) -> list[Defect]:
    """The points with no director, round which the director turns.

    That leaves out a corner, which has no way round it, and a wall across which two eigenvalues exchange.
    """
    if equations.space.grid.axes != "xy" or not len(places := _without_director(equations, u)):
        return []
    apart = np.abs(places[:, None] - places) + np.diag(np.full(len(places), np.inf))
    radii = np.minimum(equations.values.material.core_radius, apart.min(axis=1) / 3)
    # A smaller ring fits between a wall and a defect that lies near it.
    rings = _order_at(equations, u, places[:, None, None] + radii[:, None, None] * [[1], [0.3], [0.1]] * RING)
    geometry, found = equations.values.geometry, []
    period = geometry.width * (geometry.periodic and geometry.has_plates)
    for place, own in zip(places.tolist(), rings, strict=True):
        for q in own[np.isfinite(own).all(axis=(1, 2))][:1]:
            director, in_plane = leading_axes(q), q[:, 1] + 1j * q[:, 2]
            cosines = (director * np.roll(director, 1, axis=0)).sum(axis=1)
            half_turns = round(np.angle(in_plane * np.roll(in_plane, 1).conj()).sum() / (2 * np.pi))
            is_wedge = np.abs(director[:, 2]).max() < WEDGE
            if np.abs(cosines).min() > SMOOTH and (cosines.prod() < 0 or (is_wedge and half_turns)):
                found.append(
                    Defect(
                        place.real % period if period else place.real,
                        place.imag,
                        half_turns / 2 if is_wedge else None,
                    )
                )
    return sorted(found, key=lambda defect: (defect.x, defect.y))


def _order_at(equations: Equations, u: Array, places: Array) -> Array:
    return sample(equations, u, places.real, places.imag)[..., : equations.space.components]


def _without_director(equations: Equations, u: Array) -> Array:
    """Each least gap between the two largest eigenvalues that lies in a core, as x + i y."""
    grid, gaps = equations.placed.grid, gap_of(equations.space.order(u))
    around = np.full(len(gaps), np.inf)
    np.minimum.at(around, grid.cells, gaps[grid.cells].min(axis=1, keepdims=True))
    nodes = np.flatnonzero((gaps < ORDERED) & (gaps <= around))
    if not len(nodes):
        return np.zeros(0, dtype=complex)
    sizes, scale = np.zeros(len(gaps)), np.array([equations.stretch, 1]) * equations.scales.length
    np.maximum.at(sizes, grid.cells, (np.ptp(grid.cell_points, axis=1) * scale).max(axis=1, keepdims=True))
    places, sizes = equations.positions[nodes] @ [1, 1j], sizes[nodes] / 2
    for zoom in range(4):
        trials = places[:, None] + sizes[:, None] * ZOOM / 3**zoom
        found = np.nan_to_num(gap_of(_order_at(equations, u, trials)), nan=np.inf)
        places = trials[np.arange(len(places)), found.argmin(axis=1)]
    is_repeated = np.tril(np.abs(places[:, None] - places) < sizes / 2, -1).any(axis=1)
    return places[~is_repeated]
