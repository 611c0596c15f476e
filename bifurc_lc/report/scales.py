"""From the tables' SI and radians to the units that pictures show."""

from dataclasses import dataclass
from math import floor, log10, pi

import numpy as np
from numpy.typing import ArrayLike

from bifurc_lc.runs.folder.results import AxisLabel, Results

_PREFIXES = {-21: "z", -18: "a", -15: "f", -12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_NAMES = {
    "theta_m": "largest tilt θₘ",
    "theta_mid": "tilt at the centre",
    "psi_m": "largest twist ψₘ",
    "theta_m_exact": "exact θₘ",
    "theta_m_error": "error of θₘ",
    "total_twist": "total twist",
    "energy": "energy",
    "energy_exact": "exact energy",
    "energy_error": "error of the energy",
    "least_order": "least order, S / S₀",
    "morse_index": "Morse index",
    "eigenvalue": "lowest eigenvalue",
}


_SYMBOLS = {
    **{
        name: name.translate(str.maketrans("01234", "₀₁₂₃₄"))
        for name in ("K1", "K2", "K3", "K24", "t0", "e1", "e3")
    },
    **{
        "eps0": "ε₀",
        "eps_perp": "ε⊥",
        "eps_par": "ε∥",
        "eps_a": "εₐ",
        "chi_a": "χₐ",
        "n_o": "nₒ",
        "n_e": "nₑ",
    },
}


@dataclass(frozen=True)
class Scale:
    """A value in the tables, divided by `factor`, is in `unit`."""

    name: str
    unit: str = ""
    factor: float = 1.0

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def amount(self, value: float, digits: int = 5) -> str:
        return f"{value / self.factor:.{digits}g} {self.unit}".strip().replace("-", "−", int(value < 0))


def printable(text: str) -> str:
    """Control characters have no glyph, and XML forbids them."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def symbol(name: str) -> str:
    """A constant of the material as it is printed, such as K₂. Any other name is kept."""
    return _SYMBOLS.get(name.removeprefix("material."), printable(name))


def power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(_SUPERSCRIPTS)


def parameter_scale(axis: AxisLabel) -> Scale:
    return Scale(symbol(axis.name), printable(axis.unit), axis.factor)


def angle_scale(results: Results, name: str) -> Scale:
    return Scale(name, "deg", pi / 180) if _is_physical(results) else Scale(name, "rad")


def length_scale(results: Results, name: str, size: float) -> Scale:
    return prefixed(name, "m", size) if _is_physical(results) else Scale(name)


def time_scale(results: Results, size: float) -> Scale:
    return prefixed("time", "s", min(size, 1.0)) if _is_physical(results) else Scale("time")


def column_scale(results: Results, column: str, values: ArrayLike, name: str = "") -> Scale:
    """The unit in which these values of a column are easy to read."""
    for axis in (results.parameter, results.over):
        if axis and axis.name == column:
            return parameter_scale(axis)
    name, unit = name or _NAMES.get(column, column.replace("_", " ")), results.unit(column)
    if unit == "rad":
        return angle_scale(results, name)
    sizes = np.abs(np.asarray(values, dtype=float))
    size = sizes[np.isfinite(sizes)].max(initial=0)
    if column == "retardation" and unit:
        return Scale(name, "nm", 1e-9)
    if unit:
        return prefixed(name, unit, size)
    exponent = _thousands(size)
    return Scale(name) if -3 <= exponent <= 3 else Scale(name, f"×{power_of_ten(exponent)}", 10.0**exponent)


def place_of(results: Results, row: dict[str, float]) -> str:
    """The parameter values of a row, such as "V = 1.2 V"."""
    axes = [(parameter_scale(axis), row[axis.name]) for axis in (results.parameter, results.over) if axis]
    axes += [(time_scale(results, row["time"]), row["time"])] if results.is_switch else []
    return ", ".join(f"{scale.name} = {scale.amount(value, 6)}" for scale, value in axes)


def _is_physical(results: Results) -> bool:
    return bool(results.unit("energy"))


def _thousands(size: float) -> int:
    return 3 * floor(log10(size) / 3 + 1e-9) if size > 0 else 0


def prefixed(name: str, unit: str, size: float) -> Scale:
    exponent = min(max(_thousands(size), min(_PREFIXES)), max(_PREFIXES))
    return Scale(name, _PREFIXES[exponent] + unit, 10.0**exponent)
