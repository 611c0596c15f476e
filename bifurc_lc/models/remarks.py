"""What a model has to say of its states. `report/text/wording.py` has the words, and run.json the values."""

from enum import StrEnum, auto


class Remark(StrEnum):
    WOUND = auto()
    OTHER_CLASS = auto()
    CLASS_CROSSING = auto()
    NO_LIMIT = auto()
    NO_STABLE_LIMIT = auto()
    ONLY_BY_DEFECT = auto()
    ENLARGED_CORE = auto()
    UNRESOLVED_CORE = auto()
    HELD_CORE = auto()
    HELD_SADDLE = auto()
    SMOOTHED_CORNERS = auto()
    MORE_DEFECTS = auto()
