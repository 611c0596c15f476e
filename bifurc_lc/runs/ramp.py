"""A sweep's ramp, as states that its table already has."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bifurc_lc._types import Array
from bifurc_lc.continuation.branches.diagram import Place
from bifurc_lc.continuation.branches.ramp import Passage
from bifurc_lc.continuation.status import Note, Severity, Status
from bifurc_lc.runs.outcome import Outcome

DIRECTIONS = {1: "up", -1: "down"}


@dataclass(frozen=True)
class Ramp:
    """That of one slice. `states` has the id of each stretch's state at each value."""

    passages: Sequence[Passage]
    states: Mapping[tuple[Place, float], int]
    over: float | None

    def add_to(
        self, outcome: Outcome, values: Array, is_stable: Mapping[int, bool], if_lost: Severity
    ) -> None:
        """A state that failed is not in `is_stable`, and has been reported already."""
        meets_stripes = any(passage.is_striped for passage in self.passages)
        severity: Severity = "warning" if if_lost == "failure" else "info"
        if meets_stripes:
            outcome.tell(severity, Status.RAMP_MEETS_STRIPES, self.over)
        for direction, way in DIRECTIONS.items():
            own = [passage for passage in self.passages if passage.direction == direction]
            met = {value: self.states[p.place, value] for p in own for value in p.values.tolist()}
            outcome.ramp += [(way, state) for state in met.values() if is_stable.get(state)]
            lost = [value for value in values[::direction].tolist() if value not in met]
            if lost and not meets_stripes:
                note = Note(if_lost, Status.RAMP_LOST, {"way": way, "count": len(lost)}, lost[0])
                outcome.notes.append((note, self.over))
            if unstable := [value for value, state in met.items() if is_stable.get(state) is False]:
                note = Note(severity, Status.RAMP_UNSTABLE, {"way": way, "count": len(unstable)}, unstable[0])
                outcome.notes.append((note, self.over))
