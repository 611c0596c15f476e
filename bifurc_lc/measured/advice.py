"""What to tell a user whose columns are not clear: what the table has, and a `--map` that reads it."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.cellfile.cell import Cell
from bifurc_lc.errors import InputError
from bifurc_lc.measured.roles import (
    DRIVES,
    OVERLOAD,
    PLAINLY_SI,
    QUANTITIES,
    Asked,
    Role,
    as_flags,
    guessed_roles,
    has_unit,
    heading_of,
    mapped_roles,
    name_of,
    vary_together,
)
from bifurc_lc.measured.table import Column, Table

MOST_SHOWN = 12
MOST_PHASE = 60  # radians: a larger retardation with no unit is in nanometres


def advised_error(
    asked: Asked, tables: Sequence[Table], table: Table, cause: str, read: Callable[[Asked], object]
) -> InputError:
    """The error for a doubt about `table`. Its example is one with which `read` has raised no error."""
    shown = [f"  {c.label}: {', '.join(_samples(c))}" for c in table.columns[:MOST_SHOWN]]
    lines = [f"{table.name}: {cause}. It has:", *shown]
    if table.sheet.uncomputed:
        return InputError("\n".join([*lines, f"That may be because {table.sheet.uncomputed}."]))
    advice = "Say which is which, and in what unit, with --map COLUMN=QUANTITY:UNIT."
    with suppress(InputError):
        others = [other for other in tables if other is not table]
        mapping = {
            name: target
            for name, target in asked.mapping.items()
            if not table.columns_called(name) and any(other.columns_called(name) for other in others)
        }
        for role in _likely_roles(asked, table):
            light = f"@{role.wavelength / 1e-9:g}nm" if role.wavelength else ""
            mapping[name_of(table, role.column, bool(others))] = (
                role.target(_unit(asked.cell, table, role)) + light
            )
        read(replace(asked, mapping=mapping))
        advice = f"Say which is which, and in what unit. For example: {as_flags(mapping)}"
    return InputError(
        "\n".join([*lines, advice, f"A column may be {', '.join(QUANTITIES)}, or any number of the cell."])
    )


def _samples(column: Column) -> list[str]:
    shown = [f"{float(n):g}" if "e" in n and "," not in n else n for n in column.numerals]
    return shown if len(shown) < 4 else [*shown[:2], "..", shown[-1]]


def _likely_roles(asked: Asked, table: Table) -> list[Role]:
    """What `--map` and the headings say, as far as it can all be so, and spare columns for the rest."""
    said: dict[Column, Role] = {}
    for name, target in asked.mapping.items():
        if len(table.columns_called(name)) == 1:
            for role in mapped_roles(replace(asked, mapping={name: target}), table):
                said.setdefault(role.column, role)
    guessed = [role for role in guessed_roles(asked.cell, table) if role.column not in said]
    measured = [r for r in said.values() if r.is_measured] or [r for r in guessed if r.is_measured][:1]
    varied: list[Role] = []
    for role in sorted((*said.values(), *guessed), key=lambda role: role.key != "field.V"):
        is_new = role.key not in {*asked.freed, *(each.key for each in varied)} or role.column in said
        if not role.is_measured and is_new and not vary_together([*varied, role]):
            varied.append(role)
    known = [*said, *(role.column for role in guessed), *table.columns_called(asked.each or "")]
    spare = sorted((c for c in table.columns if c not in known), key=lambda c: _is_unlikely(table, c))
    # A heading may mislead: what was ramped does not waver.
    if spare and not measured and not _wavers(table, spare[0]) and not _is_unlikely(table, spare[0]):
        wavering = [
            r for r in varied if r.key in DRIVES and r.column not in said and _wavers(table, r.column)
        ]
        varied = [role for role in varied if role not in wavering]
        spare[1:1] = [role.column for role in wavering]
    if all(role.is_setting for role in varied) and spare:
        column = spare.pop(0)
        varied.append(Role(column, asked.cell.parameter("V"), heading_of(column).unit))
    if not measured and spare:
        quantity = _likely_quantity(asked.cell, table, spare[0], varied)
        measured = [Role(spare[0], quantity, heading_of(spare[0]).unit)]
    return [*varied, *measured]


def _numbers(table: Table, column: Column) -> Array:
    return np.array([value for value, _ in table.numbers(column) if abs(value) < OVERLOAD] or [0.0])


def _wavers(table: Table, column: Column) -> bool:
    """Whether a short step goes against both its neighbours."""
    steps = np.diff(numbers := _numbers(table, column))
    is_against = (steps[1:-1] * steps[:-2] < 0) & (steps[1:-1] * steps[2:] < 0)
    return bool((is_against & (np.abs(steps[1:-1]) < np.ptp(numbers) / 10)).any())


def _is_unlikely(table: Table, column: Column) -> bool:
    """Whether the column only counts the rows, or has too few values to be a curve."""
    numbers = _numbers(table, column)
    return bool((np.diff(numbers) == 1).all()) or 3 * len(set(numbers)) < min(len(table.lines), 15)


def _likely_quantity(cell: Cell, table: Table, column: Column, varied: list[Role]) -> str:
    """One that the cell can give. A capacitance never falls as the voltage rises."""
    values, size = cell.values(), np.abs(_numbers(table, column)).max()
    if values.field.polariser is not None and 0.01 < size < 1.1:
        return "transmission"
    falls = False
    for role in (role for role in varied if role.key == "field.V"):
        x, y = (np.array([value for value, _ in table.numbers(own)]) for own in (role.column, column))
        x, y = np.abs(x[both := np.abs(x + y) < OVERLOAD]), y[both]
        falls = len(x) > 1 and y[x.argmax()] < y[x.argmin()] / 2
    is_optical = values.material.n_o is not None and (falls or "measurement.area" not in cell.numbers())
    return "retardation" if is_optical and size > 1e-6 else "capacitance"


def _unit(cell: Cell, table: Table, role: Role) -> str:
    """The column's own unit or, if that will not do, one in which its numbers are of a likely size."""
    if has_unit(cell, table, role) and (role.unit or role.key not in PLAINLY_SI):
        return role.unit
    if not cell.physical:
        return "1"
    size = float(np.abs(_numbers(table, role.column)).max()) or 1.0
    limit, si_unit = PLAINLY_SI.get(role.key, (0.0, ""))
    if size < limit:
        return si_unit
    if role.key == "capacitance":
        values, area = cell.values(), cell.numbers().get("measurement.area", 1e-4)
        likely = values.material.eps0 * values.material.eps_perp * area / values.geometry.thickness
        factors = {"pF": 1e-12, "nF": 1e-9, "uF": 1e-6}
        return min(factors, key=lambda unit: abs(math.log(size * factors[unit] / likely)))
    usual = {"field.V": "mV", "retardation": "nm" if size > MOST_PHASE else "rad"}
    return usual.get(role.key, "1" if isinstance(role.meaning, str) else role.meaning.unit or "1")
