"""What a state looks like, in the field's words. Angles here are in degrees."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import ceil, floor

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.physics.profiles import profile_angles
from bifurc_lc.physics.values import CellValues
from bifurc_lc.report.nodes import Nodes

SLIGHT = 0.2  # degrees: a smaller distortion is not named
SAME_DIRECTOR = np.sin(np.radians(SLIGHT))
UPRIGHT = 1e-5  # a node with less than this in the plane of the plates has an azimuth of rounding
LEAST_TWIST = 3.0  # degrees from plate to plate
MINOR = 0.3  # of the largest distortion: a lesser one is not named beside it
HOMEOTROPIC = 0.9  # n · y at a plate that counts as homeotropic; and n · z in an escaped core
SWIRL = 0.2  # of the larger of the radial and circling components: with less, the pattern is pure
WELL = 20.0  # degrees: smaller turns across a well do not count, which weak walls need
MOST_COLUMNS = 16
# The words for the signs +, −, and both.
_SIGNED = {
    "tilted": ("tilted up", "tilted down", "tilted up or down"),
    "turned": ("twisted anticlockwise", "twisted clockwise", "twisted either way"),
    "escaped": ("escaped along +z", "escaped along −z", "escaped along ±z"),
}


@dataclass(frozen=True)
class Trait:
    """A word, or a key of `_SIGNED` with a sign in `size`, or "twist" with its angle."""

    word: str
    size: float = 0.0


Texture = tuple[Trait, ...]


def texture_of(nodes: Nodes, cell: CellValues | None, has_defect: bool) -> Texture:
    """`cell` is None for a layer."""
    director, is_layered = nodes.director, cell is None or _is_open(cell)
    if _is_uniform(director, director[0]):
        return (Trait(f"uniform{_orientation(director[0], is_layered)}"),)
    rows = nodes.in_rows()[1] if is_layered else None
    if rows is not None and _is_uniform(rows, rows[:, :1]):
        traits = list(_between_plates(nodes, 1))
    elif cell and rows is not None and cell.is_patterned:
        traits = list(_between_plates(nodes, MOST_COLUMNS))
    elif cell and rows is not None and cell.geometry.periodic:
        traits = list(_periodic(nodes))
    else:
        assert cell is not None
        traits = list(_confined(nodes, cell))
    # Where walls meet at a corner, every state has that singularity.
    is_named = (
        has_defect and cell is not None and (cell.geometry.shape == "ellipse" or cell.geometry.periodic)
    )
    return (*(traits or [Trait("distorted")]), *[Trait("with a defect")] * is_named)


def in_words(along: Sequence[Texture], images: Sequence[Texture] = ()) -> str:
    """Of states `along` a branch, by the first; `images` are that one's mirror images."""
    words = []
    for trait in along[0]:
        signs = {t.size > 0 for texture in (along[0], *images) for t in texture if t.word == trait.word}
        if trait.word == "twist":
            sizes = sorted(round(abs(t.size)) for texture in along for t in texture if t.word == "twist")
            sign = "±" if len(signs) > 1 else "" if trait.size > 0 else "−"
            words.append("twisted by " + " to ".join(f"{sign}{s}°" for s in sorted({sizes[0], sizes[-1]})))
        elif trait.word in _SIGNED:
            words.append(_SIGNED[trait.word][2 if len(signs) > 1 else int(trait.size < 0)])
        else:
            words.append(trait.word)
    return ", ".join(words)


def _is_open(cell: CellValues) -> bool:
    """Whether it has plates, and no side walls that anchor the director."""
    sides = (cell.walls.get(side) for side in ("left", "right"))
    return cell.geometry.has_plates and not any(wall and wall.director is not None for wall in sides)


def _is_uniform(director: Array, reference: Array) -> bool:
    return bool(np.abs(director - reference).max() < SAME_DIRECTOR)


def _orientation(director: Array, has_plates: bool) -> str:
    if not has_plates:
        return next((f" along {a}" for a, n in zip("xyz", director, strict=True) if abs(n) > 0.9999), "")
    tilt = np.degrees(np.arcsin(min(abs(director[1]), 1.0)))
    return (
        " planar" if tilt < SLIGHT else " homeotropic" if tilt > 90 - SLIGHT else f" at a tilt of {tilt:.0f}°"
    )


def _profiles(nodes: Nodes, most: int) -> tuple[Array, Array, Array]:
    """By column: the share of the way up, the tilt and the azimuth."""
    points, director = nodes.in_rows()
    shares, tilts, azimuths = [], [], []
    for column in range(0, director.shape[1], ceil(director.shape[1] / most)):
        y, (tilt, azimuth) = points[:, column, 1], profile_angles(director[:, column], UPRIGHT)
        known = np.isfinite(azimuth)
        shares.append((y - y[0]) / (y[-1] - y[0]))
        tilts.append(tilt)
        azimuths.append(np.interp(y, y[known], azimuth[known]) if known.any() else np.zeros(len(y)))
    # A column that leans the other way has its tilt measured from the same side as the rest.
    starts = np.array(azimuths)[:, :1]
    is_opposite = np.cos(starts - np.angle(np.exp(2j * starts).mean()) / 2) < 0
    return (
        np.array(shares),
        np.degrees(np.where(is_opposite & (most > 1), np.pi - np.array(tilts), tilts)),
        np.degrees(azimuths),
    )


def _departure(shares: Array, angles: Array) -> tuple[float, float]:
    """From the straight line between the plates: the largest size, and its side from −1 to 1."""
    off = angles - angles[:, :1] - shares * (angles[:, -1:] - angles[:, :1])
    up, down = off.max(), -off.min()
    return max(up, down), (up - down) / max(up, down) if abs(up - down) > SLIGHT else 0.0


def _between_plates(nodes: Nodes, columns: int) -> Iterator[Trait]:
    shares, tilts, azimuths = _profiles(nodes, columns)
    twist = float(np.median(azimuths[:, -1] - azimuths[:, 0]))
    bottom = float(np.degrees(np.angle(np.exp(2j * np.radians(tilts[:, 0])).mean()))) / 2
    shape = _splay_or_bend(bottom, bottom + float((tilts[:, -1] - tilts[:, 0]).mean()))
    (tilting, up), (turning, left) = _departure(shares, tilts), _departure(shares, azimuths)
    is_homeotropic = abs(np.sin(np.radians(bottom))) > HOMEOTROPIC
    is_twisted = abs(twist) > LEAST_TWIST
    is_turned = not is_twisted and not is_homeotropic and turning > max(SLIGHT, MINOR * tilting)
    # A director that only lies flatter than at the plates is not called tilted.
    is_steep = np.abs(tilts).max() > np.abs(tilts[:, [0, -1]]).max() + SLIGHT
    is_tilted = is_steep and tilting > max(SLIGHT, MINOR * turning * is_turned)
    if is_twisted:
        yield Trait("twist", twist)
    if shape:
        yield Trait(shape)
    if is_turned:
        yield Trait("turned", left) if abs(left) > 1 - MINOR else Trait("twisted both ways")
    if is_homeotropic and not shape:
        leaning = np.cos(np.radians(tilts))
        is_reverse = columns == 1 and abs(leaning[0, 0]) > UPRIGHT and leaning[0, 0] * leaning.mean() < 0
        is_fanned = columns > 1 and abs(up) < MINOR
        yield Trait(
            f"{'fanned about' if is_fanned else 'tilted past' if is_reverse else 'tilted from'} the normal"
        )
    elif is_tilted and abs(up) > {"": 1 - MINOR, "splay": MINOR}.get(shape, 1):
        yield Trait("tilted", up)
    elif is_tilted and not shape:
        yield Trait("tilted up and down")
    elif not (shape or is_twisted or is_turned):
        yield Trait("nearly uniform")


def _splay_or_bend(bottom: float, top: float) -> str:
    """By what the director passes between these tilts: the plane of the plates, their normal, or both."""
    low, high = sorted((bottom, top))
    if 45 < high - low < 135 and abs(np.sin(np.radians([low, high]))).max() > HOMEOTROPIC:
        return "hybrid"
    passed = {quarter % 2 for quarter in range(ceil((low + SLIGHT) / 90), floor((high - SLIGHT) / 90) + 1)}
    if len(passed) == 2:
        return f"splay and bend through {high - low:.0f}°"
    return ("splay", "bend")[passed.pop()] if passed else ""


def _periodic(nodes: Nodes) -> Iterator[Trait]:
    power = (np.abs(np.fft.rfft(nodes.in_rows()[1], axis=1)) ** 2).sum(axis=(0, 2))
    periods = 1 + int(power[1:].argmax())
    yield Trait("periodic" + f" ({periods} periods)" * (periods > 1))
    azimuths = _profiles(nodes, MOST_COLUMNS)[2]
    twists = azimuths[:, -1] - azimuths[:, 0]
    if np.ptp(twists) < 90 and abs(twists.mean()) > LEAST_TWIST:  # else it differs from column to column
        yield Trait("twist", float(twists.mean()))


def _confined(nodes: Nodes, cell: CellValues) -> Iterator[Trait]:
    along_z = nodes.director[:, 2]
    up, down = along_z.max(), -along_z.min()
    pattern = _in_plane(nodes, cell)
    if max(up, down) < SAME_DIRECTOR:
        yield Trait(pattern or "in the plane")
    elif np.abs(along_z).min() > HOMEOTROPIC:
        yield Trait("nearly along z")
    elif cell.material.t0 or min(up, down) > HOMEOTROPIC:
        yield Trait("twisted" if cell.material.t0 else "escaped both ways")
    else:
        yield from [Trait(pattern)] * (pattern not in ("", "radial"))
        yield Trait("escaped", up - down) if max(up, down) > HOMEOTROPIC else Trait("tilted out of the plane")


def _in_plane(nodes: Nodes, cell: CellValues) -> str:
    """The usual name, if it has one, for the director's pattern in the plane of a well or a capillary."""
    if cell.geometry.shape == "rectangle":
        director = nodes.in_rows()[1]
        lines = director[len(director) // 2], director[:, director.shape[1] // 2]
        if min(np.hypot(*line[:, :2].T).min() for line in lines) < MINOR:
            return ""
        across, up = (np.degrees(np.unwrap(np.arctan2(line[:, 1], line[:, 0]))) for line in lines)
        if abs((across[0] - up[0] + 90) % 180 - 90) < WELL:  # neighbouring walls must pull it apart
            return ""
        least, most = sorted(abs(angles[-1] - angles[0]) for angles in (across, up))
        return "" if least > WELL or most > 180 + WELL else "diagonal" if most < WELL else "rotated"
    low, high = nodes.points.min(axis=0), nodes.points.max(axis=0)
    place = (nodes.points - (low + high) / 2) @ [1, 1j]
    turned = (nodes.director[:, :2] @ [1, 1j]) * np.exp(-1j * np.angle(place))
    radial, around = np.abs(turned.real).mean(), np.abs(turned.imag).mean()
    if min(radial, around) < SWIRL * max(radial, around):
        return "radial" if radial > around else "concentric"
    return "spiral" if abs(turned.mean()) > HOMEOTROPIC * np.abs(turned).mean() else ""
