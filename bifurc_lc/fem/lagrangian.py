"""The discrete Lagrangian of any model on one mesh, with its derivatives."""

from collections.abc import Mapping
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from bifurc_lc._types import Array
from bifurc_lc.fem.assembly import Form
from bifurc_lc.fem.dielectrics import Dielectrics
from bifurc_lc.fem.kernel import Density, kernel_for
from bifurc_lc.fem.space import Space
from bifurc_lc.mesh.placement import Warp


class Lagrangian:
    """The integral of `density` over the cells, plus that of a model's `wall_form` and its `dielectrics`.

    `space` is on the mesh as it was built; `placed` is where `warp` moves it, and x is then stretched.
    """

    dielectrics: Dielectrics | None = None

    def __init__(
        self,
        space: Space,
        density: Density,
        constants: Mapping[str, float],
        stretch: float = 1.0,
        warp: Warp | None = None,
    ) -> None:
        self.space, self.density, self.stretch, self.warp = space, density, stretch, warp
        self.constants = {**constants, "measure": stretch, "squeeze": 1 / stretch}

    @cached_property
    def placed(self) -> Space:
        return _warped(self.space, self.warp) if self.warp else self.space

    @cached_property
    def mass(self) -> Array:
        return self.placed.mass * self.stretch

    def wall_form(self) -> Form | None:
        """The energy of the sides that are not held."""
        return None

    def form(self, density: Density) -> Form:
        """A density over the cells."""
        kernel = kernel_for(
            density, self.space.layout, self.space.grid.axes, self.space.block, self.constants
        )
        if self.space.grid.axes != "xy":
            return Form(self.placed.cells, kernel, self.constants)
        from bifurc_lc.fem.plane import PlaneForm

        return PlaneForm(self.placed.cells, kernel, self.constants)

    def energy(self, u: Array) -> float:
        """The Lagrangian: the free energy at an equilibrium, and second-order accurate near one."""
        total = sum(form.integral(self.space.nodal(u), part) for form, part in self._parts(u))
        if self.dielectrics:
            total += float(self.dielectrics.energies(self.space.potential(u)).sum())
        return total

    def residual(self, u: Array) -> Array:
        space, nodal = self.space, self.space.nodal(u)
        shares, lengths = zip(*(form.gradient(nodal, part) for form, part in self._parts(u)), strict=True)
        forces = space.sum_over_cells @ shares[0].reshape(-1, space.block)
        for on_sides in shares[1:]:
            np.add.at(forces, space.loose_nodes, on_sides)
        outside = np.zeros(space.primal_size - forces.size)
        residual = np.concatenate([forces.ravel(), outside, *(lengths if len(space.anchors) else ())])
        if self.dielectrics:
            space.potential(residual)[:] += self.dielectrics.gradient(space.potential(u))
        residual[space.fixed_entries] = 0
        return residual

    def jacobian(self, u: Array) -> tuple[sparse.bsr_array, sparse.csr_array]:
        """The blocks A and B of the symmetric matrix [[A, Bᵀ], [B, 0]]."""
        space, nodal, data = self.space, self.space.nodal(u), self.space.zero_blocks()
        placements = (space.sparsity.cell_blocks, space.sparsity.side_blocks)
        for (form, part), blocks in zip(self._parts(u), placements, strict=False):
            form.add_hessian(nodal, blocks, data, part)
        if self.dielectrics:
            data[:, -1] += self.dielectrics.hessian
        return space.matrix(data), self.constraints(u)

    def constraints(self, u: Array) -> sparse.csr_array:
        """The block B: the derivative of each cell's and each loose side's constraint."""
        if not len(self.space.anchors):
            return sparse.csr_array((0, self.space.primal_size))
        return self.space.constraint_matrix([form.times_mass(self.space.order(u)) for form in self._forms])

    @cached_property
    def _forms(self) -> list[Form]:
        on_walls = self.wall_form() if len(self.space.loose_nodes) else None
        return [self.form(self.density), *filter(None, [on_walls])]

    def _parts(self, u: Array) -> list[tuple[Form, Array | None]]:
        multipliers = self.space.multipliers(u) if len(self.space.anchors) else (None, None)
        return list(zip(self._forms, multipliers, strict=False))


_warped = lru_cache(maxsize=4)(Space.warped)
