"""What a fit takes for granted, of all that changes its values."""

from collections.abc import Callable, Iterator, Sequence

from bifurc_lc.cellfile import keys
from bifurc_lc.cellfile.cell import Cell
from bifurc_lc.fitting.instrument import MEASUREMENT_KEYS
from bifurc_lc.fitting.status import FitNote, FitStatus
from bifurc_lc.fitting.unknowns import Unknown, keys_moved_by
from bifurc_lc.measured.curves import Measured, Reading
from bifurc_lc.measured.roles import OPTICAL, WAVELENGTH

_CONSTANTS = ("K1", "K2", "K3", "eps_perp", "eps_a", "eps_par")
_DEFAULTS = {"stray": "0", "gain": "1", "offset": "0", "residual_retardation": "0"}


def assumptions(
    cell: Cell, unknowns: Sequence[Unknown], curves: Sequence[Measured], readings: Sequence[Reading]
) -> Iterator[FitNote]:
    """`cell` is as the user gave it. What may well be untrue is a warning."""

    def called(column: str, file: str) -> str:
        """Names the file only if there are several, so that the groups of a series share one note."""
        return f"{column} of {file}" if len(readings) > 1 else column

    for reading in readings:
        yield from (FitNote("warning", FitStatus.OF_THE_FILE, {"text": text}) for text in reading["warnings"])
        for taken in reading["taken"]:
            if taken["is_assumed"]:
                facts = {"column": called(taken["column"], reading["file"]), "unit": taken["unit"]}
                yield FitNote("info", FitStatus.ASSUMED_UNIT, facts)
    free = {unknown.parameter.key for unknown in unknowns}
    if cell.physical:
        yield from _of_light(cell, free, [curve for curve in curves if curve.quantity in OPTICAL], called)
        if any(curve.parameter.key == "field.V" for curve in curves):
            yield FitNote("info", FitStatus.RMS_VOLTAGE)
    if held := ", ".join(_held(cell, free, curves)):
        yield FitNote("info", FitStatus.HELD, {"numbers": held})
    if detectors := {u.rank: u.detector for u in unknowns if u.detector}:
        listed = [
            f"{rank} is {called(column, file)}" + (f" at {_in_nm(light)}" if light else "")
            for rank, (file, column, light) in detectors.items()
        ]
        names = " and ".join(u.name for u in unknowns if u.detector and u.rank == 1)
        yield FitNote("info", FitStatus.DETECTORS, {"names": names, "detectors": "; ".join(listed)})


def _in_nm(wavelength: float) -> str:
    return f"{wavelength / 1e-9:g} nm"


def _of_light(
    cell: Cell, free: set[str], curves: list[Measured], called: Callable[[str, str], str]
) -> Iterator[FitNote]:
    given = cell.numbers().keys() | free
    has_dispersion = any(f"material.{name}" in given for name in keys.CAUCHY)
    default = cell.values().field.wavelength or 0.0
    unlit = [
        called(curve.column, curve.file)
        for curve in curves
        if WAVELENGTH not in {*given, *curve.fixed, curve.parameter.key}
        and (curve.is_phase or curve.quantity == "transmission" or has_dispersion)
    ]
    if unlit:
        facts = {"columns": ", ".join(dict.fromkeys(unlit)), "wavelength": _in_nm(default)}
        yield FitNote("warning", FitStatus.DEFAULT_WAVELENGTH, facts)
    if curves and not has_dispersion:
        colours = sorted(
            {
                curve.fixed.get(WAVELENGTH) or cell.values(curve.fixed).field.wavelength or 0.0
                for curve in curves
            }
        )
        is_ramped = any(curve.parameter.key == WAVELENGTH for curve in curves)
        if is_ramped or WAVELENGTH in given or colours != [default]:
            wavelengths = "every wavelength" if is_ramped else ", ".join(map(_in_nm, colours))
            yield FitNote("info", FitStatus.NO_DISPERSION, {"wavelengths": wavelengths})


def _held(cell: Cell, free: set[str], curves: Sequence[Measured]) -> Iterator[str]:
    """The numbers that a library material or a default may have supplied unnoticed, and the thickness."""
    numbers, quantities = cell.numbers(), {curve.quantity for curve in curves}
    varied = free | {key for curve in curves for key in (curve.parameter.key, *curve.fixed)}
    varied |= {moved for key in varied & numbers.keys() for moved in keys_moved_by(cell, key)}
    if varied & {"material.eps_a", "material.eps_par"}:
        varied |= {"material.eps_a", "material.eps_par"}
    indices = ("n_o", "n_e", *keys.CAUCHY) if quantities.intersection(OPTICAL) else ()
    listed = ["geometry.thickness", *(f"material.{name}" for name in (*_CONSTANTS, *indices))]
    listed += [
        f"measurement.{name}" for quantity in sorted(quantities) for name in MEASUREMENT_KEYS[quantity]
    ]
    for key in dict.fromkeys(key for key in listed if key not in varied):
        name = key.rpartition(".")[2]
        if key in numbers:
            parameter = cell.parameter(key)
            yield f"{name} = {numbers[key] / parameter.factor:g} {parameter.unit}".strip()
        elif name in _DEFAULTS:
            yield f"{name} = {_DEFAULTS[name]}"
    if "transmission" in quantities and "field.analyser" not in numbers.keys() | varied:
        yield "and a crossed analyser"
