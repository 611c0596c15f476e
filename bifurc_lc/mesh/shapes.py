"""Meshes of the built-in shapes, `rows` elements across a thickness of one."""

from math import ceil

import numpy as np
import skfem

from bifurc_lc._types import Array
from bifurc_lc.mesh.grid import Grid, build_grid
from bifurc_lc.mesh.imported import imported_mesh
from bifurc_lc.mesh.outline import Outline, box_outline, ellipse_outline
from bifurc_lc.mesh.plan import MeshPlan

CORE = 0.45  # half-width of the block at the centre of the unit disc


def mesh_at(plan: MeshPlan, level: int) -> tuple[Grid, Outline]:
    rows, columns = plan.rows_at(level), plan.columns_at(level)
    if plan.mesh is not None:
        imported, times = imported_mesh(plan.mesh), level - plan.is_remeshed
        return (imported.coarsened(rows) if times < 0 else None) or imported.refined(max(times, 0))
    if plan.shape == "rectangle":
        return rectangle(columns, rows, plan.aspect, plan.periodic)
    return layer(rows) if plan.shape == "layer" else ellipse(columns, rows, plan.aspect)


def layer(rows: int) -> tuple[Grid, Outline]:
    grid = build_grid(skfem.MeshLine(np.linspace(0, 1, rows + 1)), lattice=(1, rows))
    return grid, box_outline(grid)


def rectangle(columns: int, rows: int, aspect: float, periodic: bool) -> tuple[Grid, Outline]:
    mesh = skfem.MeshQuad.init_tensor(np.linspace(0, aspect, columns + 1), np.linspace(0, 1, rows + 1))
    grid = build_grid(mesh, lattice=(columns, rows), period=aspect if periodic else None)
    return grid, box_outline(grid)


def ellipse(columns: int, rows: int, aspect: float) -> tuple[Grid, Outline]:
    """A central block inside rings of curved cells, whose outer nodes lie on the ellipse."""
    core = skfem.MeshQuad.init_tensor(*(np.linspace(-1, 1, ceil(n / 2) + 1) for n in (columns, rows)))
    rim, sides = np.unique(core.facets[:, core.boundary_facets()], return_inverse=True)
    first, second = sides.reshape(2, -1)
    points, cells, inner = [core.p], [core.t], rim
    for radius in np.linspace(1, 2, ceil(rows / 4) + 1)[1:]:
        outer = sum(block.shape[1] for block in points) + np.arange(len(rim))
        points.append(core.p[:, rim] * radius)
        cells.append(np.array([inner[first], outer[first], outer[second], inner[second]]))
        inner = outer

    def warp(square: Array) -> Array:
        ring = np.maximum(np.abs(square).max(axis=1, keepdims=True), 1)
        circle = square / np.maximum(np.linalg.norm(square, axis=1, keepdims=True), 1)
        return ((2 - ring) * CORE * square / ring + (ring - 1) * circle) * [aspect / 2, 0.5]

    mesh = skfem.MeshQuad(np.ascontiguousarray(np.hstack(points)), np.ascontiguousarray(np.hstack(cells)))
    grid = build_grid(mesh, warp)
    return grid, ellipse_outline(grid, aspect)
