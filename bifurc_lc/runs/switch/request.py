"""The steps that were asked for, checked in full before any work starts."""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from math import inf
from typing import Any, NamedTuple

from bifurc_lc.cellfile import keys
from bifurc_lc.cellfile.cell import Cell
from bifurc_lc.cellfile.entries import quoted
from bifurc_lc.cellfile.expressions.tokens import bare_number
from bifurc_lc.cellfile.limits import LARGEST
from bifurc_lc.cellfile.parameter import Parameter
from bifurc_lc.errors import InputError
from bifurc_lc.mesh.plan import FEW_UNKNOWNS, MeshPlan, with_finer_coarse_mesh
from bifurc_lc.physics.leslie import rotational_viscosity
from bifurc_lc.physics.values import CellValues
from bifurc_lc.runs.folder.rows import RESERVED
from bifurc_lc.runs.study import Axis, Study, Value

MOST_STEPS = 1000  # and as many levels
MOST_UNKNOWNS = 300_000  # each step in time is solved with a factorisation
Steps = str | Mapping[Value, Value] | Iterable[tuple[Value, Value]]


class Hold(NamedTuple):
    """The parameter steps from `before` to `value` at `time` in its leg, and stays until `end`."""

    leg: int
    time: float
    end: float  # infinite, for as long as the cell takes to settle
    before: float
    value: float


@dataclass(frozen=True, kw_only=True)
class Switch(Study):
    """From `start` to each value of `to` and back, or through `steps`. `axis` has every value, in SI."""

    axis: Axis
    start: float
    to: tuple[float, ...] = ()
    steps: tuple[tuple[float, float], ...] = ()
    until: float | None = None

    @property
    def command(self) -> str:
        return "switch"

    def mesh_plans(self) -> list[MeshPlan]:
        (plan,) = super().mesh_plans()
        unknowns = plan.unknowns_at(0 if plan.follows_state else len(plan.rows) - 1)
        if unknowns > MOST_UNKNOWNS:
            raise InputError(
                f"A switch can take {MOST_UNKNOWNS:,} unknowns, and this mesh has about {unknowns:,}. "
                "Give a lower --mesh."
            )
        # The coarse mesh is made for searches. It errs by some per cent in time, and can hold a wall still.
        may_rise = plan.follows_state and (plan.adaptive or plan.unknowns_at(1) < FEW_UNKNOWNS)
        finer = (may_rise and with_finer_coarse_mesh(plan, keeps_finest=False)) or plan
        # At first a director turns in narrow peaks beside the strips, which need more than an equilibrium.
        doubled = replace(plan, rows=(2 * plan.rows[0], 3 * plan.rows[0]))
        is_affordable = plan.follows_state and doubled.unknowns_at(0) < FEW_UNKNOWNS
        return [doubled if plan.is_patterned and is_affordable else finer]

    def describe(self) -> dict[str, Any]:
        own = {"from": self.start, "to": self.to, "steps": self.steps, "until": self.until}
        return super().describe() | {"switch": json.loads(json.dumps(own))}

    def chains(self) -> list[list[Hold]]:
        """Each hold begins where the one before it in its chain has ended. The chains are equally long."""
        start, end = self.start, inf if self.until is None else self.until
        if self.to:
            return [
                [Hold(2 * i, 0.0, end, start, level), Hold(2 * i + 1, 0.0, end, level, start)]
                for i, level in enumerate(self.to)
            ]
        times, values = zip(*[(0.0, start)] * (self.steps[0][0] > 0), *self.steps, strict=True)
        holds = zip(pairwise((*times, end)), pairwise((start, *values)), strict=True)
        return [[Hold(0, *when, *levels) for when, levels in holds]]


def plan_switch(
    cell: Cell,
    param: str | None,
    start: Value | None,
    to: Value | Iterable[Value] | None,
    steps: Steps | None,
    until: Value | None,
) -> Switch:
    """Arguments override the file's [switch], whose values hold only for its own parameter."""
    table = cell.document.get("switch", {})
    own = table.get("param") or cell.sweep.param
    if not (name := param or own):
        raise InputError(f"{cell.name} does not say what to switch. Give --param NAME with --from A --to B.")
    parameter = cell.parameter(name)
    if name in {*RESERVED, "leg", "time"}:
        raise InputError(f"{name} is also the name of a column. Call it {parameter.key} instead.")
    if to is not None and steps is not None:
        raise InputError("Give either --to or --steps, not both.")
    if not own or cell.parameter(own).key == parameter.key:
        start = table.get("from") if start is None else start
        to, steps = (table.get("to"), table.get("steps")) if to is None and steps is None else (to, steps)
        until = str(table["until"]) if until is None and "until" in table else until
    if start is None or (to is None and steps is None):
        raise InputError(f'There is no step of {name}. Give --from A, with --to B or --steps "0=B,10ms=A".')
    first, end = parameter.parse(start), None if until is None else _time(until, "--until", cell)
    levels = () if to is None else _levels(parameter, first, to)
    timed = (
        ()
        if steps is None
        else tuple((_time(t, "A step", cell), parameter.parse(v)) for t, v in _pairs(steps))
    )
    _check_order([time for time, _ in timed], end, " s" * cell.physical)
    axis = Axis(parameter, tuple(sorted({first, *levels, *(value for _, value in timed)})))
    cell = cell.including(parameter, axis.values[-1])
    cell.check_range(parameter.key, axis.values[0], axis.values[-1])
    _check_cell(cell, axis)
    return Switch(cell, axis=axis, start=first, to=levels, steps=timed, until=end)


def _some(items: Iterable[Any], what: str) -> list[Any]:
    if not 1 <= len(listed := list(islice(items, MOST_STEPS + 1))) <= MOST_STEPS:
        raise InputError(f"Give from 1 to {MOST_STEPS:,} {what}.")
    return listed


def _levels(parameter: Parameter, start: float, to: Value | Iterable[Value]) -> tuple[float, ...]:
    written = to.split(",") if isinstance(to, str) else to if isinstance(to, Iterable) else [to]
    levels = tuple(dict.fromkeys(map(parameter.parse, _some(written, "values with --to"))))
    if start in levels:
        raise InputError(
            f"--from and --to are both {parameter.written(start)}, which is no step. Change one."
        )
    return levels


def _pairs(steps: Steps) -> Iterator[tuple[Value, Value]]:
    parts = (
        steps.split(",") if isinstance(steps, str) else steps.items() if isinstance(steps, Mapping) else steps
    )
    for part in _some(parts if isinstance(parts, Iterable) else [parts], "steps"):
        try:
            time, value = part.split("=") if isinstance(part, str) else part
        except (TypeError, ValueError):
            raise InputError(
                f'A step is TIME=VALUE, as in --steps "0=5,10ms=0", not {quoted(part)}.'
            ) from None
        yield time, value


def _time(written: Value, subject: str, cell: Cell) -> float:
    """Text needs its unit. A number from Python is in seconds, as in the tables."""
    kind, is_text = keys.TIME if cell.physical else keys.NUMBER, isinstance(written, str)
    is_bare = not (cell.physical and is_text) or bare_number(written) == 0
    reader = Parameter(
        f"{subject}'s time", "", kind.usual_unit, kind.si_unit, 1.0, kind, cell.physical, is_bare
    )
    if not 0 <= (time := reader.parse(written)) < LARGEST:
        raise InputError(f"{subject}'s time cannot be {quoted(written)}: times count from 0 and are finite.")
    return time


def _check_order(times: list[float], until: float | None, unit: str) -> None:
    for earlier, later in pairwise(times):
        if later <= earlier:
            raise InputError(
                f"The steps are out of order: one at {later:g}{unit} follows one at {earlier:g}{unit}. "
                "Give each a later time than the one before."
            )
    if until is not None and until <= (last := max(times, default=0.0)):
        raise InputError(f"--until is {until:g}{unit}. Make it later than the last step, at {last:g}{unit}.")


def _check_cell(cell: Cell, axis: Axis) -> None:
    first, *others = (cell.values({axis.parameter.key: value}) for value in axis.values)
    if rotational_viscosity(first.material) is None:
        example = keys.example_at(("material", "gamma1"), cell.physical)
        raise InputError(
            f"{cell.name} has no viscosity, which sets its speed. Add {example} to [material] or give it "
            "with --set; for backflow, give alpha1 to alpha5 instead."
        )
    if any(_layout(other) != _layout(first) for other in others):
        raise InputError(
            f"{axis.parameter.name} changes the cell's shape, so it cannot be stepped. "
            "Step a field instead, in one run for each shape."
        )


def _layout(values: CellValues) -> tuple:
    return values.geometry, values.faces, [electrode.span for electrode in values.electrodes]
