"""The Q-tensor's problems over one parameter, with its seeds, its meshes and its rules for listing."""

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import cast

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.models.director import listing, topology
from bifurc_lc.models.director.scatter import scattered
from bifurc_lc.models.director.seeds import extra_turns, other_directors, seed_directors, state_from
from bifurc_lc.models.nematic.family import CellFamily
from bifurc_lc.models.nematic.sector import Sector
from bifurc_lc.models.q_tensor import cores
from bifurc_lc.models.q_tensor.listing import Listing
from bifurc_lc.models.q_tensor.problem import TensorProblem
from bifurc_lc.models.q_tensor.seeds import forced_defects, forced_halves, further_defects
from bifurc_lc.models.remarks import Remark
from bifurc_lc.physics.values import CellValues

TRUE, SMOOTH = "true", "smooth"  # the last stage of the cores; and the same in a search for states with none


class TensorFamily(CellFamily):
    """The text of a mesh ends in the stage of its cores, if `cores.py` enlarges them for the search."""

    problem_type, layout = TensorProblem, TensorProblem.layout
    most_halvings = 13  # for a core of nanometres in a cell of half a millimetre

    @cached_property
    def _enlarges(self) -> bool:
        rows, samples = self.base_plan.rows[0], self.span.samples()
        is_small = any(cores.true_core(values) < cores.enlarged_core(values, rows, 0) for values in samples)
        return is_small and self.follows_state and not self.is_cheap

    @property
    def _stage(self) -> int | None:
        """None if the cores have their true size."""
        word = self.mesh.partition(" ")[2]
        return int(word or 0) if self._enlarges and word not in (TRUE, SMOOTH) else None

    def _core(self, value: float, stage: int | None) -> float:
        values = super().values(value)
        enlarged = 0.0 if stage is None else cores.enlarged_core(values, self.base_plan.rows[0], stage)
        return max(enlarged, cores.true_core(values))

    def values(self, value: float) -> CellValues:
        values = super().values(value)
        return values if self._stage is None else cores.with_core(values, self._core(value, self._stage))

    def at(self, value: float, level: int = 0) -> TensorProblem:
        problem = cast(TensorProblem, super().at(value, level))
        problem.is_smooth_only = not self._seeks_defects
        return problem

    def _next_stage(self, value: float, u: Array) -> int | None:
        """A state with no core goes to the true size at once."""
        if self._stage is None or not len(cores.core_points(self.at(value), u)):
            return None
        return self._stage + 1 if self._core(value, self._stage + 1) > self._core(value, None) else None

    def errors(self, value: float, u: Array) -> Array:
        errors = super().errors(value, u)
        if self.is_cheap:
            return errors
        core = self._core(value, self._next_stage(value, u))
        return np.maximum(errors, cores.core_errors(self.at(value), u, core))

    def mesh_for(self, value: float, u: Array, care: float = 1.0) -> str:
        """A defect that has left its fine cells starts again from the first stage, where it moves freely."""
        if self._enlarges and self._stage != 0 and self.at(value).manifold.roughness(u) >= 1:
            return ""
        return self._at_stage(super().mesh_for(value, u, care), self._next_stage(value, u))

    def finest_of(self, meshes: Collection[str]) -> str:
        return self._at_stage(super().finest_of(meshes), None)

    def _at_stage(self, mesh: str, stage: int | None) -> str:
        return f"{mesh.partition(' ')[0]} {stage or TRUE}" if self._enlarges else mesh

    def doubts(self, value: float, level: int, u: Array) -> list[Remark]:
        problem, doubts = self.at(value, level), super().doubts(value, level, u)
        if self._core(value, self._stage) > self._core(value, None):
            return [*doubts, Remark.ENLARGED_CORE]
        return doubts if cores.is_resolved(problem, u) else [*doubts, Remark.UNRESOLVED_CORE]

    @property
    def remarks(self) -> list[tuple[Remark, dict[str, str]]]:
        radius = super().values(self.span.low).material.core_radius
        words = f"{radius * 1e9:.2g} nm" if self.span.cell.physical else f"{radius:.2g}"
        has_clash = any(self.at(value).clashes for value in (self.span.low, self.span.high))
        return [(Remark.SMOOTHED_CORNERS, {"radius": words})] * has_clash

    @property
    def has_domains(self) -> bool:
        """Each defect can move on its own."""
        return not self.is_cheap

    @property
    def variants(self) -> Sequence[str]:
        """An enlarged core can swallow a smooth state, such as an escape. So those are sought without it."""
        return (f" {SMOOTH}",) if self._stage == 0 else ()

    @property
    def _seeks_defects(self) -> bool:
        return not self.mesh.endswith(SMOOTH)

    def seeds(self, value: float, effort: float) -> list[Array]:
        """Whatever these lead to is listed, so none is tried where its defects would not be resolved."""
        problem = self.at(value)
        if not self._seeks_defects:
            return []
        return [*_with_orders(problem, forced_defects(problem)), *self._smooth_seeds(value, effort)]

    def _smooth_seeds(self, value: float, effort: float) -> list[Array]:
        problem = self.at(value)
        return _states(problem, seed_directors(problem.frank, extra_turns(effort)))

    def other_seeds(self, value: float, effort: float) -> list[Array]:
        problem = self.at(value)
        others = _states(problem, other_directors(problem.frank, extra_turns(effort)))
        if not self._seeks_defects:
            return [*self._smooth_seeds(value, effort), *others]
        return [*others, *_with_orders(problem, further_defects(problem, effort))]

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
        seeds = seeds if self._seeks_defects else [*seeds, *self._smooth_seeds(value, effort)]
        seeds, others = ([*map(problem.to_frank, states)] for states in (seeds, others))
        most = abs(forced_halves(problem)) + 2 if effort < 2 else np.inf
        return Listing(problem, listing.Listing.of(problem.frank, seeds, others, classes, effort), most)

    def sector(self, value: float, u: Array) -> Sector:
        """Any two states are joined, if the mesh can resolve a core on the way."""
        problem = self.at(value)
        if self._enlarges or problem.core * self.resolution(0) >= 1:
            return Sector(0, None)
        return Sector(topology.sign_class(problem.frank, problem.to_frank(u)), None)


def _with_orders(problem: TensorProblem, orders: Iterable[Array]) -> list[Array]:
    """States with these fields of the order, and the potential of the plainest seed."""
    plainest = problem.from_frank(state_from(problem.frank, next(seed_directors(problem.frank, 0))))
    return [problem.with_order(plainest, q) for q in orders]


def _states(problem: TensorProblem, directors: Iterable[Array]) -> list[Array]:
    return [problem.from_frank(state_from(problem.frank, director)) for director in directors]
