"""The engine on problems that have nothing to do with liquid crystals, through its protocol alone."""

import numpy as np
import pytest
from scipy import sparse

from bifurc_lc.continuation.curve import find_root
from bifurc_lc.continuation.exploration import trace_diagram
from bifurc_lc.continuation.fine_events import refine_event
from bifurc_lc.continuation.nested import RefinementPredictor
from bifurc_lc.continuation.output_points import segments_of, solve_output_point
from bifurc_lc.continuation.protocol import Family, Options, SerialRunner
from bifurc_lc.continuation.status import Status
from bifurc_lc.solvers.protocol import Problem

OPTIONS = Options()


class Unconstrained:
    fixed_entries = anchors = np.zeros(0, dtype=int)
    maximised = 0


def as_jacobian(matrix):
    return sparse.bsr_array(matrix, blocksize=(1, 1)), sparse.csr_array((0, matrix.shape[0]))


class Bratu(Problem):
    """u″ + λ eᵘ = 0 on (0, 1), by finite differences."""

    space = mass = None

    def __init__(self, value, intervals, space):
        self.value, self.space, self.mass = value, space, np.full(intervals - 1, 1 / intervals)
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
        self.spaces = [Unconstrained() for _ in range(6)]

    def at(self, value, level=0):
        return Bratu(value, 64 * 2**level, self.spaces[level])

    def seeds(self, value, effort):
        return [np.zeros(63)]

    def lift(self, u, level):
        return np.interp(np.arange(1, 2 * len(u) + 2) / 2, np.arange(len(u) + 2), np.pad(u, 1))

    def inject(self, u, level):
        return u[1::2]


class Scalar(Problem):
    space, mass = Unconstrained(), np.ones(1)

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
    diagram = trace_diagram(family, SerialRunner(), OPTIONS, low, high)
    events = [refine_event(family, diagram.metric, OPTIONS, coarse.point) for coarse in diagram.events]
    named = [
        (coarse.point.event.kind, event.value) for coarse, event in zip(diagram.events, events, strict=True)
    ]
    return diagram, events, sorted(named, key=lambda entry: entry[1])


def test_the_bratu_fold_is_found_with_a_state_on_each_side():
    family = BratuFamily()
    diagram, events, named = survey(family, 2.0, 4.0)
    assert named == [("fold", pytest.approx(3.513830719, abs=1e-6))]
    assert len(diagram.curves) == 1
    output_points = [
        output
        for segment in segments_of(diagram, events, 0, np.array([3.0, 3.6]))
        for output in segment.points_at(segment.values)
    ]
    states = [solve_output_point(family, OPTIONS, output, RefinementPredictor()) for output in output_points]
    found = sorted((state.analysis.index, state.u.max()) for state in states)
    assert found == [(0, pytest.approx(0.640147, abs=1e-5)), (1, pytest.approx(1.975267, abs=1e-5))]


def test_a_transcritical_point_is_listed_once_and_each_curve_through_it_is_whole():
    diagram, events, named = survey(ScalarFamily(lambda value: [0, 1 - value, 1], 0.0), 0.5, 1.7)
    passed = [
        [*segment.values]
        for b in (0, 1)
        for segment in segments_of(diagram, events, b, np.array([0.8, 1, 1.2]))
    ]
    assert sorted(value for segment in passed for value in segment) == [0.8, 0.8, 1, 1.2, 1.2]
    assert named == [("transcritical", pytest.approx(1, abs=1e-7))]
    assert len(diagram.curves) == 2


def test_a_closed_loop_is_followed_round_once():
    diagram, _, named = survey(ScalarFamily(lambda value: [(value - 1) ** 2 - 0.25, 0, 1], 0.4), 0.0, 2.0)
    assert [curve.ends for curve in diagram.curves] == [(Status.CLOSES, Status.CLOSES)]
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
