from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import numpy as np
import pytest
from scipy import sparse

import bifurc_lc as lc
from bifurc_lc._compiled import compiled
from bifurc_lc.solvers.linear import layouts, pivoted, supernodal
from bifurc_lc.solvers.linear.direct import Factorisation


@pytest.fixture(params=["feral", "superlu"])
def library(request, monkeypatch):
    if request.param == "feral":
        pytest.importorskip("feral")
    monkeypatch.setattr(pivoted, "HAS_FERAL", request.param == "feral")
    monkeypatch.setattr(layouts, "_LAYOUTS", {})
    return request.param


def numbered(matrix):
    lower = sparse.csc_array(np.tril(matrix))
    return sparse.csc_array((np.arange(1, lower.nnz + 1), lower.indices, lower.indptr), lower.shape)


def factorised(matrix, pattern=None):
    return pivoted.Pivoted(
        numbered(matrix) if pattern is None else pattern, sparse.csc_array(np.tril(matrix)).data
    )


def random_matrix(seed, imaginary=0, size=600):
    points, random = (
        np.random.default_rng(0).random((size // 3, 2)).repeat(3, axis=0),
        np.random.default_rng(seed),
    )
    entries = random.standard_normal((size, size)) + imaginary * random.standard_normal((size, size))
    return (entries + entries.conj().T) * (np.linalg.norm(points[:, None] - points, axis=-1) < 0.1)


def assert_right(factors, matrix):
    rhs = np.random.default_rng(0).standard_normal((len(matrix), 3))
    assert factors.sound
    assert factors.negative == (np.linalg.eigvalsh(matrix) < 0).sum()
    assert matrix @ factors.solve(rhs) == pytest.approx(rhs, abs=1e-6)


@pytest.mark.parametrize("imaginary", [0, 1j])
def test_solutions_and_inertia_are_those_of_the_dense_matrix(library, imaginary):
    matrix = random_matrix(1, imaginary)
    assert_right(factorised(matrix), matrix)


def with_vanishing_pivots(seed):
    matrix, vector = random_matrix(seed), np.array([1.0, 0.7, -0.4])
    for node in range(0, len(matrix), 3):
        matrix[node : node + 3, node : node + 3] = np.outer(vector, vector) + 1e-15 * np.eye(3)
    return matrix + np.diag(np.full(len(matrix) - 3, 1e-3), 3) + np.diag(np.full(len(matrix) - 3, 1e-3), -3)


def in_order(matrix):
    lower = sparse.csr_array(np.tril(matrix))
    return supernodal.SupernodalFactors(supernodal.Pattern(lower), lower.data)


@pytest.mark.parametrize("seed", range(20))
def test_a_fixed_order_is_right_for_any_pattern(seed):
    """From lone pivots to panels that are wider than one supernode, with zeros on the diagonal."""
    random = np.random.default_rng(seed)
    size, count = int(random.integers(1, 300)), int(random.integers(0, 10))
    a = random.standard_normal((size, size)) * (random.random((size, size)) < 10 ** random.uniform(-3, -0.5))
    a = a + a.T + np.diag(random.choice([-1, 1], size) * (1 + 2 * np.abs(a + a.T).sum(axis=1)))
    b = np.eye(min(count, size), size) + 0.1 * (random.random((min(count, size), size)) < 0.02)
    matrix = np.block([[a, b.T], [b, np.zeros((len(b), len(b)))]])
    assert_right(in_order(matrix), matrix)


def test_the_growth_of_factors_does_not_depend_on_the_units():
    matrix = random_matrix(1) + 8 * np.eye(600)
    units = 10 ** np.random.default_rng(0).uniform(-9, 9, len(matrix))
    scaled = in_order(units[:, None] * matrix * units)
    assert scaled.sound
    assert scaled.negative == (np.linalg.eigvalsh(matrix) < 0).sum() > 0


@pytest.mark.parametrize(
    "matrix",
    [np.ones((2, 2)), 1 - np.eye(2), np.diag([1.0, 0, 1]), np.diag([1, np.nan]), with_vanishing_pivots(0)],
)
def test_a_fixed_order_that_meets_a_vanishing_pivot_is_not_sound(matrix):
    assert not in_order(matrix).sound


def test_a_jacobian_whose_order_fails_is_factorised_with_pivoting():
    pytest.importorskip("feral")
    matrix, rhs = with_vanishing_pivots(0), np.ones(600)
    space = Mock(fixed_entries=np.zeros(0, int), anchors=np.zeros(0, int), maximised=0)
    a, b = sparse.bsr_array(matrix, blocksize=(3, 3)), sparse.csr_array((0, 600))
    factors = Factorisation(space, a, b, np.zeros(600))
    assert factors.unstable == (np.linalg.eigvalsh(matrix) < 0).sum()
    assert matrix @ factors(rhs) == pytest.approx(rhs, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_pivots_that_all_but_vanish_are_passed_on_or_reported(library, seed):
    matrix = with_vanishing_pivots(seed)
    if library == "feral":
        assert_right(factorised(matrix), matrix)
    else:
        assert not factorised(matrix).sound


def test_a_singular_matrix_is_not_sound(library):
    assert not factorised(np.ones((2, 2))).sound


def test_factors_outlive_later_ones_and_do_not_depend_on_earlier_ones(library):
    first, second = map(random_matrix, (1, 2))
    pattern = numbered(first)
    kept, rhs = factorised(first, pattern), np.ones((len(first), 1))
    factorised(100 * second, pattern)
    assert np.array_equal(factorised(first, pattern).solve(rhs), kept.solve(rhs))
    assert_right(kept, first)


def test_each_thread_factorises_one_pattern_for_itself(library):
    matrix = random_matrix(1)
    pattern = numbered(matrix)
    factorised(matrix, pattern)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: assert_right(factorised(matrix, pattern), matrix), range(4)))


def test_either_library_gives_a_cell_its_states(library):
    rows = lc.solve("capillary", set={"mesh": 8, "coarse_mesh": 4, "effort": 0}, jobs=1).branches
    assert list(rows.stable[:2]) == [True, True]
    assert rows.energy[0] == pytest.approx(rows.energy_exact[0], rel=1e-2)


def test_a_loop_is_compiled_even_where_it_cannot_be_kept():
    names = {}
    exec("def double(x):\n    x *= 2", names)  # it has no file, and so no folder for its machine code
    compiled(names["double"])(x := np.ones(2))
    assert list(x) == [2, 2]
