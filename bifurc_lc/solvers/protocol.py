"""What the solvers need to know of a problem, in which a stationary point of a Lagrangian is sought.

A state is one vector: the fields interleaved by node, then any multipliers. The fields and the volume are of
order one. A class that derives from one of these protocols inherits its defaults.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal, Protocol, Self

import numpy as np
from scipy import sparse

from bifurc_lc._types import Array


class Space(Protocol):
    """The pattern of a problem's unknowns. Problems share it, so that work on it is done once."""

    fixed_entries: Array  # unknowns that `admit` sets; their rows in A are those of the identity
    anchors: Array  # for each multiplier, a node that only its constraint holds
    maximised: int  # negative directions that are no instability: multipliers, and fields that maximise


class Equations(Protocol):
    """An energy with its derivatives, and the scales to which every tolerance is relative."""

    if TYPE_CHECKING:  # so that a class which derives from this may set them

        @property
        def space(self) -> Space: ...

        @property
        def mass(self) -> Array:
            """The diagonal inner product; zero for unknowns that are fixed or not minimised."""

        @property
        def stiffness(self) -> float:
            """The size of the energy, force and eigenvalue of the softest ordinary distortion."""

    @property
    def drive(self) -> float:
        """The size of the eigenvalues that the applied fields bring about."""
        return 0.0

    def energy(self, u: Array) -> float: ...

    def residual(self, u: Array) -> Array: ...

    def jacobian(self, u: Array) -> tuple[sparse.bsr_array, sparse.csr_array]:
        """The blocks A and B of [[A, Bᵀ], [B, 0]], each always with the same pattern."""

    def admit(self, u: Array) -> Array:
        """A copy of `u` with its fixed unknowns set, and any that are far stiffer than the rest."""
        return u.copy()

    def settle(self, u: Array) -> Array:
        """A rough guess, brought near the constraints."""
        return self.admit(u)

    def adopt(self, u: Array) -> Array:
        """A solution from another mesh, as a guess on this one."""
        return u

    def full_metric(self, u: Array) -> Array:
        """The Gram matrix of a norm on all the unknowns, applied to `u`."""
        return self.mass * u


class Manifold(Protocol):
    """The values that the fields may take."""

    def retract(self, u: Array, step: Array) -> Array:
        """`u` + `step`, bent to follow the constraints."""
        return u + step

    def roughness(self, u: Array) -> float:
        """Near 0 if the mesh resolves `u`, near 1 at a singularity."""
        return 0.0

    def is_sane(self, u: Array) -> bool:
        """Whether Newton's method may still come back from `u`."""
        return True

    def has_collapsed(self, u: Array) -> bool:
        """Whether `u` is where the discrete energy, unlike the true one, has no lower bound."""
        return False


class Symmetry(Protocol):
    """The maps that keep the energy. Images under discrete ones are states of their own; copies are not."""

    @property
    def count(self) -> int:
        """The number of discrete symmetries."""
        return 0

    def image(self, u: Array, number: int) -> Array:
        return u

    def near_images(self, u: Array) -> list[Array]:
        """Images under maps that are nearly symmetries: good guesses, not solutions."""
        return []

    def neutral_modes(self, u: Array) -> Array:
        """The directions, one a row, in which continuous symmetries move `u`."""
        return np.zeros((0, len(u)))

    def nearest_copies(self, u: Array, others: Array) -> Array:
        """Of each row of `others`, the equivalent state nearest `u`."""
        return others

    def error(self, u: Array) -> float:
        """How far apart equivalent copies of `u` may lie, because the mesh breaks a symmetry."""
        return 0.0


class Plain(Manifold, Symmetry):
    """No constraint, and no symmetry."""


class Coarser(Protocol):
    @property
    def problem(self) -> Problem: ...
    @property
    def inject(self) -> Callable[[Array], Array]: ...
    @property
    def prolong(self) -> Callable[[Array], Array]: ...
    @property
    def restrict(self) -> Callable[[Array], Array]: ...


class Reduction(Protocol):
    """A small problem that holds the states which are the same in every copy of a cyclic pattern."""

    @property
    def problem(self) -> Problem: ...

    @property
    def copies(self) -> Array:
        """For each unknown of the whole problem, the copy that it belongs to."""

    def reduced(self, u: Array) -> Array | None:
        """The small problem's state, or None if `u` differs from copy to copy."""

    def extended(self, v: Array) -> Array: ...

    def summed(self, forces: Array) -> Array:
        """The transpose of `extended`, for each row."""

    def is_uniform(self, force: Array) -> bool: ...

    def reduced_force(self, force: Array) -> Array:
        """The mean over the copies, as the small problem feels it."""

    def extended_force(self, force: Array) -> Array: ...


class Structure(Protocol):
    """What makes a large problem cheaper than its factorisation."""

    @property
    def method(self) -> Literal["direct", "geometric", "algebraic"]:
        """How to solve linear systems; the last two use `coarser` and `tangent_spaces`."""
        return "direct"

    @property
    def is_dear(self) -> bool:
        """Whether a factorisation costs as much as many solves with it."""
        return False

    def for_saddle(self, u: Array) -> Self:
        """This problem, with the method that suits a saddle near `u`."""
        return self

    @property
    def coarser(self) -> Coarser | None:
        return None

    def tangent_spaces(self, u: Array) -> list[tuple[sparse.bsr_array, Array]]:
        return []

    @property
    def reduction(self) -> Reduction | None:
        return None

    def window(self, u: Array) -> tuple[Any, Array] | None:
        """A small problem round a residual that is concentrated, and its unknowns within `u`."""
        return None


class Problem(Equations, Structure, Protocol):
    @property
    def manifold(self) -> Manifold:
        return Plain()

    @property
    def symmetry(self) -> Symmetry:
        return Plain()

    def core_shifts(self, u: Array) -> tuple[Array, Array, Array, Array] | None:
        """For shifts of the mesh that each carry a small core along, with `u` as it is; None without any.

        These are the energy's first and second derivatives, the residual's derivatives, and rows that keep
        the cores where they are on the mesh.
        """
        return None
