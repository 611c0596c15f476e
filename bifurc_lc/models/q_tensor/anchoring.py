"""The tensor that each wall holds or prefers."""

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


def clashes(equations: Equations, easy: Array) -> list[tuple[Array, Array]]:
    """Where two strong sides meet and disagree: the place as each of them has it, and their mean."""
    space = equations.space
    nodes, tensors = space.outline.nodes[space.held_sides, :2].ravel(), easy[space.held_sides, :2]
    order = np.argsort(nodes, stable=True)
    joints = np.flatnonzero(np.diff(nodes[order]) == 0)
    pairs = np.column_stack([order[joints], order[joints + 1]])
    tensors, places = tensors.reshape(len(nodes), easy.shape[-1])[pairs], _held_places(equations)[:, :2]
    is_clash = np.linalg.norm(tensors[:, 0] - tensors[:, 1], axis=-1) > CLASH
    return [*zip(places.reshape(-1, 2)[pairs[is_clash]], tensors[is_clash].mean(axis=1), strict=True)]


def _held_places(equations: Equations) -> Array:
    return equations.walls.outline.points[equations.space.held_sides] * [equations.stretch, 1]


def held_tensors(equations: Equations, core: float) -> tuple[Array, Array]:
    """The nodes of the strong walls and their tensors.

    A jump would have infinite energy. So towards a clash each wall passes to the mean of the two, as
    exp(−distance / `core`).
    """
    easy, places = easy_tensors(equations), _held_places(equations)
    own = easy[equations.space.held_sides]
    pulls, weights = np.zeros_like(own), np.zeros((*own.shape[:2], 1))
    for ends, mean in clashes(equations, easy):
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
