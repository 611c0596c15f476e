"""A state on a regular grid, in the frame of optical simulators, whose light travels along Z.

(X, Y, Z) = (x, −z, y) is a rotation, so a helix keeps its hand.
"""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.models.nematic.observables import bounds
from bifurc_lc.runs.folder.states import State, discretised

FEWEST_STEPS, MOST_STEPS = 64, 1024  # across the thickness
MOST_COLUMNS = 2048
UNIFORM_STEPS = 4  # along a direction in which nothing varies


@dataclass(frozen=True)
class Voxels:
    """`director` has the shape (Nz, Ny, Nx, 3) and is zero outside the cell. Lengths are (X, Y, Z), in µm."""

    director: Array
    is_inside: Array
    origin: Array
    spacing: Array


def voxels_of(state: State, micrometre: float, centred: bool) -> Voxels:
    """Samples at the centres of voxels that fill the cell's box, or else at their corners."""
    low, high = bounds(discretised(state)[0])
    counts, steps = _steps(state, high - low)
    x, y = (low[i] + steps[i] * (np.arange(counts[i] + (not centred)) + centred / 2) for i in range(2))
    section = state.director(x[None, :], y[:, None])
    turned = np.nan_to_num(section[..., [0, 2, 1]] * [1, -1, 1])
    depth = UNIFORM_STEPS + (not centred)
    return Voxels(
        turned[:, None].repeat(depth, axis=1),
        np.isfinite(section[:, None, :, 0]).repeat(depth, axis=1),
        np.array([x[0], centred * steps[0] / 2, y[0]]) / micrometre,
        steps[[0, 0, 1]] / micrometre,
    )


def _steps(state: State, size: Array) -> tuple[Array, Array]:
    """The numbers and lengths of steps along x and y: about one for each node, and nearly square."""
    grid = discretised(state)[0].space.grid
    rows = grid.lattice[1] if grid.lattice else round(sqrt(len(grid.cells) * size[1] / size[0]))
    across = int(np.clip(2 * rows, FEWEST_STEPS, MOST_STEPS))
    if grid.reference.dimension == 1:
        return np.array([UNIFORM_STEPS, across]), np.full(2, size[1] / across)
    columns = max(round(across * size[0] / size[1]), 2 * grid.lattice[0] if grid.lattice else UNIFORM_STEPS)
    counts = np.array([min(columns, MOST_COLUMNS), across])
    return counts, size / counts
