"""The ramp: the stable states that a slow rise of the parameter, then a slow fall, passes through."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.branches.checks import Checks
from bifurc_lc.continuation.branches.diagram import Diagram, Jump, Place, Stretch
from bifurc_lc.continuation.branches.exploration import metric_with_margins
from bifurc_lc.continuation.branches.tracing import Tracer
from bifurc_lc.continuation.curve import Meshed, Point
from bifurc_lc.continuation.protocol import Family, Options, Runner, SerialRunner
from bifurc_lc.continuation.refinement.fine_events import FineEvent
from bifurc_lc.continuation.status import LostState, Status
from bifurc_lc.solvers.descent import solve_surely
from bifurc_lc.solvers.newton import Accuracy


@dataclass(frozen=True)
class Passage:
    """The ramp's way along one stretch, past these `values` in order.

    It came on through the event `entry`, unless it started or turned here; and by `jump`, if there is one.
    If the stretch `is_striped`, the ramp ends as it comes on: what follows stripes is unknown to a layer.
    """

    direction: int
    place: Place
    values: Array
    entry: int | None = None
    jump: Jump | None = None
    is_striped: bool = False


def trace_ramp(family: Family, runner: Runner, options: Options, low: float, high: float) -> Diagram:
    """A diagram with no search: the branch that the seed relaxes to, and those that it leads to."""
    tracer = Tracer(family, runner, options, metric_with_margins(family, low, high))
    Checks(tracer).follow_ramp(low)
    return tracer.diagram


def passages(
    diagram: Diagram, events: Sequence[FineEvent], values: Array, values_on: Callable[[Place], Array]
) -> Iterator[Passage]:
    """Up through the rising `values`, then down; they stop short where no stable state is known to follow.

    `values_on` gives those that a stretch has on the fine mesh, which decides where each value belongs.
    """
    stable = {stretch.place: stretch for stretch in diagram.stretches(0)}
    place = diagram.start
    if place is not None and values[0] not in values_on(place):  # the meshes put an event on either side
        place = _onward(stable, _far_end(stable[place], -1).event_id, -1) or place
    for direction in (1, -1):
        ahead, entry, jump = values[::direction], None, None
        for _ in stable:  # no stretch is passed twice in one direction
            if place is None:
                return
            if stable[place].curve.points[0].after.striped:
                yield Passage(direction, place, ahead[:0], entry, jump, is_striped=True)
                return
            own = ahead[np.isin(ahead, values_on(place))]
            if jump is not None:
                own = own[(own - events[jump.event_id].value) * direction >= 0]
            yield Passage(direction, place, own, entry, jump)
            if not len(ahead := ahead[(ahead - own[-1]) * direction > 0] if len(own) else ahead):
                break
            entry, place, jump = _beyond(diagram, stable, place, direction)


def states_on_ramp(family: Family, accuracy: Accuracy, values: Sequence[float]) -> Iterator[Meshed]:
    """The ramp's state on its coarse mesh at each value in turn, from the lowest. May raise `LostState`."""
    diagram = trace_ramp(family, SerialRunner(), Options(ramp=True), min(values), max(values))
    stable, place = {stretch.place: stretch for stretch in diagram.stretches(0)}, diagram.start
    for value in values:
        for _ in stable:
            if place is not None and not stable[place].low <= value <= stable[place].high:
                place = _beyond(diagram, stable, place, 1 if value > stable[place].high else -1)[1]
        if place is None:
            raise LostState(Status.RAMP_LOST)
        guess = stable[place].state_at(diagram.metric, value)
        problem = family.on(guess.mesh).at(value)
        if (u := solve_surely(problem, guess.u, accuracy, is_minimum=lambda: True)) is None:
            raise LostState(Status.DIVERGED)
        yield Meshed(u, guess.mesh)


def _beyond(
    diagram: Diagram, stable: dict[Place, Stretch], place: Place, direction: int
) -> tuple[int | None, Place | None, Jump | None]:
    """The event that ends a stretch, the stretch that the ramp comes onto there, and its jump if any."""
    event_id = _far_end(stable[place], direction).event_id
    if onward := _onward(stable, event_id, direction):
        return event_id, onward, None
    jump = next((j for j in diagram.jumps if (j.event_id, j.direction) == (event_id, direction)), None)
    return event_id, jump.target if jump else None, jump


def _far_end(stretch: Stretch, direction: int) -> Point:
    return max(stretch.curve.points[0], stretch.curve.points[-1], key=lambda point: point.value * direction)


def _onward(stable: dict[Place, Stretch], event_id: int | None, direction: int) -> Place | None:
    """The first stable stretch that leaves this event in this direction. Any others are its equals."""
    leaving = (place for place, s in stable.items() if _far_end(s, -direction).event_id == event_id)
    return None if event_id is None else next(leaving, None)
