"""Cells whose ground state, or another stable state, a plain search from the walls would miss."""

import numpy as np
import pytest

import bifurc_lc as lc
from bifurc_lc.continuation.branches import checks, exploration
from bifurc_lc.continuation.protocol import Options
from bifurc_lc.continuation.search import connections
from bifurc_lc.continuation.stability import is_borne_out
from bifurc_lc.models.director.seeds import state_from
from bifurc_lc.physics.values import director_from_angles
from bifurc_lc.solvers.newton import Accuracy, newton

LAYER = """
material = {{ {material} }}
geometry.thickness = "{thickness} um"
boundary.bottom = {{ {bottom} }}
boundary.top = {{ {top} }}
"""
FIVE_CB = 'name = "5CB"'
CHIRAL = 'K1 = "10.8 pN", K2 = "6 pN", K3 = "16.5 pN", pitch = "5 um"'


@pytest.fixture
def layer(cell_file):
    def write(bottom, top, material=FIVE_CB, thickness=5):
        return cell_file(LAYER.format(material=material, thickness=thickness, bottom=bottom, top=top))

    return write


def ground_energies(run):
    assert run.failures == []
    return list(run.branches.energy[run.branches.ground_state])


def assert_rows_agree(rows):
    assert (rows.stable == (rows.morse_index == 0)).all()
    assert (rows.stable == (rows.eigenvalue >= 0)).all()
    assert not (rows.ground_state & ~rows.stable).any()


@pytest.mark.parametrize(
    ("bottom", "top", "energy"),
    [("director = [0, 1, 0]", "director = [0, -1, 0]", 0), ('tilt = "80 deg"', 'tilt = "-80 deg"', 9.967e-8)],
)
def test_plates_written_with_opposite_signs(layer, bottom, top, energy):
    run = lc.solve(layer(bottom, top), jobs=1)
    assert ground_energies(run) == pytest.approx([energy], rel=1e-4, abs=1e-20)


@pytest.mark.parametrize("weak", [0, 1])
def test_a_splayed_cell_with_one_weak_plate_bends_under_a_field(layer, weak):
    plates = ['tilt = "3 deg"', 'tilt = "-3 deg"']
    plates[weak] += ', anchoring = "2.4e-5 J/m^2"'
    material = 'K1 = "13.4 pN", K2 = "10.7 pN", K3 = "13.9 pN", eps_perp = 4, eps_a = 5.2'
    run = lc.sweep(layer(*plates, material, 11.3), "V", [3.6], jobs=1)
    assert ground_energies(run) == pytest.approx([-350.53e-12 / 11.3e-6], rel=2e-5)


def test_false_keeps_the_signs_as_written(layer):
    run = lc.solve(layer("director = [0, 1, 0]", "director = [0, -1, 0], either_sign = false"), jobs=1)
    assert ground_energies(run) == pytest.approx([7.0889e-6], rel=1e-4)


def test_a_hybrid_cell_has_two_ground_states(layer):
    run = lc.solve(layer('director = "planar"', 'director = "homeotropic"'), jobs=1)
    directors = [run.state(state).director(0, 2.5e-6) for state in run.branches.state]
    assert len(ground_energies(run)) == len(run.branches) == 2
    assert sorted(np.sign(n[0] * n[1]) for n in directors) == [-1, 1]


def test_higher_classes_are_mentioned_and_not_listed():
    run = lc.solve("pretilted", set={"V": 0.5}, jobs=1)
    assert len(run.branches) == 1
    assert repr(run).count("director reversed") == 1


@pytest.mark.slow
def test_a_cholesteric_wedge_gains_half_a_turn_at_each_grandjean_line(layer):
    cell = layer("tilt = 0", "tilt = 0", CHIRAL)
    run = lc.sweep(cell, "thickness", [1, 2.5, 7], mesh=64, jobs=1)
    crossings = run.events.thickness[run.events.kind == "crossing"]
    assert list(crossings) == pytest.approx([1.25e-6, 3.75e-6, 6.25e-6], rel=1e-4)
    assert run.branches.energy[run.branches.ground_state & (run.branches.thickness == 2.5e-6)].max() < 1e-11
    assert "disclination" in repr(run)
    assert run.state(run.branches.state[0]).director(0, [0, 1e-6])[:, 0] == pytest.approx([1, 1])


@pytest.mark.slow
def test_a_ground_state_that_is_wound_beyond_every_guess(layer):
    material = 'K1 = "19.1 pN", K2 = "11.1 pN", K3 = "45.1 pN", t0 = "0.904 /um", eps_perp = 6, eps_a = -2'
    run = lc.sweep(layer('tilt = "90 deg"', 'tilt = "88.6 deg"', material, 10.3), "V", [0, 4], jobs=1)
    as_written = run.branches[run.branches.stable & (run.branches.V == 0)]
    assert np.isclose(as_written.energy, 4.2287e-5, rtol=2e-5, atol=0).any()
    assert len(ground_energies(run)) == 2


def test_solve_finds_both_wells_of_a_hysteresis_loop_and_the_saddle_between():
    rows = lc.solve("supertwist", jobs=1).branches[:3]
    assert list(rows.energy) == pytest.approx([-4.616802e-5, -4.534351e-5, -4.506227e-5], rel=1e-6)
    assert list(rows.morse_index) == [0, 0, 1]


@pytest.mark.slow
def test_tilted_arms_end_where_a_weak_cell_saturates_without_hysteresis(layer, tmp_path):
    weak = 'tilt = 0, anchoring = "1e-5 J/m^2"'
    run = lc.sweep(layer(weak, weak), "V", [0, 1, 1.74, 3], out=tmp_path / "run", jobs=1)
    curves = np.genfromtxt(tmp_path / "run" / "curves.csv", delimiter=",", names=True)
    tilted = run.branches[run.branches.ground_state & (run.branches.V == 1)]
    # The lowest way out is by a twist, not through the undistorted state, which is 2.3e-6 up.
    assert list(tilted.barrier) == pytest.approx([1.3817e-6] * 2, rel=1e-3)
    arms = tilted.branch
    assert [curves["V"][curves["branch"] == arm].max() for arm in arms] == pytest.approx(
        [1.737965] * 2, rel=1e-6
    )
    assert "ysteresis from" not in repr(run)
    assert_rows_agree(run.branches)


@pytest.mark.slow
def test_a_planar_cell_to_forty_volts_has_both_stable_branches(layer):
    run = lc.sweep(
        layer('tilt = "1.5 deg"', 'tilt = "1.5 deg"', 'name = "E7"', 8),
        "V",
        [0, 15, 40],
        set={"effort": 0.2},
        jobs=1,
    )
    assert run.failures == []
    assert list(run.branches[run.branches.stable].groupby("V").size()) == [1, 2, 2]
    assert_rows_agree(run.branches)


@pytest.mark.slow
def test_a_thin_wall_that_the_mesh_holds_is_never_stable():
    for run in (
        lc.sweep("planar-5cb", "V", [0, 6, 10], jobs=1),
        lc.solve("planar-5cb", set={"V": 10}, jobs=1),
    ):
        stable = run.branches[run.branches.stable & (run.branches.energy < 0)]
        assert len(stable) == (4 if "V" in stable else 2)
        assert stable.ground_state.all()


@pytest.mark.slow
def test_stable_states_whose_twist_walls_drift_freely_are_carried_to_the_fine_mesh(layer):
    material = 'K1 = "13 pN", K2 = "5 pN", K3 = "31 pN", t0 = "0.2846 /um", chi_a = 1.4e-6'
    cell = layer('tilt = "2 deg"', 'tilt = "1 deg", azimuth = "270 deg"', material, 13.6)
    run = lc.sweep(
        cell, "B", [f"{b} T" for b in np.linspace(0, 4.87, 7)], set={"B_direction": [0, 0, -1]}, jobs=1
    )
    assert run.failures == []
    assert list(run.branches[run.branches.stable].groupby("B").size()) == [5] * 7


def test_a_supertwist_has_a_stable_quarter_turn_against_its_pitch(layer):
    material = 'K1 = "5.5 pN", K2 = "2.1 pN", K3 = "11.2 pN", t0 = "1.5538 /um", eps_perp = 6, eps_a = 5.2'
    cell = layer('tilt = "0.3 deg"', 'tilt = "0.3 deg", azimuth = "270 deg"', material, 3)
    rows = lc.sweep(cell, "V", [0.645], jobs=1).branches
    assert np.isclose(rows.energy[rows.stable], 29.73e-12 / 3e-6, rtol=2e-4, atol=0).sum() == 1


def test_a_run_reports_what_its_checks_cannot_mend(monkeypatch):
    monkeypatch.setattr(exploration._Explorer, "search", lambda self, values, limits: None)
    monkeypatch.setattr(checks, "drop", lambda *arguments: None)
    monkeypatch.setattr(checks, "relaxed_seed", lambda *arguments: None)
    monkeypatch.setattr(connections, "fall", lambda *arguments: None)
    monkeypatch.setattr(connections, "passes", lambda *arguments: ())
    with pytest.warns(UserWarning, match="stable"):
        run = lc.sweep("supertwist", "V", [3.2, 3.4], set={"coarse_mesh": 32}, jobs=1)
    assert any("no stable branch" in text for text in run.failures)
    assert "every check" not in repr(run)
    assert not run.branches.ground_state[run.branches.V == 3.4].any()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_reversing_a_wall_or_mirroring_the_cell_keeps_the_ground_energy(seed):
    rng = np.random.default_rng(seed)
    bottom, top = rng.standard_normal((2, 3))
    constants = {"K2": rng.uniform(0.4, 1), "K3": rng.uniform(0.8, 2), "V": rng.uniform(0, 1.5)}
    chirality, mirror = rng.uniform(-6, 6), np.array([1, 1, -1])

    def ground(bottom, top, t0):
        walls = {"bottom.director": bottom, "top.director": top, "top.either_sign": "auto", "t0": t0}
        changes = {"shape": "layer", "mesh": 64, "effort": 0.3, **constants, **walls}
        return ground_energies(lc.solve("freedericksz", set=changes, jobs=1))[0]

    others = [ground(bottom, -top, chirality), ground(mirror * bottom, mirror * top, -chirality)]
    assert others == pytest.approx([ground(bottom, top, chirality)] * 2, rel=1e-9)


def test_two_walls_far_apart_are_not_taken_for_a_stable_state(family_of):
    """They drift freely, and the mesh holds them. This cell's next mesh is too large for routine counts."""
    family = family_of("freedericksz", V=1.5, width=10)
    problem = family.at(0.0)
    x, y = problem.space.grid.points.T
    tilt = 1.2 * np.sin(np.pi * y) * np.tanh(8 * np.sin(np.pi * x / 5))
    walls = newton(
        problem, problem.settle(state_from(problem, director_from_angles(tilt, 0 * tilt))), Accuracy()
    )
    assert family.stability_level(1) == 0
    assert np.ptp(problem.space.nodal(walls)[:, 1]) > 1.5
    assert not is_borne_out(family, Options(), 0.0, walls, -np.inf, is_stray=False)


def test_a_pi_cell_in_a_strong_field_keeps_its_lopsided_splay_states():
    """The splay seed is then the highest of all. The energy is that of the independent spectral solver."""
    rows = lc.solve("pi-cell", set={"V": 5, "effort": 0.25}, jobs=1).branches
    assert np.isclose(rows.energy[rows.stable], -3.41518e-4, rtol=1e-5, atol=0).sum() == 2
