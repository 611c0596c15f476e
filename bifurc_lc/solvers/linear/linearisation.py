"""The Jacobian at a state, ready to solve with, alone or with a few more rows and columns."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from bifurc_lc._types import Array
from bifurc_lc.solvers.linear.bloch import BlochFactorisation
from bifurc_lc.solvers.linear.direct import Factorisation, Factors, SingularError
from bifurc_lc.solvers.protocol import Problem

# Of the stiffness: added to every eigenvalue in a factorisation. It keeps exact symmetries from making the
# matrix singular, and eigenvalues that are zero to rounding from counting as instabilities.
ROUNDING_SHIFT = 1e-6
RESTART, RESTARTS = 40, 3  # a cycle that needs more iterations is failing
FIRM_BOTTOM = 30_000  # unknowns: they hold a high saddle's unstable modes, which relaxation amplifies
LARGEST_LAST_RESORT = 300_000  # unknowns: the factors of more outgrow the memory that was planned


@dataclass
class Work:
    newton_steps: int = 0
    krylov_solves: int = 0
    krylov_iterations: int = 0
    failed_cycles: int = 0  # Krylov solves that failed, and were done again with a larger coarsest level
    last_resorts: int = 0  # those that failed even so, and were done by LU


def rounding_shift(problem: Problem) -> float:
    return ROUNDING_SHIFT * problem.stiffness


class Linearisation:
    _eliminated: tuple[Border, Callable[[Array], Array]] | None = None  # the last border that was solved with

    def __init__(self, problem: Problem, u: Array, work: Work | None = None) -> None:
        self.problem, self.u, self.work = problem, u.copy(), work or Work()
        self.is_direct, self._reduction = problem.method == "direct", problem.reduction
        reduced = self._reduction.reduced(u) if self._reduction else None
        self._small = (
            None
            if not self._reduction or reduced is None
            else Linearisation(self._reduction.problem, reduced)
        )

    @cached_property
    def blocks(self) -> tuple[sparse.bsr_array, sparse.csr_array]:
        return self.problem.jacobian(self.u)

    def multiply(self, x: Array) -> Array:
        if self._reduction and self._small and (reduced := self._reduction.reduced(x)) is not None:
            return self._reduction.extended_force(self._small.multiply(reduced))
        if self.is_direct:
            a, b = self.blocks
            primal = x[: a.shape[0]]
            return np.concatenate([a @ primal + x[len(primal) :] @ b, b @ primal])
        return self._iterative[0].matvec(x)

    def shifted(self, shift: float | Array) -> Factors:
        """The factorisation of J + shift × mass."""
        parts = self.problem.space, *self.blocks, shift * self.problem.mass
        if (
            self._reduction
            and self._small
            and (waves := BlochFactorisation(*parts, self._reduction.copies)).sound
        ):
            return waves
        return Factorisation(*parts)

    @cached_property
    def factorisation(self) -> Factors:
        return self.shifted(rounding_shift(self.problem))

    def solve(self, rhs: Array, border: Border, tolerance: float, insist: bool = True) -> Array:
        """Solve the bordered system; `rhs` and the result have an entry for each row of the border too.

        Unless `insist`, a Krylov solve that falls short is returned as it is.
        """
        if (solution := self._solve_reduced(rhs, border, tolerance, insist)) is not None:
            return solution
        while not self.is_direct and not self._small:  # waves on a uniform state part into bands on any mesh
            restarts = RESTARTS if insist and not self._has_firmer_cycle() else 1
            solution, converged = self._krylov(rhs, border, tolerance, restarts)
            if converged or not insist:
                return solution
            self._fall_back()
        if self._eliminated is None or self._eliminated[0] is not border:
            self._eliminated = border, border.inverse(self.factorisation)
        return self._eliminated[1](rhs)

    def _fall_back(self) -> None:
        """Take the next dearer way to solve: a cycle that factorises a larger level, and then no cycle."""
        if self._has_firmer_cycle():
            self.work.failed_cycles += 1
            del self._iterative
        elif len(self.u) <= LARGEST_LAST_RESORT:
            self.work.last_resorts += 1
            self.is_direct = True
        else:
            raise SingularError("the Krylov solver did not converge")

    def _has_firmer_cycle(self) -> bool:
        coarser = self.problem.coarser if self.problem.method == "geometric" else None
        return not self.work.failed_cycles and coarser is not None and coarser.problem.method == "geometric"

    def _solve_reduced(self, rhs: Array, border: Border, tolerance: float, insist: bool) -> Array | None:
        reduction, small, size = self._reduction, self._small, len(self.u)
        if not (reduction and small and all(map(reduction.is_uniform, (rhs[:size], *border.columns)))):
            return None
        forces = np.array([reduction.reduced_force(force) for force in (rhs[:size], *border.columns)])
        small.work, border = self.work, Border(forces[1:], reduction.summed(border.rows), border.corner)
        solution = small.solve(np.append(forces[0], rhs[size:]), border, tolerance, insist)
        return np.append(reduction.extended(solution[: len(small.u)]), solution[len(small.u) :])

    @cached_property
    def _iterative(self) -> tuple[LinearOperator, Callable[[Array], Array]]:
        # pyamg is slow to import, and layers never need it.
        from bifurc_lc.solvers.linear.algebraic import algebraic_cycle
        from bifurc_lc.solvers.linear.multigrid import geometric_cycle
        from bifurc_lc.solvers.linear.saddle import SaddleMatrix

        matrix = SaddleMatrix(*self.blocks)
        if self.problem.method == "algebraic":
            return matrix, algebraic_cycle(self.problem, self.u, matrix)
        bottom = FIRM_BOTTOM if self.work.failed_cycles else 0
        return matrix, geometric_cycle(self.problem, self.u, matrix, rounding_shift(self.problem), bottom)

    def _krylov(self, rhs: Array, border: Border, tolerance: float, restarts: int) -> tuple[Array, bool]:
        from pyamg.krylov import fgmres

        matrix, cycle = self._iterative
        inverse = border.inverse(lambda r: cycle(r) if r.ndim == 1 else np.reshape([*map(cycle, r)], r.shape))

        def precondition(residual: Array) -> Array:
            self.work.krylov_iterations += 1
            if not np.isfinite(result := inverse(residual)).all():
                raise SingularError("the preconditioner broke down")
            return result

        shape = (len(rhs), len(rhs))
        operator = LinearOperator(shape, lambda x: border.multiply(matrix.matvec, x), dtype=float)
        preconditioner = LinearOperator(shape, precondition, dtype=float)
        self.work.krylov_solves += 1
        solution, goal = np.zeros_like(rhs), 1.01 * tolerance * np.linalg.norm(rhs)
        # pyamg's cost grows with the room it is given, so the first try gets what a good cycle needs.
        expected = 3 * int(1.5 - np.log10(tolerance)) * (1 if self.problem.method == "geometric" else 3)
        for room in (expected, *[RESTART] * restarts):
            options = {"tol": tolerance, "maxiter": min(room, RESTART, len(rhs))}
            with warnings.catch_warnings(record=True):  # the true residual, below, decides
                solution, _ = fgmres(operator, rhs, solution, M=preconditioner, **options)
            if np.linalg.norm(rhs - operator @ solution) <= goal:
                return solution, True
        return solution, False


@dataclass(frozen=True)
class Border:
    """The extra columns C, rows R and corner D of [[J, Cᵀ], [R, D]]."""

    columns: Array
    rows: Array
    corner: Array

    @classmethod
    def holding(cls, rows: Array) -> Border:
        """Keeps the solution orthogonal to these rows, which take up the force that this needs."""
        return cls(rows, rows, np.zeros((len(rows), len(rows))))

    def pad(self, rhs: Array) -> Array:
        return np.concatenate([rhs, np.zeros((*rhs.shape[:-1], len(self.rows)))], axis=-1)

    def multiply(self, product: Callable[[Array], Array], x: Array) -> Array:
        if not len(self.rows):
            return product(x)
        inner, extra = x[: -len(self.rows)], x[-len(self.rows) :]
        return np.concatenate(
            [product(inner) + extra @ self.columns, self.rows @ inner + self.corner @ extra]
        )

    def inverse(self, solve: Callable[[Array], Array]) -> Callable[[Array], Array]:
        """Block elimination, given a solver for J that may be only approximate."""
        if not len(self.rows):
            return solve
        responses = solve(self.columns)
        try:
            schur_inverse = np.linalg.inv(self.corner - self.rows @ responses.T)
        except np.linalg.LinAlgError as error:
            raise SingularError("the bordered Jacobian is singular") from error

        def eliminate(rhs: Array) -> Array:
            inner = solve(rhs[..., : -len(self.rows)])
            extra = (rhs[..., -len(self.rows) :] - inner @ self.rows.T) @ schur_inverse.T
            return np.concatenate([inner - extra @ responses, extra], axis=-1)

        return eliminate
