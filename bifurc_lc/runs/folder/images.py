"""Which of a run's branches are mirror images of each other."""

import numpy as np

from bifurc_lc._tolerances import EQUAL_ENERGY
from bifurc_lc._types import Array
from bifurc_lc.runs.folder.results import Results

LARGEST_SLACK = 1e-5  # of an energy: the most that a mesh may excuse
EQUAL_EIGENVALUE = 0.02  # relative: it comes from a coarser mesh, and keeps apart states that tie by chance


def mirror_images(results: Results) -> list[list[int]]:
    """The ids of the branches that the tables have, in sets of mirror images."""
    if "images" not in results.manifest:
        return _by_equal_rows(results)
    present = {*results.tables["branches"]["branch"], *results.tables["curves"]["branch"]}
    return [own for images in results.manifest["images"] if (own := [b for b in images if b in present])]


def _by_equal_rows(results: Results) -> list[list[int]]:
    """Match the branches' energies and eigenvalues. Formats 1 and 2, and an unfinished run, tell no more."""
    x = results.parameter.name if results.parameter else "morse_index"
    rows = results.tables["branches"].sort_values([x, "energy"], kind="stable")
    tables = {int(b): own for table in (results.tables["curves"], rows) for b, own in table.groupby("branch")}
    columns, unit = [x, "energy", "eigenvalue", "mesh_error"], results.manifest["energy_unit"]
    marks = {b: np.nan_to_num(tables[b].reindex(columns=columns).to_numpy(float)) for b in sorted(tables)}
    sets: dict[int, list[int]] = {}
    for branch, own in marks.items():
        sets.setdefault(next((b for b in sets if _are_level(own, marks[b], unit)), branch), []).append(branch)
    return [*sets.values()]


def _are_level(a: Array, b: Array, energy_unit: float) -> bool:
    if a.shape != b.shape:
        return False
    size, scale = np.abs(a).max(axis=0), np.abs(a[:, 1]) + energy_unit
    slack = EQUAL_ENERGY * scale + np.minimum(np.abs(a[:, 3]) + np.abs(b[:, 3]), LARGEST_SLACK * scale)
    limits = EQUAL_ENERGY * size[0], slack, EQUAL_EIGENVALUE * size[2]
    return all((np.abs(a - b)[:, i] <= limit).all() for i, limit in enumerate(limits))
