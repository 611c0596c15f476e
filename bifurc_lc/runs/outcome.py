"""What a run gathers for its tables and its summary."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from bifurc_lc.continuation.status import Cause, Note, Severity, Status
from bifurc_lc.runs.rows import Row, StateRecord

Wording = Callable[[Note | Cause], str]


@dataclass
class Outcome:
    states: list[StateRecord] = field(default_factory=list)
    events: list[Row] = field(default_factory=list)
    curves: list[Row] = field(default_factory=list)
    branch_ends: dict[int, tuple[Status, Status]] = field(default_factory=dict)
    loops: list[dict[str, Any]] = field(default_factory=list)
    notes: list[tuple[Note, float | None]] = field(default_factory=list)  # each with its slice
    set_aside: set[Status] = field(default_factory=set)
    ran_dry: bool = True
    unswitched: int = 0

    def tell(self, severity: Severity, status: Status, over: float | None = None, **facts: Any) -> None:
        self.notes.append((Note(severity, status, facts), over))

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
        found = {"branch_ends": ends, "hysteresis": self.loops, "search": search}
        return {**found, "doubts": doubts, "notes": notes}
