"""A cell as a family of problems over one parameter. It is small, and is what workers are sent."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.cellfile.cell import Span
from bifurc_lc.errors import InputError
from bifurc_lc.fem.equations import Equations
from bifurc_lc.fem.hierarchy import hierarchy_of
from bifurc_lc.fem.mirrors import sort_mirrors
from bifurc_lc.fem.orbits import Shift, find_motions
from bifurc_lc.fem.problem import CellProblem, Symmetries
from bifurc_lc.fem.scatter import scattered
from bifurc_lc.fem.seeds import other_directors, seed_directors, state_from
from bifurc_lc.mesh.outline import unit
from bifurc_lc.mesh.plan import FINEST_MESH, MeshPlan
from bifurc_lc.physics.values import CellValues, Pattern

RANDOM_STARTS, RANDOM_STARTS_IN_LAYER, PROBES_IN_LAYER = 3, 6, 4  # a layer's descents cost a tenth as much
LARGEST_FACTORISED = 24_000  # unknowns of a mesh on which the Morse index is counted a second time


@dataclass(frozen=True, eq=False)
class CellFamily:
    span: Span
    plan: MeshPlan
    symmetries: Symmetries
    guess_patterns: Sequence[Pattern] = ()

    @classmethod
    def of(
        cls, span: Span, plan: MeshPlan | None = None, guess_patterns: Sequence[Pattern] = ()
    ) -> "CellFamily":
        """The family, with the symmetries that the cell has throughout its span."""
        plan = plan or span.mesh_plan()
        samples = [Equations(hierarchy_of(plan), 0, values) for values in span.samples()]
        motions, settings = find_motions(samples), span.cell.settings
        # Whoever sets the paper's strategy or its linear tolerance wants its counts on the whole mesh.
        is_as_in_paper = settings.strategy == "paper" or settings.linear_tolerance is not None
        is_extruded = Shift() in motions and plan.grading is None and not is_as_in_paper
        return cls(span, plan, Symmetries(*sort_mirrors(samples), motions, is_extruded), guess_patterns)

    def values(self, value: float) -> CellValues:
        return self.span.cell.values(self.span.overrides(value))

    def at(self, value: float, level: int = 0) -> CellProblem:
        return _problem_at(self, value, level)

    def allows(self, low: float, high: float) -> bool:
        try:
            for value in (low, high, *([0.0] if low < 0 < high else [])):
                self.span.cell.check(self.span.overrides(value))
        except InputError:
            return False
        return not self.plan.grading or all(self.plan.follows(self.values(value)) for value in (low, high))

    @property
    def order(self) -> int:
        """The cells at a strip's edge shrink with the square of the others, and err in proportion."""
        return 2 if self.plan.grading and self.plan.grading.is_singular else 4

    @property
    def final_level(self) -> int:
        return len(self.plan.rows) - 1

    @property
    def deepest_level(self) -> int:
        if not self.plan.adaptive:
            return self.final_level
        return max(self.final_level, int(np.log2(FINEST_MESH / self.plan.rows[0])))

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
        return [state_from(problem, director) for director in seed_directors(problem, _extra_turns(effort))]

    def other_seeds(self, value: float, effort: float) -> list[Array]:
        problem = self.at(value)
        return [state_from(problem, director) for director in other_directors(problem, _extra_turns(effort))]

    def scattered(self, value: float, u: Array, number: int) -> Array:
        return scattered(self.at(value), u, number)

    @property
    def random_starts(self) -> int:
        return RANDOM_STARTS_IN_LAYER if self.plan.shape == "layer" else RANDOM_STARTS

    @property
    def probes(self) -> int:
        return PROBES_IN_LAYER if self.plan.shape == "layer" else 0

    @property
    def confirms_every_minimum(self) -> bool:
        return self.plan.shape == "layer"

    def guesses(self, value: float, level: int) -> list[Array]:
        """The user's guesses. The paper's strategy needs some: by default, the seeds tilted each way."""
        problem = self.at(value, level)
        if not self.guess_patterns and self.span.cell.settings.strategy == "paper":
            tilts = [[0, sign * np.tan(np.pi / 40), 0] for sign in (1, -1)]
            seeds = seed_directors(problem, 0)
            return [state_from(problem, unit(seed + tilt)) for seed in seeds for tilt in tilts]
        x, y = problem.positions.T
        return [state_from(problem, pattern(x, y)) for pattern in self.guess_patterns]


def _extra_turns(effort: float) -> int:
    return int(np.log2(max(effort, 1)))


@lru_cache(maxsize=8)
def _problem_at(family: CellFamily, value: float, level: int) -> CellProblem:
    return CellProblem(hierarchy_of(family.plan), level, family.values(value), family.symmetries)
