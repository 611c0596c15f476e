"""What no smooth change of a director can alter, and how far it is wound from plate to plate."""

import numpy as np

from bifurc_lc._tolerances import SINGULAR
from bifurc_lc._types import Array
from bifurc_lc.models.nematic.equations import Equations
from bifurc_lc.physics.energy import skyrmion_number

ACROSS = 1e-6  # a director at right angles to an easy axis has no sign, to rounding


def sign_class(equations: Equations, u: Array) -> int:
    """Which held walls are met with their director reversed, one to a bit; 0 for the cell as written."""
    return sum(sign << i for i, sign in enumerate(equations.walls.sign_class(equations.space.nodal(u))))


def charge(equations: Equations, u: Array) -> float | None:
    """The skyrmion number. None where it can leak: through a wall that is not held, or through a defect."""
    space = equations.space
    if len(space.loose_nodes) or space.grid.axes != "xy" or equations.manifold.roughness(u) > SINGULAR:
        return None
    return equations.form(skyrmion_number).integral(equations.walls.upright(space.nodal(u)))


def winding(equations: Equations, u: Array) -> float:
    """The net turn, |∫ n × ∂n/∂y dy| from plate to plate, where that is least."""
    return float(np.linalg.norm(_turns(equations, u).sum(axis=0), axis=-1).min())


def turning(equations: Equations, u: Array) -> float:
    """The whole turn, ∫ |∂n/∂y| dy from plate to plate, where that is greatest."""
    return float(np.linalg.norm(_turns(equations, u), axis=-1).sum(axis=0).max())


def is_turned_over(equations: Equations, u: Array) -> bool:
    """Whether the director lies with one plate's easy axis and against the other's, if one is weak."""
    space, walls = equations.space, equations.walls
    plates = [np.flatnonzero(space.outline.pieces == piece) for piece in (0, 1)]
    if not has_only_plates(equations) or not any(walls.is_automatic):
        return False
    bottom, top = (walls.alignment(space.nodal(u), sides) / len(sides) for sides in plates)
    return bottom * top < -ACROSS and not space.held_sides[np.concatenate(plates)].all()


def has_only_plates(equations: Equations) -> bool:
    space = equations.space
    return space.grid.lattice is not None and not equations.walls.anchored[space.outline.pieces > 1].any()


def _turns(equations: Equations, u: Array) -> Array:
    """The rotations between successive rows of nodes; none unless the plates are the only walls."""
    if (lattice := equations.space.grid.lattice) is None or not has_only_plates(equations):
        return np.zeros((1, 1, 3))
    rows = equations.space.order(u).reshape(2 * lattice[1] + 1, -1, 3)
    return np.cross(rows[:-1], rows[1:])
