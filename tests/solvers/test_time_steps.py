"""The stepper in time, on problems that have nothing to do with liquid crystals."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import eigh, expm
from toy_problems import SPACES, as_jacobian

from bifurc_lc.continuation.curve import Meshed
from bifurc_lc.continuation.motion.course import LONGEST_WAIT, PUSH, follow
from bifurc_lc.continuation.protocol import Family
from bifurc_lc.continuation.status import Status
from bifurc_lc.solvers.friction import relaxation_time
from bifurc_lc.solvers.newton import Accuracy
from bifurc_lc.solvers.protocol import Problem, Symmetry
from bifurc_lc.solvers.time_steps import Stepper


class Wells(Problem):
    """The energy ½ Σ k u² + ¼ c Σ u⁴, with a friction of `drag` plus CᵀC."""

    stiffness = 1.0

    def __init__(self, rates, cubic=0.0, drag=1.0, columns=()):
        self.rates, self.cubic, self.drag = np.array(rates, float), cubic, drag
        self.space, self.mass = SPACES[len(rates)], np.ones(len(rates))
        self.columns = np.reshape(columns, (-1, len(rates)))

    @property
    def drive(self):
        return np.abs(self.rates).max()

    def residual(self, u):
        return self.rates * u + self.cubic * u**3

    def jacobian(self, u):
        every = np.arange(len(u) + 1)
        return as_jacobian(sparse.csr_array((self.rates + 3 * self.cubic * u**2, every[:-1], every)))

    def friction(self, u):
        return SimpleNamespace(
            drag=self.drag, blocks=np.full((len(u), 1, 1), self.drag), columns=self.columns
        )


class Mirrored(Wells):
    """Its last unknown may change sign. A force far below rounding pulls at it."""

    class Flip(Symmetry):
        count = 1

        def image(self, u, number):
            return u * [1, -1]

    symmetry = Flip()

    def residual(self, u):
        return super().residual(u) + np.array([0, 1e-17])


class Only(Family):
    is_cheap = True

    def __init__(self, problem):
        self.problem = problem

    def at(self, value, level=0):
        return self.problem


def course_of(problem, start):
    return follow(Only(problem), Accuracy(), 0.0, 0, Meshed(np.array(start, float)), np.inf)


@pytest.mark.parametrize("drag", [1e-6, 1e3])
def test_stiff_decay_with_a_term_of_low_rank_is_followed_between_the_steps_too(drag):
    rng = np.random.default_rng(0)
    problem = Wells(np.geomspace(1, 1e5, 12), drag=drag, columns=np.sqrt(drag) * rng.normal(size=(2, 12)))
    friction, start = drag * np.eye(12) + problem.columns.T @ problem.columns, rng.normal(size=12)
    stepper, steps = Stepper(problem, start, 0.0, 1e-5), []
    while stepper.time < 20 * drag:
        steps.append(stepper.advance(20 * drag))
    assert steps[-1].times[0] == 20 * drag
    assert len(steps) < 600
    for step in steps[::10]:
        time = step.times[:2].mean()
        exact = expm(-time * np.linalg.solve(friction, np.diag(problem.rates))) @ start
        assert step.at(time) == pytest.approx(exact, abs=1e-4)
    slowest = eigh(np.diag(problem.rates), friction, eigvals_only=True)[0]
    assert relaxation_time(problem, 0 * start, 1.0) == pytest.approx(1 / slowest, rel=1e-8)


def test_a_state_on_a_saddle_is_pushed_and_then_grows_as_the_closed_form_says():
    course = course_of(Wells([-1], cubic=1), [0])
    (passage,) = course.passages
    assert (course.ending, course.pushes) == (Status.SETTLED, [0])
    exact = (1 + (PUSH**-2 - 1) * np.exp(-2 * passage.times)) ** -0.5
    assert [passage.at(time)[0] for time in passage.times] == pytest.approx(exact, rel=2e-3)
    assert passage.end.u == pytest.approx([1], abs=1e-9)


@pytest.mark.parametrize("problem", [Wells([1, -0.5], cubic=1), Mirrored([1, -50], cubic=50)])
def test_a_course_that_only_noise_could_decide_starts_again_with_a_push(problem):
    course = course_of(problem, [1, 0])
    assert course.pushes == [0]
    assert course.passages[0].u == pytest.approx([1, PUSH], rel=1e-3)
    assert course.passages[-1].end.u == pytest.approx(
        [0, np.sqrt(-problem.rates[1] / problem.cubic)], abs=1e-8
    )


def test_a_state_that_never_settles_stops_at_the_limit():
    course = course_of(Wells([0], cubic=1, drag=2.0), [1])
    assert course.ending == Status.NEVER_SETTLES
    assert course.passages[0].times[-1] == 2 * LONGEST_WAIT
    assert course.passages[0].end.u == pytest.approx((1 + 2 * LONGEST_WAIT) ** -0.5, rel=1e-3)
