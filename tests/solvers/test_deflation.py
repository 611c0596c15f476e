import numpy as np
import pytest
from scipy import sparse

from bifurc_lc.solvers.deflation import Deflation, deflated_step
from bifurc_lc.solvers.linear.linearisation import Work
from bifurc_lc.solvers.newton import Stepping, deflated_newton


@pytest.mark.parametrize("full_norm", [False, True])
def test_the_rescaled_step_solves_the_dense_rank_one_system(family_of, full_norm):
    family = family_of("freedericksz", shape="layer", mesh=4)
    problem, seed = family.at(0.0), family.seeds(0.0, 1)[0]
    u, *known = (
        problem.admit(seed + 0.2 * noise)
        for noise in np.random.default_rng(3).standard_normal((3, len(seed)))
    )
    deflation = Deflation(known, power=2.0, shift=0.5, full_norm=full_norm)
    free = np.setdiff1d(np.arange(len(u)), problem.space.fixed_entries)

    def deflated(v):
        return (deflation.evaluate(problem, v)[0] * problem.residual(v))[free]

    dense = np.array(
        [(deflated(u + 1e-6 * e) - deflated(u - 1e-6 * e)) / 2e-6 for e in np.eye(len(u))[free]]
    ).T
    a, b = problem.jacobian(u)
    plain = np.linalg.solve(sparse.block_array([[a, b.T], [b, None]]).toarray(), -problem.residual(u))
    step = deflated_step(plain, deflation.evaluate(problem, u)[1])
    assert np.abs(step - plain).max() > 1e-3 * np.abs(plain).max()
    np.testing.assert_allclose(
        step[free], np.linalg.solve(dense, -deflated(u)), atol=1e-6 * np.abs(step).max()
    )


def test_deflation_leaves_the_krylov_counts_as_they_are(family_of, ladder):
    family = family_of("freedericksz")
    (tilted,), flat = ladder(family, 0, tilt=1.0), family.lift(ladder(family, 0)[0], 1)
    counts = []
    for known in ([], [flat]):
        work, deflation = Work(), Deflation(known, full_norm=True)
        assert (
            deflated_newton(family.at(0.0, 1), family.lift(tilted, 1), deflation, Stepping(9, 1e-8), work)
            is not None
        )
        counts.append(work.krylov_iterations / work.krylov_solves)
    assert counts[1] == pytest.approx(counts[0], abs=1)


def test_one_guess_leads_to_another_state_once_the_first_is_deflated(family_of):
    family = family_of("freedericksz", shape="layer", strategy="paper")
    problem, guess, known = family.at(0.0), family.guesses(0.0, 0)[0], []
    for _ in range(2):
        known.append(deflated_newton(problem, guess, Deflation(list(known)), Stepping(60, 1e-8), Work()))
    assert [problem.energy(u) for u in known] == pytest.approx([-6.04796, -6.77811], abs=1e-5)
