"""Which of the states that a search meets are listed.

Every cell has states with more and more turns wound into them, and each choice of signs on its walls has as
many again. Listing those that a search happens to meet would make the result hang on luck.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.attempts import Found
from bifurc_lc.continuation.status import Status
from bifurc_lc.solvers.protocol import Problem

QUARTER_TURN = 1.05 * np.pi / 2  # and a little, since a mesh measures turning only roughly
LOWER = 1e-7  # relative: under a strong field, states of different classes differ by less
AS_PLAIN = 1.25  # times the distortion of the plainest guess with the signs as written


def is_lower(energy: float, other: float) -> bool:
    return energy < other - LOWER * (1 + abs(other))


@dataclass(frozen=True)
class Selection:
    """`classes` are listed besides those asked for. A state within `winding` is as plain as the guesses."""

    classes: frozenset[int]
    winding: float

    @classmethod
    def of(
        cls, problem: Problem, seeds: list[Array], others: list[Array], classes: Collection[int]
    ) -> "Selection":
        bound = AS_PLAIN * min(map(problem.distortion, seeds)) + LOWER if others else 0.0
        plain = {problem.sign_class(u) for u in others if problem.distortion(u) <= bound}
        guesses = [*seeds, *(u for u in others if problem.sign_class(u) in plain - {0})]
        return cls(frozenset({*classes, *plain}), max(map(problem.winding, guesses)) + QUARTER_TURN)

    def has_class(self, problem: Problem, u: Array) -> bool:
        sign_class = problem.sign_class(u)
        return sign_class in self.classes or problem.is_asked_for(sign_class)

    def with_lowest(self, problem: Problem, states: Sequence[Found]) -> "Selection":
        """With the classes of the lowest states, if they undercut every class that is listed."""
        stable = [(problem.energy(state.u), state.u) for state in states if not state.index]
        listed = min((energy for energy, u in stable if self.has_class(problem, u)), default=1e300)
        lowest = min((energy for energy, _ in stable), default=listed)
        ties = [u for energy, u in stable if is_lower(lowest, listed) and not is_lower(lowest, energy)]
        return Selection(self.classes | {problem.sign_class(u) for u in ties}, self.winding)

    def reasons(
        self, problem: Problem, states: Sequence[Found], kept: Collection[int]
    ) -> list[Status | None]:
        """Why each state is left out, or None. Those that are `kept` are listed anyway.

        A stable state is listed if it is wound at most a quarter turn more than a guess, or than the ground
        state turns; or if it lies no higher than one that is. A saddle is listed if it is wound at most a
        quarter turn more than a guess or a stable state that is listed.
        """
        in_class = np.array([i in kept or self.has_class(problem, s.u) for i, s in enumerate(states)])
        stable = in_class & [not state.index for state in states]
        windings = np.array([problem.winding(state.u) for state in states])
        listed = in_class & ((windings <= self.winding) | np.isin(range(len(states)), list(kept)))
        if stable.any() and (in_class & ~listed).any():
            energies = np.array([problem.energy(state.u) for state in states])
            ground = states[int(np.where(stable, energies, np.inf).argmin())].u
            listed |= stable & (windings <= problem.turning(ground) + QUARTER_TURN)
            listed |= stable & (energies <= energies[stable & listed].max())
            listed |= in_class & ~stable & (windings <= windings[stable & listed].max() + QUARTER_TURN)
        reasons = [Status.WOUND if own else Status.OTHER_CLASS for own in in_class]
        return [None if is_listed else reason for is_listed, reason in zip(listed, reasons, strict=True)]
