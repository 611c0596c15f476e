"""The twist of a state between plates, from the azimuth along each column of nodes."""

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.fem.peaks import is_negative_lower, peak_of
from bifurc_lc.models.nematic.equations import Equations
from bifurc_lc.physics.values import azimuth_of

UPRIGHT = 1e-6  # a director with less than this in the plane of the plates has no azimuth, to rounding
OVER_THE_TOP = 1e-2  # a step this near a half turn is the director tilting through the vertical
NO_TWIST = 1e-8  # rounding
EQUAL_PEAKS = 1e-4  # relative: the accuracy of the zoom


def twist_of(equations: Equations, u: Array) -> dict[str, float]:
    """`psi_m` and `total_twist`."""
    space, director = equations.space, equations.directors(u)
    assert space.grid.lattice is not None
    if np.abs(director[:, 2]).max() < NO_TWIST:
        return {"psi_m": 0.0, "total_twist": 0.0}
    rows = 2 * space.grid.lattice[1] + 1
    y, columns = space.grid.points[:, 1].reshape(rows, -1), director.reshape(rows, -1, 3)
    azimuths = _continuous(equations, y[:, 0], columns)
    bottom, top = (_plates_own(equations, plate, azimuths[-plate]) for plate in (0, 1))
    departures = np.where(_leans(columns), azimuths - bottom - y * (top - bottom), 0.0).ravel()
    widths = equations.placed.node_areas.reshape(rows, -1).sum(axis=0)
    if equations.warp and any(equations.warp.relief):
        widths = (
            widths / np.diff(equations.warp.plates(equations.placed.grid.points[: len(widths), 0]), axis=0)[0]
        )
    total = float((azimuths[-1] - azimuths[0]) @ widths / widths.sum())
    return {"psi_m": _largest(equations, departures), "total_twist": total if abs(total) > NO_TWIST else 0.0}


def _leans(director: Array) -> Array:
    return np.hypot(director[..., 0], director[..., 2]) > UPRIGHT


def _turns(steps: Array, expected: Array | float = 0.0) -> Array:
    """Steps of the azimuth, each within a half turn of what is expected."""
    turns = (steps - expected + np.pi) % (2 * np.pi) - np.pi
    return np.where(np.pi - np.abs(turns) < OVER_THE_TOP, turns - np.pi * np.sign(turns), turns) + expected


def _continuous(equations: Equations, y: Array, columns: Array) -> Array:
    """The azimuth by row and column. Where the director is upright, chirality turns it by K2 t0 / K3."""
    azimuths, leans, c = azimuth_of(columns), _leans(columns), equations.constants
    # A homeotropic plate takes the limit from within.
    for plate, (near, far) in ((0, (1, 2)), (-1, (-2, -3))):
        limit = azimuths[near] - _turns(azimuths[far] - azimuths[near])
        has_limit = ~leans[plate] & leans[near] & leans[far]
        azimuths[plate], leans[plate] = np.where(has_limit, limit, azimuths[plate]), leans[plate] | has_limit
    rows, each = np.arange(len(y))[:, None], np.arange(leans.shape[1])
    last = np.maximum.accumulate(np.where(leans, rows, leans.argmax(axis=0)), axis=0)
    known, gaps = azimuths[last, each], np.diff(y[last], axis=0) * (np.diff(last, axis=0) > 1)
    turns = _turns(np.diff(known, axis=0), c["K2"] * c["t0"] / c["K3"] * gaps)
    return np.cumsum(np.vstack([known[:1], turns]), axis=0)


def _plates_own(equations: Equations, plate: int, azimuths: Array) -> Array:
    """The easy axis's azimuth nearest to the director's; or the director's, where the plate prefers none."""
    space, walls = equations.space, equations.walls
    sides = (space.outline.pieces == plate) & (walls.strengths[:, 1] > 0)
    if not sides.any():
        return azimuths
    easy = np.zeros((len(azimuths), 3))
    easy[space.outline.nodes[sides] % len(azimuths)] = walls.easy[sides]
    slips = (azimuths - azimuth_of(easy) + np.pi / 2) % np.pi - np.pi / 2
    return azimuths - slips * _leans(easy)


def _largest(equations: Equations, departures: Array) -> float:
    """Of two equal extremes, the one nearer the bottom plate."""
    size = np.abs(departures).max()
    if size < NO_TWIST:
        return 0.0
    peaks = [
        sign
        * peak_of(equations, sign * departures, sign * departures[:, None], lambda at: at[..., 0], zooms=2)
        for sign in (1, -1)
        if (sign * departures).max() > 0.8 * size
    ]
    if len(peaks) > 1 and abs(sum(peaks)) < EQUAL_PEAKS * size:
        return min(peaks) if is_negative_lower(equations, departures) else max(peaks)
    return max(peaks, key=abs)
