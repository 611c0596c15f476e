"""Where a mesh is too coarse for a state, by a hierarchical estimate (Bank and Smith, 1993).

The residual is tested with a cubic on each side, which quadratic elements lack. Laplace's equation on those
cubics then gives the amplitudes that the order parameter would have in them.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bifurc_lc._types import Array
from bifurc_lc.fem.assembly import Patch, mapped_basis
from bifurc_lc.fem.space import Space
from bifurc_lc.mesh.elements import Reference
from bifurc_lc.mesh.forest import Forest, depths_of

TOLERATED = 0.015  # in an order parameter of size one: the mesh then hardly holds a front
AIMED = TOLERATED / 2  # on a new mesh, so that it lasts for some steps
DEEPEST = 5  # halvings of a cell: what needs more is a singularity
EDGE_ZONE = 0.5  # thicknesses: as far as the mesh is graded for the edge of a strip
SINGULAR_RINGS = 3  # of cells round a singularity: beyond them, its error is tolerable
WASTEFUL = 1.3  # times the cells that are needed


def importance(forest: Forest, singularities: Array) -> Array:
    """How much each cell's error counts.

    It counts little round a strip's edge, where the field holds a state fast. It does not count round these
    singular points, where each halving would add to the energy, and unequal meshes would misorder states.
    """
    root, inside = forest.root, ~forest.outside[forest.leaves[:, 0]]
    weights = np.ones((np.count_nonzero(inside), 1))
    if root.tips is not None:
        edges = root.cell_points[root.tips >= 0, root.tips[root.tips >= 0]]  # on a seam, at both its ends
        gaps = np.linalg.norm(forest.positions(root.reference.nodes[-1:])[inside] - edges, axis=-1)
        weights = np.minimum(1, gaps.min(axis=1, keepdims=True) / EDGE_ZONE) ** 2
    if len(singularities):
        is_near = np.zeros(len(root.cells), dtype=bool)
        is_near[root.locate(singularities)[0]] = True
        for _ in range(SINGULAR_RINGS):
            is_near[:] = np.isin(root.cells, root.cells[is_near]).any(axis=1)
        weights[is_near[forest.leaves[inside, 0]]] = 0
    return weights


def serves(forest: Forest, errors: Array, deepest: int = DEEPEST) -> bool:
    """Whether the mesh on which a state has these errors is fine enough for it, and not wastefully fine."""
    depths = forest.depths[: len(errors)]
    needed = (2.0 ** (_depths_for(forest, errors, deepest) - forest.depths).sum(axis=1))[: len(errors)].sum()
    return not ((errors > TOLERATED) & (depths < deepest)).any() and len(errors) < WASTEFUL * needed


def is_exhausted(forest: Forest, errors: Array, deepest: int = DEEPEST) -> bool:
    """Whether a cell that may not be halved again still has too large an error."""
    return bool(((errors > TOLERATED) & (forest.depths[: len(errors)] >= deepest)).any())


def adapted(forest: Forest, errors: Array, deepest: int = DEEPEST) -> Forest:
    return forest.grown(depths_of(forest, _depths_for(forest, errors, deepest)))


def _depths_for(forest: Forest, errors: Array, deepest: int) -> Array:
    """The depths that bring each error to the aim: a halving divides it by eight. None changes by much."""
    changes = np.clip(np.ceil(np.log2(errors / AIMED + 1e-300) / 3), -1, 2).astype(int)
    depths = np.clip(forest.depths[: len(errors)] + changes, 0, deepest)
    return np.pad(depths, [(0, len(forest.leaves) - len(errors)), (0, 0)])


def cell_errors(problem: Any, u: Array) -> Array:
    """The largest error of the order parameter in each cell, along each of its axes."""
    space, reference = problem.placed, problem.space.grid.reference
    cubics, solve = _cubics_on(space, problem.stretch)
    multipliers = space.multipliers(u)[0] if len(space.anchors) else None
    shares, _ = problem.form(problem.density).gradient(space.nodal(u), multipliers, cubics.basis)
    forces = np.zeros((cubics.nodes.max() + 1, space.components))
    np.add.at(forces, cubics.nodes, shares[..., : space.components])
    errors = np.linalg.norm(solve(forces), axis=1)[cubics.nodes] / problem.stiffness
    # Cells far smaller than a front is wide lie at the edge of a strip, where an error moves nothing.
    if space.whole.tips is not None or problem.warp:
        areas = cubics.weights.sum(axis=1)[:, None] * problem.stretch
        errors *= np.sqrt(np.minimum(1, areas * (problem.drive / problem.stiffness + np.pi**2) / 2))
    if reference.dimension == 1:
        return errors
    if reference.is_triangle:
        return errors.max(axis=1, keepdims=True).repeat(2, axis=1)
    return np.column_stack([errors[:, reference.side_axes == axis].max(axis=1) for axis in (0, 1)])


def _cubics(reference: Reference, points: Array) -> Array:
    """One for each side, with extremes of ±1 there; as (points, sides). A layer's cell is its own side."""
    if reference.dimension == 1:
        return 108**0.5 * points * (1 - points) * (2 * points - 1)
    a, b = points.T
    linear = np.array(
        [1 - a - b, a, b] if reference.is_triangle else [(1 - a) * (1 - b), a * (1 - b), a * b, (1 - a) * b]
    )
    p, q = linear[reference.sides[:, 0]], linear[reference.sides[:, 1]]
    return (108**0.5 * p * q * (q - p) / (1 if reference.is_triangle else (p + q) ** 2)).T


@lru_cache(maxsize=4)
def _cubics_on(space: Space, stretch: float) -> tuple[Patch, Callable[[Array], Array]]:
    """The cubics of the sides that two cells share whole, and the solver of Laplace's equation on them."""
    grid, reference, step = space.grid, space.grid.reference, 1e-20
    points, axes = reference.quadrature[0], np.eye(reference.dimension)
    slopes = np.stack([_cubics(reference, points + 1j * step * e).imag / step for e in axes], axis=1)
    basis, weights = mapped_basis(grid, _cubics(reference, points), slopes)
    basis, weights = (np.broadcast_to(a, (len(grid.cells), *a.shape[1:])) for a in (basis, weights))
    if reference.dimension == 1:
        cubics = Patch(np.arange(len(grid.cells))[:, None], basis, weights)
        stiffnesses = cubics.stiffnesses()[:, 0]
        return cubics, lambda forces: forces / stiffnesses
    ends = grid.cells[:, reference.sides]
    _, numbers, counts = np.unique(ends[..., 2], return_inverse=True, return_counts=True)
    numbers = numbers.reshape(len(ends), -1)
    basis = basis * (np.sign(ends[..., 1] - ends[..., 0]) * (counts[numbers] == 2))[:, None, None]
    scaled = Patch(numbers, basis * np.array([1, 1 / stretch, 1])[:, None], weights * stretch)
    rows, columns = np.broadcast_arrays(numbers[:, :, None], numbers[:, None])
    matrix = sparse.coo_array((scaled.stiffnesses().ravel(), (rows.ravel(), columns.ravel())))
    return Patch(numbers, basis, weights), splu(
        (matrix + sparse.diags_array(1.0 * (counts < 2))).tocsc()
    ).solve
