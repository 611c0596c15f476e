import numpy as np
import pytest
import scipy.linalg

from bifurc_lc.solvers.linear import linearisation as linear
from bifurc_lc.solvers.linear.linearisation import Border, Linearisation, Work
from bifurc_lc.solvers.newton import Accuracy
from bifurc_lc.solvers.spectrum import Spectrum

TO_A_MILLIONTH = Accuracy(linear=1e-6)


def mean_iterations(works):
    return [work.krylov_iterations / work.krylov_solves for work in works]


@pytest.mark.parametrize(
    ("cell", "tilt"), [("freedericksz", 1.0), ("tilt-twist", 0.8), ("disclination", 0.0)]
)
def test_krylov_counts_stay_flat_under_refinement(family_of, ladder, cell, tilt):
    works = [Work(), Work(), Work()]
    ladder(family_of(cell, mesh=64), 3, tilt=tilt, accuracy=TO_A_MILLIONTH, works=works)
    counts = mean_iterations(works)
    assert 5 < min(counts) <= max(counts) <= min(min(counts) + 3, 16)
    assert not any(work.last_resorts for work in works)


def test_algebraic_multigrid_counts_grow_mildly_over_sixteen_times_the_unknowns(
    family_of, ladder, cell_file, meshes
):
    text = f'extends = "capillary"\n[geometry]\nshape = "mesh"\nfile = "{(meshes / "disc.msh").as_posix()}"'
    family, works = family_of(cell_file(text), mesh=64), [Work(), Work(), Work()]
    assert [family.at(0.0, level).method for level in range(4)] == ["direct", *["algebraic"] * 3]
    ladder(family, 3, accuracy=TO_A_MILLIONTH, works=works)
    counts = mean_iterations(works)
    assert max(counts) <= min(1.6 * counts[0], 20)


def test_lu_takes_over_from_a_krylov_solve_that_fails_and_says_so(family_of, ladder, monkeypatch):
    family, work = family_of("tilt-twist"), Work()
    u = family.lift(ladder(family, 0, tilt=0.8)[0], 1)
    monkeypatch.setattr(linear, "RESTART", 1)
    linearisation = Linearisation(family.at(0.0, 1), u, work)
    rhs = family.at(0.0, 1).residual(u)
    solution = linearisation.solve(rhs, Border.holding(np.zeros((0, len(u)))), 1e-6)
    assert work.last_resorts == 1
    assert np.linalg.norm(linearisation.multiply(solution) - rhs) < 1e-6 * np.linalg.norm(rhs)


def test_the_spectrum_is_that_of_the_dense_reduced_hessian(family_of, ladder):
    family = family_of("freedericksz", mesh=4, V=3.2)
    problem, (u,) = family.at(0.0), ladder(family, 0)
    linearisation, director = Linearisation(problem, u), np.flatnonzero(problem.mass)
    potential = np.setdiff1d(np.arange(3, linearisation.blocks[0].shape[0], 4), problem.space.fixed_entries)
    a = linearisation.blocks[0].toarray()
    coupling = a[np.ix_(potential, director)]
    hessian = a[np.ix_(director, director)] - coupling.T @ np.linalg.solve(
        a[np.ix_(potential, potential)], coupling
    )
    tangent = scipy.linalg.null_space(linearisation.blocks[1].toarray()[:, director])
    exact = scipy.linalg.eigvalsh(tangent.T @ hessian @ tangent, tangent.T * problem.mass[director] @ tangent)
    spectrum = Spectrum(linearisation)
    assert spectrum.index == (exact < 0).sum() > 4
    assert spectrum.nearest(3, 3).values == pytest.approx(
        exact[spectrum.index - 3 : spectrum.index + 3], rel=1e-5
    )
    assert spectrum.lowest(1).values == pytest.approx(exact[:1], rel=1e-5)


def test_on_a_default_mesh_multigrid_solves_for_minima_and_a_factorisation_for_saddles(family_of):
    cell = {
        "units": "scaled",
        "material": {"K1": 1, "K2": 1, "K3": 1},
        "geometry": {"shape": "ellipse", "thickness": 1},
        "boundary": {"wall": {"director": "normal"}},
    }
    default, given = (family_of(cell, **mesh).at(0.0, 2) for mesh in ({}, {"mesh": 32}))
    u = np.zeros(default.space.size)
    assert (default.for_saddle(u).method, default.method) == ("direct", "geometric")
    assert given.for_saddle(u).method == "geometric"
