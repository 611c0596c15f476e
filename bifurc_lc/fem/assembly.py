"""Integrals of a kernel over cells or walls, contracted with the basis in batched products."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from bifurc_lc._types import Array
from bifurc_lc.fem.kernel import Kernel, Table
from bifurc_lc.mesh import elements
from bifurc_lc.mesh.grid import QUARTER_WAY, Grid

CHUNK_POINTS = 1536  # quadrature points handled at once: few enough to stay in cache


@dataclass(frozen=True, eq=False)
class Patch:
    """Cells, or sides on a wall. Where all are alike, `basis` and `weights` hold just one."""

    nodes: Array  # (members, nodes)
    basis: Array  # (members or 1, points, 1 + axes, nodes): values, then derivatives
    weights: Array  # (members or 1, points)
    _scatters: dict[int, tuple[slice, sparse.csc_array]] = field(default_factory=dict, repr=False)

    def chunks(self) -> Iterator[tuple[slice, Array, Array]]:
        size = CHUNK_POINTS // self.weights.shape[1]
        for start in range(0, len(self.nodes), size):
            members = slice(start, start + size)
            own = members if len(self.basis) > 1 else slice(None)
            yield members, self.basis[own], self.weights[own]

    @cached_property
    def masses(self) -> Array:
        values = self.basis[:, :, 0]
        return values.transpose(0, 2, 1) @ (values * self.weights[..., None])

    def stiffnesses(self) -> Array:
        """∫ ∇u · ∇v for each member's pairs of nodes."""
        gradients = self.basis[:, :, 1:]
        return np.einsum("eq,eqak,eqal->ekl", self.weights, gradients, gradients, optimize=True)

    def contracted(self, basis: Array, hessians: Array) -> Array:
        """From a chunk's (members, point × derivative × derivative, fields²) to its node pairs."""
        if len(self.basis) == 1:
            return self._pairs @ hessians
        count, points, slots, nodes = basis.shape
        trial = np.ascontiguousarray(basis.transpose(0, 1, 3, 2))[:, :, None]
        halfway = trial @ hessians.reshape(count, points, slots, slots, -1)
        return basis.reshape(count, -1, nodes).transpose(0, 2, 1) @ halfway.reshape(count, points * slots, -1)

    @cached_property
    def _pairs(self) -> Array:
        return basis_pairs(self.basis)

    def scatter(self, members: slice, blocks: Array) -> tuple[slice, sparse.csc_array]:
        """The range of matrix blocks that a chunk touches, and the matrix that sums into it."""
        if members.start not in self._scatters:
            targets = blocks[members].ravel()
            low, high = int(targets.min()), int(targets.max()) + 1
            self._scatters[members.start] = slice(low, high), summation(targets - low, high - low)
        return self._scatters[members.start]


_ONES, _COUNT = np.ones(CHUNK_POINTS * 16), np.arange(CHUNK_POINTS * 16 + 1, dtype=np.int32)


def summation(targets: Array, size: int) -> sparse.csc_array:
    """The matrix that adds row i of an array to row `targets[i]` of the result."""
    n = len(targets)
    ones, starts = (_ONES[:n], _COUNT[: n + 1]) if n <= len(_ONES) else (np.ones(n), np.arange(n + 1))
    matrix = sparse.csc_array((size, n))
    # Set directly, since the constructor would copy the shared arrays for each chunk.
    matrix.data, matrix.indices = ones, targets.astype(np.int32)
    matrix.indptr = starts.astype(np.int32, copy=False)
    return matrix


def cell_patch(grid: Grid) -> Patch:
    """The cells with their basis. That of a hanging node is shared out among those that it hangs on."""
    reference, points = grid.reference, grid.reference.quadrature[0]
    basis, weights = mapped_basis(grid, reference.values(points), reference.gradients(points))
    for *ends, middle in reference.sides if len(grid.hanging) else ():
        cells = np.flatnonzero(grid.coupled[:, middle] != grid.cells[:, middle])
        own, near = basis[cells, :, :, middle], np.zeros(len(grid.points), dtype=int)
        near[grid.hanging[:, 0]] = grid.hanging[:, 1]
        for end in ends:
            is_near = grid.cells[cells, end] == near[grid.cells[cells, middle]]
            basis[cells, :, :, end] += own * np.where(is_near, *QUARTER_WAY[:2])[:, None, None]
        basis[cells, :, :, middle] = own * QUARTER_WAY[2]
    return Patch(grid.coupled, basis, weights)


def mapped_basis(grid: Grid, values: Array, gradients: Array) -> tuple[Array, Array]:
    """The basis and the weights of a `Patch`, from functions at the reference cell's quadrature points."""
    reference = grid.reference
    points, weights = reference.quadrature
    is_uniform = grid.lattice and not grid.lines
    positions = (grid.cell_points[:1] if is_uniform else grid.cell_points)[..., -reference.dimension :]
    # From a corner, so that a thin cell far from the origin keeps its digits.
    jacobians = (
        reference.gradients(points) @ (positions if is_uniform else positions - positions[:, :1])[:, None]
    )
    derivatives = np.linalg.inv(jacobians) @ gradients
    values = np.broadcast_to(values[:, None], (*derivatives.shape[:2], 1, values.shape[1]))
    return np.concatenate([values, derivatives], axis=2), np.abs(np.linalg.det(jacobians)) * weights


def side_patch(nodes: Array, positions: Array, quadrature: tuple[Array, Array]) -> Patch:
    if nodes.shape[1] == 1:
        return Patch(nodes, np.ones((1, 1, 1, 1)), np.ones((1, 1)))
    points, weights = quadrature
    speed = np.linalg.norm(elements.line().gradients(points)[:, 0] @ positions, axis=-1)
    values = np.broadcast_to(elements.line().values(points)[:, None], (len(nodes), len(points), 1, 3))
    return Patch(nodes, values, speed * weights)


class Form:
    """A kernel with its constants on a patch. `given` holds (quantities, members, points) of wall data."""

    def __init__(
        self, patch: Patch, kernel: Kernel, constants: Mapping[str, float], given: Array | None = None
    ) -> None:
        self.patch, self._kernel, self._constants, self._given = patch, kernel, constants, given
        self._coefficients: dict[Table, Array] = {}

    def integrals(self, nodal: Array, multipliers: Array | None = None) -> Array:
        chunks = self._evaluate(self._kernel.value, nodal, multipliers)
        return np.concatenate([density.sum(axis=(1, 2)) for _, _, density in chunks])

    def integral(self, nodal: Array, multipliers: Array | None = None) -> float:
        return float(self.integrals(nodal, multipliers).sum())

    def gradient(
        self, nodal: Array, multipliers: Array | None = None, tested_by: Array | None = None
    ) -> tuple[Array, Array]:
        """Each member's share of the residual, (members, nodes, fields), and its constraint.

        `tested_by` is a basis to take the place of the patch's own as test functions.
        """
        count = self.patch.nodes.shape[1] if tested_by is None else tested_by.shape[-1]
        shares = np.empty((len(self.patch.nodes), count, nodal.shape[1]))
        constraints = np.empty(len(self.patch.nodes))
        for members, basis, outputs in self._evaluate(self._kernel.gradient, nodal, multipliers):
            if tested_by is not None:
                basis = tested_by[members]
            tests = basis.reshape(len(basis), -1, count).transpose(0, 2, 1)
            shares[members] = tests @ outputs[..., :-1].reshape(len(outputs), -1, nodal.shape[1])
            constraints[members] = outputs[..., -1].sum(axis=1)
        return shares, constraints

    def pointwise_hessians(
        self, nodal: Array, multipliers: Array | None = None
    ) -> Iterator[tuple[slice, Array, Array]]:
        """For each chunk: its members, their basis, and weighted second derivatives at each point."""
        return self._evaluate(self._kernel.hessian, nodal, multipliers)

    def add_hessian(self, nodal: Array, blocks: Array, data: Array, multipliers: Array | None = None) -> None:
        """Add into `data`, of shape (matrix blocks, fields²); `blocks` places each member's node pairs."""
        for members, basis, hessians in self.pointwise_hessians(nodal, multipliers):
            matrices = self.patch.contracted(basis, hessians.reshape(len(hessians), -1, data.shape[1]))
            touched, add_up = self.patch.scatter(members, blocks)
            data[touched] += add_up @ matrices.reshape(-1, data.shape[1])

    def times_mass(self, nodal: Array) -> Array:
        """Each member's mass matrix times these values at its nodes: (members, nodes, fields)."""
        return (self._constants["measure"] * self.patch.masses) @ nodal[self.patch.nodes]

    def _evaluate(
        self, table: Table, nodal: Array, multipliers: Array | None
    ) -> Iterator[tuple[slice, Array, Array]]:
        if table not in self._coefficients:
            self._coefficients[table] = table.coefficients(self._constants)
        for members, basis, weights in self.patch.chunks():
            local = nodal.take(self.patch.nodes[members], axis=0)
            count, points = len(local), weights.shape[1]
            unknowns = (basis.reshape(len(basis), -1, basis.shape[-1]) @ local).reshape(count, points, -1)
            given = 0 if self._given is None else len(self._given)
            slots = unknowns.shape[-1]
            variables = np.empty((slots + 2 + given, count, points))
            variables[0] = 1.0
            variables[1 : slots + 1] = unknowns.transpose(2, 0, 1)
            variables[slots + 1] = 0.0 if multipliers is None else multipliers[members, None]
            if self._given is not None:
                variables[slots + 2 :] = self._given[:, members]
            outputs = self._outputs(table, self._coefficients[table], variables, weights)
            yield members, basis, outputs.reshape(count, points, -1)

    def _outputs(self, table: Table, coefficients: Array, variables: Array, weights: Array) -> Array:
        """The table's polynomials times the weights, with a row for each point."""
        monomials = table.monomials(variables)
        monomials *= weights
        return monomials.reshape(len(monomials), -1).T @ coefficients


def basis_pairs(basis: Array) -> Array:
    """Products of two basis functions, ordered (member, node × node, point × derivative × derivative)."""
    by_node = np.ascontiguousarray(basis.transpose(0, 3, 1, 2))
    pairs = by_node[:, :, None, :, :, None] * by_node[:, None, :, :, None, :]
    return pairs.reshape(len(basis), basis.shape[-1] ** 2, -1)
