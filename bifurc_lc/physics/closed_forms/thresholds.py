"""Where an undistorted slab loses or gains a mode that is uniform along the plates.

Each small distortion obeys K u″ + drive · u = 0, with K u′ = ±W u at the plates. With k = √(drive / K),
its m-th mode is neutral where k d + atan(K k / W_bottom) + atan(K k / W_top) = m π.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.physics.closed_forms.roots import root_between
from bifurc_lc.physics.closed_forms.slab import ROUNDING, Slab
from bifurc_lc.physics.closed_forms.undistorted import helix_near, is_flat, uniform_axis
from bifurc_lc.physics.values import director_from_angles

# A bifurcation further than this (relative) from a mode's threshold belongs to some other mode.
SAME_THRESHOLD = 1e-3

# Each gives the m of the formula above, as a real number, for every family of distortions; NaN if unknown.
Family = Callable[[Slab, Array], tuple[float, float]]
_UNKNOWN = (math.nan, math.nan)


def threshold_near(slab_at: Callable[[float], Slab | None], near: float, profile: Array) -> float | None:
    slab = slab_at(near)
    family = None if slab is None else _family_of(slab, profile)
    if slab is None or family is None:
        return None

    def excess(which: int, mode: int, at: float) -> float:
        other = slab_at(at)
        return math.nan if other is None else family(other, profile)[which] - mode

    low, high = near * (1 - SAME_THRESHOLD), near * (1 + SAME_THRESHOLD)
    modes = [(which, round(m)) for which, m in enumerate(family(slab, profile)) if 0.5 < m < math.inf]
    roots = [root_between(partial(excess, *mode), low, high) for mode in modes]
    inside = [float(root) for root in roots if root is not None and root not in (low, high)]
    return min(inside, key=lambda root: abs(root - near), default=None)


def _family_of(slab: Slab, profile: Array) -> Family | None:
    if slab.is_flexoelectric and not all(plate.is_strong for plate in slab.plates):
        return None  # the polarisation adds a torque at a weak plate
    axis = uniform_axis(slab, profile)
    if axis is not None and math.hypot(axis[0], axis[2]) < ROUNDING:
        return _homeotropic_modes
    if not is_flat(slab, profile):
        return None
    return _planar_modes if axis is not None and slab.has_field_in_plane else _helix_modes


def _mode(slab: Slab, stiffness: float, drive: float, strengths: Sequence[float]) -> float:
    k = math.sqrt(max(drive, 0.0) / stiffness)
    return (k * slab.thickness + sum(math.atan2(stiffness * k, strength) for strength in strengths)) / math.pi


def _helix_modes(slab: Slab, profile: Array) -> tuple[float, float]:
    """Tilt out of a uniform twist: for strong plates, ε0 εa V² = π² K1 + (K3 − 2 K2) Φ² + 2 K2 Φ t0 d."""
    helix, m = helix_near(slab, profile), slab.material
    if helix is None:
        return _UNKNOWN
    rate = helix.twist / slab.thickness
    restoring = (m.K3 - 2 * m.K2) * rate**2 + 2 * m.K2 * rate * m.t0
    drive = slab.electric_torque() + slab.magnetic_torque(slab.B[1]) - restoring
    # Tilting also relieves the azimuthal energy of a director that has slipped from its easy axis.
    strengths = [
        plate.polar if plate.is_strong else plate.polar - plate.azimuthal * math.sin(slip) ** 2
        for plate, slip in zip(slab.plates, helix.slips, strict=True)
    ]
    return _mode(slab, m.K1, drive, strengths), math.nan


def _planar_modes(slab: Slab, profile: Array) -> tuple[float, float]:
    """Splay and twist of a uniform planar state, in a field along or across its director.

    Tilting against E draws a field across the layer, which makes E hold the tilt ε∥ / ε⊥ times as firmly.
    """
    azimuth, m = next(plate.azimuth for plate in slab.plates if not plate.is_free), slab.material
    axes = director_from_angles(0.0, np.array([azimuth, azimuth + math.pi / 2]))
    along, across = (axes @ (slab.E if any(slab.E) else slab.B)).tolist()
    if not _is_along_one_axis(along, across, slab.B[1]):
        return _UNKNOWN
    torque, firmer = slab.magnetic_torque(1.0), 1.0
    if any(slab.E):
        torque, firmer = m.eps0 * m.eps_a, 1 + m.eps_a / m.eps_perp
    tilting, turning = slab.electric_torque() - firmer * torque * along**2, torque * (across**2 - along**2)
    splay = _mode(slab, m.K1, tilting, [plate.polar for plate in slab.plates])
    return splay, _mode(slab, m.K2, turning, [plate.azimuthal for plate in slab.plates])


def _homeotropic_modes(slab: Slab, profile: Array) -> tuple[float, float]:
    """Bend towards a field in the plane, and across it; with no field, d / pitch = K3 / (2 K2).

    The field that a tilt draws across the layer leaves E only ε⊥ / ε∥ of its torque.
    """
    m, in_plane = slab.material, math.hypot(slab.B[0], slab.B[2])
    if any(plate.polar != plate.azimuthal for plate in slab.plates):
        return _UNKNOWN
    if slab.has_field_in_plane and (m.t0 or not _is_along_one_axis(in_plane, slab.B[1])):
        return _UNKNOWN
    drive = (m.K2 * m.t0) ** 2 / m.K3 - slab.electric_torque(1.0) - slab.magnetic_torque(slab.B[1])
    strengths = [plate.polar for plate in slab.plates]
    electric = m.eps0 * m.eps_a * m.eps_perp / (m.eps_perp + m.eps_a) * math.hypot(*slab.E) ** 2
    towards = _mode(slab, m.K3, drive + slab.magnetic_torque(in_plane) + electric, strengths)
    return towards, _mode(slab, m.K3, drive, strengths) if slab.has_field_in_plane else math.nan


def _is_along_one_axis(*components: float) -> bool:
    *others, largest = sorted(map(abs, components))
    return max(others) <= ROUNDING * largest
