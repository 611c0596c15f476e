"""The stages of a sweep: chart the branches, locate the events, then solve at every value."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from math import ceil

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.atlas import Atlas, chart
from bifurc_lc.continuation.fine_events import FineEvent
from bifurc_lc.continuation.protocol import Note, Options
from bifurc_lc.continuation.stops import drawn_curve, legs_of
from bifurc_lc.fem.family import CellFamily
from bifurc_lc.runs import codec, tasks
from bifurc_lc.runs.folder import OUTLINE, atomic
from bifurc_lc.runs.harvest import Harvest
from bifurc_lc.runs.ledger import Ledger, Task
from bifurc_lc.runs.states import Record
from bifurc_lc.runs.workers import Failure, require

LONGEST_TASK, TASK_UNKNOWNS = 10, 750_000  # states solved in one go, and their unknowns in all
CURVE_PARTS = 3  # points drawn for each step of the continuation


@dataclass
class _Slice:
    """The sweep at one value of the second parameter."""

    family: CellFamily
    over: float | None
    atlas: Atlas
    events: list[FineEvent] = field(default_factory=list)
    records: list[Record | None] = field(default_factory=list)  # by site; None if it is not to be listed
    ids: dict[int, int] = field(default_factory=dict)  # the branch id of each curve that is in the range


def run_sweep(
    ledger: Ledger, families: list[CellFamily], overs: list[float | None], options: Options, values: Array
) -> Harvest:
    harvest = Harvest()
    slices = list(_chart(ledger, families, overs, options, harvest))
    _locate_events(ledger, slices, options)
    first = 0
    for part in slices:
        part.ids = {curve: first + i for i, curve in enumerate(_curves_in_range(part, values))}
        first += len(part.ids)
        _report(part, harvest)
    _draw(ledger, slices, harvest, CURVE_PARTS if len(families) == 1 else 1)
    with atomic(ledger.folder / OUTLINE) as file:
        codec.write(file, {"events": harvest.events, "curves": harvest.curves})
    _solve_stops(ledger, slices, options, values, harvest)
    return harvest


def _chart(
    ledger: Ledger, families: list[CellFamily], overs: list[float | None], options: Options, harvest: Harvest
) -> Iterator[_Slice]:
    if len(families) == 1:
        (only,) = families

        def foresee(atlas: Atlas) -> None:
            ledger.foresee(_event_tasks(only, atlas, options))

        atlases = [chart(only, ledger, options, only.span.low, only.span.high, foresee)]
    else:
        atlases = ledger.gather(
            [Task(tasks.chart_alone, family, (options,)) for family in families], "Finding branches"
        )
    for family, over, atlas in zip(families, overs, atlases, strict=True):
        if isinstance(atlas, Failure) or not atlas.curves:
            cause = atlas.cause if isinstance(atlas, Failure) else "give a guess, or raise coarse_mesh"
            harvest.tell("failure", f"no branch was found: {cause}", over)
        else:
            yield _Slice(family, over, atlas)


def _event_tasks(family: CellFamily, atlas: Atlas, options: Options) -> list[Task]:
    return [Task(tasks.solve_event, family, (atlas.metric, options, site.point)) for site in atlas.sites]


def _locate_events(ledger: Ledger, slices: list[_Slice], options: Options) -> None:
    sites = [(part, site) for part in slices for site in part.atlas.sites]
    calls = [task for part in slices for task in _event_tasks(part.family, part.atlas, options)]
    for (part, site), result in zip(sites, ledger.gather(calls, "Locating events"), strict=True):
        if isinstance(result, Failure):
            result = FineEvent([site.point.value], 0, np.zeros(0), np.nan, result.cause), None
        event, record = result
        slack = 3 * np.nan_to_num(event.error) + 1e-9 * abs(event.value)
        is_listed = (
            not event.failure and part.family.span.low - slack <= event.value <= part.family.span.high + slack
        )
        part.events.append(event)
        part.records.append(record if is_listed else None)


def _curves_in_range(part: _Slice, values: Array) -> Iterator[int]:
    hosts = {site.branch for site, record in zip(part.atlas.sites, part.records, strict=True) if record}
    for number, curve in enumerate(part.atlas.curves):
        reach = [
            point.value if point.site is None else part.events[point.site].value for point in curve.points
        ]
        spans = min(max(reach), values[-1]) - max(min(reach), values[0]) > 1e-6 * part.atlas.metric.span
        if number in hosts or _count(part, number, values) or spans:
            yield number


def _report(part: _Slice, harvest: Harvest) -> None:
    atlas, events, notes = part.atlas, [], list(part.atlas.notes)
    for site, event, record in zip(atlas.sites, part.events, part.records, strict=True):
        if record:
            events.append({**record, "over": part.over, "branch": part.ids[site.branch]})
        if event.failure:
            text = f"an event on the coarse mesh is not listed, since {event.failure}"
            notes.append(Note("failure", text, event.value, site.branch))
    # Rounded, so that mirror events are in the order of their branches.
    harvest.events += sorted(events, key=lambda record: (float(f"{record['value']:.7e}"), record["branch"]))
    for curve, branch in part.ids.items():
        harvest.branch_ends.append({"branch": branch, "ends": list(atlas.curves[curve].ends)})
    for note in notes:
        harvest.note(
            replace(note, branch=None if note.branch is None else part.ids.get(note.branch)), part.over
        )
    harvest.ran_dry &= atlas.ran_dry
    harvest.set_aside |= set(atlas.set_aside)
    harvest.unswitched += sum(part.records[site] is not None for site in atlas.unswitched)


def _draw(ledger: Ledger, slices: list[_Slice], harvest: Harvest, parts: int) -> None:
    drawn = [(part, curve) for part in slices for curve in part.ids]
    calls = [
        Task(tasks.draw_curve, p.family, (p.atlas.metric, drawn_curve(p.atlas, p.events, c), parts))
        for p, c in drawn
    ]
    calls += [Task(tasks.hysteresis, part.family, (part.atlas,)) for part in slices]
    results = [
        require(result, "measuring the branches") for result in ledger.gather(calls, "Measuring branches")
    ]
    for (part, curve), records in zip(drawn, results, strict=False):
        harvest.curves += [{**record, "over": part.over, "branch": part.ids[curve]} for record in records]
    for part, loops in zip(slices, results[len(drawn) :], strict=True):
        for loop in loops:
            up, down = ({"from": part.records[jump["site"]], "to": jump["to"]} for jump in loop)
            if up["from"] and down["from"]:
                harvest.loops.append({"over": part.over, "up": up, "down": down})


def _count(part: _Slice, curve: int, values: Array) -> int:
    source = (part.atlas.curves[curve].source or (curve,))[0]
    return sum(len(leg.values) for leg in legs_of(part.atlas, part.events, source, values))


def _stop_tasks(part: _Slice, options: Options, values: Array, first_state: int) -> Iterator[Task]:
    """States are numbered along each branch in turn. An image is solved together with its source."""
    curves, family = part.atlas.curves, part.family
    counts = [_count(part, curve, values) for curve in part.ids]
    numbers = {curve: count(first_state + sum(counts[:i])) for i, curve in enumerate(part.ids)}
    size = min(LONGEST_TASK, max(1, TASK_UNKNOWNS // family.plan.unknowns_at(family.final_level)))
    # The base branch is the cheapest, so it goes last, where it evens out the workers' loads.
    for source in [curve for curve in part.ids if curves[curve].source is None][::-1]:
        images = {c: origin[1] for c in part.ids if (origin := curves[c].source) and origin[0] == source}
        for leg in legs_of(part.atlas, part.events, source, values):
            for run in np.array_split(leg.values, ceil(len(leg.values) / size)) if len(leg.values) else ():
                labels = [
                    [
                        tasks.Label(next(numbers[c]), part.ids[c], images.get(c), part.over)
                        for c in (source, *images)
                    ]
                    for _ in run
                ]
                states = tuple(label.state for own in labels for label in own)
                yield Task(tasks.solve_stops, family, (options, leg.stops(run), labels), states)


def _solve_stops(
    ledger: Ledger, slices: list[_Slice], options: Options, values: Array, harvest: Harvest
) -> None:
    firsts = np.cumsum([0, *(sum(_count(part, c, values) for c in part.ids) for part in slices)]).tolist()
    calls = (
        task
        for part, first in zip(slices, firsts, strict=False)
        for task in _stop_tasks(part, options, values, first)
    )
    failures = []
    for _, task, results in ledger.stream(calls):
        _, stops, labels = task.arguments
        wanted = [(stop, label) for stop, own in zip(stops, labels, strict=True) for label in own]
        outcomes = [results.cause] * len(wanted) if isinstance(results, Failure) else results
        for (stop, label), result in zip(wanted, outcomes, strict=True):
            if isinstance(result, str):
                failures.append((label, Note("failure", f"no state: {result}", stop.value, label.branch)))
            else:
                harvest.states.append(result)
        ledger.progress("Solving states", len(harvest.states) + len(failures), firsts[-1])
    for label, note in sorted(failures, key=lambda failure: failure[0].state):
        harvest.note(note, label.over)
    harvest.states.sort(key=lambda about: about["row"]["state"])
