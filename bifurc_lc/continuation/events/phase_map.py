"""The loci of all the events of stable states over a stack of slices, checked against those slices."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.curve import Point
from bifurc_lc.continuation.events.conditions import Critical, Plane
from bifurc_lc.continuation.events.loci import LOST, Locus, apart, locate_point
from bifurc_lc.continuation.status import Status
from bifurc_lc.solvers.metric import NEAR, distances

SAME_PLACE = 5e-4  # of the range: a locus and a slice share their mesh, so they differ by their tolerances
NEAR_END = 0.05  # of the ranges: a crossing is followed to about this near the point where its states merge
# Each kind may end on those before it.
ORDER = ("pitchfork", "transcritical", "branch_point", "fold", "crossing", "stripes")


@dataclass
class PhaseMap:
    """`events` holds those of each slice, by its value of the second parameter."""

    plane: Plane
    events: dict[float, list[Point]]
    loci: list[Locus] = field(default_factory=list)
    starts: list[Critical] = field(default_factory=list)

    def add(self, start: Critical, locus: Locus) -> None:
        self.starts.append(start)
        self.loci.append(locus)

    def next_start(self) -> Critical | None:
        """An event of a stable state that no locus passes through yet."""
        points = [*self.starts, *(point for locus in self.loci for point in locus.points)]
        passed = {(p.place[1], i) for p in points for i in self.matches(p)}
        for kind in ORDER:
            for over, events in self.events.items():
                for i, point in enumerate(events):
                    is_wanted = (
                        point.event
                        and point.event.kind == kind
                        and 0 in (point.before.index, point.after.index)
                    )
                    if (
                        is_wanted
                        and (over, i) not in passed
                        and self.plane.low[0] <= point.value <= self.plane.high[0]
                    ):
                        return _critical(point, over)
        return None

    def matches(self, point: Critical) -> list[int]:
        """The events of its slice that this point of a locus lies on: one, and its mirror images."""
        events = self.events.get(float(point.place[1]), [])
        gaps = {
            i: abs(e.value - point.place[0])
            for i, e in enumerate(events)
            if e.event and e.event.kind == point.kind
        }
        nearest, span = min(gaps.values(), default=np.inf), self.plane.spans[0]
        return [i for i, gap in gaps.items() if gap < SAME_PLACE * span and gap < nearest + 1e-7 * span]

    def points_of(self, kind: str) -> list[Critical]:
        return [point for locus in self.loci for point in locus.points if point.kind == kind]

    def unmatched(self) -> Iterator[Critical]:
        """The points at which a locus crosses a slice that has no such event."""
        for locus in self.loci:
            for point in locus.points:
                if (
                    point.kind == locus.kind
                    and float(point.place[1]) in self.events
                    and not self.matches(point)
                ):
                    yield point

    def join_ends(self) -> None:
        """Carry each crossing on to the cusp or tricritical point at which its two states merge."""
        targets = [*self.points_of("cusp"), *self.points_of("tricritical")]
        for i, locus in enumerate(self.loci):
            ends: list[list[Critical]] = [[], []]
            for side in (0, -1):
                # Beside a tricritical point the states are hard to tell apart from much farther off.
                reach = NEAR_END * (3 if locus.ends[side] == Status.MEETS_BRANCH else 1)
                near = [p for p in targets if apart(self.plane, p, locus.points[side]) < reach]
                if locus.kind == "crossing" and locus.ends[side] != Status.LEAVES_RANGE:
                    ends[side] = near[:1]
            reasons = [
                Status.MEETS_BRANCH if end else reason for end, reason in zip(ends, locus.ends, strict=True)
            ]
            self.loci[i] = Locus(locus.kind, [*ends[0], *locus.points, *ends[1]], (reasons[0], reasons[1]))

    def cut_at(self, triple: Critical) -> None:
        """End each crossing that runs through this point there. Its part with the slices' events is kept."""
        for i, locus in enumerate(self.loci):
            if locus.kind != "crossing" or len(locus.points) < 2:
                continue
            at, gap = _nearest_side(self.plane, locus, triple)
            if gap < SAME_PLACE * 10:
                parts = locus.points[: at + 1], locus.points[at + 1 :]
                if sum(bool(self.matches(p)) for p in parts[0]) >= sum(
                    bool(self.matches(p)) for p in parts[1]
                ):
                    self.loci[i] = Locus(
                        locus.kind, [*parts[0], triple], (locus.ends[0], Status.MEETS_BRANCH)
                    )
                else:
                    self.loci[i] = Locus(
                        locus.kind, [triple, *parts[1]], (Status.MEETS_BRANCH, locus.ends[1])
                    )


def triple_points(plane: Plane, loci: list[Locus]) -> list[Critical]:
    """Where two crossings that share a state intersect, so that three states have one energy."""
    found: list[Critical] = []
    for first, second in combinations([locus for locus in loci if locus.kind == "crossing"], 2):
        for a, b, place in _intersections(plane, first, second):
            problem = plane.problem(a)
            gaps = np.array([distances(problem, u, a.states).min() for u in b.states])
            if gaps.min() < NEAR < gaps.max() or gaps.min() < gaps.max() / 4:
                try:
                    states = np.vstack([a.states, b.states[gaps.argmax()]])
                    point = locate_point(plane, replace(a, kind="triple", place=place, states=states))
                except LOST:
                    continue
                found += [point] if all(apart(plane, point, other) > SAME_PLACE for other in found) else []
    return found


def _critical(point: Point, over: float) -> Critical:
    assert point.event is not None
    place, vectors = np.array([point.value, over]), point.event.vectors
    if point.event.kind == "crossing":
        return Critical("crossing", place, np.vstack([point.u, vectors]), vectors[:0])
    return Critical(point.event.kind, place, point.u[None], vectors)


def _path(plane: Plane, locus: Locus) -> Array:
    """Its points as complex numbers, in shares of the ranges."""
    return np.array([point.place / plane.spans for point in locus.points]) @ [1, 1j]


def _intersections(plane: Plane, first: Locus, second: Locus) -> Iterator[tuple[Critical, Critical, Array]]:
    a, b = _path(plane, first), _path(plane, second)
    along_a, along_b, between = np.diff(a)[:, None], np.diff(b), b[:-1] - a[:-1, None]
    area = (along_a.conj() * along_b).imag + 1e-300
    s, t = (between.conj() * along_b).imag / area, (between.conj() * along_a).imag / area
    for i, j in np.argwhere((np.abs(s - 0.5) <= 0.5) & (np.abs(t - 0.5) <= 0.5)):
        place = first.points[i].place + s[i, j] * (first.points[i + 1].place - first.points[i].place)
        yield first.points[i + round(s[i, j])], second.points[j + round(t[i, j])], place


def _nearest_side(plane: Plane, locus: Locus, point: Critical) -> tuple[int, float]:
    path, target = _path(plane, locus), point.place / plane.spans @ [1, 1j]
    sides = np.diff(path) + 1e-300
    gaps = np.abs(path[:-1] + np.clip(((target - path[:-1]) / sides).real, 0, 1) * sides - target)
    return int(gaps.argmin()), float(gaps.min())
