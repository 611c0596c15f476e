"""The lines around a table's numbers: which of them are its headings, and which give settings."""

import re
from collections import Counter
from itertools import accumulate, pairwise
from typing import NamedTuple

from bifurc_lc.errors import InputError
from bifurc_lc.measured.headings import is_unit, read_heading
from bifurc_lc.measured.numerals import split_numeral
from bifurc_lc.measured.sheet import Line, Sheet

_LETTER = re.compile(r"[^\W\d_]")
_EQUALS = re.compile(r"(?:\t(?=[:=]\t)| *)[:=]\s*")  # one that begins a longer field is part of a heading
_NAMED_COLUMN = re.compile(r"(?i)\W*col(?:umn)?\.?\s*#?(\d{1,3})\s*[:=.)-]*\s+(.+)")


class Headings(NamedTuple):
    """The headings by position from 0, their upper parts if they have two rows, and the lines they are in."""

    own: dict[int, str]
    upper: dict[int, str]
    lines: list[int]


def field_at(line: Line, position: int) -> str:
    return line.fields[position] if position < len(line.fields) else ""


def numeric(line: Line) -> set[int]:
    """The positions of the line's numbers."""
    return set() if line.is_comment else {i for i, field in enumerate(line.fields) if split_numeral(field)}


def words(line: Line, main: set[int]) -> list[str]:
    """What stands in the table's columns, if it could be headings."""
    fields = [field_at(line, position) for position in sorted(main)]
    numbers = [f for f in fields if (parts := split_numeral(f)) and not (line.is_comment and parts[1])]
    found = [field for field in fields if re.search(r"[^\W\d_]|%", field) and field not in numbers]
    return found if len(found) >= len(numbers) else []


def settings_in(line: Line, separator: str) -> dict[str, str]:
    """The names and values in a line such as "Frequency (Hz): 1000", "T = 25 C, cell = 7" or "Cell, 7"."""
    fields = list(dict.fromkeys(filter(None, line.fields)))  # merged cells repeat their text
    if split_numeral(fields[0]):
        return {}
    if len(fields) > 2 and fields[0][-1] in ":=" and split_numeral(fields[1]) and len(numeric(line)) == 1:
        # The value may have its unit in the next cell, and a remark behind it.
        fields = [
            fields[0],
            fields[1] + f" {fields[2]}" * is_unit(fields[2]),
            *filter(_EQUALS.search, fields[2:]),
        ]
    text = (" " if separator == " " else "\t").join(fields).lstrip("#%!/ \t")
    if len(fields) == 2 and (parts := split_numeral(fields[1])) and not parts[1]:
        text = text if re.search("[:=]", text) else "=".join(fields)
    pairs = [part.split("=", 1) for part in re.split(r"[\t;]|, ", _EQUALS.sub("=", text))]
    if len(numeric(line)) > len(pairs) or not all(len(p) == 2 and _LETTER.search(p[0]) for p in pairs):
        return {}
    # Headings may look like "A: voltage, B: capacitance", or "C (f = 1 kHz)".
    has_open_bracket = any(name.count("(") > name.count(")") for name, _ in pairs)
    is_heading = has_open_bracket or (len(pairs) > 1 and not any(split_numeral(value) for _, value in pairs))
    return {} if is_heading else {name.strip(): value.strip() for name, value in pairs}


def find_headings(sheet: Sheet, above: list[Line], rows: list[Line], main: set[int]) -> Headings:
    """`main` holds the positions at which most of the `rows` have numbers."""
    if rows and (named := _named_one_by_one(sheet, rows[0].number)):
        return named
    lines = _heading_lines(above, main)
    own = _headings(sheet, lines, rows, main)
    numbers = [line.number for line in lines]
    before = next((line for line in above if own and line.number == numbers[0] - 1), None)
    if before and sheet.separator != " " and (upper := _upper_row(before, own, main)):
        return Headings({i: own[i] for i in own if own[i] != upper.get(i)}, upper, [before.number, *numbers])
    return Headings(own, {}, numbers)


def _named_one_by_one(sheet: Sheet, first_row: int) -> Headings | None:
    """Headings from lines such as "# Col 2: Capacitance in pF", which may count from 0 or from 1."""
    texts = {
        line.number: " ".join(filter(None, line.fields)) for line in sheet.lines if line.number < first_row
    }
    found = {number: match for number, text in texts.items() if (match := _NAMED_COLUMN.fullmatch(text))}
    names = {int(match[1]): match[2] for match in found.values()}
    if len(names) < 2:
        return None
    return Headings({number - (0 not in names): name for number, name in names.items()}, {}, list(found))


def _upper_row(line: Line, headings: dict[int, str], main: set[int]) -> dict[int, str]:
    """The line's fields, if it is the upper row of the headings and no title.

    It is so if one of its cells is merged with its neighbour or with the heading under it. Saved as text,
    such a cell leaves a gap.
    """
    upper = [field_at(line, i) for i in range(max(main) + 1)]
    is_wide = any(left and left == right for left, right in pairwise(upper))
    is_tall = any(upper[i] and upper[i] == headings.get(i) for i in main)
    has_gap = any(is_unit(read_heading(upper[i]).unit) and not headings.get(i) for i in main)
    if len({upper[i] for i in main}) < 2 or not (is_wide or is_tall or has_gap):
        return {}
    return dict(enumerate(accumulate(upper, lambda left, own: own or left) if has_gap else upper))


def _heading_lines(above: list[Line], main: set[int]) -> list[Line]:
    """The last line of words above the table; and the one before it, if the last holds only units."""
    worded = [line for line in above if words(line, main) and len(line.fields) > 1]
    worded = [line for line in worded if not numeric(line) & main or len(words(line, main)) > 1]
    # A remark between the headings and the numbers has more or fewer parts than the table has columns.
    fitting = [line for line in worded if not line.is_comment or len(line.fields) == max(main) + 1]
    if not (worded := fitting or worded):
        return []
    are_units = all(is_unit(word) for word in words(worded[-1], main))
    return worded[-2:] if are_units and len(set(words(worded[-2:][0], main))) > 1 else worded[-1:]


def _headings(sheet: Sheet, heading_lines: list[Line], rows: list[Line], main: set[int]) -> dict[int, str]:
    """By position. Headings that do not line up with the columns are not trusted at all."""
    if not heading_lines or not rows:
        return {}
    names, *units = (line.fields for line in heading_lines)
    width = Counter(len(line.fields) for line in rows).most_common(1)[0][0]
    if len(names) <= max(main):
        if sheet.separator == "," and not any("." in field for line in rows for field in line.fields):
            raise InputError(
                f"{sheet.name}: line {rows[0].number} has more fields than there are headings, so its commas "
                "may be decimal ones. Save it with decimal points, or with semicolons between the columns."
            )
        if sheet.separator == " " or _counts_rows(rows):
            return {}
    if sheet.separator == " " and len(names) != width:
        return {}
    headings = dict(enumerate(names))
    for position, unit in enumerate(units[0] if units else ()):
        if is_unit(unit) and unit.strip("()[] ") != "-":
            headings[position] = f"{headings.get(position, '')} ({unit.strip('()[] ')})".strip()
    return headings


def _counts_rows(rows: list[Line]) -> bool:
    """Whether the first column may be an index, which some programs write with no heading."""
    return all(line.fields[0].isdecimal() for line in rows)


def repeats_headings(line: Line, headings: dict[int, str]) -> bool:
    """Some instruments put each column's label, such as its wavelength, in a row of numbers too."""
    labels = {i: re.findall(r"\d{2,}", heading) for i, heading in headings.items()}
    repeated = [
        field_at(line, i) in numbers for i, numbers in labels.items() if numbers and field_at(line, i)
    ]
    return bool(repeated) and all(repeated)
