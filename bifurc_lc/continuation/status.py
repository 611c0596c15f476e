"""What can become of a branch, a state or a search. `report/text/wording.py` has the words for each."""

from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import Any, Literal

Severity = Literal["info", "warning", "failure"]


class Status(StrEnum):
    # Why a branch ends
    LEAVES_RANGE = auto()
    MEETS_BRANCH = auto()
    CLOSES = auto()
    TURNS_UNSTABLE = auto()
    FADES = auto()
    UNRESOLVED = auto()
    TOO_MANY_STEPS = auto()
    STEP_FAILED = auto()
    NO_PARENT = auto()
    UNSTABLE = auto()
    # Why a course in time ends; run.json stores these values
    SETTLED = auto()
    CUT_SHORT = auto()
    NEVER_SETTLES = auto()
    STUCK = auto()
    ENDLESS = auto()
    COLLAPSED = auto()
    POISED = auto()
    # Why a state or an event is lost in refinement
    DIVERGED = auto()
    LEFT_BRANCH = auto()
    SINGULARITY_NOT_CARRIED = auto()
    IMAGE_LOST = auto()
    NOT_LOCATED = auto()
    UNSETTLED = auto()
    MERGED = auto()
    THIN_FRONT = auto()
    ERROR = auto()
    # What a search sets aside, and what is doubtful about a state; run.json stores these values
    PINNED = auto()
    UNCONFIRMED = auto()
    OTHER_INDEX = "index"
    OTHER_SADDLE_INDEX = "saddle_index"
    UNDECIDED = auto()
    LAST_RESORT = auto()
    # Why a stable state has no barrier; run.json stores these values
    ALONE = auto()
    NO_SADDLE = auto()
    # What the checks could not mend
    NO_STABLE_BRANCH = auto()
    NO_STABLE_ROW = auto()
    SADDLE_IS_LOWEST = auto()
    DESCENT_FAILED = auto()
    LOWER_UNRESOLVED = auto()
    CHECKS_UNFINISHED = auto()
    # What a run reports
    NO_LOCI = auto()
    LOCUS_ENDS = auto()
    LOOKED_AGAIN = auto()
    LOCUS_UNMATCHED = auto()
    ROUGH_POINT = auto()
    REFINED = auto()
    RAMP_LOST = auto()
    RAMP_UNSTABLE = auto()
    RAMP_MEETS_STRIPES = auto()
    BRANCH_ENDS = auto()
    ARM_NOT_STARTED = auto()
    TOO_MANY_BRANCHES = auto()
    NO_BRANCH = auto()
    NO_START = auto()
    NO_STATES = auto()
    STATE_MISSING = auto()
    EVENT_MISSING = auto()
    DROPPED = auto()
    VANISHED = auto()
    WASTED_STEPS = auto()
    ROUGH_MESH = auto()
    RECOMPUTED = auto()
    NO_FIRST_STATE = auto()
    HOLD_FAILED = auto()
    PUSHED = auto()
    ROUGH_COURSE = auto()
    ROUGH_TIMES = auto()
    END_UNCONFIRMED = auto()
    FEWER_WORKERS = auto()


NATURAL_ENDS = {Status.LEAVES_RANGE, Status.MEETS_BRANCH, Status.CLOSES, Status.TURNS_UNSTABLE}
GIVEN_UP = {"stuck": Status.STEP_FAILED, "endless": Status.TOO_MANY_STEPS}  # by why a walk ended


@dataclass(frozen=True)
class Note:
    """Something to tell the user. A failure means that a result is missing. A fact may be a `Cause`."""

    severity: Severity
    status: StrEnum  # one of these, or of a model's own
    facts: dict[str, Any] = field(default_factory=dict)
    value: float | None = None
    branch: int | None = None


@dataclass(frozen=True)
class Cause:
    """Why a result is missing: a status, with the mesh on which it arose or the message of an error."""

    status: StrEnum
    mesh: int = 0
    message: str = ""


class LostState(Exception):
    """The state did not survive a refinement."""

    def __init__(self, status: Status = Status.NOT_LOCATED, mesh: int = 0) -> None:
        self.cause = Cause(status, mesh)
