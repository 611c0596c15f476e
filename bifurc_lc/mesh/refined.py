"""The meshes of a plan that is refined in places."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from bifurc_lc.mesh.forest import Forest, depths_of
from bifurc_lc.mesh.grid import Grid
from bifurc_lc.mesh.outline import Outline, box_outline, ellipse_outline, inherited_outline
from bifurc_lc.mesh.plan import MeshPlan
from bifurc_lc.mesh.shapes import mesh_at, refined_layer
from bifurc_lc.mesh.surroundings import Surroundings

_root_mesh = lru_cache(maxsize=4)(mesh_at)


@lru_cache(maxsize=64)
def forest_at(plan: MeshPlan, level: int) -> Forest:
    """A level that has no refinement of its own takes the pattern of the one below."""
    grid, _, around = _root_mesh(replace(plan, refinements=()), level)
    roots = (around.whole, around.regions >= 0) if around else (grid, np.zeros(len(grid.cells), dtype=bool))
    if level < len(plan.refinements) or not level:
        return Forest.of(*roots, *plan.refinements[level : level + 1])
    below = forest_at(plan, level - 1)
    return Forest.of(*roots).grown(depths_of(below, below.depths, shares_roots=False))


def refined_mesh_at(plan: MeshPlan, level: int) -> tuple[Grid, Outline, Surroundings | None]:
    if plan.shape == "layer":
        forest = forest_at(plan, level)
        ends = forest.positions(forest.root.reference.nodes[:2])[~forest.outside[forest.leaves[:, 0]]]
        return refined_layer(plan, level, np.append(np.sort(ends[..., 1].min(axis=1)), 1.0))
    liquid, outline, around = _root_mesh(replace(plan, refinements=()), level)
    grid, around = forest_at(plan, level).meshes(liquid, around)
    if plan.mesh is not None:
        return grid, inherited_outline(grid, outline), around
    return grid, ellipse_outline(grid, plan.aspect) if plan.shape == "ellipse" else box_outline(grid), around
