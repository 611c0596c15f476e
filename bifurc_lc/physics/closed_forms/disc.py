"""A disc with strong radial anchoring, whose director escapes along the axis."""

import math
from functools import lru_cache

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.physics.values import CellValues, Geometry, Material, MeshData, Wall

# A mesh of a disc is not round, so its states are radial only to the accuracy of its elements.
RADIAL = 0.02
MIN_SIDES = 16


def escaped_energy(values: CellValues, x: Array, y: Array, director: Array) -> float | None:
    """The energy per depth, if this is such a disc and such a state."""
    m, circle = values.material, _circle_of(values.geometry)
    if circle is None or m.t0 or m.e1 or m.e3 or values.field.V or (m.chi_a and any(values.field.B)):
        return None
    if not _is_held_all_round(values) or not all(_is_radial(wall, *circle) for wall in values.walls.values()):
        return None
    centre, radius = circle
    return _energy(m) if _has_escaped((x + 1j * y - centre) / radius, director) else None


def _energy(material: Material) -> float:
    """π K1 (2 + κ atan √(κ − 1) / √(κ − 1)) − π K24, with κ = K3 / K1 and atanh for κ < 1."""
    ratio = material.K3 / material.K1
    root = math.sqrt(abs(ratio - 1))
    bend = 1.0 if root == 0 else (math.atan(root) if ratio > 1 else math.atanh(min(root, 1 - 1e-16))) / root
    return math.pi * (material.K1 * (2 + ratio * bend) - material.K24)


def _circle_of(geometry: Geometry) -> tuple[complex, float] | None:
    if geometry.mesh is None:
        return (0j, geometry.width / 2) if math.isclose(geometry.width, geometry.thickness) else None
    circle = _circumcircle(geometry.mesh)
    scale = geometry.width / float(np.ptp(geometry.mesh.points[:, 0]))
    return None if circle is None else (scale * circle[0], scale * circle[1])


@lru_cache(maxsize=2)
def _circumcircle(mesh: MeshData) -> tuple[complex, float] | None:
    edges, mean = mesh.outline, mesh.points.mean(axis=0)
    size = np.ptp(mesh.points)
    rim = (mesh.points[edges[:, 0]] - mean) / size
    centre = np.linalg.lstsq(np.c_[2 * rim, np.ones(len(rim))], (rim**2).sum(axis=1))[0][:2]
    radii = np.linalg.norm(rim - centre, axis=1)
    longest = np.linalg.norm(np.diff(mesh.points[edges], axis=1), axis=-1).max() / size
    sides = MIN_SIDES if mesh.midsides is None else MIN_SIDES / 2
    if np.ptp(radii) > 1e-5 * radii[0] or longest > 2 * math.pi * radii[0] / sides:
        return None
    return complex(*(mean + size * centre)), float(size * radii.mean())


def _is_held_all_round(values: CellValues) -> bool:
    mesh = values.geometry.mesh
    if values.geometry.periodic:
        return False
    if mesh is None or "wall" in values.walls:
        return True
    held = np.concatenate([mesh.boundaries[name] for name in values.walls])
    return len(np.unique(held, axis=0)) == len(mesh.outline)


def _is_radial(wall: Wall, centre: complex, radius: float) -> bool:
    if wall.anchoring is not None or not callable(wall.director):
        return wall.anchoring is None and wall.director == "normal"
    outward = np.exp(1j * np.arange(17.0))
    rim = centre + radius * outward
    director = wall.director(rim.real, rim.imag)
    return bool(np.abs(((director[:, 0] + 1j * director[:, 1]) / outward).real).min() > 1 - 1e-12)


def _has_escaped(position: Array, director: Array) -> bool:
    """No swirl, and one quarter turn from the axis to the rim. `position` is complex, in radii."""
    chosen = np.isfinite(director).all(axis=-1) & (np.abs(position) > 1e-3)
    position, director = position[chosen], director[chosen]
    if len(position) == 0:
        return False
    in_plane = (director[:, 0] + 1j * director[:, 1]) * position.conj() / np.abs(position)
    axial = director[:, 2]
    one_signed = all(part.min() > -RADIAL or part.max() < RADIAL for part in (in_plane.real, axial))
    return bool(one_signed and np.abs(in_plane.imag).max() < RADIAL and np.abs(axial).max() > 0.5)
