"""A cell and a state that vary only across the plates."""

import math
from dataclasses import dataclass

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.physics.values import PLATES, CellValues, Electrode, Material, Wall, azimuth_of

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
    voltage: float  # between the electrodes
    B: tuple[float, float, float]
    series_gap: float = 0.0  # Σ dᵢ / εᵢ of the dielectrics between the electrodes
    E: tuple[float, float, float] = (0.0, 0.0, 0.0)
    parallel_gap: float = 0.0  # Σ dᵢ εᵢ of all the dielectrics, which E passes along

    def electric_torque(self, rise: float = 0.0) -> float:
        """ε0 εa E² across a director whose y component is `rise` everywhere."""
        m = self.material
        gap = self.thickness + (m.eps_perp + m.eps_a * rise**2) * self.series_gap
        return m.eps0 * m.eps_a * (self.voltage / gap) ** 2

    def electric_energy(self, director: Array) -> float:
        """Per area, with a uniform director. E draws a field across the layer, which cancels D there."""
        m, rise, along = self.material, float(director[1]), float(director @ self.E)
        across, squared = m.eps_perp + m.eps_a * rise**2, sum(e**2 for e in self.E)
        in_plane = m.eps_perp * (squared + m.eps_a * along**2 / across) * self.thickness
        in_series = self.voltage**2 / (self.thickness / across + self.series_gap)
        return -0.5 * m.eps0 * (in_series + in_plane + self.parallel_gap * squared)

    def magnetic_torque(self, component: float) -> float:
        return self.material.chi_a * component**2 / self.material.mu0

    @property
    def has_field_in_plane(self) -> bool:
        is_aslant = math.hypot(self.B[0], self.B[2]) > ROUNDING * abs(self.B[1])
        return any(self.E) or (self.material.chi_a != 0 and is_aslant)

    @property
    def is_flexoelectric(self) -> bool:
        """Across a slab, only the sum of the two coefficients acts."""
        return self.material.e1 + self.material.e3 != 0


def slab_of(values: CellValues) -> Slab | None:
    geometry = values.geometry
    if geometry.shape != "layer" and not (geometry.has_plates and geometry.periodic):
        return None
    along_plates, material = values.field.E or (0.0, 0.0, 0.0), values.material
    if values.is_patterned or (any(along_plates) and (any(values.field.B) or material.e1 or material.e3)):
        return None
    walls = values.walls.get("bottom", Wall()), values.walls.get("top", Wall())
    bottom, top, voltage = _plate(walls[0]), _plate(walls[1]), _voltage(values, *walls)
    if bottom is None or top is None or voltage is None:
        return None
    parallel_gap = sum(layer.thickness * layer.eps for layer in values.dielectrics)
    fields = voltage, values.field.B, values.series_gap, along_plates, parallel_gap
    return Slab(material, geometry.thickness, (bottom, top), *fields)


def _plate(wall: Wall) -> Plate | None:
    if wall.director is None:
        return Plate(0.0, 0.0, 0.0, 0.0)
    return None if wall.angles is None else Plate(*wall.angles, *(wall.anchoring or (math.inf, math.inf)))


def _voltage(values: CellValues, bottom: Wall, top: Wall) -> float | None:
    """None if an electrode is patterned, or if a plate has several."""
    if not values.field.V:
        return 0.0
    geometry = values.geometry
    x = _ALONG_PLATE * (0.0 if geometry.shape == "layer" else geometry.width)
    faces, electrodes = values.faces, [*values.electrodes]
    walls = zip(PLATES, (bottom, top), strict=True)
    electrodes += [Electrode(side, wall.electrode, side) for side, wall in walls if wall.electrode]
    electrodes.sort(key=lambda electrode: electrode.side == "top")
    shares = [
        e.share(x, np.full_like(x, faces[values.face_of(e.side, e.depth)])).tolist() for e in electrodes
    ]
    if any(len(set(share)) > 1 for share in shares) or len({e.side for e in electrodes}) < len(electrodes):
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
