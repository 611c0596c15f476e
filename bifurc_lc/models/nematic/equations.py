"""A cell's equations on one mesh at one parameter point: what is shared, and what each model must add."""

from collections.abc import Callable, Mapping
from math import hypot
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from bifurc_lc._types import Array
from bifurc_lc.fem.dielectrics import dielectrics_of
from bifurc_lc.fem.friction import NodalFriction
from bifurc_lc.fem.hierarchy import Hierarchy, transfer_between
from bifurc_lc.fem.kernel import Density, Layout
from bifurc_lc.fem.multilevel import OnLevel
from bifurc_lc.models.nematic.backflow import with_backflow
from bifurc_lc.models.nematic.walls import walls_of
from bifurc_lc.physics import energy
from bifurc_lc.physics.leslie import Leslie, rotational_viscosity
from bifurc_lc.physics.values import CellValues


class Manifold(Protocol):
    """The values that the order parameter may take, as `solvers.protocol.Manifold` describes them."""

    def retract(self, u: Array, step: Array) -> Array: ...
    def roughness(self, u: Array) -> float: ...
    def is_sane(self, u: Array) -> bool: ...
    def has_collapsed(self, u: Array) -> bool: ...


class Defect(NamedTuple):
    """In the cell's units. A twist line has no strength."""

    x: float
    y: float
    strength: float | None


class Equations(OnLevel):
    """Everything here is dimensionless, with K1 as the stiffness. `scales` leads back to the units."""

    stiffness = 1.0
    layout: ClassVar[Layout]
    order_name: ClassVar[str]  # of the order parameter's array in a state file
    bulk: ClassVar[Density]
    dielectric: ClassVar[Density]  # the term of `bulk` that holds the permittivity

    def __init__(self, hierarchy: Hierarchy, level: int, values: CellValues) -> None:
        self.hierarchy, self.level, self.values = hierarchy, level, values
        space, constants = hierarchy.space(level), self.scaled_constants()
        self.scales, self.placement = energy.scales(values), hierarchy.plan.placement(values, level)
        stretch = values.geometry.width / values.geometry.thickness / hierarchy.plan.aspect
        warp = self.placement.warp if self.placement else None
        super().__init__(space, type(self).bulk, constants, stretch, warp)
        self.walls = walls_of(space, self.placement, values, self.scales, stretch)
        if values.dielectrics or values.field.E:
            permittivities = tuple(each.eps / values.material.eps_perp for each in values.dielectrics)
            along_plates = hypot(constants["E_x"], constants["E_z"])
            self.dielectrics = dielectrics_of(space, self.placement, stretch, permittivities).under(
                along_plates
            )

    def scaled_constants(self) -> Mapping[str, float]:
        """The value of each constant symbol of the model's densities."""
        return energy.scaled_constants(self.values)

    @property
    def manifold(self) -> Manifold:
        raise NotImplementedError

    @staticmethod
    def representation(matrix: Array) -> Array:
        """The matrix by which an orthogonal map of space acts on the order parameter."""
        raise NotImplementedError

    @staticmethod
    def axes_of(order: Array) -> Array:
        """The director of each of these values of the order parameter, of any length and either sign."""
        raise NotImplementedError

    def directors(self, u: Array) -> Array:
        """The director at each node, with signs that are as continuous as they can be."""
        raise NotImplementedError

    def sampled_directors(self, sampler: sparse.csr_array, u: Array) -> Array:
        """The director at the points of this sampler, with the signs of `directors`."""
        return sampler @ self.directors(u)

    def held_order(self, nodal: Array) -> tuple[Array, Array]:
        """The nodes of the strong walls, and the order parameter that they give this state."""
        raise NotImplementedError

    @property
    def copy_signs(self) -> tuple[int, ...]:
        """The factors of the order parameter that give the same state."""
        return (1,)

    def orient(self, image: Array, mapped: Callable[[Array], Array]) -> None:
        """Give a state's image under the map `mapped` the overall sign that suits the walls."""

    @staticmethod
    def turned(order: Array, director: Array, turns: Array) -> Array:
        """How the order changes, by as much, for each of these turns of its director; all in columns."""
        raise NotImplementedError

    def friction(self, u: Array) -> NodalFriction | None:
        """In the cell's unit of time, and in a layer with backflow. None if the material has no viscosity."""
        if (gamma1 := rotational_viscosity(self.values.material)) is None:
            return None
        still = NodalFriction.uniform(self, gamma1 / self.scales.eigenvalue)
        leslie = Leslie.of(self.values.material)
        return (
            with_backflow(self, u, still, leslie)
            if leslie and self.values.geometry.shape == "layer"
            else still
        )

    def cell_energies(self, u: Array) -> Array:
        """The bulk energy of each cell."""
        return self.form(self.density).integrals(self.space.nodal(u))

    def tensors_of(self, order: Array) -> Array:
        """Q for each of these values of the order parameter, along two last axes."""
        raise NotImplementedError

    def defects(self, u: Array) -> list[Defect] | None:
        """None if the model's defects have no core."""
        return None

    def core_words(self, u: Array) -> str:
        """What a state is called for its cores; empty if its director is to name it."""
        return ""

    def observe(self, u: Array) -> dict[str, float]:
        """The columns that only this model has."""
        return {}

    @property
    def drive(self) -> float:
        return float(np.hypot(*energy.wavenumbers(self.values))) ** 2

    @property
    def positions(self) -> Array:
        """Where the liquid crystal's nodes lie, in the cell's units."""
        return self.placed.grid.points * [self.stretch, 1] * self.scales.length

    def on_lattice(self, u: Array) -> tuple["Equations", Array]:
        """These equations and this state on the mesh as it is before any local refinement, which has rows."""
        plain = self.unrefined
        return plain, u if plain is self else transfer_between(self.space, plain.space)(u)

    @property
    def unrefined(self) -> "Equations":
        """These equations without local refinement; a layer's keeps its rows."""
        if not self.hierarchy.plan.refinements or self.space.grid.lattice:
            return self
        return type(self)(self.hierarchy.unrefined, self.level, self.values)

    def impose(self, u: Array) -> Array:
        """A copy of `u` with the values that the walls impose."""
        u, space = u.copy(), self.space
        nodes, order = self.held_order(space.nodal(u))
        space.order(u)[nodes] = order
        if space.has_potential:
            space.potential(u)[self.walls.electrodes[0]] = self.walls.voltage * self.walls.electrodes[1]
        space.fill(u)
        return u

    def admit(self, u: Array) -> Array:
        return self.impose(u)

    def settle(self, u: Array) -> Array:
        return self.admit(u)

    def adopt(self, u: Array) -> Array:
        return u

    def full_metric(self, u: Array) -> Array:
        return self.mass * u
