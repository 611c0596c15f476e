"""The tables of a switch. Its `branches` are the rows of its trace that have a stored state."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bifurc_lc.continuation.status import Status
from bifurc_lc.runs.folder.rows import MEASURED, TIMES, TRACE, TWISTS
from bifurc_lc.runs.folder.tables import build_tables, read_table, read_whole

_KINDS = {"leg": "int64", "state": "Int64", "quantity": str, "overshoots": bool}


def trace_tables(
    study: dict[str, Any], holds: list[dict[str, Any]], rows: list[dict[str, Any]]
) -> dict[str, pd.DataFrame]:
    """trace.csv and times.csv. A hold that has not settled has no swing, and so no times."""
    name, trace = study["parameter"]["name"], _typed(pd.DataFrame(rows, columns=[*TRACE]))
    unused = [column for column in (*MEASURED, *TWISTS) if trace[column].isna().all() or column == name]
    changes = [
        {**hold, "quantity": quantity, **hold["changes"][quantity]}
        for hold in holds
        for quantity in TRACE
        if hold["ending"] == Status.SETTLED and quantity in hold["changes"]
    ]
    times = _typed(pd.DataFrame(changes, columns=[*TIMES]))
    times["response"] = np.subtract(times["t90"], times["t10"])
    return {"trace": trace.drop(columns=unused).rename(columns={"value": name}), "times": times}


def read_traces(folder: Path, manifest: dict[str, Any]) -> dict[str, pd.DataFrame]:
    def read(path: Path) -> pd.DataFrame:
        return _typed(read_table(path, ()))

    return {
        name: read_whole(folder, manifest, name, {*columns} - {"value", *MEASURED, *TWISTS}, read)
        for name, columns in (("trace", TRACE), ("times", TIMES))
    }


def with_stored_states(study: dict[str, Any], tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """These tables, and those by which any run's states are found. A leg counts as a branch."""
    stored = tables["trace"].dropna(subset="state").astype({"state": "int64"}).reset_index(drop=True)
    return build_tables(study, [], [], []) | tables | {"branches": stored.assign(branch=stored["leg"])}


def _typed(table: pd.DataFrame) -> pd.DataFrame:
    return table.astype({column: _KINDS.get(column, float) for column in table.columns})
