"""Deciding which columns hold what, by `--map` or by their headings, and turning them into curves in SI."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.cellfile.cell import Cell
from bifurc_lc.cellfile.expressions import units
from bifurc_lc.cellfile.parameter import Parameter
from bifurc_lc.errors import InputError
from bifurc_lc.measured.headings import read_heading, unit_size
from bifurc_lc.measured.table import Column, Table

QUANTITIES = ("capacitance", "permittivity", "retardation", "transmission")
OVERLOAD = 1e30  # instruments write 9.9e37 for no reading
# With no unit, a column is taken to be in SI only if its largest value would be absurd in any other.
PLAINLY_SI = {"field.V": (0.0, 200.0), "capacitance": (0.0, 1e-6), "retardation": (0.0, 1e-4)}
MOST_TURNS = 0.1  # of the rows: values that turn back more often are in no order
MOST_SETTINGS = 20  # of a second parameter in one file: each is a ramp of its own
_USUAL_UNITS = {"capacitance": "pF", "retardation": "nm"}
_PER_AREA = tuple(np.subtract(units.CAPACITANCE, units.AREA))


class Taken(TypedDict):
    """What a column was taken for. `unit` is as it was read, and `is_assumed` if the file gave none."""

    column: str
    meaning: str
    unit: str
    is_assumed: bool


class Reading(TypedDict):
    """How one file was read. `falling` counts the rows of a run down."""

    file: str
    taken: list[Taken]
    unused: list[str]
    rows: int
    falling: int
    skipped: list[int]


@dataclass(frozen=True)
class Measured:
    """One quantity against one parameter, in SI. `fixed` holds what the file's other columns set."""

    file: str
    column: str
    parameter: Parameter
    quantity: str
    unit: str
    factor: float  # the SI value of one `unit`
    is_per_area: bool
    x: Array
    y: Array
    is_falling: Array
    lines: Array
    fixed: Mapping[str, float]

    def part(self, rows: Array) -> "Measured":
        return replace(
            self, x=self.x[rows], y=self.y[rows], is_falling=self.is_falling[rows], lines=self.lines[rows]
        )


@dataclass(frozen=True)
class _Role:
    column: Column
    meaning: str | Parameter
    unit: str

    @property
    def name(self) -> str:
        return self.meaning if isinstance(self.meaning, str) else self.meaning.name

    @property
    def key(self) -> str:
        return self.meaning if isinstance(self.meaning, str) else self.meaning.key


@dataclass(frozen=True)
class _Values:
    role: _Role
    si: Array
    unit: str
    factor: float
    is_per_area: bool
    is_assumed: bool


def read_curves(
    cell: Cell, tables: Sequence[Table], mapping: Mapping[str, str]
) -> tuple[list[Measured], list[Reading]]:
    for name in mapping:
        if not any(_columns_called(table, name) for table in tables):
            raise _unclear(cell, tables[0], f"--map names {name!r}, but no column of numbers is called so")
    curves, readings = [], []
    for table in tables:
        columns = [_in_si(cell, table, role) for role in _roles(cell, table, mapping)]
        own = list(_curves(table, columns))
        curves += own
        readings.append(_reading(table, columns, own))
    return curves, readings


def _columns_called(table: Table, name: str) -> list[Column]:
    def folded(text: str) -> str:
        return "".join(text.casefold().split())

    if name.strip().isdecimal():
        return [column for column in table.columns if str(column.position) == name.strip()]
    exact = [column for column in table.columns if column.heading == name]
    alike = [column for column in table.columns if folded(column.heading) == folded(name)]
    return (
        exact or alike or [c for c in table.columns if folded(read_heading(c.heading).name) == folded(name)]
    )


def _roles(cell: Cell, table: Table, mapping: Mapping[str, str]) -> list[_Role]:
    """Headings supply what was varied, or what was measured, only if `--map` does not."""
    mapped: dict[int, _Role] = {}
    for name, target in mapping.items():
        columns, (meaning, _, unit) = _columns_called(table, name), target.partition(":")
        if len(columns) > 1 or (columns and columns[0].position in mapped):
            raise _unclear(cell, table, f"--map {name} does not name one column once; use positions")
        for column in columns:
            unit = unit.strip() or read_heading(column.heading).unit
            mapped[column.position] = _Role(column, _meaning(cell, meaning.strip()), unit)
    roles = list(mapped.values())
    guessed = [role for c in table.columns if c.position not in mapped and (role := _guess(cell, c))]
    for is_measured, what in ((False, "what was varied"), (True, "what was measured")):
        if not any(isinstance(role.meaning, str) == is_measured for role in roles):
            found = [role for role in guessed if isinstance(role.meaning, str) == is_measured]
            keys = [role.key for role in found]
            if not found or len(set(keys)) < len(keys):
                cause = "several columns could be" if found else "no heading says which column is"
                raise _unclear(cell, table, f"{cause} {what}")
            roles += found
    return sorted(roles, key=lambda role: role.column.position)


def _meaning(cell: Cell, name: str) -> str | Parameter:
    if name.casefold() in QUANTITIES:
        return name.casefold()
    try:
        return cell.parameter(name)
    except InputError as error:
        raise InputError(
            f"--map takes COLUMN=QUANTITY:UNIT, where QUANTITY is {', '.join(QUANTITIES)} or a number of the "
            f"cell, but {error}"
        ) from None


def _guess(cell: Cell, column: Column) -> _Role | None:
    heading = read_heading(column.heading)
    if heading.quantity:
        return _Role(column, _meaning(cell, heading.quantity), heading.unit)
    with suppress(InputError):
        parameter = cell.parameter(heading.name)
        # An instrument's gain or offset is not the cell's, and its "x" is no component of a director.
        if len(heading.name) > 1 and not parameter.key.startswith("measurement."):
            return _Role(column, parameter, heading.unit)
    return None


def _unclear(cell: Cell, table: Table, cause: str) -> InputError:
    """Shows the columns, and a `--map` to write: from the headings, as far as they go."""
    shown = [f"  {c.label}: {', '.join(_samples(c))}" for c in table.columns[:12]]
    guesses = [role for column in table.columns if (role := _guess(cell, column))]
    measured = next((role for role in guesses if isinstance(role.meaning, str)), None)
    varied = next((role for role in guesses if not isinstance(role.meaning, str)), None)
    spare = [c for c in table.columns if c not in [role.column for role in guesses]]
    spare = [c for c in spare if not all(map(str.isdecimal, c.numerals))] or spare or list(table.columns)
    varied = varied or _Role(spare.pop(0) if len(spare) > 1 else spare[0], "V", "V")
    measured = measured or _Role(spare[0], "capacitance", "")
    flags = " ".join(_flag(table, role) for role in (varied, measured))
    advice = f"Say which is which, and in what unit. For example: {flags}"
    quantities = f"A column may be {', '.join(QUANTITIES)}, or any number of the cell."
    return InputError("\n".join([f"{table.name}: {cause}. It has:", *shown, advice, quantities]))


def _samples(column: Column) -> list[str]:
    shown = [f"{float(n):g}" if "e" in n and "," not in n else n for n in column.numerals]
    return shown if len(shown) < 4 else [*shown[:2], "..", shown[-1]]


def _flag(table: Table, role: _Role) -> str:
    column = role.column
    is_plain = column.heading.isidentifier() and len(_columns_called(table, column.heading)) == 1
    usual = _USUAL_UNITS.get(role.name, "") if isinstance(role.meaning, str) else role.meaning.unit
    is_tiny = all("e-" in numeral.lower() for numeral in column.numerals)
    unit = role.unit if role.unit and unit_size(role.unit) else "F" if is_tiny and usual == "pF" else usual
    return f"--map {column.heading if is_plain else column.position}={role.name}:{unit}".removesuffix(":")


def _in_si(cell: Cell, table: Table, role: _Role) -> _Values:
    entries = [(v if abs(v) < OVERLOAD else math.nan, unit) for v, unit in table.numbers(role.column)]
    beside = [unit for value, unit in entries if unit and math.isfinite(value)]
    unit = role.unit or (beside[0] if 2 * len(beside) > len(entries) else "")
    largest = max((abs(value) for value, _ in entries if math.isfinite(value)), default=0.0)
    low, high = PLAINLY_SI.get(role.key, (0.0, 0.0))
    if is_assumed := not unit and cell.physical and low < largest < high:
        unit = {"field.V": "V", "capacitance": "F", "retardation": "m"}[role.key]
    factor = _factor(cell, role, unit)
    if factor is None:
        cause = f"is in {unit}, which is no unit of {role.name}" if unit else "has no unit"
        raise _unclear(cell, table, f"{role.column.label} {cause}")
    factors = {own: _factor(cell, role, own) or math.nan for own in set(beside)} | {"": factor}
    si = np.array([units.short_decimal(value * factors.get(own, math.nan)) for value, own in entries])
    is_per_area = (unit_size(unit) or (1.0, None))[1] == _PER_AREA if unit else False
    return _Values(role, si, unit, factor, is_per_area, is_assumed)


def _factor(cell: Cell, role: _Role, unit: str) -> float | None:
    """The SI value of the unit, if it suits the column."""
    factor, dimension = (unit_size(unit) if unit else (1.0, units.NUMBER)) or (math.nan, ())
    if not isinstance(role.meaning, str):
        return factor if role.meaning.kind.accepts(dimension) else None
    if role.meaning == "transmission":  # a detector's own unit goes into the gain
        return factor if dimension == units.NUMBER else 1.0
    wavelength = cell.values().field.wavelength
    if role.meaning == "retardation" and dimension == units.ANGLE and wavelength:
        return factor * wavelength / (2 * math.pi)
    suitable = {"capacitance": (units.CAPACITANCE, _PER_AREA), "retardation": (units.LENGTH,)}
    allowed = suitable.get(role.meaning, (units.NUMBER,)) if cell.physical else (units.NUMBER,)
    return factor if dimension in allowed else None


def _curves(table: Table, columns: list[_Values]) -> Iterator[Measured]:
    """The parameter with the most values is ramped; each setting of the others gives a curve of its own."""
    parameters = [column for column in columns if not isinstance(column.role.meaning, str)]
    for y in (column for column in columns if isinstance(column.role.meaning, str)):
        # Of tables side by side, each has its parameter on its left.
        before = [p for p in parameters if p.role.column.position < y.role.column.position]
        own = list({p.role.key: p for p in [*parameters[::-1], *before]}.values())
        rows = np.flatnonzero(np.isfinite([y.si, *(p.si for p in own)]).all(axis=0))
        x, *others = sorted(own, key=lambda p: -len(set(p.si[rows])))
        assert isinstance(x.role.meaning, Parameter)
        if len(set(x.si[rows])) < 2:
            raise InputError(
                f"{table.name}: {y.role.column.label} has numbers at fewer than two values of {x.role.name}. "
                "Check the file, or choose other columns with --map."
            )
        settings = [tuple(float(p.si[row]) for p in others) for row in rows]
        if len(set(settings)) > MOST_SETTINGS:
            raise InputError(
                f"{table.name}: {' and '.join(p.role.name for p in own)} vary together. "
                f"Name the one that was set, as in {_flag(table, x.role)}."
            )
        for setting in dict.fromkeys(settings):
            part = rows[[each == setting for each in settings]]
            about = table.name, y.role.column.label, x.role.meaning, y.role.name, y.unit, y.factor
            points = x.si[part], y.si[part], _is_falling(x.si[part]), np.array(table.lines)[part]
            fixed = {p.role.key: value for p, value in zip(others, setting, strict=True)}
            yield Measured(*about, y.is_per_area, *points, fixed)


def _is_falling(x: Array) -> Array:
    """Which rows were reached from above. Values in no order count as a run up."""
    signs = np.sign(np.diff(x))
    moves = np.flatnonzero(signs)
    if not len(moves) or np.count_nonzero(np.diff(signs[moves])) > max(1, MOST_TURNS * len(moves)):
        return np.zeros(len(x), dtype=bool)
    # A leap back over most of the range begins another run in the same direction.
    leaps = (np.abs(np.diff(x)[moves]) > 0.9 * np.ptp(x)) & (len(moves) > 2)
    moves = moves[~leaps] if not leaps.all() else moves
    return signs[moves[np.maximum(np.searchsorted(moves, np.arange(len(x))) - 1, 0)]] < 0


def _reading(table: Table, columns: list[_Values], curves: list[Measured]) -> Reading:
    used = {int(line) for curve in curves for line in curve.lines}
    short = {
        line
        for column in {curve.column for curve in curves}
        for line in set(table.lines).difference(*(c.lines.tolist() for c in curves if c.column == column))
    }
    taken: list[Taken] = [
        {"column": c.role.column.label, "meaning": c.role.name, "unit": c.unit, "is_assumed": c.is_assumed}
        for c in columns
    ]
    return {
        "file": table.name,
        "taken": taken,
        "unused": [c.label for c in table.columns if c.label not in [each["column"] for each in taken]],
        "rows": len(used),
        "falling": len({int(line) for curve in curves for line in curve.lines[curve.is_falling]}),
        "skipped": sorted({*table.skipped, *short}),
    }
