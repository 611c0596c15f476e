"""The stages of a switch: find the start, then follow the holds, those of different levels side by side."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurc_lc.continuation.curve import Meshed
from bifurc_lc.continuation.protocol import Options
from bifurc_lc.continuation.status import Cause, Note, Severity, Status
from bifurc_lc.models.nematic.family import CellFamily
from bifurc_lc.runs.checkpoints import Checkpoints, Task
from bifurc_lc.runs.folder import codec
from bifurc_lc.runs.folder.files import OUTLINE, atomic, state_path
from bifurc_lc.runs.folder.states import StateData, write_state
from bifurc_lc.runs.outcome import Outcome, Wording
from bifurc_lc.runs.switch import tasks
from bifurc_lc.runs.switch.request import Hold, Switch
from bifurc_lc.runs.workers.pool import Failure, require

if TYPE_CHECKING:  # pandas is loaded late, while the workers work
    import pandas as pd

FRAMES, ALL_FRAMES = 25, 500  # states that are stored of one hold, and of a run unless that leaves under two
DOUBTFUL = 0.01  # of a quantity's swing: a larger error from the mesh shows in its times


@dataclass
class Switched(Outcome):
    """`holds` has what run.json says of each, and `trace` the rows of all. Both are in the order of time."""

    start: dict[str, float] | None = None  # the texture of the first state
    holds: list[dict[str, Any]] = field(default_factory=list)
    trace: list[dict[str, Any]] = field(default_factory=list)

    def tables(self, study: dict[str, Any]) -> dict[str, "pd.DataFrame"]:
        from bifurc_lc.runs.folder.traces import trace_tables

        return trace_tables(study, self.holds, self.trace)

    def summary(self, in_words: Wording) -> dict[str, Any]:
        return {"start": self.start, "holds": self.holds, "notes": super().summary(in_words)["notes"]}


def run_switch(checkpoints: Checkpoints, family: CellFamily, options: Options, study: Switch) -> Switched:
    outcome, chains = Switched(), study.chains()
    (found,) = checkpoints.gather([Task(tasks.starting_state, family, (options, study.start))], "Starting")
    if require(found, "finding the state to start from") is None:
        outcome.notes.append((Note("failure", Status.NO_FIRST_STATE, value=study.start), None))
        return outcome
    start, outcome.start = found
    length, total, done = len(chains[0]), sum(map(len, chains)), 0
    frames, reached = max(2, min(FRAMES, ALL_FRAMES // total)), dict.fromkeys(range(len(chains)), start)
    for place in range(length):
        going = [(number, chains[number][place], state) for number, state in reached.items()]
        calls = [Task(tasks.hold, family, (options, h.value, s, h.end - h.time, frames)) for _, h, s in going]
        checkpoints.progress("Following in time", done, total)
        for position, _, result in checkpoints.stream(calls):
            chain, hold, _ = going[position]
            if isinstance(result, Failure):
                _tell(outcome, "failure", Status.HOLD_FAILED, hold, cause=result.as_cause())
            elif result["rows"]:
                about = _add(checkpoints, outcome, hold, result, (chain * length + place) * frames)
                if hold.value == study.start and about["ending"] == Status.SETTLED:
                    about["is_back"] = tasks.is_same_state(family, hold.value, result["end"], start)
            end: Meshed | None = None if isinstance(result, Failure) else _judge(outcome, hold, result)
            reached = {**reached, chain: end} if end else {c: s for c, s in reached.items() if c != chain}
            checkpoints.progress("Following in time", done := done + 1, total)
            if not done % (1 + total // FRAMES):  # a long train of pulses is not written again after each
                with atomic(checkpoints.folder / OUTLINE) as file:
                    codec.write(
                        file, {"start": outcome.start, "holds": outcome.holds, "trace": outcome.trace}
                    )
    outcome.notes.sort(key=lambda pair: pair[0].branch or 0)
    return outcome


def _add(
    checkpoints: Checkpoints, outcome: Switched, hold: Hold, result: dict[str, Any], first_state: int
) -> dict[str, Any]:
    """Store the states of a hold, and put its rows in their place. Gives what run.json says of it."""
    rows = [{**row, "leg": hold.leg, "value": hold.value} for row in result["rows"]]
    for row in rows:  # the sum might miss the next step's time by rounding
        row["time"] = hold.end if row["time"] == hold.end - hold.time else hold.time + row["time"]
    for state, (place, data) in enumerate(result["states"], start=first_state):
        rows[place]["state"] = state
        outcome.states.append(record := data["about"] | {"row": rows[place], "doubts": []})
        write_state(state_path(checkpoints.folder, state), StateData(record, data["arrays"]))
    steps = {
        "leg": hold.leg,
        "time": hold.time,
        "end": rows[-1]["time"],
        "from": hold.before,
        "to": hold.value,
    }
    about = _without_nan(steps | result["about"] | {"state": rows[-1]["state"]})
    outcome.holds = sorted([*outcome.holds, about], key=lambda each: each["leg"])
    outcome.trace = sorted([*outcome.trace, *rows], key=lambda row: row["leg"])
    return about


def _without_nan(entry: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(entry, dict):
        return {key: _without_nan(item) for key, item in entry.items()}
    return None if isinstance(entry, float) and np.isnan(entry) else entry


def _judge(outcome: Switched, hold: Hold, result: dict[str, Any]) -> Meshed | None:
    """Note what is doubtful about a hold. Gives the state to go on from, unless it failed."""
    about = result["about"]
    if about.get("pushes"):
        _tell(outcome, "warning", Status.PUSHED, hold)
    if about.get("is_rough"):
        _tell(outcome, "warning", Status.ROUGH_COURSE, hold)
    if about["ending"] == Status.NEVER_SETTLES:
        _tell(outcome, "warning", Status.NEVER_SETTLES, hold)
    elif about["ending"] == Status.SETTLED and about["mesh_errors"] is None:
        _tell(outcome, "warning", Status.END_UNCONFIRMED, hold)
    elif about["ending"] == Status.SETTLED:
        shares = {
            name: max(about["mesh_errors"][name], change["jumps"]) / abs(change["last"] - change["first"])
            for name, change in about["changes"].items()
            if np.isfinite(change["t10"])
        }
        if doubtful := [name for name, share in shares.items() if share > DOUBTFUL]:
            _tell(outcome, "warning", Status.ROUGH_TIMES, hold, names=", ".join(doubtful))
    elif about["ending"] != Status.CUT_SHORT:
        _tell(outcome, "failure", Status.HOLD_FAILED, hold, cause=Cause(about["ending"]))
        return None
    return result["end"]


def _tell(outcome: Switched, severity: Severity, status: Status, hold: Hold, **facts: Any) -> None:
    outcome.notes.append((Note(severity, status, facts, hold.value, hold.leg), None))
