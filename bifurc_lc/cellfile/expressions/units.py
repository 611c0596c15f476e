"""Unit names as SI factors and dimensions. pint is slow to load, so it is asked only for unusual ones."""

import math
import re
from functools import cache
from typing import Any

from bifurc_lc.errors import InputError

# Powers of metre, kilogram, second, ampere and radian. Angle is a dimension so that it needs its unit.
Dimension = tuple[float, ...]
NUMBER: Dimension = (0, 0, 0, 0, 0)
ANGLE: Dimension = (0, 0, 0, 0, 1)
LENGTH: Dimension = (1, 0, 0, 0, 0)
AREA: Dimension = (2, 0, 0, 0, 0)
CAPACITANCE: Dimension = (-2, -1, 4, 2, 0)
FORCE: Dimension = (1, 1, -2, 0, 0)
VOLTAGE: Dimension = (2, 1, -3, -1, 0)
FLUX_DENSITY: Dimension = (0, 1, -2, -1, 0)
TIME: Dimension = (0, 0, 1, 0, 0)

EPS0 = 8.8541878128e-12
MU0 = 1.25663706212e-6

ANGLE_UNITS = {
    **dict.fromkeys(("deg", "degs", "degree", "degrees"), math.pi / 180),
    **dict.fromkeys(("rad", "radian", "radians"), 1.0),
    "mrad": 1e-3,
}
_PREFIXES = {"": 1.0, "k": 1e3, "c": 1e-2, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_SYMBOLS: dict[str, tuple[float, Dimension]] = {
    "m": (1.0, LENGTH),
    "N": (1.0, FORCE),
    "V": (1.0, VOLTAGE),
    "v": (1.0, VOLTAGE),
    "T": (1.0, FLUX_DENSITY),
    "F": (1.0, CAPACITANCE),
    "J": (1.0, (2, 1, -2, 0, 0)),
    "C": (1.0, (0, 0, 1, 1, 0)),
    "s": (1.0, TIME),
    "Pa": (1.0, (-1, 1, -2, 0, 0)),
    # pint keeps the gauss in the Gaussian system, from which it will not convert to tesla.
    **dict.fromkeys(("G", "Gs", "gauss", "Gauss"), (1e-4, FLUX_DENSITY)),
}
_USUAL = {
    prefix + symbol: (scale * factor, dimension)
    for prefix, scale in _PREFIXES.items()
    for symbol, (factor, dimension) in _SYMBOLS.items()
} | {"kilogauss": (0.1, FLUX_DENSITY)}
_BASE_UNITS = ("meter", "kilogram", "second", "ampere", "radian")


def look_up_unit(name: str, physical: bool) -> tuple[float, Dimension]:
    if name.lower() in ANGLE_UNITS:
        return ANGLE_UNITS[name.lower()], ANGLE
    if not physical:
        raise InputError(f"{name!r} is not known in a scaled cell, whose only units are deg and rad")
    unit = _USUAL.get(name) or _ask_pint(name) or (_ask_pint(name.lower()) if len(name) > 2 else None)
    if unit is None:
        raise InputError(f"{name!r} is not a known unit, function or $parameter")
    return unit


def short_decimal(number: float) -> float:
    """Undoes the rounding of a unit conversion, so that 5 µm is stored as 5e-06 and not 4.9999..e-06."""
    short = float(f"{number:.12g}")
    return short if abs(short - number) <= 2 * math.ulp(number) else number


def pretty_unit(text: str) -> str:
    text = re.sub(r"\bum\b|\bmicrons?\b", "µm", text.strip())
    text = re.sub(r"(?i)\bdeg(rees?|s)?\b", "deg", text)
    return re.sub(r"\bu(?=[NVTJC]\b)", "µ", "1" + text if text.startswith("/") else text)


def _ask_pint(name: str) -> tuple[float, Dimension] | None:
    import pint

    try:
        quantity = _registry().Quantity(1.0, _registry().get_name(name)).to_base_units()
    except (pint.PintError, ValueError):
        return None
    powers = dict(quantity.unit_items())
    if not powers.keys() <= set(_BASE_UNITS):
        return None
    return float(quantity.magnitude), tuple(powers.get(base, 0) for base in _BASE_UNITS)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
