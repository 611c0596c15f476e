"""A state's director at the nodes of its mesh: enough to name or sketch it, with no mesh to rebuild."""

from dataclasses import dataclass
from math import pi

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.fem.equations import SHORT
from bifurc_lc.mesh.outline import unit
from bifurc_lc.physics.values import azimuth_of
from bifurc_lc.runs.folder.files import state_path
from bifurc_lc.runs.folder.results import Results
from bifurc_lc.runs.folder.states import read_state

VERTICAL = 2e-3  # a director with less than this in the plane of the plates has no azimuth
MOST_SEARCHED = 4000  # nodes: they place a point to about 2% of the cell


@dataclass(frozen=True)
class Nodes:
    """Between plates, the nodes come in rows from the bottom. In a defect's core the director is zero."""

    points: Array
    director: Array

    @classmethod
    def of(cls, results: Results, state: int) -> "Nodes | None":
        """None if the state's file is missing or damaged."""
        data = read_state(state_path(results.folder, state))
        if data is None:
            return None
        director = data.arrays["director"]
        is_in_core = np.linalg.norm(director, axis=1, keepdims=True) < SHORT
        return cls(data.arrays["points"], np.where(is_in_core, 0.0, unit(director)))

    def in_rows(self) -> tuple[Array, Array]:
        """The points and the director of a layer or rectangle, by row and column."""
        columns = 1 + int(np.argmax(np.diff(self.points[:, 0]) <= 0))
        return self.points.reshape(-1, columns, 2), self.director.reshape(-1, columns, 3)

    def nearest(self, places: Array) -> Array:
        """The number of a node near each of these places."""
        some = np.arange(len(self.points))
        if len(some) > MOST_SEARCHED:  # by the golden ratio, since a stride might keep to one column
            some = (np.arange(MOST_SEARCHED) * (5**0.5 - 1) / 2 % 1 * len(some)).astype(int)
        points = self.points[some]
        return some[((points**2).sum(axis=1) - 2 * places @ points.T).argmin(axis=1)]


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
