"""The sweep at one value of the second parameter: which of its curves are listed, and their states' ids."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.branches.diagram import Diagram, Place
from bifurc_lc.continuation.branches.ramp import Passage, passages
from bifurc_lc.continuation.curve import Meshed
from bifurc_lc.continuation.refinement.fine_events import FineEvent
from bifurc_lc.continuation.refinement.output_points import Segment, segments_of
from bifurc_lc.continuation.remeshing import shared_meshes
from bifurc_lc.models.nematic.family import CellFamily
from bifurc_lc.runs.folder.rows import Row


@dataclass
class Slice:
    """The sweep at one value of the second parameter."""

    family: CellFamily
    over: float | None
    diagram: Diagram
    events: list[FineEvent] = field(default_factory=list)
    records: list[Row | None] = field(default_factory=list)  # by event; None if it is not to be listed
    passages: list[Passage] = field(default_factory=list)
    segments: list[list[Segment]] = field(default_factory=list)  # by curve; an image has its source's
    ids: dict[int, int] = field(default_factory=dict)  # the branch id of each curve that is in the range


def divide(part: Slice, values: Array) -> None:
    """Share the values out among the stretches, and find the ramp's way through those."""
    for number, curve in enumerate(part.diagram.curves):
        own = segments_of(part.diagram, part.events, number, values)
        part.segments.append(part.segments[curve.source[0]] if curve.source else list(own))
    part.passages = [
        *passages(part.diagram, part.events, values, lambda at: part.segments[at[0]][at[1]].values)
    ]


def keep_only_ramp(part: Slice) -> list[int]:
    """Drop the values and events that the ramp does not pass. Gives the curves that are left."""
    for curve, segments in enumerate(part.segments):
        for i, segment in enumerate(segments):
            met = [value for p in part.passages if p.place == (curve, i) for value in p.values]
            segments[i] = replace(segment, values=segment.values[np.isin(segment.values, met)])
    passed = {passage.entry for passage in part.passages if passage.entry is not None}
    part.records = [record if i in passed else None for i, record in enumerate(part.records)]
    return sorted({p.place[0] for p in part.passages} | {part.diagram.events[i].branch for i in passed})


def curves_in_range(part: Slice, values: Array) -> Iterator[int]:
    hosts = {event.branch for event, row in zip(part.diagram.events, part.records, strict=True) if row}
    for number, curve in enumerate(part.diagram.curves):
        reach = [p.value if p.event_id is None else part.events[p.event_id].value for p in curve.points]
        spans = min(max(reach), values[-1]) - max(min(reach), values[0]) > 1e-6 * part.diagram.metric.span
        if number in hosts or state_count(part, number) or spans:
            yield number


def state_count(part: Slice, curve: int) -> int:
    return sum(len(segment.values) for segment in part.segments[curve])


def state_ids(part: Slice, first: int) -> dict[tuple[Place, float], int]:
    """States are numbered along each branch in turn."""
    places = (((c, i), segment) for c in part.ids for i, segment in enumerate(part.segments[c]))
    states = ((place, value) for place, segment in places for value in segment.values.tolist())
    return {state: number for number, state in enumerate(states, start=first)}


def values_of_stable_events(part: Slice) -> list[float]:
    """Where a state of index 0 begins, ends or is overtaken, on the fine mesh."""
    pairs = zip(part.diagram.events, part.events, strict=True)
    return sorted({fine.value for e, fine in pairs if 0 in (e.point.before.index, e.point.after.index)})


def meshes_by_row(part: Slice) -> dict[tuple[Place, float], str]:
    """The mesh of each stable state and each pass, at each value. Those that are rivals there share one."""
    rows: dict[float, dict[Place, Meshed]] = defaultdict(dict)
    is_refined = any(point.mesh for curve in part.diagram.curves for point in curve.points)
    for curve in (c for c in part.ids if is_refined and not part.diagram.curves[c].source):
        for i, segment in enumerate(part.segments[curve]):
            for output in segment.points_at(segment.values):
                rows[output.value] |= {(curve, i): output.state} if output.stability.index <= 1 else {}
    return {
        (place, value): mesh
        for value, states in rows.items()
        for place, mesh in zip(states, shared_meshes(part.family, value, [*states.values()]), strict=True)
    }
