"""Keeping the order at its bulk value where the thermal energy all but forces that."""

from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.fem.space import Space
from bifurc_lc.mesh.outline import unit
from bifurc_lc.models.q_tensor.anchoring import easy_tensors
from bifurc_lc.models.q_tensor.spokes import spokes_of
from bifurc_lc.models.q_tensor.tensors import gap_of, leading_axes, outer, turn_of

if TYPE_CHECKING:
    from bifurc_lc.models.q_tensor.equations import TensorEquations

ORDERED = 0.5  # a smaller gap between the two largest eigenvalues is that of a core
STIFF = 10  # times a node's elastic stiffness: with more thermal stiffness, its order follows its neighbours
JUMP = 0.5  # between neighbouring nodes: the least that a defect makes if the mesh does not resolve it
SWEEPS = 16  # that fit a core to a new mesh: together they cost about one factorisation
LARGEST = 1.0  # of |q|, which is 0.58 in the bulk. The cubic elastic term has no lower bound far beyond


class Order:
    """The manifold of the Q-tensor. Unlike the director's it is no constraint, but a narrow valley."""

    def __init__(self, equations: "TensorEquations") -> None:
        self._equations, self._space = equations, equations.space

    def retract(self, u: Array, step: Array) -> Array:
        """`u` + `step`, with the part that turns a director made a rotation."""
        result, q = u + step, self._space.order(u)
        director, gap = leading_axes(q), gap_of(q)[:, None]
        turn = turn_of(self._space.order(step), director) / np.maximum(gap, ORDERED)
        turned = unit(director + turn)
        bend = outer(turned, turned) - outer(director, director + 2 * turn)
        self._space.order(result)[:] += gap * (gap > ORDERED) * bend
        return self._equations.admit(result)

    def relax(self, u: Array) -> None:
        """Bring the order of each stiff node to where the forces on it balance. A solution stays as it is.

        A millionth off the valley's floor, a state's stiffness against turning means nothing.
        """
        (nodes, _, _, reach), order = self._stiff, self._space.order(u)
        if not len(nodes):
            return
        director = leading_axes(order[nodes])
        bulk = outer(director, director)
        change = self._response(u, director, bulk)
        if (is_far := np.linalg.norm(change, axis=1) > reach).any():
            order[nodes[is_far]] = bulk[is_far]
            change = self._response(u, director, bulk)
        order[nodes] += change
        self._space.fill(u)

    def _response(self, u: Array, director: Array, bulk: Array) -> Array:
        nodes, scalar, biaxial, _ = self._stiff
        force = -self._space.order(self._equations.residual(u))[nodes]
        force -= 2 * outer(director, turn_of(force, director))
        along = 3 * bulk * np.einsum("na,na->n", force, bulk)[:, None]
        return along / scalar + (force - along) / biaxial

    def smooth(self, u: Array) -> None:
        """Damped Jacobi sweeps, which give a core that is a few cells wide its shape."""
        order, thermal, free = self._space.order(u), self._equations.thermal, ~self._space.fixed[:, 0]
        stiffness = self._elastic + self._equations.wall_stiffnesses
        stiffness = 2 * stiffness + max(thermal.scalar, thermal.biaxial) * self._equations.node_areas
        for _ in range(SWEEPS):
            order[free] -= self._space.order(self._equations.residual(u))[free] / stiffness[free, None]

    @cached_property
    def _elastic(self) -> Array:
        """The most that the elastic energy resists a change of each node alone."""
        equations, c = self._equations, self._equations.constants
        return max(c["K1"], c["K2"], c["K3"]) * _laplacian_diagonal(equations.placed, equations.stretch)

    @cached_property
    def _stiff(self) -> tuple[Array, Array, Array, Array]:
        """Those nodes; their two stiffnesses; and how far the elastic energy could move their order."""
        equations, elastic = self._equations, self._elastic
        areas, thermal = equations.thermal_energy.node_weights, equations.thermal
        share = elastic / np.maximum(min(thermal.scalar, thermal.biaxial) * areas, 1e-300)
        nodes = np.flatnonzero((STIFF * share < 1) & ~self._space.fixed[:, 0])
        own = (elastic + equations.wall_stiffnesses)[nodes, None]
        scalar, biaxial = (own + each * areas[nodes, None] for each in (thermal.scalar, thermal.biaxial))
        return nodes, scalar, biaxial, share[nodes]

    def roughness(self, u: Array) -> float:
        """From the largest change between neighbouring nodes: 1 at a core that lies between them."""
        q, (centres, others) = self._space.order(u), spokes_of(self._space.grid)
        jumps = np.linalg.norm(q[centres] - q[others], axis=1)
        return float(
            min(1.0, jumps[~np.isin(centres, self._cells_at_rough_walls)].max(initial=0) / JUMP) ** 6
        )

    @cached_property
    def _cells_at_rough_walls(self) -> Array:
        """The centres of those along which the easy axis is rough, as at a corner, which holds its core."""
        space, walls = self._space, self._equations.walls
        nodes, easy, _ = walls.merge(easy_tensors(self._equations), walls.anchored)
        sides = space.outline.nodes[walls.anchored]
        easy = easy[np.searchsorted(nodes, sides)]
        rough = sides[np.linalg.norm(easy - easy[:, -1:], axis=-1).max(axis=1) > JUMP / 2]
        return space.grid.cells[np.isin(space.grid.cells, rough).any(axis=1), -1]

    def is_sane(self, u: Array) -> bool:
        return bool(np.linalg.norm(self._space.order(u), axis=1).mean() <= 3 * LARGEST)

    def has_collapsed(self, u: Array) -> bool:
        if self._equations.is_smooth_only and self.roughness(u) >= 1:
            return True
        sizes = np.linalg.norm(self._space.order(u), axis=1)
        return bool(sizes.max() > max(LARGEST, 1.2 * sizes[self._space.fixed[:, 0]].max(initial=0)))


@lru_cache(maxsize=8)
def _laplacian_diagonal(space: Space, stretch: float) -> Array:
    cells = space.cells
    squares = cells.basis[:, :, 1:] ** 2 * np.array([1 / stretch, stretch])[-len(space.grid.axes) :, None]
    shares = np.einsum("eq,eqak->ek", cells.weights, squares)
    return space.sum_over_cells @ np.broadcast_to(shares, cells.nodes.shape).ravel()
