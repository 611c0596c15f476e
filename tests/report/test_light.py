"""The light along x and the diffraction orders, against closed forms; and the pictures of wide cells."""

from math import pi
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import jv
from typer.testing import CliRunner

import bifurc_lc as lc
from bifurc_lc.cli.commands import app

MESHES = Path(__file__).parents[1] / "meshes"
QUICK = {"mesh": 8, "coarse_mesh": 4, "effort": 0}
N_O, N_E = 1.5, 1.7


def solved(geometry, wall, field, top=None, **changes):
    """The lowest state of a scaled cell. `field` holds the polariser's azimuth and the wavelength."""
    cell = {
        "units": "scaled",
        "material": {"K1": 1, "K2": 1, "K3": 1, "n_o": N_O, "n_e": N_E},
        "geometry": geometry,
        "field": field and {"polariser": f"{field[0]} rad", "wavelength": field[1]},
        "boundary": {"bottom": wall, "top": top or wall},
    }
    run = lc.solve(cell, set=QUICK | changes, jobs=1)
    return run.state(run.branches.state[run.branches.energy.idxmin()])


def grating(width=6, thickness=2, wavelength=0.633, period=6, polariser=0.35):
    geometry = {"shape": "rectangle", "thickness": thickness, "width": width}
    wall = {"azimuth": f"pi * x / {period} rad"}
    return solved(geometry, wall, (polariser, wavelength))


@pytest.mark.parametrize("periods", [1, 2])
@pytest.mark.parametrize(("thickness", "polariser"), [(2, 0.35), (1.2, 1.3)])
def test_a_polarisation_grating_has_the_light_of_oh_and_escuti(periods, thickness, polariser):
    state, half = grating(6 * periods, thickness, polariser=polariser), pi * (N_E - N_O) * thickness / 0.633
    orders = state.orders()
    assert orders.order.tolist() == list(range(-(last := int(6 * periods / 0.633)), last + 1))
    shares = {0: np.cos(half) ** 2, -periods: np.sin(half) ** 2 / 2, periods: np.sin(half) ** 2 / 2}
    np.testing.assert_allclose(orders.efficiency, [shares.get(m, 0) for m in orders.order], atol=1e-4)
    np.testing.assert_allclose(np.sin(orders.angle), orders.order * 0.633 / (6 * periods))

    light = state.light(x := np.linspace(-7, 20, 55))
    twice = 2 * (pi * x / 6 - polariser)
    kept = np.exp(1j * half) * (np.cos(half) + 1j * np.sin(half) * np.cos(twice))
    np.testing.assert_allclose(light.retardation, (N_E - N_O) * thickness, rtol=1e-6)
    np.testing.assert_allclose(light.transmission, 1 - np.abs(kept) ** 2, atol=2e-3)
    np.testing.assert_allclose(np.exp(1j * light.phase), kept / np.abs(kept), atol=2e-3)


def test_a_periodic_mesh_counts_orders_by_its_own_period():
    wall, field = {"azimuth": "pi * x rad"}, (0.2, 0.07)
    state = solved({"file": str(MESHES / "periodic-4.1.msh")}, wall, field, coarse_mesh=8)
    half = pi * state.light().retardation.mean() / 0.07
    assert state.light([0.3]).retardation[0] == pytest.approx(state.light([5.3]).retardation[0])
    efficiency = state.orders().set_index("order").efficiency
    shares = [np.sin(half) ** 2 / 2, np.cos(half) ** 2, np.sin(half) ** 2 / 2]
    assert efficiency.loc[[-1, 0, 1]].tolist() == pytest.approx(shares, abs=2e-3)


def test_half_orders_are_listed_where_the_light_repeats_only_after_two_periods():
    geometry, field = {"shape": "rectangle", "thickness": 2, "width": 8}, (0, 0.3)
    state = solved(geometry, {"azimuth": "pi * x / 8 rad"}, field, top={"tilt": "90 deg"}, K2=0.4, K3=2)
    efficiency = state.orders().set_index("order").efficiency
    assert (efficiency[efficiency.index % 1 != 0] > 1e-6).all()
    assert efficiency[0.5] > 1e-4
    assert efficiency.sum() == pytest.approx(1, abs=2e-5)  # less the dark half orders


def test_a_relief_is_a_phase_grating_with_bessels_orders():
    geometry, field = {"shape": "rectangle", "thickness": 1, "width": 8}, (pi / 2, 0.1)
    along_z = {"azimuth": "90 deg"}
    state = solved(geometry, along_z | {"relief": "0.1 * sin(pi * x / 4)"}, field, top=along_z)
    light = state.light()
    np.testing.assert_allclose(light.phase, 4 * pi * (1 - 0.1 * np.sin(pi * light.x / 4)), rtol=1e-6)
    with pytest.warns(UserWarning, match="thickness varies along x"):
        orders = state.orders()
    np.testing.assert_allclose(orders.efficiency, jv(orders.order, 0.4 * pi) ** 2, atol=1e-6)


def test_light_is_bent_towards_the_greater_delay():
    geometry, field = {"shape": "rectangle", "thickness": 1, "width": 8}, (pi / 2, 0.1)
    along_z, saw = {"azimuth": "90 deg"}, "0.16 * sin(pi * x / 4) - 0.06 * sin(pi * x / 2)"
    state = solved(geometry, along_z, field, top=along_z | {"relief": saw})  # mostly thicker towards +x
    with pytest.warns(UserWarning, match="thickness varies"):
        efficiency = state.orders().set_index("order").efficiency
    assert efficiency[1] > 5 * efficiency[-1]


def test_a_thick_or_a_fine_grating_is_warned_of():
    with pytest.warns(UserWarning, match="too thick for a thin grating: Klein and Cook's Q is 1.33"):
        grating(width=2.5, period=2.5, wavelength=1.06).orders()
    with pytest.warns(UserWarning, match="too fine for a thin grating"):
        grating(width=0.6, period=0.6, thickness=0.08).orders()


def test_the_light_of_a_layer_is_its_row(planar):
    run = lc.open_run(planar.folder)
    for row in run.branches.itertuples():
        (light,) = run.state(row.state).light().itertuples()
        assert (light.retardation, light.transmission) == pytest.approx(
            (row.retardation, row.transmission), 1e-5
        )
    with pytest.raises(lc.InputError, match="periodic along x"):
        run.state(0).orders()


def test_what_is_not_known_is_nan_or_refused(capillary):
    state = solved({"shape": "rectangle", "thickness": 1, "width": 2, "periodic": False}, {"tilt": 0}, {})
    light = state.light([-0.1, 0, 2, np.nan])
    np.testing.assert_allclose(light.retardation, [np.nan, 0.2, 0.2, np.nan])
    assert light[["transmission", "phase"]].isna().all(axis=None)
    assert state.light([]).empty
    with pytest.raises(lc.InputError, match="Give n_o and n_e"):
        lc.open_run(capillary.folder).state(0).light()


def test_csv_holds_the_light_of_a_lens_whose_phase_runs_over_many_turns(lens, tmp_path):
    arguments = ["export", str(lens.folder), "--format", "csv", "--out", str(tmp_path)]
    assert CliRunner().invoke(app, arguments).exit_code == 0
    table, state = pd.read_csv(tmp_path / "state-000000.csv"), lc.open_run(lens.folder).state(0)
    pd.testing.assert_frame_equal(table, state.light(), rtol=1e-12, atol=0)
    assert table.retardation.mean() == pytest.approx(state.row["retardation"], rel=1e-3)
    for light in (table, state.light([0.2e-3, 1.5e-3])):
        assert np.ptp(light.phase) > 4 * pi
        np.testing.assert_allclose(light.phase, 2 * pi * light.retardation / 633e-9, rtol=1e-4)


def test_a_wide_cell_is_stretched_and_says_so(lens):
    state = lc.open_run(lens.folder).state(0)
    figure = state.plot()
    parts = {part.get_gid(): part for each in (figure, *figure.axes) for part in each.get_children()}
    assert "y is stretched 12 times" in parts["not to scale"].get_text()
    x, retardation = parts["retardation"].get_data()
    np.testing.assert_allclose(1e-9 * retardation, state.light(1e-6 * x).retardation)

    figure.draw_without_rendering()
    axes = parts["rods"].axes
    heights = [line[0, 1] for line in parts["electrodes"].get_segments()]
    assert sorted(heights) == pytest.approx([0, 750, 750])
    assert axes.get_ylim()[1] > 750
    ticks = [label.get_window_extent() for label in axes.get_yticklabels()]
    assert all(box.count_overlaps(ticks) == 1 for box in ticks)
    ends = np.array(parts["rods"].get_segments())
    drawn = np.diff(axes.transData.transform(ends.reshape(-1, 2)).reshape(ends.shape), axis=1)[:, 0]
    director = state.director(*1e-6 * ends.mean(axis=1).T)[:, :2]
    np.testing.assert_allclose(drawn / np.hypot(*drawn.T)[:, None], director, atol=1e-3)
