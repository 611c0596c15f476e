"""The model that a cell asks for. Nothing above `models/` knows one from another."""

from collections.abc import Sequence

from bifurc_lc.cellfile.cell import Span
from bifurc_lc.fem.hierarchy import hierarchy_of
from bifurc_lc.mesh.plan import MeshPlan
from bifurc_lc.models.director.family import DirectorFamily
from bifurc_lc.models.nematic.equations import Equations
from bifurc_lc.models.nematic.family import CellFamily
from bifurc_lc.models.q_tensor.family import TensorFamily
from bifurc_lc.physics.values import CellValues, Pattern


def _model(values: CellValues) -> type[CellFamily]:
    return TensorFamily if values.material.landau else DirectorFamily


def family_of(span: Span, plan: MeshPlan | None = None, guess_patterns: Sequence[Pattern] = ()) -> CellFamily:
    """The cell's problems over its span."""
    return _model(span.samples()[0]).of(span, plan, guess_patterns)


def equations_of(plan: MeshPlan, level: int, values: CellValues) -> Equations:
    """The cell's equations on one mesh."""
    problem = _model(values).problem_type
    return problem(hierarchy_of(plan, problem.layout), level, values)
