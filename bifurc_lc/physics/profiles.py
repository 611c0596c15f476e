"""The director along the lines of nodes that run from plate to plate."""

from math import pi

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.physics.values import azimuth_of

VERTICAL = 2e-3  # a director with less than this in the plane of the plates has no azimuth


def in_rows(points: Array, director: Array) -> tuple[Array, Array]:
    """The points and the director of a layer or rectangle, by row from the bottom and by column."""
    columns = 1 + int(np.argmax(np.diff(points[:, 0]) <= 0))
    return points.reshape(-1, columns, 2), director.reshape(-1, columns, 3)


def profile_angles(director: Array, vertical: float = VERTICAL) -> tuple[Array, Array]:
    """Tilt and azimuth along a line, both continuous: through the vertical, the tilt carries on past π/2."""
    places = np.arange(len(director))
    leans = np.hypot(director[:, 0], director[:, 2]) > vertical
    azimuth = np.zeros(len(director))
    if leans.any():
        known = np.unwrap(azimuth_of(director[leans]), period=pi)
        known += 2 * pi * (known[0] < 1e-6 - pi)  # −π and π differ only by rounding
        azimuth = np.interp(places, places[leans], known)
    level = director[:, 0] * np.cos(azimuth) - director[:, 2] * np.sin(azimuth)
    return np.unwrap(np.arctan2(director[:, 1], level)), np.where(leans, azimuth, np.nan)
