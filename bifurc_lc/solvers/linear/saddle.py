"""The saddle-point matrix as an operator, and Braess-Sarazin relaxation for it."""

import numpy as np
from pyamg.relaxation.relaxation import gauss_seidel
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from bifurc_lc._types import Array
from bifurc_lc.solvers.linear.direct import SingularError

DIAGONAL_WEIGHT = 1.3  # ω: enough for ωD to bound A, which the smoothing needs


class SaddleMatrix(LinearOperator):
    """[[A, Bᵀ], [B, 0]].

    pyamg multiplies by zero before each cycle, and forms the product after it that the Krylov method
    then asks for again. Both are spared here: two of the five products of an iteration.
    """

    def __init__(self, a: sparse.bsr_array, b: sparse.csr_array) -> None:
        super().__init__(float, (sum(b.shape),) * 2)
        self.a, self.b, self._b_transposed = a, b, b.T
        self.nnz = a.data.size + 2 * b.data.size
        self._last = np.zeros(self.shape[0]), np.zeros(self.shape[0])

    def _matvec(self, x: Array) -> Array:
        x = x.ravel()
        if not x.any():
            return np.zeros_like(x)
        if not np.array_equal(x, self._last[0]):
            primal, multipliers = x[: self.a.shape[0]], x[self.a.shape[0] :]
            parts = [self.a @ primal + self._b_transposed @ multipliers, self.b @ primal]
            self._last = x.copy(), np.concatenate(parts)
        return self._last[1].copy()


class BraessSarazin:
    """Relaxation by [[ωD, Bᵀ], [B, 0]], with D the nodal blocks of A (Braess and Sarazin, 1997).

    The Schur complement B D⁻¹ Bᵀ gets one symmetric Gauss-Seidel sweep.
    """

    def __init__(self, matrix: SaddleMatrix) -> None:
        a, self._b = matrix.a, matrix.b
        nodes = np.arange(len(a.indptr), dtype=np.int32)
        diagonal = a.data[a.indices == np.repeat(nodes[:-1], np.diff(a.indptr))]
        try:
            inverse = np.linalg.inv(DIAGONAL_WEIGHT * diagonal)
        except np.linalg.LinAlgError as error:
            raise SingularError("a nodal block of the Jacobian is singular") from error
        self._inverse = sparse.bsr_array((inverse, nodes[:-1], nodes), a.shape).tocsr()
        self._inverse.eliminate_zeros()
        self._lift = self._inverse @ self._b.T.tocsr()
        schur = self._b @ self._lift
        indices = schur.indices.astype(np.int32), schur.indptr.astype(np.int32)
        self._schur = sparse.csr_array((schur.data, *indices), schur.shape)

    def __call__(self, matrix: SaddleMatrix, x: Array, rhs: Array) -> None:
        residual, split = rhs - matrix.matvec(x), self._b.shape[1]
        primal, multipliers = self._inverse @ residual[:split], np.zeros(self._b.shape[0])
        gauss_seidel(self._schur, multipliers, self._b @ primal - residual[split:], sweep="symmetric")
        x[:split] += primal - self._lift @ multipliers
        x[split:] += multipliers
