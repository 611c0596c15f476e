"""Dielectrics, strips, a field along the plates and relief, against closed forms and independent solvers."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ellipk

import bifurc_lc as lc
from bifurc_lc.physics.energy import wavenumbers

# The liquid crystal between the coplanar strips is isotropic on purpose.
pytestmark = pytest.mark.filterwarnings("ignore:.*has no eps_a")
EPS0 = 8.8541878128e-12
QUICK = {"effort": 0}
FILMS = """
[parameters]
pretilt = "0 deg"
[material]
name = "E7"
[geometry]
thickness = "4 um"
[boundary.bottom]
tilt = "$pretilt"
[boundary.top]
tilt = "$pretilt"
[dielectric.polyimide]
side = "both"
thickness = "80 nm"
eps = 3.5
[field]
V = "2 V"
"""
COPLANAR = """
[material]
K1 = "10 pN"
K2 = "10 pN"
K3 = "10 pN"
eps_perp = 5.5
[geometry]
shape = "rectangle"
thickness = "10 um"
width = "20 um"
[field]
V = "1 V"
[boundary.bottom]
tilt = "0 deg"
[boundary.top]
tilt = "0 deg"
[dielectric.glass]
side = "both"
thickness = "0.7 mm"
eps = 5.5
[electrode.common]
side = "bottom"
from = "3 um"
to = "7 um"
share = 0
[electrode.pixel]
side = "bottom"
from = "13 um"
to = "17 um"
share = 1
"""
IMPORTED = """
extends = "films.toml"
[parameters]
pretilt = "1.5 deg"
[geometry]
shape = "mesh"
file = "{}"
scale = "4 um"
[boundary.bottom]
tilt = "$pretilt"
[boundary.top]
electrode = 1
[boundary.back]
electrode = 0
[dielectric.film]
eps = 3.5
"""


def checked(run):
    assert run.failures == []
    return run


def ground_states(run):
    return checked(run).branches.query("ground_state")


def lowest(cell, **changes):
    return ground_states(lc.solve(cell, set=QUICK | changes, jobs=1)).iloc[0]


def pitchfork(run):
    return checked(run).events.query("kind == 'pitchfork'").iloc[0]


def test_films_raise_the_threshold(cell_file):
    event = pitchfork(lc.sweep(cell_file(FILMS), "V", [0.9, 1.1], set=QUICK, jobs=1))
    assert [event["V"], event["exact"]] == pytest.approx([1.0031575] * 2, rel=1e-6)


def test_a_film_and_thick_glass_are_capacitors_in_series(cell_file):
    glass = '[dielectric.glass]\nside = "top"\nthickness = "0.7 mm"\neps = 5.5\n'
    run = lc.solve(cell_file(FILMS + glass), set=QUICK, jobs=1)
    gaps = np.array([80e-9 / 3.5, 4e-6 / 5.2, 80e-9 / 3.5, 0.7e-3 / 5.5])
    row, faces = ground_states(run).iloc[0], np.array([0, 4e-6, 4.08e-6, 704.08e-6])
    assert row["capacitance"] == pytest.approx(EPS0 / gaps.sum(), rel=1e-7, abs=0)
    assert row["energy"] == pytest.approx(-2 * EPS0 / gaps.sum(), rel=1e-7, abs=0)
    state = run.state(row["state"])
    assert state.potential(0, faces) == pytest.approx(2 * gaps.cumsum() / gaps.sum(), rel=1e-6)
    assert np.isnan(state.director(0, 5e-6)).all()
    assert np.isnan(state.potential(0, 1e-3))


def test_a_tilted_layer_between_films(cell_file):
    changes = QUICK | {"pretilt": "1.5 deg"}
    swept = ground_states(lc.sweep(cell_file(FILMS), "V", [2, 5], set=changes, jobs=1))
    solved = pd.DataFrame(lowest(cell_file(FILMS), V=volts, **changes) for volts in (2, 5))
    for rows in (swept, solved):
        assert list(rows["capacitance"]) == pytest.approx([2.183247e-5, 2.990096e-5], rel=1e-5, abs=0)
        assert list(rows["theta_m"]) == pytest.approx([1.074888, 1.551292], rel=1e-5)


def test_the_thickness_of_a_film_can_be_swept(cell_file):
    run = lc.sweep(cell_file(FILMS), "polyimide.thickness", [20, 200], set=QUICK | {"V": 1.0031575}, jobs=1)
    assert pitchfork(run)["polyimide.thickness"] == pytest.approx(80e-9, rel=1e-5, abs=0)


def test_a_field_along_the_plates_twists_a_planar_layer():
    run = lc.sweep("twist-freedericksz", values=[0.1, 0.2], set=QUICK, jobs=1)
    assert [pitchfork(run)["E"], pitchfork(run)["exact"]] == pytest.approx([0.1229671e6] * 2, rel=1e-6)
    arms = ground_states(run).query("E > 0.15e6")
    assert list(arms["theta_m"]) == list(arms["total_twist"]) == [0, 0]
    # The pendulum: E / E_c = (2 / π) K(sin ψm).
    assert sorted(np.sign(arms["psi_m"])) == [-1, 1]
    assert list(2 / np.pi * ellipk(np.sin(arms["psi_m"]) ** 2)) == pytest.approx([0.2 / 0.1229671] * 2)
    assert "ψ" in run.plot().axes[0].get_ylabel()


def test_a_homeotropic_layer_screens_a_field_along_its_plates():
    upright = {"bottom.tilt": "90 deg", "top.tilt": "90 deg"}
    run = lc.sweep("twist-freedericksz", values=[0.2, 0.3], set=QUICK | upright, jobs=1)
    assert [pitchfork(run)["E"], pitchfork(run)["exact"]] == pytest.approx([0.2898681e6] * 2, rel=1e-6)
    folds = run.events.query("kind == 'fold'")["E"]
    assert len(folds) == 2
    assert (folds < 0.2898e6).all()


def test_total_twist_of_a_twisted_cell():
    row = lowest("twisted-nematic", V=0, **{"bottom.tilt": "0 deg", "top.tilt": "0 deg"})
    assert [row["total_twist"], row["psi_m"]] == pytest.approx([np.pi / 2, 0], abs=1e-6)


def coplanar_capacitance(covered):
    modulus = np.sin(np.pi * covered / 2)
    return 2 * EPS0 * 5.5 * ellipk(modulus**2) / ellipk(1 - modulus**2)


@pytest.mark.parametrize("is_covered", [False, True])
def test_coplanar_strips_and_their_error(cell_file, is_covered):
    film = '[dielectric.film]\nside = "bottom"\nthickness = "50 nm"\neps = 5.5\n[dielectric.glass]'
    covered = COPLANAR.replace("[dielectric.glass]", film).replace("share =", 'behind = "film"\nshare =')
    row = lowest(cell_file(covered if is_covered else COPLANAR))
    assert row["capacitance"] == pytest.approx(84.2487e-12, rel=1e-3, abs=0)
    assert 0.5 < row["mesh_error"] / abs(row["energy"] + 84.2487e-12 / 2) < 3
    assert not row["defect"]


def test_the_edges_of_strips_can_be_swept(cell_file):
    text = '[parameters]\nhalf = "2 um"\n' + COPLANAR
    for old, new in {"3 um": "5 um -", "7 um": "5 um +", "13 um": "15 um -", "17 um": "15 um +"}.items():
        text = text.replace(f'"{old}"', f'"{new} $half"')
    run = lc.sweep(cell_file(text), "half", [1.5, 2, 3], ramp=True, jobs=1)
    rows = checked(run).branches
    assert list(rows["branch"]) == [0, 0, 0]
    assert list(rows["capacitance"]) == pytest.approx(
        coplanar_capacitance(rows["half"] / 5e-6), rel=1e-3, abs=0
    )
    on_and_off = run.state(2).potential(np.array([12.05e-6, 17.95e-6, 11.9e-6]), 0)
    assert list(on_and_off[:2]) == pytest.approx([1, 1])
    assert on_and_off[2] < 0.95


def test_capacitance_of_three_electrodes_is_twice_the_energy_over_the_widest_voltage(cell_file):
    third = '[electrode.back]\nside = "top"\nshare = -1\n'
    row = lowest(cell_file(COPLANAR + third), mesh=4)
    assert row["capacitance"] == pytest.approx(-2 * row["energy"] / 2**2, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("in-plane-switching", [(-170.610, 88.615, -0.2722, 0.00864), (-818.48, 123.514, -1.0856, 0.25395)]),
        ("fringe-field", [(-1498.83, 768.86, -0.7590, 0.23406), (-6318.04, 825.10, -1.3206, 0.54574)]),
    ],
)
def test_strip_cells_agree_with_ngsolve(cell, expected):
    rows = checked(lc.sweep(cell, "V", [2, 4], ramp=True, jobs=1)).branches
    ours = rows[["energy", "capacitance", "psi_m", "transmission"]].to_numpy() * [1e12, 1e12, 1, 1]
    assert (np.abs(ours / expected - 1) < [1e-3, 1e-3, 3e-3, 5e-3]).all()
    assert not rows["defect"].any()


def test_the_edge_of_a_strip_is_no_defect_in_a_strong_field():
    assert not checked(lc.sweep("in-plane-switching", "V", [6], ramp=True, jobs=1)).branches["defect"].any()


def test_a_grating_is_followed_as_it_deepens():
    rows = checked(lc.sweep("grating", values=[0.002, 0.15], ramp=True, jobs=1)).branches
    q = 2 * np.pi
    assert list(rows["branch"]) == [0, 0]
    assert list(rows["energy"]) == pytest.approx([(0.002 * q) ** 2 * q / np.tanh(q) / 4, 1.189348], rel=1e-3)


@pytest.mark.parametrize("word", ["normal", "tangent"])
def test_the_director_follows_a_relief(word):
    run = lc.solve("grating", set=QUICK | {"bottom.director": word, "top.director": word}, mesh=12, jobs=1)
    x = np.linspace(0, 1, 9)
    surface = np.column_stack([np.ones(9), -0.3 * np.pi * np.sin(2 * np.pi * x), 0 * x])
    state = run.state(ground_states(run).iloc[0]["state"])
    along = (state.director(x, 0.15 * np.cos(2 * np.pi * x)) * surface).sum(axis=1)
    assert along / np.linalg.norm(surface, axis=1) == pytest.approx(
        np.full(9, float(word == "tangent")), abs=1e-3
    )
    assert np.isnan(state.director(0, 0.1)).all()


def test_a_surface_of_an_imported_mesh_is_a_dielectric(cell_file, meshes):
    one_film = FILMS.replace("polyimide", "film").replace('"both"', '"bottom"').replace("80 nm", "1 um")
    layer = lowest(cell_file(one_film), pretilt="1.5 deg")
    cell_file(FILMS.replace(FILMS[FILMS.index("[dielectric") : FILMS.index("[field")], ""), "films")
    run = lc.solve(cell_file(IMPORTED.format((meshes / "film.msh").as_posix())), set=QUICK, jobs=1)
    row = ground_states(run).iloc[0]
    assert row["energy"] / 2e-6 == pytest.approx(layer["energy"], rel=1e-4, abs=0)
    assert row["capacitance"] / 2e-6 == pytest.approx(layer["capacitance"], rel=1e-3, abs=0)
    charge = layer["capacitance"] * 2
    assert run.state(row["state"]).potential(1e-6, -0.5e-6) == pytest.approx(
        charge * 0.5e-6 / 3.5 / EPS0, rel=1e-3
    )


def test_a_sweep_of_an_edge_resumes(cell_file, tmp_path):
    def sweep():
        return lc.sweep(
            cell_file(COPLANAR), "pixel.to", [16, 17], ramp=True, mesh=4, out=tmp_path / "run", jobs=1
        )

    first = sweep()
    kept, lost = sorted((tmp_path / "run" / "states").iterdir())
    written = kept.stat().st_mtime_ns
    lost.unlink()
    pd.testing.assert_frame_equal(sweep().branches, first.branches, check_exact=True)
    assert kept.stat().st_mtime_ns == written
    x = np.array([15.9e-6, 16.5e-6])
    np.testing.assert_array_equal(
        lc.open_run(tmp_path / "run").state(0).potential(x, 0), first.state(0).potential(x, 0)
    )


def test_electrodes_on_the_sides_are_a_width_apart(cell_file):
    sides = "[boundary.left]\nelectrode = 0\n[boundary.right]\nelectrode = 1\n"
    text = FILMS[: FILMS.index("[dielectric")].replace(
        'tilt = "$pretilt"', 'tilt = "$pretilt"\nelectrode = "none"'
    )
    shape = {"shape": "rectangle", "width": "16 um", "V": "8 V"}
    wide = lc.load_cell(cell_file(text + sides), shape).values()
    assert wavenumbers(wide) == pytest.approx(
        wavenumbers(lc.load_cell(cell_file(text.replace('electrode = "none"', "")), {"V": "2 V"}).values())
    )


def test_multigrid_solves_a_fine_mesh_with_films_and_a_relief(cell_file):
    groove = {"shape": "rectangle", "width": "2 um", "bottom.relief": "50 nm * cos(2*pi*x / 2 um)"}
    changes = QUICK | groove | {"V": "0.5 V", "bottom.either_sign": False, "top.either_sign": False}
    fine, usual = (lc.solve(cell_file(FILMS), set=changes, mesh=mesh, jobs=1) for mesh in (48, None))
    assert 0 < fine.levels["krylov_iterations"].iloc[-1] < 30
    assert ground_states(fine)["energy"].iloc[0] == pytest.approx(
        ground_states(usual)["energy"].iloc[0], rel=1e-5, abs=0
    )


def test_each_domain_between_strips_can_twist_either_way():
    run = lc.solve("in-plane-switching", set=QUICK | {"V": 5, "coarse_mesh": 4}, mesh=6, jobs=1)
    twists = []
    for state in checked(run).branches.query("stable")["state"]:
        director = run.state(state).director(np.array([0, 10e-6]), 2e-6)
        twists.append(tuple(np.sign(director[:, 0])))
    assert sorted(twists) == [(-1, -1), (-1, 1), (1, -1), (1, 1)]
