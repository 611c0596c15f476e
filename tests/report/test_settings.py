"""A user's matplotlibrc changes none of our pictures, and a picture that fails costs no results."""

import sys
from io import BytesIO
from pathlib import Path

import matplotlib
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from typer.testing import CliRunner

import bifurc_lc as lc
from bifurc_lc.api.fits import save_fit_picture
from bifurc_lc.cli.commands import app
from bifurc_lc.report.figures.pictures import draw, save

STORED = Path(__file__).parents[1] / "runs" / "format-2"
SETTINGS = {
    "text.usetex": True,
    "font.family": "no such font",
    "font.size": 30,
    "axes.grid": True,
    "axes.facecolor": "black",
    "axes.formatter.use_mathtext": True,
    "xtick.minor.visible": True,
    "figure.constrained_layout.use": True,
    "savefig.bbox": "tight",
    "savefig.transparent": True,
}


@pytest.mark.parametrize("kind", ["diagram", "state", "fit"])
def test_a_matplotlibrc_leaves_a_picture_as_it_is(kind, planar, tmp_path):
    def written():
        if kind == "fit":
            return save_fit_picture(lc.open_fit(STORED / "fit"), tmp_path / "a.png").read_bytes()
        return save(planar, tmp_path / "a.png", state=0 if kind == "state" else None).read_bytes()

    plain = written()
    with matplotlib.rc_context(SETTINGS):
        assert written() == plain
        assert matplotlib.rcParams["font.size"] == 30


def test_users_save_a_picture_by_their_own_settings_and_our_labels_need_no_latex(planar):
    with matplotlib.rc_context({"text.usetex": True, "savefig.format": "svg", "svg.fonttype": "none"}):
        draw(planar, y="energy").savefig(file := BytesIO())
        axes = Figure().subplots()
        draw(planar, ax=axes)
    assert b">V (V)</text>" in file.getvalue()
    ours = [axes.xaxis.label, axes.yaxis.label, *axes.texts, *axes.get_legend().findobj(Text)]
    assert not any(text.get_usetex() for text in ours)


def test_a_run_is_finished_though_matplotlib_cannot_be_loaded(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "bifurc_lc.report.figures.pictures", None)
    run = CliRunner().invoke(
        app, ["solve", "hybrid", "--set", "effort=0", "--jobs", "1", "--out", str(tmp_path)]
    )
    assert run.exit_code == 0
    assert "Warning: The picture could not be drawn (ModuleNotFoundError" in run.output
    assert lc.open_run(tmp_path).finished
    again = CliRunner().invoke(app, ["plot", str(tmp_path)])
    assert (again.exit_code, again.output[:37]) == (1, "Error: The picture could not be drawn")


def test_a_fit_is_kept_though_its_picture_fails(monkeypatch, tmp_path):
    def fail(*arguments, **options):
        raise RuntimeError("latex could not be found")

    monkeypatch.setattr(Figure, "savefig", fail)
    data = lc.open_fit(STORED / "fit").residuals
    data = data[["V", "measured"]].set_axis(["V (V)", "retardation (m)"], axis=1)
    with pytest.warns(UserWarning, match="latex could not be found.* The results are whole"):
        fitted = lc.fit("planar-5cb", data, ["K1"], out=tmp_path, mesh=8)
    assert lc.open_fit(tmp_path).parameters.equals(fitted.parameters)
