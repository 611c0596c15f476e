"""A cell as a family of problems over one parameter. It is small, and is what workers are sent."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.cellfile.cell import Span
from bifurc_lc.errors import InputError
from bifurc_lc.fem.hierarchy import hierarchy_of
from bifurc_lc.fem.multilevel import Levels
from bifurc_lc.mesh.outline import unit
from bifurc_lc.mesh.plan import MeshPlan
from bifurc_lc.models.director.equations import Equations
from bifurc_lc.models.director.listing import Listing
from bifurc_lc.models.director.mirrors import sort_mirrors
from bifurc_lc.models.director.orbits import Shift, find_motions
from bifurc_lc.models.director.problem import CellProblem
from bifurc_lc.models.director.scatter import scattered
from bifurc_lc.models.director.seeds import other_directors, seed_directors, state_from
from bifurc_lc.models.director.symmetry import Symmetries
from bifurc_lc.models.director.topology import Sector, charge, sign_class
from bifurc_lc.models.director.unit_length import DIRECTOR
from bifurc_lc.physics.values import CellValues, Pattern


@dataclass(frozen=True, eq=False)
class CellFamily(Levels):
    span: Span
    base_plan: MeshPlan
    symmetries: Symmetries
    guess_patterns: Sequence[Pattern] = ()
    mesh: str = ""
    layout = DIRECTOR

    @classmethod
    def of(
        cls, span: Span, plan: MeshPlan | None = None, guess_patterns: Sequence[Pattern] = ()
    ) -> "CellFamily":
        """The family, with the symmetries that the cell has throughout its span."""
        plan = plan or span.mesh_plan()
        samples = [Equations(hierarchy_of(plan, DIRECTOR), 0, values) for values in span.samples()]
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

    def seeds(self, value: float, effort: float) -> list[Array]:
        problem = self.at(value)
        return [state_from(problem, director) for director in seed_directors(problem, _extra_turns(effort))]

    def other_seeds(self, value: float, effort: float) -> list[Array]:
        problem = self.at(value)
        return [state_from(problem, director) for director in other_directors(problem, _extra_turns(effort))]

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


def _extra_turns(effort: float) -> int:
    return int(np.log2(max(effort, 1)))


@lru_cache(maxsize=8)
def _problem_at(family: CellFamily, value: float, level: int) -> CellProblem:
    return CellProblem(family.hierarchy, level, family.values(value), family.symmetries)
