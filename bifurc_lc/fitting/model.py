"""The readings that a ramp of the cell gives at the measured points, and their derivatives."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.cellfile.cell import Cell, Span
from bifurc_lc.continuation.status import LostState
from bifurc_lc.continuation.stepping import step_through
from bifurc_lc.errors import InputError
from bifurc_lc.fem.family import CellFamily
from bifurc_lc.fem.problem import CellProblem
from bifurc_lc.fitting.instrument import reading, response
from bifurc_lc.fitting.unknowns import Unknown
from bifurc_lc.measured.curves import Measured
from bifurc_lc.mesh.plan import DEFAULT_ROWS, MeshPlan
from bifurc_lc.solvers.direct import SingularError
from bifurc_lc.solvers.linear import Border, Linearisation
from bifurc_lc.solvers.metric import phase_conditions
from bifurc_lc.solvers.newton import Accuracy, newton

DIFFERENCE = 1e-6  # in a coordinate: balances truncation against rounding
RESIDUAL, ROUGH_RESIDUAL = 1e-6, 1e-3  # of Newton's method: readings are then better than that
ROUGHER = 3  # times: such a mesh still gives a layer's readings to three digits
NO_CURVE = (LostState, SingularError, InputError)  # InputError: the cell is illegal at these numbers
DRIVES = ("field.V", "field.B", "field.E")


@dataclass(frozen=True)
class _Ramp:
    """`stops` rise, then fall. `points` lists for each the curves that have a point there, and its row."""

    key: str
    fixed: dict[str, float]
    stops: list[float]
    points: list[list[tuple[Measured, int]]]
    quantities: set[str]


class Model:
    """Readings are listed curve after curve. Meshes are chosen once, to suit the coordinates `near`.

    A coordinate beyond those of the unknowns is the logarithm of a factor on the applied field.
    """

    def __init__(
        self,
        cell: Cell,
        unknowns: Sequence[Unknown],
        curves: Sequence[Measured],
        near: Array,
        is_rough: bool = False,
    ) -> None:
        self.cell, self.unknowns, self.curves = cell, unknowns, curves
        self.y = np.concatenate([curve.y for curve in curves])
        ends = np.cumsum([len(curve.y) for curve in curves]).tolist()
        self.parts = [slice(end - len(curve.y), end) for curve, end in zip(curves, ends, strict=True)]
        self._accuracy = Accuracy(ROUGH_RESIDUAL if is_rough else RESIDUAL)
        self._last: tuple[Array, Array, Array] | None = None  # where one stage ends, the next begins
        self._ramps = list(self._group())
        self._plans = [self._span(ramp, near).mesh_plan() for ramp in self._ramps]
        if is_rough and not cell.settings.coarse_mesh:
            self._plans = [_coarsened(plan) for plan in self._plans]

    def overrides(self, z: Array) -> dict[str, float]:
        return {
            unknown.parameter.key: unknown.value(at) for unknown, at in zip(self.unknowns, z, strict=False)
        }

    def readings(self, z: Array, on_final_mesh: bool = False) -> Array:
        readings = np.empty(len(self.y))
        for ramp, plan in zip(self._ramps, self._plans, strict=True):
            family = self._family(ramp, plan, z)
            for stop, points, state in self._states(ramp, family, z):
                value = stop * self._factor(ramp, z)
                problem, u = cast(CellProblem, state.problem), state.u
                if on_final_mesh:
                    problem, u = self._refined(family, value, u)
                rows = [row for _, row in points]
                readings[rows] = self._read(family, value, points, response(problem, u, ramp.quantities))
        return readings

    def linearised(self, z: Array, tick: Callable[[], None] = lambda: None) -> tuple[Array, Array]:
        """The readings and their Jacobian. A state moves by du = −J⁻¹ ∂F/∂z dz, with the J that it has."""
        if self._last is None or not np.allclose(z, self._last[0], rtol=0, atol=1e-14):
            self._last = z.copy(), *self._linearised(z, tick)
        return self._last[1:]

    def _linearised(self, z: Array, tick: Callable[[], None]) -> tuple[Array, Array]:
        readings, jacobian = np.empty(len(self.y)), np.empty((len(self.y), len(z)))
        nudges = z + DIFFERENCE * np.eye(len(z))
        for ramp, plan in zip(self._ramps, self._plans, strict=True):
            family = self._family(ramp, plan, z)
            nudged = [replace(family, span=self._span(ramp, nudge)) for nudge in nudges]
            for stop, points, state in self._states(ramp, family, z):
                rows, value = [row for _, row in points], stop * self._factor(ramp, z)
                own = response(cast(CellProblem, state.problem), state.u, ramp.quantities)
                readings[rows] = self._read(family, value, points, own)
                move = _mover(state)
                for column, (nudge, other) in enumerate(zip(nudges, nudged, strict=True)):
                    there, changed = stop * self._factor(ramp, nudge), own
                    if not self._is_instrumental(column):
                        problem = other.at(there)
                        changed = response(problem, move(problem), ramp.quantities)
                    jacobian[rows, column] = self._read(other, there, points, changed) - readings[rows]
                tick()
        return readings, jacobian / DIFFERENCE

    def _is_instrumental(self, column: int) -> bool:
        return column < len(self.unknowns) and self.unknowns[column].parameter.key.startswith("measurement.")

    def _group(self) -> Iterator[_Ramp]:
        """Curves against one parameter, at the same settings, share their states."""
        groups: dict[tuple, dict[tuple[bool, float], list[tuple[Measured, int]]]] = {}
        for curve, part in zip(self.curves, self.parts, strict=True):
            own = groups.setdefault((curve.parameter.key, *sorted(curve.fixed.items())), {})
            for row, place in enumerate(zip(curve.is_falling.tolist(), curve.x.tolist(), strict=True)):
                own.setdefault(place, []).append((curve, part.start + row))
        for (key, *fixed), points in groups.items():
            quantities = {curve.quantity for listed in points.values() for curve, _ in listed}
            for end in (min, max):
                points.setdefault((False, end(x for _, x in points)), [])
            order = sorted(points, key=lambda place: (place[0], -place[1] if place[0] else place[1]))
            yield _Ramp(key, dict(fixed), [x for _, x in order], [points[p] for p in order], quantities)

    def _factor(self, ramp: _Ramp, z: Array) -> float:
        return math.exp(z[-1]) if len(z) > len(self.unknowns) and ramp.key in DRIVES else 1.0

    def _span(self, ramp: _Ramp, z: Array) -> Span:
        low, high = (end(ramp.stops) * self._factor(ramp, z) for end in (min, max))
        return Span(self.cell, ramp.key, low, high, ramp.fixed | self.overrides(z))

    def _family(self, ramp: _Ramp, plan: MeshPlan, z: Array) -> CellFamily:
        span = self._span(ramp, z)
        for end in (span.low, span.high):
            self.cell.check(span.overrides(end))
        return CellFamily.of(span, plan)

    def _states(
        self, ramp: _Ramp, family: CellFamily, z: Array
    ) -> Iterator[tuple[float, list[tuple[Measured, int]], Linearisation]]:
        states = step_through(family, self._accuracy, [stop * self._factor(ramp, z) for stop in ramp.stops])
        return (entry for entry in zip(ramp.stops, ramp.points, states, strict=True) if entry[1])

    def _refined(self, family: CellFamily, value: float, u: Array) -> tuple[CellProblem, Array]:
        """Just beside a fold the finer mesh may have no such state; the coarser one then stands."""
        problem = family.at(value)
        for level in range(1, max(family.final_level, 1) + 1):
            finer = family.at(value, level)
            if (solution := newton(finer, family.lift(u, level), self._accuracy)) is None:
                break
            problem, u = finer, solution
        return problem, u

    def _read(
        self,
        family: CellFamily,
        value: float,
        points: list[tuple[Measured, int]],
        responses: dict[str, float],
    ) -> Array:
        numbers = self.cell.numbers(family.span.overrides(value))
        return np.array([reading(curve, responses, numbers) for curve, _ in points])


def _coarsened(plan: MeshPlan) -> MeshPlan:
    rows = min(plan.rows[0], max(DEFAULT_ROWS, plan.rows[0] // ROUGHER))
    return replace(plan, rows=(rows, 2 * rows)) if plan.shape == "layer" else plan


def _mover(state: Linearisation) -> Callable[[CellProblem], Array]:
    """Gives the state of a problem that is nearly this one, to first order."""
    border = Border.holding(phase_conditions(state.problem, state.u))
    solve, left_over = border.inverse(state.factorisation), state.problem.residual(state.u)

    def move(problem: CellProblem) -> Array:
        u = problem.admit(state.u)
        return u + solve(border.pad(left_over - problem.residual(u)))[: len(u)]

    return move
