"""The director model as the solvers see it, with a short cut round its singularities."""

from typing import cast

from bifurc_lc._types import Array
from bifurc_lc.fem.window import Window, cells_round_residual
from bifurc_lc.models.director.equations import DirectorEquations
from bifurc_lc.models.director.unit_length import UnitLength
from bifurc_lc.models.nematic.equations import Equations
from bifurc_lc.models.nematic.problem import CellProblem
from bifurc_lc.models.nematic.symmetry import Symmetries, Symmetry


class DirectorProblem(CellProblem, DirectorEquations):
    def window(self, u: Array) -> tuple[Window, Array] | None:
        if (cells := cells_round_residual(self, u)) is None:
            return None
        window = _Window(self, cells)
        return window, window.unknowns


class _Window(Window):
    stiffness = Equations.stiffness

    @property
    def manifold(self) -> UnitLength:
        return UnitLength(self.space)

    @property
    def symmetry(self) -> Symmetry:
        return Symmetry(cast(Equations, self), Symmetries())
