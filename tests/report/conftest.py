"""Small runs, made once, for the pictures and exports to work on."""

from pathlib import Path

import numpy as np
import pytest

import bifurc_lc as lc
from bifurc_lc.runs.folder.results import Results

MESHES = Path(__file__).parents[1] / "meshes"
HELIX = """
[parameters]
d = "4 um"
[material]
name = "5CB"
pitch = "16 um"
[geometry]
shape = "layer"
thickness = "$d"
[boundary.bottom]
tilt = "0 deg"
azimuth = "0 deg"
[boundary.top]
tilt = "0 deg"
azimuth = "90 deg"
"""
TRIANGLES = f"""
units = "scaled"
[material]
K1 = 1
K2 = 1
K3 = 1
[geometry]
shape = "mesh"
file = "{(MESHES / "disc.msh").as_posix()}"
[boundary.rim]
director = ["1", "0.5 * x", "0.5 * y"]
[solver]
effort = 0
"""
LENS = """
material.name = "E7"
geometry = { shape = "rectangle", thickness = "50 um", width = "3 mm" }
field = { polariser = "0 deg", wavelength = "633 nm" }
boundary = { bottom.tilt = "2 deg", top.tilt = "2 deg" }
dielectric.glass = { side = "top", thickness = "0.7 mm", eps = 7 }
electrode.left = { side = "top", behind = "glass", from = "0 mm", to = "0.5 mm", share = 1 }
electrode.right = { side = "top", behind = "glass", from = "2.5 mm", to = "3 mm", share = 1 }
electrode.ground = { side = "bottom", share = 0 }
"""


@pytest.fixture(scope="session")
def make_run(tmp_path_factory):
    def make(verb, cell, **options):
        folder = tmp_path_factory.mktemp("report")
        if "\n" in cell:
            (folder / "cell.toml").write_text(cell, encoding="utf-8")
            cell = folder / "cell.toml"
        verb(cell, jobs=1, out=folder / "run", **options)
        return Results.open(folder / "run")

    return make


@pytest.fixture(scope="session")
def planar(make_run):
    return make_run(lc.sweep, "planar-5cb", param="V", values=np.linspace(0.5, 1.3, 5))


@pytest.fixture(scope="session")
def square(make_run):
    return make_run(lc.sweep, "freedericksz", param="V", values=[0.7, 0.85], mesh=8)


@pytest.fixture(scope="session")
def supertwist(make_run):
    return make_run(lc.sweep, "supertwist", param="V", values=[3.0, 3.1, 3.2, 3.35])


@pytest.fixture(scope="session")
def twist_map(make_run):
    return make_run(lc.sweep, "supertwist", param="V", values=[2.7, 3.15], over="twist=200:240:3", mesh=32)


@pytest.fixture(scope="session")
def helix(make_run):
    return make_run(lc.solve, HELIX)


@pytest.fixture(scope="session")
def capillary(make_run):
    return make_run(lc.solve, "capillary", mesh=16)


@pytest.fixture(scope="session")
def triangles(make_run):
    return make_run(lc.solve, TRIANGLES, mesh=8)


@pytest.fixture(scope="session")
def lens(make_run):
    return make_run(lc.sweep, LENS, param="V", values=[35], ramp=True, set={"coarse_mesh": 4}, mesh=6)


@pytest.fixture(scope="session")
def pi_cell(make_run):
    return make_run(lc.sweep, "pi-cell", param="V", values=[0, 0.5, 0.9, 1.08, 1.3], mesh=64)


@pytest.fixture(scope="session")
def fitted(tmp_path_factory):
    data, changes = Path(__file__).parents[2] / "docs" / "recipes" / "cv.csv", {"area": "1 cm^2"}
    return lc.fit("pretilted", data, ["K1", "K3", "eps_a"], set=changes, out=tmp_path_factory.mktemp("fit"))
