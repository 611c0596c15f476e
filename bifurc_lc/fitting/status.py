"""What can become of a fit and of its values. `report/text/fit_wording.py` has the words for each."""

from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import Any, Literal

HEADINGS = {"info": "Assumed", "warning": "Warning", "failure": "FAILED"}  # of the notes, by severity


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
    RUNS_DIFFER = auto()
    WOULD_HELP = auto()
    NOTHING_HELPS = auto()
    OF_THE_FILE = auto()
    NOT_FITTED = auto()
    # What a fit rests on
    DEFAULT_WAVELENGTH = auto()
    NO_DISPERSION = auto()
    ASSUMED_UNIT = auto()
    RMS_VOLTAGE = auto()
    HELD = auto()
    DETECTORS = auto()


@dataclass(frozen=True)
class FitNote:
    """Something to tell the user.

    A failure means that the values are no measurement; "info" is an assumption.
    """

    severity: Literal["info", "warning", "failure"]
    status: FitStatus
    facts: dict[str, Any] = field(default_factory=dict)
