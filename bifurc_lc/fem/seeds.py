"""First guesses, made from the walls and the chirality alone."""

from collections.abc import Iterator
from itertools import islice, product

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bifurc_lc._types import Array
from bifurc_lc.fem.equations import Equations
from bifurc_lc.physics.values import director_from_angles

MOST_SIGN_CHOICES = 128  # seven walls; each choice costs a solve
CANCELLED = 0.9  # where this much of the director is missing, the walls call for a defect or an escape


def extend(equations: Equations, nodes: Array, values: Array, screening: float = 0.0) -> Array:
    """The harmonic function with these values at these nodes; `screening` makes it decay away from them."""
    space, cells = equations.space, equations.space.cells
    gradients = cells.basis[:, :, 1:]
    local = np.einsum("eq,eqak,eqal->ekl", cells.weights, gradients, gradients, optimize=True)
    blocks = space.sparsity.cell_blocks
    data: Array = np.bincount(
        blocks.ravel(), np.broadcast_to(local.reshape(len(local), -1), blocks.shape).ravel()
    )
    data[space.sparsity.diagonal] += screening**2 * space.node_areas
    laplacian = sparse.csr_array((data, space.sparsity.indices, space.sparsity.indptr))
    result = np.zeros((len(space.fixed), values.shape[1]))
    result[nodes] = values
    free = np.setdiff1d(np.arange(len(result)), nodes)
    result[free] = splu(laplacian[free][:, free].tocsc(), "MMD_AT_PLUS_A").solve(-(laplacian @ result)[free])
    return result


def state_from(equations: Equations, director: Array) -> Array:
    """A whole state with this director, the potential of an isotropic filling and no multipliers."""
    u = np.zeros(equations.space.size)
    nodal = equations.space.nodal(u)
    nodal[:, :3] = director
    if equations.space.block > 3:
        nodes, shares = equations.walls.electrodes
        y = equations.space.grid.points[:, 1]
        is_linear = equations.values.geometry.has_plates and np.array_equal(shares, y[nodes].round(12))
        nodal[:, 3] = equations.walls.voltage * (
            y if is_linear else extend(equations, nodes, shares[:, None])[:, 0]
        )
    return equations.admit(u)


def seed_directors(equations: Equations, extra_turns: int) -> Iterator[Array]:
    """Director fields to start from. The first is the plainest: it leads to the base branch."""
    walls = equations.values.walls
    anchored = {name: wall for name, wall in walls.items() if wall.director is not None}
    between_plates = equations.values.geometry.has_plates and set(anchored) <= {"bottom", "top"}
    if between_plates and all(wall.angles for wall in anchored.values()):
        yield from _between_plates(equations, extra_turns)
    else:
        yield from _from_walls(equations, extra_turns)
    if equations.constants["t0"] and equations.values.geometry.shape != "layer":
        yield from _helices(equations, "x" if between_plates else "xy")


def _between_plates(equations: Equations, extra_turns: int) -> Iterator[Array]:
    """Angles that vary linearly from plate to plate, with each winding that the chirality favours."""
    plates = [
        wall for name in ("bottom", "top") if (wall := equations.values.walls.get(name)) and wall.angles
    ]
    (tilt, azimuth), (top_tilt, top_azimuth) = (plate.angles or (0, 0) for plate in (plates[0], plates[-1]))
    y, twist, t0 = equations.space.grid.points[:, 1], top_azimuth - azimuth, equations.constants["t0"]

    def path(last_tilt: float, total_twist: float) -> Array:
        return director_from_angles(tilt + (last_tilt - tilt) * y, azimuth + total_twist * y)

    either_sign = any(plate.either_sign for plate in plates) or len(plates) == 1
    reach = max(abs(twist - t0), np.pi * either_sign) + 2 * np.pi * extra_turns + 1e-6
    half_turns = range(int(np.ceil((t0 - reach - twist) / np.pi)), int((t0 + reach - twist) // np.pi) + 1)
    for count in sorted(half_turns, key=abs):
        if count % 2 == 0 or either_sign:
            yield path(top_tilt * (-1) ** count, twist + count * np.pi)
            if count and extra_turns:
                yield from _with_waves_of_tilt(path(top_tilt * (-1) ** count, twist + count * np.pi), y)
    if either_sign:
        for last_tilt in (top_tilt + np.pi, top_tilt - np.pi):
            if abs(last_tilt - tilt) <= np.pi + 1e-6:
                yield path(last_tilt, twist)


def _with_waves_of_tilt(director: Array, y: Array) -> Iterator[Array]:
    for half_waves in (1, 2, 3):
        yield director + np.outer(np.sin(half_waves * np.pi * y), [0, 0.7, 0])


def _wall_extensions(equations: Equations, screening: float = 0.0) -> Iterator[Array]:
    walls = equations.walls
    choices = [
        (False,) if walls.sign_is_free and not i else (False, True) for i in range(len(walls.reversible))
    ]
    for signs in islice(product(*choices), MOST_SIGN_CHOICES):
        yield extend(equations, *walls.directors(signs, walls.anchored), screening)


def _from_walls(equations: Equations, extra_turns: int) -> Iterator[Array]:
    """The walls' directors carried inward; where they cancel, a defect or an escape along z."""
    for director in _wall_extensions(equations):
        missing = np.sqrt(np.maximum(0, 1 - (director**2).sum(axis=1)))
        if missing.max() > CANCELLED or extra_turns:
            yield from (director + np.outer(missing, [0, 0, sign]) for sign in (1, -1))
        yield director


def _helices(equations: Equations, axes: str) -> Iterator[Array]:
    """Helices of the natural pitch in the bulk, blended into the walls' directors."""
    t0, geometry = equations.constants["t0"], equations.values.geometry
    points = equations.space.grid.points * [equations.stretch, 1]
    x, y = (points - (points.min(axis=0) + points.max(axis=0)) / 2).T
    near_walls = next(_wall_extensions(equations, screening=max(2 * abs(t0), 6)))
    bulk = 1 - np.linalg.norm(near_walls, axis=1, keepdims=True)
    numbers = [t0]
    if geometry.periodic:
        fundamental = 2 * np.pi * geometry.thickness / geometry.width
        turns = {rounded(abs(t0) / fundamental) for rounded in (np.floor, np.ceil)}
        numbers = [np.sign(t0) * n * fundamental for n in sorted(turns) if n]
    for k, phase in product(numbers, (0, np.pi / 2, np.pi)[: 1 if geometry.periodic else 3]):
        yield near_walls + bulk * np.column_stack([0 * x, np.cos(k * x + phase), np.sin(k * x + phase)])
        if "y" in axes:
            yield near_walls + bulk * director_from_angles(0.0, t0 * y + phase)
