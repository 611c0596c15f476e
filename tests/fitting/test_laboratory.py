"""Series, colours, detectors and advice, on curves that are made here by a ramp with noise added."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import bifurc_lc as lc
from bifurc_lc.api.fits import fit_warnings, request_fit
from bifurc_lc.cli.commands import app
from bifurc_lc.fitting.diagnosis.scatter import has_trend
from bifurc_lc.fitting.estimate import INTERPOLATED
from bifurc_lc.fitting.model import Model

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # they are read from the fit
VOLTS = np.linspace(0.3, 2.2, 16) ** 2
AREA, LIGHT = {"area": "1 cm^2"}, {"polariser": "45 deg"}


def ramp(cell="pretilted", volts=VOLTS, **changes):
    return lc.sweep(cell, "V", volts, ramp=True, set=changes, jobs=1).ramp[: len(volts)]


def noisy(values, size, seed=0):
    return np.asarray(values) + size * np.random.default_rng(seed).standard_normal(len(values))


def c_v(noise=1.0, **changes):
    return pd.DataFrame({"U (V)": VOLTS, "C (pF)": noisy(ramp(**changes)["capacitance"] * 1e8, noise)})


def said(fit):
    return "\n".join(fit_warnings(fit))


def assert_recovered(fit, true):
    assert (abs(fit.parameters["value"] - true) < 3 * fit.parameters["error"]).all()


@pytest.fixture(scope="module")
def runs():
    return {25: c_v(K1="7 pN"), 30: c_v(0.3, K1="6 pN")}


@pytest.mark.slow
def test_each_group_gets_what_it_gets_alone_and_a_failure_stops_no_other(runs, tmp_path):
    data = pd.concat({**runs, 20: runs[25][:2]}, names=["Temperature (C)"]).droplevel(1)
    fit = lc.fit("pretilted", data, ["K1"], each="Temperature", set=AREA, jobs=2, out=tmp_path)
    alone = lc.fit("pretilted", runs[30], ["K1"], set=AREA)
    for own in (fit, lc.open_fit(tmp_path)):
        assert own.parameters.iloc[:, -1].to_dict() == {0: 25, 1: 30, 2: 20}
        assert own.groups[30].parameters["value"][0] == pytest.approx(
            alone.parameters["value"][0], rel=1e-9, abs=0
        )
        assert own.parameters["status"].tolist() == ["determined", "determined", "not_converged"]
        assert own.failures[0].startswith("20: 2 points are too few")
    assert "not used" not in repr(fit)
    assert_recovered(fit.groups[25], 7e-12)
    (bars,) = fit.plot().axes[-1].containers
    assert bars.lines[0].get_ydata()[:2].tolist() == pytest.approx([7, 6], rel=0.01)
    assert lc.load_cell(tmp_path / "fitted-2.toml").numbers()["material.K1"] == pytest.approx(
        6e-12, rel=0.01, abs=0
    )


@pytest.mark.slow
def test_sheets_are_fitted_one_by_one_and_their_names_stay_text(runs, tmp_path):
    book, titles = openpyxl.Workbook(), ["=1+1", "007"]
    for title, run in zip(titles, runs.values(), strict=True):
        sheet = book.create_sheet(title)
        for row in [[*run], *run.to_numpy().tolist()]:
            sheet.append(row)
    book.save(tmp_path / "lab.xlsx")
    flags = [
        "--free",
        "K1",
        "--each",
        "sheet",
        "--set",
        "area=1 cm^2",
        "--jobs",
        "1",
        "--out",
        tmp_path / "out",
    ]
    result = CliRunner().invoke(app, [*map(str, ["fit", "pretilted", tmp_path / "lab.xlsx", *flags])])
    assert result.exit_code == 0
    assert_recovered(fit := lc.open_fit(tmp_path / "out"), [7e-12, 6e-12])
    assert list(fit.groups) == titles
    assert not [path for path in (tmp_path / "out").glob("*.csv") if ",=" in path.read_text()]


def test_files_that_disagree_both_count_and_are_named(runs):
    fit = lc.fit("pretilted", list(runs.values()), ["K1"], set=AREA)
    assert "the runs differ" in said(fit)
    assert "--each file" in said(fit)
    assert_recovered(fit, 7e-12)
    assert_recovered(fit, 6e-12)


def test_blocks_that_disagree_are_told_apart_by_their_setting(runs, tmp_path):
    blocks = [
        f"Frequency (Hz): {hertz}\n" + run.assign(G=hertz * run["C (pF)"]).to_csv(index=False)
        for hertz, run in zip((1000, 100000), runs.values(), strict=True)
    ]
    (tmp_path / "lab.csv").write_text("\n".join(blocks))
    text = said(lc.fit("pretilted", tmp_path / "lab.csv", ["K1"], set=AREA))
    assert "the runs differ (1000; 100000)" in text
    assert "--each Frequency" in text


@pytest.mark.slow
def test_colours_share_their_constants_and_give_the_dispersion():
    data = {"U (V)": VOLTS}
    for nm in (450, 700):
        n_e = 1.714 + 0.002 * ((nm / 1000) ** -2 - 0.589**-2)
        data[f"Retardance at {nm} nm (waves)"] = noisy(ramp(n_e=n_e)["retardation"] * 1e9 / nm, 1e-3, nm)
    free = ["K1", "thickness"]
    assert "freeing cauchy_Be would help most" in said(lc.fit("pretilted", pd.DataFrame(data), free))
    fit = lc.fit("pretilted", pd.DataFrame(data), [*free, "cauchy_Be"])
    assert_recovered(fit, [6.2e-12, lc.load_cell("pretilted").numbers()["geometry.thickness"], 2e-15])
    assert not said(fit)


@pytest.mark.slow
def test_a_retarder_in_series_and_two_detectors_are_found_and_589_nm_is_stated(tmp_path):
    volts = np.linspace(0.5, 2, 30) ** 2
    light = np.sin(np.pi * (ramp(volts=volts)["retardation"] - 100e-9) / 589e-9) ** 2
    data = pd.DataFrame(
        {"U (V)": volts, "a": noisy(2 * light + 0.1, 2e-3), "b": noisy(50 * light + 3, 0.05, 1)}
    )
    free, columns = ["K1", "residual_retardation", "gain", "offset"], dict.fromkeys("ab", "transmission")
    fit = lc.fit("pretilted", data, free, columns, set=LIGHT, out=tmp_path)
    assert fit.parameters["name"].tolist()[2:] == ["gain", "gain 2", "offset", "offset 2"]
    assert_recovered(fit, [6.2e-12, -100e-9, 2, 50, 0.1, 3])
    assert "589 nm is assumed" in repr(fit)
    assert "589 nm is assumed" in (tmp_path / "fitted.toml").read_text(encoding="utf-8")


def test_a_trend_gets_its_size_and_the_number_that_lacks():
    text = said(lc.fit("pretilted", c_v(K3="9.5 pN"), ["K1", "eps_a"], set=AREA))
    assert "% of its range" in text
    assert "freeing K3 would help most" in text


@pytest.mark.slow
def test_a_number_that_the_free_ones_make_up_for_is_never_advised():
    text = said(lc.fit("planar-5cb", c_v(0.1), ["K1", "K3", "eps_perp", "eps_a"], set=AREA))
    assert "freeing a pretilt" in text
    assert "area" not in text


def test_a_trend_is_seen_beside_the_spike_at_a_threshold(runs):
    residuals = [25, 25, 24, 28, 14, -57, -31, -8, 3, 14, 15, 18, 16, -1, 1, -7, -1, -4, -4, -10]
    (curve,) = request_fit("pretilted", AREA, None, runs[25], "K1", None).curves
    assert has_trend(curve.at(np.arange(20.0), np.zeros(20, bool)), np.array(residuals, float), 2)


@pytest.mark.slow
def test_a_long_curve_is_solved_at_few_voltages_and_interpolated_past_its_threshold():
    volts, scatter, states = np.linspace(0, 5, 10_000), 1e-12, []
    data = pd.DataFrame({"U (V)": volts, "C (pF)": 1000 + volts})
    request, z = request_fit("planar-5cb", AREA, None, data, "K1", None), np.zeros(1)
    model = Model(request.cell, request.unknowns, request.curves, z)
    model.resolve(z, np.full(len(volts), INTERPOLATED * scatter))
    readings = model.linearised(z, lambda: states.append(1))[0]
    rows = np.r_[0:10_000:500, 1500:1640:7]
    solved = Model(request.cell, request.unknowns, [request.curves[0].part(rows)], z).readings(z)
    assert len(states) < 150
    assert np.abs(readings[rows] - solved).max() < scatter / 5
