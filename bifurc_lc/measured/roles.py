"""Deciding which column holds what, by `--map` or by its heading, and in which unit."""

import math
import re
import shlex
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.cellfile.cell import Cell
from bifurc_lc.cellfile.expressions import units
from bifurc_lc.cellfile.parameter import Parameter
from bifurc_lc.errors import InputError
from bifurc_lc.measured.headings import Heading, read_heading, unit_size
from bifurc_lc.measured.table import Column, Table

QUANTITIES = ("capacitance", "permittivity", "retardation", "transmission")
OPTICAL = ("retardation", "transmission")
DRIVES = ("field.V", "field.B", "field.E")
WAVELENGTH = "field.wavelength"
OVERLOAD = 1e30  # instruments write 9.9e37 for no reading
# With no unit, a column is taken to be in SI only if its largest value would be absurd in any other.
PLAINLY_SI = {"field.V": (200.0, "V"), "capacitance": (1e-6, "F"), "retardation": (1e-4, "m")}
SHORTEST_CURVE = 3  # rows for each value of a column that holds settings
_PER_AREA = tuple(np.subtract(units.CAPACITANCE, units.AREA))


class Unclear(InputError):
    """A doubt about a table's columns that `--map` can settle."""


@dataclass(frozen=True)
class Asked:
    """What the user says of the files: `--map`, the keys that are freed, and `--each`."""

    cell: Cell
    mapping: Mapping[str, str] = field(default_factory=dict)
    freed: Collection[str] = ()
    each: str | None = None


@dataclass(frozen=True)
class Role:
    """`meaning` is one of `QUANTITIES`, or a number of the cell. An optical column may have a wavelength."""

    column: Column
    meaning: str | Parameter
    unit: str
    wavelength: float | None = None
    is_wavelength_assumed: bool = False

    @property
    def is_measured(self) -> bool:
        return isinstance(self.meaning, str)

    @property
    def name(self) -> str:
        return self.meaning if isinstance(self.meaning, str) else self.meaning.name

    @property
    def key(self) -> str:
        return self.meaning if isinstance(self.meaning, str) else self.meaning.key

    def target(self, unit: str) -> str:
        """This role as `--map` takes it."""
        return f"{self.name}:{unit}".removesuffix(":")

    @property
    def is_setting(self) -> bool:
        """Whether this is a number of the cell that was held for a whole curve, and is no applied field."""
        counts = Counter(filter(None, self.column.filled_down().fields)).values()
        return not self.is_measured and self.key not in DRIVES and np.median([*counts]) >= SHORTEST_CURVE


@dataclass(frozen=True, eq=False)
class Values:
    """A column in SI, with NaN where it has no reading. A retardation that `is_phase` is in radians."""

    role: Role
    si: Array
    unit: str
    factor: float  # the SI value of one `unit`
    is_per_area: bool
    is_phase: bool
    is_assumed: bool


def mapped_roles(asked: Asked, table: Table) -> list[Role]:
    """The roles that `--map` gives. A heading that several tables side by side share names all of theirs."""
    roles: dict[Column, Role] = {}
    for name, target in asked.mapping.items():
        columns, (target, at, light) = table.columns_called(name), target.partition("@")
        meaning, _, unit = (part.strip() for part in target.partition(":"))
        if len({column.title for column in columns}) > 1 or roles.keys() & set(columns):
            raise Unclear(f"--map {name} does not name one column once; use positions")
        for column in columns:
            role = Role(column, _meaning(asked.cell, meaning), unit or heading_of(column).unit)
            if at and role.key not in OPTICAL:
                raise InputError(f"--map {name}: only a retardation or a transmission has a wavelength.")
            roles[column] = replace(role, wavelength=_wavelength(asked.cell, light) if at else None)
    return list(roles.values())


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


def _wavelength(cell: Cell, text: str) -> float:
    """It needs its unit, whichever the cell file has."""
    return replace(cell.parameter(WAVELENGTH), name="The wavelength after @", takes_bare_numbers=False).parse(
        text
    )


def heading_of(column: Column) -> Heading:
    """Of a heading in two rows, the lower counts alone if it names a quantity."""
    own, whole = read_heading(column.heading), read_heading(column.title)
    return replace(own, unit=own.unit or whole.unit) if own.quantity and own.name else whole


def name_of(table: Table, column: Column, among_files: bool = False) -> str:
    """The simplest name by which a flag finds the column. `among_files`, a position could mean another."""
    names = [own for own in (heading_of(column).name, column.title) if table.columns_called(own) == [column]]
    plain = [name for name in names if name.isidentifier()]
    return [*plain, *names[-1:] * (among_files or not column.position), str(column.position)][0]


def as_flags(mapping: Mapping[str, str]) -> str:
    return " ".join(f"--map {shell_word(f'{name}={target}')}" for name, target in mapping.items())


def shell_word(text: str) -> str:
    """The text as one word of a command. Double quotes serve on Windows too."""
    if re.fullmatch(r"[\w@%+=:,./-]+", text):
        return text
    return shlex.quote(text) if re.search(r'["$`\\!]', text) else f'"{text}"'


def guessed_role(cell: Cell, column: Column) -> Role | None:
    heading = heading_of(column)
    if heading.quantity in QUANTITIES:
        return Role(column, heading.quantity, heading.unit) if column.position else None
    # An instrument's "x" is no component of a director.
    if heading.quantity or len(heading.name) > 1:
        with suppress(InputError):
            parameter = cell.parameter(heading.quantity or heading.name)
            return Role(
                column, replace(parameter, name=parameter.name.removeprefix("geometry.")), heading.unit
            )
    return None


def guessed_roles(cell: Cell, table: Table) -> Iterator[Role]:
    """The roles that the headings of the columns with numbers give."""
    for column in table.columns:
        if role := guessed_role(cell, column):
            # A bridge's B is its susceptance.
            is_other = (
                cell.physical
                and heading_of(column).name.casefold() == "b"
                and not has_unit(cell, table, role)
            )
            yield from [] if is_other else [role]


def vary_together(roles: list[Role]) -> bool:
    """Whether no one of these numbers of the cell was ramped while the others were held."""
    columns = {role.key: role.column.filled_down().fields for role in roles}.values()
    others = sorted(columns, key=lambda fields: len(set(fields)))[:-1]
    return bool(others) and np.median([*Counter(zip(*others, strict=True)).values()]) < SHORTEST_CURVE


def are_side_by_side(roles: list[Role], between: list[Role]) -> bool:
    """Whether each of these columns belongs to a table of its own, of which `between` are other columns."""
    return all(
        any(a.position < other.column.position < b.position for other in between)
        for a, b in pairwise(role.column for role in roles)
    )


def has_unit(cell: Cell, table: Table, role: Role) -> bool:
    """Whether the column has a unit that suits it, or plainly needs none."""
    with suppress(Unclear):
        return bool(np.isfinite(in_si(cell, table, role).si).any())
    return False


def in_si(cell: Cell, table: Table, role: Role) -> Values:
    column = role.column.filled_down() if role.is_setting else role.column
    entries = [(v if abs(v) < OVERLOAD else math.nan, unit) for v, unit in table.numbers(column)]
    finite = [(value, unit) for value, unit in entries if math.isfinite(value)]
    beside = [unit for _, unit in finite if unit]
    unit = role.unit or (beside[0] if 2 * len(beside) > len(finite) else "")
    limit, si_unit = PLAINLY_SI.get(role.key, (0.0, ""))
    if is_assumed := not unit and cell.physical and 0 < max((abs(v) for v, _ in finite), default=0) < limit:
        unit = si_unit
    factor, dimension = _factor(cell, role, unit), _dimension(unit)
    if factor is None:
        cause = f"is in {unit}, which is no unit of {role.name}" if unit else "has no unit"
        raise Unclear(f"{column.label} {cause}")
    factors = {own: _factor(cell, role, own) or math.nan for own in set(beside)} | {"": factor}
    is_phase = role.key == "retardation" and dimension == units.ANGLE
    for own in factors if role.key == "retardation" else ():
        if own and math.isfinite(factors[own]) and (_dimension(own) == units.ANGLE) != is_phase:
            raise InputError(f"{table.name}: {column.label} mixes {unit} and {own}. Save it in one unit.")
    si = np.array([units.short_decimal(value * factors.get(own, math.nan)) for value, own in entries])
    return Values(role, si, unit, factor, dimension == _PER_AREA, is_phase, is_assumed)


def _dimension(unit: str) -> units.Dimension | None:
    size = unit_size(unit) if unit else None
    return size[1] if size else None


def _factor(cell: Cell, role: Role, unit: str) -> float | None:
    """The SI value of the unit, if it suits the column."""
    factor, dimension = (unit_size(unit) if unit else (1.0, units.NUMBER)) or (math.nan, ())
    if not isinstance(role.meaning, str):
        return factor if role.meaning.kind.accepts(dimension) else None
    if role.meaning == "transmission":  # a detector's own unit goes into the gain
        return factor if dimension == units.NUMBER else 1.0
    if role.meaning == "retardation" and dimension == units.ANGLE and cell.values().field.wavelength:
        return factor
    suitable = {"capacitance": (units.CAPACITANCE, _PER_AREA), "retardation": (units.LENGTH,)}
    allowed = suitable.get(role.meaning, (units.NUMBER,)) if cell.physical else (units.NUMBER,)
    return factor if dimension in allowed else None
