"""What a notebook needs: cells as dictionaries, displays, profiles, a user's own axes and progress."""

import gc
import io
import pickle
import sys
from pathlib import Path

import nbformat
import numpy as np
import pytest
from matplotlib.figure import Figure
from nbclient import NotebookClient

import bifurc_lc as lc
from bifurc_lc.api import progress

NOTEBOOK = Path(__file__).parents[2] / "docs" / "recipes" / "notebook.ipynb"


def test_the_notebook_runs_and_shows_its_results_and_progress(tmp_path):
    notebook = nbformat.read(NOTEBOOK, 4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell("import bifurc_lc.api.progress as p; p.PATIENCE = 0"))
    client, updates = NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}), []
    process = client.process_message
    client.process_message = lambda message, *cell: (
        updates.append(message["content"]) or process(message, *cell)
    )
    client.execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    pages = [output.data["text/html"] for output in outputs if "text/html" in output.get("data", {})]
    assert "tilted up" in pages[0]
    assert sum("data:image/png" in page for page in pages) == 2
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert any("Finding branches" in update.get("data", {}).get("text/plain", "") for update in updates)
    assert "Finding branches" not in str(outputs)
    assert not [output for output in outputs if output.get("name") == "stderr"]
    assert (tmp_path / "report.html").is_file()


def test_a_dictionary_is_a_cell():
    cell = lc.load_cell({"extends": "pi-cell", "material": {"eps_a": np.float64(9)}}, {"K1": "7 pN"})
    assert cell.document == lc.load_cell("pi-cell", {"eps_a": 9.0, "K1": "7 pN"}).document
    assert lc.load_cell(cell.document).document == cell.document
    with pytest.raises(lc.InputError, match=r"the dictionary: material\.K9: there is no such key"):
        lc.load_cell({"extends": "pi-cell", "material": {"K9": 1}})


def test_a_state_has_its_row_and_its_profiles(supertwist, capillary):
    run = lc.open_run(supertwist.folder)
    row = run.branches.iloc[-1]
    state = run.state(row.state)
    assert isinstance(state, lc.State)
    assert state.row.dropna().to_dict() == row.dropna().to_dict()
    profiles = state.profiles(y=[5e-6, 2.5e-6, 0, 9e-6])
    np.testing.assert_allclose(np.degrees(profiles.azimuth), [270, 135, 0, np.nan], atol=1e-4)
    assert profiles.tilt[1] == pytest.approx(row.theta_mid)
    assert state.profiles().tilt.max() == pytest.approx(row.theta_m, abs=1e-4)
    chord = lc.open_run(capillary.folder).state(0).profiles(x=0.6)
    assert chord.y[chord.tilt.notna()].abs().max() == pytest.approx(0.8, abs=0.02)


def test_a_state_outlives_its_run_and_a_pickle():
    run = lc.sweep("pretilted", "V", [1.0], ramp=True, jobs=1)
    state, folder = run.state(0), run._results.folder
    del run
    gc.collect()
    assert not folder.exists()
    state = pickle.loads(pickle.dumps(state))
    assert repr(state).endswith("; tilted up>")
    assert "tilted up" in state.plot().axes[0].get_title()


@pytest.mark.parametrize(
    ("run", "flags", "label"),
    [
        ("planar", {}, "largest tilt θₘ (deg)"),
        ("planar", {"y": "energy", "stable": True}, "energy (µJ/m²)"),
        ("planar", {"state": 0}, "angle (deg)"),
        ("supertwist", {"ramp": True}, "capacitance (µF/m²)"),
        ("supertwist", {"landscape": True}, "energy above the lowest state (µJ/m²)"),
        ("twist_map", {}, "twist (deg)"),
        ("twist_map", {"y": "capacitance"}, "capacitance (µF/m²)"),
        ("capillary", {}, "y"),
    ],
)
def test_every_picture_can_go_into_the_users_own_axes(run, flags, label, request):
    figure = Figure()
    other, own = figure.subplots(1, 2)
    assert lc.open_run(request.getfixturevalue(run).folder).plot(**flags, ax=own) is figure
    assert own.get_ylabel() == label
    assert own.has_data()
    assert not any([other.has_data(), figure.texts, figure.legends])


def test_a_fit_shows_itself_and_goes_into_the_users_axes(fitted):
    assert "one standard deviation" in fitted._repr_html_()
    assert fitted.plot(ax=Figure().subplots()).axes[0].get_xlabel() == "V (V)"


@pytest.mark.parametrize(("is_terminal", "quiet", "is_shown"), [(1, 0, 1), (1, 1, 0), (0, 0, 0)])
def test_progress_on_a_terminal_is_wiped_at_the_end(monkeypatch, is_terminal, quiet, is_shown):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "PATIENCE", 0)
    with progress.shown_progress(quiet) as show:
        show("Solving states", 1, 4)
    assert ("Solving states [#####...............] 1/4" in stream.getvalue()) == is_shown
    assert not stream.getvalue()[-70:].strip()
