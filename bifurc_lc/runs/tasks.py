"""The tasks that turn the engine's results into records in the cell's units. Workers run these."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil
from typing import cast

import numpy as np

from bifurc_lc._tolerances import GOOD_ENOUGH, ROUGH, SINGULAR
from bifurc_lc._types import Array
from bifurc_lc.continuation.branches.diagram import Diagram, Jump
from bifurc_lc.continuation.branches.exploration import trace_diagram
from bifurc_lc.continuation.branches.jumps import find_loops
from bifurc_lc.continuation.branches.ramp import trace_ramp
from bifurc_lc.continuation.curve import Curve, Metric, Point, Stability
from bifurc_lc.continuation.pinning import release
from bifurc_lc.continuation.protocol import Options, SerialRunner
from bifurc_lc.continuation.refinement.fine_events import FineEvent, refine_event
from bifurc_lc.continuation.refinement.nested import (
    LevelResult,
    Refined,
    RefinementPredictor,
    mirrored,
    nested_iteration,
    summarise,
)
from bifurc_lc.continuation.refinement.output_points import NEAR_EVENT, OutputPoint, solve_output_point
from bifurc_lc.continuation.status import Cause, LostState, Status
from bifurc_lc.models.nematic.family import CellFamily
from bifurc_lc.models.nematic.observables import lacks_limit, observe, sample_on_grid
from bifurc_lc.models.nematic.problem import CellProblem
from bifurc_lc.models.remarks import Remark
from bifurc_lc.physics.closed_forms import exact_state, exact_threshold
from bifurc_lc.physics.textures import Texture, texture_of
from bifurc_lc.runs.folder.rows import LevelRow, Row, StateRecord
from bifurc_lc.runs.folder.states import StateData, pack
from bifurc_lc.solvers.friction import relaxation_time
from bifurc_lc.solvers.linear.direct import SingularError
from bifurc_lc.solvers.spectrum import SOFT, Spectrum, typical_eigenvalue

UNDECIDED = 1e-4  # of a typical eigenvalue: a smaller one is within the mesh's error of zero
SAME_STOP = 1e-7  # of the range: a traced point this near to a value stands for it


@dataclass(frozen=True)
class Label:
    """Where a state goes in the table. With `symmetry`, it is that image of the state that is solved."""

    state: int
    branch: int
    symmetry: int | None = None
    over: float | None = None


def measure(family: CellFamily, value: float, level: int, u: Array, energy: float | None = None) -> Row:
    problem = family.at(value, level)
    u = problem.admit(u)
    energy = problem.energy(u) if energy is None else energy
    record = cast(Row, {"value": value, "energy": energy * problem.scales.energy, **observe(problem, u)})
    if (exact := exact_state(problem.values, *sample_on_grid(problem, u))) is not None:
        record |= {"theta_m_exact": exact.theta_m, "energy_exact": exact.energy}
    return record


def texture(problem: CellProblem, u: Array, twist: float | None) -> Texture:
    """What names a state: its cores, or else its director with this total twist."""
    if words := problem.core_words(u := problem.admit(u)):
        return {words: 0.0}
    (plain, v), has_defect = problem.on_lattice(u), problem.manifold.roughness(u) > SINGULAR
    return texture_of(plain.positions, plain.directors(v), problem.values, twist, has_defect)


def trace_diagram_alone(family: CellFamily, options: Options, hints: Sequence[Array] = ()) -> Diagram:
    arguments = family, SerialRunner(), options, family.span.low, family.span.high
    return trace_ramp(*arguments) if options.ramp else trace_diagram(*arguments, hints=hints)


def solve_event(family: CellFamily, metric: Metric, options: Options, point: Point) -> tuple[FineEvent, Row]:
    assert point.event is not None
    family = family.on(point.mesh)
    if lacks_limit(family.at(point.value), point.u):  # then each mesh has it somewhere else
        return FineEvent([point.value], 0, np.zeros(0), np.nan, Cause(Remark.NO_LIMIT)), {}
    event = refine_event(family, metric, options, point)
    problem = family.at(event.value, event.level)
    record = measure(family, event.value, event.level, event.u)
    record |= {"kind": point.event.kind, "multiplicity": point.event.multiplicity}
    if point.event.wave:
        record["wavenumber"] = float(np.hypot(*point.event.wave)) / problem.scales.length
        record["stripe_direction"] = _azimuth_of_line(*point.event.wave)
    if point.event.is_branch_point:
        record["exact"] = exact_threshold(family.values, event.value, *sample_on_grid(problem, event.u))
    return replace(event, u=np.zeros(0)), record


def _azimuth_of_line(along_x: float, along_z: float) -> float:
    """The azimuth from 0 up to π: a wave and its opposite are the same stripes."""
    return float(np.arctan2(-along_z, along_x).round(12) % np.round(np.pi, 12))


def draw_curve(
    family: CellFamily, metric: Metric, curve: Curve, spacing: float, stops: Sequence[float]
) -> list[Row]:
    """Measure the points to draw a branch through, on the coarse mesh, each with its texture.

    Where stability changes, a point comes twice. The summary's intervals end at the ends of the range, and
    for states of index 0 at the `stops`, so there is a point at each of those too.
    """
    records: list[Row] = []

    def add(x: Array, mesh: str, *sides: Stability) -> None:
        measured = measure(own := family.on(mesh), float(x[-1]), 0, x[:-1])
        measured["texture"] = texture(own.at(float(x[-1])), x[:-1], measured.get("total_twist"))
        records.extend(
            {**measured, "morse_index": side.index, "stable": side.stable} for side in dict.fromkeys(sides)
        )

    for arc in curve.arcs(metric):
        add(arc.a.x, arc.a.mesh, *([arc.a.before] if records else []), arc.a.after)
        parts, (low, high) = ceil(arc.length / spacing), sorted((arc.a.value, arc.b.value))
        inner = {step / parts: arc.at(step / parts) for step in range(1, parts)}
        for value in (family.span.low, family.span.high, *(() if arc.a.after.index else stops)):
            if low + SAME_STOP * metric.span < value < high - SAME_STOP * metric.span:
                share = arc.where(value)
                inner[round(share, 6)] = np.append(arc.at(share)[:-1], value)
        for share in sorted(inner):
            add(inner[share], arc.a.mesh, arc.a.after)
    add(curve.points[-1].x, curve.points[-1].mesh, curve.points[-1].before)
    return records


def hysteresis(family: CellFamily, diagram: Diagram) -> list[list[tuple[Jump, Row]]]:
    """For each loop, the jump up and the jump down, each with the state that it lands on.

    A cell never goes round a loop that leaves from, or lands on, a state that is unstable to stripes.
    """
    striped = {s.place for s in diagram.stretches(0) if s.curve.points[0].after.striped}

    def is_real(jump: Jump) -> bool:
        point = diagram.events[jump.event_id].point
        return not (jump.target in striped or point.before.striped or point.after.striped)

    return [
        [
            (j, measure(family.on(j.landing.mesh), diagram.events[j.event_id].point.value, 0, j.landing.u))
            for j in loop
        ]
        for loop in find_loops(diagram)
        if all(map(is_real, loop))
    ]


def solve_output_points(
    family: CellFamily, options: Options, output_points: list[OutputPoint], labels: list[list[Label]]
) -> list[StateData | Cause]:
    """Successive states of a branch, each with its images."""
    results: list[StateData | Cause] = []
    predictor = RefinementPredictor()
    for output, own in zip(output_points, labels, strict=True):
        if output.mesh != family.mesh:
            family, predictor = family.on(output.mesh), RefinementPredictor()
        try:
            state = solve_output_point(family, options, output, predictor)
            results += _with_images(family, options, output.value, state, own, output)
        except (LostState, SingularError) as error:
            results += [Cause(Status.THIN_FRONT) if _has_thin_wall(family, output) else _cause(error)] * len(
                own
            )
    return results


def solve_state(
    family: CellFamily,
    options: Options,
    states: list[Array],
    levels: list[LevelResult],
    labels: list[Label],
    index: int = 0,
) -> list[StateData | Cause]:
    """A state that was found on the coarse mesh or, given `levels`, solved on every level already."""
    try:
        at = family, options, 0.0
        is_minor = index > 1 and family.follows_state and not family.is_cheap
        state = (
            summarise(*at, states, levels)
            if levels
            else nested_iteration(*at, states[0], index=index, is_minor=is_minor)
        )
        return _with_images(*at, state, labels)
    except (LostState, SingularError) as error:
        return [_cause(error)] * len(labels)


def _has_thin_wall(family: CellFamily, output: OutputPoint) -> bool:
    """Whether this is a saddle that the coarse mesh holds in place, or barely resolves."""
    problem = family.on(output.state.mesh).at(output.value)
    if not output.stability.index or output.clearance < NEAR_EVENT / 10:
        return False
    return (
        problem.manifold.roughness(output.state.u) > ROUGH
        or Spectrum.at(problem, problem.admit(output.state.u)).is_soft
    )


def _cause(error: LostState | SingularError) -> Cause:
    return error.cause if isinstance(error, LostState) else Cause(Status.ERROR, message=str(error))


def _with_images(
    family: CellFamily,
    options: Options,
    value: float,
    state: Refined,
    labels: list[Label],
    output: OutputPoint | None = None,
) -> list[StateData | Cause]:
    stability, eigenvalue, doubts = _stability(family, value, state, output)
    if Remark.ENLARGED_CORE in doubts:
        return [Cause(Remark.ENLARGED_CORE)] * len(labels)
    if Remark.HELD_SADDLE in doubts and output is None:
        return [Cause(Remark.HELD_SADDLE, family.resolution(1))] * len(labels)
    packed: list[StateData | Cause] = []
    slowest = (
        relaxation_time(family.at(value, state.level), state.u, eigenvalue) if stability.stable else np.nan
    )
    for label in labels:
        image = state if label.symmetry is None else mirrored(family, options, value, state, label.symmetry)
        problem = family.at(value, image.level)
        row = measure(family, value, image.level, image.u, image.energy) | {
            "branch": label.branch,
            "state": label.state,
            "over": label.over,
            "morse_index": stability.index,
            "stable": stability.stable,
            "eigenvalue": eigenvalue * problem.scales.eigenvalue,
            "relaxation_time": slowest,
            "mesh_error": image.error * problem.scales.energy,
            "residual": image.residual,
            "defect": image.is_singular,
            "mesh": family.resolution(image.level),
        }
        about: StateRecord = {
            "row": row,
            "levels": _levels(family, image, label.state, problem.scales.energy),
            "energy_unit": problem.scales.energy,
            "doubts": list(doubts),
            "drift": image.levels[-1].drift,
        }
        if (defects := problem.defects(image.u)) is not None:
            about["defects"] = [defect._asdict() for defect in defects]
        if words := problem.core_words(image.u):
            about["core_words"] = words
        if not stability.index:  # only minima are asked why they have no barrier
            about["sign_class"], about["charge"] = family.sector(value, family.at(value).admit(image.coarse))
        data = pack(problem, image.u, family.span.overrides(value), about)
        packed.append(
            data
            if output
            else StateData(
                data.about, {**data.arrays, "coarse": family.on("").carry(image.coarse, family.mesh)}
            )
        )
    return packed


def _stability(
    family: CellFamily, value: float, state: Refined, output: OutputPoint | None
) -> tuple[Stability, float, list[str]]:
    """The finer mesh decides, unless an eigenvalue is too small to have a sign: that takes its branch's."""
    analysis, typical = state.analysis, typical_eigenvalue(family.at(value))
    stability = Stability(analysis.index, analysis.striped)
    doubts: list[str] = (
        [Status.LAST_RESORT] if any(solved.work.last_resorts for solved in state.levels) else []
    )
    doubts += family.doubts(value, state.level, state.u)
    if output is None:
        doubts += [Status.UNDECIDED] if abs(analysis.softest) < UNDECIDED * typical else []
    else:
        decides = analysis.eigenvalue if 0 in (analysis.index, output.stability.index) else analysis.softest
        is_unsigned = abs(decides) < SOFT * typical or (
            output.on_event and min(analysis.index, output.stability.index)
        )
        if analysis.index == output.stability.index or is_unsigned:
            stability = output.stability
        else:
            is_saddle = min(analysis.index, output.stability.index) > 0
            doubts.append(Status.OTHER_SADDLE_INDEX if is_saddle else Status.OTHER_INDEX)
    freed, unit = release(family.at(value, state.level), state.u), family.at(value).stiffness
    if freed.unstable > stability.index or freed.change > GOOD_ENOUGH * max(unit, abs(state.energy)):
        stability = Stability(max(stability.index, freed.unstable, 1))
        doubts.append(Remark.HELD_SADDLE if freed.unstable > analysis.index else Remark.HELD_CORE)
    return stability, abs(analysis.eigenvalue) * (-1 if stability.index else 1), doubts


def _levels(family: CellFamily, state: Refined, number: int, energy_unit: float) -> list[LevelRow]:
    """A work unit is one V-cycle on the finest mesh, as in the paper."""
    finest = family.resolution(state.level)
    return [
        {
            "state": number,
            "mesh": family.resolution(solved.level),
            "energy": solved.energy * energy_unit,
            "newton_steps": solved.work.newton_steps,
            "krylov_iterations": solved.work.krylov_iterations / n
            if (n := solved.work.krylov_solves)
            else None,
            "work_units": solved.work.krylov_iterations * (family.resolution(solved.level) / finest) ** 2,
        }
        for solved in state.levels
        if solved.level <= state.level
    ]
