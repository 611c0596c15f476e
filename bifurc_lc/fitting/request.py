"""What is to be fitted to what, checked in full before any work starts."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bifurc_lc.cellfile.cell import Cell, Span
from bifurc_lc.cellfile.parameter import Parameter
from bifurc_lc.errors import InputError
from bifurc_lc.fitting.diagnosis.assumptions import assumptions
from bifurc_lc.fitting.instrument import check_azimuth, check_measurable
from bifurc_lc.fitting.status import FitNote
from bifurc_lc.fitting.unknowns import Unknown, free_numbers, free_parameters, overrides
from bifurc_lc.measured.curves import Measured, Reading
from bifurc_lc.measured.reading import Label, read_measurements
from bifurc_lc.measured.roles import WAVELENGTH, Asked
from bifurc_lc.measured.sheet import MOST_ROWS, too_large
from bifurc_lc.mesh.plan import MeshPlan
from bifurc_lc.physics.energy import wavenumbers
from bifurc_lc.runs.study import Study
from bifurc_lc.runs.workers.memory import check_size

SPARE_POINTS = 3  # beyond the number of unknowns: with fewer, the scatter cannot be told
MOST_THRESHOLDS = 1000  # a field this far above the threshold would break a cell down: it is a slip of units
MOST_SETTINGS = 20  # of a second parameter in one file: each may be a ramp of its own


@dataclass(frozen=True)
class FitRequest:
    """One fit. `notes` are what is known before it starts: what it assumes, and doubts about its files."""

    cell: Cell
    unknowns: list[Unknown]
    curves: list[Measured]
    readings: list[Reading]
    notes: list[FitNote]
    plans: list[MeshPlan]

    command = "fit"

    def describe(self) -> dict[str, Any]:
        """Everything that decides the results. Two fits are the same study if this is equal."""
        return _study(self.cell, [u.parameter for u in self.unknowns if u.rank == 1], self.curves)


@dataclass(frozen=True)
class SeriesRequest:
    """One fit for each group, or else why it cannot be had. `each` is as the user gave it."""

    cell: Cell
    free: list[Parameter]
    groups: dict[Label, FitRequest | InputError]
    readings: list[Reading]
    each: str
    grouped_by: str

    command = "fit"

    @property
    def fits(self) -> dict[Label, FitRequest]:
        return {label: own for label, own in self.groups.items() if isinstance(own, FitRequest)}

    def describe(self) -> dict[str, Any]:
        curves = [curve for own in self.fits.values() for curve in own.curves]
        return _study(self.cell, self.free, curves) | {"each": self.each, "groups": len(self.groups)}


def _study(cell: Cell, free: Sequence[Parameter], curves: Sequence[Measured]) -> dict[str, Any]:
    digest = hashlib.sha256()
    for curve in curves:
        digest.update(repr((curve.parameter.key, curve.quantity, dict(curve.fixed))).encode())
        digest.update(np.array([curve.x, curve.y, curve.is_falling]).tobytes())
    names = ",".join(parameter.name for parameter in free)
    return Study(cell).describe() | {"command": "fit", "free": names, "data": digest.hexdigest()[:12]}


def plan_fit(
    cell: Cell,
    data: Any,
    free: str | Iterable[str],
    mapping: Mapping[Any, str] | None,
    each: str | int | None = None,
) -> FitRequest | SeriesRequest:
    """`data` is a path or a DataFrame, or a list of those. A series is refused only if every group is."""
    parameters = free_parameters(cell, free)
    columns = {str(name): str(target) for name, target in (mapping or {}).items()}
    asked = Asked(cell, columns, [p.key for p in parameters], None if each is None else str(each).strip())
    found = read_measurements(asked, data)
    if asked.each is None:
        return _plan_one(cell, parameters, found.curves, found.readings)
    groups: dict[Label, FitRequest | InputError] = {}
    for label, curves in found.groups.items():
        try:
            groups[label] = (
                curves
                if isinstance(curves, InputError)
                else _plan_one(cell, parameters, curves, found.readings)
            )
        except InputError as error:
            groups[label] = error
    if len(errors := [own for own in groups.values() if isinstance(own, InputError)]) == len(groups):
        raise InputError(
            f"With --each {asked.each}, none of the {len(groups)} groups can be fitted. {errors[0]}"
        )
    return SeriesRequest(cell, parameters, groups, found.readings, asked.each, found.grouped_by)


def _plan_one(
    written: Cell, free: Sequence[Parameter], curves: list[Measured], readings: list[Reading]
) -> FitRequest:
    _check_extent(curves)
    cell = written
    for curve in curves:
        # A curve that gives no wavelength keeps the default, though another does give one.
        defaults = {WAVELENGTH: written.values().field.wavelength}
        for key, value in [(curve.parameter.key, curve.x.max()), *curve.fixed.items()]:
            if key not in cell.numbers():
                cell = cell.including(cell.parameter(key), defaults.get(key) or value)
    cell, unknowns = free_numbers(cell, free, curves)
    plans = []
    for curve in curves:
        low, high = float(curve.x.min()), float(curve.x.max())
        cell.check_range(curve.parameter.key, low, high)
        cell.check({**curve.fixed, curve.parameter.key: high})
        check_measurable(cell, curve)
        _check_drive(cell, curve)
        starts = overrides(unknowns, np.zeros(len(unknowns)))
        span = Span(cell, curve.parameter.key, low, high, {**curve.fixed, **starts})
        plans.append(span.mesh_plan())
        check_size(plans[-1])
        check_azimuth(span, curve)
    if (points := sum(len(curve.x) for curve in curves)) < len(unknowns) + SPARE_POINTS:
        raise InputError(
            f"{points} {'point is' if points == 1 else 'points are'} too few for {len(unknowns)} unknowns "
            f"and their errors. Give at least {len(unknowns) + SPARE_POINTS}, or free fewer numbers."
        )
    readings = [reading for reading in readings if reading["file"] in {curve.file for curve in curves}]
    notes = list(assumptions(written, unknowns, curves, readings))
    return FitRequest(cell, unknowns, curves, readings, notes, plans)


def _check_extent(curves: list[Measured]) -> None:
    if len({(curve.file, line) for curve in curves for line in curve.lines.tolist()}) > MOST_ROWS:
        raise too_large("The data", f"{MOST_ROWS:,} rows in one fit")
    for (file, column), count in Counter((curve.file, curve.column) for curve in curves).items():
        if count > MOST_SETTINGS:
            raise InputError(
                f"{file}: {column} holds {count} curves at different settings, and one fit takes at most "
                f"{MOST_SETTINGS}. Keep fewer of them, or give --each with the column of those settings."
            )


def _check_drive(cell: Cell, curve: Measured) -> None:
    largest = float(max(curve.x, key=abs))
    thresholds = wavenumbers(cell.values({**curve.fixed, curve.parameter.key: largest}))[0] / np.pi
    if thresholds > MOST_THRESHOLDS:
        name, unit = curve.parameter.name, curve.parameter.unit
        raise InputError(
            f"{curve.file} goes to {name} = {largest / curve.parameter.factor:g} {unit}, where the field in "
            f"{cell.name} is about {thresholds:,.0f} times its threshold. Check that column's unit, which "
            "--map COLUMN=QUANTITY:UNIT can set, and the cell's constants."
        )
