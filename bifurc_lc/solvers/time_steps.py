"""Steps in time by backward differences of orders one to five (Gear, 1971), each with its error estimated.

The formulas are those of the polynomial through the last few states, at whatever times these have. Unknowns
with no friction, such as multipliers, follow at once. One factorisation serves for as long as it converges.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.solvers.friction import Viscous, friction_at, implicit_solver, resistance
from bifurc_lc.solvers.linear.direct import SingularError
from bifurc_lc.solvers.metric import largest, norm
from bifurc_lc.solvers.newton import FEW_STEPS, MOST_STEPS, ROUNDING_STEP, capped
from bifurc_lc.solvers.spectrum import typical_eigenvalue

HIGHEST_ORDER = 5  # the sixth is unstable with uneven steps
INSTANT = 1e-7  # of the quickest ordinary time: too short for anything with friction to move
LEAST_MOVE = 1e-3  # of the way come so far: a shorter step may err as much as one of this length
AIMED_ERROR, CORRECTED = 0.3, 0.05  # of the error that is allowed: in a new step, and left by Newton's method
MOST_GROWTH, LEAST_SHRINKING = 2.0, 0.2  # of a step over the last
STALE = 1.6  # the ratio of step lengths beyond which a factorisation is not tried again
MOST_CORRECTIONS = 4  # more cost as much as a new factorisation


class StuckError(ArithmeticError):
    """Even the shortest step in time failed."""


@dataclass(frozen=True)
class Step:
    """The states, newest first, whose polynomial is the solution between the first two of their `times`."""

    times: Array
    states: list[Array]

    def at(self, time: float) -> Array:
        gaps = self.times[:, None] - self.times
        ratios = np.divide(time - self.times, gaps, out=np.ones_like(gaps), where=gaps != 0)
        return ratios.prod(axis=1) @ np.array(self.states)


def quick_time(problem: Viscous, u: Array) -> float:
    """The time in which an ordinary distortion changes under the problem's fields."""
    return friction_at(problem, u).drag / typical_eigenvalue(problem)


class Stepper:
    """Follows the motion from `u` at `time`. Each step errs by `tolerance` of its own length.

    So a small disturbance that grows, and the last approach to rest, are as accurate as the swing between.
    `travel` is the way that the state has come already.
    """

    def __init__(
        self, problem: Viscous, u: Array, time: float, tolerance: float, travel: float = 0.0
    ) -> None:
        self._problem, self._tolerance, self.travel = problem, tolerance, travel
        self._instant = INSTANT * quick_time(problem, u)
        self._solve: Callable[[Array], Array] | None = None
        self._factorised_for = self._length = 100 * self._instant
        # The first instant meets the constraints, and the second finds the forces that keep them.
        met = self._after_instant(problem.admit(u))
        self.u = self._after_instant(met)
        self._origin, self._order, self._steps_at_order = time, 1, 0
        # Counted from the origin, so that short steps keep their digits.
        self._times = np.array([0.0, -self._instant])
        self._states = [self.u, np.where(problem.mass, met, self.u)]

    @property
    def time(self) -> float:
        return self._origin + float(self._times[0])

    @property
    def speed(self) -> float:
        return largest(self._problem, self._states[0] - self._states[1]) / (self._times[0] - self._times[1])

    def advance(self, end: float) -> Step:
        """Take one step, to `end` at most."""
        left = end - self.time
        while True:
            length = left if left <= self._length else min(self._length, left / 2)
            times = np.append(self._times[0] + length, self._times)
            if (found := self._corrected(times)) is None:
                error, self._length = np.inf, length * LEAST_SHRINKING
            else:
                u, allowed = found
                error = self._choose_next(times, [u, *self._states], allowed)
            if error <= 1:
                break
            # The finest cells of a mesh may relax within an instant, and that too is followed to tolerance.
            if self._length < self._instant * self._tolerance or times[1] + self._length == times[1]:
                raise StuckError
        self.travel += norm(self._problem, u - self.u)
        self.u = u
        self._times = times[: HIGHEST_ORDER + 2]
        self._states = [u, *self._states[: HIGHEST_ORDER + 1]]
        known = np.flatnonzero(self._times >= 0)[: self._order + 2]
        at = self._origin + self._times[known]
        at[0] = end if length == left else at[0]
        return Step(at, self._states[: len(known)])

    def _after_instant(self, start: Array) -> Array:
        """One step of Euler's implicit method."""
        problem, u = self._problem, start
        friction, size, last = friction_at(problem, start), np.inf, np.inf
        try:
            for _ in range(MOST_STEPS):
                if size >= last / FEW_STEPS:
                    solve = implicit_solver(problem, u, 1 / self._instant)
                step = solve(-problem.residual(u) - resistance(friction, u - start) / self._instant)
                primal = len(u) - len(problem.space.anchors)
                u, size, last = u + capped(problem, step), float(np.abs(step[:primal]).max()), size
                if size < ROUNDING_STEP:
                    return u
        except SingularError:
            pass
        raise StuckError

    def _corrected(self, times: Array) -> tuple[Array, float] | None:
        """The state at the first of these times with the error that it may have, or None."""
        problem, order = self._problem, self._order
        guess = problem.admit(Step(times[1 : order + 2], self._states[: order + 1]).at(times[0]))
        friction = friction_at(problem, guess)  # a correction changes it by less than a step may err
        weights = _slope_weights(times[: order + 1])
        length, earlier = 1 / weights[0], weights[1:] @ np.array(self._states[:order])
        move = norm(problem, guess - self.u) + LEAST_MOVE * self.travel
        allowed = self._tolerance * move + ROUNDING_STEP / 100
        if not 1 / STALE < length / self._factorised_for < STALE:
            self._solve = None
        for is_fresh in (False, True) if self._solve else (True,):
            if is_fresh or self._solve is None:
                try:
                    self._solve, self._factorised_for = implicit_solver(problem, guess, 1 / length), length
                except SingularError:
                    return None
            # With another length's factors, this lies between what slow and stiff modes need.
            share = np.where(problem.mass, 2 / (1 + self._factorised_for / length), 1.0)
            u, last = guess, 0.0
            for _ in range(MOST_CORRECTIONS):
                force = problem.residual(u) + resistance(friction, u / length + earlier)
                step = share * self._solve(-force)
                u, size = u + step, norm(problem, step)
                if last and not size < last:
                    break
                if (size * size / (last - size) if last else size) < CORRECTED * allowed:
                    return u, allowed
                last = size
        return None

    def _choose_next(self, times: Array, states: list[Array], allowed: float) -> float:
        """Set the order and length of the next try, from a step's errors. Gives its own, over `allowed`."""
        order, length = self._order, times[0] - times[1]
        errors = {order: float(self._error(times, states, order) / allowed)}
        self._steps_at_order += errors[order] <= 1
        may_rise = errors[order] <= 1 and self._steps_at_order > order and order < HIGHEST_ORDER
        for other in [order - 1] * (order > 1) + [order + 1] * may_rise:
            errors[other] = self._error(times, states, other) / allowed
        growths = {k: (AIMED_ERROR / max(error, 1e-12)) ** (1 / (k + 1)) for k, error in errors.items()}
        self._order = max(growths, key=growths.__getitem__)
        self._steps_at_order *= self._order == order
        most = MOST_GROWTH if errors[order] <= 1 else 1 - LEAST_SHRINKING
        self._length = length * float(np.clip(growths[self._order], LEAST_SHRINKING, most))
        return errors[order]

    def _error(self, times: Array, states: list[Array], order: int) -> float:
        """What the formula of this order adds to the error in the newest step."""
        foretold = Step(times[1 : order + 2], states[1 : order + 2]).at(times[0])
        return (
            norm(self._problem, states[0] - foretold) * (times[0] - times[1]) / (times[0] - times[order + 1])
        )


def _slope_weights(times: Array) -> Array:
    """The weights that give a polynomial's slope at the first of these times, from its values at all."""
    gaps = times[:, None] - times + np.eye(len(times))
    products = gaps.prod(axis=1)
    weights = products[0] / (products[1:] * gaps[0, 1:])
    return np.append(-weights.sum(), weights)
