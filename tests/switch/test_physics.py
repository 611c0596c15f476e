"""Switches against closed forms, and against the independent solver in benchmarks/census/leslie.py."""

import numpy as np
import pytest
from census import leslie, sphere, switches

import bifurc_lc as lc
from bifurc_lc.physics.leslie import Leslie

pytestmark = pytest.mark.filterwarnings("ignore:.*only noise")
HOMEOTROPIC = {"bottom.tilt": "90 deg", "top.tilt": "90 deg"}


@pytest.mark.parametrize(("flows", "rate"), [(False, 41.716885), (True, 48.813458)])
def test_a_homeotropic_layer_relaxes_at_the_rate_of_pieranski_brochard_and_guyon(viscosities, flows, rate):
    cell = lc.load_cell("planar-5cb", HOMEOTROPIC | viscosities[flows] | {"eps_a": -4})
    rows = lc.sweep(cell, "V", [0], ramp=True, jobs=1).branches
    assert rows.columns[-1] == "relaxation_time"
    assert 1 / rows["relaxation_time"][0] == pytest.approx(rate, rel=1e-6)
    trace = lc.switch(cell, "V", 1.6, steps="0=0", jobs=1).trace
    late = trace.assign(lean=np.pi / 2 - trace["theta_mid"].abs()).query("5e-4 < lean < 1e-2")
    assert -np.polyfit(late["time"], np.log(late["lean"]), 1)[0] == pytest.approx(rate, rel=1e-4)


@pytest.mark.parametrize(
    ("twist", "flows", "tilts"),
    [
        (0, False, [89.791, 74.462, 53.180, 28.282]),
        (0, True, [100.542, 65.594, 44.072, 23.356]),
        (90, False, [89.853, 78.755, 60.878, 34.439]),
        (90, True, [96.519, 74.724, 53.544, 28.953]),
    ],
)
def test_the_centre_of_a_cell_that_is_switched_off_tips_over_only_with_backflow(
    viscosities, twist, flows, tilts
):
    times, changes = [1.4e-3, 0.01, 0.02, 0.04], viscosities[flows] | {"top.azimuth": f"{twist} deg"}
    run = lc.switch(
        "pretilted", "V", 5, steps=dict.fromkeys([0, *times[:3]], 0), until=0.04, set=changes, jobs=1
    )
    states = run.branches.drop_duplicates("time").set_index("time")["state"][times]
    centres = np.array([run.state(state).director(0.0, 2.5e-6) for state in states])
    leaning = centres @ sphere.axis(0, np.radians(twist / 2))
    assert np.degrees(np.arctan2(centres[:, 1], leaning)) == pytest.approx(tilts, abs=0.005)


@pytest.mark.parametrize(
    ("volts", "flows", "twist"), [(6, True, 360), (6, False, 0), (3, True, 0), (3, False, 0)]
)
def test_only_backflow_from_a_high_voltage_writes_the_twisted_state(viscosities, volts, flows, twist):
    cell = {"thickness": "2 um", "pitch": "2 um / 0.6", "pretilt": "4 deg"} | viscosities[flows]
    run = lc.switch("pretilted", "V", volts, steps="0=0", set=cell, jobs=1)
    assert np.degrees(run.trace["total_twist"].iloc[-1]) == pytest.approx(twist, abs=1e-3)
    assert ("ends twisted by 360°" if twist else "ends uniform at a tilt of 4°") in str(run)
    assert (run.trace["energy"].diff()[1:] < 0).all()


def test_a_weakly_anchored_twisted_layer_with_random_viscosities_follows_the_judge():
    alpha = switches.viscosities(np.random.default_rng(3))
    changes = {f"alpha{i}": f"{value} Pa s" for i, value in enumerate(alpha, start=1)}
    changes |= {"pretilt": "20 deg", "top.azimuth": "60 deg", "top.anchoring": "2e-5 J/m^2"}
    run = lc.switch("pretilted", "V", 0, steps="0=1.5", set=changes, jobs=1)
    easy = tuple(map(tuple, np.radians([(20, 0), (20, 60)])))
    judge = leslie.Flowing(sphere.Slab((6.2, 3.9, 8.2), 7, 11.5, 1.5, easy=easy, W=(np.inf, 100)), 5, alpha)
    y = sphere.grid(16)[0] * 5e-6 * (1 - 1e-14)
    ours = np.array([run.state(state).director(0.0, y) for state in run.branches["state"]])
    assert ours == pytest.approx(judge.follow(ours[0], run.branches["time"].to_numpy()), abs=2e-4)


def test_the_inequalities_hold_just_where_every_flow_dissipates():
    rng, verdicts = np.random.default_rng(0), []
    strains = rng.normal(size=(4000, 3, 3)) * rng.choice([0.01, 1], (4000, 3, 3))
    strains += strains.transpose(0, 2, 1)
    strains -= np.trace(strains, axis1=1, axis2=2)[:, None, None] * np.eye(3) / 3
    for alphas in rng.uniform([-2, -1, -0.5, -0.2, -0.5], [1, 0.3, 0.5, 1.5, 1.5], (200, 5)):
        (a1, a2, a3, a4, a5), pull = alphas, strains[:, 0]  # the director lies along x
        least = (
            a1 * pull[:, 0] ** 2 + a4 * (strains**2).sum(axis=(1, 2)) + (a2 + a3 + 2 * a5) * (pull**2).sum(1)
        )
        least -= (a2 + a3) ** 2 / (a3 - a2) * (pull[:, 1:] ** 2).sum(1)  # as the director turns to ease it
        verdicts.append(a3 > a2 and least.min() > 0)
        assert (Leslie(*alphas).broken_inequality() is None) == verdicts[-1]
    assert 20 < sum(verdicts) < 180


def test_a_cell_slows_down_near_its_threshold_and_saddles_have_no_relaxation_time():
    rows = lc.sweep("planar-5cb", "V", [0.5, 0.77, 0.9], jobs=1).branches
    below = rows[rows["V"] < 0.775]
    expected = 0.0777 * 5e-6**2 / (np.pi**2 * 6.2e-12) / (1 - (below["V"] / 0.7752155) ** 2)
    assert below["relaxation_time"].tolist() == pytest.approx(expected.tolist(), rel=1e-4)
    assert (rows["relaxation_time"].notna() == rows["stable"]).all()
    assert "relaxation_time" not in lc.sweep("planar-5cb", "V", [0], set={"name": "E7"}, ramp=True).branches


def test_a_closed_section_decays_at_the_rate_of_its_lowest_wave_and_has_no_flow():
    leslie_set = dict(zip(Leslie._fields, (0, -2, 0, 2, 2), strict=True))
    cell = {
        "units": "scaled",
        "material": {"K1": 1, "K2": 1, "K3": 1, "chi_a": 1, **leslie_set},
        "geometry": {"shape": "rectangle", "thickness": 1, "width": 1},
        "field": {"B": 0, "B_direction": [1, 0.01, 0]},
        "boundary": {"wall": {"director": [1, 0, 0]}},
    }
    run = lc.switch(cell, "B", 2, steps="0=0", mesh=8, jobs=1)
    late = run.trace.query("0.3 < time < 0.6")
    assert -np.polyfit(late["time"], np.log(late["theta_mid"]), 1)[0] == pytest.approx(np.pi**2, rel=1e-3)
    assert "Leslie's coefficients give only gamma1" in str(run)


@pytest.mark.slow
def test_the_q_tensor_has_the_directors_backflow(viscosities):
    changes = viscosities[True] | {"top.azimuth": "90 deg", "model": "q-tensor"}
    run = lc.switch("pretilted", "V", 5, steps="0=0", until=1.4e-3, set=changes, jobs=1)
    centre = run.state(run.branches["state"].iloc[-1]).director(0.0, 2.5e-6)
    leaning = np.sign(centre[1]) * centre @ sphere.axis(0, np.pi / 4)
    assert np.degrees(np.arctan2(abs(centre[1]), leaning)) == pytest.approx(96.519, abs=0.02)


@pytest.mark.filterwarnings("ignore:.*over 1% of the swing")
def test_a_well_of_the_q_tensor_settles_in_a_state_that_solve_lists():
    cell = lc.load_cell("nano-well", {"thickness": "20 nm", "chi_a": 1e-4, "B_direction": [1, 0, 0]})
    trace = lc.switch(cell, "B", "0 T", steps="0=30 T", mesh=6, jobs=1).trace
    listed = lc.solve(cell, set={"B": "30 T", "effort": 0}, mesh=6, jobs=1).branches.query("stable")
    assert (trace["energy"].diff()[1:] <= 0).all()
    assert trace["energy"].iloc[-1] == pytest.approx(listed["energy"].min(), rel=1e-6, abs=0)
    assert trace["energy"].iloc[-1] < trace["energy"].iloc[0] - 1e-13


@pytest.mark.filterwarnings("ignore:.*over 1% of the swing")
def test_a_strong_wall_can_be_turned_at_once_and_back():
    run = lc.switch("pretilted", "top.azimuth", "0 deg", "45 deg", jobs=1)
    ends = run.trace.groupby("leg")["total_twist"].last()
    assert (np.degrees(ends).tolist(), run.failures) == (pytest.approx([45, 0], abs=1e-6), [])
