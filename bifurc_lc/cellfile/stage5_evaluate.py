"""The settings and structure of a cell: its shape and walls, which any numbers turn into `CellValues`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from bifurc_lc.cellfile import keys
from bifurc_lc.cellfile.devices import Devices, devices_of, liquid_crystal_of
from bifurc_lc.cellfile.entries import Entries, value_at
from bifurc_lc.cellfile.expressions.parser import Formula
from bifurc_lc.cellfile.expressions.patterns import (
    AngleDirector,
    LeadingAxis,
    Scalar,
    Tensor,
    Uniform,
    VectorDirector,
    bind,
)
from bifurc_lc.cellfile.expressions.units import EPS0, MU0
from bifurc_lc.cellfile.mesh_walls import PERIODIC, MeshWalls, mesh_walls
from bifurc_lc.cellfile.periods import Reversal, over_two_periods
from bifurc_lc.cellfile.stage3_merge import rivals
from bifurc_lc.physics.values import (
    PLATES,
    CellValues,
    Field,
    Geometry,
    Landau,
    Material,
    MeshData,
    Shape,
    Wall,
)

Numbers = Mapping[str, float]
SODIUM_LINE = 589e-9
_PLATE_ELECTRODES = {"bottom": Uniform(0.0), "top": Uniform(1.0)}
DEGENERATE = "degenerate planar"
_DIRECTIONS = {
    "normal": "normal",
    "homeotropic": "normal",
    **dict.fromkeys(("tangent", "planar", DEGENERATE), "tangent"),
}
_WORDS = (*_DIRECTIONS, "free", "none", "auto")
_AS_WRITTEN = tuple(
    (name, f"material.{name}")
    for name in keys.TABLES["material"]
    if name not in ("name", "pitch", "eps_par", *keys.CAUCHY, *keys.LANDAU, *keys.TENSOR_ELASTIC)
)


@dataclass(frozen=True)
class Settings:
    mesh: int | None = None
    coarse_mesh: int | None = None
    tolerance: float = 1e-8  # of Newton's residual
    mesh_tolerance: float = 1e-8  # the relative error to which a layer is refined
    linear_tolerance: float | None = None  # None solves only as far as Newton needs
    effort: float = 1.0
    max_index: int = 1
    strategy: Literal["default", "paper"] = "default"
    deflation_power: float = 3.0
    deflation_shift: float = 1.0
    damping: tuple[float, float] = (1.0, 0.0)  # the paper's ω and Δ
    deflated_damping: tuple[float, float] = (1.0, 0.5)


@dataclass(frozen=True)
class SweepTable:
    """`start`, `stop` and `values` are as written: `Parameter.parse` turns them into numbers."""

    param: str | None = None
    start: str | float | None = None
    stop: str | float | None = None
    points: int | None = None
    values: tuple[str | float, ...] | None = None
    over: str | None = None
    stripes: bool = False


@dataclass(frozen=True)
class StoredGuess:
    run: Path
    state: int | None = None


@dataclass(frozen=True)
class WallStructure:
    name: str
    keys: dict[str, str]  # "tilt" -> "boundary.wall.tilt"
    words: dict[str, Any]  # the settings that are not numbers
    is_flat: bool

    @property
    def is_anchored(self) -> bool:
        return self.words.get("director") != "free" and bool(
            {"director", "tilt", "azimuth", "Q"} & {*self.keys}
        )

    @property
    def is_plate(self) -> bool:
        return self.is_flat and self.name in _PLATE_ELECTRODES

    @property
    def has_electrode(self) -> bool:
        return "electrode" not in self.words and ("electrode" in self.keys or self.is_plate)

    def build(self, numbers: Numbers, formulas: Mapping[str, Formula]) -> Wall:
        def scalar(key: str | None) -> Scalar:
            return Uniform(0.0) if key is None else _scalar(key, numbers, formulas)

        electrode = None
        if self.has_electrode:
            electrode = (
                scalar(self.keys["electrode"]) if "electrode" in self.keys else _PLATE_ELECTRODES[self.name]
            )
        if not self.is_anchored:
            return Wall(electrode=electrode)
        rest = self._anchoring(numbers), self.words.get("either_sign", "auto"), electrode
        if "Q" in self.keys:
            tensor = Tensor(tuple(scalar(f"{self.keys['Q']}.{part}") for part in keys.Q_PARTS))
            if _uniform_values(tensor.components) is None:
                return Wall(LeadingAxis(tensor), None, *rest, tensor)
            axis = VectorDirector(tuple(map(Uniform, LeadingAxis(tensor)(*np.zeros(2)).tolist())))
            return Wall(axis, _angles_of(axis), *rest, tensor)
        word = _DIRECTIONS.get(self.words.get("director", ""))
        if word and (not self.is_flat or "relief" in self.keys):
            return Wall("normal" if word == "normal" else "tangent", None, *rest)
        if word:
            along_y = (word == "normal") == self.is_plate
            director = VectorDirector((Uniform(float(not along_y)), Uniform(float(along_y)), Uniform(0.0)))
        elif "director" in self.keys:
            director = VectorDirector(tuple(scalar(f"{self.keys['director']}.{axis}") for axis in keys.AXES))
        else:
            angles = scalar(self.keys.get("tilt")), scalar(self.keys.get("azimuth"))
            uniform = _uniform_values(angles)
            return Wall(AngleDirector(*angles), (uniform[0], uniform[1]) if uniform else None, *rest)
        return Wall(director, _angles_of(director), *rest)

    def _anchoring(self, numbers: Numbers) -> tuple[float, float] | None:
        """A strength that is no number is "strong"."""
        shared = self.keys.get("anchoring", "")
        polar, azimuthal = (numbers.get(self.keys.get(name, shared), math.inf) for name in keys.STRENGTHS)
        azimuthal = 0.0 if self.words.get("director") == DEGENERATE else azimuthal
        return None if polar == azimuthal == math.inf else (polar, azimuthal)


def _scalar(key: str, numbers: Numbers, formulas: Mapping[str, Formula]) -> Scalar:
    return Uniform(numbers[key]) if key in numbers else bind(formulas[key], numbers)


def _direction(name: str, default: str, numbers: Numbers) -> tuple[float, float, float]:
    """The field of this name, along its own direction or else along the axis `default`."""
    x, y, z = (numbers.get(f"field.{name}_direction.{axis}", float(axis == default)) for axis in keys.AXES)
    size = numbers.get(f"field.{name}", 0.0) / (math.hypot(x, y, z) or 1.0)
    return size * x, size * y, size * z


def _index(ray: str, numbers: Numbers) -> float:
    """The index at the cell's wavelength, by Cauchy's n = A + B / λ² + C / λ⁴ through its value at 589 nm."""
    now, then = (numbers.get("field.wavelength") or SODIUM_LINE) ** -2, SODIUM_LINE**-2
    b, c = (numbers.get(f"material.cauchy_{term}{ray}", 0.0) for term in "BC")
    return numbers[f"material.n_{ray}"] + b * (now - then) + c * (now**2 - then**2)


def _frank_constants(numbers: Numbers, order: float) -> dict[str, float]:
    """The K that the L make at this order, if the cell gives L."""
    if "material.L1" not in numbers:
        return {}
    l1, l2, l3 = (numbers.get(f"material.{name}", 0.0) * order**2 for name in keys.TENSOR_ELASTIC)
    twist = 2 * l1 - 2 / 3 * order * l3
    return {"K1": twist + l2, "K2": twist, "K3": twist + l2 + 2 * order * l3}


def _uniform_values(scalars: tuple[Scalar, ...]) -> list[float] | None:
    values = [scalar.value for scalar in scalars if isinstance(scalar, Uniform)]
    return values if len(values) == len(scalars) else None


def _angles_of(director: VectorDirector) -> tuple[float, float] | None:
    uniform = _uniform_values(director.components)
    if uniform is None:
        return None
    x, y, z = uniform
    return math.atan2(y, math.hypot(x, z)), math.atan2(0.0 - z, x)


@dataclass(frozen=True)
class Structure:
    physical: bool
    shape: Shape
    periodic: bool
    walls: tuple[WallStructure, ...]
    mesh: MeshData | None
    mesh_extent: tuple[float, float]
    mesh_walls: MeshWalls | None
    devices: Devices
    mesh_file: MeshData | None  # as it was read: `mesh` has only its liquid crystal
    is_q_tensor: bool
    reversal: Reversal | None = None

    def build(self, numbers: Numbers, formulas: Mapping[str, Formula]) -> CellValues:
        """The cell as it is solved."""
        values = self.as_written(numbers, formulas)
        return over_two_periods(values, self.reversal) if self.reversal else values

    def as_written(self, numbers: Numbers, formulas: Mapping[str, Formula]) -> CellValues:
        walls = {wall.name: wall.build(numbers, formulas) for wall in self.walls}
        values = CellValues(
            self._material(numbers), self._geometry(numbers, formulas), self._field(numbers), walls
        )
        return self.devices.added_to(values, numbers)

    def _material(self, numbers: Numbers) -> Material:
        constants: dict[str, Any] = {name: numbers[key] for name, key in _AS_WRITTEN if key in numbers}
        if "material.pitch" in numbers:
            pitch = numbers["material.pitch"]
            constants.setdefault("t0", 2 * math.pi / pitch if pitch else math.inf)
        if "material.eps_par" in numbers:
            constants.setdefault("eps_a", numbers["material.eps_par"] - constants.get("eps_perp", 1.0))
        if self.physical:
            constants.update(eps0=EPS0, mu0=MU0)
            constants |= {f"n_{ray}": _index(ray, numbers) for ray in "oe" if f"n_{ray}" in constants}
        if not self.is_q_tensor:
            return Material(**constants)
        landau = Landau(*(numbers[f"material.{name}"] for name in keys.LANDAU))
        constants |= _frank_constants(numbers, landau.order)
        return Material(**{"K24": constants["K2"], **constants}, landau=landau)

    def _geometry(self, numbers: Numbers, formulas: Mapping[str, Formula]) -> Geometry:
        if self.shape == "mesh":
            width, thickness = (size * numbers.get("geometry.scale", 1.0) for size in self.mesh_extent)
        else:
            thickness = numbers["geometry.thickness"]
            width = numbers.get("geometry.width", thickness)
        mesh = self.mesh_walls.mesh if self.mesh_walls else None
        reliefs = {wall.name: wall.keys["relief"] for wall in self.walls if "relief" in wall.keys}
        bottom, top = (
            _scalar(reliefs[side], numbers, formulas) if side in reliefs else None for side in PLATES
        )
        return Geometry(self.shape, thickness, width, self.periodic, mesh, (bottom, top))

    def _field(self, numbers: Numbers) -> Field:
        is_flexoelectric = "material.e1" in numbers or "material.e3" in numbers
        is_in_plane = "field.E" in numbers
        polariser = numbers.get("field.polariser")
        return Field(
            V=numbers.get("field.V", 0.0 if is_flexoelectric and not is_in_plane else None),
            E=_direction("E", "x", numbers) if is_in_plane else None,
            B=_direction("B", "y", numbers),
            wavelength=numbers.get("field.wavelength", SODIUM_LINE if self.physical else None),
            polariser=polariser,
            analyser=None if polariser is None else numbers.get("field.analyser", polariser + math.pi / 2),
        )


def shape_of(entries: Entries) -> Shape | None:
    """None if the shape that is given is not a legal one."""
    return value_at(
        entries, "geometry", "shape", default="mesh" if ("geometry", "file") in entries else "layer"
    )


def wall_names(entries: Entries) -> list[str]:
    return list(dict.fromkeys(path[1] for path in entries if path[0] == "boundary"))


def structure_of(entries: Entries, shape: Shape, physical: bool, mesh: MeshData | None) -> Structure:
    named = wall_names(entries)
    is_closed = bool({"left", "right", "wall"} & set(named))
    periodic = shape == "rectangle" and bool(value_at(entries, "geometry", "periodic", default=not is_closed))
    liquid = liquid_crystal_of(mesh, entries) if mesh else None
    on_mesh = mesh_walls(liquid, named, value_at(entries, *PERIODIC)) if liquid else None
    periodic |= bool(on_mesh and on_mesh.mesh.seams)
    if shape in ("layer", "rectangle"):
        sides = keys.SIDES[:2] if shape == "layer" or periodic else keys.SIDES
        walls = [_wall_structure(side, ("wall", side), entries, True) for side in sides]
    else:
        tables = on_mesh.tables if on_mesh else {name: (name,) for name in named}
        walls = [_wall_structure(name, own, entries, False) for name, own in tables.items()]
    width, thickness = np.ptp(liquid.points, axis=0).tolist() if liquid else (1.0, 1.0)
    devices = devices_of(entries, on_mesh.mesh if on_mesh else None)
    is_q_tensor = value_at(entries, "model") == keys.Q_TENSOR
    return Structure(
        physical,
        shape,
        periodic,
        tuple(walls),
        liquid,
        (width, thickness),
        on_mesh,
        devices,
        mesh,
        is_q_tensor,
    )


def _wall_structure(name: str, tables: tuple[str, ...], entries: Entries, is_flat: bool) -> WallStructure:
    """Each of `tables` overrides the one before it, key by key."""
    sources: dict[str, keys.KeyPath] = {}
    for table in tables:
        own = [path for path in entries if path[:2] == ("boundary", table)]
        if "anchoring" in sources and any(path[-1] in keys.STRENGTHS for path in own):
            shared = sources.pop("anchoring")
            sources |= dict.fromkeys(keys.STRENGTHS, shared)
        displaced = {rival[-1] for path in own for rival in rivals(path)}
        sources = {key: path for key, path in sources.items() if key not in displaced}
        sources |= {path[-1]: path for path in own}
    values = {key: entries[path].value for key, path in sources.items()}
    words = {key: value for key, value in values.items() if isinstance(value, bool) or value in _WORDS}
    return WallStructure(name, {key: ".".join(path) for key, path in sources.items()}, words, is_flat)
