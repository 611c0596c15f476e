from pathlib import Path

import pytest

import bifurc_lc as lc
from bifurc_lc.cellfile.cell import Span
from bifurc_lc.models import choice
from bifurc_lc.runs.workers.pool import quiet_numerics
from bifurc_lc.solvers.newton import Accuracy, newton


@pytest.fixture(autouse=True, scope="session")
def _one_blas_thread():
    with quiet_numerics():
        yield


@pytest.fixture(scope="session")
def meshes():
    return Path(__file__).parent / "meshes"


@pytest.fixture
def cell_file(tmp_path):
    def write(text, name="cell"):
        path = tmp_path / f"{name}.toml"
        path.write_text(text, encoding="utf-8")
        return path

    return write


@pytest.fixture(scope="session")
def family_of():
    return lambda cell, **changes: choice.family_of(Span(lc.load_cell(cell, changes)))


@pytest.fixture(scope="session")
def ladder():
    """The solutions on levels 0 to `last`, from a seed with a bump of tilt added."""

    def solve(family, last, seed=0, tilt=0.0, accuracy=None, works=None):
        problem = family.at(0.0)
        u = family.seeds(0.0, 1)[seed]
        y = problem.space.grid.points[:, 1]
        problem.space.nodal(u)[:, 1] += 4 * tilt * y * (1 - y)
        states = [newton(problem, problem.settle(u), Accuracy())]
        for level in range(1, last + 1):
            work = works[level - 1] if works else None
            guess = family.lift(states[-1], level)
            states.append(newton(family.at(0.0, level), guess, accuracy or Accuracy(), work))
        return states

    return solve
