"""The tables, as pandas frames and as CSV files."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bifurc_lc._tolerances import EQUAL_ENERGY, SAFETY
from bifurc_lc.errors import InputError
from bifurc_lc.runs.folder.files import atomic
from bifurc_lc.runs.folder.rows import (
    AXES,
    BRANCHES,
    CONNECTIONS,
    CORES,
    DEFECTS,
    FLAGS,
    LOCI,
    MEASURED,
    NEWER,
    TABLES,
    TWISTS,
    WHOLE_NUMBERS,
    ConnectionRow,
    Row,
    StateRecord,
)

_FORMULA = re.compile(r"'*(\s*[-=+@]|[\t\r])")  # also behind apostrophes, so that adding one can be undone


def axis_names(study: dict[str, Any]) -> dict[str, str]:
    """The user's names for the records' `value` and `over`."""
    axes = zip(AXES, (study["parameter"], study["over"]), strict=True)
    return {column: axis["name"] for column, axis in axes if axis}


def build_tables(
    study: dict[str, Any], states: list[StateRecord], events: list[Row], curves: list[Row]
) -> dict[str, pd.DataFrame]:
    records: dict[str, list[Any]] = {
        "branches": [about["row"] for about in states],
        "events": events,
        "levels": [level for about in states for level in about["levels"]],
        "curves": curves,
    }
    tables = {name: _typed(pd.DataFrame(rows, columns=[*TABLES[name]])) for name, rows in records.items()}
    branches = tables["branches"]
    for column in ("theta_m", "energy"):
        branches[f"{column}_error"] = (branches[column] - branches[f"{column}_exact"]).abs()
    branches["ground_state"] = _ground_states(branches, np.array([about["energy_unit"] for about in states]))
    if study.get("ramp"):  # with no search, nothing is known to be lowest
        branches["ground_state"] = pd.array([None] * len(branches), dtype="boolean")
    names = axis_names(study)
    unused = [
        c
        for c in (*MEASURED, *TWISTS, *CORES)
        if branches[c].isna().all() and tables["curves"][c].isna().all()
    ]
    unused += ["relaxation_time"] * bool(branches["relaxation_time"].isna().all())
    unused += [column for column in NEWER if column in names.values()]
    unused += [column for column in AXES if column not in names]
    return {key: t.drop(columns=unused, errors="ignore").rename(columns=names) for key, t in tables.items()}


def ramp_table(branches: pd.DataFrame, rows: list[tuple[str, int]]) -> pd.DataFrame:
    """The rows of these states, each after its direction."""
    places = pd.Index(branches["state"]).get_indexer([state for _, state in rows])
    ramp = branches.iloc[places].reset_index(drop=True)
    # A parameter that is called `direction` keeps its name.
    name = "direction" if "direction" not in ramp else "ramp direction"
    ramp.insert(0, name, pd.Series([way for way, _ in rows], dtype=str))
    return ramp


def connections_table(rows: list[ConnectionRow]) -> pd.DataFrame:
    return _typed(pd.DataFrame(rows, columns=[*CONNECTIONS]))


def defects_table(states: list[StateRecord]) -> pd.DataFrame:
    rows = [{"state": about["row"]["state"], **each} for about in states for each in about.get("defects", ())]
    return _typed(pd.DataFrame(rows, columns=[*DEFECTS]))


def loci_table(study: dict[str, Any], rows: list[Row]) -> pd.DataFrame:
    names, table = axis_names(study), _typed(pd.DataFrame(rows, columns=[*LOCI]))
    own = {"locus": "locus number"} if "locus" in names.values() else {}
    return table.drop(columns=[column for column in AXES if column not in names]).rename(columns=names | own)


def _typed(table: pd.DataFrame, parameters: Iterable[str] = ()) -> pd.DataFrame:
    kinds = {"kind": str, **dict.fromkeys(WHOLE_NUMBERS, "int64"), **dict.fromkeys(FLAGS, bool)}
    kinds |= {
        "saddle": "int64",
        "state_a": "Int64",
        "state_b": "Int64",
        "defects": "Int64",
        "locus number": "int64",
    }
    kinds |= dict.fromkeys(parameters, float)
    return table.astype({column: kinds.get(column, float) for column in table.columns})


def _ground_states(branches: pd.DataFrame, energy_unit: np.ndarray) -> pd.Series:
    """Stable, and lowest at its point to within the errors. If an unstable state is lower, none is."""
    points, energy = [branches[column].fillna(0.0) for column in AXES], branches["energy"]
    slack = EQUAL_ENERGY * (energy.abs() + energy_unit)
    doubt = SAFETY * branches["mesh_error"].abs().fillna(0.0) + slack
    lowest = (energy + doubt).groupby(points).transform("min")
    stable = branches.where(branches["stable"]).sort_values("energy", kind="stable")
    best = stable[["energy", "mesh_error"]].fillna({"mesh_error": 0.0}).groupby(points).transform("first")
    best, error = best.reindex(branches.index), branches["mesh_error"].fillna(0.0)
    # What two states' errors have in common cancels, so only the rest can hide a tie.
    tie = np.minimum(SAFETY * (error - best["mesh_error"]).abs(), error.abs().where(~branches["defect"], 0.0))
    return branches["stable"] & (energy - slack - tie <= best["energy"]) & (energy - doubt <= lowest)


def _as_text(text: str) -> str:
    """Puts an apostrophe before what a spreadsheet would take for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def _as_written(text: str) -> str:
    return text.removeprefix("'") if _FORMULA.match(text) else text


def _with_text_changed(table: pd.DataFrame, change: Callable[[str], str]) -> pd.DataFrame:
    """A copy with `change` applied to every heading, and to every cell that holds text."""
    table = table.rename(columns=change)
    for position, (_, cells) in enumerate(table.items()):
        if not pd.api.types.is_numeric_dtype(cells):
            table.isetitem(position, cells.map(lambda cell: change(cell) if isinstance(cell, str) else cell))
    return table


def write_tables(folder: Path, tables: dict[str, pd.DataFrame]) -> None:
    for name, table in tables.items():
        with atomic(folder / f"{name}.csv", durable=True) as file:
            _with_text_changed(table, _as_text).to_csv(file, index=False, lineterminator="\n")


def read_table(path: Path, words: Iterable[int]) -> pd.DataFrame:
    """A table as it was given to `write_tables`. The columns at the positions `words` hold text."""
    headings = pd.read_csv(path, nrows=0).columns
    kinds = {headings[position]: str for position in words}
    # Later releases of pandas always parse exactly, and object to being asked.
    exactly = (
        {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}
    )
    table = pd.read_csv(path, dtype=kinds, keep_default_na=False, na_values="", **exactly)
    return _with_text_changed(table, _as_written)


def read_tables(folder: Path, manifest: dict[str, Any]) -> dict[str, pd.DataFrame]:
    names = {_as_text(name): name for name in axis_names(manifest["study"]).values()}
    optional = {"ramp": BRANCHES, "connections": CONNECTIONS, "loci": LOCI, "defects": DEFECTS}

    def read(path: Path) -> pd.DataFrame:
        # Read as text: Python then parses each number exactly, which not every pandas does.
        table = pd.read_csv(path, dtype=object).rename(columns=names)
        for flag in {*FLAGS} & {*table.columns}:
            table[flag] = table[flag] == "True"
        words = [*table.columns[:1]] * (path.stem == "ramp")
        parameters = () if path.stem in ("connections", "defects") else names.values()
        table = table[words].astype(str).join(_typed(table.drop(columns=words), parameters))
        if manifest["study"].get("ramp") and "ground_state" in table:
            table["ground_state"] = pd.array([None] * len(table), dtype="boolean")
        return table

    stored = TABLES | {k: v for k, v in optional.items() if k in manifest["rows"]}
    return {
        name: read_whole(folder, manifest, name, {*columns} - {*AXES, *MEASURED, *NEWER}, read)
        for name, columns in stored.items()
    }


def read_whole(
    folder: Path, manifest: dict[str, Any], name: str, needed: set[str], read: Callable[[Path], pd.DataFrame]
) -> pd.DataFrame:
    """The table of this name, if it has the columns that are `needed` and all of its rows."""
    path = folder / f"{name}.csv"
    with suppress(OSError, ValueError, KeyError):
        table = read(path)
        if needed <= {*table.columns} and len(table) == manifest["rows"][name]:
            return table
    raise InputError(f"{path} is missing or damaged. Run the same command again to rebuild it.")
