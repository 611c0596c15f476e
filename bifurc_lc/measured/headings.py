"""What a column's heading says: which quantity it holds, and in which unit."""

import math
import re
from dataclasses import dataclass

from bifurc_lc.cellfile.expressions import units
from bifurc_lc.cellfile.expressions.parser import parse_formula
from bifurc_lc.cellfile.expressions.units import Dimension
from bifurc_lc.errors import InputError

_NAMES = {
    "V": r"v|u|[vu] ?(rms|ac|dc|eff|app|applied|cell|in|lc)|bias|.*\b(volts?|voltage|spannung|tension)\b.*",
    "wavelength": r"λ|lambda|wl|wellenlänge|((laser|light|probe) )?wave ?length",
    "geometry.thickness": r"d|(cell|lc) (gap|thickness)|gap",
    "B": r"b|magnetic field|flux density",
    "capacitance": r"c|c ?(p|s|x|lc|cell|meas)|.*\b(cap|capacitance|capacity|kapazität|capacité)\b.*",
    "permittivity": r"(eps|epsilon|ε) ?(r|eff)?|.*\b(permittivity|dielectric constant)\b.*",
    "retardation": r"γ|ret|opd|.*\b(retardation|retardance)\b.*",
    "transmission": r"trans|.*\b(transmission|transmittance|intensity)\b.*",
}
# Such a column is about a quantity, but does not hold it as the model has it.
_DERIVED = r"\b(err|error|std|sd|sigma|σ|uncertainty|delta|δ|fit|model|stray|empty|photo\w*|detector|diode)\b"
_NOT_RMS = r"\b([vu] ?)?(pp|p p|pk|peak|amplitude)\b"
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "μ": 1e-6, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_SYMBOLS = {
    **dict.fromkeys(("v", "volt", "volts", "vrms", "v_rms", "vdc", "vac"), units.VOLTAGE),
    **dict.fromkeys(("f", "farad", "farads"), units.CAPACITANCE),
    "m": units.LENGTH,
    "t": units.FLUX_DENSITY,
}
# Headings come in any letter case, and nobody drives a cell with megavolts.
_UNITS: dict[str, tuple[float, Dimension]] = {
    **{p + s: (factor, dimension) for p, factor in _PREFIXES.items() for s, dimension in _SYMBOLS.items()},
    **{name: (factor, units.ANGLE) for name, factor in units.ANGLE_UNITS.items()},
    **dict.fromkeys(("waves", "wave", "λ"), (2 * math.pi, units.ANGLE)),
    **dict.fromkeys(("a.u.", "a.u", "arb.units", "arb", "au", "-", "1"), (1.0, units.NUMBER)),
    **dict.fromkeys(("%", "percent"), (0.01, units.NUMBER)),
    "°": (math.pi / 180, units.ANGLE),
}
_LIGHT = re.compile(r"(?i)(?:\bat\s+|@\s*|λ\s*=\s*)?(?<![\d.,])(\d+(?:\.\d+)?)\s*([nμu]m)\b")
_BARE_LIGHT = re.compile(r"(?i)(?:[a-zγ]{1,3}[ _-]?)?(\d{3,4})(?:[ _-]+[a-z]\b)?(?:\s*[(\[].*)?")
_DIRECTION = re.compile(r"(?i)(?<![a-z])(?:(up|rising|increasing)|down|falling|decreasing)(?![a-z])")
OPTICAL_RANGE = (350e-9, 2000e-9)  # a length in a heading that lies outside is no wavelength


@dataclass(frozen=True)
class Heading:
    """`quantity` is a measured one, a name of a cell's number, or None. `unit` is empty if none is given."""

    name: str
    unit: str
    quantity: str | None


def is_unit(text: str) -> bool:
    return _folded(text.strip("()[] ")) in _UNITS


def _folded(unit: str) -> str:
    return unit.casefold().replace(" ", "")


def unit_size(unit: str) -> tuple[float, Dimension] | None:
    """In SI; None if this is no unit."""
    if _folded(unit) in _UNITS:
        return _UNITS[_folded(unit)]
    try:
        formula = parse_formula("1 " + re.sub(r"(?<=m)2\b", "^2", unit), True)
        return float(formula.evaluate({})), formula.dimension or units.NUMBER
    except (InputError, KeyError):
        return None


def read_heading(heading: str) -> Heading:
    name, unit = _name_and_unit(_DIRECTION.sub("", _LIGHT.sub("", heading)).strip(" _-,@"))
    words = re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).casefold().strip()
    if re.search(_DERIVED, words) or re.search(_NOT_RMS, heading.replace("_", " ").casefold()):
        return Heading(name, unit, None)
    found = [quantity for quantity, pattern in _NAMES.items() if re.fullmatch(pattern, words)]
    dimension = _UNITS.get(_folded(unit), (1.0, None))[1]
    if words == "t" and dimension == units.NUMBER:  # otherwise it may be a time or a temperature
        found = ["transmission"]
    if words in ("d", "gap") and dimension != units.LENGTH:  # a bridge's D is its loss
        found = []
    if not found and dimension == units.CAPACITANCE:
        found = ["capacitance"]
    if not words and dimension == units.VOLTAGE:
        found = ["V"]
    return Heading(name, unit, found[0] if len(found) == 1 else None)


def wavelength_in(heading: str) -> float | None:
    """The wavelength that a heading such as "T at 633 nm (%)" gives, in metres."""
    lengths = [
        float(f"{number}e{-9 if unit.lower() == 'nm' else -6}") for number, unit in _LIGHT.findall(heading)
    ]
    return next((length for length in lengths if OPTICAL_RANGE[0] <= length <= OPTICAL_RANGE[1]), None)


def bare_wavelength_in(heading: str) -> float | None:
    """The wavelength that a heading such as "490-A" or "T633" may give, in metres."""
    match = _BARE_LIGHT.fullmatch(heading)
    return wavelength_in(f"{match[1]} nm") if match and not heading.casefold().startswith("run") else None


def is_run_down(heading: str) -> bool | None:
    """Whether a heading such as "C down" names the run down or the run up; None if it names neither."""
    ways = {not match[1] for match in _DIRECTION.finditer(heading)}
    return ways.pop() if len(ways) == 1 else None


def _name_and_unit(heading: str) -> tuple[str, str]:
    for bracket in reversed(list(re.finditer(r"[(\[{]([^()\[\]{}]*)[)\]}]", heading))):
        inside = bracket[1].strip().removeprefix("in ")
        # A plain number with a unit is a setting, as in "Capacitance (0.5 V)"; a power of ten is a factor.
        is_setting = re.match(r"[\d.]", inside) and not re.match(r"1(e|0\^|/|$)", inside)
        if not is_setting and inside.casefold() not in ("rms", "ac", "dc", ""):
            return re.sub(r"[(\[{].*?[)\]}]", "", heading).strip(), inside
    heading = re.sub(r"[(\[{].*?[)\]}]", "", heading).strip()
    if "/" in heading:
        return heading.partition("/")[0].strip(), heading.partition("/")[2].strip()
    suffix = re.fullmatch(r"(.*?)(?:\s+in\s+|\s*[,_\s]\s*)([^\s,_]+)", heading)
    if suffix and is_unit(suffix[2]) and suffix[2] not in ("1", "-"):
        return suffix[1], suffix[2]
    return ("", heading) if is_unit(heading) and len(heading) > 1 else (heading, "")
