import re
import shutil
from pathlib import Path

import pytest

import bifurc_lc as lc
from bifurc_lc.report.text.summary import summary
from bifurc_lc.runs.folder.results import Results

FORMAT_1 = Path(__file__).parents[1] / "runs" / "format-1"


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
    lines = lines_of(supertwist)
    assert lines[2:4] == [
        "3 V to 3.31469 V twisted by 270°, tilted up less steeply (branch 0)",
        "3.31469 V to 3.35 V twisted by 270°, tilted up more steeply (branch 0)",
    ]
    assert {"The ramp down jumps at V = 3.05624 V", "Hysteresis from 3.05624 V to 3.31469 V, on branch 0"} < {
        *lines
    }
    assert "3.14817 V to 3.35 V twisted by 270°, tilted up more steeply (branch 0)" in lines
    assert re.search(r"Barriers .* J/m², for a change that is uniform along the plates", "\n".join(lines))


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
