"""A number of the cell that can be swept, with the unit in which the user thinks of it."""

import math
from dataclasses import dataclass

from bifurc_lc.cellfile import keys
from bifurc_lc.cellfile.entries import AlreadyReported, Entries, Mistakes, quoted
from bifurc_lc.cellfile.expressions.parser import parse_formula
from bifurc_lc.cellfile.expressions.tokens import bare_number
from bifurc_lc.cellfile.expressions.units import Dimension, pretty_unit, short_decimal
from bifurc_lc.cellfile.keys import KeyPath, Kind
from bifurc_lc.cellfile.short_names import file_unit, find_key
from bifurc_lc.cellfile.stage4_parse import Formulas, parse_entries, require_kind
from bifurc_lc.errors import InputError


@dataclass(frozen=True)
class Parameter:
    name: str
    key: str
    unit: str
    si_unit: str
    factor: float  # the SI value of one `unit`
    kind: Kind
    physical: bool
    # False when the file gives no unit for the key, so that `unit` is only the usual one.
    takes_bare_numbers: bool

    def parse(self, value: str | float) -> float:
        """The value in SI. A bare number takes the file's unit."""
        try:
            number = self._in_si(value if isinstance(value, str | bool) else float(value))
        except (ValueError, TypeError, OverflowError) as error:
            cause = error if isinstance(error, InputError) else "it is not a number"
            example = f"1.5 {self.unit}".strip()
            raise InputError(
                f"{self.name} cannot be {quoted(value)}: {cause}. For example: {example}"
            ) from None
        return number

    def written(self, si_value: float) -> str | float:
        """The value as a file would give it."""
        number = short_decimal(float(si_value) / self.factor)
        return f"{number!r} {self.unit}" if self.unit else number

    def _in_si(self, value: str | float) -> float:
        if isinstance(value, bool):
            raise TypeError
        number = bare_number(value)
        if number is not None and self.takes_bare_numbers:
            number = short_decimal(number * self.factor)
        else:
            formula = parse_formula(value, self.physical)
            if formula.varies_in_space:
                raise InputError("it cannot depend on x or y")
            require_kind(formula, self.kind, value)
            number = float(formula.evaluate({}))
        if not math.isfinite(number):
            raise InputError("the value must be a finite number")
        return number


def find_parameter(name: str, entries: Entries, formulas: Formulas, physical: bool) -> Parameter:
    path = find_key(name, entries)
    key = ".".join(path)
    if path[0] == "parameters":
        kind = _kind_of_parameter(path, entries, formulas, physical)
    elif found := keys.kind_at(path, physical):
        kind = found
    else:
        raise InputError(f"{key} cannot be swept: choose a number of the material, geometry, field or a wall")
    written = "" if kind == keys.NUMBER else file_unit(path, entries, kind)
    unit = pretty_unit(written or kind.usual_unit)
    factor = parse_formula(f"1 {unit}", physical).evaluate({})
    return Parameter(name, key, unit, kind.si_unit, factor, kind, physical, bool(written) or not unit)


def _kind_of_parameter(path: KeyPath, entries: Entries, formulas: Formulas, physical: bool) -> Kind:
    key = ".".join(path)
    if path not in entries:
        raise InputError(f"{path[1]} is not in [parameters]")
    if key not in formulas.by_key:
        raise AlreadyReported
    dimension = formulas.by_key[key].dimension
    if dimension is not None:
        return next((kind for kind in keys.KINDS if kind.dimension == dimension), _unusual_kind(dimension))
    # A bare zero: its kind is the one that suits the keys that use it.
    for kind in keys.KINDS if physical else (keys.NUMBER, keys.ANGLE):
        trial = Mistakes()
        parse_entries(entries, physical, trial, {key: kind.dimension})
        if not trial.lines:
            return kind
    raise InputError(f'the unit of {path[1]} is not clear: give it one, as in {path[1]} = "0 deg"')


def _unusual_kind(dimension: Dimension) -> Kind:
    powers = zip(("m", "kg", "s", "A", "rad"), dimension, strict=True)
    unit = " ".join(base if power == 1 else f"{base}^{power:g}" for base, power in powers if power)
    return Kind(f"a value in {unit}", dimension, unit, unit)
