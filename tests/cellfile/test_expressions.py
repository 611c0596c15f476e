import contextlib
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bifurc_lc.cellfile.expressions.parser import parse_formula
from bifurc_lc.cellfile.expressions.units import ANGLE, LENGTH, NUMBER
from bifurc_lc.errors import InputError


@pytest.mark.parametrize(
    ("text", "value", "dimension"),
    [
        ("1 - 2 - 3", -4, NUMBER),
        ("8 / 4 / 2", 1, NUMBER),
        ("-2^2", -4, NUMBER),
        ("2**3^2", 512, NUMBER),
        ("2^-1 * (1 + 3)", 2, NUMBER),
        ("max(abs(-3), sign(-2)) + log(exp(1))", 4, NUMBER),
        ("cos(60 deg)", 0.5, NUMBER),
        ("180/2 deg", math.pi / 2, ANGLE),
        ("atan2(1 um, 1000 nm) + 45 deg", math.pi / 2, ANGLE),
        ("sqrt((3 m)^2 + 16 m^2)", 5, LENGTH),
        ("x / 0.5 + 0", 4, LENGTH),
    ],
)
def test_arithmetic(text, value, dimension):
    formula = parse_formula(text, physical=True)
    assert formula.evaluate({"x": 2.0}) == pytest.approx(value)
    assert formula.dimension == dimension


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("90 deg - 2", "different kinds"),
        ("cos(x)", "no unit"),
        ("2^x", "no unit"),
        ("2 3", "operator"),
        ("2pi", "operator"),
        ("(1", "not closed"),
        ("1 +", "ends too early"),
        ("sin(1,5)", "decimals take a point"),
        ("__import__('os').getcwd()", "no meaning"),
        ("eval(1)", "not a function"),
        ("(" * 100 + "1" + ")" * 100, "nested"),
        ("-" * 100 + "1", "nested"),
        ("x+" * 200 + "x", "more than 300"),
        ("1" * 2000, "limit"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_formula(text, physical=True)


def test_a_huge_power_overflows_at_once():
    assert parse_formula("9^9^9^9", physical=False).evaluate({}) == math.inf


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(st.sampled_from([*"01.e+-*/^(),$ x°²", "sin(", "min(", " um", "pi", "sqrt("])).map("".join))
def test_any_text_is_a_number_or_a_clear_refusal(text):
    with contextlib.suppress(InputError):
        assert isinstance(parse_formula(text, physical=True).evaluate({"x": 1.0}), float)
