"""The symmetries that a cell is tested to have, and what they do to its states."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bifurc_lc._tolerances import SINGULAR
from bifurc_lc._types import Array
from bifurc_lc.models.nematic.equations import Equations
from bifurc_lc.models.nematic.mirrors import Mirror
from bifurc_lc.models.nematic.orbits import Motion, Spin, Unrefined

LARGEST_ERROR = 0.06  # beyond it, distinct states would pass for copies


@dataclass(frozen=True)
class Symmetries:
    exact: tuple[Mirror, ...] = ()
    near: tuple[Mirror, ...] = ()
    motions: tuple[Motion, ...] = ()
    is_extruded: bool = False  # states that do not vary along x are solved as a layer's


@dataclass(frozen=True)
class Symmetry:
    """Those symmetries, on one mesh at one parameter point."""

    equations: Equations
    of_cell: Symmetries

    @property
    def count(self) -> int:
        return len(self.of_cell.exact)

    def image(self, u: Array, number: int) -> Array:
        return self.equations.admit(self.of_cell.exact[number].image(self.equations, u))

    def moved_images(self, u: Array) -> list[Array]:
        """One image for each way in which the symmetries move the mesh."""
        numbers = {(mirror.plane, mirror.shift): i for i, mirror in enumerate(self.of_cell.exact)}
        return [self.image(u, i) for move, i in numbers.items() if move != ((1, 0, 0, 1), 0)]

    def near_images(self, u: Array) -> list[Array]:
        return [self.equations.admit(mirror.image(self.equations, u)) for mirror in self.of_cell.near]

    def neutral_modes(self, u: Array) -> Array:
        equations, order = self.equations, self.equations.space.order(u)
        # The mesh holds the core of a defect fast, so only a motion that it keeps exactly is free then.
        free = [m for m in self._motions if isinstance(m, Spin) or equations.manifold.roughness(u) < SINGULAR]
        moving = [velocity for motion in free if (velocity := motion.velocity(equations, order)) is not None]
        modes = np.zeros((len(moving), len(u)))
        equations.space.order(modes)[:] = np.reshape(moving, (len(moving), *order.shape))
        return modes

    def nearest_copies(self, u: Array, others: Array) -> Array:
        equations, order = self.equations, self.equations.space.order
        if not self.of_cell.motions and len(equations.copy_signs) == 1:
            return others
        copies = []
        for sign in equations.copy_signs:
            moved = sign * order(others)
            for motion in self._motions:
                moved = motion.align(equations, order(u), moved)
            copies.append(others.copy())
            order(copies[-1])[:] = moved
        if len(copies) == 1:
            return copies[0]
        same, opposite = ((copy - u) ** 2 @ equations.mass for copy in copies)
        return np.where((same <= opposite)[:, None], *copies)

    def error(self, u: Array) -> float:
        order = self.equations.space.order(u)
        return min(LARGEST_ERROR, sum(m.symmetry_error(self.equations, order) for m in self._motions))

    @property
    def _motions(self) -> Sequence[Motion | Unrefined]:
        motions = self.of_cell.motions
        if not motions or (plain := self.equations.unrefined) is self.equations:
            return motions
        return [m if isinstance(m, Spin) and not m.only_if_uniform else Unrefined(m, plain) for m in motions]
