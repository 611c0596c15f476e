"""States that the fields have not distorted: a uniform director, or a uniform twist in the plane."""

import math
from dataclasses import dataclass

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.physics.closed_forms.slab import SAME_DIRECTION, Slab, end_azimuths, nearest_easy_azimuth
from bifurc_lc.physics.values import director_from_angles, tilt_of


@dataclass(frozen=True)
class Helix:
    twist: float
    slips: tuple[float, float]  # how far the director has turned from each plate's easy axis


def undistorted_state(slab: Slab, profile: Array) -> tuple[float, float] | None:
    """θm and the energy per area."""
    axis = uniform_axis(slab, profile)
    if axis is not None:
        tilt = float(tilt_of(axis))
        return (0.0 if abs(tilt) < 1e-15 else tilt), _bulk_energy(slab, axis, 0.0)
    helix = helix_near(slab, profile) if is_flat(slab, profile) else None
    return None if helix is None else (0.0, helix_energy(slab, helix))


def uniform_axis(slab: Slab, profile: Array) -> Array | None:
    """The plates' common easy axis, signed like the state, if the state lies along it everywhere."""
    if np.abs(profile - profile[0]).max() > 2 * SAME_DIRECTION:
        return None
    axes = [director_from_angles(plate.tilt, plate.azimuth) for plate in slab.plates if not plate.is_free]
    axes = [axis * math.copysign(1, axis @ profile[0]) for axis in axes]
    return axes[0] if axes and all(np.abs(profile - axis).max() < SAME_DIRECTION for axis in axes) else None


def is_flat(slab: Slab, profile: Array) -> bool:
    return np.abs(profile[:, 1]).max() < SAME_DIRECTION and all(plate.is_planar for plate in slab.plates)


def helix_near(slab: Slab, profile: Array) -> Helix | None:
    """The uniform twist with the profile's winding, its torque balanced at any weak plate."""
    if slab.has_field_in_plane:
        return None
    ends = end_azimuths(profile)
    easy = [nearest_easy_azimuth(plate, end) for plate, end in zip(slab.plates, ends, strict=True)]
    twist = easy[1] - easy[0]
    if all(plate.is_strong for plate in slab.plates):
        return Helix(twist, (0.0, 0.0))
    slips = _balanced_slips(slab, twist, np.subtract(ends, easy))
    return None if slips is None else Helix(twist + slips[1] - slips[0], (slips[0], slips[1]))


def _balanced_slips(slab: Slab, easy_twist: float, start: Array) -> list[float] | None:
    """Newton's method on ½ (Φ − t0 d)² + Σ ½ w sin²δ, where w = W d / K2."""
    strengths = np.array([plate.azimuthal for plate in slab.plates]) * slab.thickness / slab.material.K2
    weak = np.isfinite(strengths)
    strengths, signs = np.where(weak, strengths, 0.0), np.array([-1.0, 1.0]) * weak
    slips = start * weak
    for _ in range(20):
        excess = easy_twist + signs @ slips - slab.material.t0 * slab.thickness
        gradient = excess * signs + 0.5 * strengths * np.sin(2 * slips)
        hessian = np.outer(signs, signs) + np.diag(strengths * np.cos(2 * slips))
        step = np.linalg.lstsq(hessian, gradient)[0]
        slips = slips - step
        if np.abs(step).max() < 1e-13:
            return slips.tolist()
    return None


def helix_energy(slab: Slab, helix: Helix) -> float:
    plates = zip(slab.plates, helix.slips, strict=True)
    surface = sum(
        0.5 * plate.azimuthal * math.sin(slip) ** 2 for plate, slip in plates if not plate.is_strong
    )
    return _bulk_energy(slab, np.array([1.0, 0.0, 0.0]), helix.twist) + surface


def _bulk_energy(slab: Slab, director: Array, twist: float) -> float:
    material, d = slab.material, slab.thickness
    elastic = material.K2 * (twist / d - material.t0) ** 2
    return 0.5 * d * (elastic - slab.magnetic_torque(float(director @ slab.B))) + slab.electric_energy(
        director
    )
