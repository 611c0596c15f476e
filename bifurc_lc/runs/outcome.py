"""What a run gathers for its tables and its summary."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import groupby, product
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurc_lc._tolerances import EQUAL_ENERGY, SAFETY
from bifurc_lc.continuation.status import Cause, Note, Severity, Status
from bifurc_lc.models.remarks import Remark
from bifurc_lc.runs.folder.rows import ConnectionRow, Row, StateRecord

if TYPE_CHECKING:  # pandas is loaded late, while the workers work
    import pandas as pd

Wording = Callable[[Note | Cause], str]
Preview = Callable[["Outcome", bool], None]  # sees the ramp, with True, and later all the stable states

ENDS_AT_STRIPES = "warning", Status.RAMP_MEETS_STRIPES


@dataclass
class Outcome:
    states: list[StateRecord] = field(default_factory=list)
    events: list[Row] = field(default_factory=list)
    curves: list[Row] = field(default_factory=list)
    branch_ends: dict[int, tuple[Status, Status]] = field(default_factory=dict)
    sources: dict[int, int] = field(default_factory=dict)  # by branch: a number that its images share
    loops: list[dict[str, Any]] = field(default_factory=list)
    ramp: list[tuple[str, int]] = field(default_factory=list)  # the direction and state of each row
    ramp_jumps: list[dict[str, Any]] = field(default_factory=list)
    loci: list[Row] = field(default_factory=list)
    connections: list[ConnectionRow] = field(default_factory=list)
    no_barrier: Mapping[str, int] = field(default_factory=dict)  # how many stable rows, by the reason
    notes: list[tuple[Note, float | None]] = field(default_factory=list)  # each with its slice
    set_aside: set[str] = field(default_factory=set)
    ran_dry: bool = True
    unswitched: int = 0

    def tell(self, severity: Severity, status: Status, over: float | None = None, **facts: Any) -> None:
        self.notes.append((Note(severity, status, facts), over))

    def check_rows(self, values: Iterable[float], overs: Iterable[float | None]) -> None:
        """Every point has a stable state, and no saddle lies below them all. One failure is told of each."""
        at: dict[tuple[float, float | None], list[StateRecord]] = defaultdict(list)
        for about in self.states:
            at[about["row"]["value"], about["row"]["over"]].append(about)
        told = {(note.value, over) for note, over in self.notes if note.severity == "failure"}
        # A run that has only the ramp has warned that it knows nothing beyond stripes.
        told |= {(None, over) for n, over in self.notes if (n.severity, n.status) == ENDS_AT_STRIPES}
        for over, value in product(overs, values):
            if (status := _fault(at[value, over])) and not told & {(value, over), (None, over)}:
                self.notes.append((Note("failure", status, value=value), over))

    def tables(self, study: dict[str, Any]) -> dict[str, "pd.DataFrame"]:
        """Those that are written, by name."""
        from bifurc_lc.runs.folder.tables import (
            build_tables,
            connections_table,
            defects_table,
            loci_table,
            ramp_table,
        )

        tables = build_tables(study, self.states, self.events, self.curves)
        if study["parameter"]:
            tables["ramp"] = ramp_table(tables["branches"], self.ramp)
        if not study.get("ramp"):
            tables["connections"] = connections_table(self.connections)
            if study["over"] and not any(note.status == Status.NO_LOCI for note, _ in self.notes):
                tables["loci"] = loci_table(study, self.loci)
        if any("defects" in about for about in self.states):
            tables["defects"] = defects_table(self.states)
        return tables

    def summary(self, in_words: Wording) -> dict[str, Any]:
        """The part that goes in run.json."""
        doubts: dict[str, list[int]] = {}
        for about in self.states:
            for doubt in about["doubts"]:
                doubts.setdefault(doubt, []).append(about["row"]["state"])
        search = {"ran_dry": self.ran_dry, "set_aside": sorted(self.set_aside), "unswitched": self.unswitched}
        ends = [{"branch": b, "ends": [*map(in_words, map(Cause, e))]} for b, e in self.branch_ends.items()]
        notes = [
            {"severity": n.severity, "text": in_words(n), "value": n.value, "branch": n.branch, "over": over}
            for n, over in self.notes
        ]
        doubts = {doubt: sorted(states) for doubt, states in doubts.items()}
        images: dict[int, list[int]] = {}
        for branch, source in sorted(self.sources.items()):
            images.setdefault(source, []).append(branch)
        found = {
            "images": [*images.values()],
            "branch_ends": ends,
            "event_errors": [event.get("error") for event in self.events],
            "hysteresis": self.loops,
            "ramp_jumps": self.ramp_jumps,
            "search": search,
            "textures": [
                [len([*alike]), texture] for texture, alike in groupby(row["texture"] for row in self.curves)
            ],
        }
        return {**found, "no_barrier": self.no_barrier, "doubts": doubts, "notes": notes}


def _fault(states: list[StateRecord]) -> StrEnum | None:
    def bound(about: StateRecord, side: int) -> float:
        row = about["row"]
        slack = SAFETY * abs(np.nan_to_num(row["mesh_error"])) + EQUAL_ENERGY * (
            abs(row["energy"]) + about["energy_unit"]
        )
        return row["energy"] + side * slack

    wells = [bound(about, -1) for about in states if not about["row"]["morse_index"]]
    if not wells:
        lacks_limit = any(Remark.NO_LIMIT in about["doubts"] for about in states)
        return Remark.NO_STABLE_LIMIT if lacks_limit else Status.NO_STABLE_ROW
    return Status.SADDLE_IS_LOWEST if any(bound(about, 1) < min(wells) for about in states) else None
