"""Finding the table among the rows of a measured file: its headings, its numbers, and what is neither."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import groupby

from bifurc_lc.errors import InputError
from bifurc_lc.measured.files import MOST_ROWS, Line, Sheet, too_large
from bifurc_lc.measured.headings import is_unit
from bifurc_lc.measured.numerals import Mark, decimal_marks, is_ambiguous, split_numeral, value_of

SHORTEST_TABLE = 3  # rows: fewer, above a heading, are an instrument's settings
_STATISTIC = re.compile(r"(?i)\W*(total|sum|mean|average|avg|median|min|max|st\.?\s?d|count|summe|mittel)")


@dataclass(frozen=True)
class Column:
    position: int  # from 1
    heading: str
    fields: list[str]  # one for each row of the table

    @property
    def label(self) -> str:
        return f'column {self.position} "{self.heading}"' if self.heading else f"column {self.position}"

    @property
    def numerals(self) -> list[str]:
        return [parts[0] for parts in map(split_numeral, self.fields) if parts]


@dataclass(frozen=True)
class Table:
    """`columns` are those with numbers. `skipped` lists the other lines, unless blank or headings."""

    name: str
    columns: list[Column]
    lines: list[int]
    skipped: list[int]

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
    lines = _with_labels_marked([line for line in sheet.lines if any(line.fields)])
    numeric = {line.number: _numeric(line) for line in lines}
    candidates = [numeric[line.number] for line in lines if len(numeric[line.number]) > 1]
    if not candidates:
        cause = "has no rows with two numbers" if lines else "is empty"
        raise InputError(f"{sheet.name} {cause}. A fit needs a column of what was varied, and one measured.")
    counts = Counter(position for positions in candidates for position in positions)
    main = {position for position, count in counts.items() if 2 * count > len(candidates)} or set(counts)
    above, below = _divide(sheet.name, lines, main)
    rows = [line for line in below if numeric[line.number] and not _STATISTIC.match(line.fields[0])]
    if len(rows) > MOST_ROWS:
        raise too_large(sheet.name, f"{MOST_ROWS:,} rows")
    heading_lines = _heading_lines(above, main)
    headings = _headings(sheet, heading_lines, rows, main)
    if len(rows) > 1 and _repeats_headings(rows[0], headings):
        rows = rows[1:]
    positions = sorted({position for line in rows for position in numeric[line.number]})
    columns = [Column(i + 1, headings.get(i, ""), [_field(line, i) for line in rows]) for i in positions]
    used = {line.number for line in (*rows, *heading_lines)}
    skipped = [line.number for line in lines if line.number not in used]
    return Table(sheet.name, columns, [line.number for line in rows], skipped)


def _with_labels_marked(lines: list[Line]) -> list[Line]:
    """Over bare numbers, "490 nm" beside a word is a heading; such a line is marked like a comment."""

    def has_bare_number(line: Line) -> bool:
        return any(parts and not parts[1] for parts in map(split_numeral, line.fields))

    if 2 * sum(map(has_bare_number, lines)) < len(lines):
        return lines
    return [
        line
        if has_bare_number(line) or not _numeric(line) or all(map(split_numeral, filter(None, line.fields)))
        else line._replace(is_comment=True)
        for line in lines
    ]


def _field(line: Line, position: int) -> str:
    return line.fields[position] if position < len(line.fields) else ""


def _numeric(line: Line) -> set[int]:
    return set() if line.is_comment else {i for i, field in enumerate(line.fields) if split_numeral(field)}


def _words(line: Line, main: set[int]) -> list[str]:
    """What stands in the table's columns, if it could be headings."""
    fields = [_field(line, position) for position in sorted(main)]
    numbers = [f for f in fields if (parts := split_numeral(f)) and not (line.is_comment and parts[1])]
    words = [field for field in fields if re.search(r"[^\W\d_]|%", field) and field not in numbers]
    return words if len(words) >= len(numbers) else []


def _divide(name: str, lines: list[Line], main: set[int]) -> tuple[list[Line], list[Line]]:
    """The lines above the table's first row, and the rest. Headings may be repeated, but not changed."""

    def is_heading(line: Line) -> bool:
        return len(set(_words(line, main))) > 1 and not _numeric(line) & main

    def is_row(line: Line) -> bool:
        return len(_numeric(line) & main) >= min(2, len(main))

    starts: list[tuple[int, Line | None]] = []
    heading = None
    for are_headings, group in groupby(enumerate(lines), lambda entry: is_heading(entry[1])):
        block = list(group)
        rows = [i for i, line in block if is_row(line)]
        if are_headings:
            heading = next((line for _, line in block[::-1] if not (starts and line.is_comment)), heading)
        elif len(rows) >= SHORTEST_TABLE:
            starts.append((rows[0], heading))
    first, own = starts[0] if starts else (next((i for i, ln in enumerate(lines) if is_row(ln)), 0), None)
    for _, other in starts[1:]:
        if other and (own is None or _words(other, main) != _words(own, main)):
            raise InputError(
                f"{name} has a second table, with other headings, at line {other.number}. "
                "Save each table in a file of its own, or put # before that line if the table goes on."
            )
    return lines[:first], lines[first:]


def _heading_lines(above: list[Line], main: set[int]) -> list[Line]:
    """The last line of words above the table; and the one before it, if the last holds only units."""
    worded = [line for line in above if _words(line, main) and len(line.fields) > 1]
    worded = [line for line in worded if not _numeric(line) & main or len(_words(line, main)) > 1]
    # A remark between the headings and the numbers has more or fewer parts than the table has columns.
    fitting = [line for line in worded if not line.is_comment or len(line.fields) == max(main) + 1]
    if not (worded := fitting or worded):
        return []
    are_units = all(is_unit(word) for word in _words(worded[-1], main))
    return worded[-2:] if are_units and len(_words(worded[-2:][0], main)) > 1 else worded[-1:]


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


def _repeats_headings(line: Line, headings: dict[int, str]) -> bool:
    """Some instruments put each column's label, such as its wavelength, in a row of numbers too."""
    labels = {i: re.findall(r"\d{2,}", heading) for i, heading in headings.items()}
    repeated = [_field(line, i) in numbers for i, numbers in labels.items() if numbers and _field(line, i)]
    return bool(repeated) and all(repeated)
