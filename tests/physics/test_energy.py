import numpy as np
import pytest

from bifurc_lc.physics import energy
from bifurc_lc.physics.polynomial import Polynomial, symbol


def number(value):
    return Polynomial([((), value)])


def evaluate(polynomial, **constants):
    return sum(c * np.prod([constants[name] for name in term]) for term, c in polynomial.terms.items())


def fields(n, grad_n, grad_phi=(0, 0, 0)):
    rows = [[number(entry) for entry in row] for row in grad_n]
    return energy.Fields([*map(number, n)], rows, number(0), [*map(number, grad_phi)])


def test_derivatives_follow_the_product_rule():
    x, y = symbol("x"), symbol("y")
    assert evaluate(((x * y - 2.0) ** 2 + x).derivative("x"), x=3, y=5) == 2 * 13 * 5 + 1


@pytest.mark.parametrize(
    ("grad_n", "expected"),
    [
        ([[0, 0, 0], [0, 2, 0], [0, 0, 0]], 1.0 * 2),  # splay
        ([[0, 0, 0], [0, 0, 0], [0, 2, 0]], 3.0 * 2),  # twist
        ([[0, 0, 0], [2, 0, 0], [0, 0, 0]], 1.2 * 2),  # bend
    ],
)
def test_each_pure_deformation_costs_its_own_constant(grad_n, expected):
    density = energy.elastic(fields((1, 0, 0), grad_n))
    assert evaluate(density, K1=1.0, K2=3.0, K3=1.2) == pytest.approx(expected)


def test_a_right_handed_helix_costs_nothing_at_its_own_pitch():
    helix = fields((1, 0, 0), [[0, 0, 0], [0, 0, 0], [0, -2, 0]])  # the azimuth rises at the rate 2
    density = energy.elastic(helix) + energy.chiral(helix)
    assert evaluate(density, K1=1.0, K2=3.0, K3=1.2, t0=2.0) == pytest.approx(0)
    assert evaluate(density, K1=1.0, K2=3.0, K3=1.2, t0=-2.0) == pytest.approx(24)


def test_saddle_splay_rewards_splay_in_two_directions():
    double_splay = fields((0, 0, 1), [[1, 0, 0], [0, 1, 0], [0, 0, 0]])
    assert evaluate(energy.saddle_splay(double_splay), K24=0.7) == pytest.approx(-0.7)
