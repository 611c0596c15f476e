"""A cell and a state that vary only across the plates."""

import math
from dataclasses import dataclass

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.physics.values import CellValues, Material, Wall, azimuth_of

SAME_DIRECTION = 3e-5  # between a computed director and the one of a closed form
SAME_ALONG_PLATES = 3e-5
ROUNDING = 1e-12
_ALONG_PLATE = np.array([0.0, 0.137, 0.382, 0.5, 0.691, 0.943])


@dataclass(frozen=True)
class Plate:
    """Strong anchoring has infinite strengths, and a free surface has none."""

    tilt: float
    azimuth: float
    polar: float
    azimuthal: float

    @property
    def is_free(self) -> bool:
        return self.polar == self.azimuthal == 0

    @property
    def is_strong(self) -> bool:
        return self.polar == self.azimuthal == math.inf

    @property
    def is_planar(self) -> bool:
        return abs(math.sin(self.tilt)) < ROUNDING

    @property
    def planar_azimuth(self) -> float:
        return self.azimuth + self.tilt  # a tilt of π is a half turn


@dataclass(frozen=True)
class Slab:
    material: Material
    thickness: float
    plates: tuple[Plate, Plate]
    voltage: float  # between the plates
    B: tuple[float, float, float]

    @property
    def electric_torque(self) -> float:
        return self.material.eps0 * self.material.eps_a * (self.voltage / self.thickness) ** 2

    def magnetic_torque(self, component: float) -> float:
        return self.material.chi_a * component**2 / self.material.mu0

    @property
    def has_field_in_plane(self) -> bool:
        return self.material.chi_a != 0 and math.hypot(self.B[0], self.B[2]) > ROUNDING * abs(self.B[1])

    @property
    def is_flexoelectric(self) -> bool:
        """Across a slab, only the sum of the two coefficients acts."""
        return self.material.e1 + self.material.e3 != 0


def slab_of(values: CellValues) -> Slab | None:
    geometry = values.geometry
    if geometry.shape != "layer" and not (geometry.has_plates and geometry.periodic):
        return None
    walls = values.walls.get("bottom", Wall()), values.walls.get("top", Wall())
    bottom, top, voltage = _plate(walls[0]), _plate(walls[1]), _voltage(values, *walls)
    if bottom is None or top is None or voltage is None:
        return None
    return Slab(values.material, geometry.thickness, (bottom, top), voltage, values.field.B)


def _plate(wall: Wall) -> Plate | None:
    if wall.director is None:
        return Plate(0.0, 0.0, 0.0, 0.0)
    return None if wall.angles is None else Plate(*wall.angles, *(wall.anchoring or (math.inf, math.inf)))


def _voltage(values: CellValues, bottom: Wall, top: Wall) -> float | None:
    """None if an electrode is patterned."""
    if not values.field.V:
        return 0.0
    geometry = values.geometry
    x = _ALONG_PLATE * (0.0 if geometry.shape == "layer" else geometry.width)
    plates = ((bottom, 0.0), (top, geometry.thickness))
    shares = [wall.electrode(x, np.full_like(x, y)).tolist() for wall, y in plates if wall.electrode]
    if any(len(set(share)) > 1 for share in shares):
        return None
    return values.field.V * (shares[1][0] - shares[0][0]) if len(shares) == 2 else 0.0


def profile_of(director: Array) -> Array | None:
    """The unit director from plate to plate, if it is the same at every x."""
    if not np.isfinite(director).all() or np.abs(director - director[0]).max() > SAME_ALONG_PLATES:
        return None
    lengths = np.linalg.norm(director[0], axis=-1, keepdims=True)
    return director[0] / lengths if lengths.min() > 0.5 else None


def end_azimuths(profile: Array) -> tuple[float, float]:
    """The azimuth at each plate; their difference is the state's whole twist."""
    azimuths = azimuth_of(profile)
    turns = (np.diff(azimuths) + math.pi) % (2 * math.pi) - math.pi
    return float(azimuths[0]), float(azimuths[0] + turns.sum())


def nearest_easy_azimuth(plate: Plate, azimuth: float) -> float:
    """n and −n are one state, so the easy axis recurs every half turn."""
    return plate.planar_azimuth + math.pi * round((azimuth - plate.planar_azimuth) / math.pi)
