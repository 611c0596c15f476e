"""Fits to curves that are made here, by a ramp with noise added."""

import fit_coverage
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bifurc_lc as lc
from bifurc_lc.api.fits import request_fit
from bifurc_lc.cli.commands import app
from bifurc_lc.fitting.diagnosis.uncertainty import judge
from bifurc_lc.fitting.fringes import unwrap
from bifurc_lc.fitting.model import Model
from bifurc_lc.fitting.optimiser import Minimum

VOLTS = np.linspace(0.3, 1.7, 20) ** 2
AREA = {"area": "1 cm^2"}
FILMS = {"dielectric.film.side": "both", "dielectric.film.thickness": "100 nm", "dielectric.film.eps": 3.5}


def made(cell, volts=VOLTS, changes=None, both_ways=False):
    """In pF for 1 cm², with 1 pF of noise."""
    ramp = lc.sweep(cell, "V", volts, ramp=True, set=changes, jobs=1).ramp[: len(volts) * (1 + both_ways)]
    noise = np.random.default_rng(0).standard_normal(len(ramp))
    return pd.DataFrame({"U (V)": ramp["V"], "C (pF)": ramp["capacitance"] * 1e8 + noise})


def model_of(cell, data, free, changes=AREA):
    request = request_fit(cell, changes, None, data, free, None)
    return Model(request.cell, request.unknowns, request.curves, np.zeros(len(request.unknowns)))


def assert_recovered(table, true):
    assert (table["status"] == "determined").all()
    assert (abs(table["value"] - true) < 3 * table["error"]).all()


@pytest.fixture(scope="module")
def planar():
    return made("planar-5cb")


@pytest.mark.parametrize(
    "kind",
    [
        "plain",
        *(pytest.param(kind, marks=pytest.mark.slow) for kind in ("transmission", "weak", "layer-thickness")),
    ],
)
def test_a_random_cell_is_recovered_from_a_start_far_off(kind, tmp_path):
    table = fit_coverage.trial(kind, 3, tmp_path)
    assert_recovered(table, table["true"])
    assert (table["error"] < 0.2 * table["true"]).all()


def test_two_errors_hold_95_in_100_whether_or_not_the_scatter_grows(planar):
    model = model_of("pretilted", planar, "K1,K3,eps_perp,eps_a")
    clean, jacobian = model.linearised(np.zeros(4))
    rng, weights = np.random.default_rng(0), np.full(len(clean), 1 / clean.mean())
    for size in (clean.mean(), clean):
        offs = []
        for _ in range(400):
            model.y = clean + 1e-3 * size * rng.standard_normal(len(clean))
            z = np.linalg.lstsq(jacobian, model.y - clean)[0]
            found = judge(model, Minimum(z, clean + jacobian @ z, jacobian, True), weights, 0 * clean)
            offs.append(z / np.sqrt(np.diag(found.covariance)))
        # Student's t with 16 degrees of freedom has 93.7% within two.
        assert np.mean(np.abs(offs) < 2) == pytest.approx(0.937, abs=0.025)


def test_derivatives_are_those_of_the_curve_although_the_mesh_moves(planar):
    free = "K3,pretilt,geometry.thickness,film.thickness,wall.anchoring,stray"
    model = model_of(
        "pretilted",
        planar[::3].pipe(lambda rows: pd.concat([rows, rows])),
        free,
        AREA | FILMS | {"wall.anchoring": "1e-4 J/m^2"},
    )
    jacobian = model.linearised(np.zeros(6))[1]
    for column, step in zip(jacobian.T, 1e-3 * np.eye(6), strict=True):
        central = (model.readings(step) - model.readings(-step)) / 2e-3
        assert np.linalg.norm(column - central) < 1e-4 * np.linalg.norm(central)


@pytest.mark.slow
def test_a_loop_of_hysteresis_is_fitted_up_and_down():
    data = made("supertwist", np.linspace(2.6, 3.8, 9), both_ways=True)
    fit = lc.fit("supertwist", data, ["K1", "K3"], set=AREA | {"K1": "16 pN", "K3": "14 pN"})
    assert_recovered(fit.parameters, [12e-12, 20e-12])
    up, down = fit.residuals.query("abs(V - 3.2) < 0.01")["fitted"]
    assert down > 1.1 * up


def test_what_the_data_cannot_determine_gets_no_number(planar):
    with pytest.warns(UserWarning, match="cannot determine") as caught:
        fit = lc.fit("planar-5cb", planar, ["K1", "K2", "K3", "eps_perp", "eps_a", "area"], set=AREA)
    assert fit.parameters[["value", "error"]].isna().all(axis=None)
    said = " ".join(str(warning.message) for warning in caught)
    assert "determine K2: it has no effect" in said
    assert "determine K1, K3, eps_perp, eps_a, area: a change in one" in said


@pytest.mark.filterwarnings("ignore:.*(far from the curve|would help most)")
@pytest.mark.slow
def test_a_trend_is_named(planar):
    with pytest.warns(UserWarning, match="have a trend"):
        lc.fit("pretilted", planar, ["K1"], set=AREA)


def test_a_slip_is_named_by_its_line(planar):
    data = planar.copy()
    data.loc[15, "C (pF)"] += 40
    with pytest.warns(UserWarning, match="far from the curve in line 16;"):
        lc.fit("planar-5cb", data, ["K1"], set=AREA)


@pytest.mark.filterwarnings("ignore:.*(have a trend|would help most)")
@pytest.mark.slow
def test_a_bound_is_named(planar):
    # With K1 a little too low, only a pretilt below zero could delay the rise.
    with pytest.warns(UserWarning, match="pretilt rests on a bound"):
        fit = lc.fit("pretilted", planar, ["pretilt"], set=AREA | {"K1": "6.18 pN"})
    assert fit.parameters.loc[0, ["value", "status"]].tolist() == [pytest.approx(0, abs=1e-12), "on_bound"]


def test_fringes_are_unwrapped():
    phases = 0.4 + 12 * np.linspace(0, 1, 60) ** 1.5
    assert unwrap(np.arcsin(np.abs(np.sin(phases)))) == pytest.approx(phases, abs=0.15)


@pytest.fixture
def invoke(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(app, list(arguments), catch_exceptions=False)


FIT = ["fit", "planar-5cb", "--set", "area=1 cm^2", "--out", "out"]


def test_the_command_fits_two_files_and_its_cell_can_be_swept(invoke, planar, tmp_path):
    planar[::2].to_csv(tmp_path / "a.csv")
    planar[1::2].to_csv(tmp_path / "b.csv", sep=";", decimal=",")
    result = invoke(*FIT, "a.csv", "b.csv", "--free", "K1,K3", "--set", "K1=15 pN")
    assert result.exit_code == 0
    assert 'column 3 "C (pF)" as capacitance in pF' in result.stdout
    assert (tmp_path / "out" / "fit.png").read_bytes().startswith(b"\x89PNG")
    fit = lc.open_fit(tmp_path / "out")
    assert_recovered(fit.parameters, [6.2e-12, 8.2e-12])
    assert -1 < fit.correlations.loc["K1", "K3"] < -0.5
    assert {line.get_gid() for axes in fit.plot().axes for line in axes.lines} >= {"data", "fit", "residuals"}
    rows = fit.residuals.sort_values("V")[-3:]
    ramp = lc.sweep(tmp_path / "out" / "fitted.toml", "V", rows["V"], ramp=True, jobs=1).ramp
    assert ramp["capacitance"][:3].to_numpy() * 1e-4 / rows["fitted"].to_numpy() == pytest.approx(1, rel=1e-5)


def test_a_fit_that_finds_nothing_exits_with_1(invoke, planar, tmp_path):
    planar.assign(**{"C (pF)": planar["C (pF)"][::-1].to_numpy()})[::2].to_csv(tmp_path / "falling.csv")
    result = invoke(*FIT, "falling.csv", "--free", "stray")
    assert result.exit_code == 1
    assert "did not converge" in result.stdout
    assert lc.open_fit(tmp_path / "out").parameters["error"].isna().all()
