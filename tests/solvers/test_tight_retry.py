import pytest

import bifurc_lc as lc
from bifurc_lc.solvers import descent


def test_a_state_that_loose_krylov_solves_lose_is_solved_again_tightly(monkeypatch):
    iterate = descent.newton

    def only_when_tight(problem, u, accuracy, *rest, **more):
        is_loose = problem.method != "direct" and accuracy.linear is None
        return None if is_loose else iterate(problem, u, accuracy, *rest, **more)

    monkeypatch.setattr(descent, "newton", only_when_tight)
    run = lc.solve("freedericksz", mesh=16, jobs=1)
    assert sorted(run.branches["energy"]) == pytest.approx([-6.7781131, -6.7781131, -6.0479611], rel=1e-5)
