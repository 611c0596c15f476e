"""The engine on problems that have nothing to do with liquid crystals, through its protocol alone."""

import numpy as np
import pytest
from toy_problems import OPTIONS, BratuFamily, ScalarFamily, survey

from bifurc_lc.continuation.curve import find_root
from bifurc_lc.continuation.refinement.nested import RefinementPredictor
from bifurc_lc.continuation.refinement.output_points import segments_of, solve_output_point
from bifurc_lc.continuation.status import Status
from bifurc_lc.solvers.linear.linearisation import Work
from bifurc_lc.solvers.trajectory import next_equilibrium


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


@pytest.mark.parametrize(("start", "way", "end"), [(-1.0, 1, 0.5), (0.5, 1, 3.0), (0.5, -1, -1.0)])
def test_a_trajectory_leads_to_the_next_equilibrium(start, way, end):
    problem = ScalarFamily(lambda _: np.polynomial.polynomial.polyfromroots([-1, 0.5, 3]), 0).at(0)
    assert next_equilibrium(problem, np.array([start]), np.array([way]), Work()) == pytest.approx(
        [end], abs=0.05
    )
