"""Reading all the files of a fit, and sorting their curves into the groups that `--each` asks for."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bifurc_lc.errors import InputError
from bifurc_lc.measured.advice import advised_error
from bifurc_lc.measured.curves import Measured, Reading, read_table
from bifurc_lc.measured.files import named_sources, read_sheets
from bifurc_lc.measured.roles import Asked, Unclear, heading_of, name_of, shell_word
from bifurc_lc.measured.sheet import Sheet
from bifurc_lc.measured.table import Table, find_table

Label = str | float  # of a group
NO_LABEL = "(empty)"


@dataclass(frozen=True)
class Measurements:
    """All the curves, and how each file was read.

    With `--each`, `groups` has the curves of each group in the order given, or else why there are none.
    `grouped_by` is then the word "file", "sheet" or "run", or the column's heading.
    """

    curves: list[Measured]
    readings: list[Reading]
    groups: dict[Label, list[Measured] | InputError] = field(default_factory=dict)
    grouped_by: str = ""


def read_measurements(asked: Asked, data: Any) -> Measurements:
    """`data` is a path or a DataFrame, or a list of those."""
    errors: dict[str, InputError] = {}

    @contextmanager
    def noting(name: str) -> Iterator[None]:
        """Where each file or sheet has its own fit, one that cannot be read does not stop the others."""
        try:
            yield
        except InputError as error:
            if asked.each not in ("file", "sheet"):
                raise
            errors[name] = error

    sheets: list[Sheet] = []
    for name, source in named_sources(data).items():
        with noting(name):
            sheets += read_sheets(name, source, every_sheet=asked.each not in (None, "file"))
        sheets += [Sheet(name, [])] * (name in errors)
    tables = []
    for sheet in (sheet for sheet in sheets if sheet.name not in errors):
        with noting(sheet.name):
            tables.append(find_table(sheet))
    _check_map(asked, tables)
    grouped_by, names = _grouped_by(asked.each, tables), _sheet_names(sheets)
    curves, readings = [], []
    for table in tables:
        with noting(table.name):
            own, reading = _read(asked, tables, table)
            curves += [_with_file(curve, table, names, len(sheets) > 1) for curve in own]
            readings.append(reading)
    if not curves:
        raise errors[sheets[0].name]
    if asked.each is None:
        return Measurements(curves, readings)
    groups: dict[Label, list[Measured] | InputError] = {**_split(curves, asked.each)}
    if errors:
        labels = names if asked.each == "sheet" else {name: name for name in names}
        groups = {label: errors.get(name) or groups[label] for name, label in labels.items()}
    return Measurements(curves, readings, groups, grouped_by)


def _read(asked: Asked, tables: list[Table], table: Table) -> tuple[list[Measured], Reading]:
    try:
        return read_table(asked, table)
    except Unclear as doubt:
        raise advised_error(
            asked, tables, table, str(doubt), lambda other: read_table(other, table)
        ) from None


def _check_map(asked: Asked, tables: list[Table]) -> None:
    for name in asked.mapping if tables else ():
        if not any(column.numerals for table in tables for column in table.columns_called(name)):
            cause = f"--map names {name!r}, but no column of numbers is called so"
            raise advised_error(asked, tables, tables[0], cause, lambda other: read_table(other, tables[0]))


def _grouped_by(each: str | None, tables: list[Table]) -> str:
    """What `--each` stands for. Every table must have a column that it names, and in the same unit."""
    if each in (None, "file", "sheet") or (
        each == "run" and not any(t.columns_called("run") for t in tables)
    ):
        return each or ""
    titles = {}
    for table in tables:
        if len(columns := table.columns_called(each or "")) != 1:
            choices = [shell_word(name_of(table, c, True)) for c in (*table.labels, *table.columns)]
            raise InputError(
                f"--each {each}: {table.name} has {'several columns' if columns else 'no column'} of that "
                f"name. Give file, sheet, run, or one of {', '.join(choices[:20])}."
            )
        column = columns[0]
        beside = {unit for _, unit in table.numbers(column.filled_down())}
        unit = beside.pop() if len(beside) == 1 else ""
        titles[unit or heading_of(column).unit] = (column.title or column.label) + f" ({unit})" * bool(unit)
    if len(titles) > 1:
        raise InputError(
            f"--each {each}: the files have {' and '.join(titles.values())}. Save them in one unit."
        )
    return titles.popitem()[1]


def _sheet_names(sheets: Sequence[Sheet]) -> dict[str, str]:
    """What `--each sheet` calls each: its title, unless that would not tell it from the others."""
    titles = [sheet.title or sheet.name for sheet in sheets]
    are_distinct = len(set(titles)) == len(titles)
    if len({sheet.name for sheet in sheets}) < len(sheets):
        raise InputError("Give each sheet only once.")
    return {
        sheet.name: title if are_distinct else sheet.name for sheet, title in zip(sheets, titles, strict=True)
    }


def _with_file(curve: Measured, table: Table, names: dict[str, str], is_one_of_several: bool) -> Measured:
    """Adds the groups of `--each file` and `--each sheet`, the likelier word first."""
    labels = {"file": table.name, "sheet": names[table.name]}
    words = ("sheet", "file") if table.name.endswith(f":{table.sheet.title}") else ("file", "sheet")
    groups = {word: np.full(len(curve.x), labels[word], dtype=object) for word in words}
    groups |= {name: own for name, own in curve.groups.items() if name not in groups}
    if is_one_of_several and not table.columns_called("run"):
        groups["run"] = f"{names[table.name]}, " + groups["run"]
    return replace(curve, groups=groups)


def _split(curves: list[Measured], each: str) -> dict[Label, list[Measured]]:
    """Labels are all numbers, or else all text."""
    labels = [curve.groups[each] for curve in curves]
    if any(isinstance(label, str) for own in labels for label in own):
        labels = [np.array([as_text(label) for label in own], dtype=object) for own in labels]
    elif all(float(label).is_integer() for own in labels for label in own):
        labels = [np.array([int(label) for label in own], dtype=object) for own in labels]
    groups: dict[Label, list[Measured]] = {}
    for curve, own in zip(curves, labels, strict=True):
        for label in dict.fromkeys(own):
            groups.setdefault(label, []).append(curve.part(np.flatnonzero(own == label)))
    return groups


def as_text(label: Label) -> str:
    return (label or NO_LABEL) if isinstance(label, str) else f"{label:.12g}"
