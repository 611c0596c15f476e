"""Which of the states that a search meets are listed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.models.director import listing
from bifurc_lc.models.director.topology import has_only_plates
from bifurc_lc.models.q_tensor.order import ORDERED
from bifurc_lc.models.q_tensor.problem import TensorProblem
from bifurc_lc.models.q_tensor.tensors import gap_of
from bifurc_lc.models.remarks import Remark


@dataclass(frozen=True)
class Listing:
    """Between flat plates, the states that have no core follow the director model's `rules`.

    Any other is listed unless it has more than `most_defects`, and is neither the lowest nor kept.
    """

    problem: TensorProblem
    rules: listing.Listing
    most_defects: float

    def _as_director(self, u: Array) -> Array | None:
        """The director model's state, if its rules apply."""
        problem = self.problem
        is_flat = has_only_plates(problem) and not any(problem.values.geometry.relief)
        return problem.to_frank(u) if is_flat and gap_of(problem.space.order(u)).min() > ORDERED else None

    @property
    def classes(self) -> frozenset[int]:
        return self.rules.classes

    def closed_class(self, u: Array) -> int | None:
        return None if (v := self._as_director(u)) is None else self.rules.closed_class(v)

    def kind(self, u: Array) -> int:
        return -1 if (v := self._as_director(u)) is None else self.rules.kind(v)

    def is_as_posed(self, u: Array) -> bool:
        return (v := self._as_director(u)) is None or self.rules.is_as_posed(v)

    def welcomes(self, u: Array) -> bool:
        return (v := self._as_director(u)) is None or self.rules.welcomes(v)

    def with_lowest(self, minima: Sequence[Array]) -> "Listing":
        smooth = [v for v in map(self._as_director, minima) if v is not None]
        return replace(self, rules=self.rules.with_lowest(smooth))

    def reasons(
        self, states: Sequence[Array], is_stable: Array, is_kept: Array, is_reached: Array
    ) -> list[str]:
        reasons = np.full(len(states), "", dtype=object)
        smooth = {i: v for i, v in enumerate(map(self._as_director, states)) if v is not None}
        if own := [*smooth]:
            reasons[own] = self.rules.reasons(
                [*smooth.values()], is_stable[own], is_kept[own], is_reached[own]
            )
        crowded = [
            i
            for i, u in enumerate(states)
            if not is_kept[i] and len(self.problem.defects(u)) > self.most_defects
        ]
        if crowded:
            lowest = np.where(is_stable, [*map(self.problem.energy, states)], np.inf).argmin()
            reasons[[i for i in crowded if i != lowest]] = Remark.MORE_DEFECTS
        return reasons.tolist()
