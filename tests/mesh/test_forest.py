"""Meshes that are refined in places hold what the mesh beneath them held, and no more seams."""

import numpy as np
import pytest

from bifurc_lc.fem.hierarchy import Transfer
from bifurc_lc.mesh.forest import Forest, depths_of
from bifurc_lc.mesh.refined import forest_at

CELLS = ["in-plane-switching", "grating", "square-well", "capillary", "triangles", "periodic triangles"]


@pytest.fixture(params=CELLS)
def families(request, family_of, meshes):
    """A family, and the same on a mesh in which some cells are halved up to three times."""
    cell, changes = request.param, {"coarse_mesh": 4, "mesh": 8}
    if "triangles" in cell:
        file = meshes / ("periodic-4.1.msh" if "periodic" in cell else "disc-order2.msh")
        walls = {"wall": {"director": [0, 0, 1], "anchoring": 3}}
        cell = {"units": "scaled", "material": {"K1": 1, "K2": 0.6, "K3": 1.4}, "boundary": walls}
        cell["geometry"] = {"shape": "mesh", "file": str(file)}
    family, random = family_of(cell, **changes), np.random.default_rng(0)
    roots = forest_at(family.plan, 0)
    depths = random.integers(0, 4, (len(roots.leaves), 2)) * (random.random((len(roots.leaves), 1)) < 0.15)
    return family, family.on(roots.grown(depths_of(roots, depths)).as_text())


def smooth_state(family):
    problem = family.at(0.0)
    return problem.admit(family.scattered(0.0, family.seeds(0.0, 1)[0], 2))


def test_a_state_keeps_its_values_and_its_cell_its_walls(families):
    plain, refined = families
    u, before, after = smooth_state(plain), plain.at(0.0), refined.at(0.0)
    v = refined.carry(u, "")
    assert len(after.space.whole.hanging) > 0
    assert before.space.nodal(Transfer(after.space, before.space)(v)) == pytest.approx(
        before.space.nodal(u), abs=0.05 if before.space.grid.reference.is_triangle else 1e-7
    )
    areas = [p.placed.cells.weights.sum(axis=1).mean() * len(p.space.grid.cells) for p in (before, after)]
    assert areas[1] == pytest.approx(areas[0], rel=1e-4)
    lengths = [
        np.linalg.norm(np.diff(p.space.outline.points[:, :2], axis=1), axis=-1) for p in (before, after)
    ]
    assert lengths[1].sum() == pytest.approx(lengths[0].sum(), rel=1e-2)


def test_the_equations_are_the_derivatives_of_the_energy_whatever_hanging_nodes_hold(families):
    plain, refined = families
    problem = refined.at(0.0)
    u = problem.admit(refined.carry(smooth_state(plain), ""))
    change = 1e-6 * np.random.default_rng(1).standard_normal(len(u))
    change[problem.space.fixed_entries] = 0
    (a, b), size = problem.jacobian(u), problem.space.primal_size
    slope = (problem.energy(u + change) - problem.energy(u - change)) / 2
    assert slope == pytest.approx(problem.residual(u) @ change, rel=1e-4)
    curvature = (problem.residual(u + change) - problem.residual(u - change)) / 2
    assert curvature[:size] == pytest.approx(a @ change[:size] + change[size:] @ b, abs=1e-9)
    assert problem.energy(problem.admit(u + change)) == pytest.approx(problem.energy(u + change), rel=1e-12)


def test_fields_are_continuous_across_sides_with_hanging_nodes(families):
    space = families[1].at(0.0).space
    grid, values = space.whole, np.random.default_rng(2).standard_normal(len(space.whole.points))
    forest = forest_at(families[1].plan, 0)
    corners = grid.reference.nodes[grid.reference.sides[:, :2]]
    on_sides = 0.3 * corners[:, 0] + 0.7 * corners[:, 1]
    cells = np.repeat(np.arange(len(grid.cells)), len(on_sides))
    own = grid.sampler(cells, np.tile(on_sides, (len(grid.cells), 1))) @ values
    beyond = forest.positions(on_sides + 1e-6 * (on_sides - grid.reference.nodes[-1])).reshape(-1, 2)
    assert grid.sampler(*grid.locate(beyond)) @ values == pytest.approx(own, abs=1e-2)


def test_a_forest_is_rebuilt_from_its_text_and_can_be_cut_back(families):
    forest = forest_at(families[1].plan, 0)
    assert Forest.of(forest.root, forest.outside, forest.as_text()).as_text() == families[1].mesh
    assert forest.grown(depths_of(forest, 0 * forest.depths)).as_text() == ""
