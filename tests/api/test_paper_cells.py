"""The four cells of the paper, against closed forms and its tables."""

import numpy as np
import pandas as pd
import pytest

import bifurc_lc as lc


def assert_pitchfork(run, name, critical, is_above=np.greater):
    """One stable state on one side of the threshold; a saddle and two arms on the other."""
    assert run.failures == []
    for value, rows in run.branches.groupby(name):
        expected = [(-1, 0), (0, 1), (1, 0)] if is_above(value, critical) else [(0, 0)]
        assert sorted(zip(np.sign(rows.theta_m.round(5)), rows.morse_index, strict=True)) == expected
        assert (rows.ground_state == rows.stable).all()
    assert run.branches.theta_m_error.max() < 1e-4
    assert (run.branches.energy_error / run.branches.energy.abs()).max() < 1e-5
    assert run.branches.energy_exact.notna().all()


def arm(run, name, value):
    rows = run.branches[np.isclose(run.branches[name], value) & (run.branches.theta_m > 1e-3)]
    return rows[["theta_m", "energy"]].to_numpy()[0]


def test_freedericksz():
    run = lc.sweep("freedericksz", values=[1.5, 1.1, 0.8, 0.775, 0.5], jobs=1)
    assert_pitchfork(run, "V", 0.77521678)
    assert list(run.events.kind) == ["pitchfork"]
    assert run.events.V[0] == pytest.approx(0.77521678, abs=1e-6)
    assert run.events.exact[0] == pytest.approx(0.77521678, abs=1e-8)
    assert arm(run, "V", 0.8) == pytest.approx([0.20946724, -3.20239911], rel=1e-5)
    assert arm(run, "V", 1.5) == pytest.approx([1.18459450, -15.38506819], rel=1e-5)
    base = run.branches[run.branches.branch == 0]
    assert list(base.eigenvalue) == pytest.approx(list(np.pi**2 - 1.42809 * 11.5 * base.V**2), abs=1e-4)
    assert run.levels[run.levels.mesh > 8].krylov_iterations.max() > 0


def test_tilt_twist_close_to_and_on_its_threshold():
    run = lc.sweep("tilt-twist", values=[2.595, 2.6, 2.6001, 2.601, 2.603, 2.606, 2.61, 2.615], jobs=1)
    assert_pitchfork(run, "K2", 2.6)
    assert list(run.events.K2) == pytest.approx([2.6], abs=1e-6)
    assert arm(run, "K2", 2.61) == pytest.approx([0.11812575, 3.21987234], abs=1e-5)


@pytest.mark.parametrize(
    ("cell", "name", "values", "changes", "critical", "is_above"),
    [
        ("tilt-twist", "K2", [2.6], {}, 2.6, np.greater),
        ("tilt-twist", "K2", [3.5, 6], {"K1": 0.7, "K3": 2}, 2.4, np.greater),
        ("tilt-twist", "K3", [0.9, 1.9, 3], {}, 2.0, np.less),
        ("freedericksz", "K1", [1, 2, 3], {}, 1.42809 * 11.5 * 1.21 / np.pi**2, np.less),
        ("freedericksz", "V", [0.9], {"K3": 0.8, "eps_a": 9}, 0.87629, np.greater),
    ],
)
def test_other_constants_and_ranges(cell, name, values, changes, critical, is_above):
    run = lc.sweep(cell, name, values, set={**changes, "shape": "layer"}, jobs=1)
    assert_pitchfork(run, name, critical, is_above)


def test_the_reported_mesh_decides_on_which_side_of_its_threshold_a_value_lies():
    run = lc.sweep("tilt-twist", values=[2.5999, 2.60003, 2.6003], mesh=8, jobs=1)
    assert run.failures == []
    assert 2.60003 < run.events.K2[0] < 2.6003
    assert list(run.branches.groupby("K2").size()) == [1, 1, 3]


@pytest.mark.slow
def test_the_index_of_the_undistorted_state_rises_with_each_mode():
    run = lc.sweep("freedericksz", values=[0.5, 2, 2.5, 3], set={"effort": 0}, mesh=24, jobs=1)
    along_x = np.sqrt((1 + 4 * 1.32258) / (1 - 4 * 11.5 / (4 * 18.5 + 7)))
    assert list(run.events.V / 0.77521678) == pytest.approx([1, 2, 3, along_x], rel=1e-4)
    assert list(run.events.multiplicity) == [1, 1, 1, 2]
    assert list(run.branches[run.branches.branch == 0].morse_index) == [0, 2, 3, 5]


@pytest.mark.slow
def test_max_index_widens_the_branches_that_are_followed():
    runs = [
        lc.sweep("freedericksz", values=[1, 2.5], set={"shape": "layer", "max_index": n}, jobs=1)
        for n in (1, 3)
    ]
    assert [sorted(run.branches[run.branches.V == 2.5].morse_index) for run in runs] == [
        [0, 0, 1, 1, 3],  # the saddles of index 1 are there for the barriers
        [0, 0, 1, 1, 2, 2, 3],
    ]
    assert "max_index=2" in repr(runs[0])


def test_disclination_has_two_escapes_and_a_defect():
    run = lc.solve("disclination", mesh=64, set={"linear_tolerance": 1e-6}, jobs=1)
    assert list(run.branches.energy) == pytest.approx([9.971316, 9.971316, 19.686], abs=5e-4)
    assert list(run.branches.defect) == [False, False, True]
    defect = run.levels[run.levels.state == run.branches.state[2]]
    assert list(defect.energy) == pytest.approx([13.154, 15.331, 17.509, 19.686], abs=5e-4)
    assert run.levels.krylov_iterations.max() <= 20
    assert [run.state(state).director(0.5, 0.5)[2] for state in run.branches.state[:2]] == pytest.approx(
        [1, -1]
    )


@pytest.mark.slow
def test_raised_effort_reaches_other_windings():
    usual, raised = (
        lc.solve("tilt-twist", set={"shape": "layer", "effort": n}, mesh=128, jobs=1) for n in (1, 2)
    )
    assert list(usual.branches.energy) == pytest.approx([3.59294, 3.59294, 3.70110], abs=1e-5)
    assert np.isclose(raised.branches.energy, 32.33643, atol=1e-5).sum() == 2


def test_cholesteric_has_stable_states_that_the_paper_missed():
    run = lc.solve("cholesteric", set={"effort": 0.05}, jobs=1)
    stable = run.branches[run.branches.stable]
    assert list(stable.energy) == pytest.approx([0, 13.051], abs=3e-3)
    assert list(run.branches.morse_index[np.isclose(run.branches.energy, 59.21763)]) == [24]
    assert "stopped at its limit of work" in repr(run)


@pytest.mark.slow
def test_the_papers_algorithm_with_its_own_guesses():
    guesses = [["cos(pi/40)", f"{sign}sin(pi/40)", 0] for sign in "+-"]
    run = lc.solve("freedericksz", mesh=16, set={"strategy": "paper", "guesses": guesses}, jobs=1)
    assert set(run.branches.energy.round(3)) == {-6.778, -6.048}
    finest = run.levels[run.levels.mesh == 16].dropna()
    pd.testing.assert_series_equal(
        finest.work_units, finest.newton_steps * finest.krylov_iterations, check_names=False
    )


def test_a_stored_state_serves_as_a_guess(tmp_path):
    layer = {"shape": "layer", "effort": 0}
    wound = [["cos(2*pi*y)", 0, "sin(2*pi*y)"]]
    first = lc.solve("freedericksz", set={**layer, "V": 0.3, "guesses": wound}, out=tmp_path, jobs=1)
    guess = [{"run": str(tmp_path), "state": int(first.branches.state.iloc[-1])}]
    second = lc.solve("freedericksz", set={**layer, "V": 0, "thickness": 2, "guesses": guess}, jobs=1)
    assert second.branches.energy.max() == pytest.approx(0.62903 * np.pi**2, rel=1e-5)
