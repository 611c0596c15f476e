"""Weak, free, patterned and imported walls in two dimensions, and the words for them."""

import numpy as np
import pytest

import bifurc_lc as lc
from bifurc_lc.cellfile.cell import Span
from bifurc_lc.continuation.branches.arclength import trace
from bifurc_lc.continuation.curve import Metric
from bifurc_lc.continuation.protocol import Options
from bifurc_lc.continuation.refinement.fine_events import refine_event
from bifurc_lc.models.choice import family_of
from bifurc_lc.solvers.descent import BOLD_STEP, minimise

EQUAL = 'units = "scaled"\nmaterial = { K1 = 1, K2 = 1, K3 = 1 }\n'
LAB = 'material = { K1 = "10.8 pN", K2 = "6 pN", K3 = "16.5 pN", eps_perp = 5.1, eps_par = 19.3 }\n'
FREE_SIDES = """
geometry = { shape = "rectangle", thickness = "5 um", width = "10 um" }
boundary.bottom = { azimuth = "90 deg", electrode = "none" }
boundary.top = { azimuth = "90 deg", electrode = "none" }
boundary.left.electrode = 0
boundary.right.electrode = 1
solver = { mesh = 8, coarse_mesh = 4, effort = 0 }
"""


def on_mesh(path, *walls):
    scale = ', scale = "1 um"' * ("grating" in path.name)
    tables = "".join(f'boundary.{wall}.director = "normal"\n' for wall in walls)
    return f'geometry = {{ file = "{path.as_posix()}"{scale} }}\n{tables}solver.effort = 0\n'


@pytest.mark.parametrize(
    ("strength", "diagonal", "rotated"), [(5, 3.334761, 4.252092), (50, 9.605774, 10.694119)]
)
def test_a_weakly_anchored_square_well(cell_file, strength, diagonal, rotated):
    well = 'geometry = { shape = "rectangle", thickness = 1 }\n'
    well += f'boundary.wall = {{ director = "planar", anchoring = {strength} }}'
    rows = lc.solve(cell_file(EQUAL + well), set={"effort": 0}, jobs=1).branches
    for energy, count in ((diagonal, 2), (rotated, 4)):
        matching = rows[np.isclose(rows.energy, energy, rtol=3e-4)]
        assert len(matching) == count
        assert not matching.defect.any()


def test_the_ground_state_of_a_ring_is_radial(cell_file, meshes):
    run = lc.solve(cell_file(EQUAL + on_mesh(meshes / "ring.msh", "outer", "inner")), jobs=1)
    assert list(run.branches.energy[run.branches.ground_state]) == pytest.approx(
        [np.pi * np.log(1 / 0.3)], rel=1e-3
    )


def test_a_grating_is_vertical_on_its_crest_though_its_outline_is_split_there(cell_file, meshes):
    run = lc.solve(cell_file(LAB + on_mesh(meshes / "grating-16.msh", "grating", "top")), jobs=1)
    (state,) = run.branches.state[run.branches.ground_state]
    points = run.cell.values().geometry.mesh.points * 1e-6
    bottom = points[run.cell.values().geometry.mesh.boundaries["grating"].ravel()]
    x, y = bottom[bottom[:, 1].argmax()]
    assert abs(run.state(state).director(x, y + 2e-8)[1]) > 0.999


@pytest.mark.slow
def test_a_twisted_capillary_has_its_axial_saddle(cell_file):
    text = """
    material = { K1 = "7 pN", K2 = "0.7 pN", K3 = "7 pN", K24 = "5 pN" }
    geometry = { shape = "ellipse", thickness = "50 um" }
    boundary.wall = { director = "degenerate planar", anchoring = "1e-3 J/m^2" }
    """
    rows = lc.solve(cell_file(text), set={"effort": 0}, jobs=1).branches
    assert list(rows.energy[rows.ground_state]) == pytest.approx([-5.484e-12] * 2, rel=1e-3, abs=0)
    assert list(rows.stable[rows.energy.abs() < 1e-18]) == [False]


def test_striped_anchoring_keeps_its_mirror_symmetry(cell_file):
    text = """
    geometry = { shape = "rectangle", thickness = "4 um" }
    boundary.bottom = { tilt = "45 deg * (1 + sign(cos(2*pi*x / (4 um))))", anchoring = "1e-5 J/m^2" }
    boundary.top.tilt = "90 deg"
    """
    run = lc.sweep(
        cell_file(LAB + text), "bottom.anchoring", [5e-6, 2e-5], set={"effort": 0}, mesh=16, jobs=1
    )
    assert list(run.branches.energy[:2]) == pytest.approx([5e-12, 2e-11], rel=1e-9, abs=0)
    assert list(run.branches.morse_index) == [0, 1, 0, 0]
    assert list(run.events.kind) == ["pitchfork"]


def test_a_state_that_stays_put_is_kept_though_no_mesh_resolves_its_stripes(cell_file):
    """Only a state that also travels as its mesh is refined is collapsing."""
    text = """
    geometry = { shape = "rectangle", thickness = "4 um" }
    boundary.bottom = { tilt = "45 deg * (1 + sign(cos(2*pi*x / (4 um))))", anchoring = "1e-3 J/m^2" }
    boundary.top.tilt = "90 deg"
    """
    rows = lc.solve(cell_file(LAB + text), set={"effort": 0}, jobs=1).branches
    assert list(rows.stable) == [True, True]
    assert (rows.mesh_error < 1e-3 * rows.energy).all()


def test_free_sides_have_a_threshold_with_saddle_splay(cell_file):
    run = lc.sweep(cell_file(LAB + FREE_SIDES), "V", [1, 1.45], set={"K24": "6 pN"}, jobs=1)
    assert run.events.V[0] == pytest.approx(1.3726, rel=1e-3)
    assert "K24" not in repr(run)


def test_free_sides_without_saddle_splay_are_said_to_have_no_limit(cell_file):
    with pytest.warns(UserWarning, match="no limit under refinement.*K24") as caught:
        rows = lc.solve(cell_file(LAB + FREE_SIDES), set={"V": 0.5}, jobs=1).branches
    assert len(caught) >= 1
    assert (rows.stable == (rows.eigenvalue >= 0)).all()


def test_strong_polar_anchoring_with_weak_azimuthal():
    """The twist slips until K2 Φ / d = ½ W sin 2(Φ₀ − Φ), and the tilt at the plate stays zero."""
    changes = {"top.anchoring": '{ polar = "strong", azimuthal = "2e-6 J/m^2" }', "top.azimuth": 60, "V": 0}
    run = lc.solve("planar-5cb", set={**changes, "effort": 0}, jobs=1)
    x, _, z = run.state(run.branches.state[0]).director(0, 5e-6)
    twist = np.arctan2(-z, x)
    assert 3.9e-12 * twist / 5e-6 == pytest.approx(1e-6 * np.sin(2 * (np.pi / 3 - twist)), rel=1e-6, abs=0)
    driven = lc.solve("planar-5cb", set={**changes, "V": 2, "effort": 0}, jobs=1)
    assert abs(driven.state(driven.branches.state[0]).director(0, 5e-6)[1]) < 1e-5


def test_a_degenerate_planar_plate_leaves_one_circle_of_states():
    changes = {"bottom.director": "Degenerate planar", "top.director": "homeotropic", "V": 0, "K3": "6.2 pN"}
    run = lc.solve("planar-5cb", set=changes, jobs=1)
    assert list(run.branches.energy) == pytest.approx([6.2e-12 * np.pi**2 / 8 / 5e-6], rel=1e-6)


def test_a_degenerate_wall_takes_no_azimuthal_strength():
    changes = {"top.director": "degenerate planar", "top.anchoring": '{ polar = "strong", azimuthal = 0 }'}
    with pytest.raises(lc.InputError, match="no azimuthal strength"):
        lc.load_cell("planar-5cb", changes)


def test_a_fold_is_located_though_the_finer_mesh_turns_well_short_of_it():
    plate, side = ({"director": director, "anchoring": 29.6} for director in ([1, 0, 0], [0, 1, 0]))
    cell = {
        "units": "scaled",
        "material": {"K1": 1, "K2": 0.58, "K3": 1.35, "K24": 0.58, "t0": -2.57, "eps_perp": 5, "eps_a": -2.1},
        "geometry": {"shape": "rectangle", "thickness": 1, "width": 0.89},
        "boundary": {"bottom": plate, "top": plate, "left": side, "right": side},
        "field": {"V": 3.8},
        "solver": {"mesh": 16},
    }
    family, options = family_of(Span(lc.load_cell(cell), "field.V", 0, 3.83)), Options()
    problem, metric = family.at(3.8), Metric.over(family, 0, 3.83)
    wells = (minimise(problem, u, options.accuracy, BOLD_STEP) for u in family.seeds(3.8, 1))
    well = next(u for u in wells if u is not None and abs(problem.energy(u) + 16.728) < 1e-3)
    (fold,) = (point for point in trace(family, metric, options, np.append(well, 3.8)).points if point.event)
    assert refine_event(family, metric, options, fold).values == pytest.approx([3.2619, 3.3307], abs=1e-3)
