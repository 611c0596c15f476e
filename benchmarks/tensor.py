"""The Q-tensor in two dimensions beside NGSolve. Run this in benchmarks/, with ngsolve installed.

python tensor.py agree [NAME ..]   NGSolve descends from each of our stable states, and from random fields
python tensor.py speed             the CPU time of two capillaries, and of a square well beside NGSolve's
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import ngsolve as ng
import numpy as np
from peers import ngsolve_tensor as peer
from scipy.ndimage import distance_transform_edt
from wells import luo_well

import bifurc_lc as lc

AGREEMENT, DESCENTS, VOXELS = 2e-3, 3, 301
NM, MU0 = 1e-9, 1.25663706212e-6
NORMAL = ng.CF((ng.specialcf.normal(2)[0], ng.specialcf.normal(2)[1], 0))
TANGENT = ng.CF((-ng.specialcf.normal(2)[1], ng.specialcf.normal(2)[0], 0))


class Case(NamedTuple):
    cell: dict
    geometry: object
    easy: ng.CF
    material: peer.Material = peer.Material()
    anchoring: float | None = None


def cell_of(geometry: dict, boundary: dict, material: dict | None = None, **more: dict) -> dict:
    material = {"name": "5CB", **(material or {})}
    return {"model": "q-tensor", "material": material, "geometry": geometry, "boundary": boundary, **more}


def polygon(corners: np.ndarray, director: str, strength: float, folder: Path) -> Case:
    """The strength is in J/m², which is a thousand pN/nm."""
    mesh = peer.outline(peer.polygon(corners), np.ptp(corners[:, 1]) / 14)
    path = folder / f"{len(corners)}.msh"
    nodes = [f"{v.nr + 1} {v.point[0]!r} {v.point[1]!r} 0" for v in mesh.vertices]
    cells = [f"{e.nr + 1} 2 2 0 1 " + " ".join(str(v.nr + 1) for v in e.vertices) for e in mesh.Elements()]
    parts = {
        "MeshFormat": ["2.2 0 8"],
        "Nodes": [str(len(nodes)), *nodes],
        "Elements": [str(len(cells)), *cells],
    }
    path.write_text(
        "".join("\n".join([f"${name}", *lines, f"$End{name}\n"]) for name, lines in parts.items())
    )
    wall = {"director": director, "anchoring": f"{strength} J/m^2"}
    cell = cell_of({"file": str(path), "scale": "1 nm"}, {"wall": wall})
    return Case(
        cell, peer.polygon(corners), NORMAL if director == "normal" else TANGENT, anchoring=1e3 * strength
    )


def cases(folder: Path) -> dict[str, Case]:
    def oval(width: int, height: int) -> dict:
        return {"shape": "ellipse", "width": f"{width} nm", "thickness": f"{height} nm"}

    normal, angles = {"wall": {"director": "normal"}}, np.arange(6) * np.pi / 3
    relief = {"director": "normal", "relief": "25 nm * cos(2*pi*x / 80 nm)"}
    strong_field = {"B": "90 T", "B_direction": [1, 0, 1]}
    pull = 90 * np.sqrt(1e-5 / MU0 * 1e-6 / 2)
    constants = {"K1": "9 pN", "K2": "7 pN", "K3": "15 pN"}
    return {
        "triangle": polygon(np.array([(0.0, 0.0), (150, 0), (50, 110)]), "normal", 2e-3, folder),
        "hexagon": polygon(60 * np.column_stack([np.cos(angles), np.sin(angles)]), "tangent", 1e-3, folder),
        "ellipse": Case(
            cell_of(oval(160, 100), {"wall": {"director": "tangent"}}, constants),
            peer.ellipse(160, 100),
            TANGENT,
            peer.Material((9, 7, 15)),
        ),
        "chiral": Case(
            cell_of(oval(110, 110), normal, {"pitch": "250 nm"}),
            peer.ellipse(110, 110),
            NORMAL,
            peer.Material(t0=2 * np.pi / 250),
        ),
        "field": Case(
            cell_of(oval(110, 110), normal, {"chi_a": 1e-5}, field=strong_field),
            peer.ellipse(110, 110),
            NORMAL,
            peer.Material(field=(pull, 0.0, pull)),
        ),
        "grating": Case(
            cell_of(
                {"shape": "rectangle", "width": "80 nm", "thickness": "100 nm"},
                {"bottom": relief, "top": {"director": "normal"}},
            ),
            peer.grating(80, 100, 25),
            NORMAL,
        ),
    }


def as_field(values: np.ndarray, low: np.ndarray, high: np.ndarray) -> ng.CF:
    """Five components on a regular grid by row and column; outside the cell, those of the nearest point."""
    values = values[tuple(distance_transform_edt(np.isnan(values[..., 0]), None, False, True))]
    parts = (np.ascontiguousarray(values[..., i]) for i in range(5))
    return ng.CF(tuple(ng.VoxelCoefficient(tuple(low), tuple(high), part, linear=True) for part in parts))


def agree(name: str, case: Case) -> bool:
    started, run = time.process_time(), lc.solve(case.cell, jobs=1)
    print(f"{name}: {time.process_time() - started:.0f} s\n{run}")
    rough = peer.Cell(case.material, peer.outline(case.geometry, 9), case.easy, case.anchoring, 3)
    corners = np.array([vertex.point for vertex in rough.mesh.vertices])
    low, high = corners.min(axis=0) - 1, corners.max(axis=0) + 1
    x, y = np.meshgrid(*np.linspace(low, high, VOXELS).T)
    stable, is_right = run.branches[run.branches.stable], not run.failures
    for row in stable[~stable.energy.map("{:.4e}".format).duplicated()].itertuples():
        cores = run.defects[run.defects.state == row.state][["x", "y"]].to_numpy() / NM
        cell = peer.Cell(
            case.material, peer.outline(case.geometry, 10, cores, 3), case.easy, case.anchoring, 4
        )
        q = np.einsum("...ij,aij->...a", run.state(row.state).q(x * NM, y * NM), peer.MATRICES)
        state = cell.start(ours := as_field(q, low, high))
        error = cell.descend(state, 1e-5) / (row.energy * 1e12) - 1
        moved = (ng.Integrate((state - ours) ** 2, cell.mesh) / ng.Integrate(ours**2, cell.mesh)) ** 0.5
        print(
            f"  state {row.state}: NGSolve's energy differs by {error:.1e}, and its Q by {moved:.1e}",
            flush=True,
        )
        is_right &= abs(error) < AGREEMENT and moved < 0.05
    noise = 0.3 * np.random.default_rng(0).standard_normal((DESCENTS, 6, 6, 5))
    reached = [rough.descend(rough.start(as_field(each, low, high)), 0.3) for each in noise]
    print(
        f"  descents reach {np.round(reached, 3)} pN; our lowest is {stable.energy.min() * 1e12:.3f}",
        flush=True,
    )
    return is_right and min(reached) > stable.energy.min() * 1e12 - AGREEMENT * abs(min(reached))


def luo_well_by_ngsolve() -> list[float]:
    """Its diagonal and its rotated state, from guesses, with no search and no stability."""

    def ramp(s: ng.CF) -> ng.CF:
        near = ng.IfPos(s - 0.5, 1 - s, s) / 0.06
        return ng.IfPos(near - 1, 1, near)

    corners, g = np.array([(0.0, 0.0), (1, 0), (1, 1), (0, 1)]), ramp(ng.x) - ramp(ng.y)
    easy = ng.CF((1 / 6 + g / 2, 0, 0, 0, 1 / 6 - g / 2, 0, 0, 0, -1 / 3), dims=(3, 3))
    material = peer.Material((8, 8, 8), (-40000 / 3, 40000, 40000))
    cell = peer.Cell(material, peer.outline(peer.polygon(corners), 0.2, corners, 0.03), easy, None, 4)
    across, up = ng.x * (1 - ng.x), ng.y * (1 - ng.y)
    share = up / (across + up + 1e-9)
    angles = share * np.pi / 2, share * np.pi / 2 + (1 - share) * np.pi * ng.y
    guesses = (material.uniaxial(ng.CF((ng.cos(angle), ng.sin(angle), 0))) for angle in angles)
    return [cell.descend(cell.start(peer.parts_of(guess)), 1e-5) for guess in guesses]


def speed() -> None:
    wide = {"thickness": "2 um", **dict.fromkeys(("K1", "K2", "K3"), "6 pN")}
    for name, cell, changes in (
        ("capillary, 200 nm", "nano-capillary", {}),
        ("capillary, 2 µm", "nano-capillary", wide),
        ("square well", luo_well(), {}),
    ):
        started, run = time.process_time(), lc.solve(cell, set=changes, jobs=1)
        print(f"{name}: {time.process_time() - started:.1f} s")
        print(
            run.branches[["energy", "morse_index", "mesh_error", "barrier"]].to_string(),
            run.defects,
            sep="\n",
            flush=True,
        )
    started, energies = time.process_time(), luo_well_by_ngsolve()
    print(f"square well by NGSolve: {time.process_time() - started:.1f} s; energies {np.round(energies, 4)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:] == ["speed"]:
        sys.exit(speed())
    with tempfile.TemporaryDirectory() as temporary:
        known = cases(Path(temporary))
        wrong = [name for name in sys.argv[2:] or known if not agree(name, known[name])]
    print(f"NGSolve disagrees on: {', '.join(wrong) or 'none'}")
    sys.exit(bool(wrong))
