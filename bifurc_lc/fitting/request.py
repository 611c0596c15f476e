"""What is to be fitted to what, checked in full before any work starts."""

import hashlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bifurc_lc.cellfile.cell import Cell, Span
from bifurc_lc.errors import InputError
from bifurc_lc.fitting.instrument import check_azimuth, check_measurable
from bifurc_lc.fitting.unknowns import Unknown, free_numbers
from bifurc_lc.measured.curves import Measured, Reading, read_curves
from bifurc_lc.measured.files import MOST_ROWS, Sheet, frame_sheet, read_sheet, too_large
from bifurc_lc.measured.table import find_table
from bifurc_lc.physics.energy import wavenumbers
from bifurc_lc.runs.study import Study
from bifurc_lc.runs.workers.memory import check_size

SPARE_POINTS = 3  # beyond the number of unknowns: with fewer, the scatter cannot be told
MOST_THRESHOLDS = 1000  # a field this far above the threshold would break a cell down: it is a slip of units


@dataclass(frozen=True)
class FitRequest:
    cell: Cell
    unknowns: list[Unknown]
    curves: list[Measured]
    readings: list[Reading]

    command = "fit"

    def describe(self) -> dict[str, Any]:
        """Everything that decides the results. Two fits are the same study if this is equal."""
        digest = hashlib.sha256()
        for curve in self.curves:
            digest.update(repr((curve.parameter.key, curve.quantity, dict(curve.fixed))).encode())
            digest.update(np.array([curve.x, curve.y, curve.is_falling]).tobytes())
        free = ",".join(unknown.parameter.name for unknown in self.unknowns)
        return Study(self.cell).describe() | {"command": "fit", "free": free, "data": digest.hexdigest()[:12]}


def plan_fit(
    cell: Cell, data: Any, free: str | Iterable[str], mapping: Mapping[Any, str] | None
) -> FitRequest:
    """`data` is a path or a DataFrame, or a list of those."""
    names = [
        name.strip()
        for entry in ([free] if isinstance(free, str) else free)
        for name in str(entry).split(",")
    ]
    tables = [find_table(sheet) for sheet in _sheets(data)]
    curves, readings = read_curves(cell, tables, {str(k): str(v) for k, v in (mapping or {}).items()})
    if sum(reading["rows"] for reading in readings) > MOST_ROWS:
        raise too_large("The data", f"{MOST_ROWS:,} rows in all")
    for curve in curves:
        settings = [(curve.parameter.key, curve.x.max()), *curve.fixed.items()]
        for key, value in (setting for setting in settings if setting[0] not in cell.numbers()):
            cell = cell.including(cell.parameter(key), value)
    cell, unknowns = free_numbers(cell, list(filter(None, names)), curves)
    for curve in curves:
        low, high = float(curve.x.min()), float(curve.x.max())
        cell.check_range(curve.parameter.key, low, high)
        cell.check({**curve.fixed, curve.parameter.key: high})
        check_measurable(cell, curve)
        _check_drive(cell, curve)
        starts = {unknown.parameter.key: unknown.start for unknown in unknowns}
        span = Span(cell, curve.parameter.key, low, high, {**curve.fixed, **starts})
        check_size(span.mesh_plan())
        check_azimuth(span, curve)
    if (points := sum(len(curve.x) for curve in curves)) < len(unknowns) + SPARE_POINTS:
        raise InputError(
            f"{points} points are too few for {len(unknowns)} unknowns and their errors. "
            f"Give at least {len(unknowns) + SPARE_POINTS}, or free fewer numbers."
        )
    return FitRequest(cell, unknowns, curves, readings)


def _check_drive(cell: Cell, curve: Measured) -> None:
    largest = float(max(curve.x, key=abs))
    thresholds = wavenumbers(cell.values({**curve.fixed, curve.parameter.key: largest}))[0] / np.pi
    if thresholds > MOST_THRESHOLDS:
        name, unit = curve.parameter.name, curve.parameter.unit
        raise InputError(
            f"{curve.file} goes to {name} = {largest / curve.parameter.factor:g} {unit}, where the field in "
            f"{cell.name} is about {thresholds:,.0f} times its threshold. Check that column's unit, which "
            "--map can set, as in --map 1=V:mV, and the cell's constants."
        )


def _sheets(data: Any) -> list[Sheet]:
    sources, sheets = list(data) if isinstance(data, list | tuple) else [data], []
    for number, source in enumerate(sources, start=1):
        if isinstance(source, str | os.PathLike):
            sheets.append(read_sheet(os.fspath(source)))
        elif hasattr(source, "itertuples"):
            sheets.append(frame_sheet(f"DataFrame {number}" if len(sources) > 1 else "the DataFrame", source))
        else:
            raise InputError(f"Data are given as a path or a pandas DataFrame, not {type(source).__name__}.")
    names = [sheet.name for sheet in sheets]
    if not names or len(set(names)) < len(names):
        raise InputError("Give at least one measured file, and each file only once.")
    return sheets
