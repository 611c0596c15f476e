"""Where each branch passes the values that were asked for.

Events lie at slightly different values on each mesh. Whether a branch exists at a value, and on which
side of an event it is, is decided by the fine mesh; the coarser ones are shifted to match.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bifurc_lc._tolerances import SAFETY
from bifurc_lc._types import Array
from bifurc_lc.continuation.branches.diagram import Diagram, stretches_of
from bifurc_lc.continuation.curve import Arc, Curve, Meshed, Metric, Point, Stability
from bifurc_lc.continuation.protocol import Family, Options
from bifurc_lc.continuation.refinement.fine_events import FineEvent
from bifurc_lc.continuation.refinement.nested import Refined, RefinementPredictor, nested_iteration
from bifurc_lc.continuation.remeshing import as_guess
from bifurc_lc.solvers.metric import FAR, SAME_STATE

SHIFT_REACH = 300  # a shift fades out over this many times its own size
NEAR_EVENT = 0.02  # of its value: nearer than this, Newton's tolerance is tightened


@dataclass(frozen=True)
class OutputPoint:
    """A coarse guess for one state, at an arclength `position` from the last event.

    It is `on_event` if the mesh cannot tell its value from an event's.
    """

    value: float
    position: float
    state: Meshed
    mesh: str  # on which it is to be solved
    shifts: list[float]
    stability: Stability
    farthest: float
    on_event: bool
    clearance: float  # from the nearest event, relative to its value


@dataclass(frozen=True)
class Segment:
    """The part of a branch between two events, on which the parameter only rises or only falls."""

    curve: Curve
    values: Array
    marks: list[FineEvent]
    metric: Metric

    def points_at(self, values: Array) -> list[OutputPoint]:
        arcs = list(self.curve.arcs(self.metric))
        return [self._output_point(arcs, float(value)) for value in values]

    def _output_point(self, arcs: list[Arc], value: float) -> OutputPoint:
        ends, shifts = (self.curve.points[0], self.curve.points[-1]), self._shifts(value)
        low, high = sorted(end.value for end in ends)
        coarse = min(max(value + shifts[0], low), high)
        i = next(i for i, arc in enumerate(arcs) if (arc.a.value - coarse) * (arc.b.value - coarse) <= 0)
        s = arcs[i].where(coarse)
        x, position = arcs[i].at(s), sum(arc.length for arc in arcs[:i]) + s * arcs[i].length
        runs = position, sum(arc.length for arc in arcs) - position
        turns = [
            run for run, end in zip(runs, ends, strict=True) if end.event_id is not None and not end.t[-1]
        ]
        farthest = min([FAR, *(0.5 * run + SAME_STATE for run in turns)])
        on_event = any(abs(value - event.value) <= _doubt(event) for event in self.marks)
        gaps = [abs(value - e.value) / max(abs(e.value), 1e-3 * self.metric.span) for e in self.marks]
        return OutputPoint(
            value,
            position,
            Meshed(x[:-1], arcs[i].a.mesh),
            arcs[i].a.mesh,
            shifts,
            arcs[i].a.after,
            farthest,
            on_event,
            min(gaps, default=1.0),
        )

    def _shifts(self, value: float) -> list[float]:
        if not self.marks:
            return [0.0]
        event = min(self.marks, key=lambda event: abs(event.value - value))
        return (
            (np.array(event.values) - event.value) * _nearness(event, value - event.value, self.metric)
        ).tolist()


def _nearness(event: FineEvent, gap: float, metric: Metric) -> float:
    largest = max(abs(value - event.value) for value in event.values)
    reach = min(SHIFT_REACH * largest, 0.1 * metric.span) + 10 * largest
    return max(0.0, 1 - abs(gap) / (reach or 1.0))


def drawn_curve(diagram: Diagram, events: Sequence[FineEvent], branch: int) -> Curve:
    """The coarse curve, eased into its events where the fine mesh has them."""
    curve, points = diagram.curves[branch], []
    marks = [(i, events[p.event_id]) for i, p in enumerate(curve.points) if p.event_id is not None]
    loose_ends = [end.value for end in (curve.points[0], curve.points[-1]) if end.event_id is None]
    for i, point in enumerate(curve.points):
        value = point.value
        if point.event_id is not None:
            value = events[point.event_id].value
        elif marks:
            _, event = min(marks, key=lambda mark: abs(mark[0] - i))
            gap = abs(value - event.values[0])
            room = min((abs(value - end) for end in loose_ends), default=diagram.metric.span)
            value += (event.value - event.values[0]) * min(
                _nearness(event, gap, diagram.metric), room / (room + gap)
            )
        points.append(replace(point, x=np.append(point.u, value)))
    return replace(curve, points=points)


def segments_of(
    diagram: Diagram, events: Sequence[FineEvent], branch: int, values: Array
) -> Iterator[Segment]:
    """The segments in order along the branch, each with those of the sorted `values` that it passes."""
    for stretch in stretches_of(diagram.curves[branch], branch):
        a, b = stretch.curve.points[0], stretch.curve.points[-1]
        direction = 1 if b.value > a.value else -1
        start = _limit(diagram, events, branch, a, direction, a.after.index < a.before.index)
        finish = _limit(diagram, events, branch, b, -direction, b.before.index < b.after.index)
        inside = ((values - start) * direction >= 0) & ((finish - values) * direction >= 0)
        if b.event_id is not None:
            inside &= values != finish
        marks = [events[end.event_id] for end in (a, b) if end.event_id is not None]
        yield Segment(stretch.curve, values[inside][::direction], marks, diagram.metric)


def _doubt(event: FineEvent) -> float:
    return SAFETY * float(np.nan_to_num(event.error)) + 1e-7 * abs(event.value)


def _limit(
    diagram: Diagram, events: Sequence[FineEvent], branch: int, end: Point, inward: int, is_stabler_side: bool
) -> float:
    """The last value at this end of a stretch. One on a branch point goes to its host's stabler side."""
    if end.event_id is None:
        return end.value
    event = events[end.event_id]
    if end.event is not None and not end.event.is_branch_point:
        return event.value
    owns = is_stabler_side and diagram.events[end.event_id].branch == branch
    return event.value + inward * _doubt(event) * (-1 if owns else 1)


def solve_output_point(
    family: Family, options: Options, output: OutputPoint, predictor: RefinementPredictor
) -> Refined:
    """Refine one output point; more tightly near an event, where the Jacobian magnifies any residual."""
    predictor.position = output.position
    if output.clearance < NEAR_EVENT:
        predictor.jacobians.clear()
        residual = options.accuracy.residual * max(output.clearance / NEAR_EVENT, 0.01)
        options = replace(options, accuracy=replace(options.accuracy, residual=residual))
    guess = as_guess(family, output.value, output.state)
    state = nested_iteration(
        family,
        options,
        output.value,
        guess,
        output.shifts,
        output.farthest * family.extent**0.5,
        predictor,
        output.stability.index,
    )
    if output.clearance < NEAR_EVENT:
        predictor.jacobians.clear()
    return state
