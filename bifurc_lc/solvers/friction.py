"""Motion against friction, R(u) du/dt + F(u) = 0: what a problem must supply, and the algebra with R."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from bifurc_lc._sparse import with_data
from bifurc_lc._types import Array
from bifurc_lc.solvers.linear.direct import Factorisation
from bifurc_lc.solvers.linear.layouts import layouts_of
from bifurc_lc.solvers.linear.linearisation import Border, Linearisation
from bifurc_lc.solvers.metric import orthonormal
from bifurc_lc.solvers.protocol import Problem
from bifurc_lc.solvers.spectrum import RITZ_TOLERANCE, least_significant


class Friction(Protocol):
    """R at one state: a block for each node, plus CᵀC. It is positive where the mass is, and zero elsewhere.

    Its unit of time is that of every time in the solvers. Without columns, R is `drag` times the mass.
    """

    @property
    def drag(self) -> float:
        """The size of R against the mass."""

    @property
    def blocks(self) -> Array:
        """As (nodes, fields, fields), like the diagonal blocks of the Jacobian's A."""

    @property
    def columns(self) -> Array:
        """C: a few rows, each as long as a state."""


class Viscous(Problem, Protocol):
    def friction(self, u: Array) -> Friction | None:
        """None if the problem does not say how fast it moves."""


def friction_at(problem: Viscous, u: Array) -> Friction:
    if (friction := problem.friction(u)) is None:
        raise ValueError("a problem with no friction cannot be followed in time")
    return friction


def resistance(friction: Friction, rate: Array) -> Array:
    """R times this rate."""
    nodes, fields, _ = friction.blocks.shape
    force = (friction.columns @ rate) @ friction.columns
    nodal = rate[: nodes * fields].reshape(nodes, fields)
    force[: nodes * fields] += np.einsum("nij,nj->ni", friction.blocks, nodal).ravel()
    return force


def implicit_solver(problem: Viscous, u: Array, per_time: float) -> Callable[[Array], Array]:
    """The solver for J + R × `per_time`, factorised at `u`."""
    reduction = problem.reduction
    if reduction and (v := reduction.reduced(u)) is not None:  # the motion never leaves these states
        small = implicit_solver(reduction.problem, v, per_time)  # type: ignore[arg-type]
        return lambda force: reduction.extended(small(reduction.reduced_force(force)))
    (a, b), friction = problem.jacobian(u), friction_at(problem, u)
    fields, data = a.blocksize[0], a.data.copy()
    data[layouts_of(problem.space, a, b).diagonal[::fields] // fields**2] += per_time * friction.blocks
    columns = np.sqrt(per_time) * friction.columns
    border = Border(columns, columns, -np.eye(len(columns)))
    inverse = border.inverse(Factorisation(problem.space, with_data(a, data), b, np.zeros(len(u))))
    return lambda force: inverse(border.pad(force))[: len(u)]


def relaxation_time(problem: Viscous, u: Array, eigenvalue: float) -> float:
    """The time in which the slowest mode of the minimum `u` decays by e. `eigenvalue` is its lowest.

    It is NaN with no friction, and on an event, where it has no bound. Sliding along a symmetry is no mode.
    """
    if (friction := problem.friction(u)) is None or eigenvalue < least_significant(problem):
        return np.nan
    if not len(friction.columns):
        return friction.drag / eigenvalue
    linearisation, shape = Linearisation(problem, u), (len(u), len(u))
    sliding = orthonormal(problem, problem.symmetry.neutral_modes(u))
    border = Border.holding(np.reshape([resistance(friction, mode) for mode in sliding], sliding.shape))
    inverse = border.inverse(linearisation.factorisation)
    solve = LinearOperator(shape, lambda force: inverse(border.pad(force))[: len(u)], dtype=float)
    mass = LinearOperator(shape, lambda rate: resistance(friction, rate), dtype=float)
    start = np.random.default_rng(0).standard_normal(len(u))
    size = min(10, np.count_nonzero(problem.mass) // 3)
    _, modes = eigsh(mass, 1, mass, sigma=0, v0=start, ncv=size, tol=RITZ_TOLERANCE**2, OPinv=solve)
    mode = solve @ (mass @ modes[:, 0])  # which sets the unknowns that have no friction
    time = float(mode @ (mass @ mode) / (mode @ linearisation.multiply(mode)))
    return time if time > 0 else np.nan
