"""The choices of sign on a cell's walls that are searched."""

from itertools import combinations, islice, product

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.fem.harmonic import extend, laplacian
from bifurc_lc.mesh.outline import BLUNT_ANGLE
from bifurc_lc.models.nematic.equations import Equations

MOST_ASKED = 128  # seven walls; each choice costs a solve
MOST_AUTOMATIC = 32  # every choice on six separate walls; with more, the least distorted
BEAM = 512  # partial choices that are kept while the pieces are added one by one
Signs = tuple[bool, ...]


def asked_signs(equations: Equations) -> list[Signs]:
    """The signs as written, and then with the walls reversed that have `either_sign = true`."""
    walls = equations.walls
    choices = [(False,) if automatic else (False, True) for automatic in walls.is_automatic]
    if walls.sign_is_free and choices and not any(walls.is_automatic):
        choices[0] = (False,)
    return list(islice(product(*choices), MOST_ASKED))


def automatic_signs(equations: Equations) -> list[Signs]:
    """The other choices, the least distorted first, but none that sharpens a blunt corner.

    That would add a defect, whose energy grows with every refinement.
    """
    if not any(equations.walls.is_automatic):
        return []
    distortion, joints = _couplings(equations)
    penalised = distortion - np.abs(distortion).sum() * joints
    signs = np.ones((1, 1))
    for count in range(2, len(distortion) + 1):
        signs = np.vstack([np.pad(signs, [(0, 0), (0, 1)], constant_values=sign) for sign in (1, -1)])
        costs = np.einsum("ci,ij,cj->c", signs, penalised[:count, :count], signs)
        signs = signs[np.argsort(costs, stable=True)[:BEAM]]
    smoothness = np.einsum("ci,ij,cj->c", signs, joints, signs)
    chosen = [tuple((row[1:] < 0).tolist()) for row in signs[smoothness == smoothness.max()]]
    asked = asked_signs(equations)
    if not _fixed_sides(equations).any():  # then opposite choices are one state
        chosen = [choice for choice in chosen if not choice[0]]
    return [choice for choice in chosen if choice not in asked][:MOST_AUTOMATIC]


def _fixed_sides(equations: Equations) -> Array:
    fixed = equations.walls.anchored.copy()
    fixed[np.concatenate(equations.walls.reversible)] = False
    return fixed


def _couplings(equations: Equations) -> tuple[Array, Array]:
    """Two matrices over the sides of fixed sign and then each reversible piece.

    With signs s, the first gives ∫ |∇n|² of the walls' harmonic extension as sᵀ Q s. The second holds ±1
    where two pieces meet with directors that are clearly nearer parallel than opposite, or the reverse.
    """
    space, walls = equations.space, equations.walls
    parts = [np.flatnonzero(_fixed_sides(equations)), *walls.reversible]
    nodes, counts = np.unique(space.outline.nodes[walls.anchored], return_counts=True)
    shares = np.zeros((len(parts), len(space.fixed), 3))
    for share, sides in zip(shares, parts, strict=True):
        np.add.at(share, space.outline.nodes[sides], walls.easy[sides])
    shares = shares[:, nodes] / counts[:, None]
    fields = extend(space, nodes, np.hstack(list(shares)))
    products = (fields.T @ (laplacian(space) @ fields)).reshape(len(parts), 3, len(parts), 3)
    joints = np.zeros((len(parts),) * 2)
    for i, j in combinations(range(len(parts)), 2):
        cosines = 4 * (shares[i] * shares[j]).sum(axis=1)
        joints[i, j] = joints[j, i] = np.sign(cosines[np.abs(cosines) > np.cos(BLUNT_ANGLE)]).sum()
    return np.einsum("icjc->ij", products), joints
