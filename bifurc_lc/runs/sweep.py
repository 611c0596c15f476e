"""The stages of a sweep: trace the branches, locate the events, then solve at every value."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bifurc_lc._tolerances import SAFETY
from bifurc_lc._types import Array
from bifurc_lc.continuation.branches.diagram import Diagram
from bifurc_lc.continuation.branches.exploration import trace_diagram
from bifurc_lc.continuation.curve import Metric, Point
from bifurc_lc.continuation.protocol import Options
from bifurc_lc.continuation.refinement.fine_events import FineEvent
from bifurc_lc.continuation.refinement.output_points import drawn_curve
from bifurc_lc.continuation.status import Cause, Note, Status
from bifurc_lc.models.nematic.family import CellFamily
from bifurc_lc.models.remarks import Remark
from bifurc_lc.runs import tasks
from bifurc_lc.runs.barriers import connect_rows
from bifurc_lc.runs.checkpoints import Checkpoints, Task
from bifurc_lc.runs.folder import codec
from bifurc_lc.runs.folder.files import OUTLINE, atomic
from bifurc_lc.runs.folder.rows import Row
from bifurc_lc.runs.loci import add_loci, map_loci
from bifurc_lc.runs.outcome import Outcome
from bifurc_lc.runs.ramp import DIRECTIONS, Ramp
from bifurc_lc.runs.slices import (
    Slice,
    curves_in_range,
    divide,
    keep_only_ramp,
    state_count,
    state_ids,
    values_of_stable_events,
)
from bifurc_lc.runs.states import solve_states
from bifurc_lc.runs.workers.pool import Failure, require

QUICK_TOLERANCE = 1e-6  # for saddles and --ramp, unless the cell sets one: no instrument resolves less
CURVE_SPACING = 0.027  # the arclength between the points that are drawn: a third of the longest step


def run_sweep(
    checkpoints: Checkpoints,
    families: list[CellFamily],
    overs: list[float | None],
    options: Options,
    values: Array,
) -> Outcome:
    outcome = Outcome()
    slices = list(_trace_diagrams(checkpoints, families, overs, options, values, outcome))
    is_map = len(slices) > 1 and len(values) > 1 and not options.ramp
    if is_map and families[0].follows_state:
        outcome.tell("info", Status.NO_LOCI)
        is_map = False
    phase_map = map_loci(checkpoints, slices, options, outcome) if is_map else None
    _locate_events(checkpoints, slices, options)
    if phase_map:
        add_loci(checkpoints, slices, phase_map, outcome)
    is_set = "mesh_tolerance" in families[0].span.cell.document.get("solver", {})
    quick = options if is_set else replace(options, mesh_tolerance=QUICK_TOLERANCE)
    firsts = _tabulate(checkpoints, slices, quick if options.ramp else options, values, outcome)
    _store_outline(checkpoints, outcome, knows_ground=True)
    solve_states(checkpoints, slices, quick, firsts, outcome, "saddles")
    return outcome


def _store_ramp(checkpoints: Checkpoints, part: Slice, options: Options, values: Array) -> None:
    """Solve the ramp's states and write its table. The whole sweep later recalls those tasks."""
    _locate_events(checkpoints, [part], options)
    _tabulate(checkpoints, [part], options, values, Outcome(), only_ramp=True)


def _tabulate(
    checkpoints: Checkpoints,
    slices: list[Slice],
    options: Options,
    values: Array,
    outcome: Outcome,
    only_ramp: bool = False,
) -> list[int]:
    """Add all but the saddles to the outcome. Gives the id of each slice's first state."""
    first = 0
    for part in slices:
        divide(part, values)
        curves = keep_only_ramp(part) if options.ramp else curves_in_range(part, values)
        part.ids = {curve: first + i for i, curve in enumerate(curves)}
        first += len(part.ids)
        _report(part, outcome)
    is_drawn = len(slices) == 1 and not (options.ramp or only_ramp)
    _draw(checkpoints, slices, outcome, CURVE_SPACING * (1 + slices[0].family.is_frugal) if is_drawn else 1.0)
    _store_outline(checkpoints, outcome, knows_ground=False)
    firsts = np.cumsum([0, *(sum(state_count(part, c) for c in part.ids) for part in slices)]).tolist()
    solve_states(checkpoints, slices, options, firsts, outcome, "ramp" if only_ramp else "minima")
    is_stable = {about["row"]["state"]: about["row"]["stable"] for about in outcome.states}
    for part, first in zip(slices, firsts, strict=False):
        ramp = Ramp(part.passages, state_ids(part, first), part.over)
        outcome.connections += connect_rows(part, state_ids(part, first))
        ramp.add_to(outcome, values, is_stable, "failure" if options.ramp else "warning")
    _measure_jumps(checkpoints, slices, outcome)
    if outcome.ramp and len(slices) == 1 and not (options.ramp or slices[0].family.is_cheap):
        checkpoints.preview(outcome, only_ramp)
    return firsts


def _store_outline(checkpoints: Checkpoints, outcome: Outcome, knows_ground: bool) -> None:
    with atomic(checkpoints.folder / OUTLINE) as file:
        codec.write(file, {"events": outcome.events, "curves": outcome.curves, "knows_ground": knows_ground})


def _trace_diagrams(
    checkpoints: Checkpoints,
    families: list[CellFamily],
    overs: list[float | None],
    options: Options,
    values: Array,
    outcome: Outcome,
) -> Iterator[Slice]:
    if len(families) == 1 and not options.ramp:
        (only,) = families

        def prefetch(metric: Metric, point: Point) -> None:
            checkpoints.prefetch(Task(tasks.solve_event, only, (metric, options, point)))

        def store_ramp(diagram: Diagram) -> None:
            if diagram.curves:
                _store_ramp(checkpoints, Slice(only, overs[0], diagram), options, values)
            checkpoints.stage = lambda: _found_so_far(diagram)

        ends, on_ramp = (only.span.low, only.span.high), None if only.is_cheap else store_ramp
        diagrams = [trace_diagram(only, checkpoints, options, *ends, prefetch, on_ramp=on_ramp)]
    else:
        diagrams = checkpoints.gather(
            [Task(tasks.trace_diagram_alone, family, (options,)) for family in families], "Finding branches"
        )
    for family, over, diagram in zip(families, overs, diagrams, strict=True):
        if isinstance(diagram, Failure) or not diagram.curves:
            cause = diagram.as_cause() if isinstance(diagram, Failure) else Cause(Status.NO_START)
            outcome.tell("failure", Status.NO_BRANCH, over, cause=cause)
        else:
            yield Slice(family, over, diagram)


def _found_so_far(diagram: Diagram) -> str:
    stable = {stretch.place[0] for stretch in diagram.stretches(0)}
    return f"Searching. Branches so far: {len(diagram.curves)}, with stable states: {len(stable)}"


def _locate_events(checkpoints: Checkpoints, slices: list[Slice], options: Options) -> None:
    found = [(part, coarse) for part in slices for coarse in part.diagram.events]
    calls = [Task(tasks.solve_event, p.family, (p.diagram.metric, options, e.point)) for p, e in found]
    for (part, coarse), result in zip(found, checkpoints.gather(calls, "Locating events"), strict=True):
        if isinstance(result, Failure):
            result = FineEvent([coarse.point.value], 0, np.zeros(0), np.nan, result.as_cause()), None
        event, record = result
        slack = SAFETY * np.nan_to_num(event.error) + 1e-9 * abs(event.value)
        is_listed = (
            not event.failure and part.family.span.low - slack <= event.value <= part.family.span.high + slack
        )
        part.events.append(event)
        part.records.append(record if is_listed else None)


def _report(part: Slice, outcome: Outcome) -> None:
    diagram, events, notes = part.diagram, list[Row](), list(part.diagram.notes)
    for coarse, event, record in zip(diagram.events, part.events, part.records, strict=True):
        if record:
            error = float(event.error) if np.isfinite(event.error) else None
            events.append({**record, "over": part.over, "branch": part.ids[coarse.branch], "error": error})
        if record and _changes_class(part.family, coarse.point):
            notes.append(Note("info", Remark.CLASS_CROSSING, {}, event.value, coarse.branch))
        if event.failure and event.failure.status != Remark.NO_LIMIT:  # which its states are warned of
            # Without an event among saddles, every stable state is still there.
            among_saddles = min(coarse.point.before.index, coarse.point.after.index) > 0
            note = Note(
                "warning" if among_saddles else "failure", Status.EVENT_MISSING, {"cause": event.failure}
            )
            notes.append(replace(note, value=event.value, branch=coarse.branch))
    # Rounded, so that mirror events are in the order of their branches.
    outcome.events += sorted(events, key=lambda record: (float(f"{record['value']:.7e}"), record["branch"]))
    for curve, branch in part.ids.items():
        outcome.branch_ends[branch] = diagram.curves[curve].ends
        outcome.sources[branch] = part.ids.get((diagram.curves[curve].source or (curve,))[0], branch)
    outcome.notes += [
        (replace(note, branch=part.ids.get(-1 if note.branch is None else note.branch)), part.over)
        for note in notes
    ]
    outcome.ran_dry &= diagram.ran_dry
    outcome.set_aside |= set(diagram.set_aside)
    outcome.unswitched += sum(part.records[i] is not None for i in diagram.unswitched)


def _changes_class(family: CellFamily, point: Point) -> bool:
    if point.event is None or point.event.kind != "crossing":
        return False
    return (
        len(
            {
                family.on(point.mesh).sector(point.value, u).sign_class
                for u in (point.u, point.event.vectors[0])
            }
        )
        > 1
    )


def _draw(checkpoints: Checkpoints, slices: list[Slice], outcome: Outcome, spacing: float) -> None:
    drawn = [(part, curve) for part in slices for curve in part.ids]
    calls = [
        Task(
            tasks.draw_curve,
            p.family,
            (p.diagram.metric, drawn_curve(p.diagram, p.events, c), spacing, values_of_stable_events(p)),
        )
        for p, c in drawn
    ]
    calls += [Task(tasks.hysteresis, part.family, (part.diagram,)) for part in slices]
    measured = checkpoints.gather(calls, "Measuring branches")
    results = [require(result, "measuring the branches") for result in measured]
    for (part, curve), records in zip(drawn, results, strict=False):
        outcome.curves += [{**record, "over": part.over, "branch": part.ids[curve]} for record in records]
    for part, loops in zip(slices, results[len(drawn) :], strict=True):
        for up, down in loops:
            ends = [{"from": part.records[jump.event_id], "to": landing} for jump, landing in (up, down)]
            if all(end["from"] for end in ends):
                branches = sorted({part.ids[jump.target[0]] for jump, _ in (up, down)})
                outcome.loops.append(
                    {"over": part.over, "up": ends[0], "down": ends[1], "branches": branches}
                )


def _measure_jumps(checkpoints: Checkpoints, slices: list[Slice], outcome: Outcome) -> None:
    jumps = [(s, p.jump) for s in slices for p in s.passages if p.jump and s.records[p.jump.event_id]]
    calls = [
        Task(
            tasks.measure,
            s.family.on(j.landing.mesh),
            (s.diagram.events[j.event_id].point.value, 0, j.landing.u),
        )
        for s, j in jumps
    ]
    for (part, jump), landing in zip(jumps, checkpoints.gather(calls, "Measuring jumps"), strict=True):
        ends = {"from": part.records[jump.event_id], "to": require(landing, "measuring the jumps")}
        outcome.ramp_jumps.append({"over": part.over, "direction": DIRECTIONS[jump.direction], **ends})
