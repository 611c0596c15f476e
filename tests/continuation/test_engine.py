"""The engine on problems that have nothing to do with liquid crystals, through its protocol alone."""

import numpy as np
import pytest
from scipy import sparse

from bifurc_lc.continuation.atlas import chart
from bifurc_lc.continuation.curve import CLOSES, find_root
from bifurc_lc.continuation.fine_events import refine_event
from bifurc_lc.continuation.protocol import Family, Options, SerialRunner
from bifurc_lc.continuation.stops import legs_of, solve_stop
from bifurc_lc.continuation.trend import Trend
from bifurc_lc.solvers.protocol import Problem

OPTIONS = Options()


class Unconstrained:
    fixed_entries = anchors = np.zeros(0, dtype=int)
    maximised = 0


def as_jacobian(matrix):
    return sparse.bsr_array(matrix, blocksize=(1, 1)), sparse.csr_array((0, matrix.shape[0]))


class Bratu(Problem):
    """u″ + λ eᵘ = 0 on (0, 1), by finite differences."""

    layout = mass = None

    def __init__(self, value, intervals, layout):
        self.value, self.layout, self.mass = value, layout, np.full(intervals - 1, 1 / intervals)
        self.stiffness = (
            sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(intervals - 1,) * 2) * intervals
        )

    def energy(self, u):
        return u @ self.stiffness @ u / 2 - self.value * self.mass @ np.exp(u)

    def residual(self, u):
        return self.stiffness @ u - self.value * self.mass * np.exp(u)

    def jacobian(self, u):
        return as_jacobian(self.stiffness - sparse.diags_array(self.value * self.mass * np.exp(u)))


class BratuFamily(Family):
    final_level = 5

    def __init__(self):
        self.layouts = [Unconstrained() for _ in range(6)]

    def at(self, value, level=0):
        return Bratu(value, 64 * 2**level, self.layouts[level])

    def seeds(self, value, effort):
        return [np.zeros(63)]

    def lift(self, u, level):
        return np.interp(np.arange(1, 2 * len(u) + 2) / 2, np.arange(len(u) + 2), np.pad(u, 1))

    def inject(self, u, level):
        return u[1::2]


class Scalar(Problem):
    layout, mass = Unconstrained(), np.ones(1)

    def __init__(self, force):
        self.force = force

    def energy(self, u):
        return self.force.integ()(u[0])

    def residual(self, u):
        return self.force(u)

    def jacobian(self, u):
        return sparse.bsr_array((self.force.deriv()(u).reshape(1, 1, 1), [0], [0, 1])), sparse.csr_array(
            (0, 1)
        )


class ScalarFamily(Family):
    def __init__(self, coefficients, seed):
        self.coefficients, self.seed = coefficients, seed

    def at(self, value, level=0):
        return Scalar(np.polynomial.Polynomial(self.coefficients(value)))

    def seeds(self, value, effort):
        return [np.array([self.seed])]

    def lift(self, u, level):
        return u

    inject = lift


def survey(family, low, high):
    atlas = chart(family, SerialRunner(), OPTIONS, low, high)
    events = [refine_event(family, atlas.metric, OPTIONS, site.point) for site in atlas.sites]
    named = [(site.point.event.kind, event.value) for site, event in zip(atlas.sites, events, strict=True)]
    return atlas, events, sorted(named, key=lambda entry: entry[1])


def test_the_bratu_fold_is_found_with_a_state_on_each_side():
    family = BratuFamily()
    atlas, events, named = survey(family, 2.0, 4.0)
    assert named == [("fold", pytest.approx(3.513830719, abs=1e-6))]
    assert len(atlas.curves) == 1
    stops = [
        stop for leg in legs_of(atlas, events, 0, np.array([3.0, 3.6])) for stop in leg.stops(leg.values)
    ]
    states = [solve_stop(family, OPTIONS, stop, Trend()) for stop in stops]
    found = sorted((state.verdict.index, state.u.max()) for state in states)
    assert found == [(0, pytest.approx(0.640147, abs=1e-5)), (1, pytest.approx(1.975267, abs=1e-5))]


def test_a_transcritical_point_is_listed_once_and_each_curve_through_it_is_whole():
    atlas, events, named = survey(ScalarFamily(lambda value: [0, 1 - value, 1], 0.0), 0.5, 1.7)
    passed = [[*leg.values] for b in (0, 1) for leg in legs_of(atlas, events, b, np.array([0.8, 1, 1.2]))]
    assert sorted(value for leg in passed for value in leg) == [0.8, 0.8, 1, 1.2, 1.2]
    assert named == [("transcritical", pytest.approx(1, abs=1e-7))]
    assert len(atlas.curves) == 2


def test_a_closed_loop_is_followed_round_once():
    atlas, _, named = survey(ScalarFamily(lambda value: [(value - 1) ** 2 - 0.25, 0, 1], 0.4), 0.0, 2.0)
    assert [curve.ends for curve in atlas.curves] == [(CLOSES, CLOSES)]
    assert named == [("fold", pytest.approx(0.5, abs=1e-7)), ("fold", pytest.approx(1.5, abs=1e-7))]


@pytest.mark.parametrize("width", [1.0, 0.003])
def test_an_s_curve_has_two_folds_and_a_crossing_however_narrow(width):
    _, _, named = survey(ScalarFamily(lambda value: [1 - value, -width, 0, 1], -1.0), 0.0, 2.3)
    reach = 2 * (width / 3) ** 1.5
    assert [kind for kind, _ in named] == ["fold", "crossing", "fold"]
    assert [value for _, value in named] == pytest.approx([1 - reach, 1, 1 + reach], abs=1e-7)


def test_a_root_is_found_quickly_beside_a_plateau():
    calls = []

    def capped(s):
        calls.append(s)
        return min(6.0, 600 * (0.8 - s))

    assert find_root(capped, (0.0, 6.0), (1.0, -120.0), 1e-6) == pytest.approx(0.8)
    assert len(calls) <= 8
