"""Hysteresis: where a stable branch gives out, and where the state then lands."""

from dataclasses import dataclass

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.diagram import Diagram
from bifurc_lc.continuation.protocol import Family
from bifurc_lc.solvers.descent import descend
from bifurc_lc.solvers.linear import Work
from bifurc_lc.solvers.metric import distances, largest

OVERSHOOT = 2e-3  # of the range: past the event, where the state is gone
NUDGE = 0.1  # along the soft mode, to leave the slow passage at once
LANDED = 0.05  # a descent that ends this near a curve has reached it


@dataclass(frozen=True)
class Jump:
    """At `event_id`, with the parameter going in `direction`, the state drops onto `landing` on `branch`."""

    event_id: int
    direction: int
    branch: int
    landing: Array


def find_loops(family: Family, diagram: Diagram) -> list[tuple[Jump, Jump]]:
    """Pairs of a jump on the way up and the jump back, at a lower value, on the way down."""
    abrupt = {i: way for i in range(len(diagram.events)) if (way := _abrupt_end(diagram, i))}
    if set(abrupt.values()) != {1, -1}:
        return []
    jumps = [jump for event_id, way in abrupt.items() if (jump := _jump(family, diagram, event_id, way))]

    def value(jump: Jump) -> float:
        return diagram.events[jump.event_id].point.value

    loops = []
    for up in (jump for jump in jumps if jump.direction > 0):
        onward = [j for j in jumps if diagram.events[j.event_id].branch == up.branch]
        back = [j for j in onward if j.direction < 0 and value(j) < value(up)]
        if back:
            loops.append((up, max(back, key=value)))
    return loops


def _abrupt_end(diagram: Diagram, event_id: int) -> int:
    """+1 if stable states reach this event only from below, −1 if only from above, otherwise 0."""
    sides = set()
    for curve in diagram.curves:
        for i, point in enumerate(curve.points):
            if point.event_id == event_id:
                neighbours = ((i - 1, point.before), (i + 1, point.after))
                sides |= {
                    1 if curve.points[j].value < point.value else -1
                    for j, side in neighbours
                    if 0 <= j < len(curve.points) and side.index == 0
                }
    return sides.pop() if len(sides) == 1 and event_id not in diagram.unswitched else 0


def _jump(family: Family, diagram: Diagram, event_id: int, direction: int) -> Jump | None:
    point, metric = diagram.events[event_id].point, diagram.metric
    assert point.event is not None
    value = float(np.clip(point.value + direction * OVERSHOOT * metric.span, metric.low, metric.high))
    problem = family.at(value)
    onward = point.event.vectors[0]
    if point.event.kind == "fold":
        onward = point.t[:-1] * (1 if point.before.index == 0 else -1)
    u = descend(problem, point.u + NUDGE * onward / largest(problem, onward), Work())
    curves = enumerate(diagram.curves)
    passing = [(b, state) for b, curve in curves for _, state in curve.passing(metric, point.value)]
    if u is None or not passing:
        return None
    gaps = distances(problem, u, [state for _, state in passing])
    has_landed = gaps.min() < LANDED + problem.symmetry_error(u)
    return Jump(event_id, direction, *passing[gaps.argmin()]) if has_landed else None
