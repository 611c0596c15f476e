"""The Frank-Oseen Lagrangian of a cell on one mesh at one parameter point."""

from math import hypot

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.fem.assembly import Form
from bifurc_lc.fem.dielectrics import dielectrics_of
from bifurc_lc.fem.harmonic import least_multipliers
from bifurc_lc.fem.hierarchy import Hierarchy, transfer_between
from bifurc_lc.fem.kernel import kernel_for
from bifurc_lc.fem.multilevel import OnLevel
from bifurc_lc.mesh.outline import unit
from bifurc_lc.models.director.unit_length import DIRECTOR, UnitLength
from bifurc_lc.models.director.walls import ANCHORING_VECTORS, walls_of
from bifurc_lc.physics import energy
from bifurc_lc.physics.values import CellValues

LENGTH_STIFFNESS = 6.5  # times the mean of K1 and K3: outweighs what the length can gain at a wall
STIFFNESS_AT_STRIPS = 0.3  # without it their field stretches the director in thin walls; more costs accuracy
LENGTH_PENALTY = 4.0  # times the drive: outweighs the field in a cell that is coarse beside a strip


class Equations(OnLevel):
    """Everything here is dimensionless, with K1 as the stiffness. `scales` leads back to the units."""

    stiffness = 1.0

    def __init__(self, hierarchy: Hierarchy, level: int, values: CellValues) -> None:
        self.hierarchy, self.level, self.values = hierarchy, level, values
        space, constants = hierarchy.space(level), energy.scaled_constants(values)
        # A cell that is held all round keeps the paper's form, which fixes the energy of a defect.
        gives_way = len(space.loose_nodes) and values.geometry.shape != "layer"
        factor = LENGTH_STIFFNESS if gives_way else STIFFNESS_AT_STRIPS * (space.whole.tips is not None)
        constants["length_stiffness"] = factor * max(constants["K1"] + constants["K3"], constants["K2"]) / 2
        constants["length_penalty"] = LENGTH_PENALTY * self.drive if hierarchy.plan.follows_state else 0.0
        self.scales, self.placement = energy.scales(values), hierarchy.plan.placement(values, level)
        stretch = values.geometry.width / values.geometry.thickness / hierarchy.plan.aspect
        super().__init__(
            space, energy.bulk, constants, stretch, self.placement.warp if self.placement else None
        )
        self.manifold = UnitLength(space)
        self.walls = walls_of(space, self.placement, values, self.scales, stretch)
        if values.dielectrics or values.field.E:
            permittivities = tuple(each.eps / values.material.eps_perp for each in values.dielectrics)
            along_plates = hypot(constants["E_x"], constants["E_z"])
            self.dielectrics = dielectrics_of(space, self.placement, stretch, permittivities).under(
                along_plates
            )

    @property
    def drive(self) -> float:
        return float(np.hypot(*energy.wavenumbers(self.values))) ** 2

    @property
    def positions(self) -> Array:
        """Where the liquid crystal's nodes lie, in the cell's units."""
        return self.placed.grid.points * [self.stretch, 1] * self.scales.length

    def on_lattice(self, u: Array) -> tuple["Equations", Array]:
        """These equations and this state on the mesh as it is before any local refinement, which has rows."""
        if not self.hierarchy.plan.refinements:
            return self, u
        plain = Equations(self.hierarchy.unrefined, self.level, self.values)
        return plain, transfer_between(self.space, plain.space)(u)

    def wall_form(self) -> Form:
        patch, given = self.walls.loose_patch()
        kernel = kernel_for(energy.anchoring, DIRECTOR, "", self.space.block, {}, ANCHORING_VECTORS)
        return Form(patch, kernel, {"measure": 1.0}, given)

    def admit(self, u: Array) -> Array:
        """A copy of `u` with the values that the walls impose."""
        u = u.copy()
        self.walls.impose(u)
        self.space.fill(u)
        return u

    def settle(self, u: Array) -> Array:
        """Make a guess of `u`: unit directors, the walls' values, and multipliers to match."""
        u = u.copy()
        self.space.order(u)[:] = unit(self.space.order(u))
        self.space.multipliers(u)[1][:] = 0
        return self.adopt(self.balance(u))

    def adopt(self, u: Array) -> Array:
        """Fit another mesh's multipliers to this one's, if they are singular at the edge of a strip."""
        if self.space.whole.tips is None:
            return u
        u = self.admit(u)
        u[self.space.primal_size :] -= least_multipliers(self.space, self.constraints(u), self.residual(u))
        return u

    def balance(self, u: Array) -> Array:
        """`u` with the walls' values, and with multipliers that balance the force on each cell's centre.

        Near a defect, a finer mesh's multipliers would make each level of multigrid more indefinite.
        """
        space, u = self.space, self.admit(u)
        multipliers, centres = space.multipliers(u)[0], space.grid.cells[:, -1]
        multipliers[:] = 0
        director = space.order(u)[centres]
        along = (space.order(self.residual(u))[centres] * director).sum(axis=1)
        multipliers[:] = -along / (
            self.placed.node_areas[centres] * self.stretch * np.maximum((director**2).sum(axis=1), 0.1)
        )
        return u

    def tangent_frames(self, u: Array) -> Array:
        director = unit(self.space.order(u))
        first = unit(np.cross(director, np.eye(3)[np.abs(director).argmin(axis=1)]))
        frames = np.stack([first, np.cross(director, first)], axis=-1)
        frames[~director.any(axis=1), :2] = np.eye(2)
        return frames

    def full_metric(self, u: Array) -> Array:
        """The Gram matrix of the paper's U-norm, applied to `u`."""
        space, result = self.space, np.zeros_like(u)
        shares, _ = self.form(energy.paper_norm).gradient(space.nodal(u))
        space.nodal(result)[:] = space.sum_over_cells @ shares.reshape(-1, space.block)
        areas = self.placed.cells.weights.sum(axis=1) * self.stretch
        space.multipliers(result)[0][:] = space.multipliers(u)[0] * areas
        return result
