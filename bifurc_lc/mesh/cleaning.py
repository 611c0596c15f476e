"""Turns elements as a mesher saved them into a sound mesh. Error messages continue "the mesh FILE ..."."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.errors import InputError
from bifurc_lc.mesh.msh_format import Link
from bifurc_lc.mesh.seams import find_seams, other_map
from bifurc_lc.physics.values import MeshData, Seam

MAX_CELLS = 1_000_000
_COINCIDENT = 1e-10  # of the mesh's extent
_FLAT = 1e-10  # the sine of a corner's angle

Block = tuple[Array, Array]  # the vertex numbers of like cells, and the positions of their mid-sides


def clean_mesh(
    nodes: Array,
    elements: list[Array],
    curves: Mapping[str, Array],
    surfaces: Mapping[str, list[Array]],
    links: list[Link],
) -> MeshData:
    """Each of `elements` lists the corners of its cells, followed by their mid-side nodes if it has them."""
    if sum(map(len, elements)) > MAX_CELLS:
        raise InputError(f"has more than {MAX_CELLS} elements, which is the limit. Use a coarser mesh")
    nodes, axes = _in_plane(nodes, np.concatenate([block.ravel() for block in elements]))
    corners = [block[:, : 3 if block.shape[1] in (3, 6) else 4] for block in elements]
    points, vertex_of = _vertices(nodes, np.unique(np.concatenate([block.ravel() for block in corners])))
    blocks = [
        _counter_clockwise(points, vertex_of[own], _midsides(nodes, own, block[:, own.shape[1] :]))
        for own, block in zip(corners, elements, strict=True)
    ]
    cells, midsides = _of_one_kind(points, blocks)
    _require_sound(points, cells)
    is_curved = any(block.shape[1] > 4 for block in elements)
    outline = _outline_edges(cells)
    curves = {name: vertex_of[edges] for name, edges in curves.items()}
    boundaries = _on_outline(cells, outline, curves)
    regions = {name: _cells_of(cells, [vertex_of[b] for b in parts]) for name, parts in surfaces.items()}
    links = [link._replace(pairs=vertex_of[link.pairs]) for link in links]
    links = [link._replace(pairs=link.pairs[link.pairs.min(axis=1) >= 0]) for link in links]
    periodicity = find_seams(points, outline, links), other_map(points, links)
    shape = points, cells, midsides if is_curved else None
    return MeshData(
        *shape,
        boundaries,
        outline,
        regions,
        *periodicity,
        axes,
        curves=_on_outline(cells, _edges(cells), curves),
    )


def without_regions(mesh: MeshData, names: list[str]) -> MeshData:
    """The rest of a mesh, whose `whole` has these regions, and the curves that are not wholly on the rest."""
    kept = np.setdiff1d(np.arange(len(mesh.cells)), np.concatenate([mesh.regions[name] for name in names]))
    if not len(kept):
        raise InputError("has no liquid crystal left. Its own surface needs no [dielectric] table")
    used, cells = np.unique(mesh.cells[kept], return_inverse=True)
    points, cells = mesh.points[used], cells.reshape(len(kept), -1)
    try:
        _require_sound(points, cells)
    except InputError:
        raise InputError("has its liquid crystal in separate pieces. Keep one") from None
    outline, rim = _outline_edges(cells), _outline_edges(mesh.cells[kept])
    codes = _codes(np.sort(rim), mesh.cells)

    def is_on_rim(edges: Array) -> Array:
        return np.isin(_codes(np.sort(edges), mesh.cells), codes)

    boundaries = {
        name: np.searchsorted(used, edges)
        for name, edges in _on_outline(mesh.cells, rim, mesh.curves).items()
    }
    seams = []
    for shift, edges, images in mesh.seams:
        if (own := is_on_rim(edges) & is_on_rim(images)).any():
            seams.append(Seam(shift, np.searchsorted(used, edges[own]), np.searchsorted(used, images[own])))
    outer = {
        name: edges[~is_on_rim(edges)] for name, edges in mesh.curves.items() if not is_on_rim(edges).all()
    }
    whole = replace(mesh, boundaries={}, regions={name: mesh.regions[name] for name in names}, curves=outer)
    boundaries = dict.fromkeys(outer, outline[:0]) | boundaries
    midsides = None if mesh.midsides is None else mesh.midsides[kept]
    liquid = {"points": points, "cells": cells, "midsides": midsides, "outline": outline}
    return replace(
        mesh, **liquid, boundaries=boundaries, regions={}, seams=tuple(seams), curves={}, whole=whole
    )


def _cells_of(cells: Array, elements: list[Array]) -> Array:
    """The cells that these elements became, whole or split: any three corners tell an element."""
    digits = (cells.max() + 1) ** np.arange(3)
    triples = [block[:, three] for block in elements for three in combinations(range(block.shape[1]), 3)]
    return np.flatnonzero(np.isin(np.sort(cells[:, :3]) @ digits, np.sort(np.concatenate(triples)) @ digits))


def _outline_edges(cells: Array) -> Array:
    """The edges that only one cell has, each directed with the domain on its left."""
    edges = _edges(cells)
    _, first, counts = np.unique(_codes(np.sort(edges), cells), return_index=True, return_counts=True)
    return edges[first[counts == 1]]


def _edges(cells: Array) -> Array:
    return np.stack([cells, np.roll(cells, -1, axis=1)], axis=-1).reshape(-1, 2)


def _codes(edges: Array, cells: Array) -> Array:
    return edges[:, 0] * (cells.max() + 1) + edges[:, 1]


def _in_plane(nodes: Array, used: Array) -> tuple[Array, str]:
    """The two coordinates that vary, and their names."""
    if not (np.abs(nodes[used]) < 1e30).all():
        raise InputError("has coordinates that are not finite numbers")
    extent = np.ptp(nodes[used], axis=0)
    for constant, axes in ((2, "xy"), (1, "xz"), (0, "yz")):
        if extent[constant] <= 1e-8 * extent.max():
            return np.delete(nodes, constant, axis=1), axes
    raise InputError("is three-dimensional, or lies in a slanting plane. Draw the cross-section at z = 0")


def _vertices(nodes: Array, used: Array) -> tuple[Array, Array]:
    """The distinct corner points in the file's order, and each node's number among them (−1 if none)."""
    offsets = nodes[used] - nodes[used].min(axis=0)
    rounded = np.round(offsets / (_COINCIDENT * offsets.max() or 1.0))
    _, first, group = np.unique(rounded @ [1, 1j], return_index=True, return_inverse=True)
    kept, numbers = np.unique(first[group], return_inverse=True)
    vertex_of = np.full(len(nodes), -1, dtype=np.int64)
    vertex_of[used] = numbers
    return nodes[used[kept]], vertex_of


def _midsides(nodes: Array, corners: Array, midside_nodes: Array) -> Array:
    return (
        nodes[midside_nodes] if midside_nodes.size else (nodes[corners] + nodes[np.roll(corners, -1, 1)]) / 2
    )


def _corner_turns(points: Array, cells: Array) -> tuple[Array, Array]:
    """The cross product of the two sides at each corner, and the sine of the angle between them."""
    corners = (points @ [1, 1j])[cells]
    product = (np.roll(corners, -1, axis=1) - corners).conj() * (np.roll(corners, 1, axis=1) - corners)
    return product.imag, product.imag / np.maximum(np.abs(product), 1e-300)


def _counter_clockwise(points: Array, cells: Array, midsides: Array) -> Block:
    clockwise = _corner_turns(points, cells)[0].sum(axis=1) < 0
    cells[clockwise] = np.roll(cells[clockwise, ::-1], 1, axis=1)
    midsides[clockwise] = midsides[clockwise, ::-1]
    return cells, midsides


def _of_one_kind(points: Array, blocks: list[Block]) -> Block:
    """Quadrilaterals if all cells are convex ones, and otherwise triangles."""
    kinds = [
        _distinct(like) for n in (3, 4) if (like := [block for block in blocks if block[0].shape[1] == n])
    ]
    cells = kinds[-1][0]
    if cells.shape[1] == 4 and (len(kinds) == 2 or _corner_turns(points, cells)[1].min() <= _FLAT):
        kinds[-1] = _split(points, *kinds[-1])
    return _distinct(kinds)


def _distinct(blocks: list[Block]) -> Block:
    """Format 2.2 lists an element once for each physical group that it is in."""
    cells, midsides = (np.concatenate(part) for part in zip(*blocks, strict=True))
    first = np.sort(np.unique(np.sort(cells), axis=0, return_index=True)[1])
    return cells[first], midsides[first]


def _split(points: Array, quads: Array, midsides: Array) -> Block:
    """Cuts each quadrilateral from its widest corner, which also mends one that is not convex."""
    corners = (points @ [1, 1j])[quads]
    angles = np.angle((np.roll(corners, -1, 1) - corners).conj() * (np.roll(corners, 1, 1) - corners))
    order = ((angles % (2 * np.pi)).argmax(axis=1)[:, None] + np.arange(4)) % 4
    rows = np.arange(len(quads))[:, None]
    quads, midsides = quads[rows, order], midsides[rows, order]
    midsides = np.concatenate([midsides, points[quads[:, ::2]].mean(axis=1, keepdims=True)], axis=1)
    triangles = np.concatenate([quads[:, [0, 1, 2]], quads[:, [2, 3, 0]]])
    return triangles, np.concatenate([midsides[:, [0, 1, 4]], midsides[:, [2, 3, 4]]])


def _require_sound(points: Array, cells: Array) -> None:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    flat = _corner_turns(points, cells)[1].min(axis=1) <= _FLAT
    if flat.any():
        x, y = points[cells[flat.argmax()]].mean(axis=0)
        raise InputError(f"has a degenerate element, with no area, at x = {x:g}, y = {y:g}. Mesh it again")
    edges = _edges(cells)
    if len(np.unique(_codes(edges, cells))) < len(edges):
        raise InputError("has elements that overlap or are folded over. Mesh it again")
    pieces = connected_components(coo_array((np.ones(len(edges)), edges.T), (len(points),) * 2))[0]
    if pieces > 1:
        raise InputError(
            f"is in {pieces} separate pieces. Join its surfaces (Coherence in Gmsh), or keep one"
        )


def _on_outline(cells: Array, outline: Array, curves: Mapping[str, Array]) -> dict[str, Array]:
    """A curve inside the domain is no boundary, and is left out."""
    codes = _codes(np.sort(outline), cells)
    found = {name: outline[np.isin(codes, _codes(np.sort(edges), cells))] for name, edges in curves.items()}
    return {name: edges for name, edges in found.items() if len(edges)}
