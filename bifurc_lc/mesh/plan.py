"""Which meshes a cell gets: from the coarse one, on which states are found and followed, up to the user's.

This loads no solver, so that a run can be sized, or refused, at once.
"""

from dataclasses import dataclass, replace
from math import ceil, log2

import numpy as np

from bifurc_lc.mesh.grading import Band, Grading
from bifurc_lc.mesh.placement import Placement, Warp, edge_moves
from bifurc_lc.mesh.spacing import grade_layer, grade_rectangle
from bifurc_lc.physics.energy import wavenumbers
from bifurc_lc.physics.values import CellValues, MeshData, Shape

DEFAULT_ROWS, PAPER_ROWS = 32, 8  # energies to about 1e-6; and the paper's coarsest mesh
FINEST_COARSE_ROWS, FINEST_COARSE_LAYER = 32, 2048  # finer ones cost too much to search
ROWS_PER_WAVE_IN_LAYER, ROWS_PER_FIELD_WAVE, ROWS_PER_TWIST = 4, 1.25, 2  # the fewest that keep every state
ROWS_WITH_CORES = 16  # a search has cores as large as its cells, and with larger ones a well loses states
ROWS_WITH_SKYRMIONS = 16  # with fewer, descents tear the skyrmions that a cell with held walls has
ROWS_PER_CORE = 1.3  # across its radius, in a cell so small that fewer rows resolve it
FINEST_MESH = 16384  # rounding outweighs what a finer one gains
SMALLEST_RATIO = 1.4  # between successive meshes; below it their difference says little about the error
FEW_UNKNOWNS = 30_000  # of a graded mesh, on which multigrid takes up to three times its usual steps
VERY_FEW_UNKNOWNS = 6000  # of an even mesh: its factors cost less than the cycles that a saddle needs
STRIPS_RATIO = 1.5  # with strips, to the mesh that is reported: energies to a few parts in 10⁴


@dataclass(frozen=True)
class WallRoles:
    """What the walls do, which stays the same throughout a sweep."""

    named: frozenset[str]
    held: frozenset[str]
    electrodes: frozenset[str]
    electric: bool
    has_cores: bool = False  # the order parameter is a tensor

    @classmethod
    def of(cls, values: CellValues) -> "WallRoles":
        walls, electric = values.walls, values.field.is_electric
        held = (name for name, wall in walls.items() if wall.director is not None and wall.anchoring is None)
        electrodes = (name for name, wall in walls.items() if electric and wall.electrode is not None)
        return cls(
            frozenset(walls),
            frozenset(held),
            frozenset(electrodes),
            electric,
            bool(values.material.core_radius),
        )


@dataclass(frozen=True)
class MeshPlan:
    """`rows` lists the elements across the thickness on each level, up to the one that is reported.

    Levels past the list go on growing: they serve as checks, and to refine an `adaptive` layer. If the plan
    `follows_state`, each state has a plan of its own, whose `refinements` are those of its first levels.
    """

    shape: Shape
    aspect: float
    periodic: bool
    roles: WallRoles
    rows: tuple[int, ...]
    adaptive: bool = False
    resolves_cell: bool = True
    is_remeshed: bool = False  # level 0 is a coarse copy of an imported mesh
    mesh: MeshData | None = None
    grading: Grading | None = None
    follows_state: bool = False
    refinements: tuple[str, ...] = ()

    def refined(self, refinement: str) -> "MeshPlan":
        """This plan with its coarse mesh refined in places. After a space, a model may add a word."""
        forest = refinement.partition(" ")[0]
        return replace(self, refinements=(forest,)) if forest else self

    @property
    def is_patterned(self) -> bool:
        """Whether the mesh is graded along x, for strips or a relief."""
        return bool(self.grading and self.grading.columns)

    def is_coarser_than_core(self, values: CellValues) -> bool:
        """Whether a defect's core, at these values, is smaller than the cells of the coarse mesh."""
        return (
            self.shape != "layer"
            and 0 < values.material.core_radius * self.rows[0] < values.geometry.thickness
        )

    def rows_at(self, level: int) -> int:
        last = len(self.rows) - 1
        is_dear = self.is_patterned or (self.roles.has_cores and self.shape in ("rectangle", "ellipse"))
        ratio = STRIPS_RATIO if self.follows_state and is_dear else 2
        return ceil(self.rows[min(level, last)] * ratio ** max(0, level - last))

    def columns_at(self, level: int) -> int:
        if self.shape == "layer":
            return 1
        if self.grading and self.grading.columns:
            return sum(self.column_counts(level))
        return ceil(max(2, round(self.aspect * self.rows[0])) * self.rows_at(level) / self.rows[0])

    def row_counts(self, level: int) -> tuple[int, ...]:
        """The elements in each band of rows. A layer's dielectrics need no refinement."""
        if self.grading is None:
            return (self.rows_at(level),)
        counts = [b.elements if self.shape == "layer" else self._refined(b, level) for b in self.grading.rows]
        counts[self.grading.liquid] = self.rows_at(level)
        return tuple(counts)

    def column_counts(self, level: int) -> tuple[int, ...]:
        assert self.grading is not None
        return tuple(self._refined(band, level) for band in self.grading.columns)

    def _refined(self, band: Band, level: int) -> int:
        assert self.grading is not None
        coarse = ceil(band.elements * self.rows[0] / self.grading.rows[self.grading.liquid].elements)
        coarse = max(coarse, 2 if self.grading.is_singular else 1)  # so that no cell touches two edges
        return ceil(coarse * self.rows_at(level) / self.rows[0])

    def warp(self, values: CellValues) -> Warp | None:
        return Warp.of(self.grading, values, self.aspect) if self.grading else None

    def placement(self, values: CellValues, level: int) -> Placement | None:
        if self.grading is None:
            return None
        faces = tuple(face / values.geometry.thickness for face in values.faces)
        return Placement(self.grading, self.row_counts(level), faces, self.warp(values))

    def follows(self, values: CellValues) -> bool:
        """Whether the mesh can be moved to the edges that the strips have at these values."""
        grading = self.grading
        return not (grading and grading.is_singular) or bool(edge_moves(grading, values, self.aspect))

    def is_factorised(self, level: int) -> bool:
        """Or else solved by multigrid, whose relaxation stalls in the thin cells round strips."""
        if not level or self.shape == "layer" or (self.grading and self.grading.is_singular):
            return True
        limit = FEW_UNKNOWNS if self.grading or self.refinements else VERY_FEW_UNKNOWNS * self.follows_state
        return self.unknowns_at(level) < limit

    def unknowns_at(self, level: int) -> int:
        """An estimate that builds no mesh. A node of a dielectric has one, but counts for its storage."""
        cells = sum(self.row_counts(level)) * self.columns_at(level)
        nodes_per_cell = 2 if self.shape == "layer" else 4
        if self.mesh is not None and level >= self.is_remeshed:
            cells = len(((self.roles.electric and self.mesh.whole) or self.mesh).cells) * 4 ** (
                level - self.is_remeshed
            )
            nodes_per_cell = self.mesh.cells.shape[1]
        order = 5 * nodes_per_cell if self.roles.has_cores else 3 * nodes_per_cell + 1
        return cells * (order + nodes_per_cell * self.roles.electric)


def with_finer_coarse_mesh(plan: MeshPlan, keeps_finest: bool) -> MeshPlan | None:
    """The plan without its first level, or None if the next is too large to search or has no finer one."""
    rows = plan.rows[1:] if keeps_finest or len(plan.rows) > 2 else (plan.rows_at(1), plan.rows_at(2))
    largest = FINEST_COARSE_LAYER if plan.shape == "layer" else FINEST_COARSE_ROWS
    if len(rows) < 2 or rows[0] > largest or plan.mesh is not None:
        return None
    return replace(plan, rows=rows)


def plan_meshes(samples: list[CellValues], mesh: int | None, coarse: int | None, is_paper: bool) -> MeshPlan:
    """Choose levels that resolve the cell at each of these samples, unless the user has chosen them."""
    geometry, roles = samples[0].geometry, WallRoles.of(samples[0])
    field_number, twist_number = np.max([wavenumbers(values) for values in samples], axis=0)
    aspect = round(max(values.geometry.width / values.geometry.thickness for values in samples), 12)
    follows_state = not (mesh or is_paper)
    if geometry.shape == "layer":
        needed = DEFAULT_ROWS * max(
            1, ceil(ROWS_PER_WAVE_IN_LAYER * max(field_number, twist_number) / DEFAULT_ROWS)
        )
        grading = grade_layer(samples, field_number, twist_number, 0 if mesh or coarse else needed)
        needed = grading.rows[grading.liquid].elements if grading and not (mesh or coarse) else needed
        wanted = min(needed, FINEST_COARSE_LAYER)
    else:
        needed = max(
            2 * ceil(ROWS_PER_FIELD_WAVE * field_number / 2),
            8 * max(1, ceil(ROWS_PER_TWIST * twist_number / 8)),
        )
        if roles.has_cores:
            cores = max(values.geometry.thickness / values.material.core_radius for values in samples)
            needed = max(needed, min(ROWS_WITH_CORES, 2 * ceil(ROWS_PER_CORE * cores / 2)))
        elif follows_state and roles.held == roles.named and any(v.can_hold_skyrmions for v in samples):
            needed = max(needed, ROWS_WITH_SKYRMIONS)
        wanted = min(needed, FINEST_COARSE_ROWS)
        grading = None
        if geometry.shape == "rectangle":
            grading = grade_rectangle(samples, aspect, wanted, field_number, twist_number, follows_state)
        if grading:
            graded = grading.rows[grading.liquid].elements
            needed = graded if grading.is_singular else ceil(needed * graded / wanted)
            wanted = min(graded, FINEST_COARSE_ROWS) if grading.is_singular else graded
    # The paper's algorithm searches every level, and counts its damping from its own first mesh.
    wanted = coarse or (PAPER_ROWS if is_paper and geometry.shape != "layer" else wanted)
    common = (geometry.shape, aspect, geometry.periodic, roles)
    needed = 0 if follows_state else needed
    if geometry.mesh is not None:
        plan = MeshPlan(*common, (), mesh=geometry.mesh, follows_state=follows_state)
        return _plan_imported(plan, mesh, coarse or max(wanted, 12), needed)
    adaptive = geometry.shape == "layer" and mesh is None
    final = mesh or (2 * wanted if adaptive else max(DEFAULT_ROWS, 2 * wanted))
    is_dear = follows_state and roles.has_cores and not adaptive
    if is_dear or (grading and (grading.is_singular or (follows_state and grading.columns))):
        final = mesh or ceil(STRIPS_RATIO * wanted)
    rows = (*(n for n in (wanted * 2**k for k in range(64)) if n * SMALLEST_RATIO <= final), final)
    resolves_cell = (final if is_paper else rows[0]) >= needed
    return MeshPlan(*common, rows, adaptive, resolves_cell, grading=grading, follows_state=follows_state)


def _plan_imported(plan: MeshPlan, mesh: int | None, wanted: int, needed: int) -> MeshPlan:
    from bifurc_lc.mesh.imported import imported_mesh

    assert plan.mesh is not None
    own = _rows_across(plan.mesh)
    refinements = max(0, ceil(log2((mesh or 1) / own) - 0.05))
    rows = tuple(round(own) * 2**k or 1 for k in range(refinements + 1))
    attempts = (round(wanted * factor) for factor in (1, 1.1, 1.3, 1.6, 2, 3))
    if plan.roles.electric and plan.mesh.whole:  # a remeshing would not fit the dielectrics
        return replace(plan, rows=rows, resolves_cell=rows[0] >= needed)
    imported = imported_mesh(plan.mesh)
    remeshed = next((n for n in attempts if n * SMALLEST_RATIO <= own and imported.coarsened(n)), None)
    rows = (remeshed, *rows) if remeshed else rows
    return replace(plan, rows=rows, resolves_cell=rows[0] >= needed, is_remeshed=bool(remeshed))


def _rows_across(data: MeshData) -> float:
    """How many elements of the mean size span the mesh's height; two triangles count as one."""
    x, y = (data.points[data.cells] / np.ptp(data.points[:, 1])).T
    area = (x * np.roll(y, -1, axis=0) - y * np.roll(x, -1, axis=0)).sum() / 2
    return float(np.sqrt(len(data.cells) / (2 if data.cells.shape[1] == 3 else 1) / area))
