"""The Q-tensor model as the solvers see it."""

from functools import cached_property
from typing import Literal

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.fem.hierarchy import hierarchy_of
from bifurc_lc.mesh.outline import unit
from bifurc_lc.models.director.equations import DirectorEquations
from bifurc_lc.models.nematic.problem import CellProblem
from bifurc_lc.models.q_tensor.equations import TensorEquations
from bifurc_lc.models.q_tensor.shifts import core_shifts
from bifurc_lc.models.q_tensor.tensors import outer


class TensorProblem(CellProblem, TensorEquations):
    """A state without a core is also one of the director model, whose seeds and rules then serve."""

    @property
    def method(self) -> Literal["direct", "geometric", "algebraic"]:
        """A coarser mesh's corrections would change the order, so multigrid works on the director's turns."""
        return "direct" if self.is_factorised else "algebraic"

    @cached_property
    def reduction(self) -> None:
        """A periodic cell is solved whole: the bands of its waves would be too wide to factorise."""
        return None

    @cached_property
    def frank(self) -> DirectorEquations:
        """The director model on the same mesh."""
        plan = self.hierarchy.plan
        return DirectorEquations(hierarchy_of(plan, DirectorEquations.layout), self.level, self.values)

    def core_shifts(self, u: Array) -> tuple[Array, Array, Array, Array] | None:
        return core_shifts(self, u)

    def with_order(self, u: Array, q: Array) -> Array:
        return self.admit(_state(self, q, self.space.potential(u)))

    def to_frank(self, u: Array) -> Array:
        return _state(self.frank, self.directors(u), self.space.potential(u))

    def from_frank(self, v: Array) -> Array:
        director = unit(self.frank.directors(v))
        return self.admit(_state(self, outer(director, director), self.frank.space.potential(v)))


def _state(equations: DirectorEquations | TensorEquations, order: Array, potential: Array) -> Array:
    space, u = equations.space, np.zeros(equations.space.size)
    space.order(u)[:] = order
    if space.has_potential:
        space.potential(u)[:] = potential
    return u
