"""What a run gathers for its tables and its summary."""

from dataclasses import asdict, dataclass, field
from typing import Any

from bifurc_lc.continuation.protocol import Note, Severity
from bifurc_lc.runs.states import Record


@dataclass
class Harvest:
    states: list[Record] = field(default_factory=list)  # the `about` of each state file
    events: list[Record] = field(default_factory=list)
    curves: list[Record] = field(default_factory=list)
    branch_ends: list[Record] = field(default_factory=list)
    loops: list[Record] = field(default_factory=list)
    notes: list[Record] = field(default_factory=list)
    set_aside: set[str] = field(default_factory=set)
    ran_dry: bool = True
    unswitched: int = 0

    def note(self, note: Note, over: float | None = None) -> None:
        self.notes.append({**asdict(note), "over": over})

    def tell(self, severity: Severity, text: str, over: float | None = None) -> None:
        self.note(Note(severity, text), over)

    def summary(self) -> dict[str, Any]:
        """The part that goes in run.json."""
        doubts: dict[str, list[int]] = {}
        for about in self.states:
            for doubt in about["doubts"]:
                doubts.setdefault(doubt, []).append(about["row"]["state"])
        search = {"ran_dry": self.ran_dry, "set_aside": sorted(self.set_aside), "unswitched": self.unswitched}
        return {
            "branch_ends": self.branch_ends,
            "hysteresis": self.loops,
            "search": search,
            "doubts": {doubt: sorted(states) for doubt, states in doubts.items()},
            "notes": self.notes,
        }
