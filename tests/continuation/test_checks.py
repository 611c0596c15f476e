"""Whole diagrams of energies with known answers, at scales far apart; and the checks on their own."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from toy_problems import OPTIONS, ScalarFamily, survey

from bifurc_lc.continuation.branches import checks
from bifurc_lc.continuation.branches.exploration import metric_with_margins
from bifurc_lc.continuation.branches.ramp import states_on_ramp
from bifurc_lc.continuation.branches.tracing import Tracer
from bifurc_lc.continuation.curve import Meshed
from bifurc_lc.continuation.protocol import SerialRunner
from bifurc_lc.continuation.status import Status

at_each_scale = pytest.mark.parametrize("scale", [1e-7, 1e-4, 1.0, 1e5])
FOLD = 2 / 27**0.5  # of u³ − u = value


def s_curve(scale=1.0):
    return ScalarFamily(lambda value: [-value, -1, 0, 1], -1.0, scale)


def base_branch(family, low, high):
    tracer = Tracer(family, SerialRunner(), OPTIONS, metric_with_margins(family, low, high))
    tracer.follow_base([low])
    return tracer.diagram, checks.Checks(tracer)


@at_each_scale
def test_a_pitchfork_has_one_event_and_three_curves(scale):
    diagram, _, named = survey(ScalarFamily(lambda value: [0, 1 - value, 0, 1], 0.0, scale), 0.0, 2.0)
    assert named == [("pitchfork", pytest.approx(1, abs=1e-7))]
    assert len(diagram.curves) == 3
    assert not diagram.notes


@at_each_scale
def test_an_isola_beside_the_base_branch_is_found(scale):
    def force(value):
        return (Polynomial([0, 4]) * (Polynomial([-1, 1]) ** 2 + (value - 1) ** 2 / 4 - 0.04)).coef

    diagram, _, named = survey(ScalarFamily(force, 0.0, scale), 0.0, 2.0)
    assert named == [("fold", pytest.approx(0.6, abs=1e-7)), ("fold", pytest.approx(1.4, abs=1e-7))]
    assert [curve.ends[0] for curve in diagram.curves] == [Status.LEAVES_RANGE, Status.CLOSES]


@at_each_scale
def test_eight_arms_leave_a_double_eigenvalue(scale):
    diagram, _, named = survey(ScalarFamily(lambda value: [0, 1 - value, 0, 1], 0.0, scale, 2), 0.0, 2.0)
    assert named == [("pitchfork", pytest.approx(1, abs=1e-7))]
    assert diagram.events[0].point.event.multiplicity == 2
    assert [len(diagram.stretches(index, 1.5)) for index in range(3)] == [4, 4, 1]


@at_each_scale
def test_the_checks_alone_find_the_far_side_of_a_jump(scale):
    """The range holds one fold, so continuation never reaches the upper branch."""
    diagram, own = base_branch(s_curve(scale), 0.0, 1.0)
    assert [*own.gaps()] == [pytest.approx((FOLD, diagram.metric.high), abs=1e-4)]
    own.descend()
    own.finish()
    assert [jump.landing.u[0] for jump in diagram.jumps] == pytest.approx([2 / 3**0.5], abs=1e-3)
    assert [{link.a[0], link.b[0]} for link in diagram.links] == [{0, 1}]
    assert not diagram.notes


@at_each_scale
def test_two_wells_that_nothing_joins_are_given_their_saddle(scale):
    family = s_curve(scale)
    tracer = Tracer(family, SerialRunner(), OPTIONS, metric_with_margins(family, -0.2, 0.2))
    for well in (-1.0, 1.0):
        tracer.follow(0.0, Meshed(np.array([well])))
    checks.Checks(tracer).join_wells()
    assert [state.u for state in tracer.diagram.states_of(1, 0.0).values()] == [pytest.approx([0], abs=1e-6)]


def test_what_the_checks_cannot_mend_is_a_failure(monkeypatch):
    monkeypatch.setattr(checks, "drop", lambda *arguments: None)
    diagram, own = base_branch(s_curve(), 0.0, 1.0)
    own.jump_from_ends()
    own.finish()
    told = [(note.severity, note.status) for note in diagram.notes]
    assert told == [("failure", Status.DESCENT_FAILED), ("failure", Status.NO_STABLE_BRANCH)]


@at_each_scale
def test_a_ramp_goes_round_the_loop(scale):
    values = [-1.0, 0.0, FOLD - 1e-3, FOLD + 1e-3, 1.0, 0.0, 1e-3 - FOLD, -1e-3 - FOLD]
    states = np.array([state.u[0] for state in states_on_ramp(s_curve(scale), OPTIONS.accuracy, values)])
    assert states**3 - states == pytest.approx(values, abs=1e-8)
    assert [*np.sign(states)] == [-1, -1, -1, 1, 1, 1, 1, -1]


@pytest.mark.parametrize("bias", 10.0 ** np.arange(-13, -4))
def test_a_ramp_passes_a_pitchfork_that_is_all_but_perfect(bias):
    family = ScalarFamily(lambda value: [-bias, 1 - value, 0, 1], 0.0)
    *_, last = states_on_ramp(family, OPTIONS.accuracy, [0.0, 5.0])
    assert abs(last.u[0]) == pytest.approx(2, abs=1e-5)
