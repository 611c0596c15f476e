"""The traits of one state, in the field's words. Angles here are in degrees.

A texture maps each trait to its size: an angle for `TWIST`, `UNIFORM_TILT` and `WOUND`, a sign for `TILTED`,
`TURNED` and `ESCAPED`, and otherwise zero. Textures are stored in run.json.
"""

from math import ceil, floor

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.physics.profiles import in_rows, profile_angles
from bifurc_lc.physics.values import PLATES, CellValues, Wall, director_from_angles, tilt_of

Texture = dict[str, float]
TWIST, UNIFORM_TILT, WOUND = "twist", "uniform tilt", "splay and bend"
TILTED, TURNED, ESCAPED, PERIODIC = "tilted", "turned", "escaped", "periodic"
UNIFORM, NEARLY_UNIFORM, DISTORTED = "uniform", "nearly uniform", "distorted"

SLIGHT = 0.2  # degrees: a smaller distortion is not named
SAME_DIRECTOR = np.sin(np.radians(SLIGHT))
UPRIGHT = 1e-5  # a node with less than this in the plane of the plates has an azimuth of rounding
ROUNDING = 1e-4  # of a director that is uniform, beside a bifurcation
CORE = 0.5  # a shorter director is in the core of a defect, and has no direction
MINOR = 0.3  # of the largest distortion: a lesser one is not named beside it
HOMEOTROPIC = 0.9  # n · y at a plate that counts as homeotropic; and n · z in an escaped core
SWIRL = 0.2  # of the larger of the radial and circling components: with less, the pattern is pure
WELL = 20.0  # degrees: smaller turns across a well do not count, which weak walls need
HARMONIC = 1e-3  # of the strongest one's power: a weaker harmonic does not break a period
MOST_COLUMNS = 16


def texture_of(
    points: Array, director: Array, cell: CellValues, twist: float | None = None, has_defect: bool = False
) -> Texture:
    """Name the traits of the director at these nodes. `twist` is the state's `total_twist`, if known."""
    lengths = np.linalg.norm(director, axis=1, keepdims=True)
    director, is_open = director / np.where(lengths < CORE, np.inf, lengths), _is_open(cell)
    if (spread := _spread(director, director[0])) < SAME_DIRECTOR:
        return _uniform(director[0], is_open) if spread < ROUNDING else {NEARLY_UNIFORM: 0.0}
    rows = in_rows(points, director) if is_open else None
    if rows and _spread(rows[1], rows[1][:, :1]) < SAME_DIRECTOR:
        traits = _between_plates(*rows, 1, cell, twist)
    elif rows and cell.is_patterned:
        traits = _between_plates(*rows, MOST_COLUMNS, cell, twist)
    elif rows and cell.geometry.periodic:
        traits = _periodic(*rows, cell, twist)
    else:
        traits = _confined(points, director, cell)
    # Where walls meet at a corner, every state has that singularity.
    if has_defect and (cell.geometry.shape == "ellipse" or cell.geometry.periodic):
        traits["with a defect"] = 0.0
    return {word: round(float(size), 2) for word, size in traits.items()}


def strength_label(strength: float | None) -> str:
    """That of a defect, such as "+½"; "twist" for a line that has none."""
    if strength is None:
        return "twist"
    whole, half = divmod(round(2 * abs(strength)), 2)
    return f"{'+' if strength > 0 else '−'}{whole or ''}{'½' * half}"


def _is_open(cell: CellValues) -> bool:
    """Whether it has plates, and no side walls that anchor the director."""
    sides = (cell.walls.get(side) for side in ("left", "right"))
    return cell.geometry.has_plates and not any(wall and wall.director is not None for wall in sides)


def _spread(director: Array, reference: Array) -> float:
    """The largest difference from the reference, with n and −n alike."""
    return float(np.minimum(*(np.abs(director + sign * reference).max(axis=-1) for sign in (1, -1))).max())


def _axis(director: Array) -> str:
    return next((axis for axis, n in zip("xyz", director, strict=True) if abs(n) > 1 - ROUNDING), "")


def _uniform(director: Array, has_plates: bool) -> Texture:
    if has_plates:
        return {UNIFORM_TILT: round(abs(float(np.degrees(tilt_of(director)))), 2)}
    return {f"{UNIFORM} along {axis}" if (axis := _axis(director)) else UNIFORM: 0.0}


def _is_homeotropic(wall: Wall | None, director: Array) -> bool:
    """Whether a plate prefers its normal. One with no uniform easy axis is judged by the director on it."""
    if wall and wall.director == "normal":
        return True
    upright = np.sin(wall.angles[0]) if wall and wall.angles else np.abs(director[:, 1]).mean()
    return bool(abs(upright) > HOMEOTROPIC)


def _plates_without_azimuth(director: Array, cell: CellValues) -> int:
    """How many plates are homeotropic, or have had their director pulled upright."""
    return sum(
        _is_homeotropic(cell.walls.get(plate), row) or bool(np.hypot(row[:, 0], row[:, 2]).min() < UPRIGHT)
        for plate, row in zip(PLATES, director[[0, -1]], strict=True)
    )


def _profiles(points: Array, director: Array, most: int) -> tuple[Array, Array, Array]:
    """By column: the share of the way up, the tilt and the azimuth."""
    shares, tilts, azimuths = [], [], []
    for column in range(0, director.shape[1], ceil(director.shape[1] / most)):
        y, (tilt, azimuth) = points[:, column, 1], profile_angles(director[:, column], UPRIGHT)
        known = np.isfinite(azimuth)
        shares.append((y - y[0]) / (y[-1] - y[0]))
        tilts.append(tilt)
        azimuths.append(np.interp(y, y[known], azimuth[known]) if known.any() else np.zeros(len(y)))
    # A column that leans the other way, or is stored as −n, has its tilt measured like the first.
    starts = np.array(azimuths)[:, :1]
    mean = np.angle(np.exp(2j * (starts - starts[0])).mean()) / 2 + starts[0]
    alike = np.where(np.cos(starts - mean) < 0, np.pi - np.array(tilts), tilts)
    alike -= np.pi * np.round((alike[:, :1] - alike[0, 0]) / np.pi)
    return np.array(shares), np.degrees(alike), np.degrees(azimuths)


def _departure(shares: Array, angles: Array) -> tuple[float, float]:
    """From the straight line between the plates: the largest size, and its side from −1 to 1."""
    off = angles - angles[:, :1] - shares * (angles[:, -1:] - angles[:, :1])
    up, down = off.max(), -off.min()
    size = max(up, down)
    return size, (up - down) / size if size > SLIGHT else 0.0


def _between_plates(
    points: Array, director: Array, columns: int, cell: CellValues, total_twist: float | None
) -> Texture:
    shares, tilts, azimuths = _profiles(points, director, columns)
    own_twist = float((azimuths[:, -1] - azimuths[:, 0]).mean())
    twist = own_twist if total_twist is None else np.degrees(total_twist)
    blind = _plates_without_azimuth(director, cell)
    if columns == 1 and not blind and abs(twist - own_twist) > 90:  # it turns round the normal, not over it
        tilts = np.degrees(tilt_of(director[:, :1])).T
    (tilting, up), (turning, left) = _departure(shares, tilts), _departure(shares, azimuths)
    traits: Texture = {}
    if not blind and abs(twist) > max(SLIGHT, MINOR * turning):
        traits[TWIST] = twist
    traits |= (shape := _splay_or_bend(*tilts[:, [0, -1]].mean(axis=0)))
    is_turned = TWIST not in traits and not blind and turning > max(SLIGHT, MINOR * tilting)
    if is_turned:
        traits |= {TURNED: np.sign(left)} if abs(left) > 1 - MINOR else {"twisted both ways": 0.0}
    if blind == 1 and columns == 1 and np.ptp(azimuths) > SLIGHT:
        traits["twisted"] = 0.0
    if blind == len(PLATES) and not shape:
        leaning = _leaning(tilts, up) if len(tilts) == 1 else _leaning_along_x(director, up, cell)
        if leaning:
            return {leaning: 0.0}
    if tilting > max(SLIGHT, MINOR * turning * is_turned):
        traits |= _tilting(tilts, up, shape, is_alone=not traits)
    return traits or {"tilted more at one plate" if np.ptp(tilts.mean(axis=0)) > SLIGHT else DISTORTED: 0.0}


def _leaning(tilts: Array, up: float) -> str:
    """How the bulk leans from the normal of homeotropic plates; empty if it is the more upright."""
    leaning = np.cos(np.radians(tilts))
    plate, bulk = leaning[0, 0], leaning.mean()
    if abs(plate) > UPRIGHT and plate * bulk < 0:
        return "tilted past the normal"
    return "tilted from the normal" * bool(np.abs(leaning).max() > abs(plate) + UPRIGHT)


def _leaning_along_x(director: Array, up: float, cell: CellValues) -> str:
    """How a pattern leans from the normal of homeotropic plates, by the way that each column does."""
    ways = (director[..., ::2] @ [1, 1j]).mean(axis=0) * np.sign(director[0, :, 1])
    if np.abs(ways.imag).max() < max(MINOR * np.abs(ways).max(), SAME_DIRECTOR):
        return "fanned about the normal" if abs(up) < MINOR else "tilted from the normal"
    turns = np.angle(np.roll(ways, -1) * ways.conj())
    if cell.geometry.periodic and np.abs(ways).min() > UPRIGHT and abs(turns.sum()) > np.pi:
        return "tilted with an azimuth that turns along x"
    is_one_way = np.ptp(ways.imag) < (1 + MINOR) * np.abs(ways.imag).max()
    return "tilted along z" if is_one_way else "tilted both ways along z"


def _tilting(tilts: Array, up: float, shape: Texture, is_alone: bool) -> Texture:
    """How the tilt in the bulk departs from that at the plates."""
    plates = tilts[:, [0, -1]]
    if "splay" in shape:  # it is steeper than one plate or the other anyway, so the centre decides
        centre = tilts[:, tilts.shape[1] // 2].mean()
        return {TILTED: np.sign(centre)} if np.sign(centre) * (centre - plates.mean()) > SLIGHT else {}
    if shape:
        return {}
    if abs(up) <= 1 - MINOR:
        return {"tilted up and down": 0.0}
    if (np.sign(up) * tilts).max() > np.abs(plates).max():
        return {TILTED: np.sign(up)}
    is_flatter = is_alone and up * plates.mean() < 0
    return {"flatter in the bulk": 0.0} if is_flatter else {}


def _splay_or_bend(bottom: float, top: float) -> Texture:
    """By what the director passes between these tilts: the plane of the plates, their normal, or both."""
    low, high = sorted((bottom, top))
    if 45 < high - low < 135 and abs(np.sin(np.radians([low, high]))).max() > HOMEOTROPIC:
        return {"hybrid": 0.0}
    passed = {quarter % 2 for quarter in range(ceil((low + SLIGHT) / 90), floor((high - SLIGHT) / 90) + 1)}
    if len(passed) == 2:
        return {WOUND: high - low}
    return {("splay", "bend")[passed.pop()]: 0.0} if passed else {}


def _periodic(points: Array, director: Array, cell: CellValues, total_twist: float | None) -> Texture:
    """The periods are those of n n, which is the same for −n."""
    order = director[..., :, None] * director[..., None, :]
    power = (np.abs(np.fft.rfft(order, axis=1)[:, 1:]) ** 2).sum(axis=(0, 2, 3))
    periods = np.gcd.reduce(1 + np.flatnonzero(power >= HARMONIC * power.max()))
    periods, rest = divmod(int(periods), cell.geometry.periods)  # within the width as written
    traits = {PERIODIC + f" ({periods} periods)" * (periods > 1 and not rest): 0.0}
    plates, tilts = director[[0, -1]], np.abs(director[..., 1])
    if tilts[[0, -1]].max() < ROUNDING and _spread(plates, plates[:, :1]) > SAME_DIRECTOR:
        traits["flat" if tilts.max() < ROUNDING else "buckled"] = 0.0
    azimuths = _profiles(points, director, MOST_COLUMNS)[2]
    twists = azimuths[:, -1] - azimuths[:, 0]
    twist = twists.mean() if total_twist is None else np.degrees(total_twist)
    is_alike = np.abs(twists - twist).max() < min(45, abs(twist))  # from column to column
    if is_alike and abs(twist) > SLIGHT and not _plates_without_azimuth(director, cell):
        traits[TWIST] = twist
    return traits


def _confined(points: Array, director: Array, cell: CellValues) -> Texture:
    along_z = director[:, 2]
    up, down = along_z.max(), -along_z.min()
    axes = [
        _axis(director_from_angles(*wall.angles)) if wall.angles else ""
        for wall in cell.walls.values()
        if wall.director is not None
    ]
    if len({*axes}) == 1 and axes[0] and not cell.material.t0:
        return {_turned_from(axes[0], director): 0.0}
    pattern = _in_plane(points, director, cell)
    if max(up, down) < SAME_DIRECTOR:
        return {pattern or "in the plane": 0.0}
    if np.abs(along_z).min() > HOMEOTROPIC:
        return {"nearly along z": 0.0}
    if cell.material.t0:
        return {"twisted": 0.0}
    traits = {pattern: 0.0} if pattern not in ("", "radial") else {}
    if "z" in axes or max(up, down) <= HOMEOTROPIC:  # what a wall holds along z has not escaped
        return traits | {"tilted out of the plane": 0.0}
    if min(up, down) > HOMEOTROPIC:  # across a seam, that may be one escape stored as n and as −n
        return {"escaped in places" if cell.geometry.periodic else "escaped both ways": 0.0}
    return traits | {ESCAPED: np.sign(up - down)}


def _turned_from(axis: str, director: Array) -> str:
    """Where the director goes from the one axis that every wall prefers."""
    sizes = dict(zip("xyz", np.abs(director).max(axis=0), strict=True))
    del sizes[axis]
    towards = [other for other, size in sizes.items() if size > MINOR * max(sizes.values())]
    return f"turned from {axis} towards {' and '.join(towards)}"


def _in_plane(points: Array, director: Array, cell: CellValues) -> str:
    """The usual name, if it has one, for the director's pattern in the plane of a well or a capillary."""
    if cell.geometry.shape == "rectangle":
        director = in_rows(points, director)[1]
        lines = director[len(director) // 2], director[:, director.shape[1] // 2]
        if min(np.hypot(*line[:, :2].T).min() for line in lines) < MINOR:
            return ""
        across, up = (np.degrees(np.unwrap(np.arctan2(line[:, 1], line[:, 0]))) for line in lines)
        if abs((across[0] - up[0] + 90) % 180 - 90) < WELL:  # neighbouring walls must pull it apart
            return ""
        least, most = sorted(abs(angles[-1] - angles[0]) for angles in (across, up))
        return "" if least > WELL or most > 180 + WELL else "diagonal" if most < WELL else "rotated"
    place = (points - (points.min(axis=0) + points.max(axis=0)) / 2) @ [1, 1j]
    turned = (director[:, :2] @ [1, 1j]) * np.exp(-1j * np.angle(place))
    radial, around = np.abs(turned.real).mean(), np.abs(turned.imag).mean()
    if min(radial, around) < SWIRL * max(radial, around):
        return "radial" if radial > around else "concentric"
    return "spiral" if abs(turned.mean()) > HOMEOTROPIC * np.abs(turned).mean() else ""
