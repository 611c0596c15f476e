"""A cell as the solvers see it: its equations, with their symmetries and the short cuts that those allow."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Literal, Self

from scipy import sparse

from bifurc_lc._types import Array
from bifurc_lc.fem import waves
from bifurc_lc.fem.extrusion import Extrusion, columns_of
from bifurc_lc.fem.hierarchy import Hierarchy
from bifurc_lc.models.nematic.equations import Equations
from bifurc_lc.models.nematic.orbits import Spin
from bifurc_lc.models.nematic.symmetry import Symmetries, Symmetry
from bifurc_lc.physics.values import CellValues

NO_SYMMETRIES = Symmetries()


class CellProblem(Equations):
    """A model's problem derives from this and then from its equations."""

    is_section = False  # a rectangle's layer, which keeps the rectangle's solver

    def __init__(
        self, hierarchy: Hierarchy, level: int, values: CellValues, symmetries: Symmetries = NO_SYMMETRIES
    ) -> None:
        super().__init__(hierarchy, level, values)
        self._symmetries = symmetries

    @property
    def method(self) -> Literal["direct", "geometric", "algebraic"]:
        return "geometric" if self.is_section and self.level else super().method

    def for_saddle(self, u: Array) -> Self:
        is_layer = self.reduction and self.reduction.reduced(u) is not None
        return self if is_layer else super().for_saddle(u)

    @property
    def symmetry(self) -> Symmetry:
        return Symmetry(self, self._symmetries)

    def on_level(self, level: int) -> Self:
        problem = type(self)(self.hierarchy, level, self.values, self._symmetries)
        problem.is_section = self.is_section
        return problem

    @cached_property
    def reduction(self) -> "Extrusion[CellProblem] | None":
        if not self._symmetries.is_extruded or self.hierarchy.plan.refinements:
            return None
        geometry = self.values.geometry
        values = replace(self.values, geometry=replace(geometry, width=geometry.thickness))
        spins = tuple(Spin(m.axis) for m in self._symmetries.motions if isinstance(m, Spin))
        layer = type(self)(self.hierarchy.section, self.level, values, Symmetries(motions=spins))
        layer.is_section = True
        return Extrusion(layer, columns_of(self.space, layer.space), geometry.width / geometry.thickness)

    def admit(self, u: Array) -> Array:
        if self.reduction and (v := self.reduction.reduced(u)) is not None:
            u = self.reduction.extended(v)
        return super().admit(u)

    def energy(self, u: Array) -> float:
        if self.reduction and (v := self.reduction.reduced(u)) is not None:
            return self.reduction.width * self.reduction.problem.energy(v)
        return super().energy(u)

    def residual(self, u: Array) -> Array:
        if self.reduction and (v := self.reduction.reduced(u)) is not None:
            return self.reduction.extended_force(self.reduction.problem.residual(v))
        return super().residual(u)

    def window(self, u: Array) -> tuple[Any, Array] | None:
        return None

    def core_shifts(self, u: Array) -> tuple[Array, Array, Array, Array] | None:
        return None

    def wave_terms(self, u: Array) -> dict[tuple[int, int], sparse.bsr_array]:
        return waves.wave_terms(self, u)

    def maximised_shapes(self) -> Array:
        return waves.potential_shapes(self.space)
