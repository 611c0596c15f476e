"""The Jacobian of a layer for perturbations that vary in its plane as exp(i (kx x + kz z))."""

from itertools import product

import numpy as np
from scipy import sparse

from bifurc_lc._types import Array
from bifurc_lc.fem.assembly import Form, Patch, basis_pairs
from bifurc_lc.fem.kernel import kernel_for
from bifurc_lc.fem.lagrangian import Lagrangian
from bifurc_lc.fem.space import Space

# The powers of (kx, kz) that the slots (value, ∂x, ∂y, ∂z) bring.
SLOT_POWERS = np.array([(0, 0), (1, 0), (0, 0), (0, 1)])
SINES = 16  # of the potential: enough for the shortest wave that is scanned


def wave_terms(equations: Lagrangian, u: Array) -> dict[tuple[int, int], sparse.bsr_array]:
    """The Hermitian matrices that multiply kxᵃ kzᵇ, by (a, b). The plain Jacobian is the rest."""
    space, cells = equations.space, equations.space.cells
    basis = cells.basis[:, :, [0, 0, 1, 0]]
    uniform = Patch(cells.nodes, basis * np.array([1, 0, 1, 0])[:, None], cells.weights)
    form = Form(
        uniform,
        kernel_for(equations.density, space.layout, "xyz", space.block, equations.constants),
        equations.constants,
    )
    chunks = form.pointwise_hessians(space.nodal(u), space.multipliers(u)[0] if len(space.anchors) else None)
    hessians = np.concatenate([part for _, _, part in chunks]).reshape(
        len(cells.nodes), -1, 4, 4, space.block**2
    )
    factors: dict[tuple[int, int], Array] = {}
    for test, trial in product(range(4), repeat=2):
        along_x, along_z = (SLOT_POWERS[test] + SLOT_POWERS[trial]).tolist()
        phase = (-1j) ** SLOT_POWERS[test].sum() * 1j ** SLOT_POWERS[trial].sum()
        factors.setdefault((along_x, along_z), np.zeros((4, 4, 1), dtype=complex))[test, trial] = phase
    del factors[0, 0]
    terms, pattern = {}, space.sparsity
    for powers, factor in factors.items():
        data = space.zero_blocks(complex)
        local = basis_pairs(basis) @ (hessians * factor).reshape(len(hessians), -1, space.block**2)
        np.add.at(data, pattern.cell_blocks, local)
        if equations.dielectrics and 2 in powers:
            data[:, -1] += equations.dielectrics.wave_hessian
        terms[powers] = space.matrix(data, held=0)
    return terms


def potential_shapes(space: Space) -> Array:
    """The smoothest changes of a layer's potential, and every change on and behind its plates."""
    if not space.has_potential:
        return np.zeros((0, space.size))
    y = space.grid.points[:, 1]
    smooth = [*np.sin(np.pi * np.outer(np.arange(1, SINES + 1), y))]
    smooth += [slope for slope, fixed in zip((1 - y, y), space.fixed[[0, -1], -1], strict=True) if not fixed]
    outside = space.free_potentials[space.free_potentials >= len(y)]
    shapes = np.zeros((len(smooth) + len(outside), space.size))
    space.nodal(shapes)[: len(smooth), :, -1] = smooth
    space.potential(shapes)[len(smooth) + np.arange(len(outside)), outside] = 1
    return shapes
