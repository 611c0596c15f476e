"""The Frank-Oseen Lagrangian of a cell on one mesh at one parameter point."""

from collections.abc import Callable

import numpy as np

from bifurc_lc._tolerances import SINGULAR
from bifurc_lc._types import Array
from bifurc_lc.fem.assembly import Form
from bifurc_lc.fem.harmonic import least_multipliers
from bifurc_lc.fem.kernel import kernel_for
from bifurc_lc.mesh.outline import unit
from bifurc_lc.models.director.topology import charge
from bifurc_lc.models.director.unit_length import DIRECTOR, UnitLength
from bifurc_lc.models.nematic.equations import Equations
from bifurc_lc.models.nematic.walls import ANCHORING_VECTORS
from bifurc_lc.physics import energy

LENGTH_STIFFNESS = 6.5  # times the mean of K1 and K3: outweighs what the length can gain at a wall
STIFFNESS_AT_STRIPS = 0.3  # without it their field stretches the director in thin walls; more costs accuracy
LENGTH_PENALTY = 4.0  # times the drive: outweighs the field in a cell that is coarse beside a strip
KINK, JUMP = 0.01, 0.5  # of a held director: where two sides meet, and from end to end of one
ROUNDING = 1e-9


class DirectorEquations(Equations):
    layout, order_name, bulk, dielectric = DIRECTOR, "director", energy.bulk, energy.dielectric

    def scaled_constants(self) -> dict[str, float]:
        hierarchy, values = self.hierarchy, self.values
        space, constants = hierarchy.space(self.level), energy.scaled_constants(values)
        # A cell that is held all round keeps the paper's form, which fixes the energy of a defect.
        gives_way = len(space.loose_nodes) and values.geometry.shape != "layer"
        factor = LENGTH_STIFFNESS if gives_way else STIFFNESS_AT_STRIPS * (space.whole.tips is not None)
        constants["length_stiffness"] = factor * max(constants["K1"] + constants["K3"], constants["K2"]) / 2
        constants["length_penalty"] = LENGTH_PENALTY * self.drive if hierarchy.plan.is_patterned else 0.0
        return constants

    @staticmethod
    def turned(order: Array, director: Array, turns: Array) -> Array:
        return turns

    @property
    def manifold(self) -> UnitLength:
        return UnitLength(self.space)

    @staticmethod
    def representation(matrix: Array) -> Array:
        return matrix

    @staticmethod
    def axes_of(order: Array) -> Array:
        return order

    def directors(self, u: Array) -> Array:
        return self.space.order(u)

    def tensors_of(self, order: Array) -> Array:
        director = np.where(np.isnan(order), np.nan, unit(order))
        tensors = director[..., :, None] * director[..., None, :]
        return tensors - np.einsum("...ii", tensors)[..., None, None] * np.eye(3) / 3

    def held_order(self, nodal: Array) -> tuple[Array, Array]:
        return self.walls.held_directors(nodal)

    @property
    def copy_signs(self) -> tuple[int, ...]:
        return (1, -1) if self.walls.sign_is_free else (1,)

    def orient(self, image: Array, mapped: Callable[[Array], Array]) -> None:
        space, walls, setter = self.space, self.walls, image
        if not space.held_sides[walls.sign_setters].any():
            # A director can turn right away from a weak wall's axis, and its image must not flip as it does.
            setter = np.zeros_like(image)
            space.order(setter)[space.outline.nodes] = walls.easy
            setter = mapped(setter)
        if walls.alignment(space.nodal(setter), walls.sign_setters) < -ROUNDING:
            space.order(image)[:] *= -1

    def wall_form(self) -> Form:
        patch, given = self.walls.loose_patch()
        kernel = kernel_for(energy.anchoring, DIRECTOR, "", self.space.block, {}, ANCHORING_VECTORS)
        return Form(patch, kernel, {"measure": 1.0}, given)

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

    def singularities(self, u: Array) -> Array:
        """The cores of defects, and the places where strong walls clash."""
        space, director = self.space, self.space.order(u)
        nodes, easy = space.outline.nodes[space.held_sides], self.walls.easy[space.held_sides]
        at_joints = np.linalg.norm(np.cross(director[nodes], easy), axis=-1).max(axis=1, initial=0) > KINK
        within_sides = np.linalg.norm(np.ptp(easy, axis=1), axis=-1) > JUMP
        cores = np.flatnonzero(np.linalg.norm(director, axis=1) < 1 - SINGULAR)
        return np.append(cores, nodes[at_joints | within_sides, -1])

    def core_words(self, u: Array) -> str:
        """Skyrmions are counted in a chiral channel or well, whose walls alone may give half of one."""
        if not self.values.can_hold_skyrmions:
            return ""
        count = int(abs(charge(self, u) or 0) + 1 / 4)
        return f"twisted, with {'a skyrmion' if count == 1 else f'{count} skyrmions'}" if count else ""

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
