"""The tensor that each wall holds or prefers."""

from typing import NamedTuple

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.fem.assembly import Form
from bifurc_lc.fem.kernel import kernel_for
from bifurc_lc.mesh.outline import unit
from bifurc_lc.models.nematic.equations import Equations
from bifurc_lc.models.q_tensor.tensors import components, outer
from bifurc_lc.physics import landau

CLASH = 0.01  # radians: walls whose axes differ by less where they meet are taken to agree
GIVEN = ("W", *landau.EASY, "excess_x", "excess_y", "excess_z")


class Clash(NamedTuple):
    """Where two strong sides meet and disagree. Across a periodic seam, its two `places` differ."""

    node: int
    places: Array
    mean: Array


def easy_tensors(equations: Equations) -> Array:
    """At the nodes of each side of the outline."""
    walls = equations.walls
    return _with_written(equations, outer(walls.easy, walls.easy), np.arange(len(walls.easy)), None)


def _with_written(equations: Equations, easy: Array, sides: Array, shapes: Array | None) -> Array:
    """`easy` on these sides, with each Q that the cell file gives: at the nodes, or else at these points."""
    for name, wall in equations.values.walls.items():
        if wall.tensor is not None and (own := equations.space.wall_names[sides] == name).any():
            tensors = equations.walls.pattern_on(wall.tensor, sides[own], shapes)
            easy[own] = components(tensors) / equations.values.material.bulk_order
    return easy


def clashes_of(equations: Equations) -> list[Clash]:
    space = equations.space
    if space.grid.axes != "xy":
        return []
    nodes = space.outline.nodes[space.held_sides, :2].ravel()
    tensors = easy_tensors(equations)[space.held_sides, :2].reshape(len(nodes), space.components)
    places, order = _held_places(equations)[:, :2].reshape(-1, 2), np.argsort(nodes, stable=True)
    joints = np.flatnonzero(np.diff(nodes[order]) == 0)
    first, second = order[joints], order[joints + 1]
    is_clash = np.linalg.norm(tensors[first] - tensors[second], axis=-1) > CLASH
    return [
        Clash(int(nodes[a]), places[[a, b]], (tensors[a] + tensors[b]) / 2)
        for a, b in zip(first[is_clash], second[is_clash], strict=True)
    ]


def _held_places(equations: Equations) -> Array:
    return equations.walls.outline.points[equations.space.held_sides] * [equations.stretch, 1]


def held_tensors(equations: Equations, clashes: list[Clash], core: float) -> tuple[Array, Array]:
    """The nodes of the strong walls and their tensors.

    A jump would have infinite energy. So towards a clash each wall passes to the mean of the two, as
    exp(−distance / `core`).
    """
    easy, places = easy_tensors(equations), _held_places(equations)
    own = easy[equations.space.held_sides]
    pulls, weights = np.zeros_like(own), np.zeros((*own.shape[:2], 1))
    for _, ends, mean in clashes:
        weight = np.exp(-np.linalg.norm(places[:, :, None] - ends, axis=-1).min(axis=2, keepdims=True) / core)
        pulls, weights = pulls + weight * (mean - own), weights + weight
    easy[equations.space.held_sides] += pulls / np.maximum(weights, 1)
    return equations.walls.merge(easy, equations.space.held_sides)[:2]


def anchoring_form(equations: Equations) -> Form:
    """The energy of the sides that are not held."""
    space, (patch, vectors) = equations.space, equations.walls.loose_patch()
    across = vectors.reshape(2, 3, *vectors.shape[1:]).transpose(0, 2, 3, 1)  # polar and azimuthal
    strengths = (across**2).sum(axis=-1, keepdims=True)
    least, axis = strengths.min(axis=0), np.cross(*unit(across))
    easy = _with_written(
        equations, outer(axis, axis), np.flatnonzero(~space.held_sides), patch.basis[:1, :, 0]
    )
    excess = (unit(across) * np.sqrt(np.abs(strengths - least))).sum(axis=0)
    given = np.concatenate([least, easy, excess], axis=-1).transpose(2, 0, 1)
    kernel = kernel_for(landau.anchoring, space.layout, "", space.block, {}, GIVEN)
    return Form(patch, kernel, {"measure": 1.0}, given)
