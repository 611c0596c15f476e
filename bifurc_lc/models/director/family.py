"""The director model's problems over one parameter, with its seeds and its rules for listing."""

from collections.abc import Collection
from typing import cast

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.mesh.outline import unit
from bifurc_lc.models.director.listing import Listing
from bifurc_lc.models.director.problem import DirectorProblem
from bifurc_lc.models.director.scatter import scattered
from bifurc_lc.models.director.seeds import extra_turns, other_directors, seed_directors, state_from
from bifurc_lc.models.director.topology import charge, sign_class
from bifurc_lc.models.nematic.family import CellFamily
from bifurc_lc.models.nematic.sector import Sector


class DirectorFamily(CellFamily):
    problem_type, layout = DirectorProblem, DirectorProblem.layout

    def at(self, value: float, level: int = 0) -> DirectorProblem:
        return cast(DirectorProblem, super().at(value, level))

    def seeds(self, value: float, effort: float) -> list[Array]:
        problem = self.at(value)
        return [state_from(problem, director) for director in seed_directors(problem, extra_turns(effort))]

    def other_seeds(self, value: float, effort: float) -> list[Array]:
        problem = self.at(value)
        return [state_from(problem, director) for director in other_directors(problem, extra_turns(effort))]

    def scattered(self, value: float, u: Array, number: int) -> Array:
        return scattered(self.at(value), u, number)

    def listing(
        self, value: float, seeds: list[Array], others: list[Array], classes: Collection[int], effort: float
    ) -> Listing:
        return Listing.of(self.at(value), seeds, others, classes, effort)

    def sector(self, value: float, u: Array) -> Sector:
        return Sector(sign_class(self.at(value), u), charge(self.at(value), u))

    def guesses(self, value: float, level: int) -> list[Array]:
        """The user's guesses. The paper's strategy needs some: by default, the seeds tilted each way."""
        problem = self.at(value, level)
        if not self.guess_patterns and self.span.cell.settings.strategy == "paper":
            tilts = [[0, sign * np.tan(np.pi / 40), 0] for sign in (1, -1)]
            seeds = seed_directors(problem, 0)
            return [state_from(problem, unit(seed + tilt)) for seed in seeds for tilt in tilts]
        x, y = problem.positions.T
        return [state_from(problem, pattern(x, y)) for pattern in self.guess_patterns]
