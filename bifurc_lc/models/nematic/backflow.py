"""Backflow: the friction of a turning director in a layer, eased by the flow that it drives.

Without inertia the shear stress σ is the same across a layer, so the shear rate is s = η⁻¹ (σ − Cᵀṅ). The
plates are at rest, so s has no mean, and that sets σ. What is left of the dissipation is
∫ ṅ·(γ1 − C η⁻¹ Cᵀ) ṅ + σ·(∫ η⁻¹) σ: a block at each point, and a term of rank two.
"""

from typing import TYPE_CHECKING

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.fem.friction import NodalFriction
from bifurc_lc.mesh.outline import unit
from bifurc_lc.physics.leslie import Leslie

if TYPE_CHECKING:
    from bifurc_lc.models.nematic.equations import Equations


def with_backflow(equations: "Equations", u: Array, still: NodalFriction, leslie: Leslie) -> NodalFriction:
    """The friction at `u`, from that in a fluid which is `still`."""
    space, per_viscosity = equations.space, 1 / equations.scales.eigenvalue
    director = unit(equations.axes_of(space.order(u)))
    coupling, viscosity = leslie.in_shear(director)
    coupling = equations.turned(space.order(u), director, coupling)
    (a, b), (_, d) = viscosity.transpose(1, 2, 0)
    fluidity = (np.array([[d, -b], [-b, a]]) / (a * d - b * b)).transpose(2, 0, 1)
    shearing = coupling @ fluidity * space.order(equations.mass)[..., None]
    blocks = still.blocks.copy()
    count = space.components
    blocks[: len(coupling), :count, :count] -= per_viscosity * shearing @ coupling.transpose(0, 2, 1)
    root = np.linalg.cholesky(np.linalg.inv(np.tensordot(equations.placed.node_areas, fluidity, 1)))
    columns = np.zeros((2, space.size))
    space.order(columns)[:] = np.sqrt(per_viscosity) * (shearing @ root).transpose(2, 0, 1)
    return NodalFriction(still.drag, blocks, columns)
