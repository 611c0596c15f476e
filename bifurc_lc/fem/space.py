"""The unknowns on one mesh, and the sparsity of their matrices.

A state is one vector: the fields interleaved by node (the order parameter, then the potential if there is
one) and, if it has unit length, a multiplier for each cell and for each side that is not held. Without the
last, the length would give way at a weak or free wall and cost two orders of convergence.

The nodes of any dielectrics follow those of the liquid crystal, with an order parameter fixed at zero.
"""

from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from bifurc_lc._sparse import with_data
from bifurc_lc._types import Array
from bifurc_lc.fem.assembly import Patch, cell_patch, summation
from bifurc_lc.fem.kernel import Layout
from bifurc_lc.mesh.grid import Grid
from bifurc_lc.mesh.outline import Outline
from bifurc_lc.mesh.plan import WallRoles
from bifurc_lc.mesh.surroundings import Surroundings


class Map(Protocol):
    def forward(self, points: Array) -> Array: ...


class Sparsity(NamedTuple):
    indices: Array
    indptr: Array
    cell_blocks: Array
    side_blocks: Array
    dielectric_blocks: Array
    diagonal: Array
    held_entries: Array  # in the row or column of a fixed unknown, among all the blocks' entries
    held_diagonal: Array


class Space:
    def __init__(
        self,
        layout: Layout,
        roles: WallRoles,
        grid: Grid,
        outline: Outline,
        surroundings: Surroundings | None = None,
    ) -> None:
        self.grid, self.outline, self.surroundings = grid, outline, surroundings
        self.whole = surroundings.whole if surroundings else grid
        self.layout, self.components, self.has_potential = layout, layout.components, roles.electric
        self.block, order, potential = (
            self.components + self.has_potential,
            *np.s_[: self.components, self.components :],
        )
        self.wall_names = np.where(_among(outline.names, roles.named), outline.names, "wall")
        self.held_sides = _among(self.wall_names, roles.held)
        self.electrode_sides = _among(self.wall_names, roles.electrodes)
        self.loose_nodes = outline.nodes[~self.held_sides]
        self._all_fixed = np.zeros((len(self.whole.points), self.block), dtype=bool)
        self.fixed = self._all_fixed[: len(grid.points)]
        self.fixed[outline.nodes[self.held_sides], order] = True
        self.fixed[outline.nodes[self.electrode_sides], potential] = True
        self._all_fixed[len(grid.points) :, order] = True
        for nodes in surroundings.electrodes if surroundings else ():
            self._all_fixed[nodes, potential] = True
        self.is_floating = not self._all_fixed[:, potential].any()  # no electrode sets the potential
        self._all_fixed[self.whole.hanging[:, 0]] = True
        self.primal_size = self._all_fixed.size
        anchors = np.concatenate([grid.cells[:, -1], self.loose_nodes[:, -1]])
        self.anchors = anchors if layout.has_unit_length else anchors[:0]
        self.size = self.primal_size + len(self.anchors)
        self.fixed_entries = np.flatnonzero(self._all_fixed)
        self.free_potentials = np.flatnonzero(~self._all_fixed[:, potential])
        self.maximised = len(self.free_potentials) + len(self.anchors)
        self._matrix: sparse.bsr_array | None = None

    def nodal(self, u: Array) -> Array:
        """A view of a state, or of a stack of states, by node of the liquid crystal and field."""
        return u[..., : self.fixed.size].reshape(*u.shape[:-1], len(self.fixed), self.block)

    def order(self, u: Array) -> Array:
        """A view of the order parameter alone."""
        return self.nodal(u)[..., : self.components]

    def potential(self, u: Array) -> Array:
        """A view of the potential at every node, the dielectrics' too."""
        return u[..., self.components : self.primal_size : self.block]

    def fill(self, u: Array) -> None:
        """Give the hanging nodes their values. No equation reads them, but pictures do."""
        if len(self.whole.hanging):
            fields = u[: self.primal_size].reshape(-1, self.block)
            fields[:] = self.whole.filling @ fields
            fields[len(self.fixed) :, : self.components] = 0

    def warped(self, warp: Map) -> "Space":
        """This space for integrals over the liquid crystal where it really lies."""
        moved, grid = copy(self), self.grid
        points, cell_points = warp.forward(grid.points), warp.forward(grid.cell_points)
        moved.grid = Grid(grid.reference, grid.cells, points, cell_points, hanging=grid.hanging)
        moved.cells = replace(cell_patch(moved.grid), _scatters=self.cells._scatters)
        for name in ("node_areas", "mass"):
            vars(moved).pop(name, None)
        return moved

    def multipliers(self, u: Array) -> tuple[Array, Array]:
        """Views of the multipliers of the cells and of the loose sides."""
        split = self.primal_size + len(self.grid.cells)
        return u[self.primal_size : split], u[split:]

    @cached_property
    def cells(self) -> Patch:
        return cell_patch(self.grid)

    @cached_property
    def sum_over_cells(self) -> sparse.csc_array:
        return summation(self.grid.coupled.ravel(), len(self.grid.points))

    @cached_property
    def node_areas(self) -> Array:
        shares = (self.cells.basis[:, :, 0] * self.cells.weights[..., None]).sum(axis=1)
        # The tip of a quarter-point element has a slightly negative one.
        return (
            self.sum_over_cells
            @ np.where(self.grid.coupled == self.grid.cells, np.abs(shares), shares).ravel()
        )

    @cached_property
    def mass(self) -> Array:
        """The lumped mass of the free order parameter: diagonal, and of fourth order for eigenvalues."""
        mass = np.zeros(self.size)
        self.order(mass)[:] = self.node_areas[:, None]
        mass[self.fixed_entries] = 0
        return mass

    @cached_property
    def sparsity(self) -> Sparsity:
        inside = self.grid.coupled
        outside = self.whole.coupled[self.surroundings.regions >= 0 if self.surroundings else slice(0)]
        count, members = len(self.whole.points), self.whole.coupled.ravel().astype(np.int32)
        starts = np.arange(len(self.whole.cells) + 1, dtype=np.int32) * self.grid.cells.shape[1]
        incidence = sparse.csr_array(
            (np.ones(len(members), dtype=bool), members, starts), (len(starts) - 1, count)
        )
        graph = incidence.T.tocsr() @ incidence + sparse.eye_array(count, dtype=bool, format="csr")
        graph.sort_indices()
        rows = np.repeat(np.arange(count), np.diff(graph.indptr))
        keys = rows * count + graph.indices

        def blocks(nodes: Array) -> Array:
            pairs = nodes[:, :, None].astype(np.int64) * count + nodes[:, None, :]
            return np.searchsorted(keys, pairs).reshape(len(nodes), nodes.shape[1] ** 2).astype(np.int32)

        structure = graph.indices.astype(np.int32), graph.indptr.astype(np.int32)
        places = blocks(inside), blocks(self.loose_nodes), blocks(outside)
        diagonal = blocks(np.arange(count)[:, None])[:, 0]
        nodes, fields = np.divmod(self.fixed_entries, self.block)
        held_diagonal = diagonal[nodes].astype(np.int64) * self.block**2 + fields * (self.block + 1)
        return Sparsity(*structure, *places, diagonal, self._held_entries(rows, graph.indices), held_diagonal)

    def _held_entries(self, rows: Array, columns: Array) -> Array:
        """Of the blocks between these nodes. A dielectric's have no entry but the potential's."""
        fixed, touched = self._all_fixed, self._all_fixed.sum(axis=1) > 0
        edge = np.flatnonzero(touched[rows] | touched[columns])
        is_held = (fixed[rows[edge], :, None] | fixed[columns[edge], None, :]).reshape(
            len(edge), self.block**2
        )
        is_held[np.maximum(rows[edge], columns[edge]) >= len(self.fixed), :-1] = False
        block, entry = np.nonzero(is_held)
        return edge[block] * self.block**2 + entry

    def matrix(self, data: Array, held: float = 1.0) -> sparse.bsr_array:
        """Summed blocks as a matrix. Fixed unknowns get the rows of the identity, times `held`."""
        pattern, blocks = self.sparsity, data.reshape(-1, self.block, self.block)
        entries = blocks.reshape(-1)
        entries[pattern.held_entries], entries[pattern.held_diagonal] = 0, held
        if self._matrix is None:
            self._matrix = sparse.bsr_array(
                (blocks, pattern.indices, pattern.indptr), (self.primal_size,) * 2
            )
            self._matrix.data = blocks[:0].copy()
        return with_data(self._matrix, blocks)

    def summed(self, blocks: Array, entries: Array) -> Array:
        """One number for each matrix block, from the members' entries."""
        return np.bincount(blocks.ravel(), entries.ravel(), len(self.sparsity.indices)).astype(float)

    def scalar_matrix(self, data: Array) -> sparse.csr_array:
        return sparse.csr_array((data, self.sparsity.indices, self.sparsity.indptr))

    def zero_blocks(self, dtype: type = float) -> Array:
        return np.zeros((len(self.sparsity.indices), self.block**2), dtype=dtype)

    def constraint_matrix(self, rows: list[Array]) -> sparse.csr_array:
        pattern = self._constraint_pattern
        return with_data(pattern, np.concatenate([part.ravel() for part in rows]) * pattern.data)

    @cached_property
    def _constraint_pattern(self) -> sparse.csr_array:
        """Its entries say which unknowns are free."""
        patches = (self.grid.coupled, self.loose_nodes)
        columns = np.concatenate(
            [(nodes[..., None] * self.block + np.arange(self.components)).ravel() for nodes in patches]
        )
        widths = np.concatenate(
            [[0], *(np.full(len(nodes), self.components * nodes.shape[1]) for nodes in patches)]
        )
        entries = ~self.fixed.ravel()[columns], columns.astype(np.int32), np.cumsum(widths).astype(np.int32)
        return sparse.csr_array(entries, shape=(len(self.anchors), self.primal_size))


def _among(names: Array, chosen: Iterable[str]) -> Array:
    wanted = set(chosen)
    return np.array([name in wanted for name in names], dtype=bool)
