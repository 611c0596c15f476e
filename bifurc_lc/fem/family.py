"""A cell as a family of problems over one parameter. It is small, and is what workers are sent."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.errors import InputError
from bifurc_lc.fem.equations import Equations
from bifurc_lc.fem.hierarchy import FINEST_ADAPTED_LAYER, MeshPlan, hierarchy_of, plan_meshes
from bifurc_lc.fem.mirrors import sort_mirrors
from bifurc_lc.fem.orbits import find_motions
from bifurc_lc.fem.outline import unit
from bifurc_lc.fem.problem import CellProblem, Symmetries
from bifurc_lc.fem.seeds import seed_directors, state_from
from bifurc_lc.physics.cell import Cell
from bifurc_lc.physics.values import CellValues, Pattern

LARGEST_FACTORISED = 20_000  # unknowns of a mesh on which the Morse index is counted a second time


@dataclass(frozen=True, eq=False)
class CellFamily:
    """`key` is the parameter that varies, if any, from `low` to `high`; `fixed` overrides other keys."""

    cell: Cell
    key: str | None = None
    low: float = 0.0
    high: float = 0.0
    fixed: Mapping[str, float] = field(default_factory=dict)
    guess_patterns: Sequence[Pattern] = ()
    symmetries: Symmetries = field(default_factory=Symmetries)
    known_plan: MeshPlan | None = None

    def prepared(self) -> "CellFamily":
        """The family with the symmetries that it has throughout its range."""
        hierarchy = hierarchy_of(self.plan)
        samples = [Equations(hierarchy, 0, values) for values in self._samples()]
        symmetries = Symmetries(*sort_mirrors(samples), find_motions(samples))
        return replace(self, symmetries=symmetries, known_plan=self.plan)

    @cached_property
    def plan(self) -> MeshPlan:
        settings = self.cell.settings
        return self.known_plan or plan_meshes(self._samples(), settings.mesh, settings.coarse_mesh)

    def values(self, value: float) -> CellValues:
        return self.cell.values(self.overrides(value))

    def at(self, value: float, level: int = 0) -> CellProblem:
        return _problem_at(self, value, level)

    def allows(self, low: float, high: float) -> bool:
        try:
            for value in (low, high, *([0.0] if low < 0 < high else [])):
                self.cell.check(self.overrides(value))
        except InputError:
            return False
        return True

    @property
    def final_level(self) -> int:
        return len(self.plan.rows) - 1

    @property
    def deepest_level(self) -> int:
        if not self.plan.adaptive:
            return self.final_level
        return max(self.final_level, int(np.log2(FINEST_ADAPTED_LAYER / self.plan.rows[0])))

    def stability_level(self, reached: int) -> int:
        if self.plan.shape == "layer":
            return reached
        return min(reached, int(self.plan.unknowns_at(1) <= LARGEST_FACTORISED))

    def resolution(self, level: int) -> int:
        return self.plan.rows_at(level)

    def lift(self, u: Array, level: int) -> Array:
        return hierarchy_of(self.plan).lift(u, level)

    def inject(self, u: Array, level: int) -> Array:
        return hierarchy_of(self.plan).inject(u, level)

    def seeds(self, value: float, effort: float) -> list[Array]:
        problem = self.at(value)
        directors = seed_directors(problem, extra_turns=int(np.log2(max(effort, 1))))
        return [state_from(problem, director) for director in directors]

    def guesses(self, value: float, level: int) -> list[Array]:
        """The user's guesses. The paper's strategy needs some: by default, the seeds tilted each way."""
        problem = self.at(value, level)
        if not self.guess_patterns and self.cell.settings.strategy == "paper":
            tilts = [[0, sign * np.tan(np.pi / 40), 0] for sign in (1, -1)]
            return [
                state_from(problem, unit(seed + tilt))
                for seed in seed_directors(problem, 0)
                for tilt in tilts
            ]
        x, y = (problem.layout.grid.points * [problem.stretch, 1] * problem.scales.length).T
        return [state_from(problem, pattern(x, y)) for pattern in self.guess_patterns]

    def overrides(self, value: float) -> dict[str, float]:
        return {**self.fixed, **({self.key: value} if self.key else {})}

    def _samples(self) -> list[CellValues]:
        # The inner point is no round fraction of the range, where a symmetry might hold by accident.
        points = dict.fromkeys((self.low, self.low + 0.382 * (self.high - self.low), self.high))
        return [self.values(value) for value in points]


@lru_cache(maxsize=8)
def _problem_at(family: CellFamily, value: float, level: int) -> CellProblem:
    return CellProblem(hierarchy_of(family.plan), level, family.values(value), family.symmetries)
