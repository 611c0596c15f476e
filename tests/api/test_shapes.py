import numpy as np
import pytest

import bifurc_lc as lc

ESCAPED = 9.828196


def on_mesh(cell_file, path, cell):
    return cell_file(f'extends = "{cell}"\n[geometry]\nshape = "mesh"\nfile = "{path.as_posix()}"')


def test_escaped_states_in_a_disc_of_any_radius():
    run = lc.solve("capillary", set={"thickness": 7, "width": 7}, mesh=16, jobs=1)
    stable = run.branches[run.branches.stable]
    assert list(stable.energy) == pytest.approx([ESCAPED] * 2, rel=1e-5)
    assert list(stable.energy_exact) == pytest.approx([ESCAPED] * 2, rel=1e-7)
    director = run.state(stable.state[0]).director([0, 3.5, 3.0], [0, 0, 3.0])
    np.testing.assert_allclose(np.abs(director[:2]), [[0, 0, 1], [1, 0, 0]], atol=1e-6)
    assert np.isnan(director[2]).all()


def test_saddle_splay_adds_a_constant_under_strong_anchoring():
    run = lc.solve("capillary", set={"K24": 0.5, "effort": 0}, mesh=16, jobs=1)
    assert run.branches.energy[0] == pytest.approx(ESCAPED - 0.5 * np.pi, rel=1e-5)


def test_weak_anchoring_on_a_curved_wall():
    """With equal constants and K24 = 0 an escape has π K (3 − 1/σ), with σ = W R / K − 1."""
    equal = {"K2": 1, "K3": 1, "thickness": 2, "width": 2, "wall.anchoring": 4, "effort": 0}
    rows = lc.solve("capillary", set=equal, jobs=1).branches
    assert list(rows.energy[rows.stable][1:]) == pytest.approx([np.pi * (3 - 1 / 3)] * 2, rel=1e-5)
    assert list(rows.energy[rows.ground_state]) == pytest.approx([3.912], rel=1e-3)


@pytest.mark.slow
def test_sweeping_an_axis_gives_the_states_of_each_ellipse():
    swept = lc.sweep(
        "capillary", "width", [2, 2.6], set={"thickness": 2, "effort": 0}, mesh=16, jobs=1
    ).branches
    solved = lc.solve("capillary", set={"thickness": 2, "width": 2.6, "effort": 0}, mesh=16, jobs=1).branches
    lowest = swept[swept.ground_state].groupby("width").energy.min()
    assert list(lowest) == pytest.approx([ESCAPED, solved.energy[0]], rel=2e-5)


@pytest.mark.parametrize("name", ["disc.msh", "disc-order2.msh"])
def test_escaped_states_on_a_gmsh_disc(cell_file, meshes, name):
    run = lc.solve(
        on_mesh(cell_file, meshes / name, "capillary"), set={"effort": 0, "coarse_mesh": 12}, mesh=12, jobs=1
    )
    assert list(run.branches.energy[:2]) == pytest.approx([ESCAPED] * 2, rel=1e-4)


@pytest.mark.parametrize("name", ["square.msh", "square-quads.msh"])
def test_an_imported_square_agrees_with_the_built_in_one(cell_file, meshes, name):
    run = lc.solve(on_mesh(cell_file, meshes / name, "disclination"), set={"effort": 0}, mesh=12, jobs=1)
    assert list(run.branches.energy[:2]) == pytest.approx([9.971316] * 2, rel=2e-5)


def test_named_boundaries_take_electrodes(cell_file, meshes):
    text = f"""
    units = "scaled"
    material = {{ K1 = 1, K2 = 1, K3 = 1, eps_perp = 3, eps_a = -1 }}
    geometry = {{ file = "{(meshes / "square-quads.msh").as_posix()}" }}
    field = {{ V = 2 }}
    boundary.left = {{ director = "tangent", electrode = 0 }}
    boundary.right = {{ director = "tangent", electrode = 1 }}
    solver = {{ effort = 0 }}
    """
    run = lc.solve(cell_file(text), jobs=1)
    assert run.branches[["energy", "capacitance"]].to_numpy()[0] == pytest.approx([-6, 3])
    assert run.state(run.branches.state[0]).potential(0.25, 0.6) == pytest.approx(0.5)


def test_the_square_well_has_two_diagonal_and_four_rotated_states():
    run = lc.solve("square-well", set={"effort": 0}, jobs=1)
    x, y = np.meshgrid([0.2, 0.5, 0.7], [0.3, 0.5, 0.9])
    in_plane = run.branches[
        [np.abs(run.state(s).director(x, y)[..., 2]).max() < 1e-6 for s in run.branches.state]
    ][:6]
    assert list(in_plane.morse_index) == [0, 0, 1, 1, 1, 1]
    assert list(in_plane.energy - in_plane.energy.min()) == pytest.approx([0] * 2 + [1.4385] * 4, abs=1e-4)
    assert in_plane.defect.all()
