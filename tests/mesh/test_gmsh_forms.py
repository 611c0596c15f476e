"""Gmsh's ways to save one mesh, its overlapping groups, and its periodic sides."""

import json
from pathlib import Path

import numpy as np
import pytest

import bifurc_lc as lc
from bifurc_lc.mesh.gmsh import read_mesh
from bifurc_lc.mesh.imported import ImportedMesh
from bifurc_lc.models.nematic.orbits import Glide

MESHES = Path(__file__).parents[1] / "meshes"
OVERLAPPING = MESHES / "forms/overlapping-4.1.msh"
PLATES = '[boundary.bottom]\ntilt = 0\n[boundary.top]\ntilt = "45 deg"\n'
WAVY = '[boundary.bottom]\ntilt = "0.3 * sin(2*pi*x + 1) rad"\n[boundary.top]\ntilt = 0\n'
WAVY_ENERGY = 0.3**2 * 2 * np.pi / np.tanh(2 * np.pi) / 4


@pytest.fixture
def cell(cell_file):
    def write(mesh, walls=PLATES, geometry=""):
        material = "[material]\nK1 = 1\nK2 = 1\nK3 = 1\nK24 = 1\n[solver]\neffort = 0\n"
        return cell_file(f"units = 'scaled'\n{material}[geometry]\nfile = '{mesh}'\n{geometry}\n{walls}")

    return write


def energy(run):
    return run.branches["energy"].min()


@pytest.mark.parametrize("path", sorted(MESHES.glob("forms/*.msh")), ids=lambda path: path.stem)
def test_each_form_of_a_mesh_gives_the_same_energy(cell, path):
    mesh = read_mesh(path)
    assert mesh.regions["liquid crystal"].tolist() == list(range(len(mesh.cells)))
    assert mesh.points[mesh.boundaries["right"]][..., 0] == pytest.approx(1)
    run = lc.solve(cell(path), jobs=1)
    assert energy(run) == pytest.approx(np.pi**2 / 32, rel=1e-4)
    assert "left free, with no anchoring: 'right', 'left'" in str(run)
    assert (f"lies in the {path.stem} plane" in str(run)) == path.stem.endswith("-z")


def test_a_version_with_more_digits(tmp_path):
    (tmp_path / "a.msh").write_text((MESHES / "small-2.2.msh").read_text().replace("2.2 0", "2.200000 0"))
    assert read_mesh(tmp_path / "a.msh") == read_mesh(MESHES / "small-2.2.msh")


def in_two_sections(text, name, between=""):
    """A file of format 2.2, with the lines of one section dealt into two."""
    before, rest = text.split(f"${name}\n")
    body, after = rest.split(f"$End{name}\n")
    lines = body.splitlines(keepends=True)[1:]
    parts = (f"${name}\n{len(part)}\n{''.join(part)}$End{name}\n" for part in (lines[:-3], lines[-3:]))
    return before + between.join(parts) + after


@pytest.mark.parametrize("between", ["", "a remark\n"])
@pytest.mark.parametrize("name", ["PhysicalNames", "Nodes", "Elements"])
def test_a_repeated_section_adds_to_the_first(tmp_path, name, between):
    (tmp_path / "a.msh").write_text(in_two_sections((MESHES / "small-2.2.msh").read_text(), name, between))
    mesh, whole = read_mesh(tmp_path / "a.msh"), read_mesh(MESHES / "small-2.2.msh")
    assert mesh == whole
    assert (list(mesh.boundaries), list(mesh.regions)) == (list(whole.boundaries), list(whole.regions))


def test_elements_of_format_4_in_two_sections(tmp_path):
    before, rest = (MESHES / "small-4.1.msh").read_text().split("$Elements\n")
    curves, surface = rest.partition("\n")[2].split("2 1 2 14\n")
    first, second = f"4 8 1 8\n{curves}$EndElements\n", f"1 14 9 22\n2 1 2 14\n{surface}"
    (tmp_path / "a.msh").write_text("$Elements\n".join([before, first, second]))
    assert read_mesh(tmp_path / "a.msh") == read_mesh(MESHES / "small-4.1.msh")


@pytest.mark.parametrize("name", ["small-2.2", "small-4.1-binary", "periodic-4.1"])
def test_a_mesh_that_is_written_twice_is_read_once(tmp_path, name):
    (tmp_path / "a.msh").write_bytes(2 * (MESHES / f"{name}.msh").read_bytes())
    assert read_mesh(tmp_path / "a.msh") == read_mesh(MESHES / f"{name}.msh")


@pytest.mark.parametrize(
    ("other", "cause"),
    [("periodic-2.2", "one number to different nodes"), ("small-4.1", "different formats")],
)
def test_two_meshes_in_one_file_are_refused(tmp_path, other, cause):
    (tmp_path / "a.msh").write_bytes(
        b"".join((MESHES / f"{n}.msh").read_bytes() for n in ("small-2.2", other))
    )
    with pytest.raises(lc.InputError, match=cause):
        read_mesh(tmp_path / "a.msh")


def test_third_order_sides_stay_on_the_rim():
    mesh = read_mesh(MESHES / "disc-order3.msh")
    radii = np.sort(np.linalg.norm(mesh.midsides, axis=-1).ravel())
    assert radii[-len(mesh.outline) :] == pytest.approx(1, abs=2e-4)


def test_groups_that_gmsh_dropped_are_explained(cell):
    with pytest.raises(lc.InputError, match=r"Gmsh drops the physical groups .* Mesh\.SaveAll"):
        lc.load_cell(cell(MESHES / "save-all-2.2.msh"))


def test_free_edges_in_no_group_are_named_by_their_ends(cell):
    remarks = lc.load_cell(cell(MESHES / "numbered-2.2.msh", "[boundary.2]\ntilt = 0")).remarks
    assert remarks == [
        "the outline is left free, with no anchoring: from (1, 0) to (1, 1), from (0, 1) to (0, 0)"
    ]


def test_tables_on_one_edge_must_not_contradict_each_other(cell):
    with pytest.raises(lc.InputError, match=r"boundary\.top: .*\[boundary\.plates\].* anchoring"):
        lc.load_cell(cell(OVERLAPPING, PLATES + "[boundary.plates]\ntilt = 0"))
    agreeing = cell(OVERLAPPING, '[boundary.top]\ntilt = "0 deg"\nelectrode = 1\n[boundary.plates]\ntilt = 0')
    assert lc.load_cell(agreeing).values().walls["top and plates"].electrode is not None
    with pytest.raises(lc.InputError, match=r"boundary\.plates"):
        lc.sweep(agreeing, "top.tilt", [-10, 0])


@pytest.mark.parametrize("form", ["2.2", "2.2-binary", "4.0", "4.1", "4.1-binary"])
def test_periodic_sides_are_found_in_every_format(form):
    (seam,) = read_mesh(MESHES / f"periodic-{form}.msh").seams
    assert seam.shift == pytest.approx([1, 0])
    assert len(seam.edges) == 4


def test_periodic_sides_stay_joined_when_refined_stored_and_exported(cell, tmp_path):
    lc.solve(cell(MESHES / "periodic-4.1.msh", WAVY), mesh=16, jobs=1, out=tmp_path / "run")
    run, y = lc.open_run(tmp_path / "run"), np.linspace(0, 1, 7)
    assert energy(run) == pytest.approx(WAVY_ENERGY, rel=1e-3)
    assert run.branches["stable"].all()
    assert run.branches["energy_exact"].isna().all()
    assert "left free" not in str(run)
    np.testing.assert_allclose(run.state(0).director(0, y), run.state(0).director(1, y), atol=1e-9)
    assert run.export("vtu", tmp_path / "out")[0].exists()


@pytest.mark.parametrize(("name", "rows", "area"), [("fine", 6, 1), ("post", None, 1 - np.pi / 16)])
def test_other_levels_have_no_seam_in_their_outline_and_unroll_whole(name, rows, area):
    imported = ImportedMesh(read_mesh(MESHES / f"periodic-{name}.msh"))
    grid, outline = imported.coarsened(rows) if rows else imported.refined(1)
    assert set(outline.names) == ({"top", "bottom"} if rows else {"post"})
    points, cells, _ = grid.unrolled()
    a, b, c = (points[cells[:, :3]] @ [1, 1j]).T
    assert abs(((b - a).conj() * (c - a)).imag).sum() / 2 == pytest.approx(area, rel=0.01)


def test_a_periodic_strip_with_uniform_walls_lets_its_states_slide(cell, family_of):
    family = family_of(cell(MESHES / "periodic-fine.msh"))
    problem = family.at(0.0)
    x = problem.space.grid.points[:, :1]
    wave, moved = (np.cos(2 * np.pi * x + shift + np.arange(3)) for shift in (0, 2))
    assert Glide() in family.symmetries.motions
    np.testing.assert_allclose(Glide().align(problem, wave, moved[None])[0], wave, atol=0.01)
    assert Glide() not in family_of(cell(MESHES / "periodic-fine.msh", WAVY)).symmetries.motions


def test_periodic_sides_can_be_turned_off_or_made_walls(cell):
    mesh, side = MESHES / "periodic-4.1.msh", PLATES + "[boundary.left]\ntilt = 0"
    assert not lc.load_cell(cell(mesh, geometry="periodic = false")).values().geometry.periodic
    assert lc.load_cell(cell(mesh, side)).remarks == ["the outline is left free, with no anchoring: 'right'"]
    with pytest.raises(lc.InputError, match="periodic sides are no walls"):
        lc.load_cell(cell(mesh, side, "periodic = true"))
    with pytest.raises(lc.InputError, match="has no periodic sides"):
        lc.load_cell(cell(OVERLAPPING, geometry="periodic = true"))


def test_another_map_is_refused_by_name(cell):
    with pytest.raises(lc.InputError, match=r"by a rotation, and .* periodic = false"):
        lc.load_cell(cell(MESHES / "periodic-turned.msh"))
    assert lc.load_cell(cell(MESHES / "periodic-turned.msh", geometry="periodic = false")).warnings == ()


def test_a_run_from_before_sides_were_joined_opens_as_it_was_computed(cell, tmp_path):
    mesh, folder = MESHES / "periodic-4.1.msh", tmp_path / "run"
    free = lc.solve(cell(mesh, WAVY, "periodic = false"), jobs=1, out=folder).state(0).director([0, 1], 0.2)
    manifest = json.loads((folder / "run.json").read_text(encoding="utf-8"))
    del manifest["study"]["mesh_reading"], manifest["study"]["cell"]["geometry"]["periodic"]
    (folder / "run.json").write_text(json.dumps(manifest))
    np.testing.assert_array_equal(lc.open_run(folder).state(0).director([0, 1], 0.2), free)
    with pytest.raises(lc.InputError, match="holds another study: mesh_reading"):
        lc.solve(cell(mesh, WAVY), jobs=1, out=folder)
