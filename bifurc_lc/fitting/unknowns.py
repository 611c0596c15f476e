"""The freed numbers, and the coordinates in which they are sought: 0 at the start, and of order 1."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.cellfile import keys
from bifurc_lc.cellfile.cell import Cell
from bifurc_lc.cellfile.parameter import Parameter
from bifurc_lc.errors import InputError
from bifurc_lc.fitting.instrument import retarder_azimuth
from bifurc_lc.measured.curves import Measured
from bifurc_lc.measured.roles import WAVELENGTH

MOST_UNKNOWNS = 20
FARTHEST = 1000.0  # a constant is sought within this factor of its start
OFF_MIRROR = math.radians(0.5)  # on the bound itself, a tilt has no side to grow to
# These keep their sign, since nothing is left of them at zero.
_KEEP_SIGN = ("eps_a", "chi_a", "pitch", "gain")
_ZERO_BY_DEFAULT = (
    "K24",
    "e1",
    "e3",
    "t0",
    "tilt",
    "azimuth",
    "stray",
    "offset",
    "residual_retardation",
    *keys.CAUCHY,
)
_ADDED_TO = {"stray": "capacitance", "offset": "transmission", "residual_retardation": "retardation"}
_TYPICAL = {
    keys.ANGLE: 1.0,
    keys.FORCE: 1e-11,
    keys.FLEXO: 1e-10,
    keys.WAVENUMBER: 1e6,
    keys.LENGTH: 1e-6,
    keys.CAUCHY_B: 1e-13,
    keys.CAUCHY_C: 3e-26,
}
LINEAR_UNIT = 0.1  # of a typical size: about as telling as a factor of e in a constant
_OF_DETECTOR = ("measurement.gain", "measurement.offset")
Detector = tuple[str, str, float | None]  # a file, its column, and the wavelength


@dataclass(frozen=True)
class Unknown:
    """The value is start + unit × z; or, with no `unit`, start × (1 + power × z)^(1 / power).

    A power of 0 gives the logarithm (Box and Cox, 1964). `low` and `high` bound z.
    Each detector has a gain and an offset of its own: `detector` says whose this is, and `rank` counts them.
    """

    parameter: Parameter
    start: float
    low: float
    high: float
    unit: float | None = None
    power: int = 0
    detector: Detector | None = None
    rank: int = 1

    @property
    def name(self) -> str:
        return self.parameter.name + f" {self.rank}" * (self.rank > 1)

    def value(self, z: float) -> float:
        if self.unit is not None:
            return self.start + self.unit * z
        return self.start * ((1 + self.power * z) ** (1 / self.power) if self.power else math.exp(z))

    def slope(self, z: float) -> float:
        return self.value(z) / (1 + self.power * z) if self.unit is None else self.unit

    def share(self, z: float, change: float) -> float:
        """A small change of z, as a share of the value or, if that may be zero, of a typical one."""
        return change / (1 + self.power * z) if self.unit is None else change * LINEAR_UNIT


def overrides(unknowns: Sequence[Unknown], z: Array, curve: Measured | None = None) -> dict[str, float]:
    """The keys' values at the coordinates z: for this curve's detector, or else for the first."""
    return {
        unknown.parameter.key: unknown.value(own)
        for unknown, own in zip(unknowns, z, strict=False)
        if (unknown.detector in (None, _detector_of(curve)) if curve else unknown.rank == 1)
    }


def _detector_of(curve: Measured) -> Detector:
    return curve.file, curve.column, curve.fixed.get(WAVELENGTH)


def free_parameters(cell: Cell, free: str | Iterable[str]) -> list[Parameter]:
    """The numbers that `--free` names."""
    entries = [free] if isinstance(free, str) else free
    names = [name.strip() for entry in entries for name in str(entry).split(",") if name.strip()]
    if not 1 <= len(names) <= MOST_UNKNOWNS:
        raise InputError(
            f"Give --free from 1 to {MOST_UNKNOWNS} numbers of the cell, as in --free K1,K3,eps_a."
        )
    return [_parameter(cell, name) for name in names]


def free_numbers(
    cell: Cell, parameters: Sequence[Parameter], curves: Sequence[Measured]
) -> tuple[Cell, list[Unknown]]:
    """The cell with a key for each of the parameters, and the unknowns."""
    given = {key for curve in curves for key in (curve.parameter.key, *curve.fixed)}
    for i, parameter in enumerate(parameters):
        if parameter.key in given:
            raise InputError(f"{parameter.name} is a column of the data, so it cannot be freed too.")
        if parameter.key not in cell.numbers():
            cell = cell.including(parameter, _default(cell, parameter, curves))
        for earlier in parameters[:i]:
            if earlier.key == parameter.key or earlier.key not in cell.numbers():
                raise InputError(f"{earlier.name} and {parameter.name} say the same thing. Free only one.")
    return cell, [unknown for parameter in parameters for unknown in _unknowns(cell, parameter, curves)]


def _unknowns(cell: Cell, parameter: Parameter, curves: Sequence[Measured]) -> Iterator[Unknown]:
    """One unknown or, of a gain or an offset, one for each detector. Later ones start from their own data."""
    detectors: dict[Detector, list[Measured]] = {}
    for curve in curves:
        if curve.quantity == "transmission" and parameter.key in _OF_DETECTOR:
            detectors.setdefault(_detector_of(curve), []).append(curve)
    if len(detectors) < 2:
        yield _unknown(cell, parameter, curves, cell.numbers()[parameter.key])
        return
    for rank, (detector, own) in enumerate(detectors.items(), start=1):
        start = cell.numbers()[parameter.key] if rank == 1 else _default(cell, parameter, own)
        yield replace(_unknown(cell, parameter, own, start), detector=detector, rank=rank)


def _parameter(cell: Cell, name: str) -> Parameter:
    try:
        parameter = cell.parameter(name)
    except InputError as error:
        advice = ""
        if name.casefold() in ("tilt", "pretilt", "anchoring"):
            advice = " To give both plates one value, name it under [parameters] and use it as $NAME on each."
        cause = str(error).replace("sweeping", "freeing").replace("swept", "freed")
        raise InputError(f"--free {name}: {cause}{'' if cause[-1] in '.?' else '.'}{advice}") from None
    is_small = parameter.key == "measurement.residual_retardation" and not parameter.takes_bare_numbers
    return replace(parameter, unit="nm", factor=1e-9) if is_small else parameter


def _default(cell: Cell, parameter: Parameter, curves: Sequence[Measured]) -> float:
    """The value that a key has although the file does not give it; for the instrument, what the data show."""
    values, name = cell.values(), parameter.key.rpartition(".")[2]
    material = values.material
    signals = [curve.y for curve in curves if curve.quantity == "transmission"]
    charges = [curve.y.min() for curve in curves if curve.quantity == "capacitance" and curve.y.min() > 0]
    empty = material.eps0 * material.eps_perp / values.geometry.thickness
    known = {
        **dict.fromkeys(_ZERO_BY_DEFAULT, 0.0),
        **(
            {"eps_a": material.eps_a, "eps_par": material.eps_perp + material.eps_a} if material.eps_a else {}
        ),
        **({"t0": material.t0, "pitch": 2 * math.pi / material.t0} if material.t0 else {}),
        "area": charges[0] / empty if charges else 1e-4,
        "gain": float(np.ptp(signals[0])) or 1.0 if signals else 1.0,
        "offset": float(signals[0].min()) if signals else 0.0,
        "wavelength": values.field.wavelength,
        "analyser": values.field.analyser,
        "retarder_azimuth": retarder_azimuth(values, {}),
    }
    if parameter.key.startswith("boundary."):
        wall, member = parameter.key.split(".")[1], parameter.key.split(".", 2)[2]
        numbers = cell.numbers()
        for source in (f"{wall}.anchoring", f"wall.{member}", "wall.anchoring"):
            if f"boundary.{source}" in numbers and source.partition(".")[2] in (member, member.split(".")[0]):
                return numbers[f"boundary.{source}"]
        own = values.walls.get(wall)
        known |= dict(
            zip(("tilt", "azimuth"), own.angles if own and own.angles else (None, None), strict=True)
        )
    if (value := known.get(name)) is None:
        raise InputError(
            f"{cell.name} has no number for {parameter.key}, so the fit has nowhere to start. Give it "
            f"one, such as {keys.example_at(tuple(parameter.key.split('.')), cell.physical)}."
        )
    return float(value)


def _unknown(cell: Cell, parameter: Parameter, curves: Sequence[Measured], start: float) -> Unknown:
    name, moved = parameter.key.rpartition(".")[2], keys_moved_by(cell, parameter.key)
    if start and moved and all(map(_is_magnitude, moved)) and parameter.kind != keys.ANGLE:
        power = _natural_power(parameter, moved)
        low, high = ((end**power - 1) / power if power else math.log(end) for end in (1 / FARTHEST, FARTHEST))
        return Unknown(parameter, start, low, high, power=power)
    signals = [float(np.abs(c.y).max()) for c in curves if c.quantity == _ADDED_TO.get(name)]
    typical = _TYPICAL.get(parameter.kind, 1.0)
    size = typical if parameter.kind == keys.ANGLE else max(signals, default=0.0) or abs(start) or typical
    low, high = -math.inf, math.inf
    if mirrors := list(_mirror_values(cell, parameter, moved)):
        low = max((m for m in mirrors if m <= start + 1e-9 and m < math.pi / 2), default=low)
        high = min((m for m in mirrors if m >= start - 1e-9 and m > low), default=high)
        start = min(max(start, low + OFF_MIRROR), high - OFF_MIRROR)
    unit = LINEAR_UNIT * size
    return Unknown(parameter, start, (low - start) / unit, (high - start) / unit, unit)


def keys_moved_by(cell: Cell, key: str) -> list[str]:
    """The key itself or, of a name from [parameters], the keys that use it."""
    if not key.startswith("parameters."):
        return [key]
    before, after = cell.numbers(), cell.numbers({key: 1.001 * cell.numbers()[key] or 1e-9})
    return [k for k in before if before[k] != after[k] and not k.startswith("parameters.")]


def _is_magnitude(key: str) -> bool:
    path = tuple(key.split("."))
    rule = keys.key_at(path)
    return rule.positive or rule.kind == keys.ANCHORING or path[-1] in _KEEP_SIGN


def _natural_power(parameter: Parameter, moved: list[str]) -> int:
    """A curve is nearly linear in a wall's compliance and in a thin layer's thickness, even at zero."""
    if parameter.kind == keys.ANCHORING:
        return -1
    return int(all(key.startswith("dielectric.") and key.endswith(".thickness") for key in moved))


def _mirror_values(cell: Cell, parameter: Parameter, moved: list[str]) -> Iterator[float]:
    """Values that lay every wall flat or upright. To either side lie mirror images, which measure alike."""
    if parameter.kind == keys.ANGLE and moved and all(key.endswith(".tilt") for key in moved):
        for value in (-math.pi / 2, 0.0, math.pi / 2):
            values = cell.values({parameter.key: value})
            walls = [wall for wall in values.walls.values() if wall.director is not None]
            is_even = not (values.material.e1 or values.material.e3 or np.count_nonzero(values.field.B) > 1)
            if is_even and all(wall.angles and abs(math.sin(2 * wall.angles[0])) < 1e-9 for wall in walls):
                yield value
