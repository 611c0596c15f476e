"""Which of the states that a search meets are listed.

Every cell has states with more and more turns wound into them, and each choice of signs on its walls has as
many again. Listing those that a search happens to meet would make the result hang on luck.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bifurc_lc._tolerances import EQUAL_ENERGY, is_lower
from bifurc_lc._types import Array
from bifurc_lc.models.director.equations import DirectorEquations
from bifurc_lc.models.director.topology import is_turned_over, sign_class, turning, winding
from bifurc_lc.models.remarks import Remark
from bifurc_lc.physics.energy import chiral, elastic

QUARTER_TURN = 1.05 * np.pi / 2  # and a little, since a mesh measures turning only roughly
AS_PLAIN = 1.25  # times the distortion of the plainest guess with the signs as written


@dataclass(frozen=True)
class Listing:
    """`classes` are listed besides those asked for. A state within `winding` is as plain as the guesses."""

    equations: DirectorEquations
    classes: frozenset[int]
    winding: float
    turns_over: bool  # whether a plain guess is turned over

    @classmethod
    def of(
        cls,
        equations: DirectorEquations,
        seeds: list[Array],
        others: list[Array],
        classes: Collection[int],
        effort: float,
    ) -> "Listing":
        def distortion(u: Array) -> float:
            return sum(equations.form(term).integral(equations.space.nodal(u)) for term in (elastic, chiral))

        bound = AS_PLAIN * min(map(distortion, seeds)) + EQUAL_ENERGY if others else 0.0
        plain = [u for u in others if distortion(u) <= bound]
        opened = frozenset({*classes, *(sign_class(equations, u) for u in plain)})
        if effort >= 2:
            return cls(equations, opened, np.inf, True)
        most = max(winding(equations, u) for u in (*seeds, *plain)) + QUARTER_TURN
        return cls(equations, opened, most, any(is_turned_over(equations, u) for u in (*seeds, *plain)))

    def closed_class(self, u: Array) -> int | None:
        own = sign_class(self.equations, u)
        is_asked_for = not any(
            auto and own >> i & 1 for i, auto in enumerate(self.equations.walls.is_automatic)
        )
        return None if is_asked_for or own in self.classes else own

    def kind(self, u: Array) -> int:
        return 2 * sign_class(self.equations, u) + is_turned_over(self.equations, u)

    def is_as_posed(self, u: Array) -> bool:
        return not is_turned_over(self.equations, u)

    def welcomes(self, u: Array) -> bool:
        return self.closed_class(u) is None and (self.turns_over or self.is_as_posed(u))

    def with_lowest(self, minima: Sequence[Array]) -> "Listing":
        """These rules with the classes of the lowest minima, if they undercut every class that is listed."""
        found = [(self.equations.energy(u), self.closed_class(u)) for u in minima]
        lowest = min((energy for energy, _ in found), default=0.0)
        ties = {own for energy, own in found if not is_lower(lowest, energy, self.equations.stiffness)}
        return self if None in ties else replace(self, classes=self.classes | {own for own in ties if own})

    def reasons(
        self, states: Sequence[Array], is_stable: Array, is_kept: Array, is_reached: Array
    ) -> list[str]:
        """Why each state is left out; empty if it is listed.

        A state is plain if it is wound at most a quarter turn more than a guess. A stable state is listed if
        it is plain, or turns at most a quarter turn more than the ground state, or lies below one that is
        listed. A saddle is listed if it is as plain as a guess or a stable state that is listed. A state that
        is turned over on a weak wall is not plain, unless it was reached from the signs as written.
        """
        equations = self.equations
        in_class = is_kept | [self.closed_class(u) is None for u in states]
        stable = in_class & is_stable
        windings = np.array([winding(equations, u) for u in states])
        turned = np.array([not self.turns_over and is_turned_over(equations, u) for u in states])
        upright = in_class & (~turned | is_reached)
        listed = is_kept | (upright & (windings <= self.winding))
        if stable.any() and (in_class & ~listed).any():
            energies, turnings = np.array([(equations.energy(u), turning(equations, u)) for u in states]).T
            ground = np.where(stable, energies, np.inf).argmin()
            listed |= stable & upright & (turnings <= turnings[ground] + QUARTER_TURN)
            listed[ground] |= not any(stable & listed)
            highest = energies[stable & listed].max()
            listed |= stable & [is_lower(energy, highest, equations.stiffness) for energy in energies]
            saddles = in_class & ~stable & (~turned | any(turned & stable & listed))
            listed |= saddles & (windings <= windings[stable & listed].max() + QUARTER_TURN)
        return np.where(listed, "", np.where(in_class & ~turned, Remark.WOUND, Remark.OTHER_CLASS)).tolist()
