"""Every key of the cell file: what kind of value it takes, and an example for error messages."""

import difflib
import math
from collections.abc import Iterable
from dataclasses import dataclass

from bifurc_lc.cellfile.expressions import units
from bifurc_lc.cellfile.expressions.units import Dimension

KeyPath = tuple[str, ...]


@dataclass(frozen=True)
class Kind:
    """A kind of number. In a scaled cell, every kind but the angle is a bare number."""

    noun: str
    dimension: Dimension
    si_unit: str = ""
    usual_unit: str = ""

    def accepts(self, dimension: Dimension | None) -> bool:
        return dimension in (None, self.dimension) or (self == WAVENUMBER and dimension == (-1, 0, 0, 0, 1))


NUMBER = Kind("a number with no unit", units.NUMBER)
ANGLE = Kind("an angle", units.ANGLE, "rad", "deg")
LENGTH = Kind("a length", units.LENGTH, "m", "µm")
FORCE = Kind("a force", units.FORCE, "N", "pN")
VOLTAGE = Kind("a voltage", units.VOLTAGE, "V", "V")
FLUX_DENSITY = Kind("a magnetic flux density", units.FLUX_DENSITY, "T", "T")
WAVENUMBER = Kind("an inverse length", (-1, 0, 0, 0, 0), "1/m", "1/µm")
FLEXO = Kind("a charge per length", (-1, 0, 1, 1, 0), "C/m", "pC/m")
ANCHORING = Kind("an energy per area", (0, 1, -2, 0, 0), "J/m^2", "J/m^2")
AREA = Kind("an area", units.AREA, "m^2", "cm^2")
CAPACITANCE = Kind("a capacitance", units.CAPACITANCE, "F", "pF")
FIELD = Kind("an electric field", (1, 1, -3, -1, 0), "V/m", "V/µm")
ENERGY_DENSITY = Kind("an energy per volume", (-1, 1, -2, 0, 0), "J/m^3", "MJ/m^3")
CAUCHY_B = Kind("an area", units.AREA, "m^2", "µm^2")
CAUCHY_C = Kind("a length to the fourth power", (4, 0, 0, 0, 0), "m^4", "µm^4")
VISCOSITY = Kind("a viscosity", (-1, 1, -1, 0, 0), "Pa s", "mPa s")
TIME = Kind("a time", units.TIME, "s", "ms")
KINDS = (
    *(NUMBER, ANGLE, LENGTH, FORCE, VOLTAGE, FLUX_DENSITY, WAVENUMBER, FLEXO, ANCHORING),
    *(AREA, CAPACITANCE, FIELD, VISCOSITY, TIME, ENERGY_DENSITY),
)


@dataclass(frozen=True)
class Key:
    example: str
    kind: Kind | None = None  # None for anything but a single number
    positive: bool = False
    likely: tuple[float, float] = (0.0, math.inf)  # sizes in SI outside which a physical cell gets a warning


_FRANK = Key('"6.2 pN"', FORCE, True, (1e-14, 1e-9))
_SIZE = Key('"5 um"', LENGTH, True, (1e-8, 5e-3))
_FLEXO = Key('"10 pC/m"', FLEXO, likely=(0, 1e-7))
_STRENGTH = Key('"1e-4 J/m^2"', ANCHORING, likely=(1e-10, 1))
_INDEX = Key("1.536", NUMBER, True, (1, 3))
CAUCHY = ("cauchy_Bo", "cauchy_Be", "cauchy_Co", "cauchy_Ce")
FRANK, TENSOR_ELASTIC, LANDAU = ("K1", "K2", "K3"), ("L1", "L2", "L3"), ("landau_A", "landau_B", "landau_C")
Q_TENSOR = "q-tensor"
LESLIE = ("alpha1", "alpha2", "alpha3", "alpha4", "alpha5")
VISCOSITIES = ("gamma1", *LESLIE)

TOP_LEVEL = {
    "units": Key('"physical" or "scaled"'),
    "extends": Key('"planar-5cb"'),
    "model": Key('"director" or "q-tensor"'),
}
TABLES: dict[str, dict[str, Key]] = {
    "parameters": {},
    "material": {
        "name": Key('"5CB"'),
        **dict.fromkeys(FRANK, _FRANK),
        "K24": Key('"3 pN"', FORCE, likely=(0, 1e-9)),
        "pitch": Key('"10 um"', LENGTH, likely=(5e-8, 1)),
        "t0": Key('"0.6 /um"', WAVENUMBER, likely=(0, 2e8)),
        "eps0": Key("1.42809", NUMBER, True),
        "eps_perp": Key("7", NUMBER, True, (1, 1e3)),
        "eps_par": Key("18.5", NUMBER, True, (1, 1e3)),
        "eps_a": Key("11.5", NUMBER, likely=(1e-6, 1e3)),
        "e1": _FLEXO,
        "e3": _FLEXO,
        "chi_a": Key("1.4e-6", NUMBER, likely=(0, 1e-3)),
        "n_o": _INDEX,
        "n_e": _INDEX,
        **dict.fromkeys(CAUCHY[:2], Key('"0.008 um^2"', CAUCHY_B, likely=(0, 1e-12))),
        **dict.fromkeys(CAUCHY[2:], Key('"0.002 um^4"', CAUCHY_C, likely=(0, 1e-24))),
        "landau_A": Key('"-0.172 MJ/m^3"', ENERGY_DENSITY, likely=(0, 1e9)),
        "landau_B": Key('"2.12 MJ/m^3"', ENERGY_DENSITY, True, (1e3, 1e9)),
        "landau_C": Key('"1.73 MJ/m^3"', ENERGY_DENSITY, True, (1e3, 1e9)),
        "L1": Key('"4 pN"', FORCE, True, (1e-14, 1e-9)),
        **dict.fromkeys(TENSOR_ELASTIC[1:], Key('"2 pN"', FORCE, likely=(0, 1e-9))),
        "gamma1": Key('"77 mPa s"', VISCOSITY, True, (1e-3, 1e3)),
        **{
            name: Key(f'"{usual} mPa s"', VISCOSITY, likely=(0, 1e3))
            for name, usual in zip(LESLIE, (-6, -81, -4, 65, 64), strict=True)
        },
    },
    "geometry": {
        "shape": Key('"layer", "rectangle", "ellipse" or "mesh"'),
        "thickness": _SIZE,
        "width": _SIZE,
        "periodic": Key("true"),
        "file": Key('"well.msh"'),
        "scale": Key('"1 um"', LENGTH, True),
    },
    "field": {
        "V": Key('"1.1 V"', VOLTAGE, likely=(0, 1e3)),
        "E": Key('"0.2 V/um"', FIELD, likely=(0, 1e9)),
        "E_direction": Key("[1, 0, 0]"),
        "B": Key('"0.5 T"', FLUX_DENSITY, likely=(0, 100)),
        "B_direction": Key("[0, 1, 0]"),
        "wavelength": Key('"589 nm"', LENGTH, True, (1e-7, 2e-5)),
        "polariser": Key('"45 deg"', ANGLE),
        "analyser": Key('"135 deg"', ANGLE),
    },
    "boundary": {
        "tilt": Key('"2 deg"', ANGLE),
        "azimuth": Key('"90 deg"', ANGLE),
        "director": Key('[1, 0, 0], "normal" or "tangent"'),
        "Q": Key("[0.5, 0, 0, -0.25, 0]"),
        "anchoring": _STRENGTH,
        "either_sign": Key("true"),
        "electrode": Key("1", NUMBER),
        "relief": Key('"0.2 um * cos(2*pi*x / 1 um)"', LENGTH),
    },
    "dielectric": {
        "side": Key('"bottom", "top" or "both"'),
        "thickness": Key('"80 nm"', LENGTH, True, (1e-10, 1e-2)),
        "eps": Key("3.5", NUMBER, True, (1, 1e4)),
    },
    "electrode": {
        "side": Key('"bottom" or "top"'),
        "behind": Key('"polyimide"'),
        "from": Key('"3 um"', LENGTH),
        "to": Key('"7 um"', LENGTH),
        "share": Key("1", NUMBER),
        "voltage": Key('"1.2 V"', VOLTAGE, likely=(0, 1e3)),
    },
    "measurement": {
        "area": Key('"1.5 cm^2"', AREA, True, (1e-12, 1)),
        "stray": Key('"3 pF"', CAPACITANCE, likely=(0, 1e-6)),
        "gain": Key("1", NUMBER),
        "offset": Key("0", NUMBER),
        "residual_retardation": Key('"5 nm"', LENGTH, likely=(0, 1e-5)),
        "retarder_azimuth": Key('"45 deg"', ANGLE),
    },
    "sweep": {
        "param": Key('"V"'),
        "from": Key('"0 V"'),
        "to": Key('"3 V"'),
        "points": Key("61"),
        "values": Key('["1 V", "2 V"]'),
        "over": Key('"K3=1:2:5"'),
        "stripes": Key("true"),
    },
    "switch": {
        "param": Key('"V"'),
        "from": Key('"0 V"'),
        "to": Key('["3 V", "5 V"]'),
        "steps": Key('"0 ms = 5 V, 20 ms = 0 V"'),
        "until": Key('"100 ms"'),
    },
    "solver": {
        "mesh": Key("32"),
        "coarse_mesh": Key("8"),
        "tolerance": Key("1e-8"),
        "mesh_tolerance": Key("1e-8"),
        "linear_tolerance": Key("1e-6"),
        "effort": Key("2"),
        "max_index": Key("1"),
        "strategy": Key('"default" or "paper"'),
        "deflation_power": Key("3"),
        "deflation_shift": Key("1"),
        "damping": Key("[1.0, 0.0]"),
        "deflated_damping": Key("[1.0, 0.5]"),
        "guesses": Key('[["cos(pi/40)", "sin(pi/40)", 0], { run = "results", state = 3 }]'),
    },
}
STRENGTHS = ("polar", "azimuthal")
NAMED_TABLES = {"boundary": "bottom", "dielectric": "polyimide", "electrode": "pixel"}  # with an example
VECTORS = ("director", "B_direction", "E_direction")
AXES = ("x", "y", "z")
Q_PARTS = ("xx", "xy", "xz", "yy", "yz")
SIDES = ("bottom", "top", "left", "right")
SHAPE_KEYS = {
    "layer": ("thickness",),
    "rectangle": ("thickness", "width", "periodic"),
    "ellipse": ("thickness", "width"),
    "mesh": ("file", "scale", "periodic"),
}
SHAPE_WALLS = {"layer": ("bottom", "top", "wall"), "rectangle": (*SIDES, "wall"), "ellipse": ("wall",)}
SPELLINGS = {"polarizer": "polariser", "analyzer": "analyser", "analizer": "analyser"}

# Other names for a key, too far from it in spelling to be found by likeness.
_SYNONYMS = {
    **{"k11": "K1", "k22": "K2", "k33": "K3", "delta_eps": "eps_a", "delta_epsilon": "eps_a", "q0": "t0"},
    **{"d": "thickness", "gap": "thickness", "height": "thickness", "voltage": "V", "lambda": "wavelength"},
    **{"pretilt": "tilt", "twist": "azimuth", "w": "anchoring"},
    **{"start": "from", "stop": "to", "steps": "points", "epsilon": "eps", "permittivity": "eps"},
    "viscosity": "gamma1",
}


def key_at(path: KeyPath) -> Key:
    if path[0] == "parameters":
        return Key('"2 deg"')
    if len(path) == 1:
        return TOP_LEVEL[path[0]]
    name, *rest = path[2:] if path[0] in NAMED_TABLES else path[1:]
    return Key("1", NUMBER) if rest and name in (*VECTORS, "Q") else TABLES[path[0]][name]


def kind_at(path: KeyPath, physical: bool) -> Kind | None:
    kind = key_at(path).kind
    return kind if physical or kind in (None, ANGLE) else NUMBER


def example_at(path: KeyPath, physical: bool) -> str:
    key = key_at(path)
    return f"{path[-1]} = {key.example if kind_at(path, physical) == key.kind else 1.5}"


def match_name(name: str, names: Iterable[str]) -> str | None:
    """The one of `names` that `name` spells, in its own letter case or else in any."""
    names = list(names)
    if name in names:
        return name
    folded = name.strip().casefold()
    matches = [other for other in names if other.casefold() == SPELLINGS.get(folded, folded)]
    return matches[0] if len(matches) == 1 else None


def has_synonym(name: str, names: Iterable[str]) -> bool:
    return _SYNONYMS.get(name.casefold(), "") in names


def suggestion(name: str, names: Iterable[str]) -> str:
    """Asks whether a similar name was meant, or else lists the names."""
    by_folded = {other.casefold(): other for other in names}
    folded = _SYNONYMS.get(name.casefold(), name).casefold()[:100]
    close = [folded] if folded in by_folded else difflib.get_close_matches(folded, by_folded, n=3)
    if close:
        return f"did you mean {' or '.join(by_folded[other] for other in close)}?"
    return f"choose from {', '.join(list(by_folded.values())[:60])}" if by_folded else "there are none"
