"""Hysteresis: where a stable branch gives out, and where the state then lands."""

from bifurc_lc._types import Array
from bifurc_lc.continuation.branches.diagram import Diagram, Jump, Place
from bifurc_lc.continuation.curve import Point
from bifurc_lc.continuation.protocol import Family, Options
from bifurc_lc.solvers.descent import CAREFUL_STEP, fall, minimise
from bifurc_lc.solvers.newton import Accuracy


def relaxed_seed(family: Family, accuracy: Accuracy, value: float) -> Array | None:
    """The stable state that the problem as written relaxes to."""
    problem = family.at(value)
    return minimise(problem, problem.settle(family.seeds(value, 1)[0]), accuracy, CAREFUL_STEP)


def abrupt_ends(diagram: Diagram) -> dict[int, int]:
    """The events that stable states reach only from below (+1), or only from above (−1)."""
    sides: dict[int, set[int]] = {}
    for stretch in diagram.stretches(0):
        for end in (stretch.curve.points[0], stretch.curve.points[-1]):
            if end.event_id is not None:
                sides.setdefault(end.event_id, set()).add(1 if end.value == stretch.high else -1)
    return {event_id: ways.pop() for event_id, ways in sorted(sides.items()) if len(ways) == 1}


def drop(family: Family, options: Options, point: Point, value: float) -> Array | None:
    """The stable state that descent reaches from this event, at a value just past it."""
    assert point.event is not None
    onward = point.event.vectors[0]
    if point.event.kind == "fold":
        onward = point.t[:-1] * (1 if point.before.index == 0 else -1)
    return fall(family.at(value), point.u, onward, options.accuracy)


def find_loops(diagram: Diagram) -> list[tuple[Jump, Jump]]:
    """Each jump on the way up with the jump on the way down that undoes it.

    Only those count that the parameter alone can bring about, from the base branch or a ground state.
    """
    starts = [*diagram.ground, *(stretch.place for stretch in diagram.stretches(0) if stretch.place[0] == 0)]
    reached: dict[int, Jump] = {}
    while starts:
        start = starts.pop()
        for jump in (*_next_jumps(diagram, start, 1), *_next_jumps(diagram, start, -1)):
            starts += [] if jump.event_id in reached else [jump.target]
            reached[jump.event_id] = jump

    def value(jump: Jump) -> float:
        return diagram.events[jump.event_id].point.value

    return [
        (up, down)
        for _, up in sorted(reached.items())
        for down in _next_jumps(diagram, up.target, -1) * (up.direction > 0)
        if any(value(again) == value(up) for again in _next_jumps(diagram, down.target, 1))
    ]


def _next_jumps(diagram: Diagram, start: Place, direction: int) -> list[Jump]:
    """Where a state gives out that starts on this stretch and stays on stable ones."""
    ends = {
        stretch.place: sorted(
            (stretch.curve.points[0], stretch.curve.points[-1]), key=lambda p: p.value * direction
        )
        for stretch in diagram.stretches(0)
    }
    reached, frontier = set(), [start]
    while frontier:
        event_id = ends[frontier.pop()][1].event_id
        if event_id is not None and event_id not in reached:
            reached.add(event_id)
            frontier += [place for place, (behind, _) in ends.items() if behind.event_id == event_id]
    return [jump for jump in diagram.jumps if jump.event_id in reached and jump.direction == direction]
