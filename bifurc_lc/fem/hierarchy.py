"""The spaces on the meshes of a plan, and the transfer of states between them."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from bifurc_lc._types import Array
from bifurc_lc.fem.kernel import Layout
from bifurc_lc.fem.space import Space
from bifurc_lc.mesh.grid import point_tree
from bifurc_lc.mesh.plan import MeshPlan
from bifurc_lc.mesh.refined import refined_mesh_at
from bifurc_lc.mesh.shapes import mesh_at


class Transfer:
    """Each target node takes the source's value at its own position, or at `origin` of that position."""

    def __init__(self, source: Space, target: Space, origin: Callable[[Array], Array] | None = None) -> None:
        self._source, self._target = source, target
        everywhere = target.whole.points if origin is None else origin(target.whole.points)
        points, outside = np.split(everywhere, [len(target.grid.points)])
        cell, local = source.grid.locate(points)
        self._nodes = source.grid.sampler(cell, np.clip(local, -0.25, 1.25))
        self._parents = cell[target.grid.cells[:, -1]]
        if len(target.loose_nodes):
            middles = source.grid.in_elements(source.grid.points[source.loose_nodes[:, -1]])
            _, sides = point_tree(middles).query(source.grid.in_elements(points[target.loose_nodes[:, -1]]))
            self._parents = np.concatenate([self._parents, len(source.grid.cells) + sides])
        self._parents = self._parents[: len(target.anchors)]
        self._outside: sparse.csr_array | None = None  # the potential in the dielectrics
        if len(outside):
            cell, local = source.whole.locate(outside)
            self._outside = source.whole.sampler(cell, np.clip(local, -0.25, 1.25))

    def __call__(self, u: Array) -> Array:
        source, target, result = self._source, self._target, np.zeros(self._target.size)
        target.nodal(result)[:] = self.nodal(source.nodal(u))
        result[target.primal_size :] = u[source.primal_size :][self._parents]
        if self._outside is not None:
            target.potential(result)[len(target.fixed) :] = self._outside @ source.potential(u)
        return result

    def nodal(self, values: Array) -> Array:
        return self._nodes @ values

    def correction(self, du: Array) -> Array:
        """Interpolate a change of state, which is zero on the walls."""
        result = self(du)
        result[self._target.fixed_entries] = 0
        return result

    def transposed(self, residual: Array) -> Array:
        """Restrict a residual on the target to the source."""
        source, target, result = self._source, self._target, np.zeros(self._source.size)
        source.nodal(result)[:] = self._nodes_transposed @ target.nodal(residual)
        result[source.primal_size :] = np.bincount(
            self._parents, residual[target.primal_size :], len(source.anchors)
        )
        if self._outside is not None:
            source.potential(result)[:] += target.potential(residual)[len(target.fixed) :] @ self._outside
        result[self._source.fixed_entries] = 0
        return result

    def averaged(self, u: Array) -> Array:
        """The mean of the target's multipliers over each of the source's; NaN where there is none."""
        count = np.bincount(self._parents, minlength=len(self._source.anchors))
        total = np.bincount(self._parents, u[self._target.primal_size :], len(count))
        return np.where(count > 0, total / np.maximum(count, 1), np.nan)

    @cached_property
    def _nodes_transposed(self) -> sparse.csr_array:
        return self._nodes.T.tocsr()


class Hierarchy:
    """The spaces of a plan and the transfers between them, each built when first needed."""

    def __init__(self, plan: MeshPlan, layout: Layout) -> None:
        self.plan, self.layout = plan, layout
        self.space = lru_cache(maxsize=None)(self._build_space)
        self.transfer = lru_cache(maxsize=None)(self._build_transfer)
        self.moved = lru_cache(maxsize=300)(self._build_moved)
        self.slid = lru_cache(maxsize=300)(self._build_slid)

    @cached_property
    def section(self) -> "Hierarchy":
        """The layers with a rectangle's rows."""
        return Hierarchy(replace(self.plan, shape="layer", aspect=1.0, periodic=False), self.layout)

    @property
    def unrefined(self) -> "Hierarchy":
        return hierarchy_of(replace(self.plan, refinements=()), self.layout)

    def lift(self, u: Array, level: int) -> Array:
        """A state of the level below, on this one."""
        return self.transfer(level - 1, level)(u)

    def inject(self, u: Array, level: int) -> Array:
        """A state of this level, on the one below."""
        coarse, means = self.transfer(level, level - 1)(u), self.transfer(level - 1, level).averaged(u)
        np.copyto(coarse[len(coarse) - len(means) :], means, where=~np.isnan(means))
        return coarse

    def _build_space(self, level: int) -> Space:
        return Space(
            self.layout,
            self.plan.roles,
            *(refined_mesh_at if self.plan.refinements else mesh_at)(self.plan, level),
        )

    def _build_transfer(self, source: int, target: int) -> Transfer:
        return Transfer(self.space(source), self.space(target))

    def _build_moved(
        self, level: int, matrix: tuple[float, float, float, float], shift: float = 0.0
    ) -> Transfer:
        """Carries a state along with an orthogonal map about the mesh's centre, and a shift along x."""
        space, points = self.space(level), self.space(level).outline.points.reshape(-1, 2)
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        return Transfer(
            space, space, lambda at: centre + (at - centre - [shift, 0]) @ np.reshape(matrix, (2, 2))
        )

    def _build_slid(self, level: int, share: float) -> Transfer:
        """Carries a state along an imported mesh with one seam, by this share of its period."""
        assert self.plan.mesh is not None
        space, mesh = self.space(level), self.plan.mesh
        period = mesh.seams[0].shift / np.ptp(mesh.points[:, 1])

        def origin(at: Array) -> Array:
            places = np.array([at + (turn - share) * period for turn in (0, 1)])
            misses = [space.grid.reference.overshoot(space.grid.locate(place)[1]) for place in places]
            return places[np.argmin(misses, axis=0), np.arange(len(at))]

        return Transfer(space, space, origin)


_plain, _refined = lru_cache(maxsize=3)(Hierarchy), lru_cache(maxsize=32)(Hierarchy)
transfer_between = lru_cache(maxsize=32)(Transfer)


def hierarchy_of(plan: MeshPlan, layout: Layout) -> Hierarchy:
    """Plain ones are large and few; those that are refined in places are small and many."""
    return (_refined if plan.refinements else _plain)(plan, layout)
