"""Numbers as people write them: with decimal commas, marks between thousands, and a unit behind."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal

Mark = Literal[".", ","]
_NUMERAL = re.compile(
    r"'?([-+]?(?:\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?|\d[\d.,]{0,40}(?<!,)|[.,]\d+)(?:[eEdD][-+]?\d{1,3})?)"
    r"\s*([^\W\d_]{1,7}|%|°)?",
    re.UNICODE,
)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is either of two numbers


@lru_cache(maxsize=2**16)  # each field is asked about several times
def split_numeral(field: str) -> tuple[str, str] | None:
    """The digits and the unit, if the field is a number."""
    match = _NUMERAL.fullmatch(field)
    if match is None or re.search(r"([.,])\d{0,2}\1|([.,])\d{4,}\2", match[1]):  # a date, say
        return None
    return re.sub("[ '’]", "", match[1]), match[2] or ""


def decimal_marks(numerals: Iterable[str]) -> set[Mark]:
    """The marks that these numerals show to be decimal ones."""
    return {mark for numeral in numerals if (mark := _own_mark(numeral))}


def is_ambiguous(numeral: str) -> bool:
    return bool(_GROUPED.fullmatch(numeral))


def value_of(numeral: str, usual: Mark) -> float:
    """`usual` is the decimal mark for a numeral that does not show its own."""
    thousands = "," if (_own_mark(numeral) or usual) == "." else "."
    try:
        return float(re.sub("[dD]", "e", numeral.replace(thousands, "").replace(",", ".")))
    except ValueError:
        return float("nan")


def _own_mark(numeral: str) -> Mark | None:
    marks = re.findall("[.,]", numeral)
    if not marks or is_ambiguous(numeral):
        return None
    if marks.count(marks[-1]) > 1:
        return "." if marks[-1] == "," else ","
    return marks[-1]
