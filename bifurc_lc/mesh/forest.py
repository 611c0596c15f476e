"""Meshes that are refined in places: each cell of a root mesh is halved along any axis, again and again.

A triangle is quartered. The parts keep their root's map, so curved and quarter-point cells stay so. Across a
side the cells differ by at most one halving, and the finer ones' middle nodes there hang on the coarser side.
"""

import zlib
from base64 import b64decode, b64encode
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.mesh.grid import Grid
from bifurc_lc.mesh.surroundings import Surroundings

WHOLE = 2**14  # a root's side, in the whole numbers that place its leaves. Stored meshes depend on it
PER_NODE = (3 * WHOLE + 1) ** 2  # room for every place within a root, in thirds
Depths = Callable[["Forest"], Array]  # for each leaf, how often its root should be halved along each axis


@dataclass(frozen=True, eq=False)
class Forest:
    """Each row of `leaves` has a root cell, a corner within it, and a size along each of its axes.

    A triangle that points the other way has negative sizes. The roots that are `outside` are dielectrics.
    """

    root: Grid
    outside: Array
    leaves: Array

    @classmethod
    def of(cls, root: Grid, outside: Array, text: str = "") -> "Forest":
        """The forest that `as_text` gave this text; with none, the roots alone."""
        uncut = np.repeat([0, WHOLE], root.reference.dimension)
        parts = np.frombuffer(zlib.decompress(b64decode(text)) if text else b"", "<i4")
        parts = parts.reshape(-1, 1 + len(uncut))
        whole = np.setdiff1d(np.arange(len(root.cells)), parts[:, 0])
        leaves = np.column_stack([whole, np.tile(uncut, (len(whole), 1))])
        return cls(root, outside, leaves)._with(np.vstack([leaves, parts]))

    def as_text(self) -> str:
        parts = self.leaves[self.depths.any(axis=1)].astype("<i4")
        return b64encode(zlib.compress(parts.tobytes())).decode() if len(parts) else ""

    @property
    def corners(self) -> Array:
        return self.leaves[:, 1 : 1 + self.root.reference.dimension]

    @property
    def sizes(self) -> Array:
        return self.leaves[:, 1 + self.root.reference.dimension :]

    @cached_property
    def depths(self) -> Array:
        return np.log2(WHOLE / np.abs(self.sizes)).round().astype(int)

    def grown(self, wanted: Depths) -> "Forest":
        """The coarsest forest on these roots that is as deep as is wanted, with no abrupt change of size."""
        forest = Forest.of(self.root, self.outside)
        while (axes := wanted(forest) > forest.depths).any():
            forest = forest._split(axes)
        while self.root.axes == "xy" and (axes := forest._too_coarse()).any():
            forest = forest._split(axes)
        return forest

    def places(self, local: Array) -> tuple[Array, Array]:
        """The roots of these points of each leaf, and where they lie in them."""
        within = (self.corners[:, None] + self.sizes[:, None] * local) / WHOLE
        return np.repeat(self.leaves[:, 0], len(local)), within.reshape(-1, local.shape[1])

    def positions(self, local: Array) -> Array:
        """Where these points of each leaf lie, as (leaves, points, 2)."""
        _, within = self.places(local)
        shapes = self.root.reference.values(within).reshape(len(self.leaves), len(local), -1)
        return shapes @ self.root.cell_points[self.leaves[:, 0]]

    def find(self, roots: Array, within: Array) -> tuple[Array, Array]:
        """The leaf of each of these places, and where it lies in that."""
        is_triangle, margin = self.root.reference.is_triangle, 1e-9
        inside = np.clip(within, margin, 1 - 2 * margin)
        if is_triangle:
            inside = inside / np.maximum(inside.sum(axis=1, keepdims=True) + margin, 1)
        (known, order), leaf = self._by_centre, np.full(len(roots), -1)
        for size in self._distinct_sizes:
            lost = np.flatnonzero(leaf < 0)
            corner, rest = np.divmod(inside[lost] * WHOLE, size)
            is_flipped = is_triangle & (rest.sum(axis=1, keepdims=True) > size[0])
            keys = self._centre_keys(roots[lost], (corner + is_flipped) * size, size * (1 - 2 * is_flipped))
            at = np.minimum(np.searchsorted(known, keys), len(known) - 1)
            is_found = (known[at] == keys) & (np.abs(self.sizes[order[at], 0]) == size[0])
            leaf[lost] = np.where(is_found, order[at], -1)
        return leaf, (within * WHOLE - self.corners[leaf]) / self.sizes[leaf]

    def meshes(self, liquid: Grid, around: Surroundings | None) -> tuple[Grid, Surroundings | None]:
        """The refinement of the liquid crystal's root mesh in a plane, and of what lies round it."""
        cells, owners = self._numbered
        cell_points = self.positions(self.root.reference.nodes)
        points = cell_points.reshape(-1, 2)[np.unique(cells, return_index=True)[1]]
        if self.root.period:
            points[np.abs(points[:, 0] - self.root.period) < 1e-12, 0] = 0
        tips = None if self.root.tips is None else self.root.tips[self.leaves[:, 0]]
        whole = Grid(self.root.reference, cells, points, cell_points, None, self.root.period, None, tips)
        whole = replace(whole, hanging=self._hanging, finder=lambda at: self.find(*self.root.locate(at)))
        if around is None:
            return whole, None
        count = np.count_nonzero(~self.outside[self.leaves[:, 0]])
        nodes, root_of = cells[:count].max() + 1, np.zeros(len(liquid.points), dtype=int)
        root_of[self.root.cells[~self.outside, -1]] = np.flatnonzero(~self.outside)

        def find_in_liquid(at: Array) -> tuple[Array, Array]:
            cell, within = liquid.locate(at)
            return self.find(root_of[liquid.cells[cell, -1]], within)

        grid = replace(whole, cells=cells[:count], points=points[:nodes], cell_points=cell_points[:count])
        grid = replace(grid, hanging=self._hanging[self._hanging[:, 0] < nodes], finder=find_in_liquid)
        electrodes = tuple(np.flatnonzero(np.isin(owners, own)) for own in around.electrodes)
        return grid, Surroundings(whole, around.regions[self.leaves[:, 0]], electrodes)

    def _with(self, leaves: Array) -> "Forest":
        """With these leaves, the liquid crystal's first."""
        return replace(self, leaves=leaves[np.lexsort((*leaves.T[::-1], self.outside[leaves[:, 0]]))])

    def _split(self, axes: Array) -> "Forest":
        leaves, is_triangle = self.leaves, self.root.reference.is_triangle
        if is_triangle:
            parents, half = leaves[axes.any(axis=1)], leaves[axes.any(axis=1), 3:] // 2
            parts = [
                np.column_stack([parents[:, 0], parents[:, 1:3] + half * corner, half * way])
                for corner, way in (((0, 0), 1), ((1, 0), 1), ((0, 1), 1), ((1, 1), -1))
            ]
            return self._with(np.vstack([leaves[~axes.any(axis=1)], *parts]))
        for axis in range(axes.shape[1]):
            leaves, chosen, size = leaves.copy(), axes[:, axis], 1 + axes.shape[1] + axis
            leaves[chosen, size] //= 2
            second = leaves[chosen]
            second[:, 1 + axis] += second[:, size]
            leaves, axes = np.vstack([leaves, second]), np.vstack([axes, axes[chosen]])
        return self._with(leaves)

    def _centre_keys(self, roots: Array, corners: Array, sizes: Array) -> Array:
        """A number for each centre. Only a triangle's middle part shares its parent's."""
        centres = np.rint(3 * (corners + sizes * self.root.reference.nodes[-1])).astype(np.int64)
        return roots.astype(np.int64) * PER_NODE + centres @ [3 * WHOLE + 1, 1][-centres.shape[1] :]

    @cached_property
    def _by_centre(self) -> tuple[Array, Array]:
        keys = self._centre_keys(self.leaves[:, 0], self.corners, self.sizes)
        return np.sort(keys), np.argsort(keys)

    @cached_property
    def _distinct_sizes(self) -> Array:
        return np.unique(np.abs(self.sizes), axis=0)[::-1]

    @cached_property
    def _numbered(self) -> tuple[Array, Array]:
        """Each leaf's nodes; and for each node, the root's node whose vertex, side or inside it lies on."""
        reference, nodes = self.root.reference, self.root.cells[self.leaves[:, 0]].astype(np.int64)
        thirds = (
            np.rint(3 * WHOLE * self.places(reference.nodes)[1]).astype(np.int64).reshape(*nodes.shape, 2)
        )
        keys = nodes[:, -1:] * PER_NODE + thirds @ [3 * WHOLE + 1, 1]
        for side in reference.sides:
            start, end = reference.nodes[side[:2]].astype(int)
            (a, b) = np.moveaxis(thirds - 3 * WHOLE * start, -1, 0)
            (p, q, middle) = nodes[:, side].T[..., None]
            run = np.maximum(np.abs(a), np.abs(b))
            between = middle * PER_NODE + np.where(p < q, run, 3 * WHOLE - run)
            on_side = np.select([run == 0, run == 3 * WHOLE], [p * PER_NODE, q * PER_NODE], between)
            keys = np.where(a * (end - start)[1] == b * (end - start)[0], on_side, keys)
        distinct, first, cells = np.unique(keys, return_index=True, return_inverse=True)
        order = np.argsort(first)
        return np.argsort(order).astype(np.int32)[cells].reshape(keys.shape), distinct[order] // PER_NODE

    @cached_property
    def _halves(self) -> tuple[Array, Array, Array]:
        """Each leaf and side that faces finer ones, with the middles of its halves: −1 if finer still."""
        cells, sides = self._numbered[0].astype(np.int64), self.root.reference.sides
        ends, count = cells[:, sides], cells.max() + 1

        def pair(first: Array, second: Array) -> Array:
            return np.minimum(first, second) * count + np.maximum(first, second)

        pairs, where = np.unique(pair(ends[..., 0], ends[..., 1]), return_index=True)
        leaf, side = np.nonzero(np.isin(ends[..., 2], ends[..., :2]))
        wanted = pair(ends[leaf, side, :2], ends[leaf, side, 2:])
        at = np.minimum(np.searchsorted(pairs, wanted), len(pairs) - 1)
        return leaf, side, np.where(pairs[at] == wanted, ends[..., 2].ravel()[where[at]], -1)

    def _too_coarse(self) -> Array:
        """Along which axes each leaf must be halved. No node of a wall may hang on a dielectric."""
        (leaf, side, halves), cells = self._halves, self._numbered[0]
        is_outside, axes = self.outside[self.leaves[:, 0]], np.zeros((len(cells), 2), dtype=bool)
        is_on_wall = is_outside[leaf] & (halves.max(axis=1, initial=0) <= cells[~is_outside].max())
        chosen = (halves < 0).any(axis=1) | is_on_wall
        axes[leaf[chosen], self.root.reference.side_axes[side[chosen]]] = True
        return axes

    @cached_property
    def _hanging(self) -> Array:
        leaf, side, halves = self._halves
        ends = self._numbered[0][leaf[:, None], self.root.reference.sides[side]]
        return np.vstack([np.column_stack([halves[:, k], ends[:, [k, 2, 1 - k]]]) for k in (0, 1)])


def depths_of(source: Forest, depths: Array, shares_roots: bool = True) -> Depths:
    """What another forest needs, to be as deep as `depths` wherever this one's leaves lie."""
    samples = source.root.reference.samples

    def meetings(forest: Forest, other: Forest) -> Array:
        """The leaves of `other` that each leaf's samples lie in."""
        places = forest.places(samples)
        if not shares_roots:
            places = other.root.locate(forest.positions(samples).reshape(-1, 2))
        return other.find(*places)[0].reshape(-1, len(samples))

    def wanted(forest: Forest) -> Array:
        result = depths[meetings(forest, source)].max(axis=1)
        np.maximum.at(result, meetings(source, forest), depths[:, None])
        return result

    return wanted
