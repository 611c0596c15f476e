"""The discrete Lagrangian of a cell on one mesh at one parameter point, with its derivatives."""

from functools import cached_property, lru_cache
from math import hypot

import numpy as np
from scipy import sparse

from bifurc_lc._types import Array
from bifurc_lc.fem.assembly import Form
from bifurc_lc.fem.dielectrics import Dielectrics, dielectrics_of
from bifurc_lc.fem.harmonic import least_multipliers
from bifurc_lc.fem.hierarchy import Hierarchy
from bifurc_lc.fem.kernel import Density, kernel_for
from bifurc_lc.fem.space import Space
from bifurc_lc.fem.walls import walls_of
from bifurc_lc.mesh.outline import unit
from bifurc_lc.mesh.placement import Warp
from bifurc_lc.physics import energy
from bifurc_lc.physics.values import CellValues

SHORT = 0.5  # a shorter director is in the core of a defect, where it has no direction to keep
LONG = 1.5  # no defect makes a director longer; with K2 < K3 its twist would then lower the energy at will
LENGTH_STIFFNESS = 6.5  # times the mean of K1 and K3: outweighs what the length can gain at a wall
STIFFNESS_AT_STRIPS = 0.3  # without it their field stretches the director in thin walls; more costs accuracy


class Equations:
    """Everything here is dimensionless; `scales` leads back to the cell's units.

    `space` is on the mesh as it was built, where a layer or rectangle is flat; `placed` is where it lies.
    """

    warp: Warp | None = None
    dielectrics: Dielectrics | None = None

    def __init__(self, hierarchy: Hierarchy, level: int, values: CellValues) -> None:
        self.hierarchy, self.level, self.values = hierarchy, level, values
        self.space = hierarchy.space(level)
        self.scales = energy.scales(values)
        self.stretch = values.geometry.width / values.geometry.thickness / hierarchy.plan.aspect
        stretching = {"measure": self.stretch, "squeeze": 1 / self.stretch}
        self.constants = energy.scaled_constants(values) | stretching
        # A cell that is held all round keeps the paper's form, which fixes the energy of a defect.
        gives_way = len(self.space.loose_nodes) and values.geometry.shape != "layer"
        splay_and_bend = (self.constants["K1"] + self.constants["K3"]) / 2
        stiffness = (
            LENGTH_STIFFNESS if gives_way else STIFFNESS_AT_STRIPS * (self.space.whole.tips is not None)
        )
        self.constants["length_stiffness"] = stiffness * max(splay_and_bend, self.constants["K2"] / 2)
        self.placement = hierarchy.plan.placement(values, level)
        self.warp = self.placement.warp if self.placement else None
        self.walls = walls_of(self.space, self.placement, values, self.scales, self.stretch)
        if values.dielectrics or values.field.E:
            permittivities = tuple(each.eps / values.material.eps_perp for each in values.dielectrics)
            self.dielectrics = dielectrics_of(self.space, self.placement, self.stretch, permittivities)

    @cached_property
    def placed(self) -> Space:
        return _warped(self.space, self.warp) if self.warp else self.space

    @property
    def positions(self) -> Array:
        """Of the liquid crystal's nodes, in the cell's units."""
        return self.placed.grid.points * [self.stretch, 1] * self.scales.length

    @property
    def uniform_field(self) -> float:
        return hypot(self.constants["E_x"], self.constants["E_z"])

    @cached_property
    def mass(self) -> Array:
        return self.placed.mass * self.stretch

    def admit(self, u: Array) -> Array:
        """A copy of `u` with the values that the walls impose."""
        u = u.copy()
        self.walls.impose(u)
        return u

    def energy(self, u: Array) -> float:
        """The Lagrangian: the free energy at an equilibrium, and second-order accurate near one."""
        total = sum(form.integral(self.space.nodal(u), part) for form, part in self._parts(u))
        if self.dielectrics:
            total += float(self.dielectrics.energies(self.space.potential(u), self.uniform_field).sum())
        return total

    def residual(self, u: Array) -> Array:
        space, nodal = self.space, self.space.nodal(u)
        (in_cells, constraints), *on_sides = (form.gradient(nodal, part) for form, part in self._parts(u))
        forces = space.sum_over_cells @ in_cells.reshape(-1, space.block)
        for shares, _ in on_sides:
            np.add.at(forces, space.loose_nodes, shares)
        outside = np.zeros(space.primal_size - forces.size)
        residual = np.concatenate(
            [forces.ravel(), outside, constraints, *(lengths for _, lengths in on_sides)]
        )
        if self.dielectrics:
            space.potential(residual)[:] += self.dielectrics.gradient(space.potential(u))
        residual[space.fixed_entries] = 0
        return residual

    def jacobian(self, u: Array) -> tuple[sparse.bsr_array, sparse.csr_array]:
        """The blocks A and B of the symmetric matrix [[A, Bᵀ], [B, 0]]."""
        space, nodal, data = self.space, self.space.nodal(u), self.space.zero_blocks()
        placements = (space.sparsity.cell_blocks, space.sparsity.side_blocks)
        for (form, part), blocks in zip(self._parts(u), placements, strict=False):
            form.add_hessian(nodal, part, blocks, data)
        if self.dielectrics:
            data[:, -1] += self.dielectrics.hessian
        return space.matrix(data), space.constraint_matrix(
            [form.constraint_rows(nodal) for form in self._forms]
        )

    def settle(self, u: Array) -> Array:
        """Make a guess of `u`: unit directors, the walls' values, and multipliers to match."""
        u = u.copy()
        self.space.nodal(u)[:, :3] = unit(self.space.nodal(u)[:, :3])
        self.space.multipliers(u)[1][:] = 0
        return self.adopt(self.balance(u))

    def adopt(self, u: Array) -> Array:
        """At a strip's edge the multipliers are singular, so another mesh's would throw Newton off."""
        if self.space.whole.tips is None:
            return u
        u = self.admit(u)
        rows = [form.constraint_rows(self.space.nodal(u)) for form in self._forms]
        u[self.space.primal_size :] -= least_multipliers(self.space, rows, self.residual(u))
        return u

    def retract(self, u: Array, step: Array) -> Array:
        """`u` + `step`, with each director only as long as the step makes it to first order."""
        result = u + step
        before, after = self.space.nodal(u)[:, :3], self.space.nodal(result)[:, :3]
        lengths = self._lengths(u)
        wanted = np.einsum("nc,nc->n", before, after) / np.maximum(lengths, SHORT)
        has_direction = (lengths > SHORT) & (wanted > SHORT)
        after *= np.divide(wanted, self._lengths(result), out=np.ones(len(wanted)), where=has_direction)[
            :, None
        ]
        return result

    def balance(self, u: Array) -> Array:
        """`u` with the walls' values, and with multipliers that balance the force on each cell's centre."""
        space, u = self.space, self.admit(u)
        multipliers, centres = space.multipliers(u)[0], space.grid.cells[:, -1]
        multipliers[:] = 0
        director = space.nodal(u)[centres, :3]
        along = (space.nodal(self.residual(u))[centres, :3] * director).sum(axis=1)
        multipliers[:] = -along / (
            self.placed.node_areas[centres] * self.stretch * np.maximum((director**2).sum(axis=1), 0.1)
        )
        return u

    def roughness(self, u: Array) -> float:
        """The largest error in the director's length: 1 at the core of a defect, near 0 where resolved."""
        return float(np.abs(self._lengths(u) - 1).max())

    def is_sane(self, u: Array) -> bool:
        """The paper's failure criterion: the director's mean length stays below three."""
        return bool(self._lengths(u).mean() <= 3)

    def has_collapsed(self, u: Array) -> bool:
        return bool(self._lengths(u).max() > LONG)

    def full_metric(self, u: Array) -> Array:
        """The Gram matrix of the paper's U-norm, applied to `u`."""
        space, form = self.space, self.form(energy.paper_norm)
        shares, _ = form.gradient(space.nodal(u), np.zeros(len(space.grid.cells)))
        result = np.zeros_like(u)
        space.nodal(result)[:] = space.sum_over_cells @ shares.reshape(-1, space.block)
        space.multipliers(result)[0][:] = (
            space.multipliers(u)[0] * self.placed.cells.weights.sum(axis=1) * self.stretch
        )
        return result

    def form(self, density: Density) -> Form:
        """A density over the cells."""
        kernel = kernel_for(density, self.space.grid.axes, self.space.block, self.constants)
        return Form(self.placed.cells, kernel, self.constants)

    @cached_property
    def wall_form(self) -> Form:
        patch, given = self.walls.loose_patch()
        return Form(patch, kernel_for(energy.anchoring, "", self.space.block, {}), {"measure": 1.0}, given)

    @cached_property
    def _forms(self) -> list[Form]:
        return [self.form(energy.bulk), *([self.wall_form] if len(self.space.loose_nodes) else [])]

    def _parts(self, u: Array) -> list[tuple[Form, Array]]:
        return list(zip(self._forms, self.space.multipliers(u), strict=False))

    def _lengths(self, u: Array) -> Array:
        director = self.space.nodal(u)[:, :3]
        return np.sqrt(np.einsum("nc,nc->n", director, director))


_warped = lru_cache(maxsize=4)(Space.warped)
