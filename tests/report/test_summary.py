import re
import shutil
import textwrap
from math import degrees
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import bifurc_lc as lc
from bifurc_lc.cli.commands import app
from bifurc_lc.report.text.listing import energy_texts
from bifurc_lc.report.text.summary import summary
from bifurc_lc.runs.folder.results import Results

FORMAT_1 = Path(__file__).parents[1] / "runs" / "format-1"
ONE_PITCH = """
material = { name="E7", pitch="5 um" }
geometry.thickness = "5 um"
boundary.bottom.tilt = "0 deg"
boundary.top = { azimuth="360 deg", either_sign=true }
sweep.stripes = true
"""
SLIPPING = """
material = { name="5CB", t0="0.3 /um" }
geometry.thickness = "5 um"
boundary.bottom = { tilt="0 deg", anchoring={ polar="strong", azimuthal="1e-5 J/m^2" } }
boundary.top = { tilt="0 deg", anchoring={ polar="strong", azimuthal="1e-5 J/m^2" } }
"""


def lines_of(results):
    return [" ".join(line.split()) for line in summary(results, is_whole=True).split("\n")]


def test_the_pi_cell_is_told_in_the_words_of_the_field(pi_cell):
    lines = lines_of(pi_cell)
    assert lines[1:9] == [
        "On a slow ramp up, the cell is:",
        "0 V to 0.79251 V splay (branch 0)",
        "0.79251 V to 1.3 V splay, tilted up (branch 1)",
        "It comes back the same way, with no hysteresis.",
        "The ground state is:",
        "0 V to 0.79251 V splay (branch 0)",
        "0.79251 V to 1.10246 V splay, tilted up or down (branches 1 and 2)",
        "1.10246 V to 1.3 V bend (branch 3)",
    ]
    assert "0 V to 0.694679 V twisted by ±180°, later tilted up (branches 4 and 5)" in lines
    assert (
        "branches 1 and 2, mirror images: splay, tilted up or down; stable from 0.79251 V to 1.3 V" in lines
    )
    assert sum("fold at V = 1.05772 V on branches" in line for line in lines) == 1
    assert sum("disclination" in line for line in lines) == 1


def test_a_loop_has_its_two_levels_its_jumps_and_its_barriers(supertwist):
    lines, ramp = lines_of(supertwist), supertwist.tables["ramp"]
    assert [round(degrees(tilt)) for tilt in ramp.query("direction == 'up'").theta_mid.iloc[[0, -1]]] == [
        3,
        82,
    ]
    assert lines[2:4] == [
        "3 V to 3.31469 V twisted by 270°, tilted 3° to 14° at the centre (branch 0)",
        "3.31469 V to 3.35 V twisted by 270°, tilted 82° at the centre (branch 0)",
    ]
    assert {"The ramp down jumps at V = 3.05624 V", "Hysteresis from 3.05624 V to 3.31469 V, on branch 0"} < {
        *lines
    }
    assert "3.14817 V to 3.35 V twisted by 270°, tilted 77° to 82° at the centre (branch 0)" in lines
    assert re.search(r"Barriers .* J/m², for a change that is uniform along the plates", "\n".join(lines))


def test_two_levels_are_told_apart_at_a_single_value(make_run):
    results = make_run(lc.sweep, "supertwist", param="V", values=[3.2], mesh=32)
    tilts = results.tables["branches"].query("stable").theta_mid
    told = re.findall(r"at 3.2 V twisted by 270°, tilted (\d+)° at the centre", "\n".join(lines_of(results)))
    assert len(tilts) == 2
    assert {*map(int, told)} == {round(degrees(tilt)) for tilt in tilts}


def test_a_pattern_that_can_slide_has_no_tilt_at_the_centre(supertwist):
    text = summary(changed(supertwist, textures=[[len(supertwist.tables["curves"]), {"periodic": 0.0}]]))
    assert "periodic (branch 0)" in text
    assert "at the centre" not in text


def test_a_rough_mesh_gives_fewer_digits_and_they_are_right(square):
    printed, exact = re.search(
        r"pitchfork at V = (\S+) on branch 0 \(exact (\S+)\)", summary(square)
    ).groups()
    assert len(printed) < len(exact)
    assert float(printed) == pytest.approx(float(exact), abs=10.0 ** (2 - len(printed)))


def test_the_closed_forms_say_what_they_cover_and_stable_events_come_first(make_run):
    results = make_run(
        lc.sweep, "twisted-nematic", param="V", values=[0.5, 1.6], set={"top.either_sign": False, "effort": 0}
    )
    text = summary(results, is_whole=True)
    assert "over 2 states of branch 0, whose tilt is uniform: energy" in text
    assert "No closed form checks 2 states of branches 1 and 2." in text
    places = [
        text.index(part) for part in ("Events of stable", "at V = 0.781442", "among unstable", "V = 1.55")
    ]
    assert places == sorted(places)


def test_a_solve_has_one_line_for_mirror_images(capillary):
    lines = lines_of(capillary)
    assert lines[1] == "Ground state: escaped along ±z (states 0 and 1)"
    assert sum("escaped" in line for line in lines) == 2
    assert any(line.endswith("radial, with a defect") for line in lines)


def test_a_map_gives_the_ground_state_of_each_slice(twist_map):
    lines = lines_of(twist_map)
    assert [line.split(":")[0] for line in lines[2:5]] == [f"at twist = {a} deg" for a in (200, 220, 240)]
    assert any(line.startswith("Cusp at V = 2.88") for line in lines)


def test_a_caution_is_said_once_and_a_failure_ends_the_claim_of_checks(planar):
    notes = [
        {"severity": severity, "text": f"a {severity}", "value": value, "branch": 1, "over": None}
        for severity in ("warning", "failure")
        for value in planar.parameter.values
    ]
    assert "every check passed" in summary(planar)
    text = summary(Results(planar.folder, planar.manifest | {"notes": notes}, planar.tables))
    assert (text.count("a warning"), text.count("a failure"), text.count("and 2 more")) == (1, 1, 2)
    assert "every check" not in text


def test_a_folder_of_format_1_is_described_and_claims_no_checks():
    text = repr(lc.open_run(FORMAT_1 / "sweep"))
    assert "tilted up or down (branches 1 and 2)" in text
    assert "every check" not in text


def test_without_its_state_files_a_run_still_has_a_summary_and_a_diagram(planar, tmp_path):
    shutil.copytree(planar.folder, tmp_path / "run", ignore=shutil.ignore_patterns("states", "work"))
    run = lc.open_run(tmp_path / "run")
    assert "branches 1 and 2, mirror images: tilted up or down; stable from 0.775215 V" in repr(run)
    assert len(run.plot().axes) == 3
    assert "could not be read" in run.report().read_text(encoding="utf-8")


def changed(results, **entries):
    return Results(results.folder, results.manifest | entries, results.tables)


@pytest.mark.slow
def test_after_stripes_neither_the_ramp_nor_the_ground_state_is_known(make_run):
    results = make_run(
        lc.sweep, ONE_PITCH, param="V", values=[2, 2.6], mesh=64, set={"effort": 0, "max_index": 0}
    )
    assert lines_of(results)[1:8] == [
        "On a slow ramp up, the cell is:",
        "2 V to 2.23309 V twisted by 360° (branch 0)",
        "2.23309 V to 2.6 V not known: stripes form on branch 0, and a layer cannot follow them",
        "The ground state is:",
        "2 V to 2.23309 V twisted by 360° (branch 0)",
        "2.23309 V to 2.30215 V not listed: the lowest state is unstable to stripes (branch 0)",
        "2.30215 V to 2.6 V twisted by 180°, tilted up or down (branches 2 and 3)",
    ]
    assert (results.manifest["hysteresis"], results.manifest["ramp_jumps"]) == ([], [])
    assert list(results.tables["ramp"]["V"]) == [2]


def test_each_interval_has_the_angles_of_its_own_states(make_run):
    """The twist φ solves K2 (t0 − φ / d) = (W / 2) sin φ, which gives 12° at the crossing."""
    lines = lines_of(make_run(lc.sweep, SLIPPING, param="t0", values=[0, 0.4], mesh=16, set={"effort": 0}))
    assert lines[2] == "0 1/µm to 0.4 1/µm uniform at 0 1/µm, then twisted by 0° to 16° (branch 0)"
    assert re.fullmatch(r"0 1/µm to 0.314\d* 1/µm uniform at 0 1/µm, then twisted by 0° to 12° .*", lines[4])


def test_a_loop_is_no_fact_if_it_is_narrower_than_its_error(supertwist):
    count = len(supertwist.tables["events"])
    doubtful, rough = (summary(changed(supertwist, event_errors=[e] * count)) for e in (0.15, 0.03))
    assert "It switches near 3.2 ± 0.3 V; only a finer --mesh can tell if by a jump." in doubtful
    assert not re.search("ysteresis|jumps at|coexist from 3.[01]", doubtful)
    assert "Hysteresis from 3.06 ± 0.03 V to 3.31 ± 0.03 V" in rough


def test_energies_that_differ_are_printed_so():
    rows = pd.DataFrame(
        {"energy": [-8.1012e-9, -8.1e-9, -8.098e-9, -5.2e-9], "mesh_error": 2e-11, "defect": False}
    )
    assert energy_texts(rows, 1e-11) == (["-8.101e-09", "-8.100e-09", "-8.098e-09", "-5.2e-09"], True)
    assert energy_texts(rows[2:], 1e-11) == (["-8.1e-09", "-5.2e-09"], False)


def test_a_ground_state_within_the_error_of_another_is_doubted(make_run):
    results = make_run(lc.solve, "pi-cell", set={"V": 1.102, "effort": 0}, mesh=32)
    assert "may lie lower" not in summary(results)
    results.tables["branches"]["mesh_error"] = 1e-2 * results.tables["branches"]["energy"].abs()
    assert re.search("Within mesh_error, state.* may lie lower", summary(results))


def test_a_supertwist_cell_fits_one_screen_with_its_answers_and_every_warning(make_run):
    changes = {"twist": "260 deg", "top.either_sign": True, "effort": 0}
    results = make_run(lc.sweep, "supertwist", param="V", values=[1, 5], set=changes, mesh=64)
    warnings = [f"number {i}" for i in range(30)]
    short, whole = summary(results), summary(results, is_whole=True)
    assert sum(len(textwrap.wrap(line, 80)) for line in short.split("\n")) <= 25 < whole.count("\n")
    assert all(part in short for part in ("slow ramp up", "Hysteresis from", "ground state is", "show --all"))
    assert all(f"Warning: {text}\n" in summary(changed(results, cell_warnings=warnings)) for text in warnings)
    assert all(
        f"{kind} at V = {value:.6g} V" in whole
        for kind, value in results.tables["events"][["kind", "V"]].values
    )
    assert CliRunner().invoke(app, ["show", str(results.folder), "--all"]).output == whole + "\n"
    assert lc.open_run(results.folder).summary(all=True) == whole


def test_a_branch_with_no_rows_has_words(make_run):
    weak = {"shape": "layer", "bottom.anchoring": 5, "top.anchoring": 5, "effort": 0}
    results = make_run(lc.sweep, "freedericksz", param="V", values=[0, 3], set=weak, mesh=32)
    arms = re.search(
        r"branches (\d) and (\d), mirror images: tilted up or down; stable", "\n".join(lines_of(results))
    )
    assert not results.tables["branches"]["branch"].isin(map(int, arms.groups())).any()


def test_an_older_folder_says_where_its_words_were_seen(planar):
    text = summary(changed(planar, textures=None))
    assert "tilted up (branch 1), seen at 0.9 V, 1.1 V, 1.3 V" in text
