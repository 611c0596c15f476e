"""A switch as its user meets it: the tables, the folder, the commands and their errors."""

import json
import pickle
import shlex
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import bifurc_lc as lc
from bifurc_lc.api.studies import plan_in_time
from bifurc_lc.cli.commands import app
from bifurc_lc.continuation.motion import course
from bifurc_lc.report.page.repeat import run_command
from bifurc_lc.runs.switch import curves
from bifurc_lc.runs.workers.pool import Workers

pytestmark = pytest.mark.filterwarnings("ignore:.*only noise")


def invoke(*words):
    return CliRunner().invoke(app, [*map(str, words)], catch_exceptions=False)


def test_a_cell_with_no_pretilt_switches_after_a_stated_push(stored):
    trace, times = stored.trace, stored.times
    assert list(trace.columns[:6]) == ["leg", "time", "V", "theta_m", "theta_mid", "energy"]
    assert list(times.columns) == ["leg", "from", "to", "quantity", "t10", "t90", "response", "overshoots"]
    assert trace.groupby("leg")["V"].first().tolist() == [0.5, 0, 1.5, 0]
    assert set(times["leg"]) == {2, 3}
    assert trace.query("leg == 2")["theta_m"].iloc[0] == pytest.approx(1e-3, rel=1e-3)
    assert "Leg 0, 0 V to 0.5 V: stays uniform planar" in str(stored)
    assert "Leg 3, 1.5 V to 0 V: ends as at first, uniform planar" in str(stored)
    assert "Warning: at V = 1.5 V, leg 2: only noise" in str(stored)
    end = trace.query("leg == 2").iloc[-1]
    listed = lc.sweep("planar-5cb", "V", [1.5], ramp=True, jobs=1).branches.iloc[0]
    assert end[["theta_m", "energy"]].tolist() == pytest.approx(
        listed[["theta_m", "energy"]].tolist(), rel=1e-5
    )
    for row in times.itertuples():
        own = trace[trace["leg"] == row.leg]
        first, last = own[row.quantity].iloc[[0, -1]]
        passed = np.interp([row.t10, row.t90], own["time"], (own[row.quantity] - first) / (last - first))
        assert passed == pytest.approx([0.1, 0.9], abs=2e-3)
        assert row.overshoots == (row.quantity == "transmission")


@pytest.mark.parametrize(
    "curve", [lambda t: np.exp(-40 * t), lambda t: np.sin(20 * t**2), lambda t: abs(t - 0.3137), np.sqrt]
)
def test_straight_lines_between_rows_err_by_under_a_thousandth_of_the_swing(curve):
    fine, first = np.linspace(0, 1, 20001), np.linspace(0, 1, 20) ** 2
    allowed = {"y": curves.allowed_error(curve(fine), 1.0)}
    rows = curves.with_enough_rows({t: {"y": curve(t)} for t in first}, lambda t: {"y": curve(t)}, allowed)
    lines = np.interp(fine, [*rows], [row["y"] for row in rows.values()])
    assert np.abs(lines - curve(fine)).max() < 1e-3 * np.ptp(curve(fine))


def test_times_are_given_only_for_a_curve_that_moves_without_a_leap():
    times = np.linspace(0, 30, 601)
    decay = curves.crossings(times, np.exp(-times), 1.0)
    assert decay == pytest.approx((-np.log(0.9), np.log(10), np.log(10), False), rel=1e-5)
    assert curves.crossings(times, 1 + 1e-9 * np.sin(times), 1.0) is None
    for values in (times * np.exp(-times), 1.0 * (times > 3)):
        assert np.isnan(curves.crossings(times, values, 1.0).t10)


def test_an_interrupted_run_shows_what_it_has_and_resumes_to_the_same_tables(stored, tmp_path, monkeypatch):
    performed, run = [], Workers.run

    def as_on_workers(self, calls):
        """Last first, and with copies of all that is sent."""
        for position, call in reversed([*enumerate(calls)]):
            performed.append(position)
            if len(performed) == 4:
                raise KeyboardInterrupt
            ((_, result),) = run(self, [pickle.loads(pickle.dumps(call))])
            yield position, pickle.loads(pickle.dumps(result))

    monkeypatch.setattr(Workers, "run", as_on_workers)
    words = ["switch", "planar-5cb", "--from", "0", "--to", "0.5,1.5", "--jobs", "1", "--out", tmp_path]
    assert invoke(*words).exit_code == 130
    shown = invoke("show", tmp_path).stdout
    assert ("UNFINISHED" in shown, "Leg 2" in shown, "Leg 3" in shown) == (True, True, False)
    assert invoke(*words).exit_code == 0
    assert len(performed) == 6
    for name in ("trace", "times"):
        pd.testing.assert_frame_equal(
            getattr(lc.open_run(tmp_path), name), getattr(stored, name), check_exact=True
        )
    assert "holds another study: switch.until" in invoke(*words, "--until", "1 s").stderr
    (tmp_path / "trace.csv").write_text("leg\n")
    assert "trace.csv is missing or damaged" in invoke("show", tmp_path).stderr


def test_a_switch_is_drawn_exported_and_repeated(stored, tmp_path):
    folder = shutil.copytree(stored._results.folder, tmp_path / "run")
    assert invoke("show", folder, "--all").stdout.count("10% to 90%") == len(stored.times)
    lines = [
        line for line in stored.plot(y="theta_m", ax=Figure().add_subplot()).axes[0].lines if line.get_gid()
    ]
    assert [max(line.get_ydata()) > 60 for line in lines] == [False, False, True, True]
    assert "has no leg 7" in invoke("plot", folder, "--branch", 7).stderr
    assert "no such picture" in invoke("plot", folder, "--landscape").stderr
    rows = stored.branches.query("leg == 3")
    state = stored.state(rows["state"].iloc[5])
    assert state.profiles()["tilt"].max() == pytest.approx(state.row["theta_m"], rel=1e-4)
    assert "leg 3" in state.plot().axes[0].get_title()
    assert invoke("export", folder, "--branch", 3).exit_code == 0
    frames = ElementTree.parse(folder / "export" / "leg-3.pvd").iter("DataSet")
    assert [float(frame.get("timestep")) for frame in frames] == rows["time"].tolist()
    words = shlex.split(run_command(stored._results)[1])
    assert words[1:] == ["switch", "cell.toml", "--param", "V", "--from", "0 V", "--to", "0.5 V,1.5 V"]


def test_a_pulse_that_ends_early_has_no_times_and_the_trace_runs_until_it_is_asked_to():
    table = {"from": 0, "steps": "2 ms = 2, 5 ms = 0", "until": "1 s"}
    run = lc.switch({"extends": "pretilted", "switch": table}, jobs=1)
    changes = run.trace[run.trace["V"].diff() != 0]
    assert changes[["time", "V"]].to_numpy().tolist() == [[0, 0], [0.002, 2], [0.005, 0]]
    assert run.trace["time"].is_monotonic_increasing
    assert run.trace["time"].iloc[-1] == 1
    assert set(run.times["to"]) == {0}
    assert "At 2 ms, 0 V to 2 V: not settled after 3 ms" in str(run)


def test_a_cell_that_does_not_settle_within_the_limits_keeps_what_it_has(monkeypatch, tmp_path):
    monkeypatch.setattr(course, "LONGEST_WAIT", 0.01)
    with pytest.warns(UserWarning, match="had not settled at the limit"):
        run = lc.switch("pretilted", "V", 0, steps="0=1", jobs=1)
    assert run.trace["time"].iloc[-1] == pytest.approx(0.01 * 0.0777 * 5e-6**2 / 6.2e-12)
    assert run.times.empty
    monkeypatch.setattr(course, "MOST_STEPS", 5)
    result = invoke("switch", "pretilted", "--from", 0, "--to", 1, "--jobs", 1, "--out", tmp_path)
    assert result.exit_code == 1
    assert "FAILED: at V = 1 V, leg 0: the trace stops early" in result.stdout
    assert set(lc.open_run(tmp_path).trace["leg"]) == {0}


def test_a_wall_that_the_coarse_mesh_would_hold_still_drifts_off_the_centre():
    run = lc.switch("pi-cell", "V", 0, steps="0=5", jobs=1)
    assert run.trace["energy"].iloc[-1] == pytest.approx(-3.415186e-4, rel=1e-5)  # by census/sphere.py


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--from 0 --to 1 --set name=E7", 'has no viscosity, which sets its speed. Add gamma1 = "77 mPa s"'),
        ("--from 0 --to 1 --set gamma1=-1Pa*s", "material.gamma1: it must be positive"),
        ("--from 0 --to 1 --set gamma1=1pN", "is a force, but a viscosity is needed"),
        (
            "--from 0 --to 1 --set alpha2=-80cP",
            "material.alpha1: it is missing, and material.alpha2 needs it",
        ),
        ("--from 0 --steps 2ms=1,1ms=0", "out of order: one at 0.001 s follows one at 0.002 s"),
        ("--from 0 --steps 0=1,5=0", "it needs a unit, such as ms"),
        ("--from 0 --steps=-1ms=1", "times count from 0"),
        ("--from 0 --steps 1ms:1", "A step is TIME=VALUE"),
        ("--from 0 --steps 2ms=1 --until 1ms", "later than the last step"),
        ("--from 0 --steps 0=1 --to 1", "not both"),
        ("--from 0", "There is no step of V"),
        ("--from 1 --to 2,1", "which is no step"),
        ("--param thickness --from 4 --to 5", "changes the cell's shape"),
    ],
)
def test_bad_input_gets_a_short_error_and_leaves_no_folder(words, message, tmp_path):
    result = invoke("switch", "pretilted", *words.split(), "--out", tmp_path / "run")
    assert (result.exit_code, (tmp_path / "run").exists()) == (2, False)
    assert message in result.stderr


def test_viscosities_are_checked_and_displace_each_other(viscosities):
    with pytest.raises(lc.InputError, match=r"would dissipate no energy, unless alpha3 > alpha2"):
        lc.load_cell("pretilted", viscosities[True] | {"alpha2": "81.2 mPa s"})
    with pytest.raises(lc.InputError, match=r"^--set: material.alpha1: it contradicts material.gamma1"):
        lc.load_cell("pretilted", viscosities[True] | viscosities[False])
    flowing = lc.load_cell("pretilted", viscosities[True])
    assert "gamma1" not in flowing.document["material"]
    assert "alpha1" not in lc.load_cell(flowing, viscosities[False]).document["material"]


def test_the_new_table_takes_no_short_name_and_no_part_in_another_study():
    cell = lc.load_cell({"extends": "pretilted", "switch": {"from": "0 V", "to": ["1 V", "2 V"]}}, {"to": 3})
    assert (cell.sweep.stop, cell.document["switch"]["to"]) == (3, ["1 V", "2 V"])
    own, by_flags = (
        plan_in_time(source, None, None, None, *steps, None, None).describe()
        for source, steps in ((cell, (None, None)), ("pretilted", (0, "1,2")))
    )
    assert json.dumps(own) == json.dumps(by_flags)
