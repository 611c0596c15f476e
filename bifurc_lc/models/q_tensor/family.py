"""The Q-tensor's problems over one parameter, with its seeds and its rules for listing."""

from collections.abc import Collection, Iterable
from typing import cast

from bifurc_lc._types import Array
from bifurc_lc.models.director import listing, topology
from bifurc_lc.models.director.scatter import scattered
from bifurc_lc.models.director.seeds import extra_turns, other_directors, seed_directors, state_from
from bifurc_lc.models.nematic.family import CellFamily
from bifurc_lc.models.nematic.sector import Sector
from bifurc_lc.models.q_tensor.listing import Listing
from bifurc_lc.models.q_tensor.problem import TensorProblem


class TensorFamily(CellFamily):
    problem_type, layout = TensorProblem, TensorProblem.layout

    def at(self, value: float, level: int = 0) -> TensorProblem:
        return cast(TensorProblem, super().at(value, level))

    def seeds(self, value: float, effort: float) -> list[Array]:
        problem = self.at(value)
        return _states(problem, seed_directors(problem.frank, extra_turns(effort)))

    def other_seeds(self, value: float, effort: float) -> list[Array]:
        problem = self.at(value)
        return _states(problem, other_directors(problem.frank, extra_turns(effort)))

    def scattered(self, value: float, u: Array, number: int) -> Array:
        problem = self.at(value)
        return problem.from_frank(scattered(problem.frank, problem.to_frank(u), number))

    def guesses(self, value: float, level: int) -> list[Array]:
        problem = self.at(value, level)
        return _states(problem, (pattern(*problem.positions.T) for pattern in self.guess_patterns))

    def listing(
        self, value: float, seeds: list[Array], others: list[Array], classes: Collection[int], effort: float
    ) -> Listing:
        problem = self.at(value)
        seeds, others = ([*map(problem.to_frank, states)] for states in (seeds, others))
        return Listing(problem, listing.Listing.of(problem.frank, seeds, others, classes, effort))

    def sector(self, value: float, u: Array) -> Sector:
        """Any two states are joined, if the mesh can resolve a core on the way."""
        problem = self.at(value)
        if problem.core * self.resolution(0) >= 1:
            return Sector(0, None)
        return Sector(topology.sign_class(problem.frank, problem.to_frank(u)), None)


def _states(problem: TensorProblem, directors: Iterable[Array]) -> list[Array]:
    return [problem.from_frank(state_from(problem.frank, director)) for director in directors]
