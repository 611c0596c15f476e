"""One state, cut loose from its run's folder, and its profiles."""

import numpy as np
import pandas as pd

from bifurc_lc._types import Array
from bifurc_lc.models.nematic.observables import bounds
from bifurc_lc.physics.profiles import profile_angles
from bifurc_lc.report.text.groups import state_words
from bifurc_lc.report.text.stretches import texture_at
from bifurc_lc.runs.folder.results import Results
from bifurc_lc.runs.folder.states import State, discretised

PROFILE_POINTS = 201
TRACED_POINTS = 601  # on which the angles are made continuous


class OneState(Results):
    """A run of one state, held in memory, so that it outlives a temporary folder."""

    def __init__(self, results: Results, number: int) -> None:
        self._state, rows = results.state(number), results.tables["branches"]
        super().__init__(results.folder, results.manifest, {"branches": rows[rows["state"] == number]})
        self.cell, self.number, self.words = results.cell, int(number), state_words(results, number)
        self.textures = {self.number: texture_at(results, number)}

    def state(self, number: int) -> State:
        return self._state


def crowded(low: float, high: float, count: int) -> Array:
    """Points that crowd towards the walls, where strong fields leave thin layers."""
    return low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, count))) / 2


def profiles(state: State, x: float | None, y: Array | None) -> pd.DataFrame:
    """The angles are followed along the whole line, so they do not depend on which points are asked for."""
    low, high = bounds(discretised(state)[0])
    y = crowded(low[1], high[1], PROFILE_POINTS) if y is None else y.ravel()
    line, places = np.unique([*y, *crowded(low[1], high[1], TRACED_POINTS)], return_inverse=True)
    director = state.director((low[0] + high[0]) / 2 if x is None else x, line)
    angles, is_inside = np.full((2, len(line)), np.nan), np.isfinite(director).all(axis=1)
    angles[:, is_inside] = profile_angles(director[is_inside])
    tilt, azimuth = angles[:, places[: len(y)]]
    return pd.DataFrame({"y": y, "tilt": tilt, "azimuth": azimuth})
