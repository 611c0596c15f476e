"""Arithmetic on numbers, units, x, y and $names, checked for dimension. Nothing here runs text as code."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bifurc_lc.cellfile.expressions.tokens import tokenise
from bifurc_lc.cellfile.expressions.units import (
    ANGLE,
    ANGLE_UNITS,
    LENGTH,
    NUMBER,
    Dimension,
    look_up_unit,
    short_decimal,
)
from bifurc_lc.errors import InputError

MAX_DEPTH = 30
MAX_TOKENS = 300

# A number, the name of a variable, or an operation followed by its operands.
Tree = float | str | tuple[Any, ...]

_OPERATORS: dict[str, Any] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_FUNCTIONS: dict[str, Any] = {
    **{name: getattr(np, name) for name in ("abs", "sign", "sqrt", "exp", "log", "log10")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "atan2": np.arctan2},
    **{"min": np.minimum, "max": np.maximum},
}
_NO_UNITS = (*ANGLE_UNITS, *_FUNCTIONS, "x", "y", "pi")
_OPERATIONS = _OPERATORS | _FUNCTIONS


@dataclass(frozen=True)
class Formula:
    tree: Tree
    dimension: Dimension | None  # None for a bare zero, which suits any dimension
    names: frozenset[str] = frozenset()  # "x", "y" and keys such as "parameters.pretilt"

    @property
    def varies_in_space(self) -> bool:
        return "x" in self.names or "y" in self.names

    def evaluate(self, variables: Mapping[str, Any]) -> Any:
        """The value in SI; inf or NaN where it is undefined."""
        if isinstance(self.tree, float):
            return self.tree
        with np.errstate(all="ignore"):
            return _evaluate(self.tree, variables)


def _evaluate(tree: Tree, variables: Mapping[str, Any]) -> Any:
    if isinstance(tree, tuple):
        return _OPERATIONS[tree[0]](*[_evaluate(operand, variables) for operand in tree[1:]])
    return variables[tree] if isinstance(tree, str) else tree


def parse_formula(
    value: str | float, physical: bool, parameter: Callable[[str], Formula] | None = None
) -> Formula:
    """`parameter` turns the name after a $ into a formula that refers to it."""
    if isinstance(value, str):
        return _Parser(tokenise(value), physical, parameter).whole()
    return _number(float(value))


def _number(value: float) -> Formula:
    if not math.isfinite(value):
        raise InputError("the value must be a finite number")
    return Formula(value, NUMBER if value else None)


def _apply(operation: str, *operands: Formula) -> Formula:
    names = frozenset[str]().union(*(operand.names for operand in operands))
    tree = (operation, *(operand.tree for operand in operands))
    formula = Formula(tree, _dimension_of(operation, operands), names)
    return formula if names else Formula(short_decimal(float(formula.evaluate({}))), formula.dimension)


def _dimension_of(operation: str, operands: tuple[Formula, ...]) -> Dimension | None:
    first, last = operands[0].dimension, operands[-1].dimension
    if operation in ("+", "-", "min", "max", "atan2"):
        if first and last and first != last:
            raise InputError(f"the two sides of {operation!r} have different kinds of unit")
        return ANGLE if operation == "atan2" else first or last
    if operation in ("*", "/"):
        return _product_dimension(operands[0], operands[1], 1 if operation == "*" else -1)
    if operation in ("^", "sqrt"):
        return _power_dimension(first, operands[1] if operation == "^" else _number(0.5))
    if operation in ("abs", "sign"):
        return first if operation == "abs" else NUMBER
    if first not in (None, NUMBER) and not (first == ANGLE and operation in ("sin", "cos", "tan")):
        raise InputError(f"the argument of {operation} must have no unit (divide a position by a length)")
    return ANGLE if operation in ("asin", "acos", "atan") else NUMBER


def _product_dimension(left: Formula, right: Formula, sign: int) -> Dimension | None:
    if left.dimension is None or right.dimension is None:
        return None
    return tuple(a + sign * b for a, b in zip(left.dimension, right.dimension, strict=True))


def _power_dimension(base: Dimension | None, exponent: Formula) -> Dimension | None:
    if exponent.dimension not in (None, NUMBER):
        raise InputError("an exponent must have no unit")
    if base is None or base == NUMBER:
        return base
    if not isinstance(exponent.tree, float):
        raise InputError("a value with a unit can only be raised to a fixed power")
    return tuple(power * exponent.tree for power in base)


class _Parser:
    """Recursive descent. A unit binds to what it follows, so "1 / 5 um" is an inverse length.

    deg and rad apply to the whole product instead, so that "pi/4 rad" means what it says.
    """

    def __init__(self, tokens: list[str], physical: bool, parameter: Callable[[str], Formula] | None) -> None:
        if len(tokens) > MAX_TOKENS:
            raise InputError(f"the expression has more than {MAX_TOKENS} numbers, names and signs")
        self.pending = ["", *reversed(tokens)]
        self.physical, self.parameter, self.depth = physical, parameter, 0

    def whole(self) -> Formula:
        formula = self.sum()
        if self.next == ",":
            raise InputError("write decimals with a point, not a comma, and no thousands separator")
        if self.next:
            raise InputError(f"{self.next!r} is not expected there; is an operator such as * missing?")
        return formula

    @property
    def next(self) -> str:
        return self.pending[-1]

    def sum(self) -> Formula:
        formula = self.product()
        while self.next in ("+", "-"):
            formula = _apply(self.pending.pop(), formula, self.product())
        return formula

    def product(self) -> Formula:
        formula = self.quantity()
        while True:
            if self.next in ("*", "/"):
                operator, operand = self.pending.pop(), self.quantity()
                # "0 /um" is a wavenumber, where a bare zero would be anything.
                formula = _apply(operator, formula if formula.names else _counted(formula, operand), operand)
            elif self.next.lower() in ANGLE_UNITS:
                formula = self.with_unit(formula)
            else:
                return formula

    def quantity(self) -> Formula:
        formula = self.signed()
        while self.next.isidentifier() and self.next.lower() not in _NO_UNITS:
            formula = self.with_unit(formula)
        return formula

    def with_unit(self, formula: Formula) -> Formula:
        return _apply("*", Formula(formula.tree, formula.dimension or NUMBER, formula.names), self.power())

    def signed(self) -> Formula:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise InputError(f"the expression is nested more than {MAX_DEPTH} deep")
        if self.next in ("+", "-"):
            formula = _apply(self.pending.pop(), _number(0.0), self.signed())
        else:
            formula = self.power()
        self.depth -= 1
        return formula

    def power(self) -> Formula:
        base = self.atom()
        if self.next not in ("^", "**"):
            return base
        self.pending.pop()
        return _apply("^", base, self.signed())

    def atom(self) -> Formula:
        if not self.next:
            raise InputError("the expression ends too early")
        token = self.pending.pop()
        if token == "(":
            return self.bracketed(1, "brackets")[0]
        if token[0] in "0123456789.":
            return _number(float(token))
        if token[0] == "$":
            if self.parameter is None:
                raise InputError(f"{token} cannot be used here: give a number")
            return self.parameter(token[1:])
        if not token.isidentifier():
            raise InputError(f"{token!r} is not expected there")
        return self.call(token.lower()) if self.next == "(" else self.name(token)

    def name(self, token: str) -> Formula:
        word = token.lower()
        if word in ("x", "y"):
            return Formula(word, LENGTH if self.physical else NUMBER, frozenset({word}))
        if word in ("pi", "nan", "inf", "infinity"):
            return _number(math.pi if word == "pi" else math.nan)
        return Formula(*look_up_unit(token, self.physical))

    def call(self, name: str) -> Formula:
        if name not in _FUNCTIONS:
            raise InputError(f"{name!r} is not a function; there are {', '.join(_FUNCTIONS)}")
        self.pending.pop()
        return _apply(name, *self.bracketed(_FUNCTIONS[name].nin, name))

    def bracketed(self, count: int, owner: str) -> list[Formula]:
        items = [self.sum()]
        while self.next == ",":
            self.pending.pop()
            items.append(self.sum())
        if self.next != ")":
            raise InputError("a bracket is not closed, or an operator such as * is missing")
        if len(items) != count:
            raise InputError(f"{owner} must hold {count} value(s), not {len(items)}; decimals take a point")
        self.pending.pop()
        return items


def _counted(factor: Formula, other: Formula) -> Formula:
    """A constant factor as a pure number, if it is a bare zero that meets a unit."""
    if factor.dimension is None and other.dimension not in (None, NUMBER):
        return Formula(factor.tree, NUMBER)
    return factor
