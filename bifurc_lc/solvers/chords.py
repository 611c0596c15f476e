"""Making one factorisation serve for many steps of Newton's method.

A step along a soft mode leaves the floor of a curved valley, and a Jacobian there would misjudge that mode.
So the first corrections go back to the floor, across the step. Broyden's method (1965) then goes on along it.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.solvers.metric import CLOSE

CONTRACTION = 0.7  # a step that is longer than this share of the last calls for a new Jacobian
RETURNS, MOST_SECANTS = 3, 10  # together they cost about what a factorisation does


class Chords:
    """The steps after a Jacobian's own `first`. `weights` measure them, and `solve` takes a force to one."""

    def __init__(self, first: Array, weights: Array, solve: Callable[[Array], Array]) -> None:
        self._weights, self._force, self._first, self._solve = weights, weights * first, first, solve
        self._returns = RETURNS if np.abs(first[weights > 0]).max() > CLOSE else 0
        self._response = solve(self._force) if self._returns else first
        self._steps = [] if self._returns else [first]

    def next_step(self, force: Array) -> Array | None:
        """The step for this force, or None if the Jacobian no longer serves."""
        step = self._solve(force)
        if self._returns:
            across = step - self._response * (self._force @ step) / (self._force @ self._response)
            is_on_floor = self._is_shorter(across, CLOSE**2 * self._first)
            self._returns = 0 if is_on_floor else self._returns - 1
            if not is_on_floor:
                return across if self._is_shorter(across, self._first) else None
        last = self._steps[-1] if self._steps else self._first
        for before, after in pairwise(self._steps):
            step = step + after * self._along(step, before)
        step = step / (1 - self._along(step, last)) if self._steps else step
        self._steps.append(step)
        return step if self._is_shorter(step, last) and len(self._steps) <= MOST_SECANTS else None

    def _is_shorter(self, step: Array, other: Array) -> bool:
        return bool(step**2 @ self._weights < CONTRACTION**2 * (other**2 @ self._weights))

    def _along(self, step: Array, other: Array) -> float:
        return float((step * self._weights @ other) / (other**2 @ self._weights + 1e-300))
