"""Discrete symmetries: reflections and turns that may map the states of a cell onto each other."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.fem.lagrangian import Lagrangian
from bifurc_lc.models.nematic.equations import Equations

NEARLY_KEPT = 0.7  # how far a map may move a wall's director and still give a useful guess


@dataclass(frozen=True)
class Mirror:
    """An orthogonal map of the plane, what it does to the director, and whether the field reverses."""

    plane: tuple[float, float, float, float]
    director: tuple[float, ...]
    reverses_field: bool
    shift: float = 0.0  # along a periodic x, after the map: it takes one edge of a strip to another

    def image(self, equations: Equations, u: Array) -> Array:
        """The mapped state, with the overall sign that suits the walls; their values are not imposed."""
        space, walls, image = equations.space, equations.walls, self._moved(equations, u)
        equations.orient(image, partial(self._moved, equations))
        if self.reverses_field and space.has_potential:
            shares, potential = walls.electrodes[1], space.potential(image)
            potential[:] = (walls.voltage * (shares.min() + shares.max()) if len(shares) else 0.0) - potential
        return image

    def _moved(self, equations: Equations, u: Array) -> Array:
        stays = self.plane == (1, 0, 0, 1) and not self.shift
        image = u.copy() if stays else equations.hierarchy.moved(equations.level, self.plane, self.shift)(u)
        order = equations.space.order(image)
        order[:] = order @ equations.representation(np.reshape(self.director, (3, 3))).T
        return image


def candidate_mirrors(equations: Equations) -> Iterator[Mirror]:
    geometry, walls = equations.values.geometry, equations.values.walls
    is_layer = geometry.shape == "layer"
    frames = [np.eye(3)]
    azimuths = [wall.angles[1] for wall in walls.values() if wall.angles]
    if is_layer and azimuths and abs(np.sin(2 * np.mean(azimuths))) > 1e-9:
        c, s = np.cos(np.mean(azimuths)), np.sin(np.mean(azimuths))
        frames.append(np.array([[c, 0, s], [0, 1, 0], [-s, 0, c]]))
    swaps = [np.eye(3)]
    if not is_layer and not geometry.periodic and abs(equations.hierarchy.plan.aspect - 1) < 1e-3:
        swaps.append(np.eye(3)[[1, 0, 2]])
    polarities = (False, True) if equations.space.has_potential else (False,)
    for frame, swap, signs, reverses in product(frames, swaps, product((1, -1), repeat=3), polarities):
        matrix = swap @ frame @ np.diag(signs) @ frame.T
        plane = np.diag([1.0, signs[1]]) if is_layer else matrix[:2, :2]
        a, b, c, d = plane.ravel().tolist()
        for shift in _shifts(equations, a < 0):
            if shift or not np.allclose(matrix, np.eye(3)):
                yield Mirror((a, b, c, d), tuple(matrix.ravel().tolist()), reverses, shift)


def _shifts(equations: Equations, is_reflected: bool) -> list[float]:
    """Those that take the edges of a periodic cell's strips onto each other, or one period onto the next."""
    plan, geometry = equations.hierarchy.plan, equations.values.geometry
    if not ((grading := plan.grading) and grading.is_singular and geometry.periodic):
        return [0.0, plan.aspect / 2][: geometry.periods if geometry.has_plates else 1]
    widths = np.array([band.stop - band.start for band in grading.columns])
    mapped = widths[::-1] if is_reflected else widths
    return [band.start for k, band in enumerate(grading.columns) if np.allclose(np.roll(mapped, k), widths)]


def generic_state(equations: Equations) -> Array:
    """A state with no symmetry of its own, on which to try those of the cell."""
    space, u = equations.space, np.random.default_rng(0).uniform(-1, 1, equations.space.size)
    u[space.fixed.size : space.primal_size].reshape(-1, space.block)[:, : space.components] = 0
    return equations.impose(u)


def keeps_energy(equations: Equations, u: Array, image: Array) -> bool:
    if np.abs(equations.impose(image) - image).max() > 1e-9:
        return False
    # Without any isotropic term that a model adds, whose size would hide a slight asymmetry.
    before, after = (Lagrangian.energy(equations, state) for state in (u, image))
    return abs(after - before) < 1e-12 * abs(before) + 1e-11


def sort_mirrors(samples: Sequence[Equations]) -> tuple[tuple[Mirror, ...], tuple[Mirror, ...]]:
    """The maps that are exact symmetries at every sample, and others that nearly keep the walls."""
    states = [generic_state(equations) for equations in samples]
    exact, near = [], []
    for mirror in candidate_mirrors(samples[0]):
        images = [mirror.image(equations, u) for equations, u in zip(samples, states, strict=True)]
        if all(map(keeps_energy, samples, states, images)):
            exact.append(mirror)
        elif any(map(_nearly_keeps_walls, samples, images)):
            near.append(mirror)
    return tuple(exact), tuple(near)


def _nearly_keeps_walls(equations: Equations, image: Array) -> bool:
    space, change = equations.space, np.abs(equations.impose(image) - image)
    keeps_field = not space.has_potential or space.potential(change).max() <= 0.1 * abs(
        equations.walls.voltage
    )
    return bool(np.linalg.norm(space.order(change), axis=1).max() < NEARLY_KEPT and keeps_field)
