"""A cell at one parameter point, as plain numbers: SI and radians, or the bare numbers of a scaled cell."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import Literal, NamedTuple

import numpy as np

from bifurc_lc._types import Array

Shape = Literal["layer", "rectangle", "ellipse", "mesh"]
PLATES = ("bottom", "top")
# Maps positions x and y, each of shape (n,), to values of shape (n,) or directors of shape (n, 3).
Pattern = Callable[[Array, Array], Array]


CORE_LENGTHS = 3  # coherence lengths in the radius of a core, by which the order has mostly recovered


class Landau(NamedTuple):
    """The constants of the thermal energy ½ A tr Q² − ⅓ B tr Q³ + ¼ C (tr Q²)²."""

    A: float
    B: float
    C: float

    @property
    def discriminant(self) -> float:
        """Positive if there is a nematic phase."""
        return self.B**2 - 24 * self.A * self.C

    @property
    def order(self) -> float:
        """S0, that of the bulk."""
        return (self.B + max(self.discriminant, 0.0) ** 0.5) / (4 * self.C)

    @property
    def stiffnesses(self) -> tuple[float, float]:
        """The bulk's, against a change of its order and against biaxiality."""
        return self.order * max(self.discriminant, 0.0) ** 0.5 / 3, self.order * self.B


@dataclass(frozen=True)
class Material:
    """Only the Q-tensor model has `landau`. The other constants are then those at the bulk's order."""

    K1: float
    K2: float
    K3: float
    K24: float = 0.0
    t0: float = 0.0
    eps0: float = 1.0
    eps_perp: float = 1.0
    eps_a: float = 0.0
    e1: float = 0.0
    e3: float = 0.0
    mu0: float = 1.0
    chi_a: float = 0.0
    n_o: float | None = None
    n_e: float | None = None
    # The rotational viscosity alone, or else all of Leslie's coefficients, or neither.
    gamma1: float | None = None
    alpha1: float | None = None
    alpha2: float | None = None
    alpha3: float | None = None
    alpha4: float | None = None
    alpha5: float | None = None
    landau: Landau | None = None

    @property
    def bulk_order(self) -> float:
        return self.landau.order if self.landau else 1.0

    @property
    def core_radius(self) -> float:
        """That of a defect; zero if the order cannot change."""
        if self.landau is None:
            return 0.0
        l1 = (self.K3 - self.K1 + 3 * self.K2) / (6 * self.landau.order**2)
        return CORE_LENGTHS * abs(l1 / max(self.landau.stiffnesses)) ** 0.5


class Seam(NamedTuple):
    """Edges of a periodic mesh's outline, and those on which `shift` lays them."""

    shift: Array
    edges: Array
    images: Array


@dataclass(frozen=True, eq=False)
class MeshData:
    """An imported mesh in the file's own length unit, cleaned: no unused nodes, cells counter-clockwise."""

    points: Array  # (vertices, 2)
    cells: Array  # (cells, 3) or (cells, 4) vertex numbers
    # (cells, 3 or 4, 2): the mid-side node from corner k to corner k + 1, in a second-order mesh
    midsides: Array | None
    boundaries: Mapping[str, Array]  # name -> (edges, 2) vertex numbers, all on the outline
    outline: Array  # (edges, 2) vertex numbers, with the domain on the left
    regions: Mapping[str, Array]  # the name of a physical surface -> its rows of `cells`
    seams: tuple[Seam, ...] = ()
    other_map: str | None = None  # what to call a periodic map that is no translation
    axes: str = "xy"  # those of the file that are taken as x and y
    order: int = 1  # of the file's elements
    lost_groups: bool = False  # the file names physical curves, but puts nothing in them
    curves: Mapping[str, Array] = field(default_factory=dict)  # as `boundaries`, with the inner edges too
    # If this is the liquid crystal of a larger mesh: that one, with the dielectrics for its regions and
    # the electrodes among them for its curves.
    whole: "MeshData | None" = None

    # Compared by content, so that a worker recognises a mesh for which it has built spaces already.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, MeshData) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    @cached_property
    def unnamed_edges(self) -> Array:
        """The edges of the outline that are in no boundary and on no seam."""
        parts = [*self.boundaries.values(), *(part for seam in self.seams for part in seam[1:])]
        taken = {tuple(edge) for part in parts for edge in part.tolist()}
        return self.outline[[tuple(edge) not in taken for edge in self.outline.tolist()]]

    @cached_property
    def _digest(self) -> bytes:
        parts = [self.points, self.cells, self.midsides, *self.boundaries.values()]
        parts += [*self.regions.values(), *(part for seam in self.seams for part in seam)]
        content = b"".join(part.tobytes() for part in parts if part is not None)
        content += b"".join(edges.tobytes() for edges in self.curves.values())
        content += self.whole._digest if self.whole else b""
        names = [*self.boundaries, *self.regions, *self.curves]
        return hashlib.sha256(content + repr(names).encode()).digest()


@dataclass(frozen=True)
class Geometry:
    """`thickness` and `width` are the extents along y and x; a layer's width equals its thickness."""

    shape: Shape
    thickness: float
    width: float
    periodic: bool = False
    mesh: MeshData | None = None
    relief: tuple[Pattern | None, Pattern | None] = (None, None)  # each plate's height above its plane
    periods: int = 1  # of the cell as written, which these extents span; energies are for one of them

    @property
    def has_plates(self) -> bool:
        return self.shape in ("layer", "rectangle")


@dataclass(frozen=True)
class Field:
    """`V` is a voltage between electrodes, and `E` a uniform field along the plates: one, or neither."""

    V: float | None = None
    B: tuple[float, float, float] = (0.0, 0.0, 0.0)
    wavelength: float | None = None
    polariser: float | None = None  # azimuths; both are set, or neither
    analyser: float | None = None
    E: tuple[float, float, float] | None = None

    @property
    def is_electric(self) -> bool:
        """Whether there is a potential to solve for."""
        return self.V is not None or self.E is not None


@dataclass(frozen=True)
class Wall:
    """`director` gives unit vectors, or is None on a wall that leaves the director free."""

    director: Pattern | Literal["normal", "tangent"] | None = None
    # Tilt and azimuth of a uniform director. The azimuth is as written, not reduced modulo 2π.
    angles: tuple[float, float] | None = None
    anchoring: tuple[float, float] | None = (
        None  # polar and azimuthal, of which one may be inf; None is strong
    )
    either_sign: bool | Literal["auto"] = "auto"
    electrode: Pattern | None = None  # share of V; None is insulating
    tensor: Pattern | None = None  # Q as (n, 3, 3), if it is written; `director` is then its leading axis


@dataclass(frozen=True)
class Dielectric:
    """A layer on a plate or, with no side, a region of an imported mesh."""

    name: str
    eps: float
    side: str | None = None
    thickness: float = 0.0


@dataclass(frozen=True)
class Electrode:
    """One that is not a whole wall of the liquid crystal. With no side, it is a curve of an imported mesh."""

    name: str
    share: Pattern
    side: str | None = None
    depth: int = 0  # how many dielectrics lie between it and the liquid crystal
    span: tuple[float, float] | None = None  # along x; None is the whole plate


@dataclass(frozen=True)
class CellValues:
    """`walls` names the sides of a layer or rectangle one by one, with the plates' electrodes filled in.

    An ellipse has the one wall "wall". In a mesh, "wall" is all of the outline that no other entry names.
    """

    material: Material
    geometry: Geometry
    field: Field
    walls: Mapping[str, Wall]
    dielectrics: tuple[Dielectric, ...] = ()  # from the bottom up; none without an electric field
    electrodes: tuple[Electrode, ...] = ()

    @property
    def faces(self) -> list[float]:
        """The heights of the planes that bound the liquid crystal and the layers on it, from the bottom."""
        below, above = ([d.thickness for d in self.dielectrics if d.side == side] for side in PLATES)
        depths = list(accumulate(reversed(below), initial=0.0))
        return [0.0 - depth for depth in reversed(depths)] + [
            *accumulate(above, initial=self.geometry.thickness)
        ]

    def face_of(self, side: str | None, depth: int = 0) -> int:
        """Which of `faces` lies behind this many dielectrics."""
        below = sum(dielectric.side == "bottom" for dielectric in self.dielectrics)
        return below - depth if side == "bottom" else below + 1 + depth

    @property
    def series_gap(self) -> float:
        """Σ dᵢ / εᵢ of the dielectrics that lie in front of every electrode on their side."""
        nearest = {side: 0 for side in PLATES if side in self.walls and self.walls[side].electrode}
        for electrode in sorted(self.electrodes, key=lambda electrode: electrode.depth):
            nearest.setdefault(electrode.side or "", electrode.depth)
        bottom, top = (self.face_of(side, nearest.get(side, 0)) for side in PLATES)
        return sum(layer.thickness / layer.eps for layer in self.dielectrics[bottom : top - 1])

    @property
    def is_patterned(self) -> bool:
        """Whether strips or a relief make the plates vary along x."""
        return any(self.geometry.relief) or any(electrode.span for electrode in self.electrodes)

    @property
    def is_between_plates(self) -> bool:
        """Whether it has plates, and no other wall that anchors the director."""
        anchored = {name for name, wall in self.walls.items() if wall.director is not None}
        return self.geometry.has_plates and anchored <= {*PLATES}

    @property
    def can_hold_skyrmions(self) -> bool:
        """Whether it is a chiral channel or well."""
        return bool(self.material.t0) and not (self.geometry.periodic or self.is_between_plates)


def director_from_angles(tilt: Array | float, azimuth: Array | float) -> Array:
    """n = (cos θ cos ψ, sin θ, −cos θ sin ψ), with the components along the last axis."""
    tilt, azimuth = np.broadcast_arrays(tilt, azimuth)
    return np.stack([np.cos(tilt) * np.cos(azimuth), np.sin(tilt), -np.cos(tilt) * np.sin(azimuth)], axis=-1)


def tilt_of(director: Array) -> Array:
    return np.arctan2(director[..., 1], np.hypot(director[..., 0], director[..., 2]))


def azimuth_of(director: Array) -> Array:
    return np.arctan2(-director[..., 2], director[..., 0])
