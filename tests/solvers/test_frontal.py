import numpy as np
import pytest
from scipy import sparse

from bifurc_lc.solvers.linear.frontal import FrontalFactors, plan_fronts


def factorised(matrix, nodes):
    matrix = sparse.csr_array(matrix)
    numbered = sparse.csr_array((np.arange(1, matrix.nnz + 1), matrix.indices, matrix.indptr))
    order, fronts = plan_fronts(numbered, nodes)
    return order, fronts, FrontalFactors(fronts, matrix.data)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("imaginary", [0, 1j])
def test_solutions_and_inertia_are_those_of_the_dense_matrix(seed, imaginary):
    random, size = np.random.default_rng(seed), 600
    points = random.random((size // 3, 2)).repeat(3, axis=0)
    points[: 30 * seed] += 5  # a part on its own
    entries = random.standard_normal((size, size)) + imaginary * random.standard_normal((size, size))
    matrix = (entries + entries.conj().T) * (np.linalg.norm(points[:, None] - points, axis=-1) < 0.1)
    order, fronts, factors = factorised(matrix, np.arange(size) // 3)
    assert len(fronts) > 3
    assert factors.negative == (np.linalg.eigvalsh(matrix) < 0).sum()
    for columns in (1, 3):
        rhs = random.standard_normal((size, columns))
        exact = np.linalg.solve(matrix, rhs)[order]
        assert factors.solve(rhs[order]) == pytest.approx(exact, abs=1e-6 * np.abs(exact).max())


def test_a_singular_matrix_is_told_from_one_with_zeros_on_its_diagonal():
    assert not factorised(np.ones((2, 2)), np.zeros(2))[-1].sound
    *_, factors = factorised([[0.0, 1.0], [1.0, 0.0]], np.zeros(2))
    assert factors.sound
    assert factors.negative == 1
