"""The search at one value, on energies whose every stationary point is known, at scales far apart."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy import sparse
from toy_problems import OPTIONS, SPACES, Few, ScalarFamily, Unconstrained

from bifurc_lc.continuation.protocol import SerialRunner, Unrestricted
from bifurc_lc.continuation.remeshing import _pass_near
from bifurc_lc.continuation.search.attempts import Start, attempt
from bifurc_lc.continuation.search.deflated import search
from bifurc_lc.continuation.search.schedule import Plan, Queue, Scope, Source
from bifurc_lc.solvers.linear.linearisation import Work
from bifurc_lc.solvers.mountain_pass import climb, passes

TRIPLE_WELL = [-1.0, -0.6, 0.1, 0.5, 1.2]
at_each_scale = pytest.mark.parametrize("scale", [1e-7, 1e-4, 1.0, 1e5])


def with_roots(roots, seed, scale=1.0, copies=1, kind=ScalarFamily):
    return kind(lambda _: 10 * Polynomial.fromroots(roots).coef, seed, scale, copies)


def found_by(family):
    return search(family, SerialRunner(), OPTIONS, 0.0, Scope.ALONE)


@at_each_scale
def test_a_triple_well_has_its_three_minima_joined_by_two_saddles(scale):
    result = found_by(with_roots(TRIPLE_WELL, -0.9, scale))
    places = [state.u[0] for state in result.states]
    assert sorted(places) == pytest.approx(TRIPLE_WELL, abs=1e-8)
    assert [result.states[i].index for i in np.argsort(places)] == [0, 1, 0, 1, 0]
    joined = sorted(sorted(places[i] for i in (c.a, c.saddle, c.b)) for c in result.connections)
    np.testing.assert_allclose(joined, [TRIPLE_WELL[:3], TRIPLE_WELL[2:]], atol=1e-8)
    assert result.ran_dry
    assert not result.notes


@at_each_scale
def test_a_well_beyond_every_start_is_found(scale):
    result = found_by(with_roots([0.0, 2.6, 3.0], 0.0, scale))
    assert sorted(s.u[0] for s in result.states if not s.index) == pytest.approx([0, 3], abs=1e-8)


@at_each_scale
def test_a_maximum_with_a_double_eigenvalue_leads_to_all_nine_states(scale):
    result = found_by(with_roots([-0.7, 0.0, 0.7], 0.0, scale, copies=2))
    assert sorted(state.index for state in result.states) == [0] * 4 + [1] * 4 + [2]
    assert len(result.connections) == 4


def test_a_models_listing_leaves_states_out_and_says_why():
    class Near(Unrestricted):
        def reasons(self, states, is_stable, is_kept, is_reached):
            return ["far" if u[0] > 0.3 and not kept else "" for u, kept in zip(states, is_kept, strict=True)]

    class Choosy(ScalarFamily):
        def listing(self, *arguments):
            return Near()

    result = found_by(with_roots(TRIPLE_WELL, -0.9, kind=Choosy))
    assert sorted(state.u[0] for state in result.states) == pytest.approx(TRIPLE_WELL[:3], abs=1e-8)
    assert result.set_aside == ["far"]


@pytest.mark.parametrize(("method", "end"), [("newton", -0.6), ("descent", 0.1), ("minimum", 0.1)])
def test_each_kind_of_start_ends_where_it_should(method, end):
    family = with_roots(TRIPLE_WELL, 0.0)
    plan, start = Plan.of(Scope.ALONE, family, OPTIONS), Start(np.array([-0.55]), method)
    assert attempt(family, OPTIONS, plan, 0.0, start, np.zeros((0, 1)), []).found.u == pytest.approx([end])
    assert attempt(family, OPTIONS, plan, 0.0, start, np.array([[9.0], [end]]), []).known == 1


def test_deflation_turns_a_start_away_from_the_known_state_beside_it():
    family = with_roots(TRIPLE_WELL, 0.0)
    plan, start = Plan.of(Scope.ALONE, family, OPTIONS), Start(np.array([0.2]), "deflation")
    (end,) = attempt(family, OPTIONS, plan, 0.0, start, np.array([[0.1]]), [0]).found.u
    assert round(end, 8) in {*TRIPLE_WELL} - {0.1}


def test_stages_come_first_and_only_later_starts_are_cut_short_by_the_budget():
    queue = Queue(Plan(Scope.SWEEP, budget=10, random_starts=0))
    queue.add([(Source.PUSH, 2, "later"), (Source.PUSH, 1, "sooner"), (Source.SEED, 0, "seed")])
    assert [queue.next_batch(), queue.next_batch()] == [["seed"], ["sooner", "later"]]
    queue.charge(10, has_found=True)
    queue.add([(Source.PUSH, 1, "too late"), (Source.WELL, 0, "well")])
    assert [queue.next_batch(), queue.next_batch(), queue.ran_dry] == [["well"], [], False]


@pytest.mark.parametrize(("has_found", "batch"), [(True, ["push"]), (False, [])])
def test_a_search_that_finds_nothing_loses_patience_before_its_budget_is_spent(has_found, batch):
    queue = Queue(Plan(Scope.ALONE, budget=100, random_starts=0, patience=10))
    queue.add([(Source.PUSH, 1, "push")])
    queue.charge(10, has_found)
    assert queue.next_batch() == batch


class BentValley(Few):
    """(x² − 1)² + 2 (y − 2 (1 − x²))²: the pass between its wells lies far off the straight way."""

    def __init__(self):
        super().__init__([0], 1.0, 2)

    def energy(self, u):
        return (u[0] ** 2 - 1) ** 2 + 2 * (u[1] - 2 + 2 * u[0] ** 2) ** 2

    def residual(self, u):
        (x, _), off = u, u[1] - 2 + 2 * u[0] ** 2
        return np.array([4 * x * (x**2 - 1) + 16 * x * off, 4 * off])

    def jacobian(self, u):
        (x, _), off = u, u[1] - 2 + 2 * u[0] ** 2
        entries = np.array([12 * x**2 - 4 + 16 * off + 64 * x**2, 16 * x, 16 * x, 4]).reshape(-1, 1, 1)
        return sparse.bsr_array((entries, [0, 1, 0, 1], [0, 2, 4])), sparse.csr_array((0, 2))


def test_a_string_follows_a_bent_valley_to_its_pass(monkeypatch):
    monkeypatch.setitem(SPACES, 2, Unconstrained())  # its Jacobian has a pattern of its own
    found = [*passes(BentValley(), np.array([-1.0, 0]), np.array([1.0, 0]), OPTIONS.accuracy, Work())]
    assert found[-1] == pytest.approx([0, 2], abs=1e-8)


@pytest.mark.parametrize("guess", [(0.02, 3.0), (0.3, 1.5), (-0.4, 2.0)])
def test_a_rough_guess_climbs_to_the_pass(monkeypatch, guess):
    monkeypatch.setitem(SPACES, 2, Unconstrained())
    found = climb(BentValley(), np.array(guess), np.array([1.0, 0]), OPTIONS.accuracy, Work())
    assert found == pytest.approx([0, 2], abs=1e-8)


def test_a_saddle_is_carried_to_a_new_mesh_only_if_it_is_near(monkeypatch):
    monkeypatch.setitem(SPACES, 2, Unconstrained())
    way = np.array([1.0, 0])
    near = _pass_near(BentValley(), np.array([0.02, 2.2]), way, OPTIONS.accuracy)
    assert near == pytest.approx([0, 2], abs=1e-8)
    assert _pass_near(BentValley(), np.array([0.02, 3.0]), way, OPTIONS.accuracy) is None


def test_a_climb_from_within_a_well_is_given_up(monkeypatch):
    monkeypatch.setitem(SPACES, 2, Unconstrained())
    assert climb(BentValley(), np.array([1.0, 0]), np.array([1.0, 0]), OPTIONS.accuracy, Work()) is None
