"""What a plan's hierarchy of meshes gives the solvers and the engine, whatever the model."""

from collections.abc import Callable, Collection
from copy import copy
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from scipy import sparse

from bifurc_lc._types import Array
from bifurc_lc.fem.hierarchy import Hierarchy, hierarchy_of, transfer_between
from bifurc_lc.fem.indicator import DEEPEST, adapted, cell_errors, importance, is_exhausted, serves
from bifurc_lc.fem.kernel import Layout
from bifurc_lc.fem.lagrangian import Lagrangian
from bifurc_lc.mesh.forest import depths_of
from bifurc_lc.mesh.plan import FEW_UNKNOWNS, FINEST_MESH, MeshPlan
from bifurc_lc.mesh.refined import forest_at

LARGEST_FACTORISED = 24_000  # unknowns of a mesh on which the Morse index is counted a second time


class CoarserLevel(NamedTuple):
    problem: Any
    inject: Callable[[Array], Array]
    prolong: Callable[[Array], Array]
    restrict: Callable[[Array], Array]


class OnLevel(Lagrangian):
    """A Lagrangian on one level of a hierarchy, which multigrid can solve."""

    hierarchy: Hierarchy
    level: int

    def on_level(self, level: int) -> Self:
        """The same problem on another level."""
        raise NotImplementedError

    def balance(self, u: Array) -> Array:
        """A finer level's state, made fit to be linearised here."""
        return u

    def singularities(self, u: Array) -> Array:
        """The nodes at which no mesh would resolve `u`."""
        return np.zeros(0, dtype=int)

    def tangent_frames(self, u: Array) -> Array:
        """At each node, a basis of the changes of the order parameter that are allowed, in columns."""
        return np.tile(np.eye(self.space.components), (len(self.space.fixed), 1, 1))

    @cached_property
    def is_factorised(self) -> bool:
        return self.hierarchy.plan.is_factorised(self.level)

    def for_saddle(self, u: Array) -> Self:
        """Relaxation amplifies a saddle's unstable modes, so there a factorisation pays for longer."""
        if self.is_factorised or not self.hierarchy.plan.follows_state or len(u) > FEW_UNKNOWNS:
            return self
        problem = copy(self)
        problem.is_factorised = True
        return problem

    @property
    def method(self) -> Literal["direct", "geometric", "algebraic"]:
        if self.is_factorised:
            return "direct"
        return "algebraic" if self.hierarchy.plan.is_remeshed else "geometric"

    @property
    def is_dear(self) -> bool:
        return self.method == "direct" and self.space.grid.axes == "xy"

    @cached_property
    def coarser(self) -> CoarserLevel:
        hierarchy, level = self.hierarchy, self.level
        transfer, problem = hierarchy.transfer(level - 1, level), self.on_level(level - 1)
        return CoarserLevel(
            problem,
            lambda u: problem.balance(hierarchy.inject(u, level)),
            transfer.correction,
            transfer.transposed,
        )

    def tangent_spaces(self, u: Array) -> list[tuple[sparse.bsr_array, Array]]:
        """For the order parameter and the potential: a basis of its free changes, and its smooth vectors."""
        space, spaces = self.space, []
        parts = [(0, self.tangent_frames(u)), (space.components, np.ones((len(space.fixed), 1, 1)))]
        for first, frames in parts[: 1 + space.has_potential]:
            free = np.flatnonzero(~space.fixed[:, first])
            blocks = np.pad(frames[free], [(0, 0), (first, space.block - first - frames.shape[1]), (0, 0)])
            starts = np.searchsorted(free, np.arange(len(frames) + 1))
            shape = (space.primal_size, len(free) * frames.shape[2])
            basis = sparse.bsr_array((blocks, np.arange(len(free)), starts), shape=shape)
            spaces.append((basis, frames[free].transpose(0, 2, 1).reshape(shape[1], -1)))
        return spaces


class Levels:
    """The meshes of a family of problems, as the engine asks for them."""

    base_plan: MeshPlan
    layout: Layout
    mesh: str = ""  # how level 0 is refined in places
    most_halvings = DEEPEST

    @cached_property
    def plan(self) -> MeshPlan:
        return self.base_plan.refined(self.mesh)

    @property
    def hierarchy(self) -> Hierarchy:
        return hierarchy_of(self.plan, self.layout)

    def at(self, value: float, level: int = 0) -> Any:
        raise NotImplementedError

    @property
    def follows_state(self) -> bool:
        return self.base_plan.follows_state

    @property
    def extent(self) -> float:
        return max(1.0, self.base_plan.aspect)

    @property
    def is_frugal(self) -> bool:
        plan = self.plan
        return plan.follows_state and not self.is_cheap and (plan.is_patterned or bool(self.mesh))

    def on(self, mesh: str) -> Self:
        return self if mesh == self.mesh else _on_mesh(self, mesh)

    def carry(self, u: Array, mesh: str) -> Array:
        if mesh == self.mesh:
            return u
        source = hierarchy_of(self.base_plan.refined(mesh), self.layout).space(0)
        return transfer_between(source, self.hierarchy.space(0))(u)

    def mesh_for(self, value: float, u: Array, care: float = 1.0) -> str:
        if not self.follows_state:
            return self.mesh
        problem, forest = self.at(value), forest_at(self.plan, 0)
        weights = care * self._importance(value, u)
        if serves(forest, weights * (own := self.errors(value, u)), self.most_halvings):
            return self.mesh
        # The mesh keeps the cell's symmetries, so that pitchforks stay perfect and images share it.
        errors = [own, *(self.errors(value, image) for image in problem.symmetry.moved_images(u))]
        return adapted(forest, weights * np.max(errors, axis=0), self.most_halvings).as_text()

    def is_too_fine(self, value: float, u: Array) -> bool:
        errors = self._importance(value, u) * self.errors(value, u)
        return is_exhausted(forest_at(self.plan, 0), errors, self.most_halvings)

    def _importance(self, value: float, u: Array) -> Array:
        problem = self.at(value)
        return importance(forest_at(self.plan, 0), problem.space.grid.points[problem.singularities(u)])

    def errors(self, value: float, u: Array) -> Array:
        """Those of each cell along each of its axes, by which the mesh is refined."""
        return cell_errors(self.at(value), u)

    def finest_of(self, meshes: Collection[str]) -> str:
        if len(meshes) == 1:
            return next(iter(meshes))
        forests = [forest_at(self.base_plan.refined(mesh), 0) for mesh in sorted(meshes)]
        needs = [depths_of(forest, forest.depths) for forest in forests]
        return forests[0].grown(lambda forest: np.max([need(forest) for need in needs], axis=0)).as_text()

    @property
    def is_cheap(self) -> bool:
        return self.plan.shape == "layer"

    @property
    def order(self) -> int:
        """The order of the energy's convergence. At a strip's edge, cells err as the square of the others."""
        return 2 if self.plan.grading and self.plan.grading.is_singular else 4

    @property
    def final_level(self) -> int:
        return len(self.plan.rows[: 2 if self.is_frugal else None]) - 1

    @property
    def deepest_level(self) -> int:
        if not self.plan.adaptive:
            return self.final_level + self.is_frugal
        return max(self.final_level, int(np.log2(FINEST_MESH / self.plan.rows[0])))

    def stability_level(self, reached: int) -> int:
        return reached if self.is_cheap else min(reached, int(self.plan.unknowns_at(1) <= LARGEST_FACTORISED))

    def resolution(self, level: int) -> int:
        return self.plan.rows_at(level)

    def lift(self, u: Array, level: int) -> Array:
        return self.hierarchy.lift(u, level)

    def inject(self, u: Array, level: int) -> Array:
        return self.hierarchy.inject(u, level)


@lru_cache(maxsize=64)
def _on_mesh(family: Any, mesh: str) -> Any:
    return replace(family, mesh=mesh)
