"""The stages of a sweep: chart the branches, locate the events, then solve at every value."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.atlas import Atlas, chart
from bifurc_lc.continuation.curve import Curve
from bifurc_lc.continuation.fine_events import FineEvent
from bifurc_lc.continuation.protocol import Note, Options
from bifurc_lc.continuation.stops import stops_along
from bifurc_lc.fem.family import CellFamily
from bifurc_lc.runs import codec, tasks
from bifurc_lc.runs.folder import OUTLINE, atomic
from bifurc_lc.runs.harvest import Harvest
from bifurc_lc.runs.ledger import Ledger, Task
from bifurc_lc.runs.states import Record
from bifurc_lc.runs.workers import Failure, require

CURVE_PARTS = 3  # points drawn for each step of the continuation


@dataclass
class _Slice:
    """The sweep at one value of the second parameter."""

    family: CellFamily
    over: float | None
    atlas: Atlas
    events: list[FineEvent] = field(default_factory=list)
    records: list[Record | None] = field(default_factory=list)  # by site; None if it is not to be listed
    ids: dict[int, int] = field(
        default_factory=dict
    )  # curves that reach into the range, and their branch ids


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
        atlases = [chart(families[0], ledger, options, families[0].low, families[0].high)]
    else:
        atlases = ledger.gather(
            [Task(tasks.chart_alone, family, (options,)) for family in families], "Finding branches"
        )
    for family, over, atlas in zip(families, overs, atlases, strict=True):
        if isinstance(atlas, Failure) or not atlas.curves:
            cause = atlas.cause if isinstance(atlas, Failure) else "give a guess, or raise coarse_mesh"
            harvest.note([Note("failure", f"no branch was found: {cause}")], over)
        else:
            yield _Slice(family, over, atlas)


def _locate_events(ledger: Ledger, slices: list[_Slice], options: Options) -> None:
    sites = [(part, site) for part in slices for site in part.atlas.sites]
    calls = [
        Task(tasks.solve_event, part.family, (part.atlas.metric, options, site.point)) for part, site in sites
    ]
    for (part, site), result in zip(sites, ledger.gather(calls, "Locating events"), strict=True):
        if isinstance(result, Failure):
            result = FineEvent([site.point.value], np.zeros(0), np.nan, result.cause), None
        event, record = result
        slack = 3 * np.nan_to_num(event.error) + 1e-9 * abs(event.value)
        is_listed = not event.failure and part.family.low - slack <= event.value <= part.family.high + slack
        part.events.append(event)
        part.records.append(record if is_listed else None)


def _curves_in_range(part: _Slice, values: Array) -> Iterator[int]:
    hosts = {site.branch for site, record in zip(part.atlas.sites, part.records, strict=True) if record}
    for number, curve in enumerate(part.atlas.curves):
        reach = [
            point.value if point.site is None else part.events[point.site].value for point in curve.points
        ]
        spans = min(max(reach), values[-1]) - max(min(reach), values[0]) > 1e-6 * part.atlas.metric.span
        if number in hosts or next(stops_along(part.atlas, part.events, number, values), None) or spans:
            yield number


def _report(part: _Slice, harvest: Harvest) -> None:
    atlas, over = part.atlas, {"over": part.over}
    listed = [(record, site) for record, site in zip(part.records, atlas.sites, strict=True) if record]
    for record, site in sorted(
        listed, key=lambda entry: (float(f"{entry[0]['value']:.7e}"), entry[1].branch)
    ):
        harvest.events.append({**record, **over, "branch": part.ids[site.branch]})
    harvest.branch_ends += [
        {"branch": new, "ends": list(atlas.curves[old].ends)} for old, new in part.ids.items()
    ]
    lost = [
        Note(
            "failure",
            f"an event on the coarse mesh is not listed, since {event.failure}",
            event.value,
            site.branch,
        )
        for site, event in zip(atlas.sites, part.events, strict=True)
        if event.failure
    ]
    notes = [*atlas.notes, *lost]
    harvest.note(
        (replace(n, branch=None if n.branch is None else part.ids.get(n.branch)) for n in notes), part.over
    )
    harvest.ran_dry &= atlas.ran_dry
    harvest.set_aside |= set(atlas.set_aside)
    harvest.unswitched += sum(part.records[site] is not None for site in atlas.unswitched)


def _with_fine_events(part: _Slice, number: int) -> Curve:
    """The coarse curve, drawn into its events where the fine mesh has them."""
    curve = part.atlas.curves[number]
    points = [
        p if p.site is None else replace(p, x=np.append(p.u, part.events[p.site].value)) for p in curve.points
    ]
    return replace(curve, points=points)


def _draw(ledger: Ledger, slices: list[_Slice], harvest: Harvest, parts: int) -> None:
    drawn = [(part, curve) for part in slices for curve in part.ids]
    calls = [
        Task(tasks.draw_curve, p.family, (p.atlas.metric, _with_fine_events(p, c), parts)) for p, c in drawn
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


def _stop_tasks(slices: list[_Slice], options: Options, values: Array) -> Iterator[Task]:
    """States are numbered along each branch in turn. An image is solved together with its source."""
    next_id = 0
    for part in slices:
        atlas, first_ids = part.atlas, {}
        for curve in part.ids:
            source = (atlas.curves[curve].source or (curve,))[0]
            first_ids[curve] = next_id
            next_id += sum(1 for _ in stops_along(atlas, part.events, source, values))
        for source in [curve for curve in part.ids if atlas.curves[curve].source is None][::-1]:
            images = {
                c: origin[1] for c in part.ids if (origin := atlas.curves[c].source) and origin[0] == source
            }
            for i, stop in enumerate(stops_along(atlas, part.events, source, values)):
                labels = [
                    tasks.Label(first_ids[c] + i, part.ids[c], images.get(c), part.over)
                    for c in (source, *images)
                ]
                states = tuple(label.state for label in labels)
                yield Task(tasks.solve_stop, part.family, (options, stop, labels), states)


def _solve_stops(
    ledger: Ledger, slices: list[_Slice], options: Options, values: Array, harvest: Harvest
) -> None:
    total, done = sum(len(task.states) for task in _stop_tasks(slices, options, values)), 0
    failures = []
    for _, task, results in ledger.stream(_stop_tasks(slices, options, values)):
        _, stop, labels = task.arguments
        outcomes = [results.cause] * len(labels) if isinstance(results, Failure) else results
        for label, result in zip(labels, outcomes, strict=True):
            if isinstance(result, str):
                failures.append((label, Note("failure", f"no state: {result}", stop.value, label.branch)))
            else:
                harvest.states.append(result)
        done += len(labels)
        ledger.progress("Solving states", done, total)
    for label, note in sorted(failures, key=lambda failure: failure[0].state):
        harvest.note([note], label.over)
    harvest.states.sort(key=lambda about: about["row"]["state"])
