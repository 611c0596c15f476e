"""Hysteresis: where a stable branch gives out, and where the state then lands."""

from dataclasses import dataclass

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.atlas import Atlas
from bifurc_lc.continuation.protocol import Family
from bifurc_lc.solvers.descent import descend
from bifurc_lc.solvers.linear import Work
from bifurc_lc.solvers.metric import distances, largest

OVERSHOOT = 2e-3  # of the range
NUDGE = 0.1


@dataclass(frozen=True)
class Jump:
    """At `site`, with the parameter going in `direction`, the state drops onto `landing` on `branch`."""

    site: int
    direction: int
    branch: int
    landing: Array


def find_loops(family: Family, atlas: Atlas) -> list[tuple[Jump, Jump]]:
    """Pairs of a jump on the way up and the jump back, at a lower value, on the way down."""
    abrupt = {site: way for site in range(len(atlas.sites)) if (way := _abrupt_end(atlas, site))}
    if set(abrupt.values()) != {1, -1}:
        return []
    jumps = [jump for site, way in abrupt.items() if (jump := _jump(family, atlas, site, way))]

    def value(jump: Jump) -> float:
        return atlas.sites[jump.site].point.value

    loops = []
    for up in (jump for jump in jumps if jump.direction > 0):
        back = [
            j
            for j in jumps
            if j.direction < 0 and atlas.sites[j.site].branch == up.branch and value(j) < value(up)
        ]
        if back:
            loops.append((up, max(back, key=value)))
    return loops


def _abrupt_end(atlas: Atlas, site: int) -> int:
    """+1 if stable states reach this event only from below, −1 if only from above, otherwise 0."""
    sides = set()
    for curve in atlas.curves:
        for i, point in enumerate(curve.points):
            if point.site == site:
                neighbours = ((i - 1, point.before), (i + 1, point.after))
                sides |= {
                    1 if curve.points[j].value < point.value else -1
                    for j, side in neighbours
                    if 0 <= j < len(curve.points) and side.index == 0
                }
    return sides.pop() if len(sides) == 1 and site not in atlas.unswitched else 0


def _jump(family: Family, atlas: Atlas, site: int, direction: int) -> Jump | None:
    point, metric = atlas.sites[site].point, atlas.metric
    assert point.event is not None
    value = float(np.clip(point.value + direction * OVERSHOOT * metric.span, metric.low, metric.high))
    problem = family.at(value)
    onward = point.event.vectors[0]
    if point.event.kind == "fold":
        onward = point.t[:-1] * (1 if point.before.index == 0 else -1)
    u = descend(problem, point.u + NUDGE * onward / largest(problem, onward), Work())
    passing = [
        (b, state) for b, curve in enumerate(atlas.curves) for _, state in curve.passing(metric, point.value)
    ]
    if u is None or not passing:
        return None
    gaps = distances(problem, u, [state for _, state in passing])
    return Jump(site, direction, *passing[gaps.argmin()]) if gaps.min() < 0.05 + problem.blur(u) else None
