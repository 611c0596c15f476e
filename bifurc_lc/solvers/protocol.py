"""What the solvers need to know of a problem: a stationary point of a Lagrangian is sought.

A state is one vector: `block` fields interleaved by node, then the multipliers. A problem that
subclasses `Problem` inherits defaults for everything but its equations.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal, Protocol

import numpy as np
from scipy import sparse

from bifurc_lc._types import Array


class Space(Protocol):
    """Shared by all problems with one sparsity pattern, so that work on the pattern is done once."""

    fixed_entries: Array  # unknowns that `admit` sets; their rows in A are those of the identity
    anchors: Array  # for each multiplier, a node that only its constraint holds
    maximised: int  # negative directions that are no instability: multipliers and free potentials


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
        """None if `u` differs from copy to copy."""

    def extended(self, v: Array) -> Array: ...

    def summed(self, forces: Array) -> Array:
        """The transpose of `extended`, for each row."""

    def reduced_force(self, force: Array) -> Array:
        """The mean over the copies, as the small problem feels it."""

    def reduced_forces(self, forces: Array) -> Array | None:
        """That of each row; None if one differs between copies."""

    def extended_force(self, force: Array) -> Array: ...


class Problem(Protocol):
    @property
    def space(self) -> Space: ...

    @property
    def mass(self) -> Array:
        """The diagonal inner product; zero for unknowns that are fixed or not minimised."""

    def energy(self, u: Array) -> float: ...

    def residual(self, u: Array) -> Array: ...

    def jacobian(self, u: Array) -> tuple[sparse.bsr_array, sparse.csr_array]:
        """The blocks A and B of [[A, Bᵀ], [B, 0]], each always with the same pattern."""

    def admit(self, u: Array) -> Array:
        """A copy of `u` with its fixed unknowns set."""
        return u.copy()

    def settle(self, u: Array) -> Array:
        """A rough guess, brought near the constraints."""
        return self.admit(u)

    def adopt(self, u: Array) -> Array:
        """A solution from another mesh, as a guess on this one."""
        return u

    def retract(self, u: Array, step: Array) -> Array:
        """`u` + `step`, bent to follow the constraints."""
        return u + step

    def roughness(self, u: Array) -> float:
        """Near 0 if the mesh resolves `u`, near 1 at a singularity."""
        return 0.0

    def winding(self, u: Array) -> float:
        """The net angle through which `u` is wound, where states can differ by whole turns."""
        return 0.0

    def turning(self, u: Array) -> float:
        """The whole angle through which it turns, back as well as forth."""
        return 0.0

    def sign_class(self, u: Array) -> int:
        """A label that no continuous change of `u` can alter; 0 for the problem as it was posed."""
        return 0

    def charge(self, u: Array) -> float:
        """Within a class, only a singularity changes this, and by whole numbers. NaN without such a law."""
        return np.nan

    def is_turned_over(self, u: Array) -> bool:
        """Whether `u` would be of another class if soft constraints were hard."""
        return False

    def is_asked_for(self, sign_class: int) -> bool:
        """Whether the states of this class are wanted even if they are never the lowest."""
        return True

    def distortion(self, u: Array) -> float:
        """The part of the energy by which one guess is plainer than another."""
        return 0.0

    def is_sane(self, u: Array) -> bool:
        return True

    def has_collapsed(self, u: Array) -> bool:
        """Whether `u` is where the discrete energy, unlike the true one, has no lower bound."""
        return False

    def full_metric(self, u: Array) -> Array:
        """The Gram matrix of a norm on all the unknowns, applied to `u`."""
        return self.mass * u

    @property
    def wavenumber(self) -> float:
        """How hard the problem is driven; its square is the size of a typical eigenvalue."""
        return 0.0

    @property
    def method(self) -> Literal["direct", "geometric", "algebraic"]:
        """How to solve linear systems; the last two use `coarser` and `tangent_spaces`."""
        return "direct"

    @property
    def coarser(self) -> Coarser | None:
        return None

    @property
    def reduction(self) -> Reduction | None:
        return None

    def window(self, u: Array) -> tuple[Any, Array] | None:
        """A small problem round a residual that is concentrated, and its unknowns within `u`."""
        return None

    def tangent_spaces(self, u: Array) -> list[tuple[sparse.bsr_array, Array]]:
        return []

    def neutral_modes(self, u: Array) -> Array:
        """The directions, one a row, in which continuous symmetries move `u`."""
        return np.zeros((0, len(u)))

    def nearest_copies(self, u: Array, others: Array) -> Array:
        """Of each row of `others`, the equivalent state nearest `u`."""
        return others

    def symmetry_error(self, u: Array) -> float:
        """How far apart equivalent copies of `u` may lie, because the mesh breaks a symmetry."""
        return 0.0

    @property
    def symmetry_count(self) -> int:
        return 0

    def image(self, u: Array, symmetry: int) -> Array:
        return u

    def near_images(self, u: Array) -> list[Array]:
        """Images under maps that are nearly symmetries: good guesses, not solutions."""
        return []
