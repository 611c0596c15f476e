"""The ladder of meshes of a plan."""

from functools import cached_property, lru_cache

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.fem import shapes
from bifurc_lc.fem.grid import Grid
from bifurc_lc.fem.imported import ImportedMesh
from bifurc_lc.fem.outline import Outline
from bifurc_lc.fem.plan import MeshPlan
from bifurc_lc.fem.space import Space
from bifurc_lc.fem.transfer import Transfer


class Hierarchy:
    """The spaces of a plan and the transfers between them, each built when first needed."""

    def __init__(self, plan: MeshPlan) -> None:
        self.plan = plan
        self.space = lru_cache(maxsize=None)(self._build_space)
        self.transfer = lru_cache(maxsize=None)(self._build_transfer)
        self.moved = lru_cache(maxsize=300)(self._build_moved)

    def lift(self, u: Array, level: int) -> Array:
        """A state of the level below, on this one."""
        return self.transfer(level - 1, level)(u)

    def inject(self, u: Array, level: int) -> Array:
        """A state of this level, on the one below."""
        coarse, means = self.transfer(level, level - 1)(u), self.transfer(level - 1, level).averaged(u)
        coarse[-len(means) :] = np.where(np.isnan(means), coarse[-len(means) :], means)
        return coarse

    def _build_space(self, level: int) -> Space:
        return Space(*self._mesh(level), self.plan.roles)

    def _build_transfer(self, source: int, target: int) -> Transfer:
        return Transfer(self.space(source), self.space(target))

    def _build_moved(self, level: int, matrix: tuple[float, float, float, float]) -> Transfer:
        """Carries a state along with an orthogonal map of the plane about the mesh's centre."""
        space, points = self.space(level), self.space(level).outline.points.reshape(-1, 2)
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        return Transfer(space, space, lambda at: centre + (at - centre) @ np.reshape(matrix, (2, 2)))

    def _mesh(self, level: int) -> tuple[Grid, Outline]:
        plan = self.plan
        rows, columns = plan.rows_at(level), plan.columns_at(level)
        if plan.shape == "layer":
            return shapes.layer(rows)
        if plan.shape == "rectangle":
            return shapes.rectangle(columns, rows, plan.aspect, plan.periodic)
        if plan.shape == "ellipse":
            return shapes.ellipse(columns, rows, plan.aspect)
        if level >= plan.has_stand_in:
            return self._imported.refined(level - plan.has_stand_in)
        stand_in = self._imported.coarsened(rows)
        assert stand_in is not None
        return stand_in

    @cached_property
    def _imported(self) -> ImportedMesh:
        assert self.plan.mesh is not None
        return ImportedMesh(self.plan.mesh)


hierarchy_of = lru_cache(maxsize=2)(Hierarchy)
