import io
import subprocess
import sys

import pandas as pd
import pytest
from typer.testing import CliRunner

import bifurc_lc as lc
from bifurc_lc.cli.commands import app

LAYER = ["freedericksz", "--set", "shape=layer", "--jobs", "1"]


@pytest.fixture
def invoke(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(app, list(arguments), catch_exceptions=False)


def test_a_sweep_writes_its_folder_and_summary_and_the_other_commands_read_it(invoke, tmp_path):
    result = invoke("sweep", *LAYER, "--from", "1", "--to", "0.6", "--points", "3")
    folder = tmp_path / "freedericksz-sweep"
    assert result.exit_code == 0
    for expected in (
        "3 branches",
        "pitchfork at V = 0.775217",
        "Largest error",
        "every check passed",
        "uniform perturbations",
    ):
        assert expected in result.stdout
    assert list(pd.read_csv(folder / "branches.csv").V) == [0.6, 0.8, 1.0, 0.8, 1.0, 0.8, 1.0]
    assert (folder / "diagram.png").read_bytes().startswith(b"\x89PNG")
    assert invoke("show", folder.name).stdout == result.stdout
    assert invoke("plot", folder.name, "--y", "capacitance", "--out", "c.pdf").exit_code == 0
    assert (tmp_path / "c.pdf").read_bytes().startswith(b"%PDF")
    assert invoke("export", folder.name, "--format", "vti", "--branch", "1").exit_code == 0
    assert len(list((folder / "export").glob("*.vti"))) == 2


def test_another_study_gets_another_default_folder(invoke, tmp_path):
    for voltage in (0.5, 0.6, 0.5):
        result = invoke("solve", *LAYER, "--set", f"V={voltage}", "--set", "effort=0", "--quiet")
        assert (result.exit_code, result.output) == (0, "")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["freedericksz-solve", "freedericksz-solve-2"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sweep", "fredericks"], "freedericksz"),
        (["sweep", "freedericksz", "--param", "K9"], "K9"),
        (["sweep", "freedericksz", "--param", "K1"], "no range for K1"),
        (["sweep", "freedericksz", "--set", "K1=-1"], "K1"),
        (["sweep", "tilt-twist", "--from", "-1"], "K2"),
        (["sweep", "freedericksz", "--values", "1,nan"], "nan"),
        (["sweep", "freedericksz", "--points", "0"], "from 1 to 100,000"),
        (["sweep", "freedericksz", "--points", "1000000000"], "from 1 to 100,000"),
        (["sweep", "freedericksz", "--values", "1", "--to", "2"], "not both"),
        (["sweep", "freedericksz", "--over", "K2=1:2"], "NAME=A:B:N"),
        (["sweep", "freedericksz", "--over", "V=1:2:3"], "second parameter"),
        (["sweep", "freedericksz", "--over", "K2=-1:2:3"], "K2"),
        (["solve", "freedericksz", "--mesh", "100000"], "GB"),
        (["solve", "freedericksz", "--mesh", "8000"], "GB"),
        (["solve", "planar-5cb", "--mesh", "100000"], "limit of 16384"),
        (["solve", "freedericksz", "--set", "K1"], "NAME=VALUE"),
        (["solve", "freedericksz", "--jobs", "0"], "from 1 up"),
        (["show", "nowhere"], "not a run"),
        (["gallery", "nothing"], "nothing"),
    ],
)
def test_bad_input_exits_2_before_any_work(invoke, tmp_path, arguments, message):
    result = invoke(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert result.stderr.count("Error") == 1
    assert list(tmp_path.iterdir()) == []


def test_a_printed_gallery_cell_is_a_file_that_loads(invoke, cell_file):
    assert "tilt-twist" in invoke("gallery").stdout
    printed = cell_file(invoke("gallery", "supertwist").stdout)
    assert lc.load_cell(printed).document == lc.load_cell("supertwist").document


def test_names_from_files_stay_text(invoke, cell_file, meshes, tmp_path):
    mesh = (meshes / "square-quads.msh").read_bytes().replace(b'"top"', b'"=top"')
    (tmp_path / "odd.msh").write_bytes(mesh)
    text = """
    units = "scaled"
    material = { K1 = 1, K2 = 1, K3 = 1 }
    geometry = { file = "odd.msh" }
    boundary.bottom.tilt = "0 deg"
    boundary."=top".tilt = "10 deg"
    solver.effort = 0
    """
    path = cell_file(text, name="[red]$x^$\x1b[2J")
    result = invoke(
        "sweep", str(path), "--param", "=top.tilt", "--values", "10", "--jobs", "1", "--out", "run"
    )
    assert result.stdout.startswith("[red]$x^$?[2J: =top.tilt = 10 deg")
    assert "'=top.tilt" in pd.read_csv(io.BytesIO((tmp_path / "run" / "branches.csv").read_bytes()))
    assert "=top.tilt" in lc.open_run("run").branches


def test_help_imports_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "bifurc_lc", "sweep", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in result.stderr.splitlines()}
    assert "--points" in result.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "pandas", "matplotlib", "skfem", "pyamg", "joblib", "pint"}


def test_a_layer_is_swept_without_the_compiler(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "bifurc_lc", "sweep", "planar-5cb", "--ramp"]
    result = subprocess.run(command, capture_output=True, text=True, check=True, cwd=tmp_path)
    assert "scipy" in result.stderr
    assert "llvmlite" not in result.stderr
