"""The loci of a sweep over two parameters: traced as tasks, held against the slices, and made rows."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.events.conditions import Critical, Plane
from bifurc_lc.continuation.events.loci import Locus, trace_locus
from bifurc_lc.continuation.events.phase_map import PhaseMap, triple_points
from bifurc_lc.continuation.protocol import Options
from bifurc_lc.continuation.status import Cause, Note, Status
from bifurc_lc.models.nematic.family import CellFamily
from bifurc_lc.runs import tasks
from bifurc_lc.runs.checkpoints import Checkpoints, Task
from bifurc_lc.runs.folder.rows import Row
from bifurc_lc.runs.outcome import Outcome
from bifurc_lc.runs.slices import Slice
from bifurc_lc.runs.workers.pool import require

STAGE, DOING = "Following events", "following the events in both parameters"


def plane_of(family: CellFamily, options: Options, overs: list[float]) -> Plane:
    (key,) = family.span.fixed

    def slice_at(over: float) -> CellFamily:
        return replace(family, span=replace(family.span, fixed={key: over}))

    low, high = np.array([[family.span.low, overs[0]], [family.span.high, overs[-1]]])
    return Plane(slice_at, options, low, high)


def follow_event(
    family: CellFamily, options: Options, overs: list[float], event: Critical, ends: list[Critical]
) -> Locus:
    return trace_locus(plane_of(family, options, overs), event, overs, ends)


def find_triples(
    family: CellFamily, options: Options, overs: list[float], loci: list[Locus]
) -> list[Critical]:
    return triple_points(plane_of(family, options, overs), loci)


def measure_locus(family: CellFamily, options: Options, overs: list[float], locus: Locus) -> list[Row]:
    plane, rows = plane_of(family, options, overs), list[Row]()
    for point in locus.points:
        value, over = point.place.tolist()
        measured = tasks.measure(cast(CellFamily, plane.slice_at(over)), value, point.level, point.states[0])
        rows.append({**measured, "kind": point.kind, "over": over})
    return rows


def _common_family(slices: list[Slice]) -> CellFamily:
    """The slices share their meshes. Between them, a cell has only the motions that all of them have."""
    first = slices[0].family
    shared = [
        m for m in first.symmetries.motions if all(m in part.family.symmetries.motions for part in slices)
    ]
    is_extruded = all(part.family.symmetries.is_extruded for part in slices)
    return replace(
        first,
        symmetries=replace(
            first.symmetries, exact=(), near=(), motions=tuple(shared), is_extruded=is_extruded
        ),
    )


def map_loci(checkpoints: Checkpoints, slices: list[Slice], options: Options, outcome: Outcome) -> PhaseMap:
    """A slice that lacks the event of a locus through it is traced again, from the states on that locus."""
    family, parts = _common_family(slices), {cast(float, part.over): part for part in slices}
    phase_map = PhaseMap(plane_of(family, options, [*parts]), {})

    def run(function: Callable[..., Any], *arguments: Any) -> Any:
        task = Task(function, family, (options, [*parts], *arguments))
        return require(checkpoints.gather([task], STAGE, counted=False)[0], DOING)

    def follow_all() -> None:
        phase_map.events = {
            over: [event.point for event in part.diagram.events] for over, part in parts.items()
        }
        while event := phase_map.next_start():
            phase_map.add(event, run(follow_event, event, phase_map.points_of("tricritical")))
        for point in run(find_triples, [locus for locus in phase_map.loci if locus.kind == "crossing"]):
            phase_map.cut_at(point)

    follow_all()
    lacking, hints = list(phase_map.unmatched()), dict[float, list[Array]]()
    for point in lacking:
        hints.setdefault(point.place[1], []).extend(np.append(u, point.place[0]) for u in point.states)
    calls = [
        Task(tasks.trace_diagram_alone, parts[over].family, (options, own)) for over, own in hints.items()
    ]
    for over, diagram in zip(hints, checkpoints.gather(calls, STAGE), strict=True):
        parts[over].diagram = require(diagram, DOING)
    if lacking:
        follow_all()
    for point in lacking:
        if phase_map.matches(point):
            outcome.notes.append(_note(Note("info", Status.LOOKED_AGAIN), point))
    outcome.notes += [
        _note(Note("warning", Status.LOCUS_UNMATCHED), point) for point in phase_map.unmatched()
    ]
    phase_map.join_ends()
    return phase_map


def _note(note: Note, point: Critical) -> tuple[Note, float]:
    value, over = point.place.tolist()
    return replace(note, facts={**note.facts, "kind": point.kind.replace("_", " ")}, value=value), over


def add_loci(checkpoints: Checkpoints, slices: list[Slice], phase_map: PhaseMap, outcome: Outcome) -> None:
    """A locus is eased from the coarse mesh into the slices' events, where the fine mesh has them."""
    family, parts = _common_family(slices), {part.over: part for part in slices}
    calls = [
        Task(measure_locus, family, (phase_map.plane.options, [*parts], locus)) for locus in phase_map.loci
    ]
    settled: dict[tuple[float, ...], float] = {}  # a special point has one value in every locus that it ends
    for number, (locus, result) in enumerate(
        zip(phase_map.loci, checkpoints.gather(calls, STAGE), strict=True)
    ):
        rows: list[Row] = require(result, DOING)
        shifts = {i: 0.0 for i, point in enumerate(locus.points) if point.level}
        for i, point in enumerate(locus.points):
            for event in phase_map.matches(point)[:1]:
                if record := parts[point.place[1]].records[event]:
                    shifts[i], rows[i]["energy"] = record["value"] - rows[i]["value"], record["energy"]
            if (place := tuple(point.place)) in settled:
                shifts[i] = settled[place] - rows[i]["value"]
        known = sorted(shifts.items()) or [(0, 0.0)]
        eased = np.interp(range(len(rows)), *np.transpose(known)) + [row["value"] for row in rows]
        for point, row, value in zip(locus.points, rows, eased.tolist(), strict=True):
            outcome.loci.append({**row, "locus": number, "value": value})
            if point.kind != locus.kind and not point.level and tuple(point.place) not in settled:
                settled[tuple(point.place)] = value
                note, over = _note(Note("warning", Status.ROUGH_POINT), point)
                outcome.notes.append((replace(note, value=value), over))
        for end, point in dict(zip(locus.ends, (locus.points[0], locus.points[-1]), strict=True)).items():
            if end in (Status.STEP_FAILED, Status.TOO_MANY_STEPS):
                outcome.notes.append(_note(Note("warning", Status.LOCUS_ENDS, {"cause": Cause(end)}), point))
