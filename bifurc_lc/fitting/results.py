"""A fit's folder: its tables and its description, written and read."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, TypedDict

import pandas as pd

from bifurc_lc.cellfile.cell import Cell, cell_from_document
from bifurc_lc.cellfile.stage6_check import Stored
from bifurc_lc.errors import InputError
from bifurc_lc.measured.reading import Label, as_text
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
    """One fit. `tables` holds "fit", "correlations", "residuals" and "model".

    A group holds on to its `series`, with which a temporary folder would go.
    """

    def __init__(
        self,
        folder: Path,
        manifest: dict[str, Any],
        tables: dict[str, pd.DataFrame],
        series: "SeriesResults | None" = None,
    ) -> None:
        self.folder, self.manifest, self.tables, self.series = folder, manifest, tables, series
        self.name: str = manifest["name"]
        self.unknowns: list[Shown] = manifest["unknowns"]

    @cached_property
    def cell(self) -> Cell:
        if self.manifest["fitted_cell"] is None:
            raise InputError(f"{self.name} has no fitted cell: {self.notes('failure')[0]}.")
        return cell_from_document(self.manifest["fitted_cell"], self.name, self.folder, Stored())

    def curves(self) -> Iterator[tuple[CurveRecord, pd.DataFrame, pd.DataFrame]]:
        """Each curve, with its rows of the residuals and of the model."""
        for number, record in enumerate(self.manifest["curves"]):
            points, line = (self.tables[name] for name in ("residuals", "model"))
            yield record, points[points["curve"] == number], line[line["curve"] == number]

    def notes(self, severity: str) -> list[str]:
        own = [note["text"] for note in self.manifest["notes"] if note["severity"] == severity]
        return [*self.manifest["cell_warnings"] * (severity == "warning"), *own]


class SeriesResults:
    """One fit for each group. The last column of each of the `tables` says whose rows they are."""

    def __init__(self, folder: Path, manifest: dict[str, Any], tables: dict[str, pd.DataFrame]) -> None:
        self.folder, self.manifest, self.tables = folder, manifest, tables
        self.name: str = manifest["name"]
        self.grouped_by: str = manifest["grouped_by"]
        self.groups: dict[Label, FitResults] = {
            about["label"]: self._group(about) for about in manifest["groups"]
        }

    def _group(self, about: dict[str, Any]) -> FitResults:
        label = as_text(about["label"])
        own = {
            name: t[t.iloc[:, -1].map(as_text) == label].iloc[:, :-1].reset_index(drop=True)
            for name, t in self.tables.items()
        }
        names = [shown["name"] for shown in about["unknowns"] if about["curves"]]
        own["correlations"] = own["correlations"][[own["correlations"].columns[0], *names]]
        files = {curve["file"] for curve in about["curves"]}
        readings = [reading for reading in self.manifest["readings"] if reading["file"] in files]
        return FitResults(
            self.folder,
            self.manifest | about | {"name": f"{self.name}, {label}", "readings": readings},
            own,
            self,
        )

    def notes(self, severity: str) -> list[str]:
        """Each text once: after the labels of its groups, unless every group that was fitted has it."""
        fitted = [as_text(label) for label, own in self.groups.items() if own.manifest["curves"]]
        holders: dict[str, list[str]] = {}
        for label, own in self.groups.items():
            for text in own.notes(severity):
                holders.setdefault(text, []).append(as_text(label))
        return [
            text if labels == fitted else f"{', '.join(labels)}: {text}" for text, labels in holders.items()
        ]


def results_of(
    folder: Path, manifest: dict[str, Any], tables: dict[str, pd.DataFrame]
) -> FitResults | SeriesResults:
    return (SeriesResults if "groups" in manifest else FitResults)(folder, manifest, tables)


def open_results(folder: Path) -> FitResults | SeriesResults:
    manifest = read_manifest(folder)
    again = "Run the same command again."
    if not holds_fit(folder):
        raise InputError(f"{folder} holds no fit. Open it with open_run.")
    if not manifest["finished"]:
        raise InputError(f"The fit in {folder} was interrupted, and has no results. {again}")
    groups = manifest.get("groups")
    needed = {"readings", "rows", *["grouped_by"] * bool(groups)}
    of_each = {"unknowns", "curves", "notes", "fitted_cell", "cell_warnings", *["label"] * bool(groups)}
    if not needed <= manifest.keys() or not all(of_each <= about.keys() for about in groups or [manifest]):
        raise InputError(f"{folder / 'run.json'} is damaged. {again}")
    tables = {}
    for name in FIT_TABLES:
        words = [0] * (name in ("fit", "correlations")) + [-1] * bool(
            groups and isinstance(groups[0]["label"], str)
        )
        try:
            table = read_table(folder / f"{name}.csv", words)
        except (OSError, ValueError):
            table = pd.DataFrame()
        if [len(table), *table.columns] != manifest["rows"].get(name):
            raise InputError(f"{folder / name}.csv is missing or damaged. {again}")
        tables[name] = (
            table.astype({"unit": object}).fillna({"unit": ""}).infer_objects() if name == "fit" else table
        )
    return results_of(folder, manifest, tables)
