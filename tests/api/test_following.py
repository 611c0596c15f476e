"""Cells whose walls grow thinner than any mesh that is chosen beforehand."""

import json

import numpy as np
import pandas as pd
import pytest

import bifurc_lc as lc
from bifurc_lc.api.studies import plan, run_study
from bifurc_lc.continuation.branches import exploration
from bifurc_lc.continuation.curve import Meshed
from bifurc_lc.continuation.protocol import Options
from bifurc_lc.continuation.remeshing import carried, resolve, shared_meshes
from bifurc_lc.solvers.descent import minimise
from bifurc_lc.solvers.newton import newton

# Homeotropic E7 over coplanar strips: the wall between the strips narrows as 1 / V.
VERTICAL = {
    "material": {"name": "E7"},
    "geometry": {"shape": "rectangle", "thickness": "4 um", "width": "24 um"},
    "field": {"V": "10 V", "polariser": "45 deg", "wavelength": "550 nm"},
    "boundary": {"bottom": {"tilt": "90 deg"}, "top": {"tilt": "90 deg"}},
    "dielectric": {"glass": {"side": "both", "thickness": "500 um", "eps": 5}},
    "electrode": {
        "a": {"side": "bottom", "from": "4 um", "to": "8 um", "share": 0},
        "b": {"side": "bottom", "from": "16 um", "to": "20 um", "share": 1},
    },
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("ramp") / "run"


@pytest.fixture(scope="module")
def ramp(folder):
    return lc.sweep(VERTICAL, "V", [0, 4, 10, 15], ramp=True, out=folder, jobs=1)


def refinement(folder, state):
    with np.load(folder / "states" / f"{state:06d}.npz") as stored:
        return json.loads(stored["about"].tobytes())["mesh"].get("refinement")


def test_a_ramp_is_whole_and_right_with_no_warning(ramp):
    """The transmissions are those of an independent solver."""
    rows = ramp.branches
    assert len(ramp.ramp) == 8
    assert rows.stable.all()
    assert not rows.defect.any()
    assert list(rows.transmission[1:3]) == pytest.approx([0.086, 0.244], abs=6e-3)
    assert (rows.mesh_error[1:] < 1e-3 * rows.energy[1:].abs()).all()
    assert "Warning" not in ramp.summary(all=True)


def test_a_stored_state_carries_its_own_mesh(ramp, folder):
    assert refinement(folder, 0) is None
    assert refinement(folder, 3)
    light = lc.open_run(folder).state(3).light()
    assert light.transmission.mean() == pytest.approx(ramp.branches.transmission[3], abs=2e-3)


def test_a_mesh_is_refined_at_a_wall_with_its_symmetry_and_cut_back_without_one(family_of):
    family = family_of(VERTICAL)
    problem, options = family.at(0.0), Options()
    plain = problem.settle(family.seeds(0.0, 1)[0])
    u = minimise(problem, plain, options.accuracy)
    state = resolve(family, options, 0.0, u)
    own = family.on(state.mesh)
    refined = own.at(0.0)
    assert len(problem.space.grid.cells) < len(refined.space.grid.cells) < 4 * len(problem.space.grid.cells)
    for number in range(refined.symmetry.count):
        assert np.abs(refined.residual(refined.symmetry.image(state.u, number))).max() < 1e-7
    assert shared_meshes(family, 0.0, [Meshed(u), state, Meshed(plain)]) == [state.mesh, state.mesh, ""]
    calm = own.at(0.0).admit(carried(own, Meshed(family.seeds(0.0, 1)[0])))
    refined.space.potential(calm)[:] = 0
    assert len(family.on(own.mesh_for(0.0, calm)).at(0.0).space.grid.cells) < len(refined.space.grid.cells)


def test_the_ramp_is_stored_before_the_search_begins(tmp_path, monkeypatch):
    def interrupted(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(exploration._Explorer, "search", interrupted)
    with pytest.raises(KeyboardInterrupt):
        lc.sweep(VERTICAL, "V", [0, 4], out=tmp_path / "run", jobs=1)
    table = pd.read_csv(tmp_path / "run" / "ramp.csv")
    assert list(table.direction) == ["up", "up", "down", "down"]
    assert table.transmission[1] == pytest.approx(0.086, abs=6e-3)
    assert table.ground_state.isna().all()
    with pytest.warns(UserWarning, match="unfinished"):
        so_far = lc.open_run(tmp_path / "run").branches
    assert len(so_far) == 2
    assert so_far.ground_state.isna().all()


def test_the_ramp_and_then_the_ground_state_are_told_and_stored_before_the_saddles(tmp_path):
    changes, told = {"geometry.shape": "rectangle", "geometry.periodic": False, "effort": 0}, []

    def say(text):
        told.append(text)
        if len(told) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_study(
            plan("freedericksz", changes, 8, "V", [0.5, 1.1], None, None, None, None), tmp_path, say, jobs=1
        )
    assert told[0].startswith("On a slow ramp up, the cell is:")
    assert told[1].startswith("The ground state is:")
    table = pd.read_csv(tmp_path / "branches.csv")
    assert sorted(table.V[table.ground_state]) == [0.5, 1.1, 1.1]
    assert table.stable.all()


@pytest.mark.slow
def test_an_instability_that_only_the_mesh_makes_is_refined_away():
    """Between free sides the wall in the gap drifts so softly that the usual mesh unsettles it at 8 V."""
    cell = VERTICAL | {"geometry": VERTICAL["geometry"] | {"width": "12 um", "periodic": False}}
    spans = {"a": {"from": "0 um", "to": "2 um"}, "b": {"from": "10 um", "to": "12 um"}}
    cell["electrode"] = {name: VERTICAL["electrode"][name] | span for name, span in spans.items()}
    run = lc.sweep(cell, "V", [0, 15], ramp=True, jobs=1)
    assert run.events.empty
    assert list(run.ramp.stable) == [True] * 4


SCALED = {"units": "scaled", "material": {"K1": 1, "K2": 1, "K3": 1}}
ACROSS = {"director": [1, 0, 0]}


@pytest.mark.parametrize("shape", ["layer", "rectangle", "ellipse", "mesh"])
def test_every_shape_is_refined_for_a_skin_that_its_first_mesh_misses(family_of, meshes, shape):
    """The field turns the director 80° within 1 / k of each wall, which costs k (1 − cos 80°) a length."""
    k, wall = 60, {"director": [np.sin(np.radians(80)), 0, np.cos(np.radians(80))]}
    geometry = {"file": str(meshes / "disc-order2.msh")} if shape == "mesh" else {"thickness": 1}
    walls = {"wall": wall} if shape in ("ellipse", "mesh") else {"bottom": wall, "top": wall}
    cell = SCALED | {"geometry": {"shape": shape, **geometry}, "boundary": walls}
    cell |= {"material": SCALED["material"] | {"chi_a": 1}, "field": {"B": 1, "B_direction": [0, 0, 1]}}
    unit = family_of(cell).at(0.0).drive ** 0.5
    family = family_of(cell, B=k / unit, coarse_mesh=6)
    problem, options = family.at(0.0), Options()
    coarse = minimise(problem, family.seeds(0.0, 1)[0], options.accuracy)
    state = resolve(family, options, 0.0, coarse)
    refined = family.on(state.mesh).at(0.0)
    area, length = (np.pi / 4, np.pi) if "wall" in walls else (1, 2)
    skins = refined.energy(state.u) + k**2 / 2 * refined.space.node_areas.sum()
    assert refined.space.node_areas.sum() == pytest.approx(area, rel=0.02)
    assert skins == pytest.approx(length * k * (1 - np.cos(np.radians(80))), rel=0.025)
    assert refined.manifold.roughness(state.u) < problem.manifold.roughness(coarse) / 3


@pytest.mark.parametrize("name", ["square-well", "disclination"])
def test_a_singularity_is_not_refined_since_its_energy_would_only_grow(family_of, name):
    family = family_of(name)
    problem = family.at(0.0)
    flat = newton(problem, problem.settle(family.seeds(0.0, 1)[-1]), Options().accuracy)
    assert len(problem.singularities(flat))
    assert family.mesh_for(0.0, flat) == ""


def test_descent_from_a_seed_finds_the_azimuth_turning_along_a_period(family_of):
    """Over a ridge, such a state is stable beside the ground state, whose azimuth hardly varies."""
    ridge = {"relief": "0.6 um * (0.5 - 0.5*cos(2*pi*x / (16 um)))^2", "director": "normal"}
    cell = {
        "material": {"K1": "14.6 pN", "K2": "6.7 pN", "K3": "17.8 pN", "eps_perp": 8, "eps_a": -3.4},
        "geometry": {"shape": "rectangle", "thickness": "3 um", "width": "16 um"},
        "field": {"V": "4 V"},
        "boundary": {"bottom": ridge, "top": {"tilt": "90 deg"}},
    }
    family = family_of(cell)
    problem = family.at(0.0)
    u = minimise(problem, family.other_seeds(0.0, 1)[1], Options().accuracy)
    middle = problem.space.order(u).reshape(2 * family.resolution(0) + 1, -1, 3)[family.resolution(0)]
    azimuths = np.unwrap(np.arctan2(middle[:, 2], middle[:, 0]))
    assert abs(azimuths[-1] - azimuths[0]) == pytest.approx(2 * np.pi, abs=0.5)
