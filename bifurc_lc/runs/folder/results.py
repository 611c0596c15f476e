"""Reading a run folder, finished or not."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from bifurc_lc.cellfile.cell import Cell, cell_from_document
from bifurc_lc.cellfile.stage6_check import Stored
from bifurc_lc.errors import InputError
from bifurc_lc.physics.values import Pattern
from bifurc_lc.runs.folder import codec
from bifurc_lc.runs.folder.files import OUTLINE, holds_fit, read_manifest, state_path, stored_files
from bifurc_lc.runs.folder.states import State, StoredPattern, read_state
from bifurc_lc.runs.folder.tables import build_tables, read_tables
from bifurc_lc.runs.folder.traces import read_traces, trace_tables, with_stored_states
from bifurc_lc.runs.study import MESH_READING


@dataclass(frozen=True)
class AxisLabel:
    """A swept parameter: its column, the unit that the user wrote, that unit in SI, and its values in SI."""

    name: str
    unit: str
    factor: float
    values: list[float]


class Results:
    """`tables` holds "branches", "events", "levels" and "curves"; of a switch also "trace" and "times"."""

    def __init__(self, folder: Path, manifest: dict[str, Any], tables: dict[str, pd.DataFrame]) -> None:
        study = manifest["study"]
        self.is_switch = "switch" in study
        self.folder, self.manifest = folder, manifest
        self.tables = tables if "branches" in tables else with_stored_states(study, tables)
        self.name: str = manifest["name"]
        self.finished: bool = manifest["finished"]
        self.parameter, self.over = (
            axis and AxisLabel(axis["name"], axis["unit"], axis["factor"], axis["values"])
            for axis in (study["parameter"], study["over"])
        )
        self.textures: dict[int, Any] = {}  # what the report has read off each state so far

    @classmethod
    def open(cls, folder: Path) -> "Results":
        if holds_fit(folder):
            raise InputError(
                f"{folder} holds a fit, which has no states. Use show, plot or open_fit; or sweep its cell."
            )
        manifest = read_manifest(folder)
        try:
            if "switch" in manifest["study"]:
                return cls(folder, *_switch_so_far(folder, manifest))
            tables = (
                read_tables(folder, manifest) if manifest["finished"] else _tables_so_far(folder, manifest)
            )
            return cls(folder, manifest, tables)
        except (KeyError, TypeError, AttributeError):
            raise InputError(
                f"{folder / 'run.json'} is damaged. Restore it, or run again in a new folder."
            ) from None

    @cached_property
    def cell(self) -> Cell:
        study = self.manifest["study"]
        stored = Stored(MESH_READING not in study, study.get("periods", 1))
        return cell_from_document(study["cell"], self.name, self.folder, stored)

    def unit(self, column: str) -> str:
        """The unit of a column in the tables; empty for a scaled cell or a pure number."""
        return self.manifest["units"].get(column, "")

    def state(self, number: int) -> State:
        numbers = self.tables["branches"]["state"]
        if number not in numbers.to_numpy():
            table = "trace.csv" if self.is_switch else "branches.csv"
            ids = f"Its states are in {table}, from {numbers.min()} to {numbers.max()}"
            known = ids if len(numbers) else "It has none yet"
            raise InputError(f"This run has no state {number}. {known}.")
        path = state_path(self.folder, int(number))
        if (data := read_state(path)) is None:
            raise InputError(f"{path} is missing or damaged. Run the same command again to compute it anew.")
        return State(self.cell, data)

    def as_guesses(self, number: int | None) -> list[Pattern]:
        """One state, or all of them, as guesses for another run."""
        numbers = self.tables["branches"]["state"] if number is None else [number]
        return [StoredPattern(self.state(each)) for each in numbers]


def _switch_so_far(folder: Path, manifest: dict[str, Any]) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """The manifest and the tables of a switch; if it is unfinished, with the holds that have ended."""
    if manifest["finished"]:
        return manifest, read_traces(folder, manifest)
    try:
        outline = codec.read(folder / OUTLINE)
    except codec.DAMAGE:
        outline = {"start": None, "holds": [], "trace": []}
    tables = trace_tables(manifest["study"], outline["holds"], outline.pop("trace"))
    return manifest | outline, tables


def _tables_so_far(folder: Path, manifest: dict[str, Any]) -> dict[str, pd.DataFrame]:
    states = [data.about for path in stored_files(folder, "states") if (data := read_state(path))]
    try:
        outline = codec.read(folder / OUTLINE)
    except codec.DAMAGE:
        outline = {"events": [], "curves": []}
    study = manifest["study"] | ({} if outline.get("knows_ground", True) else {"ramp": True})
    return build_tables(study, states, outline["events"], outline["curves"])
