"""The tasks that turn the engine's results into records in the cell's units. Workers run these."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.atlas import Atlas, chart
from bifurc_lc.continuation.curve import Curve, Metric, Point, Stability
from bifurc_lc.continuation.fine_events import FineEvent, refine_event
from bifurc_lc.continuation.jumps import find_loops
from bifurc_lc.continuation.nested import LostState, Refined, Rung, climb, mirrored, summarise
from bifurc_lc.continuation.protocol import Options, SerialRunner
from bifurc_lc.continuation.stops import Stop, solve_stop
from bifurc_lc.continuation.trend import Trend
from bifurc_lc.fem.family import CellFamily
from bifurc_lc.fem.observables import observe, survey
from bifurc_lc.physics.closed_forms import exact_state, exact_threshold
from bifurc_lc.runs.states import Record, StateData, pack
from bifurc_lc.solvers.direct import SingularError

# Shares of a typical eigenvalue: below the first, one is within the mesh's error of zero; below the
# second, the mesh's hold on a thin wall could decide its sign.
UNDECIDED = 1e-4
PINNED = 1e-3


@dataclass(frozen=True)
class Label:
    """Where a state goes in the table. With `symmetry`, it is that image of the state that is solved."""

    state: int
    branch: int
    symmetry: int | None = None
    over: float | None = None


def measure(family: CellFamily, value: float, level: int, u: Array, energy: float | None = None) -> Record:
    problem = family.at(value, level)
    u = problem.admit(u)
    energy = problem.energy(u) if energy is None else energy
    record: Record = {"value": value, "energy": energy * problem.scales.energy, **observe(problem, u)}
    if (exact := exact_state(problem.values, *survey(problem, u))) is not None:
        record |= {"theta_m_exact": exact.theta_m, "energy_exact": exact.energy}
    return record


def chart_alone(family: CellFamily, options: Options) -> Atlas:
    return chart(family, SerialRunner(), options, family.span.low, family.span.high)


def solve_event(
    family: CellFamily, metric: Metric, options: Options, point: Point
) -> tuple[FineEvent, Record]:
    assert point.event is not None
    event = refine_event(family, metric, options, point)
    problem = family.at(event.value, event.level)
    record = measure(family, event.value, event.level, event.u)
    record |= {"kind": point.event.kind, "multiplicity": point.event.multiplicity}
    if point.event.wave:
        record["wavenumber"] = float(np.hypot(*point.event.wave)) / problem.scales.length
    if point.event.is_branch_point:
        record["exact"] = exact_threshold(family.values, event.value, *survey(problem, event.u))
    return replace(event, u=np.zeros(0)), record


def draw_curve(family: CellFamily, metric: Metric, curve: Curve, parts: int) -> list[Record]:
    """Points to draw a branch through, from the coarse mesh. Where stability changes, a point comes twice."""
    records: list[Record] = []

    def add(x: Array, *sides: Stability) -> None:
        measured = measure(family, float(x[-1]), 0, x[:-1])
        records.extend(
            {**measured, "morse_index": side.index, "stable": side.stable} for side in dict.fromkeys(sides)
        )

    for arc in curve.arcs(metric):
        add(arc.a.x, *([arc.a.before] if records else []), arc.a.after)
        for step in range(1, parts):
            add(arc.at(step / parts), arc.a.after)
    add(curve.points[-1].x, curve.points[-1].before)
    return records


def hysteresis(family: CellFamily, atlas: Atlas) -> list[list[Record]]:
    """For each loop, the jump up and the jump down: the site of each, and the state that it lands on."""
    return [
        [{"site": j.site, "to": measure(family, atlas.sites[j.site].point.value, 0, j.landing)} for j in loop]
        for loop in find_loops(family, atlas)
    ]


def solve_stops(
    family: CellFamily, options: Options, stops: list[Stop], labels: list[list[Label]]
) -> list[StateData | str]:
    """Successive states of a branch, each with its images."""
    results: list[StateData | str] = []
    trend = Trend()
    for stop, own in zip(stops, labels, strict=True):
        try:
            state = solve_stop(family, options, stop, trend)
            results += _with_images(family, options, stop.value, state, own, stop)
        except (LostState, SingularError) as error:
            results += [str(error)] * len(own)
    return results


def solve_state(
    family: CellFamily, options: Options, states: list[Array], rungs: list[Rung], labels: list[Label]
) -> list[StateData | str]:
    """A state that was found on the coarse mesh or, given `rungs`, solved on every level already."""
    try:
        state = (
            summarise(family, options, 0.0, states, rungs)
            if rungs
            else climb(family, options, 0.0, states[0])
        )
        return _with_images(family, options, 0.0, state, labels, None)
    except (LostState, SingularError) as error:
        return [str(error)] * len(labels)


def _with_images(
    family: CellFamily, options: Options, value: float, state: Refined, labels: list[Label], stop: Stop | None
) -> list[StateData | str]:
    stability, doubts = _stability(family, value, state, stop)
    packed: list[StateData | str] = []
    for label in labels:
        image = state if label.symmetry is None else mirrored(family, options, value, state, label.symmetry)
        problem = family.at(value, image.level)
        row = measure(family, value, image.level, image.u, image.energy) | {
            "branch": label.branch,
            "state": label.state,
            "over": label.over,
            "morse_index": stability.index,
            "stable": stability.stable,
            "eigenvalue": image.verdict.eigenvalue * problem.scales.eigenvalue,
            "mesh_error": image.error * problem.scales.energy,
            "residual": image.residual,
            "defect": image.defect,
            "mesh": family.resolution(image.level),
        }
        about: dict[str, Any] = {
            "row": row,
            "levels": _levels(family, image, label.state, problem.scales.energy),
            "energy_unit": problem.scales.energy,
            "doubts": doubts,
            "drift": image.rungs[-1].drift,
        }
        data = pack(problem, image.u, family.span.overrides(value), about)
        packed.append(data if stop else StateData(data.about, {**data.arrays, "coarse": image.coarse}))
    return packed


def _stability(
    family: CellFamily, value: float, state: Refined, stop: Stop | None
) -> tuple[Stability, list[str]]:
    """The finer mesh decides, unless its softest eigenvalue is too small to have a sign."""
    verdict, typical = state.verdict, max(family.at(value).wavenumber, np.pi) ** 2
    stability = Stability(verdict.index, verdict.striped)
    doubts = ["last_resort"] if any(rung.work.last_resorts for rung in state.rungs) else []
    if stop is None:
        return stability, doubts + (["undecided"] if abs(verdict.softest) < UNDECIDED * typical else [])
    if stop.on_event or abs(verdict.softest) < PINNED * typical or verdict.index == stop.stability.index:
        return stop.stability, doubts
    return stability, [*doubts, "index"]


def _levels(family: CellFamily, state: Refined, number: int, energy_unit: float) -> list[Record]:
    """A work unit is one V-cycle on the finest mesh, as in the paper."""
    finest = family.resolution(state.level)
    return [
        {
            "state": number,
            "mesh": family.resolution(rung.level),
            "energy": rung.energy * energy_unit,
            "newton_steps": rung.work.newton_steps,
            "krylov_iterations": rung.work.krylov_iterations / rung.work.krylov_solves
            if rung.work.krylov_solves
            else None,
            "work_units": rung.work.krylov_iterations * (family.resolution(rung.level) / finest) ** 2,
        }
        for rung in state.rungs
        if rung.level <= state.level
    ]
