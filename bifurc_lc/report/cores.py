"""The cores of a state of the Q-tensor, as the pictures and the page both show them."""

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.runs.folder.states import State, defects_in, discretised

VIEW = 2.2  # core radii from a defect to the edge of its close view


def core_radius(state: State) -> float:
    """Zero if the model has no cores."""
    return discretised(state)[0].values.material.core_radius


def biaxiality(state: State, x: Array, y: Array) -> Array:
    """1 − 6 (tr Q³)² / (tr Q²)³ at these points; NaN outside."""
    q = state.q(x, y)
    square, cube = np.einsum("...ij,...ij", q, q), np.einsum("...ij,...ij", q @ q, q)
    return np.clip(1 - 6 * cube**2 / np.maximum(square**3, 1e-300), 0, 1) * (square > 0)


def close_views(state: State) -> list[tuple[Array, Array]]:
    """The lower left and upper right corners of a square round each defect."""
    places = [np.array([row["x"], row["y"]]) for row in defects_in(state)]
    return [(place - VIEW * core_radius(state), place + VIEW * core_radius(state)) for place in places]
