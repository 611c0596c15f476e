"""A second model, of one field and no constraint, through `fem/` and the engine as they are."""

from dataclasses import dataclass

import numpy as np
import pytest

from bifurc_lc.continuation.branches.exploration import trace_diagram
from bifurc_lc.continuation.protocol import Family, Options, SerialRunner
from bifurc_lc.continuation.refinement.fine_events import refine_event
from bifurc_lc.fem.kernel import Layout
from bifurc_lc.fem.multilevel import Levels, OnLevel
from bifurc_lc.mesh.plan import MeshPlan, WallRoles
from bifurc_lc.physics.polynomial import symbol
from bifurc_lc.solvers.protocol import Problem

WALLS = frozenset({"bottom", "top", "left", "right"})


def density(fields):
    (u,), (slopes,) = fields.order, fields.grad_order
    return 0.5 * (slopes[0] ** 2 + slopes[1] ** 2) + symbol("drive") * (0.25 * u**4 - 0.5 * u**2)


class AllenCahn(OnLevel, Problem):
    """Δu + λ (u − u³) = 0, with u = 0 on the walls."""

    stiffness = 1.0

    def __init__(self, hierarchy, level, value):
        super().__init__(hierarchy.space(level), density, {"drive": value})
        self.hierarchy, self.level, self.value = hierarchy, level, value

    def on_level(self, level):
        return AllenCahn(self.hierarchy, level, self.value)


@dataclass(eq=False)
class AllenCahnFamily(Levels, Family):
    base_plan: MeshPlan
    layout = Layout(components=1)

    def at(self, value, level=0):
        return AllenCahn(self.hierarchy, level, value)

    def seeds(self, value, effort):
        return [np.zeros(self.hierarchy.space(0).size)]


@pytest.mark.parametrize(
    ("shape", "onsets"),
    [("layer", [(1, 1), (4, 1)]), ("rectangle", [(2, 1), (5, 2)])],
    ids=["line", "square"],
)
def test_allen_cahn_bifurcates_at_the_eigenvalues_of_the_laplacian(shape, onsets):
    roles = WallRoles(WALLS, WALLS, frozenset(), electric=False)
    family, options = AllenCahnFamily(MeshPlan(shape, 1.0, False, roles, (8, 16, 32))), Options()
    diagram = trace_diagram(family, SerialRunner(), options, 0.0, 55.0)
    points = sorted((e.point for e in diagram.events if e.branch == 0), key=lambda point: point.value)
    values = [refine_event(family, diagram.metric, options, point).value / np.pi**2 for point in points]
    assert values == pytest.approx([value for value, _ in onsets], rel=1e-5)
    assert [(p.event.kind, p.event.multiplicity) for p in points] == [("pitchfork", n) for _, n in onsets]
    one, other = (state.u for state in diagram.states_of(0, 50.0).values())
    assert one == pytest.approx(-other, abs=1e-4)
    assert 0.9 < abs(one).max() < 1
