"""A fit's folder: its tables and its description, written and read."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, TypedDict

import pandas as pd

from bifurc_lc.cellfile.cell import Cell, cell_from_document
from bifurc_lc.cellfile.stage6_check import Stored
from bifurc_lc.errors import InputError
from bifurc_lc.runs.folder.files import FIT_TABLES, holds_fit, read_manifest
from bifurc_lc.runs.folder.tables import read_table


class Shown(TypedDict):
    """A number in SI, divided by `factor`, is in `unit`: the one that the user wrote."""

    name: str
    unit: str
    factor: float


class CurveRecord(TypedDict):
    """`x` names its column in residuals.csv and model.csv. `fixed` holds what other columns set, in SI."""

    file: str
    column: str
    x: Shown
    y: Shown
    fixed: dict[str, float]


class FitResults:
    """`tables` holds "fit", "correlations", "residuals" and "model"."""

    def __init__(self, folder: Path, manifest: dict[str, Any], tables: dict[str, pd.DataFrame]) -> None:
        self.folder, self.manifest, self.tables = folder, manifest, tables
        self.name: str = manifest["name"]
        self.finished: bool = manifest["finished"]
        self.unknowns: list[Shown] = manifest["unknowns"]

    @classmethod
    def open(cls, folder: Path) -> "FitResults":
        manifest = read_manifest(folder)
        again = "Run the same command again."
        if not holds_fit(folder):
            raise InputError(f"{folder} holds no fit. Open it with open_run.")
        if not manifest["finished"]:
            raise InputError(f"The fit in {folder} was interrupted, and has no results. {again}")
        if not {"unknowns", "curves", "readings", "notes", "rows", "fitted_cell"} <= manifest.keys():
            raise InputError(f"{folder / 'run.json'} is damaged. {again}")
        tables = {}
        for name in FIT_TABLES:
            try:
                table = read_table(folder / f"{name}.csv", words=[0] * (name in ("fit", "correlations")))
            except (OSError, ValueError):
                table = pd.DataFrame()
            if [len(table), *table.columns] != manifest["rows"].get(name):
                raise InputError(f"{folder / name}.csv is missing or damaged. {again}")
            tables[name] = table.fillna({"unit": ""})
        return cls(folder, manifest, tables)

    @cached_property
    def cell(self) -> Cell:
        return cell_from_document(self.manifest["fitted_cell"], self.name, self.folder, Stored())

    def curves(self) -> Iterator[tuple[CurveRecord, pd.DataFrame, pd.DataFrame]]:
        """Each curve, with its rows of the residuals and of the model."""
        for number, record in enumerate(self.manifest["curves"]):
            points, line = (self.tables[name] for name in ("residuals", "model"))
            yield record, points[points["curve"] == number], line[line["curve"] == number]

    def notes(self, severity: str) -> list[str]:
        return [note["text"] for note in self.manifest["notes"] if note["severity"] == severity]
