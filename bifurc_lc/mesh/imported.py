"""A user's mesh, its uniform refinements, and a coarse remeshing on which to search."""

from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import skfem

from bifurc_lc._types import Array
from bifurc_lc.errors import InputError
from bifurc_lc.mesh.grid import Grid, build_grid, point_tree
from bifurc_lc.mesh.outline import Outline, following_sides, inherited_outline, traced_outline, unit
from bifurc_lc.mesh.seams import MATCHING, joined
from bifurc_lc.mesh.surroundings import Surroundings
from bifurc_lc.physics.values import MeshData

LARGEST_TURN = np.radians(25)  # of the outline along one side of the remeshing


def _straight_mesh(points: Array, cells: Array) -> Any:
    kind = skfem.MeshTri if cells.shape[1] == 3 else skfem.MeshQuad
    return kind(np.ascontiguousarray(points.T), np.ascontiguousarray(cells.T))


class ImportedMesh:
    def __init__(self, data: MeshData, height: float | None = None) -> None:
        self._data = data
        self._height = height or np.ptp(data.points[:, 1])
        self._points = data.points / self._height
        self._mesh = _straight_mesh(self._points, data.cells)
        # While the mesh lies open, each side of a seam is a wall, with a name that no file can give.
        self._seams = {(f"\n{k}", f"\n{k} image"): seam for k, seam in enumerate(data.seams)}

    def refined(self, times: int) -> tuple[Grid, Outline]:
        if not times:
            return self._own
        grid = self._joined(build_grid(self._mesh.refined(times), self._curve))
        return grid, inherited_outline(grid, self._own[1])

    def surroundings(self, liquid: Grid, times: int) -> Surroundings | None:
        """Those of a refinement of this mesh, if it is the liquid crystal of a larger one."""
        if self._data.whole is None:
            return None
        return ImportedMesh(self._data.whole, self._height)._around(liquid, times)

    def _around(self, liquid: Grid, times: int) -> Surroundings:
        data, mesh = self._data, self._mesh.refined(times)
        whole = self._joined(build_grid(mesh, self._curve))
        tree = point_tree(whole.cell_points.reshape(-1, 2))

        def nodes_at(points: Array) -> Array:
            return whole.cells.ravel()[tree.query(points)[1]]

        regions, by_centre = np.full(len(data.cells), -1), np.zeros(len(whole.points), dtype=int)
        for number, cells in enumerate(data.regions.values()):
            regions[cells] = number
        # Refinement lists one child of every cell, then the next.
        by_centre[nodes_at(self._curve(mesh.p.T[mesh.t].mean(axis=0)))] = np.tile(regions, 4**times)
        shares = np.linspace(0, 1, 2 ** (times + 1) + 1)
        along = np.column_stack([1 - shares, shares])
        curves = (self._curve((along @ self._points[edges]).reshape(-1, 2)) for edges in data.curves.values())
        electrodes = [np.unique(nodes_at(points)) for points in curves]
        return Surroundings.around(whole, nodes_at(liquid.points), by_centre[whole.cells[:, -1]], electrodes)

    def coarsened(self, rows: float) -> tuple[Grid, Outline] | None:
        """A triangulation of the same shape with about `rows` elements across, if one keeps the outline."""
        grid, outline = self._open
        rim, sides = _thinned_outline(outline, 1 / rows)
        if self._seams:
            rim, sides = _thinned_outline(outline, 1 / rows, self._matching_ends(rim))
        points = np.vstack([rim, _interior_points(grid, outline, 1 / rows)])
        triangles = _triangulate(points, grid)
        mesh = _straight_mesh(points, triangles)
        found = {tuple(side) for side in np.sort(mesh.facets[:, mesh.boundary_facets()].T).tolist()}
        if found != {tuple(sorted(side)) for side in sides} or len(np.unique(triangles)) < len(points):
            return None
        straight = build_grid(mesh)
        nodes, positions = straight.boundary
        nearest, values = outline.nearest(positions[:, 2])
        moves = np.zeros_like(straight.points)
        moves[nodes[:, 2]] = np.einsum("pk,pkd->pd", values, outline.points[nearest]) - positions[:, 2]
        moved = straight.points + _with_centres(straight, moves)
        coarse = replace(straight, points=moved, cell_points=moved[straight.cells])
        try:
            coarse = self._joined(coarse)
        except InputError:
            return None
        return coarse, inherited_outline(coarse, self._own[1])

    @cached_property
    def _own(self) -> tuple[Grid, Outline]:
        if not self._seams:
            return self._open
        grid, outline = self._joined(self._open[0]), self._open[1]
        return grid, traced_outline(grid, outline.names[~self._on_seams])

    @cached_property
    def _open(self) -> tuple[Grid, Outline]:
        """The file's mesh, with its seams not joined."""
        grid = build_grid(self._mesh, self._curve)
        ends = grid.boundary[1][:, :2]
        names = np.full(len(ends), "wall", dtype=object)
        tree, edges = point_tree(ends.mean(axis=1)), dict(self._data.boundaries)
        for (name, image), seam in self._seams.items():
            edges |= {name: seam.edges, image: seam.images}
        for name, sides in edges.items():
            names[tree.query(self._points[sides].mean(axis=1))[1]] = name
        return grid, traced_outline(grid, names)

    @cached_property
    def _on_seams(self) -> Array:
        return np.isin(self._open[1].names, [name for pair in self._seams for name in pair])

    def _joined(self, grid: Grid) -> Grid:
        if not self._seams:
            return grid
        names = inherited_outline(grid, self._open[1]).names
        seams = [(seam.shift / self._height, names == a, names == b) for (a, b), seam in self._seams.items()]
        if (whole := joined(grid, seams)) is None:
            raise InputError(
                "The mesh's periodic curves do not match. Mesh it again, or set periodic = false."
            )
        return whole

    def _matching_ends(self, rim: Array) -> tuple[Array, Array]:
        """The sides on seams, and those that end at a vertex of `rim` on a seam or at that vertex's image."""
        outline, tolerance = self._open[1], MATCHING * np.ptp(self._points, axis=0).max()
        ends, chosen = outline.points[:, 1], np.zeros(len(outline.names), dtype=bool)
        for (name, image), seam in self._seams.items():
            kept = (outline.names == name) & (point_tree(rim).query(ends)[0] < tolerance)
            gaps = point_tree(ends[kept] + seam.shift / self._height).query(ends)[0]
            chosen |= kept | ((outline.names == image) & (gaps < tolerance))
        return self._on_seams, chosen

    @cached_property
    def _bulges(self) -> tuple[Grid, Array]:
        """The straight-sided grid, and how far a second-order mesh moves each of its nodes."""
        assert self._data.midsides is not None
        straight, corners = build_grid(self._mesh), self._points[self._data.cells]
        middles = (corners + np.roll(corners, -1, axis=1)) / 2
        moves = np.zeros_like(straight.points)
        moves[point_tree(straight.points).query(middles)[1]] = self._data.midsides / self._height - middles
        return straight, _with_centres(straight, moves)

    def _curve(self, points: Array) -> Array:
        if self._data.midsides is None:
            return points
        straight, moves = self._bulges
        return points + straight.sampler(*straight.locate(points)) @ moves


imported_mesh = lru_cache(maxsize=2)(ImportedMesh)


def _with_centres(grid: Grid, moves: Array) -> Array:
    """Let each cell's centre follow the moves of its mid-side nodes."""
    share = 4 / 9 if grid.reference.is_triangle else 1 / 2
    moves[grid.cells[:, -1]] = share * moves[grid.cells[:, grid.reference.sides[:, 2]]].sum(axis=1)
    return moves


def _thinned_outline(
    outline: Outline, spacing: float, given: tuple[Array, Array] | None = None
) -> tuple[Array, list[tuple[int, int]]]:
    """Vertices about `spacing` apart, among them every corner and change of wall, and the sides between.

    `given` marks the sides along which the vertices are chosen already, and the sides that end at those.
    """
    following = following_sides(outline.nodes)
    chords = outline.points[:, 1] - outline.points[:, 0]
    turns = np.arccos(np.clip((unit(chords) * unit(chords[following])).sum(-1), -1, 1))
    cost = np.maximum(np.linalg.norm(chords, axis=1) / spacing, turns / LARGEST_TURN)
    must_end = (outline.names != outline.names[following]) | (outline.pieces != outline.pieces[following])
    if given:
        cost[given[0]], must_end = 1 / len(cost), must_end | given[1]  # too little to add a vertex
    vertices: list[Array] = []
    sides: list[tuple[int, int]] = []
    unvisited = set(range(len(chords)))
    for start in [*np.nonzero(must_end)[0], *range(len(chords))]:
        first, run, side = len(vertices), [], following[start]
        while side in unvisited:
            unvisited.remove(side)
            run.append(side)
            if must_end[side] or side == start:
                vertices += list(outline.points[_evenly_spaced(np.array(run), cost), 1])
                run = []
            side = following[side]
        loop = list(range(first, len(vertices)))
        sides += zip(loop, loop[1:] + loop[:1], strict=True)
    return np.array(vertices), sides


def _evenly_spaced(run: Array, cost: Array) -> Array:
    total = np.cumsum(cost[run])
    marks = np.linspace(0, total[-1], max(1, round(total[-1])) + 1)[1:]
    return run[np.unique(np.abs(total[:, None] - marks).argmin(axis=0))]


def _inside(grid: Grid, points: Array) -> Array:
    return grid.reference.overshoot(grid.locate(points)[1]) < 1e-6


def _interior_points(grid: Grid, outline: Outline, spacing: float) -> Array:
    low, high = grid.points.min(axis=0), grid.points.max(axis=0)
    x, y = np.meshgrid(np.arange(low[0], high[0], spacing), np.arange(low[1], high[1], 0.866 * spacing))
    x[1::2] += spacing / 2
    points = np.column_stack([x.ravel(), y.ravel()])
    points = points[point_tree(outline.points.reshape(-1, 2)).query(points)[0] > 0.6 * spacing]
    return points[_inside(grid, points)]


def _triangulate(points: Array, grid: Grid) -> Array:
    from scipy.spatial import Delaunay

    triangles = Delaunay(points).simplices
    a, b, c = points[triangles].transpose(1, 0, 2)
    area = np.abs((b - a)[:, 0] * (c - a)[:, 1] - (b - a)[:, 1] * (c - a)[:, 0])
    return triangles[(area > 1e-9) & _inside(grid, (a + b + c) / 3)]
