"""A cell as a family of problems over one parameter. It is small, and is what workers are sent."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar, Self

from bifurc_lc._types import Array
from bifurc_lc.cellfile.cell import Span
from bifurc_lc.errors import InputError
from bifurc_lc.fem.hierarchy import hierarchy_of
from bifurc_lc.fem.multilevel import Levels
from bifurc_lc.mesh.plan import MeshPlan
from bifurc_lc.models.nematic.mirrors import sort_mirrors
from bifurc_lc.models.nematic.observables import lacks_limit
from bifurc_lc.models.nematic.orbits import Shift, find_motions
from bifurc_lc.models.nematic.problem import CellProblem
from bifurc_lc.models.nematic.sector import Sector
from bifurc_lc.models.nematic.symmetry import Symmetries
from bifurc_lc.models.remarks import Remark
from bifurc_lc.physics.values import CellValues, Pattern


@dataclass(frozen=True, eq=False)
class CellFamily(Levels):
    """A model derives its family from this. `continuation.protocol.Family` says what each method gives."""

    span: Span
    base_plan: MeshPlan
    symmetries: Symmetries
    guess_patterns: Sequence[Pattern] = ()
    mesh: str = ""
    problem_type: ClassVar[type[CellProblem]]

    @classmethod
    def of(cls, span: Span, plan: MeshPlan | None = None, guess_patterns: Sequence[Pattern] = ()) -> Self:
        """The family, with the symmetries that the cell has throughout its span."""
        plan = plan or span.mesh_plan()
        samples = [cls.problem_type(hierarchy_of(plan, cls.layout), 0, values) for values in span.samples()]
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
    def variants(self) -> Sequence[str]:
        return ()

    @property
    def has_domains(self) -> bool:
        return self.base_plan.is_patterned

    def doubts(self, value: float, level: int, u: Array) -> list[Remark]:
        """What the model holds against a state that has been solved."""
        return [Remark.NO_LIMIT] if lacks_limit(self.at(value, level), u) else []

    @property
    def remarks(self) -> list[tuple[Remark, dict[str, str]]]:
        """What the model has made of the cell, each with the facts for its words."""
        return []

    def seeds(self, value: float, effort: float) -> list[Array]:
        raise NotImplementedError

    def other_seeds(self, value: float, effort: float) -> list[Array]:
        raise NotImplementedError

    def scattered(self, value: float, u: Array, number: int) -> Array:
        raise NotImplementedError

    def guesses(self, value: float, level: int) -> list[Array]:
        raise NotImplementedError

    def listing(
        self, value: float, seeds: list[Array], others: list[Array], classes: Collection[int], effort: float
    ) -> Any:
        raise NotImplementedError

    def sector(self, value: float, u: Array) -> Sector:
        raise NotImplementedError


@lru_cache(maxsize=8)
def _problem_at(family: CellFamily, value: float, level: int) -> CellProblem:
    return family.problem_type(family.hierarchy, level, family.values(value), family.symmetries)
