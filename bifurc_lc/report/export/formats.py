"""States in the formats of other tools: VTU for ParaView, VTI for Nemaktis, NPY for dtmm; light as CSV."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bifurc_lc._types import Array
from bifurc_lc.errors import InputError
from bifurc_lc.mesh.outline import unit
from bifurc_lc.models.nematic.observables import energy_density
from bifurc_lc.report.export import vtk_xml
from bifurc_lc.report.export.voxels import Voxels, voxels_of
from bifurc_lc.report.light.profile import Light
from bifurc_lc.runs.folder.files import atomic
from bifurc_lc.runs.folder.results import Results
from bifurc_lc.runs.folder.states import discretised

TableRow = dict[Any, Any]  # its columns include the user's own names


def export(
    results: Results, format: str, out: Path, state: int | None = None, branch: int | None = None
) -> list[Path]:
    """Write every state, or one, or those of one branch, into the folder `out`; returns the files."""
    writers = {"vtu": _write_vtu, "vti": _write_vti, "npy": _write_npy, "csv": _write_csv}
    suffix = format.lower()
    if suffix not in writers:
        raise InputError(
            f"There is no format {format!r}. "
            "Use vtu (ParaView), vti (Nemaktis), npy (dtmm) or csv (the light along x)."
        )
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. Give a folder to write into.")
    table = _chosen(results, state, branch)
    files = []
    for row in table.to_dict("records"):
        files += writers[suffix](results, row, out / f"state-{row['state']:06d}.{suffix}")
    if suffix == "vtu" and state is None:
        files += _write_collections(results, table.assign(file=files), out)
    return files


def _chosen(results: Results, state: int | None, branch: int | None) -> pd.DataFrame:
    table = results.tables["branches"]
    if table.empty:
        raise InputError("This run has no states to export.")
    if branch is not None:
        known = table["branch"].unique().tolist()
        if branch not in known:
            listed = ", ".join(map(str, known[:20])) + (", .." if len(known) > 20 else "")
            raise InputError(f"This run has no state on branch {branch}. Its branches are {listed}.")
        table = table[table["branch"] == branch]
    if state is not None:
        results.state(state)  # refuses an unknown id
        table = table[table["state"] == state]
        if table.empty:
            raise InputError(f"State {state} is not on branch {branch}. Give --state or --branch alone.")
    return table


def _write_collections(results: Results, table: pd.DataFrame, out: Path) -> list[Path]:
    """One for each branch of a sweep or leg of a switch, or one for all the states of a solve."""
    if results.is_switch:  # of the two states at a step, which have one director, the later is kept
        legs = table.drop_duplicates(["leg", "time"], keep="last").groupby("leg")
        members = {out / f"leg-{number}.pvd": rows for number, rows in legs}
    elif results.parameter:
        members = {out / f"branch-{number}.pvd": rows for number, rows in table.groupby("branch")}
    else:
        members = {out / "states.pvd": table} if len(table) > 1 else {}
    for path, rows in members.items():
        vtk_xml.write_collection(path, rows["file"], rows["time"] if results.is_switch else None)
    return list(members)


def _about(results: Results, row: TableRow) -> dict[str, float]:
    """What tells this state from the others, in the units of the tables."""
    axes = [axis.name for axis in (results.parameter, results.over) if axis]
    if results.is_switch:
        return {name: row[name] for name in ("state", "leg", "time", *axes, "energy")}
    return {name: row[name] for name in ("state", "branch", *axes, "energy", "morse_index")}


def _field_data(results: Results, row: TableRow) -> dict[str, Array]:
    return {name: np.array([value]) for name, value in _about(results, row).items()}


def _write_vtu(results: Results, row: TableRow, path: Path) -> list[Path]:
    equations, u = discretised(results.state(row["state"]))
    space, grid, outside = equations.space, equations.placed.grid, equations.dielectrics
    grid = replace(
        grid,
        points=grid.points * [equations.stretch, 1],
        cell_points=grid.cell_points * [equations.stretch, 1],
    )
    potential = space.potential(u) if space.has_potential else np.zeros(len(grid.points))
    in_cells = {"energy_density": energy_density(equations, u)}
    if outside and equations.values.dielectrics:
        stored = outside.densities(potential) * equations.scales.eigenvalue
        in_cells["energy_density"] = np.append(in_cells["energy_density"], stored)
        in_cells["region"] = np.pad(outside.regions + 1, (len(grid.cells), 0))
        cells = np.vstack([grid.cells, outside.grid.cells])
        cell_points = np.vstack([grid.cell_points, outside.grid.cell_points])
        grid = replace(outside.grid, cells=cells, cell_points=cell_points)
    points, cells, nodes = grid.unrolled()
    points = np.pad(points * equations.scales.length, [(0, 0), (0, 1)])
    director = np.pad(unit(equations.directors(u)), [(0, len(potential) - len(space.fixed)), (0, 0)])
    at_points = {"director": director[nodes], "potential": potential[nodes] * equations.scales.potential}
    if equations.values.material.core_radius:
        q = equations.tensors_of(space.order(u)).reshape(-1, 9)
        at_points["Q"] = np.pad(q, [(0, len(potential) - len(q)), (0, 0)])[nodes]
    vtk_xml.write_grid(path, points, cells, at_points, in_cells, _field_data(results, row))
    return [path]


def _write_csv(results: Results, row: TableRow, path: Path) -> list[Path]:
    table = Light(results.state(row["state"])).table()
    with atomic(path) as file:
        file.write(table.to_csv(index=False, lineterminator="\n").encode())
    return [path]


def _voxels(results: Results, row: TableRow, centred: bool) -> Voxels:
    return voxels_of(results.state(row["state"]), 1e-6 if results.cell.physical else 1.0, centred)


def _write_vti(results: Results, row: TableRow, path: Path) -> list[Path]:
    voxels = _voxels(results, row, centred=False)
    at_points = {"n": voxels.director}
    if not voxels.is_inside.all():  # Nemaktis will neither extend nor rotate a field that has a mask
        at_points["domain_mask"] = np.where(voxels.is_inside, 1.0, -1.0)
    vtk_xml.write_image(path, voxels.origin, voxels.spacing, at_points, _field_data(results, row))
    return [path]


def _write_npy(results: Results, row: TableRow, path: Path) -> list[Path]:
    voxels, notes = _voxels(results, row, centred=True), path.with_suffix(".json")
    description = {
        "shape": voxels.director.shape,
        "spacing_um": dict(zip("XYZ", voxels.spacing.tolist(), strict=True)),
        "origin_um": dict(zip("XYZ", voxels.origin.tolist(), strict=True)),
        "row": _about(results, row),
    }
    with atomic(path) as file:
        np.save(file, voxels.director, allow_pickle=False)
    with atomic(notes) as file:
        file.write(json.dumps(description, indent=1).encode())
    return [path, notes]
