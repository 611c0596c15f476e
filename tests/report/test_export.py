import json
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLImageDataReader, vtkXMLUnstructuredGridReader

from bifurc_lc.errors import InputError
from bifurc_lc.report.export import vtk_xml
from bifurc_lc.report.export.formats import export
from bifurc_lc.runs.folder.results import Results


def read(path):
    reader = {".vtu": vtkXMLUnstructuredGridReader, ".vti": vtkXMLImageDataReader}[path.suffix]()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def at_points(data, name):
    return vtk_to_numpy(data.GetPointData().GetArray(name))


def positions(data):
    return np.array([data.GetPoint(i) for i in range(data.GetNumberOfPoints())])


def cell_sizes(grid, measure):
    sizes = vtkCellSizeFilter()
    sizes.SetInputData(grid)
    sizes.Update()
    return vtk_to_numpy(sizes.GetOutput().GetCellData().GetArray(measure))


def ground_state(results):
    return results.tables["branches"].query("ground_state").iloc[-1]


def turned(director):
    return np.stack([director[..., 0], -director[..., 2], director[..., 1]], axis=-1)


@pytest.mark.parametrize(
    ("run", "measure", "size"),
    [
        ("planar", "Length", 5e-6),
        ("square", "Area", 1),
        ("capillary", "Area", np.pi),
        ("triangles", "Area", np.pi),
    ],
)
def test_vtu_holds_the_state_on_cells_that_fill_the_shape(run, measure, size, request, tmp_path):
    results = request.getfixturevalue(run)
    row = ground_state(results)
    (path,) = export(results, "vtu", tmp_path, row["state"], None)
    grid, state = read(path), results.state(row["state"])
    x, y, _ = positions(grid).T
    np.testing.assert_allclose(at_points(grid, "director"), state.director(x, y), atol=1e-7)
    np.testing.assert_allclose(at_points(grid, "potential"), state.potential(x, y), atol=1e-7)
    sizes = cell_sizes(grid, measure)
    assert sizes.sum() == pytest.approx(size, rel=0.01)
    density = vtk_to_numpy(grid.GetCellData().GetArray("energy_density"))
    assert density @ sizes == pytest.approx(row["energy"], rel=0.01)


def test_the_periodic_seam_is_unrolled(square, tmp_path):
    grid = read(export(square, "vtu", tmp_path, 0, None)[0])
    assert grid.GetNumberOfPoints() == 17 * 17
    np.testing.assert_allclose(cell_sizes(grid, "Area"), 1 / 64)


def test_a_collection_steps_along_a_branch_round_its_folds(supertwist, tmp_path):
    files = export(supertwist, "vtu", tmp_path, None, 0)
    steps = ElementTree.parse(files[-1]).findall("Collection/DataSet")
    voltages = [read(tmp_path / step.get("file")).GetFieldData().GetArray("V").GetValue(0) for step in steps]
    assert files[-1].name == "branch-0.pvd"
    assert [int(step.get("timestep")) for step in steps] == list(range(len(steps)))
    assert voltages == supertwist.tables["branches"].query("branch == 0")["V"].tolist()
    assert voltages != sorted(voltages)


@pytest.mark.parametrize(("run", "micrometre"), [("planar", 1e-6), ("square", 1), ("capillary", 1)])
def test_vti_holds_the_turned_director(run, micrometre, request, tmp_path):
    results = request.getfixturevalue(run)
    number = ground_state(results)["state"]
    image = read(export(results, "vti", tmp_path, number, None)[0])
    x, _, y = positions(image).T * micrometre
    expected = turned(results.state(number).director(x, y))
    np.testing.assert_allclose(at_points(image, "n"), np.nan_to_num(expected), atol=1e-9)
    assert image.GetPointData().HasArray("domain_mask") == (run == "capillary")
    is_inside = at_points(image, "domain_mask") > 0 if run == "capillary" else np.ones(len(x))
    np.testing.assert_allclose(np.linalg.norm(at_points(image, "n"), axis=1), is_inside)
    assert is_inside.mean() == pytest.approx(np.pi / 4 if run == "capillary" else 1, abs=0.03)


def test_npy_comes_with_its_spacing(capillary, tmp_path):
    array, notes = export(capillary, "npy", tmp_path, 0, None)
    director, about = np.load(array), json.loads(notes.read_text())
    assert list(director.shape) == about["shape"]
    x, y = (
        about["origin_um"][axis] + about["spacing_um"][axis] * np.arange(director.shape[i])
        for axis, i in (("X", 2), ("Z", 0))
    )
    expected = turned(capillary.state(0).director(x[None], y[:, None]))
    np.testing.assert_allclose(director[:, 0], np.nan_to_num(expected), atol=1e-9)
    assert len(y) * about["spacing_um"]["Z"] == pytest.approx(2)
    assert not director[0, 0, 0].any()


@pytest.mark.parametrize("format", ["vtu", "vti", "npy"])
def test_a_right_handed_helix_stays_right_handed(helix, format, tmp_path):
    path = export(helix, format, tmp_path, ground_state(helix)["state"], None)[0]
    if format == "npy":
        axis, director = 2, np.load(path)[:, 0, 0]
    else:
        axis, data = 1 if format == "vtu" else 2, read(path)
        _, upward = np.unique(positions(data)[:, axis], return_index=True)
        director = at_points(data, "director" if format == "vtu" else "n")[upward]
    turns = np.cross(director[:-1], director[1:])[:, axis]
    assert (turns > 0).all()
    assert np.arcsin(turns).sum() == pytest.approx(np.pi / 2, rel=0.02)


def test_names_stay_text_in_xml(tmp_path):
    name, path = 'a"<b>&', tmp_path / "a.vti"
    vtk_xml.write_image(path, np.zeros(3), np.ones(3), {"n": np.ones((2, 2, 2, 3))}, {name: np.array([1.5])})
    assert read(path).GetFieldData().GetArray(name).GetValue(0) == 1.5


def test_bad_requests(planar, tmp_path):
    with pytest.raises(InputError, match="no format 'obj'"):
        export(planar, "obj", tmp_path, None, None)
    with pytest.raises(InputError, match="branches are 0, 1, 2"):
        export(planar, "vtu", tmp_path, None, 7)
    with pytest.raises(InputError, match="no state 99"):
        export(planar, "vtu", tmp_path, 99, None)
    with pytest.raises(InputError, match="not on branch 1"):
        export(planar, "vtu", tmp_path, 0, 1)
    with pytest.raises(InputError, match="is a file"):
        export(planar, "vtu", planar.folder / "run.json", 0, None)
    empty = Results(tmp_path, planar.manifest, {"branches": planar.tables["branches"][:0]})
    with pytest.raises(InputError, match="no states"):
        export(empty, "vtu", tmp_path, None, None)
    assert not list(tmp_path.iterdir())


def test_an_export_does_not_load_matplotlib(helix, tmp_path):
    script = (
        "import sys, bifurc_lc; bifurc_lc.open_run(sys.argv[1]).export('vtu', sys.argv[2]);"
        "print('matplotlib' in sys.modules)"
    )
    result = subprocess.run(
        [sys.executable, "-c", script, helix.folder, tmp_path], capture_output=True, text=True
    )
    assert result.stdout.strip() == "False"
