"""Loci of problems in one unknown, whose cusps and tricritical points are known."""

import numpy as np
import pytest
from toy_problems import OPTIONS, ScalarFamily

from bifurc_lc.continuation.branches.exploration import trace_diagram
from bifurc_lc.continuation.events.conditions import Plane
from bifurc_lc.continuation.events.loci import trace_locus
from bifurc_lc.continuation.events.phase_map import PhaseMap, triple_points
from bifurc_lc.continuation.protocol import SerialRunner


def mapped(force, seed, low, high, overs):
    def slice_at(over):
        return ScalarFamily(lambda value: force(value, over), seed)

    plane = Plane(slice_at, OPTIONS, np.array([low, overs[0]]), np.array([high, overs[-1]]))
    diagrams = {over: trace_diagram(slice_at(over), SerialRunner(), OPTIONS, low, high) for over in overs}
    phase_map = PhaseMap(plane, {over: [event.point for event in d.events] for over, d in diagrams.items()})
    while event := phase_map.next_start():
        phase_map.add(event, trace_locus(plane, event, overs, phase_map.points_of("tricritical")))
    for point in triple_points(plane, phase_map.loci):
        phase_map.cut_at(point)
    phase_map.join_ends()
    return phase_map


def places(phase_map, kind):
    return np.array([point.place for point in phase_map.points_of(kind)])


def test_two_folds_and_their_crossing_meet_in_a_cusp():
    phase_map = mapped(lambda p, q: [0.2 - p, 0.1 - q, 0, 1], -1.0, -1.0, 1.0, [-0.5, 0.4, 1.0])
    assert [locus.kind for locus in phase_map.loci] == ["fold", "crossing"]
    np.testing.assert_allclose(places(phase_map, "cusp"), [[0.2, 0.1]] * 2, atol=1e-7)
    p, q = places(phase_map, "fold").T
    np.testing.assert_allclose(27 * (p - 0.2) ** 2, 4 * (q - 0.1) ** 3, atol=1e-5)
    np.testing.assert_allclose(places(phase_map, "crossing")[:, 0], 0.2, atol=1e-7)
    assert list(phase_map.unmatched()) == []


def test_a_pitchfork_turns_subcritical_where_its_fold_and_crossing_end():
    phase_map = mapped(lambda p, q: [0, -p, 0, 0.3 - q, 0, 1], 0.0, -0.5, 0.5, [-0.5, 0.6, 1.2])
    assert [locus.kind for locus in phase_map.loci] == ["pitchfork", "fold", "crossing"]
    np.testing.assert_allclose(places(phase_map, "tricritical"), [[0, 0.3]] * 3, atol=3e-3)
    p, q = places(phase_map, "fold").T
    np.testing.assert_allclose(p, -((q - 0.3) ** 2) / 4, atol=1e-6)
    assert not phase_map.points_of("cusp")


def test_three_crossings_end_in_a_triple_point():
    """Three wells of equal depth at (0, 3/16) for the energy u⁶/6 − u⁴/4 + q u²/2 − p u."""
    phase_map = mapped(lambda p, q: [-p, q, 0, -1, 0, 1], -1.0, -0.15, 0.16, [0.1, 0.24, 0.3])
    np.testing.assert_allclose(places(phase_map, "triple"), [[0, 3 / 16]] * 3, atol=1e-6)
    assert list(phase_map.unmatched()) == []


def test_a_slice_that_lacks_an_event_of_a_locus_is_noticed():
    phase_map = mapped(lambda p, q: [-p, -q, 0, 1], -1.0, -1.0, 1.0, [0.3, 0.6, 1.0])
    phase_map.events[0.6] = []
    assert sorted(point.place[0] for point in phase_map.unmatched()) == pytest.approx(
        [-0.178885, 0, 0.178885], abs=1e-5
    )
