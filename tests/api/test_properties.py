"""Seeded property tests on random layers."""

import numpy as np
import pandas as pd
import pytest

import bifurc_lc as lc
from bifurc_lc.runs.folder.states import discretised

VALUES = np.linspace(0.3, 1.5, 7).round(9)


def random_layer(seed):
    rng = np.random.default_rng(seed)
    return {
        "shape": "layer",
        "mesh": 64,
        "K2": rng.uniform(0.4, 1.2),
        "K3": rng.uniform(0.8, 2.5),
        "eps_a": rng.uniform(6, 14),
        "t0": rng.uniform(-2, 2),
        "bottom.tilt": rng.choice([0, rng.uniform(-12, 12)]),
        "top.tilt": rng.choice([0, rng.uniform(-12, 12)]),
        "top.azimuth": rng.uniform(-150, 150),
    }


def sweep(changes, values=VALUES):
    run = lc.sweep("freedericksz", "V", values, set=changes, jobs=1)
    assert run.failures == []
    return run


@pytest.fixture(scope="module", params=range(4))
def layer(request):
    return random_layer(request.param)


@pytest.fixture(scope="module")
def run(layer):
    return sweep(layer)


def test_stored_states_solve_their_equations_and_the_index_changes_only_at_events(run):
    for state in run.branches.state:
        equations, u = discretised(run.state(state))
        assert np.linalg.norm(equations.residual(u)) < 1e-8
    for branch, rows in run.branches.groupby("branch"):
        assert (
            rows.morse_index.diff().abs().sum() <= run.events.multiplicity[run.events.branch == branch].sum()
        )
        assert ((rows.eigenvalue > 0) == (rows.morse_index == 0)).all()


def test_events_do_not_depend_on_direction_or_number_of_points(layer, run):
    up, down = run, sweep(layer, VALUES[::-3])
    pd.testing.assert_frame_equal(up.events, down.events)
    shared = up.branches[up.branches.V.isin(VALUES[::-3])]
    columns = ["branch", "V", "theta_m", "energy", "morse_index"]
    np.testing.assert_allclose(shared[columns].astype(float), down.branches[columns].astype(float), atol=1e-7)


def test_mirrored_cells_give_mirrored_tables(layer, run):
    mirrored = layer | {key: -layer[key] for key in ("t0", "bottom.tilt", "top.tilt", "top.azimuth")}
    first, second = run, sweep(mirrored)

    def states(run, sign):
        rows = run.branches.assign(tilt=sign * run.branches.theta_mid)[["V", "energy", "tilt", "morse_index"]]
        return rows.loc[rows.round(5).sort_values(list(rows)).index].to_numpy()

    np.testing.assert_allclose(states(first, 1), states(second, -1), atol=1e-6)
    np.testing.assert_allclose(first.events.V, second.events.V, rtol=1e-7)
