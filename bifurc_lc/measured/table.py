"""Finding the table among the rows of a measured file: its headings, its numbers, and what is neither."""

import re
from bisect import bisect
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate, groupby, pairwise

from bifurc_lc.errors import InputError
from bifurc_lc.measured.heading_rows import (
    field_at,
    find_headings,
    numeric,
    repeats_headings,
    settings_in,
    words,
)
from bifurc_lc.measured.headings import read_heading
from bifurc_lc.measured.numerals import Mark, decimal_marks, is_ambiguous, split_numeral, value_of
from bifurc_lc.measured.sheet import MOST_ROWS, Line, Sheet, too_large

SHORTEST_TABLE = 3  # rows: fewer, above a heading, are an instrument's settings
MOST_SETTINGS = 50  # that are written above a table and kept
_STATISTIC = re.compile(r"(?i)\W*(total|sum|mean|average|avg|median|min|max|st\.?\s?d|count|summe|mittel)")


@dataclass(frozen=True, eq=False)
class Column:
    """A column of the table or, at position 0, a setting that is written above its rows."""

    position: int  # from 1
    heading: str
    fields: list[str]  # one for each row of the table
    above: str = ""  # the upper part of a heading in two rows

    @property
    def title(self) -> str:
        return f"{self.above} {self.heading}".strip()

    @property
    def label(self) -> str:
        place = f"column {self.position}" if self.position else "the setting"
        return f'{place} "{self.title}"' if self.title else place

    def filled_down(self) -> "Column":
        """This column with no gaps, if it is written only in the first row of each block."""
        is_sparse = self.fields[0] and not any(a and b for a, b in pairwise(self.fields))
        filled: Iterator[str] = accumulate(self.fields, lambda before, field: field or before)
        return replace(self, fields=list(filled)) if is_sparse else self

    @property
    def numerals(self) -> list[str]:
        return [parts[0] for parts in map(split_numeral, self.fields) if parts]


@dataclass(frozen=True)
class Table:
    """`columns` are those with numbers, and `labels` those with only words and the settings above the rows.

    `skipped` lists the other lines, unless blank or headings.
    """

    sheet: Sheet
    columns: list[Column]
    labels: list[Column]
    lines: list[int]
    skipped: list[int]

    @property
    def name(self) -> str:
        return self.sheet.name

    def columns_called(self, name: str) -> list[Column]:
        """Those that a position, a heading, or a heading without its unit stands for."""

        def folded(text: str) -> str:
            return "".join(text.casefold().split())

        every = [*self.columns, *self.labels]
        if name.strip().isdecimal():
            return [column for column in every if column.position and str(column.position) == name.strip()]
        for form in (str, folded, lambda text: folded(read_heading(text).name)):
            wanted = name if form is str else folded(name)
            if found := [c for c in every if wanted in (form(c.heading), form(c.title)) and wanted]:
                return [column for column in found if column.position] or found
        return []

    def numbers(self, column: Column) -> list[tuple[float, str]]:
        """Each field's value, or NaN, and the unit written beside it."""
        mark = self._decimal_mark(column)
        parts = map(split_numeral, column.fields)
        return [(value_of(part[0], mark), part[1]) if part else (float("nan"), "") for part in parts]

    def _decimal_mark(self, column: Column) -> Mark:
        """What the column shows, or else the rest of the table."""
        marks = decimal_marks(column.numerals)
        marks = marks or decimal_marks(numeral for other in self.columns for numeral in other.numerals)
        if len(marks) == 1:
            return marks.pop()
        doubtful = next((n for n in column.numerals if is_ambiguous(n) and "," in n), None)
        if doubtful:
            raise InputError(
                f"{self.name}, {column.label}: {doubtful} may have a decimal comma or a comma between "
                "thousands. Save the numbers with a decimal point and nothing between thousands."
            )
        return "."


def find_table(sheet: Sheet) -> Table:
    filled = [line for line in sheet.lines if any(line.fields)]
    settings = {line.number: own for line in filled if (own := settings_in(line, sheet.separator))}
    lines = _with_labels_marked([line for line in filled if line.number not in settings])
    numbers = {line.number: numeric(line) for line in lines}
    candidates = [positions for positions in numbers.values() if len(positions) > 1]
    if not candidates:
        cause = "has no rows with two numbers" if filled else "is empty"
        advice = sheet.uncomputed or "a fit needs a column of what was varied, and one measured"
        raise InputError(f"{sheet.name} {cause}: {advice}.")
    counts = Counter(position for positions in candidates for position in positions)
    main = {position for position, count in counts.items() if 2 * count > len(candidates)} or set(counts)
    above, below = _divide(sheet.name, lines, main)
    rows = [line for line in below if numbers[line.number] and not _STATISTIC.match(line.fields[0])]
    if len(rows) > MOST_ROWS:
        raise too_large(sheet.name, f"{MOST_ROWS:,} rows")
    headings = find_headings(sheet, above, rows, main)
    if len(rows) > 1 and repeats_headings(rows[0], headings.own):
        rows = rows[1:]
    has_numbers = {position for line in rows for position in numbers[line.number]}
    every = [
        Column(
            i + 1, headings.own.get(i, ""), [field_at(line, i) for line in rows], headings.upper.get(i, "")
        )
        for i in range(max((len(line.fields) for line in rows), default=0))
    ]
    columns = [column for column in every if column.position - 1 in has_numbers]
    labels = [column for column in every if column not in columns and any(column.fields)]
    row_numbers = [line.number for line in rows]
    skipped = sorted({line.number for line in filled} - {*row_numbers, *headings.lines})
    return Table(sheet, columns, [*labels, *_setting_columns(settings, row_numbers)], row_numbers, skipped)


def _setting_columns(settings: dict[int, dict[str, str]], rows: list[int]) -> Iterator[Column]:
    """Each setting above the first row, as a column: a row has the value that was last given before it."""
    first = dict.fromkeys(name for line, own in settings.items() if rows and line < rows[0] for name in own)
    for name in list(first)[:MOST_SETTINGS]:
        lines = [line for line, own in settings.items() if name in own]
        yield Column(0, name, [settings[lines[bisect(lines, row) - 1]][name] for row in rows])


def _with_labels_marked(lines: list[Line]) -> list[Line]:
    """Over bare numbers, "490 nm" beside a word is a heading; such a line is marked like a comment."""

    def has_bare_number(line: Line) -> bool:
        return any(parts and parts[1] in ("", "%") for parts in map(split_numeral, line.fields))

    if 2 * sum(map(has_bare_number, lines)) < len(lines):
        return lines
    return [
        line
        if has_bare_number(line) or not numeric(line) or all(map(split_numeral, filter(None, line.fields)))
        else line._replace(is_comment=True)
        for line in lines
    ]


def _divide(name: str, lines: list[Line], main: set[int]) -> tuple[list[Line], list[Line]]:
    """The lines above the table's first row, and the rest. Headings may be repeated, but not changed."""

    def is_heading(line: Line) -> bool:
        return len(set(words(line, main))) > 1 and not numeric(line) & main

    def is_row(line: Line) -> bool:
        return len(numeric(line) & main) >= min(2, len(main))

    def wording(line: Line) -> list[str]:
        return [word.casefold() for word in words(line, main)]

    starts: list[tuple[int, Line | None]] = []
    heading = None
    for are_headings, group in groupby(enumerate(lines), lambda entry: is_heading(entry[1])):
        block = list(group)
        rows = [i for i, line in block if is_row(line)]
        if are_headings:
            heading = next((line for _, line in block[::-1] if not (starts and line.is_comment)), heading)
        elif len(rows) >= SHORTEST_TABLE:
            # The first row may lack its reading, and yet give the setting for those under it.
            is_short = heading and rows[0] == block[0][0] + 1 and len(numeric(block[0][1])) > 1
            starts.append((rows[0] - bool(is_short), heading))
    first, own = starts[0] if starts else (next((i for i, ln in enumerate(lines) if is_row(ln)), 0), None)
    for _, other in starts[1:]:
        if other and (own is None or wording(other) != wording(own)):
            raise InputError(
                f"{name} has a second table, with other headings, at line {other.number}. "
                "Save each table in a file of its own, or put # before that line if the table goes on."
            )
    # What stands just above repeated headings, and is no row, belongs to them.
    below = pairwise([*lines[first:], None])
    return lines[:first], [
        ln for ln, after in below if ln and (is_row(ln) or not (after and is_heading(after)))
    ]
