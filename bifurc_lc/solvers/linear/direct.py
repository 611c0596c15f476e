"""The factorised Jacobian, whose pivots also count its negative eigenvalues."""

from typing import Protocol

import numpy as np
from scipy import sparse

from bifurc_lc._types import Array
from bifurc_lc.solvers.linear.layouts import layouts_of
from bifurc_lc.solvers.protocol import Space


class SingularError(ArithmeticError):
    """A linear system could not be solved."""


class Factors(Protocol):
    def __call__(self, rhs: Array) -> Array:
        """Solve for one right-hand side, or for one in each row."""

    @property
    def unstable(self) -> int:
        """Negative pivots, less those of the multipliers and of the fields that maximise the energy."""


class Factorisation:
    """Of [[A, Bᵀ], [B, 0]] plus a diagonal, on the free unknowns."""

    def __init__(self, space: Space, a: sparse.bsr_array, b: sparse.csr_array, diagonal: Array) -> None:
        layouts, data = layouts_of(space, a, b), np.concatenate([a.data.ravel(), b.data])
        data[layouts.diagonal] += diagonal[: a.shape[0]]
        if not np.isfinite(data).all():
            raise SingularError("the Jacobian is not finite")
        self._maximised, self._dtype = space.maximised, data.dtype
        for layout in layouts.in_turn(space, a, b):
            self._unknowns, self._factors = layout.unknowns, layout.factorise(data)
            if self._factors.sound:
                return
        raise SingularError("the Jacobian is singular")

    def __call__(self, rhs: Array) -> Array:
        solution, free = np.zeros(rhs.shape, dtype=self._dtype), rhs.take(self._unknowns, axis=-1)
        if free.size:
            solved = self._factors.solve(free.reshape(-1, free.shape[-1]).T).T
            solution[..., self._unknowns] = solved.reshape(free.shape)
        return solution

    @property
    def unstable(self) -> int:
        return self._factors.negative - self._maximised
