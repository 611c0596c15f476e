"""A cell as the solvers see it: its equations, with their symmetries and the short cuts that those allow."""

from dataclasses import replace
from functools import cached_property
from typing import Literal, Self, cast

from scipy import sparse

from bifurc_lc._types import Array
from bifurc_lc.fem import waves
from bifurc_lc.fem.extrusion import Extrusion, columns_of
from bifurc_lc.fem.friction import NodalFriction
from bifurc_lc.fem.hierarchy import Hierarchy
from bifurc_lc.fem.window import Window, cells_round_residual
from bifurc_lc.models.director.equations import Equations
from bifurc_lc.models.director.friction import friction_of
from bifurc_lc.models.director.orbits import Spin
from bifurc_lc.models.director.symmetry import Symmetries, Symmetry
from bifurc_lc.models.director.unit_length import UnitLength
from bifurc_lc.physics.values import CellValues


class CellProblem(Equations):
    def __init__(self, hierarchy: Hierarchy, level: int, values: CellValues, symmetries: Symmetries) -> None:
        super().__init__(hierarchy, level, values)
        self._symmetries = symmetries

    @property
    def symmetry(self) -> Symmetry:
        return Symmetry(self, self._symmetries)

    def friction(self, u: Array) -> NodalFriction | None:
        return friction_of(self, u)

    def on_level(self, level: int) -> Self:
        return type(self)(self.hierarchy, level, self.values, self._symmetries)

    @cached_property
    def reduction(self) -> "Extrusion[CellProblem] | None":
        if not self._symmetries.is_extruded:
            return None
        geometry = self.values.geometry
        values = replace(self.values, geometry=replace(geometry, width=geometry.thickness))
        spins = tuple(Spin(m.axis) for m in self._symmetries.motions if isinstance(m, Spin))
        layer = _Section(self.hierarchy.section, self.level, values, Symmetries(motions=spins))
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

    def window(self, u: Array) -> tuple[Window, Array] | None:
        if (cells := cells_round_residual(self, u)) is None:
            return None
        window = _Window(self, cells)
        return window, window.unknowns

    def wave_terms(self, u: Array) -> dict[tuple[int, int], sparse.bsr_array]:
        return waves.wave_terms(self, u)

    def maximised_shapes(self) -> Array:
        return waves.potential_shapes(self.space)


class _Section(CellProblem):
    """A rectangle's layer, which keeps the rectangle's solver."""

    @property
    def method(self) -> Literal["direct", "geometric"]:
        return "geometric" if self.level else "direct"


class _Window(Window):
    stiffness = Equations.stiffness

    @property
    def manifold(self) -> UnitLength:
        return UnitLength(self.space)

    @property
    def symmetry(self) -> Symmetry:
        return Symmetry(cast(Equations, self), Symmetries())
