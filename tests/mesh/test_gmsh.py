from pathlib import Path

import numpy as np
import pytest

from bifurc_lc.cellfile.cell import cell_from_document, load_cell
from bifurc_lc.errors import InputError
from bifurc_lc.mesh import cleaning as mesh_cleaning
from bifurc_lc.mesh import gmsh as mesh_file
from bifurc_lc.mesh.gmsh import read_mesh

MESHES = Path(__file__).parents[1] / "meshes"
SMALL = ["small-4.1", "small-4.1-binary", "small-2.2", "small-2.2-binary"]
SQUARE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]
GMSH_TYPES = {2: 1, 3: 2, 4: 3, 6: 9}


def areas(mesh):
    x, y = mesh.points[mesh.cells].T
    return 0.5 * (x * np.roll(y, -1, axis=0) - y * np.roll(x, -1, axis=0)).sum(axis=0)


def lengths(mesh):
    ends = {name: mesh.points[edges] for name, edges in mesh.boundaries.items()}
    return {name: np.linalg.norm(at[:, 1] - at[:, 0], axis=1).sum() for name, at in ends.items()}


@pytest.fixture
def written(tmp_path):
    def write(nodes, elements):
        lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(nodes)]
        lines += [f"{n} {x} {y} {z}" for n, (x, y, z) in enumerate(nodes, 1)]
        lines += ["$EndNodes", "$Elements", len(elements)]
        lines += [
            f"{n} {GMSH_TYPES[len(e)]} 2 7 1 {' '.join(map(str, e))}" for n, e in enumerate(elements, 1)
        ]
        path = tmp_path / "mesh.msh"
        path.write_text("\n".join(map(str, [*lines, "$EndElements"])))
        return path

    return write


@pytest.mark.parametrize("name", [*SMALL, "square", "square-quads"])
def test_every_format_gives_the_square_and_its_sides(name):
    mesh = read_mesh(MESHES / f"{name}.msh")
    assert mesh.cells.shape[1] == (4 if "quads" in name else 3)
    assert mesh.midsides is None
    assert areas(mesh).min() > 0
    assert areas(mesh).sum() == pytest.approx(1)
    assert lengths(mesh) == pytest.approx({"bottom": 1, "right": 1, "top": 1, "left": 1})
    assert mesh.points[mesh.boundaries["top"]][..., 1] == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("numbered-2.2", {"1": 1, "2": 2}),
        ("numbered-save-all", {"1": 1, "2": 2}),
        ("no-groups", dict.fromkeys("1234", 1)),
    ],
)
def test_numbered_boundaries(name, expected):
    mesh = read_mesh(MESHES / f"{name}.msh")
    assert lengths(mesh) == pytest.approx(expected)
    assert areas(mesh).sum() == pytest.approx(1)


@pytest.mark.parametrize("name", ["disc-order2", "disc-mixed-order2"])
def test_second_order_sides_follow_the_rim(name):
    mesh = read_mesh(MESHES / f"{name}.msh")
    on_rim = np.isclose(np.linalg.norm(mesh.midsides, axis=-1), 1)
    sides = np.stack([mesh.cells, np.roll(mesh.cells, -1, axis=1)], axis=-1)
    assert mesh.cells.shape[1] == 3
    assert sorted(sides[on_rim].tolist()) == sorted(mesh.boundaries["rim"].tolist())
    assert np.unique(mesh.cells).tolist() == list(range(len(mesh.points)))


def test_a_clockwise_second_order_element_keeps_each_midside_on_its_side(written):
    mesh = read_mesh(
        written([(0, 0, 0), (0, 2, 0), (2, 0, 0), (0, 1, 0), (1, 1, 0), (1, 0, 0)], [range(1, 7)])
    )
    corners = mesh.points[mesh.cells]
    assert areas(mesh) == pytest.approx([2])
    assert mesh.midsides == pytest.approx((corners + np.roll(corners, -1, axis=1)) / 2)


def test_unused_and_repeated_nodes_and_inner_curves_are_dropped(written):
    mesh = read_mesh(
        written([*SQUARE, (9, 9, 9), (1, 1, 0)], [(2, 1), (1, 3), (1, 2, 3), (3, 2, 1), (1, 4, 6)])
    )
    assert mesh.points.tolist() == [[0, 0], [1, 0], [1, 1], [0, 1]]
    assert areas(mesh) == pytest.approx([0.5, 0.5])
    assert mesh.boundaries["7"].tolist() == [[0, 1]]


def test_a_quadrilateral_that_is_not_convex_is_split(written):
    mesh = read_mesh(written([(0, 0, 0), (1, 0.5, 0), (2, 0, 0), (1, 2, 0)], [(1, 2, 3, 4)]))
    assert areas(mesh) == pytest.approx([0.75, 0.75])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", ["small-2.2", "small-4.1"])
def test_a_mesh_saved_on_windows(tmp_path, name, encoding):
    text = (MESHES / f"{name}.msh").read_text().replace("top", "électrode 1").replace("\n", "\r\n")
    (tmp_path / "mesh.msh").write_bytes(text.encode(encoding))
    assert lengths(read_mesh(tmp_path / "mesh.msh"))["électrode 1"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("nodes", "elements", "cause"),
    [
        ([*SQUARE[:3], (0, 1, 1)], [(1, 2, 3), (1, 3, 4)], "three-dimensional"),
        ([*SQUARE, (2, 0, 0)], [(1, 2, 3), (1, 2, 5)], "degenerate"),
        (SQUARE, [(1, 2, 3), (1, 2, 4)], "overlap"),
        (SQUARE, [(1, 2)], "no triangles"),
        (SQUARE, [(1, 2, 9)], "damaged"),
        ([*SQUARE[:2], ("nan", 1, 0)], [(1, 2, 3)], "not finite"),
        ([*SQUARE, (5, 0, 0), (6, 0, 0), (6, 1, 0)], [(1, 2, 3), (5, 6, 7)], "2 separate pieces"),
    ],
)
def test_unsound_meshes_are_refused(written, nodes, elements, cause):
    with pytest.raises(InputError, match=cause):
        read_mesh(written(nodes, elements))


@pytest.mark.parametrize(
    ("name", "cause"),
    [("cube.msh", "three-dimensional"), ("make_meshes.py", "not a Gmsh"), ("none.msh", "not a file")],
)
def test_other_files_are_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        read_mesh(MESHES / name)


@pytest.mark.parametrize("name", SMALL)
def test_a_truncated_file_is_refused_in_silence(tmp_path, capfd, name):
    data, path = (MESHES / f"{name}.msh").read_bytes(), tmp_path / "cut.msh"
    for size in range(200, len(data) - 2, 37):
        path.write_bytes(data[:size])
        with pytest.raises(InputError, match=r"cut short.*'bottom', 'right', 'top', 'left'"):
            read_mesh(path)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("module", "limit"),
    [(mesh_file, "MAX_BYTES"), (mesh_file, "MAX_NODE_NUMBER"), (mesh_cleaning, "MAX_CELLS")],
)
@pytest.mark.parametrize("name", SMALL)
def test_an_oversize_mesh_is_refused(monkeypatch, name, module, limit):
    monkeypatch.setattr(module, limit, 5)
    with pytest.raises(InputError, match="limit"):
        read_mesh(MESHES / f"{name}.msh")


def test_a_cell_scales_its_mesh_and_finds_it_after_a_move():
    cell = load_cell(
        "planar-5cb", {"shape": "mesh", "file": MESHES / "square.msh", "scale": "3 um", "top.electrode": 1}
    )
    document = cell.document
    document["geometry"]["file"] = "square.msh"
    moved = cell_from_document(document, cell.name, MESHES)
    assert moved.mesh_path == cell.mesh_path == MESHES / "square.msh"
    assert moved.values().geometry.thickness == pytest.approx(3e-6)
    assert moved.values().walls["bottom"].electrode is None


def test_a_boundary_that_the_mesh_lacks_is_refused_with_those_that_it_has():
    with pytest.raises(InputError, match=r"boundary\.top: .* it has 'rim'"):
        load_cell("tilt-twist", {"shape": "mesh", "file": MESHES / "disc.msh"})
