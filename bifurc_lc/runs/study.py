"""What was asked for, checked in full before any work starts."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice, product
from numbers import Integral
from typing import Any

import numpy as np

from bifurc_lc.cellfile.cell import Cell, Span
from bifurc_lc.cellfile.parameter import Parameter
from bifurc_lc.errors import InputError
from bifurc_lc.mesh.plan import MeshPlan
from bifurc_lc.runs.folder.rows import RESERVED

MOST_POINTS = 100_000
MOST_MAP_POINTS = 1_000_000
MOST_SLICES = 1000
DEFAULT_POINTS = 41
MESH_COPY = "mesh.msh"
MESH_READING = "mesh_reading"  # marks a study whose mesh means more than it did in format 1
Value = str | float


@dataclass(frozen=True)
class Axis:
    parameter: Parameter
    values: tuple[float, ...]  # in SI, rising

    def describe(self) -> dict[str, Any]:
        p = self.parameter
        units = {"unit": p.unit, "si_unit": p.si_unit, "factor": p.factor}
        return {"name": p.name, "key": p.key, **units, "values": list(self.values)}


@dataclass(frozen=True)
class Study:
    """A sweep along `axis`, repeated for each value of `over`; with neither, a solve at one point."""

    cell: Cell
    axis: Axis | None = None
    over: Axis | None = None
    ramp: bool = False

    @property
    def command(self) -> str:
        return "sweep" if self.axis else "solve"

    def spans(self) -> list[Span]:
        """One for each value of the second parameter."""
        span = Span(self.cell)
        if self.axis:
            span = Span(self.cell, self.axis.parameter.key, self.axis.values[0], self.axis.values[-1])
        if self.over is None:
            return [span]
        return [replace(span, fixed={self.over.parameter.key: value}) for value in self.over.values]

    def mesh_plans(self) -> list[MeshPlan]:
        """One for each span. Loci run from slice to slice, so those of a map share fixed meshes.

        No fixed mesh resolves cores that are smaller than its cells, so a map with such cores has no loci.
        """
        first, *others = spans = self.spans()
        if self.axis and len(self.axis.values) > 1 and others and not self.ramp:
            plan, samples = first.mesh_plan(*others), (v for span in spans for v in span.samples())
            if not any(map(plan.is_coarser_than_core, samples)):
                return [replace(plan, follows_state=False)] * len(spans)
        return [span.mesh_plan() for span in spans]

    def describe(self) -> dict[str, Any]:
        """Everything that decides the results. Two runs are the same study if this is equal."""
        document, digest = self.cell.document, None
        document.pop("sweep", None)
        document.pop("switch", None)
        if self.cell.sweep.stripes:
            document["sweep"] = {"stripes": True}
        if self.cell.mesh_path is not None:
            document["geometry"]["file"] = MESH_COPY
            digest = hashlib.sha256(self.cell.mesh_path.read_bytes()).hexdigest()
        axes = {
            name: axis and axis.describe() for name, axis in (("parameter", self.axis), ("over", self.over))
        }
        description: dict[str, Any] = {
            "command": self.command,
            "cell": document,
            "mesh_sha256": digest,
            **axes,
        }
        if not self.cell.is_read_as_in_format_1:
            description[MESH_READING] = "periodic sides and shared edges"
        if (periods := self.cell.values().geometry.periods) > 1:
            description["periods"] = periods
        if len(document.get("dielectric", ())) > 1:  # tables that differ only in their order are equal
            description["stack"] = list(document["dielectric"])
        only = {"ramp": True} if self.ramp else {}
        return json.loads(json.dumps({**description, **only}))  # as it will be read back


def plan_sweep(
    cell: Cell,
    param: str | None,
    values: Iterable[Value] | None,
    start: Value | None,
    stop: Value | None,
    points: int | None,
    over: str | tuple[str, Iterable[Value]] | None,
    ramp: bool = False,
) -> Study:
    """Arguments override the file's [sweep], whose range holds only for its own parameter."""
    table, name = cell.sweep, param or cell.sweep.param
    if not name:
        raise InputError(f"{cell.name} does not say what to sweep. Give --param NAME with --from A --to B.")
    parameter = cell.parameter(name)
    if values is not None and (start, stop, points) != (None, None, None):
        raise InputError("Give either --values or --from, --to and --points, not both.")
    if values is None and table.param and cell.parameter(table.param).key == parameter.key:
        values = table.values if (start, stop, points) == (None, None, None) else None
        start, stop = table.start if start is None else start, table.stop if stop is None else stop
        points = table.points if points is None else points
    axis = _axis(
        parameter, _spread(parameter, start, stop, points) if values is None else _listed(parameter, values)
    )
    second = _second_axis(cell, over or table.over)
    if second and second.parameter.key == parameter.key:
        raise InputError(
            f"--over needs a second parameter, but {second.parameter.name} is the one being swept."
        )
    if second and len(axis.values) * len(second.values) > MOST_MAP_POINTS:
        raise InputError(
            f"A map may have at most {MOST_MAP_POINTS:,} points. Use fewer along either parameter."
        )
    for each in filter(None, (axis, second)):
        cell = cell.including(each.parameter, each.values[-1])
        cell.check_range(each.parameter.key, each.values[0], each.values[-1])
    if second:
        for end, other in product((axis.values[0], axis.values[-1]), second.values):
            cell.check({parameter.key: end, second.parameter.key: other})
    return Study(cell, axis, second, bool(ramp))


def _spread(parameter: Parameter, start: Value | None, stop: Value | None, points: int | None) -> list[float]:
    if start is None or stop is None:
        raise InputError(f"There is no range for {parameter.name}. Give --from A --to B, or --values A,B,..")
    points = DEFAULT_POINTS if points is None else points
    if not isinstance(points, Integral) or not 1 <= points <= MOST_POINTS:
        raise InputError(
            f"The number of points must be a whole number from 1 to {MOST_POINTS:,}, not {points}."
        )
    ends = [parameter.parse(start), parameter.parse(stop)]
    spread = ends[:1] if points == 1 else np.linspace(min(ends), max(ends), points).tolist()
    # Rounding gives 0.775 rather than 0.7750000000000001, and 0 rather than 1e-16.
    tiny = 1e-14 * max(map(abs, ends))
    return [0.0 if abs(value) < tiny else float(f"{value:.14g}") for value in spread]


def _listed(parameter: Parameter, values: Iterable[Value]) -> list[float]:
    if isinstance(values, str | float | int):
        values = [values]
    listed = list(islice(values, MOST_POINTS + 1))
    if not 1 <= len(listed) <= MOST_POINTS:
        raise InputError(f"Give from 1 to {MOST_POINTS:,} values of {parameter.name}.")
    return [parameter.parse(value) for value in listed]


def _axis(parameter: Parameter, numbers: list[float]) -> Axis:
    if parameter.name in RESERVED:
        raise InputError(f"{parameter.name} is also the name of a column. Call it {parameter.key} instead.")
    return Axis(parameter, tuple(sorted(set(numbers))))


def _second_axis(cell: Cell, over: str | tuple[str, Iterable[Value]] | None) -> Axis | None:
    if over is None:
        return None
    if isinstance(over, str):
        name, _, spread = over.partition("=")
        parts = spread.split(":")
        if len(parts) != 3 or not parts[2].strip().isdecimal() or len(parts[2]) > 20:
            raise InputError(f"--over takes NAME=A:B:N, such as K2=0.5:1:6, not {over!r}.")
        parameter = cell.parameter(name.strip())
        axis = _axis(parameter, _spread(parameter, parts[0], parts[1], int(parts[2])))
    else:
        parameter = cell.parameter(over[0])
        axis = _axis(parameter, _listed(parameter, over[1]))
    if len(axis.values) > MOST_SLICES:
        raise InputError(f"--over may have at most {MOST_SLICES:,} values, not {len(axis.values):,}.")
    return axis
