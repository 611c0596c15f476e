"""The ladder of meshes: from the coarse one, on which states are found and followed, up to the user's."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import ceil, log2

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.fem import shapes
from bifurc_lc.fem.grid import Grid
from bifurc_lc.fem.imported import ImportedMesh, rows_across
from bifurc_lc.fem.outline import Outline
from bifurc_lc.fem.space import Space, WallRoles
from bifurc_lc.fem.transfer import Transfer
from bifurc_lc.physics.energy import wavenumbers
from bifurc_lc.physics.values import CellValues, MeshData, Shape

DEFAULT_ROWS = 32
FINEST_COARSE_ROWS = 32
FINEST_COARSE_LAYER = 2048
FINEST_ADAPTED_LAYER = 16384
SMALLEST_RATIO = 1.4  # between successive meshes; below it their difference says little about the error


@dataclass(frozen=True)
class MeshPlan:
    """`rows` lists the elements across the thickness on each level, up to the one that is reported.

    Levels past the list go on doubling: they serve as checks, and to refine an `adaptive` layer.
    """

    shape: Shape
    aspect: float
    periodic: bool
    roles: WallRoles
    rows: tuple[int, ...]
    adaptive: bool = False
    resolves_cell: bool = True
    has_stand_in: bool = False  # level 0 is a coarse copy of an imported mesh
    mesh: MeshData | None = None

    def rows_at(self, level: int) -> int:
        last = len(self.rows) - 1
        return self.rows[min(level, last)] * 2 ** max(0, level - last)

    def columns_at(self, level: int) -> int:
        if self.shape == "layer":
            return 1
        return ceil(max(2, round(self.aspect * self.rows[0])) * self.rows_at(level) / self.rows[0])

    def unknowns_at(self, level: int) -> int:
        """An estimate that builds no mesh."""
        cells, nodes_per_cell = (
            self.rows_at(level) * self.columns_at(level),
            2 if self.shape == "layer" else 4,
        )
        if self.mesh is not None and level >= self.has_stand_in:
            cells = len(self.mesh.cells) * 4 ** (level - self.has_stand_in)
            nodes_per_cell = self.mesh.cells.shape[1]
        return cells * (nodes_per_cell * (4 if self.roles.electric else 3) + 1)


def plan_meshes(samples: Sequence[CellValues], mesh: int | None, coarse: int | None) -> MeshPlan:
    """Choose the levels for a cell, given its values at the extremes of a sweep."""
    geometry = samples[0].geometry
    field_number, twist_number = np.max([wavenumbers(values) for values in samples], axis=0)
    if geometry.shape == "layer":
        needed = DEFAULT_ROWS * max(1, ceil(4 * max(field_number, twist_number) / DEFAULT_ROWS))
        wanted = min(needed, FINEST_COARSE_LAYER)
    else:
        needed = 8 * max(1, ceil(max(1.25 * field_number, 2 * twist_number) / 8))
        wanted = min(needed, FINEST_COARSE_ROWS)
    wanted = coarse or wanted
    aspect = round(max(values.geometry.width / values.geometry.thickness for values in samples), 12)
    common = (geometry.shape, aspect, geometry.periodic, WallRoles.of(samples[0]))
    if geometry.mesh is not None:
        return _plan_imported(
            MeshPlan(*common, (), mesh=geometry.mesh), mesh, coarse or max(wanted, 12), needed
        )
    adaptive = geometry.shape == "layer" and mesh is None
    final = mesh or (2 * wanted if adaptive else max(DEFAULT_ROWS, 2 * wanted))
    rows = (*(n for n in (wanted * 2**k for k in range(64)) if n * SMALLEST_RATIO <= final), final)
    return MeshPlan(*common, rows, adaptive, resolves_cell=rows[0] >= needed)


def _plan_imported(plan: MeshPlan, mesh: int | None, wanted: int, needed: int) -> MeshPlan:
    assert plan.mesh is not None
    own = rows_across(plan.mesh)
    refinements = max(0, ceil(log2((mesh or 1) / own) - 0.05))
    rows = tuple(round(own) * 2**k or 1 for k in range(refinements + 1))
    attempts = (round(wanted * factor) for factor in (1, 1.1, 1.3, 1.6, 2, 3))
    imported = ImportedMesh(plan.mesh)
    stand_in = next((n for n in attempts if n * SMALLEST_RATIO <= own and imported.coarsened(n)), None)
    rows = (stand_in, *rows) if stand_in else rows
    return replace(plan, rows=rows, resolves_cell=rows[0] >= needed, has_stand_in=bool(stand_in))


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
