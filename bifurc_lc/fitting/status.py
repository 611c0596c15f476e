"""What can become of a fit and of its values. `report/text/fit_wording.py` has the words for each."""

from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import Any, Literal


class FitStatus(StrEnum):
    # What a fit says of each value; fit.csv stores these
    DETERMINED = auto()
    UNDETERMINED = auto()
    ON_BOUND = auto()
    NOT_CONVERGED = auto()
    # What else a fit reports
    NO_EFFECT = auto()
    ONLY_TOGETHER = auto()
    LOPSIDED = auto()
    TREND = auto()
    OUTLIERS = auto()
    NO_LIKENESS = auto()


@dataclass(frozen=True)
class FitNote:
    """Something to tell the user. A failure means that the values are no measurement."""

    severity: Literal["info", "warning", "failure"]
    status: FitStatus
    facts: dict[str, Any] = field(default_factory=dict)
