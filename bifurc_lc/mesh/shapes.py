"""Meshes of the built-in shapes, `rows` elements across a thickness of one."""

from dataclasses import replace
from math import ceil

import numpy as np
import skfem

from bifurc_lc._types import Array
from bifurc_lc.mesh.grading import Grading, lines_of
from bifurc_lc.mesh.grid import Grid, build_grid
from bifurc_lc.mesh.imported import imported_mesh
from bifurc_lc.mesh.outline import Outline, box_outline, ellipse_outline
from bifurc_lc.mesh.placement import SAME_EDGE
from bifurc_lc.mesh.plan import MeshPlan
from bifurc_lc.mesh.quarter_points import crowded
from bifurc_lc.mesh.surroundings import Surroundings

CORE = 0.45  # half-width of the block at the centre of the unit disc


def mesh_at(plan: MeshPlan, level: int) -> tuple[Grid, Outline, Surroundings | None]:
    rows, columns = plan.rows_at(level), plan.columns_at(level)
    if plan.grading is not None:
        return graded(plan, plan.grading, level)
    if plan.mesh is not None:
        imported, times = imported_mesh(plan.mesh), level - plan.is_remeshed
        grid, outline = (imported.coarsened(rows) if times < 0 else None) or imported.refined(max(times, 0))
        return grid, outline, imported.surroundings(grid, times) if plan.roles.electric else None
    if plan.shape == "rectangle":
        return *rectangle(columns, rows, plan.aspect, plan.periodic), None
    return *(layer(rows) if plan.shape == "layer" else ellipse(columns, rows, plan.aspect)), None


def refined_layer(plan: MeshPlan, level: int, lines: Array) -> tuple[Grid, Outline, Surroundings | None]:
    """A layer whose liquid crystal has these vertices. No node hangs, so it keeps its rows."""
    if plan.grading is not None:
        return graded(plan, plan.grading, level, lines)
    return (grid := _tensor(plan, np.array([0, plan.aspect]), lines)), box_outline(grid), None


def graded(
    plan: MeshPlan, grading: Grading, level: int, lines: Array | None = None
) -> tuple[Grid, Outline, Surroundings | None]:
    """A layer or rectangle with its stack of dielectrics. `lines` replace those of the liquid crystal."""
    counts, liquid = list(plan.row_counts(level)), grading.liquid
    x = np.linspace(0, plan.aspect, plan.columns_at(level) + 1)
    if grading.columns:
        x = lines_of(grading.columns, plan.column_counts(level))
    y = lines_of(grading.rows, tuple(counts))
    if lines is not None:
        y = np.concatenate([y[: sum(counts[:liquid])], lines, y[sum(counts[: liquid + 1]) + 1 :]])
        counts[liquid] = len(lines) - 1
    faces = np.cumsum([0, *counts])
    edges = _strip_edges(plan, grading, x, y[faces])
    grid = _with_quarter_points(_tensor(plan, x, y[faces[liquid] : faces[liquid + 1] + 1]), edges)
    outline = box_outline(grid)
    if lines is None and not grading.rows[liquid].foci and not grading.is_singular:
        grid = replace(grid, lines=None)
    if len(counts) == 1 and not grading.strips:
        return grid, outline, None
    whole = _with_quarter_points(_tensor(plan, x, y), edges)
    nodes = np.arange(len(whole.points)).reshape(2 * len(y) - 1, -1)
    electrodes = []
    for face, span in grading.strips:
        row, (start, stop) = nodes[2 * faces[face]], span or (-np.inf, np.inf)
        along = whole.points[row, 0] + grading.origin + plan.aspect * np.arange(1 + plan.periodic)[:, None]
        electrodes.append(row[((start - SAME_EDGE < along) & (along < stop + SAME_EDGE)).any(axis=0)])
    regions = np.repeat(
        [*range(liquid), -1, *range(liquid, len(counts) - 1)], np.multiply(counts, len(x) - 1)
    )
    inside = nodes[2 * faces[liquid] : 2 * faces[liquid + 1] + 1].ravel()
    return grid, outline, Surroundings.around(whole, inside, regions, electrodes)


def _strip_edges(plan: MeshPlan, grading: Grading, x: Array, faces: Array) -> list[tuple[float, float]]:
    """Where a strip ends, other than at a side wall."""
    ends = [(end - grading.origin, faces[face]) for face, span in grading.strips for end in span or ()]
    if plan.periodic:
        return [(at if at < x[-1] - SAME_EDGE else 0.0, height) for at, height in ends]
    return [(at, height) for at, height in ends if SAME_EDGE < at < x[-1] - SAME_EDGE]


def _with_quarter_points(grid: Grid, edges: list[tuple[float, float]]) -> Grid:
    if not edges:
        return grid
    at_edge = np.abs(grid.points[:, None] - edges).max(axis=2).min(axis=1) < SAME_EDGE
    cell, corner = np.nonzero(at_edge[grid.cells[:, :4]])
    tips, points, cell_points = np.full(len(grid.cells), -1), grid.points.copy(), grid.cell_points.copy()
    tips[cell], nodes = corner, grid.reference.nodes
    values = grid.reference.values(crowded(nodes[4:], nodes[corner, None]).reshape(-1, 2))
    moves = values.reshape(len(cell), 5, 9) @ cell_points[cell] - cell_points[cell, 4:]
    moves[np.abs(moves) < 1e-14] = 0  # so that a line of nodes stays exactly straight
    cell_points[cell, 4:] += moves
    points[grid.cells[cell, 4:]] += moves
    return replace(grid, points=points, cell_points=cell_points, tips=tips)


def _tensor(plan: MeshPlan, x: Array, y: Array) -> Grid:
    """Numbered with cells of size one, where no two nodes are near enough to be mistaken for each other."""
    columns, rows = np.arange(len(x), dtype=float), np.arange(len(y), dtype=float)
    is_layer = plan.shape == "layer"
    mesh = skfem.MeshLine(rows) if is_layer else skfem.MeshQuad.init_tensor(columns, rows)
    grid = build_grid(mesh, lattice=(len(x) - 1, len(y) - 1), period=columns[-1] if plan.periodic else None)
    points, cell_points = (
        np.stack([np.interp(at[..., 0], columns, x), np.interp(at[..., 1], rows, y)], axis=-1)
        for at in (grid.points, grid.cell_points)
    )
    period = plan.aspect if plan.periodic else None
    return replace(grid, points=points, cell_points=cell_points, period=period, lines=(x, y))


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
