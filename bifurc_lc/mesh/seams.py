"""Periodic meshes: which stretches of the outline are translates of each other, and joining them."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.mesh.grid import Grid, point_tree
from bifurc_lc.mesh.msh_format import Link
from bifurc_lc.physics.values import MeshData, Seam

MATCHING = 1e-6  # of the mesh's extent: Gmsh's geometrical tolerance, and files written to few digits


def other_map(points: Array, links: list[Link]) -> str | None:
    """What to call the first map between curves that is no translation."""
    for link in links:
        if link.dimension != 1:
            continue
        linear = link.affine[:3, :3]
        if linear.size and not np.allclose(linear, np.eye(3), atol=MATCHING):
            if not np.allclose(linear @ linear.T, np.eye(3), atol=MATCHING):
                return "a scaling or a shear"
            return "a rotation" if np.linalg.det(linear) > 0 else "a reflection"
        shifts = points[link.pairs[:, 0]] - points[link.pairs[:, 1]]
        if np.abs(shifts - shifts[:1]).max(initial=0) > MATCHING * np.ptp(points):
            return "a rotation, a reflection or a scaling"
    return None


def find_seams(points: Array, outline: Array, links: list[Link]) -> tuple[Seam, ...]:
    """One for each translation that takes edges of the outline to edges that face them."""
    pairs = np.concatenate([np.zeros((0, 2), dtype=int), *(link.pairs for link in links)])
    pairs = np.concatenate([pairs, pairs[:, ::-1]])
    shifts, tolerance = points[pairs[:, 0]] - points[pairs[:, 1]], MATCHING * np.ptp(points, axis=0).max()
    candidates: list[Array] = []
    for link in links:
        for shift in points[link.pairs[:1, 0]] - points[link.pairs[:1, 1]]:
            shift = shift * np.sign(shift[np.abs(shift).argmax()])
            if all(np.abs(shift - known).max() > tolerance for known in candidates):
                candidates.append(shift)
    seams, known_edges = [], set(map(tuple, outline.tolist()))
    for shift in candidates:
        image_of, moved = np.full(len(points), -1), pairs[np.abs(shifts - shift).max(axis=1) <= tolerance]
        image_of[moved[:, 1]] = moved[:, 0]
        images = image_of[outline[:, ::-1]]
        faces = np.array([tuple(edge) in known_edges for edge in images.tolist()])
        if faces.any():
            seams.append(Seam(np.where(np.abs(shift) > tolerance, shift, 0.0), outline[faces], images[faces]))
    return tuple(seams)


def joined(grid: Grid, seams: list[tuple[Array, Array, Array]]) -> Grid | None:
    """Each seam is a shift, and masks of the boundary's sides and of their images. None if they differ."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    pairs, nodes = [], grid.boundary[0]
    for shift, sides, image_sides in seams:
        originals, images = np.unique(nodes[sides]), np.unique(nodes[image_sides])
        gaps, nearest = point_tree(grid.points[images]).query(grid.points[originals] + shift)
        if len(originals) != len(images) or gaps.max() > 10 * MATCHING * np.ptp(grid.points, axis=0).max():
            return None
        pairs.append([originals, images[nearest]])
    ends = np.hstack(pairs)
    same = connected_components(coo_array((np.ones(ends.shape[1]), ends), (len(grid.points),) * 2))[1]
    kept, number = np.unique(np.unique(same, return_index=True)[1][same], return_inverse=True)
    return replace(grid, cells=number[grid.cells].astype(np.int32), points=grid.points[kept])


@lru_cache(maxsize=2)
def with_copy(mesh: MeshData, seam: int) -> MeshData:
    """The mesh with a copy of itself joined on across one of its seams."""
    shift, edges, images = mesh.seams[seam]
    copy = np.full(len(mesh.points), -1)
    copy[edges[:, ::-1]] = images
    is_new = copy < 0
    copy[is_new] = len(mesh.points) + np.arange(is_new.sum())

    def both(vertices: Array) -> Array:
        return np.concatenate([vertices, copy[vertices]])

    seams = [Seam(other.shift, both(other.edges), both(other.images)) for other in mesh.seams]
    seams[seam] = Seam(2 * shift, edges, copy[images])
    inside = set(map(tuple, np.concatenate([images, copy[edges]]).tolist()))
    whole = mesh.whole
    if whole:
        whole = with_copy(whole, next(i for i, s in enumerate(whole.seams) if np.array_equal(s.shift, shift)))
    return replace(
        mesh,
        points=np.concatenate([mesh.points, mesh.points[is_new] + shift]),
        cells=both(mesh.cells),
        midsides=None if mesh.midsides is None else np.concatenate([mesh.midsides, mesh.midsides + shift]),
        boundaries={name: both(own) for name, own in mesh.boundaries.items()},
        outline=np.array([edge for edge in both(mesh.outline).tolist() if tuple(edge) not in inside]),
        regions={name: np.append(own, own + len(mesh.cells)) for name, own in mesh.regions.items()},
        seams=tuple(seams),
        curves={name: both(own) for name, own in mesh.curves.items()},
        whole=whole,
    )
