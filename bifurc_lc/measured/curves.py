"""Turning the chosen columns of a table into curves in SI."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NotRequired, TypedDict

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.cellfile.cell import Cell
from bifurc_lc.cellfile.parameter import Parameter
from bifurc_lc.errors import InputError
from bifurc_lc.measured import ramps
from bifurc_lc.measured.choice import choose_roles
from bifurc_lc.measured.headings import is_run_down
from bifurc_lc.measured.roles import WAVELENGTH, Asked, Unclear, Values, as_flags, in_si, name_of
from bifurc_lc.measured.table import Column, Table


class Taken(TypedDict):
    """What a column was taken for. `unit` is as it was read, and `is_assumed` if the file gave none."""

    column: str
    meaning: str
    unit: str
    is_assumed: bool
    wavelength: NotRequired[float]  # from its heading or from --map


class Reading(TypedDict):
    """How one file was read. `falling` counts the rows of a run down. Format 2 lacks the last two."""

    file: str
    taken: list[Taken]
    unused: list[str]
    rows: int
    falling: int
    skipped: list[int]
    hidden: NotRequired[list[int]]
    warnings: NotRequired[list[str]]


@dataclass(frozen=True)
class Measured:
    """One quantity against one parameter, in SI. `fixed` holds what the file's other columns set.

    `groups` has, for each word that `--each` could take, the group of each point.
    """

    file: str
    column: str
    parameter: Parameter
    quantity: str
    unit: str
    factor: float  # the SI value of one `unit`
    is_per_area: bool
    is_phase: bool  # in the file: it took a wavelength to turn it into a length
    x: Array
    y: Array
    is_falling: Array
    lines: Array
    fixed: Mapping[str, float]
    groups: Mapping[str, Array] = field(default_factory=dict)

    def part(self, rows: Array) -> "Measured":
        points = {name: getattr(self, name)[rows] for name in ("x", "y", "is_falling", "lines")}
        return replace(self, **points, groups={name: own[rows] for name, own in self.groups.items()})

    def at(self, x: Array, is_falling: Array) -> "Measured":
        """The same measurement at other points, with no readings."""
        return replace(self, x=x, y=0 * x, is_falling=is_falling, lines=0 * x, groups={})


def read_table(asked: Asked, table: Table) -> tuple[list[Measured], Reading]:
    """Raises `Unclear` where `--map` must say more."""
    roles, warnings = choose_roles(asked, table)
    columns = [in_si(asked.cell, table, role) for role in roles]
    parameters = [column for column in columns if not column.role.is_measured]
    curves: list[Measured] = []
    used: list[Values] = []
    for y in (column for column in columns if column.role.is_measured):
        own = _parameters_of(table, y, parameters)
        is_one_of_several = sum(column.role.key == y.role.key for column in columns) > 1
        curves += _curves(asked, table, y, own, [role.column for role in roles], is_one_of_several)
        used += [y, *own]
        if y.role.key == "transmission" and y.factor == 0.01 and np.nanmax(y.si) < 0.011:
            warnings[y.role.column] = (
                f"{y.role.column.label} of {table.name} is read in %, but hardly reaches 1. If it holds "
                f"fractions, give {as_flags({name_of(table, y.role.column): 'transmission:1'})}"
            )
        warnings.update(_doubtful_pairing(table, y, own, [role.column for role in roles]))
    columns = [column for column in columns if column in used]
    # What is said of a column that was chosen holds only if a curve then took it.
    idle = {role.column for role in roles} - {column.role.column for column in columns}
    said = [text for column, text in warnings.items() if column not in idle]
    said += [table.sheet.uncomputed] * bool(table.sheet.uncomputed)
    return curves, _reading(asked, table, columns, curves, said)


def _parameters_of(table: Table, y: Values, parameters: list[Values]) -> list[Values]:
    """One column for each number of the cell. Of tables side by side, each has its own.

    That is the nearest with no empty column between: on the left, unless the tables end with theirs.
    """
    filled = {column.position for column in (*table.columns, *table.labels)}
    ends = table.columns[0], table.columns[-1]
    chosen = []
    for key in dict.fromkeys(parameter.role.key for parameter in parameters):
        rivals = {p.role.column: p for p in parameters if p.role.key == key}
        is_on_right = ends[1] in rivals and ends[0] not in rivals

        def distance(column: Column, is_on_right: bool = is_on_right) -> tuple[bool, bool, int]:
            low, high = sorted((column.position, y.role.column.position))
            return (
                not filled.issuperset(range(low, high)),
                (column.position == high) != is_on_right,
                high - low,
            )

        chosen.append(rivals[min(rivals, key=distance)])
    return chosen


def _doubtful_pairing(
    table: Table, y: Values, own: list[Values], chosen: list[Column]
) -> Iterator[tuple[Column, str]]:
    """Finds an unused column, just before a measured one, that may be the first of another table."""
    x = max(own, key=lambda p: len(set(p.role.column.fields))).role.column
    for column in table.columns:
        if x.position + 1 < column.position == y.role.column.position - 1 and column not in chosen:
            first, second = (np.array([value for value, _ in table.numbers(c)]) for c in (x, column))
            both = np.isfinite(first + second) & (first != 0)
            ratios = second[both] / first[both]
            if len(ratios) and ((ratios > 0.5) & (ratios < 2)).all() and (ratios != 1).any():
                yield (
                    column,
                    (
                        f"{y.role.column.label} of {table.name} is fitted against {x.label}, but "
                        f"{column.label} looks like that too. If it begins another table, give it to --map"
                    ),
                )


def _curves(
    asked: Asked, table: Table, y: Values, own: list[Values], chosen: list[Column], is_one_of_several: bool
) -> Iterator[Measured]:
    """The parameter with the most values is ramped; each setting of the others gives a curve of its own."""
    rows = np.flatnonzero(np.isfinite([y.si, *(p.si for p in own)]).all(axis=0))
    grouping = table.columns_called(asked.each or "")
    x, *others = sorted(own, key=lambda p: (p.role.column in grouping, -len(set(p.si[rows]))))
    assert isinstance(x.role.meaning, Parameter)
    if len(set(x.si[rows])) < 2:
        raise Unclear(f"{y.role.column.label} has numbers at fewer than two values of {x.role.name}")
    settings = [tuple(float(p.si[row]) for p in others) for row in rows]
    distinct = {setting: number for number, setting in enumerate(dict.fromkeys(settings))}
    which = np.array([distinct[setting] for setting in settings])
    busy = [y.role.column, x.role.column, *(c for c in chosen if c not in [p.role.column for p in others])]
    groups = _column_groups(asked, table, rows, x.si[rows], busy)
    for setting, number in distinct.items():
        part = rows[which == number]
        fixed = {p.role.key: value for p, value in zip(others, setting, strict=True)}
        fixed |= {WAVELENGTH: y.role.wavelength} if y.role.wavelength else {}
        readings, unit, factor = y.si[part], y.unit, y.factor
        if y.is_phase:
            lengths = _wavelengths(asked.cell, fixed, x.role.key, x.si[part]) / (2 * math.pi)
            readings = readings * lengths
            unit, factor = ("nm", 1e-9) if np.ptp(lengths) else (unit, factor * float(lengths[0]))
        numbers = ramps.run_numbers(x.si[part])
        falling = np.concatenate([ramps.is_falling(x.si[part][numbers == n]) for n in np.unique(numbers)])
        if (way := is_run_down(y.role.column.title)) is not None:
            falling[:] = way
        names = [y.role.column.label] * is_one_of_several
        if len(distinct) > 1:
            names += [
                f"{p.role.name} {value / p.factor:g} {p.unit}".strip()
                for p, value in zip(others, setting, strict=True)
            ]
        has_runs = numbers[-1] > 1 or not names
        run = np.array([", ".join(names + [f"run {n}"] * int(has_runs)) for n in numbers], dtype=object)
        own_groups = {name: labels[which == number] for name, labels in groups.items()}
        about = table.name, y.role.column.label, x.role.meaning, y.role.name, unit, factor
        points = x.si[part], readings, falling, np.array(table.lines)[part]
        yield Measured(
            *about,
            y.is_per_area,
            y.is_phase,
            *points,
            fixed,
            own_groups | {"run": own_groups.get("run", run)},
        )


def _wavelengths(cell: Cell, fixed: Mapping[str, float], key: str, x: Array) -> Array:
    """That of the light at each point. A column may give it, or a parameter on which it depends."""

    def at(value: float) -> float | None:
        given = {key: value, **fixed}
        return given.get(WAVELENGTH) or cell.values(given).field.wavelength

    is_constant = at(x.min()) == at(x.max())
    return np.full(len(x), at(x[0])) if is_constant else np.array([at(value) for value in x])


def _column_groups(asked: Asked, table: Table, rows: Array, x: Array, busy: list[Column]) -> dict[str, Array]:
    """The labels in the column that `--each` names, and in each other one that tells runs apart.

    The steadiest come first: what was set is a likelier cause of a difference than a reading that follows it.
    """
    numbers, groups = ramps.run_numbers(x), {}
    for column in table.columns_called(asked.each or ""):
        groups[asked.each or ""] = ramps.labels_in(table, column, rows, numbers)
    for column in sorted((*table.labels, *table.columns), key=lambda column: len(set(column.fields))):
        with suppress(InputError):  # a column that is not needed may have doubtful commas
            if column not in busy and ramps.tells_runs_apart(
                labels := ramps.labels_in(table, column, rows, numbers), x
            ):
                name = name_of(table, column, among_files=True)
                groups.setdefault(str(column.position) if name in ("file", "sheet") else name, labels)
    return groups


def _reading(
    asked: Asked, table: Table, columns: list[Values], curves: list[Measured], warnings: list[str]
) -> Reading:
    used = {int(line) for curve in curves for line in curve.lines}
    short = {
        line
        for column in {curve.column for curve in curves}
        for line in set(table.lines).difference(*(c.lines.tolist() for c in curves if c.column == column))
    }
    taken: list[Taken] = []
    for column in columns:
        role = column.role
        taken.append(
            {
                "column": role.column.label,
                "meaning": role.name,
                "unit": column.unit,
                "is_assumed": column.is_assumed,
            }
        )
        if role.wavelength:
            taken[-1]["wavelength"] = role.wavelength
    if assumed := [column for column in columns if column.role.is_wavelength_assumed]:
        headings = ", ".join(f'"{column.role.column.title}"' for column in assumed)
        first = assumed[0].role
        flag = as_flags({str(first.column.position): f"{first.target(assumed[0].unit)}@589nm"})
        warnings.append(
            f"in {table.name}, the number in {headings} is taken for the wavelength in nm. If it is none, "
            f"give the wavelength as in {flag}"
        )
    busy = [*(column.role.column for column in columns), *table.columns_called(asked.each or "")]
    return {
        "file": table.name,
        "taken": taken,
        "unused": [c.label for c in table.columns if c not in busy],
        "rows": len(used),
        "falling": len({int(line) for curve in curves for line in curve.lines[curve.is_falling]}),
        "skipped": sorted({*table.skipped, *short}),
        "hidden": list(table.sheet.hidden),
        "warnings": warnings,
    }
