"""A mesh with its quadratic nodes, in units of the thickness."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from skfem.assembly import Dofs

from bifurc_lc._types import Array
from bifurc_lc.mesh import elements
from bifurc_lc.mesh.quarter_points import uncrowded

INSIDE = 1e-9  # rounding, in a cell's own coordinates
QUARTER_WAY = (0.375, 0.75, -0.125)  # a parabola there, from its near, middle and far values
ASTRAY = 1e-2  # of a cell: a search that ends this far from its point has not found it there
CANDIDATE_CELLS = 12  # nearest centres: a ring round any vertex


@dataclass(frozen=True, eq=False)
class Grid:
    """Nodes and cells are numbered by rows from the bottom, which keeps matrices banded.

    `cell_points` holds each cell's own node positions: across a periodic seam they differ from `points`.
    A layer's points have x = 0. `lattice` is the (columns, rows) of cells of a tensor mesh, which is uniform
    unless `lines` gives its vertices along x and y. `tips` has, for each of its cells, the corner that is
    the edge of a strip, or −1.

    A mesh that is refined in places has its own `finder` of points. Each row of `hanging` has a node a
    quarter of the way along a coarser cell's side, and then the near, middle and far nodes of that side.
    """

    reference: elements.Reference
    cells: Array
    points: Array
    cell_points: Array
    lattice: tuple[int, int] | None = None
    period: float | None = None
    lines: tuple[Array, Array] | None = None
    tips: Array | None = None
    hanging: Array = field(default_factory=lambda: np.zeros((0, 4), dtype=int))
    finder: Callable[[Array], tuple[Array, Array]] | None = None

    @property
    def axes(self) -> str:
        return "xy"[-self.reference.dimension :]

    @cached_property
    def boundary(self) -> tuple[Array, Array]:
        """The nodes and positions of each side on the outline, which has the domain on its left."""
        sides = self.reference.sides
        middles = self.cells[:, sides[:, -1]]
        cell, side = np.nonzero(np.bincount(np.append(middles, self.hanging[:, [0, 2]]))[middles] == 1)
        nodes, points = self.cells[cell[:, None], sides[side]], self.cell_points[cell[:, None], sides[side]]
        if self.reference.dimension == 2:
            along, inward = points[:, 1] - points[:, 0], self.cell_points[cell, -1] - points[:, 0]
            backward = along[:, 0] * inward[:, 1] < along[:, 1] * inward[:, 0]
            for array in (nodes, points):
                array[backward, :2] = array[backward, 1::-1]
        return nodes, points

    def unrolled(self) -> tuple[Array, Array, Array]:
        """Points, cells, and each point's node: a node on a periodic seam becomes a point on either side."""
        offsets = np.round(self.cell_points - self.points[self.cells], 9).reshape(-1, 2)
        copy = np.unique(offsets @ [1, 1j], return_inverse=True)[1]
        keys = self.cells.ravel().astype(np.int64) * (copy.max() + 1) + copy
        _, first, cells = np.unique(keys, return_index=True, return_inverse=True)
        return (
            self.cell_points.reshape(-1, 2)[first],
            cells.reshape(self.cells.shape),
            self.cells.ravel()[first],
        )

    def locate(self, points: Array) -> tuple[Array, Array]:
        """The cell of each point and its place there; a point outside gets the cell that it is nearest."""
        if self.finder:
            return self.finder(points)
        if self.lines:
            counts = self.in_elements(points)
            places = np.clip(np.floor(counts), 0, [len(lines) - 2 for lines in self.lines]).astype(int)
            cell, axes = places[:, 1] * (len(self.lines[0]) - 1) + places[:, 0], slice(-len(self.axes), None)
            # The reference element may lie turned or mirrored in the cells.
            along = [
                np.flatnonzero((self.reference.nodes == e).all(axis=1))[0] for e in np.eye(len(self.axes))
            ]
            jacobian = np.sign((self.cell_points[0, along] - self.cell_points[0, 0]).round(13))
            local = 0.5 + (counts - places - 0.5)[:, axes] @ jacobian[:, axes].T
            if self.tips is not None:
                near = self.tips[cell] >= 0
                local[near] = uncrowded(local[near], self.reference.nodes[self.tips[cell[near]]])
            return cell, local
        if self.lattice:
            return self._locate_in_lattice(points, *self.lattice)
        _, nearest = self._centres.query(points, k=[1])
        cell = nearest[:, 0]
        local = self._invert(cell, points)
        lost = np.nonzero(self.reference.overshoot(local) > INSIDE)[0]
        _, candidates = self._centres.query(points[lost], k=min(CANDIDATE_CELLS, len(self.cells)))
        for column in candidates.reshape(len(lost), -1).T[1:] if len(lost) else ():
            miss = self.reference.overshoot(local[lost])
            trying, tried = lost[miss > INSIDE], column[miss > INSIDE]
            trial = self._invert(tried, points[trying])
            better = self.reference.overshoot(trial) < miss[miss > INSIDE]
            cell[trying[better]], local[trying[better]] = tried[better], trial[better]
        return cell, local

    def in_elements(self, points: Array) -> Array:
        """Positions in a graded mesh, counted in elements along each axis. Those of others are kept."""
        if not self.lines:
            return points
        x = points[:, 0] % self.period if self.period else points[:, 0]
        counts = []
        for at, lines in zip((x * (self.reference.dimension - 1), points[:, 1]), self.lines, strict=True):
            place = np.clip(np.searchsorted(lines, at, side="right") - 1, 0, len(lines) - 2)
            counts.append(place + (at - lines[place]) / (lines[place + 1] - lines[place]))
        return np.column_stack(counts)

    def sampler(self, cell: Array, local: Array) -> sparse.csr_array:
        """The matrix that takes nodal values to values at located points."""
        values = self.reference.values(local)
        values[np.abs(values) < 1e-10] = 0
        starts = np.arange(len(cell) + 1, dtype=np.int32) * values.shape[1]
        entries = (values.ravel(), self.cells[cell].ravel(), starts)
        matrix = sparse.csr_array(entries, shape=(len(cell), len(self.points)))
        matrix.eliminate_zeros()
        return matrix @ self.filling if len(self.hanging) else matrix

    @cached_property
    def coupled(self) -> Array:
        """The nodes on which each cell depends: its own, with the far end of the side for one that hangs."""
        nodes = np.arange(len(self.points), dtype=self.cells.dtype)
        nodes[self.hanging[:, 0]] = self.hanging[:, 3]
        return nodes[self.cells] if len(self.hanging) else self.cells

    @cached_property
    def filling(self) -> sparse.csr_array:
        """The matrix that keeps the values at nodes, but gives hanging ones those of their sides."""
        count, hanging = len(self.points), self.hanging
        rows, weights = hanging[:, 0].repeat(4), np.tile([-1, *QUARTER_WAY], len(hanging))
        return sparse.eye_array(count, format="csr") + sparse.coo_array(
            (weights, (rows, hanging.ravel())), (count, count)
        )

    @cached_property
    def _centres(self) -> Any:
        return point_tree(self.cell_points[:, -1])

    def _locate_in_lattice(self, points: Array, columns: int, rows: int) -> tuple[Array, Array]:
        cell = np.clip(np.floor(points[:, 1] * rows), 0, rows - 1).astype(int)
        if self.reference.dimension == 2:
            width = self.cell_points[-1, :, 0].max()
            x = points[:, 0] % width if self.period else points[:, 0]
            cell = cell * columns + np.clip(np.floor(x / width * columns), 0, columns - 1).astype(int)
            points = np.column_stack([x, points[:, 1]])
        axes = slice(-self.reference.dimension, None)
        jacobian = self.reference.gradients(self.reference.nodes[:1])[0] @ self.cell_points[0, :, axes]
        return cell, (points - self.cell_points[cell, 0])[:, axes] @ np.linalg.inv(jacobian)

    def _invert(self, cell: Array, points: Array) -> Array:
        corners = self.cell_points[cell]
        local = np.tile(self.reference.nodes[-1], (len(cell), 1))
        for _ in range(6):
            miss = points - np.einsum("pk,pkd->pd", self.reference.values(local), corners)
            if np.abs(miss).max(initial=0) < 1e-13:
                break
            (a, b), (c, d) = (self.reference.gradients(local) @ corners).transpose(1, 2, 0)
            step = np.column_stack([d * miss[:, 0] - c * miss[:, 1], a * miss[:, 1] - b * miss[:, 0]])
            # Far outside a curved cell the map folds over, so stay near it.
            local = np.clip(local + step / (a * d - b * c + 1e-300)[:, None], -1.0, 2.0)
        is_astray = np.abs(miss).max(axis=1) > ASTRAY * np.ptp(corners, axis=1).max(axis=1)
        return np.where(is_astray[:, None] & (self.reference.overshoot(local) <= 0)[:, None], 2.0, local)


def point_tree(points: Array) -> Any:
    from scipy.spatial import KDTree  # slow to import, and uniform meshes seldom need it

    return KDTree(points)


def build_grid(
    mesh: Any,
    warp: Callable[[Array], Array] | None = None,
    lattice: tuple[int, int] | None = None,
    period: float | None = None,
) -> Grid:
    """Put quadratic nodes on a straight-sided scikit-fem mesh; `warp` then moves them onto a curved shape."""
    reference = {2: elements.line, 3: elements.triangle, 4: elements.quadrilateral}[len(mesh.t)]()
    cells = Dofs(mesh, reference.element).element_dofs.T
    corner_values = np.array([mesh.elem().lbasis(reference.nodes.T, i)[0] for i in range(len(mesh.t))])
    points = np.zeros((cells.max() + 1, 2))
    points[cells, -reference.dimension :] = corner_values.T @ mesh.p.T[mesh.t.T]
    if warp:
        points = warp(points)
    keys = points.round(10)
    if period:
        keys[keys[:, 0] > period - 1e-9, 0] = 0
    order = np.lexsort(keys.T)
    is_first = np.ones(len(order), dtype=bool)
    if period:
        is_first[1:] = np.abs(np.diff(keys[order], axis=0)).max(axis=1) > 1e-9
    number = np.empty(len(order), dtype=np.int32)
    number[order] = np.cumsum(is_first) - 1
    cells = cells[np.argsort(number[cells[:, -1]])]
    unique = points[order[is_first]]
    unique[keys[order[is_first], 0] == 0, 0] = 0
    return Grid(reference, number[cells], unique, points[cells], lattice, period)
