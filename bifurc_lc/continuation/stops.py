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
from bifurc_lc.continuation.curve import Arc, Curve, Metric, Point, Stability
from bifurc_lc.continuation.fine_events import FineEvent

SHIFT_REACH = 300  # a shift fades out over this many times its own size
LARGEST_DRIFT = 0.25


@dataclass(frozen=True)
class Stop:
    """A coarse guess for one state, at an arclength `position` from the last event.

    It is `on_event` if the mesh cannot tell its value from an event's.
    """

    value: float
    position: float
    u: Array
    shifts: list[float]
    stability: Stability
    farthest: float
    on_event: bool


@dataclass(frozen=True)
class Leg:
    """The part of a branch between two events, on which the parameter only rises or only falls."""

    curve: Curve
    values: Array
    marks: list[FineEvent]
    metric: Metric

    def stops(self, values: Array) -> list[Stop]:
        arcs = list(self.curve.arcs(self.metric))
        return [self._stop(arcs, float(value)) for value in values]

    def _stop(self, arcs: list[Arc], value: float) -> Stop:
        ends, shifts = (arcs[0].a, arcs[-1].b), self._shifts(value)
        low, high = sorted(end.value for end in ends)
        coarse = min(max(value + shifts[0], low), high)
        i = next(i for i, arc in enumerate(arcs) if (arc.a.value - coarse) * (arc.b.value - coarse) <= 0)
        s = arcs[i].where(coarse)
        x, position = arcs[i].at(s), sum(arc.length for arc in arcs[:i]) + s * arcs[i].length
        turning = [end for end in ends if end.site is not None and not end.t[-1]]
        farthest = min([LARGEST_DRIFT, *(0.5 * self.metric.norm(x - end.x) + 1e-3 for end in turning)])
        on_event = any(abs(value - event.value) <= _doubt(event) for event in self.marks)
        return Stop(value, position, x[:-1], shifts, arcs[i].a.after, farthest, on_event)

    def _shifts(self, value: float) -> list[float]:
        if not self.marks:
            return [0.0]
        event = min(self.marks, key=lambda event: abs(event.value - value))
        offsets = np.array(event.values) - event.value
        largest = np.abs(offsets).max()
        reach = min(SHIFT_REACH * largest, 0.1 * self.metric.span) + 10 * largest
        return (offsets * max(0.0, 1 - abs(value - event.value) / (reach or 1.0))).tolist()


def legs_of(atlas: Atlas, events: Sequence[FineEvent], branch: int, values: Array) -> Iterator[Leg]:
    """In order along the branch, each with those of the sorted `values` that it passes."""
    points = atlas.curves[branch].points
    cuts = sorted({0, len(points) - 1, *(i for i, point in enumerate(points) if point.site is not None)})
    for first, last in pairwise(cuts):
        a, b = points[first], points[last]
        direction = 1 if b.value > a.value else -1
        start = _limit(events, a, direction, a.after, a.before)
        finish = _limit(events, b, -direction, b.before, b.after)
        inside = ((values - start) * direction >= 0) & ((finish - values) * direction >= 0)
        if b.site is not None:
            inside &= values != finish
        marks = [events[end.site] for end in (a, b) if end.site is not None]
        yield Leg(Curve(points[first : last + 1], ("", "")), values[inside][::direction], marks, atlas.metric)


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
