"""The potential with the director held still, and the capacitance."""

import numpy as np
from scipy.sparse.linalg import spsolve

from bifurc_lc._types import Array
from bifurc_lc.models.nematic.equations import Equations

LOW_VOLTAGE = 1e-3  # below it, a state's own potential has too few digits to be scaled up


def potential_per_volt(equations: Equations, u: Array) -> Array:
    """At every node, with the electrodes at their shares and no flexoelectric charge."""
    space, data = equations.space, equations.space.zero_blocks()
    equations.form(type(equations).dielectric).add_hessian(space.nodal(u), space.sparsity.cell_blocks, data)
    matrix = space.scalar_matrix(
        data[:, -1] + (equations.dielectrics.hessian if equations.dielectrics else 0)
    )
    potential, free = np.zeros(len(space.whole.points)), space.free_potentials
    potential[equations.walls.electrodes[0]] = equations.walls.electrodes[1]
    potential[free] = spsolve(matrix[free][:, free].tocsc(), -(matrix @ potential)[free], "MMD_AT_PLUS_A")
    return potential


def capacitance(equations: Equations, u: Array) -> float | None:
    """2 W / ΔV², of the field's energy W and the largest voltage between electrodes.

    The director is held still, as for a bridge at a high frequency. With two potentials, this is Q / ΔV.
    """
    space, material, walls = equations.space, equations.values.material, equations.walls
    span = float(np.ptp(walls.electrodes[1])) if len(walls.electrodes[1]) else 0.0
    if not span:
        return None
    if abs(walls.voltage) > LOW_VOLTAGE and not (material.e1 or material.e3):
        potential = space.potential(u) / walls.voltage
    else:
        potential = potential_per_volt(equations, u)
    nodal = np.column_stack([space.order(u), potential[: len(space.fixed)]])
    stored = -equations.form(type(equations).dielectric).integral(nodal)
    if equations.dielectrics:
        stored -= float(equations.dielectrics.energies(potential).sum())
    return 2 * stored / span**2 * equations.scales.capacitance
