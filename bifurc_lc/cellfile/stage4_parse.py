"""Parses every number of a cell into a formula, and evaluates them together."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from bifurc_lc.cellfile import keys
from bifurc_lc.cellfile.entries import AlreadyReported, Entries, Mistakes, quoted
from bifurc_lc.cellfile.expressions.parser import Formula, parse_formula
from bifurc_lc.cellfile.expressions.units import NUMBER, Dimension
from bifurc_lc.cellfile.keys import KeyPath, Kind
from bifurc_lc.errors import InputError

MAX_PARAMETER_DEPTH = 20
_WORDS_FOR_NUMBERS = [("electrode", "none"), *((key, "strong") for key in ("anchoring", *keys.STRENGTHS))]
_MAY_VARY = ("tilt", "azimuth", "director", "Q", "electrode", "relief")


@dataclass(frozen=True)
class Formulas:
    by_key: dict[str, Formula]  # a parameter comes before whatever uses it
    constants: dict[str, float]
    derived: tuple[tuple[str, Formula], ...]
    guesses: dict[int, tuple[Formula, ...]]  # by position in the list of guesses

    def numbers(self, overrides: Mapping[str, float]) -> dict[str, float]:
        """The SI value of each key that does not vary in space."""
        numbers = {**self.constants, **overrides}
        for key, formula in self.derived:
            if key not in overrides:
                numbers[key] = float(formula.evaluate(numbers))
        return numbers

    def used_parameters(self) -> set[str]:
        """The parameters on which the cell itself depends, directly or through others."""
        used: set[str] = set()
        for key, formula in reversed(self.by_key.items()):
            if key in used or not key.startswith("parameters."):
                used |= formula.names
        return used - {"x", "y"}


def require_kind(formula: Formula, kind: Kind, value: object) -> None:
    if kind.accepts(formula.dimension):
        return
    if formula.dimension == NUMBER:
        unit = "deg or rad" if kind == keys.ANGLE else f"a unit, such as {kind.usual_unit}"
        raise InputError(f"{quoted(value)} is {kind.noun}, so it needs {unit}")
    actual = next((other.noun for other in keys.KINDS if other.dimension == formula.dimension), None)
    found = f"is {actual}" if actual else "has the wrong kind of unit"
    raise InputError(f"{quoted(value)} {found}, but {kind.noun} is needed")


def parse_entries(
    entries: Entries, physical: bool, mistakes: Mistakes, zeros: Mapping[str, Dimension] | None = None
) -> Formulas:
    """`zeros` gives a dimension to parameters that are written as a bare 0."""
    reader = _Reader(entries, physical, mistakes, zeros or {})
    for path in entries:
        reader.read(path)
    fixed = {key: formula for key, formula in reader.formulas.items() if not formula.varies_in_space}
    return Formulas(
        by_key=reader.formulas,
        constants={key: formula.evaluate({}) for key, formula in fixed.items() if not formula.names},
        derived=tuple((key, formula) for key, formula in fixed.items() if formula.names),
        guesses=dict(reader.guesses()),
    )


class _Reader:
    def __init__(
        self, entries: Entries, physical: bool, mistakes: Mistakes, zeros: Mapping[str, Dimension]
    ) -> None:
        self.entries, self.physical, self.mistakes, self.zeros = entries, physical, mistakes, zeros
        self.parameters = [path[1] for path in entries if path[0] == "parameters"]
        self.formulas: dict[str, Formula] = {}
        self.seen: set[KeyPath] = set()
        self.open: list[str] = []  # parameters whose definitions are being read

    def read(self, path: KeyPath) -> None:
        value, origin = self.entries[path]
        if path in self.seen or value is None:
            return
        self.seen.add(path)
        key, kind = ".".join(path), keys.kind_at(path, self.physical)
        may_vary = path[0] == "boundary" and path[-1] in _MAY_VARY
        with self.mistakes.at(origin, path, keys.example_at(path, self.physical)):
            if path[0] == "parameters":
                self.formulas[key] = self.definition(path[1], value)
            elif path[-1] in keys.VECTORS and isinstance(value, list):
                components = zip(keys.AXES, self.vector(value, may_vary), strict=True)
                self.formulas |= {f"{key}.{axis}": formula for axis, formula in components}
            elif path[::2] == ("boundary", "Q"):
                for part, component in zip(keys.Q_PARTS, value, strict=True):
                    self.formulas[f"{key}.{part}"] = formula = self.parse(component, may_vary)
                    require_kind(formula, keys.NUMBER, component)
            elif kind and (path[-1], value) not in _WORDS_FOR_NUMBERS:
                formula = self.parse(value, may_vary)
                if path[-1] == "share" and formula.dimension == keys.VOLTAGE.dimension:
                    raise InputError(
                        f"a share of V has no unit; write voltage = {quoted(value)} in its place"
                    )
                require_kind(formula, kind, value)
                if path[-1] == "relief" and "y" in formula.names:
                    raise InputError("a relief is a height along x, so it cannot depend on y")
                self.formulas[key] = formula

    def guesses(self) -> Iterator[tuple[int, tuple[Formula, ...]]]:
        path = ("solver", "guesses")
        guesses, origin = self.entries.get(path, (None, ""))
        for position, guess in enumerate(guesses or ()):
            if isinstance(guess, list):
                with self.mistakes.at(origin, path, keys.example_at(path, self.physical)):
                    components = self.vector(guess, True)
                    if all(component.tree == 0 for component in components):
                        raise InputError("a guess cannot be zero everywhere")
                    yield position, components

    def definition(self, name: str, value: str | float) -> Formula:
        self.open.append(name)
        try:
            return self.parse(value, False)
        finally:
            self.open.pop()

    def vector(self, components: list[str | float], may_vary: bool) -> tuple[Formula, ...]:
        formulas = tuple(self.parse(component, may_vary) for component in components)
        if len({formula.dimension for formula in formulas} - {None}) > 1:
            raise InputError("the three components have different kinds of unit")
        return formulas

    def parse(self, value: str | float, may_vary: bool) -> Formula:
        try:
            formula = parse_formula(value, self.physical, self.reference)
        except AlreadyReported:
            raise
        except InputError as error:
            unmarked = set(re.findall(r"(?<![$\w])\w+", str(value))) & set(self.parameters)
            advice = f" (write ${min(unmarked)} for the parameter)" if unmarked else ""
            raise InputError(f"in {quoted(value)}, {error}{advice}") from None
        if formula.varies_in_space and not may_vary:
            raise InputError(
                "only a wall's tilt, azimuth, director, Q, electrode and relief may depend on x and y"
            )
        return formula

    def reference(self, written: str) -> Formula:
        name = keys.match_name(written, self.parameters)
        if name is None:
            raise InputError(
                f"${written} is not in [parameters]; {keys.suggestion(written, self.parameters)}"
            )
        if name in self.open:
            raise InputError(f"the parameters form a cycle: {' -> '.join([*self.open, name])}")
        if len(self.open) > MAX_PARAMETER_DEPTH:
            raise InputError(f"parameters refer to each other more than {MAX_PARAMETER_DEPTH} deep")
        try:
            self.read(("parameters", name))
        except RecursionError:
            raise InputError("the parameters are nested too deeply") from None
        key = f"parameters.{name}"
        if key not in self.formulas:
            raise AlreadyReported
        return Formula(key, self.formulas[key].dimension or self.zeros.get(key), frozenset({key}))
