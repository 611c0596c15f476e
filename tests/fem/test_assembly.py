import numpy as np
import pytest
import skfem
from scipy import sparse
from scipy.spatial import KDTree
from skfem.helpers import dot

RICH = """
units = "scaled"
[material]
K1 = 1.1
K2 = 0.6
K3 = 1.7
K24 = 0.3
t0 = 1.5
eps_perp = 4
eps_a = 3
e1 = 0.4
e3 = -0.7
chi_a = 0.5
[geometry]
{geometry}
[field]
V = 0.8
B = 1.2
B_direction = [1, 2, 3]
[boundary.{first}]
tilt = "20 deg"
anchoring = {{ polar = 3, azimuthal = 1 }}
electrode = "y"
{more}
[solver]
mesh = 4
"""
TOP = '[boundary.top]\ndirector = "normal"'


def whole(problem, u):
    a, b = problem.jacobian(u)
    return sparse.block_array([[a, b.T], [b, None]], format="csr")


@pytest.mark.parametrize(
    ("geometry", "first", "more"),
    [
        ('shape = "layer"\nthickness = 1.3', "bottom", TOP),
        ('shape = "rectangle"\nthickness = 1.3\nwidth = 2', "bottom", TOP),
        ('shape = "rectangle"\nthickness = 1\nperiodic = false', "bottom", TOP),
        ('shape = "ellipse"\nthickness = 1\nwidth = 1.5', "wall", ""),
        ('file = "{meshes}/disc-order2.msh"', "rim", ""),
    ],
)
def test_residual_and_jacobian_are_the_derivatives_of_the_energy(
    family_of, cell_file, meshes, geometry, first, more
):
    text = RICH.format(geometry=geometry.format(meshes=meshes.as_posix()), first=first, more=more)
    problem = family_of(cell_file(text)).at(0.0)
    u, change = np.random.default_rng(1).standard_normal((2, problem.space.size))
    change[problem.space.fixed_entries], h = 0, 1e-5
    slope = (problem.energy(u + h * change) - problem.energy(u - h * change)) / (2 * h)
    assert problem.residual(u) @ change == pytest.approx(slope, rel=1e-7)
    differences = (problem.residual(u + h * change) - problem.residual(u - h * change)) / (2 * h)
    np.testing.assert_allclose(whole(problem, u) @ change, differences, atol=1e-7 * np.abs(differences).max())


def test_fast_assembly_equals_plain_scikit_fem_forms(family_of):
    k1, k2, k3, t0 = 1.0, 3.0, 1.2, 0.8
    problem = family_of("disclination", mesh=3, t0=t0).at(0.0)
    u = np.random.default_rng(2).standard_normal(problem.space.size)
    mesh = skfem.MeshQuad.init_tensor(*[np.linspace(0, 1, 4)] * 2)
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementQuad2(), 3), intorder=5)
    cells = basis.with_element(skfem.ElementQuad0())
    grid = problem.space.grid
    ours = 3 * KDTree(grid.points).query(basis.doflocs.T)[1] + np.arange(basis.N) % 3
    our_cells = problem.space.primal_size + KDTree(grid.cell_points[:, -1]).query(cells.doflocs.T)[1]

    def div(v):
        return v.grad[0, 0] + v.grad[1, 1]

    def curl(v):
        return np.array([v.grad[2, 1], -v.grad[2, 0], v.grad[1, 0] - v.grad[0, 1]])

    def twist(a, b):
        return dot(a, curl(b)) + dot(b, curl(a))

    @skfem.LinearForm
    def first(v, w):
        chirality = (k2 - k3) * dot(w.n, curl(w.n)) + k2 * t0
        return (
            k1 * div(w.n) * div(v)
            + k3 * dot(curl(w.n), curl(v))
            + chirality * twist(w.n, v)
            + w.m * dot(w.n, v)
        )

    @skfem.BilinearForm
    def second(d, v, w):
        chirality = (k2 - k3) * dot(w.n, curl(w.n)) + k2 * t0
        linear = k1 * div(d) * div(v) + k3 * dot(curl(d), curl(v)) + w.m * dot(d, v)
        return linear + chirality * twist(d, v) + (k2 - k3) * twist(w.n, d) * twist(w.n, v)

    @skfem.BilinearForm
    def constraint(d, q, w):
        return q * dot(w.n, d)

    state = {"n": basis.interpolate(u[ours]), "m": cells.interpolate(u[our_cells])}
    free = ~np.isin(ours, problem.space.fixed_entries)
    jacobian = whole(problem, u).toarray()
    np.testing.assert_allclose(
        problem.residual(u)[ours[free]], first.assemble(basis, **state)[free], atol=1e-9
    )
    plain = second.assemble(basis, **state).toarray()[np.ix_(free, free)]
    np.testing.assert_allclose(jacobian[np.ix_(ours[free], ours[free])], plain, atol=1e-9)
    rows = constraint.assemble(basis, cells, **state).toarray()[:, free]
    np.testing.assert_allclose(jacobian[np.ix_(our_cells, ours[free])], rows, atol=1e-11)
