"""Seeded random starts, from which descent reaches wells that no known state leads to."""

from functools import lru_cache

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.fem.harmonic import extend
from bifurc_lc.fem.space import Space
from bifurc_lc.models.director.equations import DirectorEquations
from bifurc_lc.models.nematic.orbits import Spin

ANGLES = np.array([1.1, 0.8, 0.4])  # radians, of the longest waves: a well lies within a half turn of a seed


def scattered(equations: DirectorEquations, u: Array, number: int) -> Array:
    """`u` with its director turned by a smooth random rotation, which vanishes on the anchored walls."""
    space, random = equations.space, np.random.default_rng(number)
    points = space.grid.points
    x, y = ((points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-300)).T
    across = np.cos(np.pi * np.outer(y, range(len(ANGLES)))) * ANGLES
    rotation = across @ random.standard_normal((len(ANGLES), 3))
    # Between plates most states do not vary along x, and a start that does takes long to find that out.
    is_periodic = space.grid.period is not None
    if space.grid.axes == "xy" and (number % 3 == 2 or not is_periodic):
        for waves in (1, 2):
            phase = np.pi * waves * (1 + is_periodic) * x + random.uniform(0, 2 * np.pi)
            rotation += np.cos(phase)[:, None] * (across @ random.standard_normal((len(ANGLES), 3))) / waves
    if number % 2:  # a tilt that winds with the natural pitch
        rotation = Spin((0.0, 1.0, 0.0)).rotated(rotation, equations.constants["t0"] * points[:, 1:])
    rotation *= _freedom(space, tuple(np.flatnonzero(equations.walls.anchored).tolist()))
    result = u.copy()
    director, angle = space.order(result), np.linalg.norm(rotation, axis=1, keepdims=True)
    ahead = np.cross(rotation, director)
    # Rodrigues' formula
    director += np.sinc(angle / np.pi) * ahead + np.sinc(angle / (2 * np.pi)) ** 2 / 2 * np.cross(
        rotation, ahead
    )
    return equations.settle(result)


@lru_cache(maxsize=2)
def _freedom(space: Space, anchored: tuple[int, ...]) -> Array:
    """Zero on these sides, rising smoothly to one."""
    nodes = np.unique(space.outline.nodes[list(anchored)])
    depth = 1 - extend(space, nodes, np.ones((len(nodes), 1)), screening=1.0)
    return depth / depth.max()
