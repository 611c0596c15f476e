from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse

import bifurc_lc as lc
from bifurc_lc.solvers.linear import layouts, pivoted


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


@pytest.mark.parametrize("seed", range(3))
def test_pivots_that_all_but_vanish_are_passed_on_or_reported(library, seed):
    matrix, vector = random_matrix(seed), np.array([1.0, 0.7, -0.4])
    for node in range(0, len(matrix), 3):
        matrix[node : node + 3, node : node + 3] = np.outer(vector, vector) + 1e-15 * np.eye(3)
    matrix += np.diag(np.full(len(matrix) - 3, 1e-3), 3) + np.diag(np.full(len(matrix) - 3, 1e-3), -3)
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
