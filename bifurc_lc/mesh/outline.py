"""The sides on a mesh's outline: which wall each belongs to, and which way it faces."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from bifurc_lc._types import Array
from bifurc_lc.mesh import elements
from bifurc_lc.mesh.grid import Grid, point_tree
from bifurc_lc.mesh.placement import Warp

CORNER_ANGLE = np.radians(35)  # a circle of eleven sides is still smooth
BLUNT_ANGLE = np.radians(85)  # short of a right angle, where neither sign is the nearer


@dataclass(frozen=True, eq=False)
class Outline:
    """One entry for each side in `Grid.boundary`. A piece is a smooth stretch between corners.

    `normals` and `tangents` are given at each side's nodes, with the sign that anchoring uses.
    """

    nodes: Array
    points: Array
    names: Array
    pieces: Array
    normals: Array
    tangents: Array

    def nearest(self, points: Array, toward: Array | None = None) -> tuple[Array, Array]:
        """The nearest side and the basis values there. At a corner, the side that lies `toward` wins."""
        probes = points if toward is None else points + 1e-3 * (toward - points)
        _, sides = point_tree(self.points[:, 2]).query(probes, k=min(8, len(self.points)))
        start, chord = self.points[sides, 0], self.points[sides, 1] - self.points[sides, 0]

        def fraction(of: Array) -> Array:
            return np.clip(((of[:, None] - start) * chord).sum(-1) / (chord**2).sum(-1), 0, 1)

        gaps = start + fraction(probes)[..., None] * chord - probes[:, None]
        best = np.arange(len(points)), (gaps**2).sum(-1).argmin(axis=1)
        return sides[best], elements.line().values(fraction(points)[best][:, None])


def unit(vectors: Array) -> Array:
    """Vectors scaled to length one; those of no length stay zero."""
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.where(length > 1e-9, vectors / np.maximum(length, 1e-9), 0.0)


def quarter_turn(vectors: Array) -> Array:
    return np.stack([-vectors[..., 1], vectors[..., 0]], axis=-1)


def box_outline(grid: Grid) -> Outline:
    nodes, points = grid.boundary
    x, y = points[:, -1].T
    pieces = np.select([y < 1e-9, y > 1 - 1e-9, x < 1e-9], [0, 1, 2], 3)
    normals = np.broadcast_to(np.where(pieces[:, None] < 2, [0.0, 1.0], [1.0, 0.0])[:, None], points.shape)
    names = np.array(["bottom", "top", "left", "right"])[pieces]
    return Outline(nodes, points, names, pieces, normals, normals[..., ::-1])


def warped_outline(box: Outline, warp: Warp) -> Outline:
    """A rectangle's, moved, with the directions on its plates following their relief."""
    points, tangents = warp.forward(box.points), box.tangents.copy()
    for plate, slopes in enumerate(warp.slopes(points[..., 0])):
        tangents[box.pieces == plate, :, 1] = slopes[box.pieces == plate]
    normals = np.where(box.pieces[:, None, None] < 2, quarter_turn(unit(tangents)), box.normals)
    return replace(box, points=points, normals=normals, tangents=unit(tangents))


def ellipse_outline(grid: Grid, aspect: float) -> Outline:
    nodes, points = grid.boundary
    normals = unit(points / [aspect**2, 1])
    names, pieces = np.full(len(nodes), "wall"), np.zeros(len(nodes), dtype=int)
    return Outline(nodes, points, names, pieces, normals, quarter_turn(normals))


def following_sides(nodes: Array) -> Array:
    """For each side, the one that starts where it ends."""
    starting_at = np.zeros(nodes.max() + 1, dtype=int)
    starting_at[nodes[:, 0]] = np.arange(len(nodes))
    return starting_at[nodes[:, 1]]


def traced_outline(grid: Grid, names: Array) -> Outline:
    """The outline of an imported mesh, with directions smoothed across every joint that is no corner."""
    nodes, points = grid.boundary
    tangents = unit(elements.line().gradients(elements.line().nodes)[:, 0] @ points)
    following = following_sides(nodes)
    smooth = np.nonzero((tangents[:, 1] * tangents[following, 0]).sum(-1) > np.cos(CORNER_ANGLE))[0]
    mean = unit(tangents[smooth, 1] + tangents[following[smooth], 0])
    tangents[smooth, 1] = tangents[following[smooth], 0] = mean
    pieces, normals = _stretches(smooth, following), -quarter_turn(tangents)
    # One sign serves a wall across its blunt corners, so that it does not matter where those split it.
    is_blunt = (tangents[:, 1] * tangents[following, 0]).sum(-1) > np.cos(BLUNT_ANGLE)
    stretches = _stretches(
        np.union1d(smooth, np.flatnonzero(is_blunt & (names == names[following]))), following
    )
    for stretch in np.unique(stretches):
        sides = stretches == stretch
        chord = (points[sides, 1] - points[sides, 0]).sum(axis=0)
        if np.abs(chord).max() > 1e-9:
            tangents[sides] *= _leading_sign(chord)
            normals[sides] *= _leading_sign(-quarter_turn(chord))
    return Outline(nodes, points, names, pieces, normals, tangents)


def _stretches(joined: Array, following: Array) -> Array:
    """A number for each side, the same along those that are `joined` to the ones that follow them."""
    from scipy.sparse.csgraph import connected_components

    joints = sparse.coo_array(
        (np.ones(len(joined)), (joined, following[joined])), shape=(len(following),) * 2
    )
    return connected_components(joints, directed=False)[1]


def _leading_sign(vector: Array) -> float:
    return float(np.sign(vector[np.abs(vector).argmax()]))


def inherited_outline(grid: Grid, parent: Outline) -> Outline:
    """The outline of another mesh of the same shape."""
    nodes, points = grid.boundary
    sides, values = parent.nearest(points.reshape(-1, 2), np.repeat(points[:, 2], 3, axis=0))
    normals, tangents = (
        unit(np.einsum("pk,pkd->pd", values, directions[sides])).reshape(points.shape)
        for directions in (parent.normals, parent.tangents)
    )
    return Outline(nodes, points, parent.names[sides[2::3]], parent.pieces[sides[2::3]], normals, tangents)
