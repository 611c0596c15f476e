"""Choosing which columns of a table are used, and saying why one that names a number of the cell is not."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bifurc_lc.cellfile.cell import Cell
from bifurc_lc.measured.headings import bare_wavelength_in, is_run_down, wavelength_in
from bifurc_lc.measured.roles import (
    OPTICAL,
    WAVELENGTH,
    Asked,
    Role,
    Unclear,
    are_side_by_side,
    as_flags,
    guessed_role,
    guessed_roles,
    has_unit,
    in_si,
    mapped_roles,
    name_of,
    vary_together,
)
from bifurc_lc.measured.table import Column, Table

_DETECTOR = ("measurement.gain", "measurement.offset")  # an instrument's own gain is seldom the fit's


def choose_roles(asked: Asked, table: Table) -> tuple[list[Role], dict[Column, str]]:
    """The columns to use, from left to right, and warnings about columns.

    Headings supply what was measured only if `--map` does not.
    """
    cell, mapped = asked.cell, mapped_roles(asked, table)
    taken = [role.column for role in mapped]
    guessed = [role for role in guessed_roles(cell, table) if role.column not in taken]
    measured = [role for role in mapped if role.is_measured]
    is_said = bool(measured)
    measured = _with_wavelengths(
        cell, measured or [role for role in guessed if role.is_measured], guessed + mapped
    )
    varied = [role for role in mapped if not role.is_measured]
    named = [role for role in guessed if not role.is_measured]
    if not varied:
        varied = [role for role in named if role.key not in _DETECTOR]
        _check_varied(varied, measured)
    warnings = dict(_overruled_wavelengths(cell, table, measured))
    for twin in _twins(table, varied, [*taken, *(role.column for role in varied)]):
        varied.append(twin)
        warnings[twin.column] = (
            f"{twin.column.label} of {table.name} begins another table, so it is the {twin.name} of the "
            "columns that stand with it"
        )
    settings = [
        role for column in table.labels if not column.position and (role := guessed_role(cell, column))
    ]
    for role in (*named, *settings):
        if role.column in [each.column for each in varied] or not _matters(asked, table, role, varied):
            continue
        if cause := _objection(asked, table, role, varied):
            warnings[role.column] = (
                f"{role.column.label} of {table.name} names {role.name}, but is not used: {cause}"
            )
        else:
            varied.append(role)
    if vary_together(varied):
        raise Unclear(f"{' and '.join(dict.fromkeys(role.name for role in varied))} vary together")
    if not is_said:
        _check_measured(asked, measured, varied)
    return sorted(measured + varied, key=lambda role: role.column.position), warnings


def _check_varied(varied: list[Role], measured: list[Role]) -> None:
    if all(role.is_setting for role in varied):
        raise Unclear("no heading says which column is what was varied")
    for key in {role.key for role in varied}:
        same = [role for role in varied if role.key == key]
        columns = [role.column for role in same]
        are_twins = all(_is_twin(column, columns[0]) for column in columns[1:])
        if not are_twins and not are_side_by_side(same, measured):
            raise Unclear("several columns could be what was varied")


def _check_measured(asked: Asked, measured: list[Role], varied: list[Role]) -> None:
    """Columns of one quantity are all taken only if something tells them apart, or each gets its own fit."""
    if not measured:
        raise Unclear("no heading says which column is what was measured")
    alike = defaultdict(list)
    for role in measured:
        alike[role.key, role.wavelength, is_run_down(role.column.title)].append(role)
    if asked.each != "run" and not all(are_side_by_side(same, varied) for same in alike.values()):
        raise Unclear("several columns could be what was measured (--each run fits them one by one)")


def _with_wavelengths(cell: Cell, measured: list[Role], others: list[Role]) -> list[Role]:
    """Adds the wavelengths in the headings. A bare number counts if nothing else can give the wavelength."""
    optical = [role for role in measured if role.key in OPTICAL and cell.physical]
    bare = {role.column: bare_wavelength_in(role.column.heading) for role in optical}
    is_open = WAVELENGTH not in cell.numbers() or len({*bare.values()} - {None}) > 1
    is_open &= WAVELENGTH not in [role.key for role in others]

    def completed(role: Role) -> Role:
        if written := role.wavelength or wavelength_in(role.column.title):
            return replace(role, wavelength=written)
        guess = bare[role.column] if is_open else None
        return replace(role, wavelength=guess, is_wavelength_assumed=bool(guess))

    return [completed(role) if role in optical else role for role in measured]


def _overruled_wavelengths(cell: Cell, table: Table, measured: list[Role]) -> Iterator[tuple[Column, str]]:
    """Warns of a bare number in a heading that may be the wavelength, though the cell gives another."""
    for role in measured:
        bare, own = bare_wavelength_in(role.column.heading), cell.numbers().get(WAVELENGTH)
        if role.key in OPTICAL and bare and own and not role.wavelength and not np.isclose(bare, own, atol=0):
            flag = as_flags({str(role.column.position): f"{role.target(role.unit)}@{bare / 1e-9:g}nm"})
            cause = f"is not used: the cell's own value is. To use it, add {flag}"
            yield role.column, f"{role.column.label} of {table.name} may name a wavelength, but that {cause}"


def _is_twin(column: Column, other: Column) -> bool:
    return (
        bool(column.heading) and column.heading == other.heading and abs(column.position - other.position) > 1
    )


def _twins(table: Table, varied: list[Role], taken: list[Column]) -> Iterator[Role]:
    """The columns that repeat the heading of a varied one, as tables side by side do."""
    originals = list(varied)
    for column in table.columns:
        original = next((role for role in originals if _is_twin(column, role.column)), None)
        if original and column not in taken:
            yield replace(original, column=column)


def _matters(asked: Asked, table: Table, role: Role, varied: list[Role]) -> bool:
    """Of the settings above a table, only those matter that change, or that may contradict the cell."""
    if role.column.position or len(set(role.column.fields)) > 1 or role.key == WAVELENGTH:
        is_known = role.key == WAVELENGTH and not role.column.position and _agrees(asked.cell, table, role)
        return not is_known
    is_fixed = role.key in asked.cell.numbers() and role.key not in {*asked.freed, *(r.key for r in varied)}
    return is_fixed and has_unit(asked.cell, table, role) and not _agrees(asked.cell, table, role)


def _agrees(cell: Cell, table: Table, role: Role) -> bool:
    own = cell.numbers().get(role.key)
    return (
        own is not None
        and has_unit(cell, table, role)
        and np.allclose(in_si(cell, table, role).si, own, atol=0)
    )


def _objection(asked: Asked, table: Table, role: Role, varied: list[Role]) -> str:
    """Why a column that names a number of the cell cannot be added to those that are `varied`, if so."""
    cell, column = asked.cell, role.column
    assert not isinstance(role.meaning, str)
    flag = as_flags(
        {name_of(table, column): role.target(role.unit if has_unit(cell, table, role) else role.meaning.unit)}
    )
    if other := next((each for each in varied if each.key == role.key), None):
        return f"{other.column.label} is used for that"
    if role.key in asked.freed:
        return "that number is freed"
    if not has_unit(cell, table, role):
        return f"it lacks a unit of {role.name}. Give one, as in {flag}"
    if vary_together([*varied, role]):
        return "it changes from row to row, so the cell's own value is used"
    is_overruled = not column.position and len(set(column.fields)) == 1 and role.key in cell.numbers()
    if role.key in _DETECTOR or is_overruled:
        return f"the cell's own value is. To use it, add {flag}"
    return ""
