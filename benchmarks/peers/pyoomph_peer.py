"""Freedericksz sweep in pyoomph: arclength continuation, stability, pitchfork tracking.

Director Q2^3, potential Q2, multiplier P0, periodic in x. The last output line is JSON.
"""

import argparse
import json
import tempfile
import time

import numpy as np
from pyoomph import (
    DirichletBC,
    Equations,
    InitialCondition,
    IntegralObservables,
    Problem,
    RectangularQuadMesh,
)
from pyoomph.equations.generic import PeriodicBC
from pyoomph.expressions import Expression, dot, grad, partial_t, testfunction, var

K1, K2, K3 = 1.0, 0.62903, 1.32258
EPS0, EPS_PERP, EPS_A = 1.42809, 7.0, 11.5
DIRECTOR = ("n1", "n2", "n3")


def density(voltage: Expression) -> Expression:
    """The potential is V*phi: pitchfork tracking needs V in the residual, not in a Dirichlet value."""
    n, e = var(list(DIRECTOR)), voltage * grad(var("phi"))
    g = [grad(component) for component in n]
    curl = (g[2][1], -g[2][0], g[1][0] - g[0][1])
    twist = sum(a * b for a, b in zip(n, curl, strict=False))
    elastic = K1 * (g[0][0] + g[1][1]) ** 2 + K3 * sum(c**2 for c in curl) + (K2 - K3) * twist**2
    return (elastic - EPS0 * (EPS_PERP * dot(e, e) + EPS_A * (n[0] * e[0] + n[1] * e[1]) ** 2)) / 2


class FrankOseen(Equations):
    """Gradient flow of the Lagrangian; the time derivative supplies the eigenproblem's mass matrix."""

    def define_fields(self) -> None:
        for name in (*DIRECTOR, "phi"):
            self.define_scalar_field(name, "C2")
        self.define_scalar_field("multiplier", "D0")

    def define_residuals(self) -> None:
        constraint = sum(var(name) ** 2 for name in DIRECTOR) - 1
        voltage = self.get_problem().get_global_parameter("V")
        self.add_functional_minimization(density(voltage) + var("multiplier") * constraint / 2)
        for name in DIRECTOR:
            self.add_weak(partial_t(var(name)), testfunction(name))


class Cell(Problem):
    def __init__(self, cells: int, voltage: float) -> None:
        super().__init__()
        self.cells, self.voltage = cells, self.define_global_parameter(V=voltage)

    def define_problem(self) -> None:
        self.add_mesh(RectangularQuadMesh(N=self.cells))
        potential = var("coordinate_y")
        equations = FrankOseen() + InitialCondition(n1=1, phi=potential)
        equations += IntegralObservables(energy=density(self.voltage))
        equations += DirichletBC(n1=1, n2=0, n3=0, phi=potential) @ ["bottom", "top"]
        equations += PeriodicBC("right", offset=[1, 0]) @ "left"
        self.add_equations(equations @ "domain")

    def observe(self) -> tuple[float, float]:
        """Free energy and the signed largest nodal angle out of the xz-plane."""
        n1, n2, n3 = map(self.get_cached_mesh_data("domain").get_data, DIRECTOR)
        tilt = np.arctan2(n2, np.hypot(n1, n3))
        return float(self.get_mesh("domain").evaluate_observable("energy")), float(
            tilt[np.abs(tilt).argmax()]
        )


def sweep(cell: Cell, values: list[float], stability: bool) -> dict:
    rows = []

    def leading() -> float:
        """On the planar state no growth rate exceeds eps0*eps_a*V^2: take the one nearest that shift."""
        return float(cell.solve_eigenproblem(1, shift=EPS0 * EPS_A * cell.voltage.value**2)[0][0].real)

    def follow(targets: list[float], max_step: float | None = None) -> None:
        for value in targets:
            cell.go_to_param(V=value, max_step=max_step)
            rows.append((value, *cell.observe(), leading() if stability else None))

    cell.solve()
    follow(values)
    cell.go_to_param(V=values[0])
    for value in values[::5]:
        cell.go_to_param(V=value)
        if leading() > 0:
            break
    else:
        raise RuntimeError("no loss of stability in this range")
    cell.activate_bifurcation_tracking("V", "pitchfork", eigenvector_scaling="auto")
    cell.solve()
    critical, normal_form = cell.voltage.value, cell.classify_bifurcation("V")
    cell.deactivate_bifurcation_tracking()
    pitchfork = np.array(cell.get_current_dofs()[0])
    for direction in (1, -1):
        cell.voltage.value = critical
        cell.set_current_dofs(pitchfork)
        cell.switch_branch("V", normal_form, direction=direction)
        # Longer steps near the pitchfork fall back onto the planar branch.
        follow([value for value in values if value > critical], max_step=0.03)
    return {
        "critical_voltage": critical,
        "type": normal_form["type"],
        "columns": ["parameter", "energy", "max_tilt", "leading_eigenvalue"],
        "rows": sorted(rows, key=lambda row: (row[0], row[2])),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, kind in (("n", int), ("start", float), ("stop", float), ("count", int)):
        parser.add_argument(name, type=kind)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--stability", action="store_true", help="leading eigenvalue of every row")
    args = parser.parse_args()
    started = time.perf_counter()
    with tempfile.TemporaryDirectory() as directory, Cell(args.n, args.start) as cell:
        cell.ignore_command_line = True
        cell.set_output_directory(directory)
        cell.quiet()
        cell.set_num_threads(args.threads)
        cell.setup_for_stability_analysis(analytic_hessian=True)
        cell.initialise()
        setup = time.perf_counter() - started
        result = sweep(cell, np.linspace(args.start, args.stop, args.count).tolist(), args.stability)
        solvers = [type(cell.get_la_solver()).__name__, type(cell.get_eigen_solver()).__name__]
    seconds = time.perf_counter() - started
    print(
        json.dumps({**vars(args), "seconds": seconds, "setup_seconds": setup, "solvers": solvers, **result})
    )


if __name__ == "__main__":
    main()
