"""Loci in two parameters, connections and barriers. The values are from an independent spectral solver."""

import numpy as np
import pandas as pd
import pytest

import bifurc_lc as lc
from bifurc_lc.continuation.protocol import Options, SerialRunner
from bifurc_lc.continuation.search.connections import Joiner
from bifurc_lc.continuation.search.deflated import search
from bifurc_lc.continuation.search.schedule import Scope
from bifurc_lc.solvers.descent import minimise
from bifurc_lc.solvers.newton import Accuracy


def special(run, kind, *names):
    return run.loci[run.loci.kind == kind][[*names]].drop_duplicates().to_numpy()


@pytest.mark.slow
def test_the_supertwists_folds_meet_in_a_cusp(tmp_path):
    run = lc.sweep("supertwist", "V", [2.6, 3.3], over="twist=190:260:3", out=tmp_path / "run", jobs=1)
    np.testing.assert_allclose(
        special(run, "cusp", "V", "twist"), [[2.882559, np.radians(207.0453)]], rtol=1e-5
    )
    for event in run.events[run.events.kind.isin(["fold", "crossing"])].itertuples():
        on_slice = run.loci[(run.loci.twist == event.twist) & (run.loci.kind == event.kind)]
        assert event.energy > -3e-5 or np.isclose(on_slice.V, event.V, rtol=1e-9).any()
    pd.testing.assert_frame_equal(lc.open_run(tmp_path / "run").loci, run.loci)


@pytest.mark.slow
def test_without_pretilt_the_pitchfork_turns_subcritical():
    run = lc.sweep("supertwist", "V", [2.1, 2.8], over="twist=80:160:3", set={"pretilt": 0}, jobs=1)
    expected = [[2.366866, np.radians(104.3821)]]
    np.testing.assert_allclose(special(run, "tricritical", "V", "twist"), expected, rtol=1e-5)
    meeting = run.loci[run.loci.locus.isin(run.loci.locus[run.loci.kind == "tricritical"])]
    assert set(meeting.kind) == {"pitchfork", "fold", "crossing", "tricritical"}


@pytest.mark.slow
def test_in_a_closed_box_the_folds_of_a_pretilt_meet_at_the_threshold():
    box = {
        "units": "scaled",
        "parameters": {"slope": 0.0},
        "material": {"K1": 1, "K2": 0.6, "K3": 1.3, "eps_perp": 7, "eps_a": 11.5},
        "geometry": {"shape": "rectangle", "thickness": 1, "width": 1.5, "periodic": False},
        "boundary": {"wall": {"director": [1, "$slope", 0]}},
        "solver": {"mesh": 8, "coarse_mesh": 4, "effort": 0.5},
    }
    threshold = lc.sweep(box, "V", [1, 1.6], jobs=1).events.V.min()
    run = lc.sweep(box, "V", [1, 1.6], over="slope=-0.02:0.03:2", jobs=1)
    np.testing.assert_allclose(special(run, "cusp", "V", "slope"), [[threshold, 0]], rtol=1e-5)


@pytest.mark.slow
def test_a_slice_is_searched_again_for_the_event_of_a_locus_that_crosses_it():
    run = lc.sweep("pi-cell", "V", [0, 2], over="pretilt=5:30:2", jobs=1)
    assert "a second search found it" in repr(run)
    for point in run.loci[np.isclose(run.loci.pretilt, np.radians(30))].itertuples():
        assert np.isclose(run.events.V[run.events.kind == point.kind], point.V, rtol=1e-9).any()


def test_escapes_of_opposite_skyrmion_number_are_joined_only_by_a_defect(family_of):
    family = family_of("capillary")
    problem = family.at(0.0)
    up, down = (minimise(problem, seed, Accuracy()) for seed in family.seeds(0.0, 1)[:2])
    assert sorted(family.sector(0.0, u).charge for u in (up, down)) == pytest.approx([-0.5, 0.5], abs=0.01)
    nearest_unjoined = Joiner(family, SerialRunner(), Options()).nearest_unjoined
    assert nearest_unjoined(0.0, {"up": up, "down": down}, []) is None
    assert nearest_unjoined(0.0, {"up": up, "again": up}, []) == ("up", "again")


@pytest.mark.parametrize(("pitch", "plain", "skyrmion"), [(-1.0, 20.875, 26.116), (2.0, 13.498, 23.294)])
def test_descents_alone_find_the_skyrmion_that_a_cholesteric_channel_holds(family_of, pitch, plain, skyrmion):
    """The energies are those of a sweep from a pitch of 1, where release 1.1.0 has the same on mesh 48."""
    family = family_of("cholesteric-channel", pitch=pitch)
    states = search(family, SerialRunner(), Options(), 0.0, Scope.PROBE).states
    found = sorted((family.sector(0.0, s.u).charge, family.at(0.0).energy(s.u), s.index) for s in states)
    expected = [(-1.5, skyrmion, 0), (-0.5, plain, 0), (0.5, plain, 0), (1.5, skyrmion, 0)]
    np.testing.assert_allclose(found, expected, rtol=2e-3)
    problem = family.at(0.0)
    words = [problem.core_words(u) for u in sorted((s.u for s in states), key=problem.energy)]
    assert words == ["", "", "twisted, with a skyrmion", "twisted, with a skyrmion"]


def test_a_saddle_joins_the_two_states_of_the_supertwist(tmp_path):
    run = lc.solve("supertwist", set={"V": 3.2}, out=tmp_path / "run", jobs=1)
    rows = run.branches.set_index("state")
    assert list(rows.barrier[rows.stable]) == pytest.approx([1.10575e-6, 2.8124e-7], rel=2e-5)
    assert rows.barrier[~rows.stable].isna().all()
    lowest = run.connections.iloc[0]
    assert rows.energy[lowest.saddle] == pytest.approx(-4.506227e-5, rel=1e-6)
    assert {lowest.state_a, lowest.state_b} == {*rows.index[rows.stable]}
    pd.testing.assert_frame_equal(lc.open_run(tmp_path / "run").connections, run.connections)


@pytest.mark.parametrize("shape", ["layer", "rectangle"])
def test_the_undistorted_state_lies_between_the_tilted_ones(shape):
    rows = lc.sweep("freedericksz", "V", [0.5, 0.8, 1.1], set={"shape": shape}, jobs=1).branches
    barriers = rows[rows.stable].groupby("V").barrier.agg(["min", "max"])
    assert barriers.loc[0.5].isna().all()
    assert list(barriers.loc[1.1]) == pytest.approx([6.77811308 - 6.04796] * 2, rel=1e-5)


def test_states_of_different_classes_have_no_barrier():
    run = lc.solve("planar-5cb", set={"V": 0, "top.director": "homeotropic"}, jobs=1)
    assert list(run.branches.stable) == [True, True]
    assert run.branches.barrier.isna().all()
    assert "defect" in repr(run) or "disclination" in repr(run)


def test_a_parameter_called_barrier_keeps_its_column(cell_file):
    text = 'extends = "planar-5cb"\nparameters.barrier = "1 V"\nfield.V = "$barrier"'
    rows = lc.sweep(cell_file(text), "barrier", [0.5, 1.0], set={"effort": 0}, jobs=1).branches
    assert sorted(set(rows.barrier)) == [0.5, 1.0]


def test_a_low_saddle_is_found_between_wells_that_a_high_one_already_joins():
    """Inside a narrow loop, a sweep of one value has no fold to lead it to the saddle."""
    cell = {
        "material": {"name": "E7", "pitch": "10 um"},
        "geometry": {"thickness": "6 um"},
        "boundary": {"bottom": {"tilt": "4 deg"}, "top": {"tilt": "4 deg", "azimuth": "260 deg"}},
    }
    assert lc.sweep(cell, "V", [1.8], jobs=1).branches.barrier.min() == pytest.approx(1.28e-8, rel=5e-3)
