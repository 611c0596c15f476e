"""A bifurcation diagram on the coarse mesh: its curves, their events, and what joins their states."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

from bifurc_lc.continuation.curve import Curve, Meshed, Metric, Point
from bifurc_lc.continuation.status import Note

Place = tuple[int, int]  # a curve, and the number of a stretch along it


@dataclass(frozen=True)
class DiagramEvent:
    """An event, on the branch that runs through it."""

    branch: int
    point: Point


@dataclass(frozen=True)
class Stretch:
    """The part of a curve between two events. It has one Morse index, and one state at each value."""

    place: Place
    curve: Curve

    @property
    def index(self) -> int:
        return self.curve.points[0].after.index

    @property
    def low(self) -> float:
        return min(self.curve.points[0].value, self.curve.points[-1].value)

    @property
    def high(self) -> float:
        return max(self.curve.points[0].value, self.curve.points[-1].value)

    def state_at(self, metric: Metric, value: float) -> Meshed:
        """The interpolated state; beyond an end, the state there."""
        return next(self.curve.passing(metric, min(max(value, self.low), self.high)))


@dataclass(frozen=True)
class Jump:
    """At this event, with the parameter going in `direction`, the state drops onto `landing` on `target`."""

    event_id: int
    direction: int
    target: Place
    landing: Meshed


@dataclass(frozen=True)
class Link:
    """From `low` to `high`, descent from this stretch of saddles reaches those two, if any."""

    saddle: Place
    low: float
    high: float
    a: Place | None
    b: Place | None


@dataclass
class Diagram:
    metric: Metric
    curves: list[Curve] = field(default_factory=list)
    events: list[DiagramEvent] = field(default_factory=list)
    jumps: list[Jump] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    unswitched: list[int] = field(default_factory=list)  # events whose branches are too unstable to follow
    ground: list[Place] = field(default_factory=list)  # the stretches that are lowest somewhere
    start: Place | None = None  # the stretch on which the ramp starts
    ran_dry: bool = True
    set_aside: list[str] = field(default_factory=list)  # the kinds of state that the search met and left

    def leave_out(self, *reasons: str) -> None:
        self.set_aside = sorted({*self.set_aside, *reasons})

    def stretches(self, index: int, value: float | None = None) -> list[Stretch]:
        """The stretches of this Morse index; with a `value`, those that pass it."""
        every = (
            stretch for branch, curve in enumerate(self.curves) for stretch in stretches_of(curve, branch)
        )
        return [s for s in every if s.index == index and (value is None or s.low <= value <= s.high)]

    def wells(self, value: float | None = None) -> list[Stretch]:
        """The stable stretches, without their images."""
        return [stretch for stretch in self.stretches(0, value) if stretch.curve.source is None]

    def states_of(self, index: int, value: float) -> dict[Place, Meshed]:
        return {
            stretch.place: stretch.state_at(self.metric, value) for stretch in self.stretches(index, value)
        }

    def states_at(self, value: float) -> list[Meshed]:
        """The interpolated states of every index, without their images."""
        curves = [curve for curve in self.curves if curve.source is None]
        return [u for curve in curves for u in curve.passing(self.metric, value)]


def stretches_of(curve: Curve, branch: int) -> Iterator[Stretch]:
    points = curve.points
    cuts = sorted({0, len(points) - 1, *(i for i, point in enumerate(points) if point.event_id is not None)})
    for number, (first, last) in enumerate(pairwise(cuts)):
        yield Stretch((branch, number), replace(curve, points=points[first : last + 1]))
