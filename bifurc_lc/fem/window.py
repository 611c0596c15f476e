"""The equations on a few cells of a mesh, with everything outside them held still."""

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.fem.lagrangian import Lagrangian
from bifurc_lc.fem.space import Space
from bifurc_lc.mesh.grid import Grid
from bifurc_lc.mesh.outline import Outline
from bifurc_lc.mesh.plan import WallRoles

HOT = 0.05  # of the largest residual
RINGS = 14  # of cells round the hot ones
MOST_CELLS, LARGEST_SHARE = 5000, 0.5  # a larger window costs more than the global steps that it saves


class Window(Lagrangian):
    """`unknowns` picks this problem's state out of the whole one."""

    method, is_dear, reduction = "direct", True, None

    def __init__(self, whole: Lagrangian, chosen: Array) -> None:
        space, grid = whole.space, whole.placed.grid
        nodes, cells = np.unique(grid.cells[chosen], return_inverse=True)
        part = Grid(
            grid.reference, cells.reshape(len(chosen), -1), grid.points[nodes], grid.cell_points[chosen]
        )
        sides, points = part.boundary
        rim = Outline(sides, points, np.full(len(sides), "wall"), np.zeros(len(sides)), points, points)
        wall = frozenset({"wall"})
        held = Space(space.layout, WallRoles(wall, wall, wall, space.has_potential), part, rim)
        super().__init__(held, whole.density, whole.constants, whole.stretch)
        fields = (nodes[:, None] * space.block + np.arange(space.block)).ravel()
        self.unknowns = np.concatenate([fields, space.primal_size + chosen[: len(held.anchors)]])

    def admit(self, u: Array) -> Array:
        return u.copy()


def cells_round_residual(whole: Lagrangian, u: Array) -> Array | None:
    """The cells round the largest residuals, if they are few: the cores of defects and singular corners."""
    space, cells = whole.space, whole.space.grid.cells
    sizes = np.abs(space.nodal(whole.residual(u))).max(axis=1)
    marked = sizes > HOT * sizes.max()
    for _ in range(RINGS):
        chosen = np.flatnonzero(marked[cells].any(axis=1))
        marked[cells[chosen]] = True
    return chosen if 0 < len(chosen) <= min(MOST_CELLS, LARGEST_SHARE * len(cells)) else None
