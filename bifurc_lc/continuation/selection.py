"""Which of the states that a search meets are listed.

Every cell has states with more and more turns wound into them, and each choice of signs on its walls has as
many again. Listing those that a search happens to meet would make the result hang on luck.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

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
    turns_over: bool  # whether a plain guess is turned over

    @classmethod
    def of(
        cls, problem: Problem, seeds: list[Array], others: list[Array], classes: Collection[int]
    ) -> "Selection":
        bound = AS_PLAIN * min(map(problem.distortion, seeds)) + LOWER if others else 0.0
        plain = [u for u in others if problem.distortion(u) <= bound]
        winding = max(map(problem.winding, [*seeds, *plain])) + QUARTER_TURN
        return cls(
            frozenset({*classes, *map(problem.sign_class, plain)}),
            winding,
            any(map(problem.is_turned_over, [*seeds, *plain])),
        )

    def has_class(self, problem: Problem, u: Array) -> bool:
        sign_class = problem.sign_class(u)
        return sign_class in self.classes or problem.is_asked_for(sign_class)

    def has_guess(self, problem: Problem, u: Array) -> bool:
        return self.has_class(problem, u) and (self.turns_over or not problem.is_turned_over(u))

    def with_lowest(self, problem: Problem, states: Sequence[Found]) -> "Selection":
        """With the classes of the lowest states, if they undercut every class that is listed."""
        stable = [(problem.energy(state.u), state.u) for state in states if not state.index]
        listed = min((energy for energy, u in stable if self.has_class(problem, u)), default=1e300)
        lowest = min((energy for energy, _ in stable), default=listed)
        ties = [u for energy, u in stable if is_lower(lowest, listed) and not is_lower(lowest, energy)]
        return replace(self, classes=self.classes | {problem.sign_class(u) for u in ties})

    def reasons(
        self, problem: Problem, states: Sequence[Found], kept: Collection[int], relaxed: Collection[int]
    ) -> list[Status | None]:
        """Why each state is left out, or None. Those that are `kept` are listed anyway.

        A state is plain if it is wound at most a quarter turn more than a guess. A stable state is listed if
        it is plain, or turns at most a quarter turn more than the ground state, or lies below one that is
        listed. A saddle is listed if it is as plain as a guess or a stable state that is listed. A state that
        is turned over on a weak wall is not plain, unless a start with the signs as written `relaxed` to it.
        """
        numbers, fields = np.arange(len(states)), [state.u for state in states]
        is_kept = np.isin(numbers, list(kept))
        in_class = is_kept | [self.has_class(problem, u) for u in fields]
        stable = in_class & [not state.index for state in states]
        windings = np.array([problem.winding(u) for u in fields])
        turned = np.array([not self.turns_over and problem.is_turned_over(u) for u in fields])
        upright = in_class & (~turned | np.isin(numbers, list(relaxed)))
        listed = is_kept | (upright & (windings <= self.winding))
        if stable.any() and (in_class & ~listed).any():
            energies, turnings = np.array([(problem.energy(u), problem.turning(u)) for u in fields]).T
            ground = np.where(stable, energies, np.inf).argmin()
            listed |= stable & upright & (turnings <= turnings[ground] + QUARTER_TURN)
            listed[ground] |= not any(stable & listed)
            listed |= stable & [is_lower(energy, energies[stable & listed].max()) for energy in energies]
            saddles = in_class & ~stable & (~turned | any(turned & stable & listed))
            listed |= saddles & (windings <= windings[stable & listed].max() + QUARTER_TURN)
        reasons = np.where(in_class & ~turned, 0, 1).tolist()
        return [
            None if ok else (Status.WOUND, Status.OTHER_CLASS)[why]
            for ok, why in zip(listed, reasons, strict=True)
        ]
