"""The size of the cores on each mesh, and the mesh that they need.

A search cannot afford a mesh that resolves a core wherever it may go, and on a coarser one a defect sticks to
the nodes. So the unrefined mesh has cores that are enlarged to the size of its cells, by scaling A, B and C
together. Each state then shrinks them in stages to their true size, on meshes that are refined round them.
"""

from dataclasses import replace

import numpy as np

from bifurc_lc._tolerances import UNRESOLVED
from bifurc_lc._types import Array
from bifurc_lc.fem.indicator import AIMED
from bifurc_lc.mesh.grid import point_tree
from bifurc_lc.models.q_tensor.equations import TensorEquations
from bifurc_lc.models.q_tensor.tensors import gap_of, leading_axes, outer, turn_of
from bifurc_lc.physics.energy import wavenumbers
from bifurc_lc.physics.values import CellValues, Landau

SHRINK = 4  # at each stage: as far as a mesh is refined in one go
TURN_IN_CORE = 0.3  # radians across an enlarged core's radius, by field or twist. Twice that melts the order
MELTED = 0.7  # a smaller gap between the two largest eigenvalues marks a core, even one between nodes
CORE_CELL, GROWTH = 0.97, 0.83  # a cell's size: in core radii; and in distances of its centre from a core
WALL_TURN = 0.25  # radians from one node of a wall to the next
FINEST_AT_WALL = 0.015  # thicknesses: a wall with a jump is followed this far, or down to a smaller core
TOO_LARGE = 2.0  # times that size: the energy is then wrong by more than a thousandth
SKIN_ENERGY = 1e-4  # of the state's, for each thickness of wall: a skin that holds less is not resolved


def enlarged_core(values: CellValues, rows: int, stage: int) -> float:
    """The radius of a core at this stage, in thicknesses, if the true one is smaller."""
    return 1 / max(rows, np.hypot(*wavenumbers(values)) / TURN_IN_CORE) / SHRINK**stage


def true_core(values: CellValues) -> float:
    return values.material.core_radius / values.geometry.thickness


def with_core(values: CellValues, core: float) -> CellValues:
    """The cell with cores of at least this radius, and the same order in the bulk."""
    if (ratio := true_core(values) / core) >= 1 or (landau := values.material.landau) is None:
        return values
    softer = Landau(*(constant * ratio**2 for constant in landau))
    return replace(values, material=replace(values.material, landau=softer))


def core_points(equations: TensorEquations, u: Array) -> Array:
    """Where the order has melted, or strong walls clash; in thicknesses."""
    grid, q = equations.placed.grid, equations.space.order(u)
    within = grid.reference.values(np.vstack([grid.reference.nodes, grid.reference.samples]))
    is_melted = gap_of(within @ q[grid.cells]) < MELTED
    corners = [clash.places for clash in equations.clashes]
    return np.vstack([(within @ grid.cell_points)[is_melted] * [equations.stretch, 1], *corners])


def core_errors(equations: TensorEquations, u: Array, core: float) -> Array:
    """Errors for each cell and axis that ask for the mesh which cores of this radius need."""
    grid, reference = equations.placed.grid, equations.space.grid.reference
    points, cells = core_points(equations, u), grid.cell_points * [equations.stretch, 1]
    lengths = np.linalg.norm(cells[:, reference.sides[:, 1]] - cells[:, reference.sides[:, 0]], axis=-1)
    along = [reference.is_triangle | (reference.side_axes == axis) for axis in (0, 1)]
    sizes = np.column_stack([lengths[:, own].max(axis=1) for own in along])
    wanted = np.full(sizes.shape, np.inf)
    if len(points):
        shifts = np.outer([-1, 0, 1], [(equations.space.grid.period or 0) * equations.stretch, 0])
        distances = point_tree(points).query(cells[:, -1] + shifts[:, None])[0].min(axis=0)
        wanted[:] = np.maximum(CORE_CELL * core, GROWTH * distances)[:, None]
    middles = grid.cells[:, reference.sides[:, -1]]
    cell, side = np.nonzero(np.isin(middles, _skin_nodes(equations, u, core)))
    wanted[cell, slice(None) if reference.is_triangle else 1 - reference.side_axes[side]] = CORE_CELL * core
    # The indicator does not see how well the nodes of a wall follow its axis.
    cell, side = np.nonzero(np.isin(middles, equations.space.outline.nodes[:, -1]))
    q = equations.space.order(u)[grid.cells[cell[:, None], reference.sides[side]]]
    turns = np.linalg.norm(q - q[:, -1:], axis=-1).max(axis=1) + 1e-9
    fitting = np.maximum(CORE_CELL * min(core, FINEST_AT_WALL), lengths[cell, side] * WALL_TURN / turns)
    np.minimum.at(wanted, cell, fitting[:, None])
    return AIMED * (sizes / wanted) ** 3


def is_resolved(equations: TensorEquations, u: Array) -> bool:
    """Whether no cell is far larger than the cores ask for."""
    if equations.space.grid.axes != "xy":
        return equations.manifold.roughness(u) < UNRESOLVED
    return bool(core_errors(equations, u, equations.core).max() < AIMED * TOO_LARGE**3)


def _skin_nodes(equations: TensorEquations, u: Array, core: float) -> Array:
    """The middles of the weak sides that pull so hard at the order that its change within a core counts."""
    space = equations.space
    if not len(space.loose_nodes):
        return np.zeros(0, dtype=int)
    form, middles = equations.wall_form(), space.loose_nodes[:, -1]
    force = (
        form.gradient(space.nodal(u))[0][:, -1, : space.components]
        / form.patch.masses[:, -1].sum(axis=1)[:, None]
    )
    director = leading_axes(space.order(u)[middles])
    force -= 2 * outer(director, turn_of(force, director))
    stiffness = np.sqrt(2 * equations.constants["L1"] * equations.thermal.scalar) * equations.core / core
    energies = (force**2).sum(axis=1) / (2 * stiffness)
    return middles[energies > SKIN_ENERGY * (1 + abs(equations.energy(u)))]
