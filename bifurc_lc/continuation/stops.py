"""Where each branch passes the values that were asked for.

Events lie at slightly different values on each mesh. Whether a branch exists at a value, and on which
side of an event it is, is decided by the fine mesh; the coarser ones are shifted to match.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.atlas import Atlas
from bifurc_lc.continuation.curve import Curve, Point, Stability
from bifurc_lc.continuation.fine_events import FineEvent

SHIFT_REACH = 300  # a shift fades out over this many times its own size
LARGEST_DRIFT = 0.25


@dataclass(frozen=True)
class Stop:
    """A coarse guess for one state. It is `on_event` if the mesh cannot tell the value from an event's."""

    value: float
    u: Array
    shifts: list[float]
    stability: Stability
    farthest: float
    on_event: bool


def stops_along(atlas: Atlas, events: Sequence[FineEvent], branch: int, values: Array) -> Iterator[Stop]:
    """In order along the branch; `values` are sorted."""
    points = atlas.curves[branch].points
    cuts = sorted({0, len(points) - 1, *(i for i, point in enumerate(points) if point.site is not None)})
    for first, last in pairwise(cuts):
        piece = Curve(points[first : last + 1], ("", ""))
        ends = [points[first], points[last]]
        marks = [events[end.site] for end in ends if end.site is not None]
        direction = 1 if ends[1].value > ends[0].value else -1
        start = _limit(events, ends[0], direction, ends[0].after, ends[0].before)
        finish = _limit(events, ends[1], -direction, ends[1].before, ends[1].after)
        inside = ((values - start) * direction >= 0) & ((finish - values) * direction >= 0)
        if ends[1].site is not None:
            inside &= values != finish
        for value in values[inside][::direction]:
            yield _stop(atlas, piece, marks, float(value))


def _doubt(event: FineEvent) -> float:
    return 3 * float(np.nan_to_num(event.error)) + 1e-7 * abs(event.value)


def _limit(events: Sequence[FineEvent], end: Point, inward: int, own: Stability, other: Stability) -> float:
    """A value on a branch point belongs to the branch that runs through it, on its more stable side."""
    if end.site is None:
        return end.value
    event = events[end.site]
    if end.event is not None and not end.event.is_branch_point:
        return event.value
    return event.value + inward * _doubt(event) * (-1 if own.index < other.index else 1)


def _stop(atlas: Atlas, piece: Curve, marks: list[FineEvent], value: float) -> Stop:
    shifts = np.zeros(max((event.level for event in marks), default=0) + 1)
    for event in sorted(marks, key=lambda event: abs(event.value - value))[:1]:
        offsets = np.array(event.values) - event.value
        reach = min(SHIFT_REACH * np.abs(offsets).max(), 0.1 * atlas.metric.span) + 10 * np.abs(offsets).max()
        shifts[: len(offsets)] = offsets * max(0.0, 1 - abs(value - event.value) / (reach or 1.0))
    ends = piece.points[0], piece.points[-1]
    low, high = sorted(end.value for end in ends)
    coarse_value = min(max(value + float(shifts[0]), low), high)
    arc, u = next(piece.passing(atlas.metric, coarse_value))
    x = np.append(u, coarse_value)
    turning = [end for end in ends if end.site is not None and not end.t[-1]]
    farthest = min([LARGEST_DRIFT, *(0.5 * atlas.metric.norm(x - end.x) + 1e-3 for end in turning)])
    on_event = any(abs(value - event.value) <= _doubt(event) for event in marks)
    return Stop(value, u, shifts.tolist(), arc.a.after, farthest, on_event)
