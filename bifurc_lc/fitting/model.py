"""The readings that a ramp of the cell gives at the measured points, and their derivatives."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import cast

import numpy as np
from scipy import sparse

from bifurc_lc._types import Array
from bifurc_lc.cellfile.cell import Cell, Span
from bifurc_lc.continuation.branches.ramp import states_on_ramp
from bifurc_lc.continuation.status import LostState
from bifurc_lc.errors import InputError
from bifurc_lc.fitting.instrument import Instruments, leaves_state_alone
from bifurc_lc.fitting.nodes import first_nodes, interpolation, more_nodes
from bifurc_lc.fitting.unknowns import Unknown, overrides
from bifurc_lc.measured.curves import Measured
from bifurc_lc.measured.roles import DRIVES
from bifurc_lc.mesh.plan import DEFAULT_ROWS, MeshPlan
from bifurc_lc.models.choice import family_of
from bifurc_lc.models.nematic.family import CellFamily
from bifurc_lc.models.nematic.problem import CellProblem
from bifurc_lc.solvers.linear.direct import SingularError
from bifurc_lc.solvers.linear.linearisation import Border, Linearisation
from bifurc_lc.solvers.metric import phase_conditions
from bifurc_lc.solvers.newton import Accuracy, newton

DIFFERENCE = 1e-6  # in a coordinate: balances truncation against rounding
RESIDUAL, ROUGH_RESIDUAL = 1e-6, 1e-3  # of Newton's method: readings are then better than that
ROUGHER = 3  # times: such a mesh still gives a layer's readings to three digits
NO_CURVE = (LostState, SingularError, InputError)  # InputError: the cell is illegal at these numbers
MOST_SOLVED = 200  # values on one way of a ramp: with more, it is solved at nodes and interpolated
STENCIL = 6  # nodes through which a reading is interpolated; two fewer show its error
VISIBLE = 2e-3  # of a curve's range: an error of interpolation that a picture or a first estimate would show


class _Ramp:
    """Curves that share their states, by their numbers. `nodes` are those of the way up and the way down."""

    def __init__(self, key: str, fixed: dict[str, float], curves: Mapping[int, Measured], most: int) -> None:
        self.key, self.fixed, self.curves = key, fixed, curves
        up, down = (
            np.concatenate([c.x[c.is_falling == way] for c in curves.values()]) for way in (False, True)
        )
        self.ends = float(min([*up, *down])), float(max([*up, *down]))
        self._values = np.union1d(up, self.ends), np.unique(down)
        self._place([x if len(x) <= most else first_nodes(x) for x in self._values])

    def _place(self, nodes: list[Array]) -> None:
        self.nodes = nodes
        self.stops: list[float] = [*nodes[0].tolist(), *nodes[1][::-1].tolist()]
        self.to_points = {number: self._matrix(curve, STENCIL) for number, curve in self.curves.items()}

    def _matrix(self, curve: Measured, stencil: int) -> sparse.csr_array:
        """Interpolates from the stops to the curve's points."""
        up, down = (
            interpolation(own, curve.x[curve.is_falling == way], stencil)
            for way, own in enumerate(self.nodes)
        )
        places = np.argsort(np.argsort(curve.is_falling, stable=True))
        return sparse.csr_array(sparse.block_diag([up, down[:, ::-1]]))[places]

    @property
    def is_interpolated(self) -> bool:
        return len(self.stops) < sum(map(len, self._values))

    def refine(self, at_stops: Mapping[int, Array], tolerances: Sequence[Array | float]) -> bool:
        """Adds nodes where the readings `at_stops` are too far apart to interpolate, and says if it did."""
        doubtful: tuple[list[float], list[float]] = [], []
        for number, curve in self.curves.items():
            errors = (self.to_points[number] - self._matrix(curve, STENCIL - 2)) @ at_stops[number][:, 0]
            for way, own in enumerate(doubtful):
                own += curve.x[(np.abs(errors) > tolerances[number]) & (curve.is_falling == way)].tolist()
        before = len(self.stops)
        self._place(
            [
                more_nodes(x, nodes, np.array(own))
                for x, nodes, own in zip(self._values, self.nodes, doubtful, strict=True)
            ]
        )
        return len(self.stops) > before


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
        most_solved: int = MOST_SOLVED,
    ) -> None:
        self.cell, self.unknowns, self.curves = cell, unknowns, curves
        self.y = np.concatenate([curve.y for curve in curves])
        ends = np.cumsum([len(curve.y) for curve in curves]).tolist()
        self.parts = [slice(end - len(curve.y), end) for curve, end in zip(curves, ends, strict=True)]
        self._accuracy = Accuracy(ROUGH_RESIDUAL if is_rough else RESIDUAL)
        self._last: tuple[Array, Array, Array] | None = None  # where one stage ends, the next begins
        sharing: dict[tuple, dict[int, Measured]] = {}
        for number, curve in enumerate(curves):
            fixed = sorted(item for item in curve.fixed.items() if not leaves_state_alone(item[0]))
            sharing.setdefault((curve.parameter.key, *fixed), {})[number] = curve
        self._ramps = [_Ramp(key, dict(fixed), own, most_solved) for (key, *fixed), own in sharing.items()]
        self._plans = [
            replace(self._span(ramp, near).mesh_plan(), follows_state=False) for ramp in self._ramps
        ]
        if is_rough and not cell.settings.coarse_mesh:
            self._plans = [_coarsened(plan) for plan in self._plans]

    def readings(self, z: Array, on_final_mesh: bool = False) -> Array:
        return self._at_points(z, on_final_mesh=on_final_mesh)[:, 0]

    def linearised(self, z: Array, tick: Callable[[], None] = lambda: None) -> tuple[Array, Array]:
        """The readings and their Jacobian."""
        if self._last is None or not np.allclose(z, self._last[0], rtol=0, atol=1e-14):
            both = self._at_points(z, range(len(z)), tick)
            self._last = z.copy(), both[:, 0], both[:, 1:]
        return self._last[1:]

    def resolve(self, z: Array, tolerances: Array | None = None) -> bool:
        """Adds nodes until interpolation errs by less than each point's tolerance, and says if it added any.

        By default that is what a picture would show.
        """
        has_added = False
        for ramp, plan in zip(self._ramps, self._plans, strict=True):
            while ramp.is_interpolated:
                at_stops = self._at_stops(ramp, plan, z)
                visible = {n: VISIBLE * np.ptp(ramp.to_points[n] @ own) for n, own in at_stops.items()}
                allowed = [
                    visible.get(n, 0.0) if tolerances is None else tolerances[part]
                    for n, part in enumerate(self.parts)
                ]
                if not ramp.refine(at_stops, allowed):
                    break
                has_added, self._last = True, None
        return has_added

    def _at_points(
        self,
        z: Array,
        coordinates: Sequence[int] = (),
        tick: Callable[[], None] = lambda: None,
        on_final_mesh: bool = False,
    ) -> Array:
        """A row for each point: its reading, and the derivatives of that by the `coordinates`."""
        found = np.empty((len(self.y), 1 + len(coordinates)))
        for ramp, plan in zip(self._ramps, self._plans, strict=True):
            for number, own in self._at_stops(ramp, plan, z, coordinates, tick, on_final_mesh).items():
                found[self.parts[number]] = ramp.to_points[number] @ own
        return found

    def _at_stops(
        self,
        ramp: _Ramp,
        plan: MeshPlan,
        z: Array,
        coordinates: Sequence[int] = (),
        tick: Callable[[], None] = lambda: None,
        on_final_mesh: bool = False,
    ) -> dict[int, Array]:
        """For each curve, a row for each stop that it needs: the reading and its derivatives.

        A state moves by du = −J⁻¹ ∂F/∂z dz, with the J that it has.
        """
        family = self._family(ramp, plan, z)
        nudges = [z, *(z + DIFFERENCE * np.eye(len(z))[list(coordinates)])]
        moved = [
            None,
            *(
                replace(family, span=self._span(ramp, nudge)) if self._moves_state(i) else None
                for i, nudge in zip(coordinates, nudges[1:], strict=True)
            ),
        ]
        settings = {
            n: [{**curve.fixed, **overrides(self.unknowns, nudge, curve)} for nudge in nudges]
            for n, curve in ramp.curves.items()
        }
        needed = {number: set(matrix.indices.tolist()) for number, matrix in ramp.to_points.items()}
        found = {number: np.zeros((len(ramp.stops), len(nudges))) for number in ramp.curves}
        for row, (stop, state) in enumerate(zip(ramp.stops, self._states(ramp, family, z), strict=True)):
            if not (numbers := [number for number in ramp.curves if row in needed[number]]):
                continue
            problem, u = cast(CellProblem, state.problem), state.u
            own = Instruments(
                *(self._refined(family, stop * self._factor(ramp, z), u) if on_final_mesh else (problem, u))
            )
            move = _mover(state) if any(moved) else None
            for column, (nudge, other) in enumerate(zip(nudges, moved, strict=True)):
                value, instruments = stop * self._factor(ramp, nudge), own
                if other and move:
                    instruments = Instruments(there := other.at(value), move(there))
                for number in numbers:
                    at = {**settings[number][column], ramp.key: value}
                    found[number][row, column] = instruments.read(ramp.curves[number], self.cell, at)
            tick()
        for table in found.values():
            table[:, 1:] = (table[:, 1:] - table[:, :1]) / DIFFERENCE
        return found

    def _moves_state(self, coordinate: int) -> bool:
        return coordinate >= len(self.unknowns) or not leaves_state_alone(
            self.unknowns[coordinate].parameter.key
        )

    def _factor(self, ramp: _Ramp, z: Array) -> float:
        return math.exp(z[-1]) if len(z) > len(self.unknowns) and ramp.key in DRIVES else 1.0

    def _span(self, ramp: _Ramp, z: Array) -> Span:
        low, high = (end * self._factor(ramp, z) for end in ramp.ends)
        return Span(self.cell, ramp.key, low, high, ramp.fixed | overrides(self.unknowns, z))

    def _family(self, ramp: _Ramp, plan: MeshPlan, z: Array) -> CellFamily:
        span = self._span(ramp, z)
        for end in (span.low, span.high):
            self.cell.check(span.overrides(end))
        return family_of(span, plan)

    def _states(self, ramp: _Ramp, family: CellFamily, z: Array) -> Iterator[Linearisation]:
        values = [stop * self._factor(ramp, z) for stop in ramp.stops]
        for value, state in zip(values, states_on_ramp(family, self._accuracy, values), strict=True):
            yield Linearisation(family.at(value), state.u)

    def _refined(self, family: CellFamily, value: float, u: Array) -> tuple[CellProblem, Array]:
        """Just beside a fold the finer mesh may have no such state; the coarser one then stands."""
        problem = family.at(value)
        for level in range(1, max(family.final_level, 1) + 1):
            finer = family.at(value, level)
            if (solution := newton(finer, family.lift(u, level), self._accuracy)) is None:
                break
            problem, u = finer, solution
        return problem, u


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
