"""First guesses, made from the walls and the chirality alone."""

from collections.abc import Iterator
from functools import partial
from itertools import islice, product

import numpy as np
from scipy.linalg import null_space

from bifurc_lc._types import Array
from bifurc_lc.fem.harmonic import extend
from bifurc_lc.mesh.grid import point_tree
from bifurc_lc.mesh.outline import unit
from bifurc_lc.models.director.signs import Signs, asked_signs, automatic_signs
from bifurc_lc.models.nematic.electrostatics import potential_per_volt
from bifurc_lc.models.nematic.equations import Equations
from bifurc_lc.models.nematic.orbits import Spin
from bifurc_lc.physics.electrodes import domain_walls
from bifurc_lc.physics.energy import wavenumbers
from bifurc_lc.physics.values import Wall, director_from_angles

OPPOSED = 1e-9  # beyond rounding
CANCELLED = 0.9  # where this much of the director is missing, the walls call for a defect or an escape
TWISTING = np.pi  # a field of a lower wavenumber holds no twist against the plates
DOMAIN_TWIST, WALL_SHARPNESS = 1.4, 3.0  # nearly a quarter turn, which fades over a third of the thickness
STANDING, FAN_TILT = 0.7, 3.0  # the least n_y of an upright director; and the tangent by which it is tipped
UPRIGHT = 0.3  # a director that such a turn moves less has no twist domains


def state_from(equations: Equations, director: Array) -> Array:
    """A whole state with this director, a potential that meets the electrodes, and no multipliers."""
    u = np.zeros(equations.space.size)
    nodal = equations.space.nodal(u)
    nodal[:, :3] = director
    if (
        not equations.walls.sign_is_free
        and equations.walls.alignment(nodal, equations.walls.sign_setters) < -OPPOSED
    ):
        nodal[:, :3] *= -1  # the same state, which now meets the walls that have a sign
    if equations.space.surroundings and equations.walls.voltage:
        equations.space.potential(u)[:] = equations.walls.voltage * potential_per_volt(equations, u)
    elif equations.walls.voltage:
        nodes, shares = equations.walls.electrodes
        y = equations.space.grid.points[:, 1]
        is_linear = equations.values.geometry.has_plates and np.array_equal(shares, y[nodes].round(12))
        nodal[:, 3] = equations.walls.voltage * (
            y if is_linear else extend(equations.space, nodes, shares[:, None])[:, 0]
        )
    return equations.admit(u)


def extra_turns(effort: float) -> int:
    """How many more `turns` each way are seeded at this effort."""
    return int(np.log2(max(effort, 1)))


def seed_directors(equations: Equations, turns: int) -> Iterator[Array]:
    """Director fields with the signs that were asked for. The first leads to the base branch."""
    if plates := _uniform_plates(equations):
        either_sign = any(plate.either_sign is True for plate in plates) or len(plates) == 1
        yield from _between_plates(equations, turns, (0, 1) if either_sign else (0,))
    else:
        for signs in asked_signs(equations):
            yield from _from_walls(equations, signs, turns)
    if equations.constants["t0"] and equations.values.geometry.shape != "layer":
        yield from _helices(equations, "x" if equations.values.is_between_plates else "xy")


def other_directors(equations: Equations, turns: int) -> Iterator[Array]:
    """Those with the signs that "auto" adds, those that only a weak wall allows, and textures."""
    plates, t0 = _uniform_plates(equations), equations.constants["t0"]
    yield from _domains(equations)
    yield from _fans(equations)
    yield from _skyrmions(equations, turns)
    if plates:
        if (
            any(equations.walls.is_automatic)
            and len(plates) == 2
            and True not in [p.either_sign for p in plates]
        ):
            yield from _between_plates(equations, turns, (1,))
            yield from _against_the_pitch(equations)
        return
    for signs in automatic_signs(equations):
        yield from islice(_from_walls(equations, signs, turns), 2)
    if equations.values.is_between_plates and t0:
        y, plain = equations.space.grid.points[:, 1:], _inward(equations, asked_signs(equations)[0])
        for count in sorted({np.floor(t0 / np.pi), np.ceil(t0 / np.pi)} - {0}):
            if count % 2 == 0 or equations.walls.reversible:
                yield Spin((0.0, 1.0, 0.0)).rotated(plain, count * np.pi * y)
    if not equations.space.held_sides.any():
        yield from np.eye(3)[:, None]


def _domains(equations: Equations) -> Iterator[Array]:
    """Between strips, a field can hold the director twisted either way: in all domains, or all but one."""
    walls = domain_walls(equations.values) if equations.space.whole.tips is not None else []
    if not walls or wavenumbers(equations.values)[0] < TWISTING:
        return
    geometry, y = equations.values.geometry, equations.space.grid.points[:, 1:]
    x, plain = equations.positions[:, :1], next(seed_directors(equations, 0))
    offsets = x - walls
    if geometry.periodic:
        x, offsets = x % geometry.width, (offsets + geometry.width / 2) % geometry.width - geometry.width / 2
    count = len(walls) + (not geometry.periodic)
    domains = np.searchsorted(walls, x) % count
    fading = np.tanh(WALL_SHARPNESS * np.abs(offsets).min(axis=1, keepdims=True) / geometry.thickness)
    choices = {tuple(way * signs) for way in (1, -1) for signs in (np.ones(count), *(1 - 2 * np.eye(count)))}
    for signs in sorted(choices):
        turns = DOMAIN_TWIST * np.sqrt(np.abs(np.sin(np.pi * y))) * fading * np.array(signs)[domains]
        turned = Spin((0.0, 1.0, 0.0)).rotated(plain, turns)
        if np.abs(turned - plain).max() > UPRIGHT:
            yield turned


def _fans(equations: Equations) -> Iterator[Array]:
    """A field that tips an upright director can leave its azimuth turning once round in each period."""
    geometry = equations.values.geometry
    if not (equations.warp and geometry.periodic) or wavenumbers(equations.values)[0] < TWISTING:
        return
    plain, y = next(seed_directors(equations, 0)), equations.space.grid.points[:, 1:]
    along = 2 * np.pi * equations.positions[:, 0] / geometry.width
    for way, quarter in product((1, -1), range(4)) if np.abs(plain[:, 1]).min() > STANDING else ():
        yield plain + FAN_TILT * np.sin(np.pi * y) * director_from_angles(
            0.0, way * along + quarter * np.pi / 2
        )


def _skyrmions(equations: Equations, turns: int) -> Iterator[Array]:
    """Chirality can hold a skyrmion in a channel, and no smooth change of another seed makes one."""
    if not equations.values.can_hold_skyrmions:
        return
    grid = equations.space.grid
    plain, points = unit(next(seed_directors(equations, 0))), grid.points * [equations.stretch, 1]
    depth = point_tree(points[np.unique(equations.space.outline.nodes)]).query(points)[0][:, None]
    centre = depth.argmax()
    x, y = np.hsplit(points - points[centre], 2)
    tipped, across = np.pi * depth / (depth + np.hypot(x, y)), null_space(plain[[centre]]).T
    for way, count, quarter in product((1, -1), range(1, turns + 2), range(4)):
        phase = way * count * np.arctan2(y, x) + quarter * np.pi / 2
        yield np.cos(tipped) * plain + np.sin(tipped) * np.hstack([np.cos(phase), np.sin(phase)]) @ across


def _uniform_plates(equations: Equations) -> list[Wall]:
    """The anchored plates, from the bottom, if they are uniform and no other wall is anchored."""
    walls = (equations.values.walls.get(name, Wall()) for name in ("bottom", "top"))
    plates = [wall for wall in walls if wall.director is not None]
    return plates if equations.values.is_between_plates and all(plate.angles for plate in plates) else []


def _between_plates(equations: Equations, turns: int, parities: tuple[int, ...]) -> Iterator[Array]:
    """Angles that vary linearly from plate to plate, with each winding that the chirality favours.

    An odd number of half turns reverses the director on the top plate.
    """
    (tilt, top_tilt, twist), path = _plate_angles(equations), partial(_path, equations)
    y, t0 = equations.space.grid.points[:, 1], equations.constants["t0"]
    reach = max(abs(twist - t0) * (0 in parities), np.pi * (1 in parities)) + 2 * np.pi * turns + 1e-6
    half_turns = range(int(np.ceil((t0 - reach - twist) / np.pi)), int((t0 + reach - twist) // np.pi) + 1)
    for count in sorted(half_turns, key=abs):
        if count % 2 in parities:
            yield path(top_tilt * (-1) ** count, twist + count * np.pi)
            if count and turns:
                yield from _with_waves_of_tilt(path(top_tilt * (-1) ** count, twist + count * np.pi), y)
    if 1 in parities:
        for last_tilt in (top_tilt + np.pi, top_tilt - np.pi):
            if abs(last_tilt - tilt) <= np.pi + 1e-6:
                yield path(last_tilt, twist)


def _plate_angles(equations: Equations) -> tuple[float, float, float]:
    """The tilt on the first anchored plate and on the last, and the twist between them."""
    plates = _uniform_plates(equations)
    (tilt, azimuth), (top_tilt, top_azimuth) = (plate.angles or (0, 0) for plate in (plates[0], plates[-1]))
    return tilt, top_tilt, top_azimuth - azimuth


def _path(equations: Equations, last_tilt: float, twist: float) -> Array:
    (tilt, azimuth), y = _uniform_plates(equations)[0].angles or (0, 0), equations.space.grid.points[:, 1]
    return director_from_angles(tilt + (last_tilt - tilt) * y, azimuth + twist * y)


def _against_the_pitch(equations: Equations) -> Iterator[Array]:
    """The least twist of the wrong hand, if it is no more wound than the pitch. Its well can be narrow."""
    (_, top_tilt, twist), t0 = _plate_angles(equations), equations.constants["t0"]
    if t0 and abs(twist := twist % np.copysign(2 * np.pi, -t0)) < abs(t0):
        yield _path(equations, top_tilt, twist)


def _with_waves_of_tilt(director: Array, y: Array) -> Iterator[Array]:
    for half_waves in (1, 2, 3):
        yield director + np.outer(np.sin(half_waves * np.pi * y), [0, 0.7, 0])


def _inward(equations: Equations, signs: Signs, screening: float = 0.0) -> Array:
    return extend(equations.space, *equations.walls.directors(signs, equations.walls.anchored), screening)


def _from_walls(equations: Equations, signs: Signs, turns: int) -> Iterator[Array]:
    """The walls' directors carried inward; where they cancel, an escape across them or a defect."""
    director = _inward(equations, signs)
    missing = np.sqrt(np.maximum(0, 1 - (director**2).sum(axis=1)))
    if missing.max() > CANCELLED or turns:
        across = np.eye(3)[2 - (director**2).sum(axis=0)[::-1].round(6).argmin()]
        yield from (director + np.outer(missing, sign * across) for sign in (1, -1))
    yield director


def _helices(equations: Equations, axes: str) -> Iterator[Array]:
    """Helices of the natural pitch in the bulk, blended into the walls' directors."""
    t0, geometry = equations.constants["t0"], equations.values.geometry
    points = equations.space.grid.points * [equations.stretch, 1]
    x, y = (points - (points.min(axis=0) + points.max(axis=0)) / 2).T
    near_walls = _inward(equations, asked_signs(equations)[0], screening=max(2 * abs(t0), 6))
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
