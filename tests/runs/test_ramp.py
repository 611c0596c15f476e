"""The ramp, alone and as part of a whole sweep."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bifurc_lc as lc

VOLTS = np.round(np.arange(2.9, 3.51, 0.1), 2)
FOLDS = {"up": 3.314694, "down": 3.056244}


@pytest.fixture(scope="module")
def supertwist(tmp_path_factory):
    folders = {ramp: tmp_path_factory.mktemp("supertwist") for ramp in (False, True)}
    return {
        ramp: lc.sweep("supertwist", "V", VOLTS, ramp=ramp, jobs=1, out=out) for ramp, out in folders.items()
    }


@pytest.mark.parametrize("alone", [False, True])
def test_the_supertwist_jumps_at_its_two_folds(supertwist, alone):
    run = supertwist[alone]
    assert run.ramp["direction"].tolist() == ["up"] * 7 + ["down"] * 7
    assert run.ramp["V"].tolist() == [*VOLTS, *VOLTS[::-1]]
    assert ((run.ramp["theta_m"] > 1) == (run.ramp["V"] > run.ramp["direction"].map(FOLDS))).all()
    jumps = {jump["direction"]: jump["from"]["value"] for jump in run._results.manifest["ramp_jumps"]}
    assert jumps == pytest.approx(FOLDS, abs=2e-6)
    arrows = [text for text in run.plot("capacitance", ramp=True).axes[0].texts if text.get_gid() == "jump"]
    assert [arrow.xy[0] for arrow in arrows] == pytest.approx([*FOLDS.values()], abs=2e-6)


def test_a_whole_sweep_takes_its_ramp_from_its_stable_rows(supertwist):
    whole, alone = supertwist[False], supertwist[True]
    stable = whole.branches[whole.branches["stable"]].set_index("state", drop=False)
    rows = stable.loc[whole.ramp["state"]].reset_index(drop=True)
    pd.testing.assert_frame_equal(whole.ramp.drop(columns="direction"), rows)
    # Alone, a ramp is refined only to 1e-6, and it differs by just the error that it states.
    gaps = (alone.ramp["energy"] - whole.ramp["energy"]).abs()
    assert (gaps < 1e-6 * whole.ramp["energy"].abs()).all()
    assert (gaps / alone.ramp["mesh_error"]).tolist() == pytest.approx([1] * len(gaps), abs=0.2)
    assert set(alone.branches["state"]) == set(alone.ramp["state"])
    assert alone.branches["ground_state"].isna().all()
    assert "ramp" not in whole._results.manifest["study"]


@pytest.mark.parametrize("alone", [False, True])
def test_a_ramp_is_read_back_as_it_was(supertwist, alone):
    run = supertwist[alone]
    again = lc.open_run(run._results.folder)
    pd.testing.assert_frame_equal(again.ramp, run.ramp)
    pd.testing.assert_frame_equal(again.branches, run.branches)


def test_a_ramp_leaves_an_unstable_start_and_passes_a_pitchfork_either_way():
    # The threshold voltage goes as √K1, so this cell is tilted below K1 = 6.2 × (1.1 / 0.7752)² = 12.48 pN.
    run = lc.sweep("planar-5cb", "K1", [8, 12, 13, 16], ramp=True, jobs=1)
    assert (run.ramp["theta_m"] > 0.05).tolist() == [True, True, False, False, False, False, True, True]
    assert run.ramp["theta_m_error"].max() < 1e-6
    assert run.events["K1"].tolist() == pytest.approx([12.4834e-12], rel=1e-4, abs=0)


def test_a_ramp_keeps_the_sign_class_although_another_is_lower():
    # At this pitch a half turn is lower than the untwisted state, but the director cannot reach it.
    changes = {"pitch": "12 um"}
    run = lc.sweep("pretilted", "V", [0, 0.3], set=changes, jobs=1)
    assert not run.ramp["ground_state"].any()
    assert abs(run.state(run.ramp["state"][0]).director(0.0, 2.5e-6)[0]) > 0.99


def test_each_slice_has_a_ramp_and_a_parameter_keeps_its_name(cell_file):
    cell = cell_file(
        'extends = "planar-5cb"\n[parameters]\ndirection = "2 deg"\n[boundary.bottom]\ntilt = "$direction"'
    )
    run = lc.sweep(cell, "V", [0.5, 1.0], over=("direction", [1, 3]), ramp=True, jobs=1)
    assert run.ramp["ramp direction"].tolist() == ["up", "up", "down", "down"] * 2
    assert np.degrees(run.ramp["direction"]).tolist() == pytest.approx([1] * 4 + [3] * 4)
    assert len(run.plot().axes) == 4


def test_a_folder_of_format_1_has_no_ramp_and_is_left_as_it_is(tmp_path):
    stored = sorted((Path(__file__).parent / "format-1").glob("*/run.json"))
    source = next(path.parent for path in stored if json.loads(path.read_text("utf-8"))["study"]["parameter"])
    folder = shutil.copytree(source, tmp_path / "old")
    old, before = lc.open_run(folder), (folder / "run.json").read_bytes()
    axis = old._results.manifest["study"]["parameter"]
    values = [f"{value!r} {axis['si_unit']}" for value in axis["values"]]
    run = lc.sweep(old.cell, axis["name"], values, out=folder, jobs=1)
    assert (folder / "run.json").read_bytes() == before
    with pytest.warns(UserWarning, match="has no ramp"):
        assert run.ramp.empty
    with pytest.raises(lc.InputError, match=r"no ramp\.csv"):
        run.plot(ramp=True)


def test_a_ramp_alone_that_meets_stripes_has_not_failed():
    with pytest.warns(UserWarning, match="stops at the stripes"):
        run = lc.sweep("stripes", "B", [2.9, 3.05], ramp=True, jobs=1)
    assert (run.ramp["B"].tolist(), len(run.failures)) == ([2.9], 0)


def test_the_ramp_stops_where_it_meets_stripes():
    """Past them the uniform state tilts at B = π, and at B = 8 it is stable again."""
    run = lc.sweep("stripes", "B", [2, 2.5, 3.05, 8], set={"effort": 0}, jobs=1)
    assert run.branches.query("B == 8").stable.any()
    assert run.ramp[["direction", "B"]].to_numpy().tolist() == [["up", 2], ["up", 2.5]]
    assert "ramp.csv stops at the stripes" in repr(run)


@pytest.mark.parametrize(("changes", "allowed"), [({}, 1e-6), ({"mesh_tolerance": 1e-8}, 1e-8)])
def test_a_saddle_gets_six_digits_unless_the_cell_asks_for_more(changes, allowed):
    rows = lc.sweep("pretilted", "V", [1, 5], set={"effort": 0, **changes}, jobs=1).branches
    errors = (rows.mesh_error / rows.energy.abs())[rows.V == 5]
    assert errors[rows.stable].max() < 1e-8
    assert allowed / 100 < errors[~rows.stable].max() < allowed
