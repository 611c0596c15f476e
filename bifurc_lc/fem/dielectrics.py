"""The energy of the dielectrics round the liquid crystal, −½ ∫ ε |∇φ|²: a constant matrix."""

from copy import copy
from functools import lru_cache

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.fem.assembly import cell_patch
from bifurc_lc.fem.space import Space
from bifurc_lc.mesh.grid import Grid
from bifurc_lc.mesh.placement import Placement

# With no electrode, a capacitor this small to earth fixes the potential's constant. It holds no charge in
# a layer, and unlike a fixed node it leaves a plate insulating for stripes.
EARTH = 1e-6


class Dielectrics:
    """`permittivities` are in units of ε⊥."""

    def __init__(
        self, space: Space, placement: Placement | None, stretch: float, permittivities: tuple[float, ...]
    ) -> None:
        whole, self._space, self._uniform_field = space.whole, space, 0.0
        regions = space.surroundings.regions if space.surroundings else np.zeros(0, dtype=int)
        chosen = np.flatnonzero(regions >= 0)
        self.regions, self._permittivities = regions[chosen], np.array(permittivities)[regions[chosen]]
        points, cell_points = (
            (placement.forward(at) if placement else at) * [stretch, 1]
            for at in (whole.points, whole.cell_points[chosen])
        )
        self.grid = Grid(whole.reference, whole.cells[chosen], points, cell_points, hanging=whole.hanging)
        patch = cell_patch(self.grid)
        self._areas = patch.weights.sum(axis=1)
        self._local = -self._permittivities[:, None, None] * patch.stiffnesses()
        self.hessian = space.summed(space.sparsity.dielectric_blocks, self._local)  # by matrix block
        if space.is_floating:
            self.hessian[space.sparsity.diagonal[0]] -= EARTH

    def under(self, uniform_field: float) -> "Dielectrics":
        """These dielectrics, with a field of this size along the plates of a layer."""
        result = copy(self)
        result._uniform_field = uniform_field
        return result

    def energies(self, potential: Array) -> Array:
        """The energy of each cell."""
        own = self._differences(potential)
        uniform = self._permittivities * self._areas * self._uniform_field**2
        return 0.5 * (np.einsum("ek,ekl,el->e", own, self._local, own, optimize=False) - uniform)

    def densities(self, potential: Array) -> Array:
        return self.energies(potential) / self._areas

    def gradient(self, potential: Array) -> Array:
        shares = self._local @ self._differences(potential)[..., None]
        gradient = np.bincount(self.grid.coupled.ravel(), shares.ravel(), len(potential)).astype(float)
        if self._space.is_floating:
            gradient[0] -= EARTH * potential[0]
        return gradient

    @property
    def wave_hessian(self) -> Array:
        """What a wave along the plates adds for each unit of its squared wavenumber, by matrix block."""
        local = -self._permittivities[:, None, None] * cell_patch(self.grid).masses
        return self._space.summed(self._space.sparsity.dielectric_blocks, local)

    def _differences(self, potential: Array) -> Array:
        """From each cell's centre: a thin cell's large entries then multiply small numbers."""
        own = potential[self.grid.coupled]
        return own - own[:, -1:]


dielectrics_of = lru_cache(maxsize=6)(Dielectrics)
