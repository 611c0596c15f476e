"""Dielectrics, electrodes and reliefs in pictures and exports."""

import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

import bifurc_lc as lc
from bifurc_lc.report.figures.directors import state_picture
from bifurc_lc.runs.folder.results import Results

RELIEF = "0.1 um * sin(2*pi*x / 8 um)"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out, changes = tmp_path_factory.mktemp("fringe"), {"bottom.relief": RELIEF, "coarse_mesh": 4}
    lc.sweep("fringe-field", "V", [1.5], ramp=True, set=changes, mesh=6, out=out, jobs=1)
    return out


def test_the_picture_shows_the_device_and_its_light(folder):
    figure = state_picture(Results.open(folder), 0)
    parts = {part.get_gid(): part for axes in figure.axes for part in axes.get_children()}
    common, pixel = parts["electrodes"].get_segments()
    assert pixel[[0, -1], 0] == pytest.approx([2.5, 5.5])
    assert common[:, 1] == pytest.approx(0.1 * np.sin(2 * np.pi * common[:, 0] / 8) - 0.3)
    assert len(parts["dielectrics"].get_paths()) == 2
    assert parts["equipotentials"].levels == pytest.approx(np.linspace(0, 1.5, 11)[1:-1], abs=0.05)
    passed = parts["transmission"].get_ydata()
    assert passed.mean() == pytest.approx(lc.open_run(folder).branches["transmission"][0])


def test_vtu_holds_the_dielectrics_where_they_lie(folder, tmp_path):
    run, reader = lc.open_run(folder), vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(run.export("vtu", tmp_path, state=0)[0]))
    reader.Update()
    grid = reader.GetOutput()
    points = vtk_to_numpy(grid.GetPoints().GetData())
    potential, director = (vtk_to_numpy(grid.GetPointData().GetArray(n)) for n in ("potential", "director"))
    np.testing.assert_allclose(potential, run.state(0).potential(*points.T[:2]), atol=1e-4)
    np.testing.assert_allclose(director, np.nan_to_num(run.state(0).director(*points.T[:2])), atol=1e-4)
    x, y, _ = points[vtk_to_numpy(grid.GetCells().GetConnectivityArray()).reshape(-1, 9)[:, :4]].T
    areas = np.abs((x * np.roll(y, 1, axis=0) - y * np.roll(x, 1, axis=0)).sum(axis=0)) / 2
    region, density = (vtk_to_numpy(grid.GetCellData().GetArray(n)) for n in ("region", "energy_density"))
    assert np.bincount(region, areas) / 8e-12 == pytest.approx([4, 0.3, 20], rel=1e-3)
    assert density @ areas == pytest.approx(run.branches["energy"][0], rel=1e-3, abs=0)
