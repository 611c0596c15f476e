"""Rows of text, which every kind of measured file is first turned into."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from bifurc_lc.errors import InputError
from bifurc_lc.measured.numerals import split_numeral

MOST_BYTES, MOST_ROWS, MOST_COLUMNS = 5 * 2**20, 10_000, 200
MOST_LINES = 3 * MOST_ROWS  # room for blank lines and comments
COMMENT = re.compile(r"\s*(?:#(?![A-Z/]+[!?0]|N/A|\s*[,;\t])|//|%(?![,;\t])|!)[#%!/]*\s*")


class Line(NamedTuple):
    number: int  # from 1, as an editor or a spreadsheet shows it
    fields: list[str]
    is_comment: bool = False


class Sheet(NamedTuple):
    """A text file, a DataFrame, or the sheet of a workbook that is called `title`."""

    name: str
    lines: list[Line]
    separator: str = ""  # empty where the cells came apart already
    title: str = ""
    hidden: Sequence[int] = ()  # the numbers of the lines that were left out for that
    uncomputed: str = ""  # a sentence on the formulas that have no saved values


def too_large(name: str, limit: str) -> InputError:
    return InputError(f"{name} is too large to fit: the limit is {limit}. Average or thin its rows first.")


def plain(text: str) -> str:
    """Turns full-width digits, no-break spaces and typographic minus signs into the plain ones."""
    return re.sub("[\ufeff\u200b\x1a]", "", unicodedata.normalize("NFKC", text)).replace("−", "-")


def line_of_cells(number: int, cells: Iterable[Any]) -> Line:
    def text(cell: Any) -> str:
        # With an exponent, a number cannot be taken for one with thousands marked.
        return f"{cell:.17e}" if isinstance(cell, float) else "" if cell is None else plain(str(cell)).strip()

    fields = [text(cell) for cell in cells]
    return Line(number, fields, bool(fields and COMMENT.match(fields[0])))


def data_rows(lines: list[Line]) -> int:
    """How many of the lines hold two numbers or more."""
    return sum(not line.is_comment and sum(map(bool, map(split_numeral, line.fields))) > 1 for line in lines)
