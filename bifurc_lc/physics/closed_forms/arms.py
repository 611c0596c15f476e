"""The tilted arms of a strongly anchored planar cell: one hump of tilt, driven by a field or by twist.

With f = K1 cos²θ + K3 sin²θ, each has a first integral f θ′² = U(θm) − U(θ). An arm is labelled by its
`height` u, where sin θm = tanh u, so that θm can come closer to π/2 than floating point resolves.
"""

import math
from collections.abc import Callable

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.physics.closed_forms.roots import root_between
from bifurc_lc.physics.closed_forms.slab import SAME_ALONG_PLATES, SAME_DIRECTION, Slab, end_azimuths
from bifurc_lc.physics.closed_forms.undistorted import Helix, helix_energy, helix_near
from bifurc_lc.physics.values import Material, director_from_angles

# Maps a height to the relative mismatch of the condition that fixes it, and to the energy per area.
Arm = Callable[[float], tuple[float, float]]

SLIGHT_TILT = 0.1
SAME_TILT = 0.1
_SATURATED = 40.0  # beyond this height θm is π/2 to rounding, and the hump only gains a flat middle
_TAIL = 38.0  # the integrand falls as exp(height − v), to rounding here


class _Hump:
    """Integrals ∫ F ds / cos θ over half of the hump, where sin θ = sin θm sin s.

    With tan s = sinh v the integrand is even and analytic in v, so the trapezoidal rule converges
    geometrically. `contrast` bounds how steeply F's factors grow with sin²θ, which sets the step.
    """

    def __init__(self, material: Material, height: float, contrast: float) -> None:
        resolved = min(height, _SATURATED)
        contrast = max(contrast, material.K3 / material.K1, 1.0)
        step = max(0.17 * math.asin(1 / math.sqrt(contrast)), 2e-3)
        v = np.arange(0.0, resolved + _TAIL, step)
        self.peak, self.peak_cosine = math.tanh(resolved) ** 2, 1 / math.cosh(resolved)
        sinh_squared = np.sinh(v) ** 2
        stretch = 1 + self.peak_cosine**2 * sinh_squared
        self.cos2 = stretch / (1 + sinh_squared)
        self.sin2 = self.peak * sinh_squared / (1 + sinh_squared)
        self.f = material.K1 * self.cos2 + material.K3 * self.sin2
        self._weights = step / np.sqrt(stretch)
        self._weights[0] /= 2
        self._weights[-1] += height - resolved

    def integral(self, integrand: Array) -> float:
        return float(self._weights @ integrand)


def _electric_arm(slab: Slab) -> Arm:
    """U = −D² / ε(θ) at constant displacement D, and V = D ∫ dy / ε, through the dielectrics too."""
    m = slab.material

    def arm(height: float) -> tuple[float, float]:
        hump = _Hump(m, height, 1 + m.eps_a / m.eps_perp)
        eps = m.eps_perp + m.eps_a * hump.sin2
        voltage = (
            2 * math.sqrt((m.eps_perp / m.eps_a + hump.peak) / m.eps0) * hump.integral(np.sqrt(hump.f / eps))
        )
        energy = -2 * hump.integral(np.sqrt(hump.f * eps)) ** 2 / (m.eps_a * slab.thickness)
        displacement_squared = -2 * energy * m.eps0 * (m.eps_perp + m.eps_a * hump.peak) / slab.thickness
        voltage += math.sqrt(displacement_squared) * slab.series_gap / m.eps0
        energy -= 0.5 * displacement_squared * slab.series_gap / m.eps0
        return voltage / abs(slab.voltage) - 1, energy

    return arm


def _magnetic_arm(slab: Slab) -> Arm:
    """U = χa B² sin²θ / µ0."""
    root_torque = math.sqrt(slab.magnetic_torque(slab.B[1]))

    def arm(height: float) -> tuple[float, float]:
        hump = _Hump(slab.material, height, 1.0)
        thickness = 2 * hump.integral(np.sqrt(hump.f)) / root_torque
        energy = root_torque * hump.integral(np.sqrt(hump.f) * (hump.peak - 2 * hump.sin2))
        return thickness / slab.thickness - 1, energy

    return arm


def _twisted_arm(slab: Slab, twist: float) -> Arm:
    """U = b² / g(θ) at constant b = g ψ′, where g = (K2 cos²θ + K3 sin²θ) cos²θ, and Φ = b ∫ dy / g."""
    K2, K3 = slab.material.K2, slab.material.K3

    def arm(height: float) -> tuple[float, float]:
        peak = math.tanh(height) ** 2
        # (g − g(θm)) / (sin²θm − sin²θ) at the plates; where it is not positive there is no such hump.
        fall = 2 * K2 - K3 + (K3 - K2) * peak
        if fall <= 0:
            return math.nan, math.nan
        hump = _Hump(slab.material, height, max(K3 / K2, 1 + (K3 - K2) * peak / fall))
        g, falls = (K2 * hump.cos2 + K3 * hump.sin2) * hump.cos2, fall + (K3 - K2) * hump.sin2
        root_g_peak = hump.peak_cosine * math.sqrt(K2 + (K3 - K2) * peak)
        turned = 2 * root_g_peak * hump.integral(np.sqrt(hump.f / (g * falls)))
        return turned / abs(twist) - 1, 2 * hump.integral(np.sqrt(hump.f * g / falls)) ** 2 / slab.thickness

    return arm


def tilted_arm(slab: Slab, profile: Array) -> tuple[float, float] | None:
    """θm and the energy per area."""
    if slab.material.t0 or slab.is_flexoelectric or slab.has_field_in_plane:
        return None
    rise = profile[:, 1]
    sign = math.copysign(1, rise[np.abs(rise).argmax()])
    if (
        not all(plate.is_strong and plate.is_planar for plate in slab.plates)
        or (sign * rise).min() < -SAME_DIRECTION
    ):
        return None
    sampled = math.asin(min((sign * rise).max(), 1.0))
    helix = Helix(0.0, (0.0, 0.0)) if _is_untwisted(slab, profile) else _twist_of(slab, profile)
    found = None if helix is None else _solve(slab, helix.twist, sampled)
    if found is not None:
        return sign * found[0], found[1]
    if helix is not None and sampled < SLIGHT_TILT and _arm_of(slab, helix.twist):
        return 0.0, helix_energy(slab, helix)  # the mesh has tilted just before the exact threshold
    return None


def _is_untwisted(slab: Slab, profile: Array) -> bool:
    """Judged without azimuths, which are only noise where a strong field holds the director upright."""
    across = director_from_angles(0.0, slab.plates[0].azimuth + math.pi / 2)
    return np.abs(profile @ across).max() < SAME_ALONG_PLATES and profile[0] @ profile[-1] > 0


def _twist_of(slab: Slab, profile: Array) -> Helix | None:
    helix, (bottom, top) = helix_near(slab, profile), end_azimuths(profile)
    is_twisted = helix and abs(helix.twist) > SAME_DIRECTION and abs(top - bottom - helix.twist) < 1e-3
    return helix if is_twisted else None


def _arm_of(slab: Slab, twist: float) -> Arm | None:
    """The closed forms hold for one cause of tilt at a time."""
    electric, magnetic = slab.electric_torque(), slab.magnetic_torque(slab.B[1])
    if twist:
        return None if electric or magnetic else _twisted_arm(slab, twist)
    if electric > 0 and not magnetic:
        return _electric_arm(slab)
    return _magnetic_arm(slab) if magnetic > 0 and not electric else None


def _solve(slab: Slab, twist: float, sampled_tilt: float) -> tuple[float, float] | None:
    arm = _arm_of(slab, twist)
    if arm is None:
        return None
    height = _nearest_height(arm, sampled_tilt) if twist else _only_height(arm)
    if height is None:
        return None
    energy = arm(height)[1]
    if not slab.electric_torque():  # a voltage on an isotropic dielectric only adds a constant
        energy += slab.electric_energy(np.array([1.0, 0.0, 0.0]))
    return _tilt(height), energy


def _tilt(height: float) -> float:
    return math.atan(math.sinh(min(height, _SATURATED)))


def _height_between(arm: Arm, low: float, high: float) -> float | None:
    """Solved for the square of the height, in which the mismatch has a simple root even at the threshold."""

    def mismatch(square: float) -> float:
        value = arm(math.sqrt(square))[0]
        return 0.0 if abs(value) < 1e-15 else value

    square = root_between(mismatch, low**2, high**2)
    return None if square is None else math.sqrt(square)


def _only_height(arm: Arm) -> float | None:
    """A stronger field always makes a higher hump."""
    low, high = 0.0, 1.0
    while arm(high)[0] < 0 and high < 1e12:
        low, high = high, 3 * high
    return _height_between(arm, low, high)


def _nearest_height(arm: Arm, sampled_tilt: float) -> float | None:
    """One twist can have several humps, so the search widens from the tilt that the state has."""
    for reach in (1e-4, 1e-3, 1e-2, 0.03, SAME_TILT):
        for other in (sampled_tilt + reach, sampled_tilt - reach):
            ends = (
                math.asinh(math.tan(min(max(tilt, 0.0), math.pi / 2 - 1e-6)))
                for tilt in (sampled_tilt, other)
            )
            if (height := _height_between(arm, *ends)) is not None:
                return height
    return None
