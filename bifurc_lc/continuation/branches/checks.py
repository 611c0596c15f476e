"""What must hold for any diagram. A state that a check meets is followed; what it cannot mend is a failure.

An energy that is bounded below has a stable state at every value. Descent from each side of a saddle of
index 1, and from where a stable branch ends, reaches a stable state, which must be on a known branch.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.branches.diagram import Jump, Link, Place, Stretch
from bifurc_lc.continuation.branches.jumps import abrupt_ends, drop, relaxed_seed
from bifurc_lc.continuation.branches.tracing import Tracer
from bifurc_lc.continuation.curve import JUST_PAST, NARROW, SAME_VALUE, Meshed
from bifurc_lc.continuation.remeshing import carried
from bifurc_lc.continuation.search.connections import Joiner
from bifurc_lc.continuation.stability import has_singularity
from bifurc_lc.continuation.status import NATURAL_ENDS, Note, Status


def _place(stretch: Stretch | None) -> Place | None:
    return None if stretch is None else stretch.place


class Checks:
    def __init__(self, tracer: Tracer) -> None:
        self._tracer, self._diagram, self._metric = tracer, tracer.diagram, tracer.metric
        self._joiner = Joiner[Place](tracer.family, tracer.runner, tracer.options)
        self._linked: set[Place] = set()
        self._dropped: dict[int, Meshed | None] = {}  # where descent from each event has ended

    def gaps(self) -> Iterator[tuple[float, float]]:
        """The intervals that have no stable state."""
        reached = self._metric.low
        spans = sorted((stretch.low, stretch.high) for stretch in self._diagram.stretches(0))
        for low, high in [*spans, (self._metric.high, np.inf)]:
            if low - reached > SAME_VALUE * self._metric.span:
                yield reached, low
            reached = max(reached, high)

    def start_ramp(self, value: float) -> None:
        """Find the stretch to which the seed relaxes."""
        if (u := self._tracer.run(relaxed_seed, self._tracer.options.accuracy, value)) is not None:
            origin = u if self._tracer.options.ramp else self._tracer.family.seeds(value, 1)[0]
            if self._tracer.options.ramp:
                self._tracer.follow(value, Meshed(u))
            self._diagram.start = _place(self._landing(value, Meshed(u), origin))

    def follow_ramp(self, value: float) -> None:
        """Add the branches that a ramp from this value can come onto."""
        self.start_ramp(value)
        size = 0
        while size < (size := len(self._diagram.curves)):
            self.jump_from_ends()

    def jump_from_ends(self) -> None:
        """Descend from each end of a stable branch that has not been descended from yet."""
        ends = [end for end in abrupt_ends(self._diagram).items() if end[0] not in self._dropped]
        for i, (event_id, direction) in enumerate(ends):
            event = self._diagram.events[event_id]
            value = self._metric.just_past(event.point.value, direction)
            self._dropped[event_id] = end = self._image_of_drop(event_id, value) or self._drop(ends[i:])
            if end is None:
                self._diagram.notes.append(Note("failure", Status.DESCENT_FAILED, {}, value, event.branch))
            elif target := self._landing(value, end, event.point.u):
                landing = target.state_at(self._metric, event.point.value)
                self._diagram.jumps.append(Jump(event_id, direction, target.place, landing))

    def descend(self) -> None:
        """Descend from those ends, and likewise from each stretch of saddles."""
        self.jump_from_ends()
        for stretch in self._diagram.stretches(1):
            if stretch.place not in self._linked and stretch.curve.source is None:
                self._linked.add(stretch.place)
                self._link(stretch, stretch.low, stretch.high)

    def join_wells(self) -> None:
        """Add a branch of saddles between stable states of one sector that no known saddle joins."""
        parts: list[Stretch | Link] = [*self._diagram.stretches(0), *self._diagram.links]
        ends = {end for part in parts for end in (part.low, part.high)}
        size = len(self._diagram.curves)
        for low, high in pairwise(sorted(ends)):
            for _ in self._attempts_to_join(low, high) if high - low > NARROW * self._metric.span else ():
                if len(self._diagram.curves) > size:
                    return

    def finish(self) -> None:
        ends = abrupt_ends(self._diagram)  # an arm that was added later may have made an end smooth
        self._diagram.jumps = [jump for jump in self._diagram.jumps if jump.event_id in ends]
        for low, high in self.gaps():
            self._diagram.notes.append(Note("failure", Status.NO_STABLE_BRANCH, {}, (low + high) / 2))

    def _attempts_to_join(self, low: float, high: float) -> Iterator[None]:
        """Switch where a saddle gains an unstable direction, whose arms take over; then lay strings."""
        tracer, diagram = self._tracer, self._diagram
        value = self._least_driven(np.linspace(low, high, 7)[[1, -2]])
        wells, saddles = (
            {place: carried(tracer.family, state) for place, state in diagram.states_of(index, value).items()}
            for index in (0, 1)
        )
        present = (
            link for link in diagram.links if link.low <= value <= link.high and link.saddle in saddles
        )
        links = self._joiner.lowest_links(value, wells, [(k.a, k.b, saddles[k.saddle]) for k in present])
        if self._joiner.nearest_unjoined(value, wells, links):
            for event_id in self._handovers(low, high):
                if event_id in diagram.unswitched:
                    tracer.switch_at(event_id)
                    yield
            # A saddle that was followed until the mesh no longer resolved it would only be lost again.
            links += [(k.a, k.b) for k in diagram.links if {*diagram.curves[k.saddle[0]].ends} - NATURAL_ENDS]
            for u in self._joiner.new_saddles(value, wells, links, [*saddles.values()]):
                tracer.follow(value, Meshed(u), insist=True)
                yield

    def _least_driven(self, values: Array) -> float:
        """The value at which fronts are thickest. A thin one drifts too freely for a descent to end."""
        return min(values.tolist(), key=lambda value: self._tracer.family.at(value).drive)

    def _handovers(self, low: float, high: float) -> Iterator[int]:
        for stretch in self._diagram.stretches(1):
            for end in (stretch.curve.points[0], stretch.curve.points[-1]):
                if end.event_id is not None and end.value in (low, high) and stretch.curve.source is None:
                    yield end.event_id

    def _drop(self, ends: list[tuple[int, int]]) -> Meshed | None:
        """Descend from the first of these events, each with its direction."""
        tracer, events = self._tracer, self._diagram.events
        own = [
            (events[i].point, way)
            for i, way in ends
            if i == ends[0][0] or not self._diagram.curves[events[i].branch].source
        ]
        calls = (
            (tracer.family.on(p.mesh), (tracer.options, p, self._metric.just_past(p.value, way)))
            for p, way in own
        )
        return None if (u := tracer.runner.first(drop, calls)) is None else Meshed(u, own[0][0].mesh)

    def _image_of_drop(self, event_id: int, value: float) -> Meshed | None:
        """Where descent from this event ends, if it is the image of one whose descent is known."""
        curve = self._diagram.curves[self._diagram.events[event_id].branch]
        if curve.source is None:
            return None
        pairs = zip(curve.points, self._diagram.curves[curve.source[0]].points, strict=True)
        end = next(
            (
                self._dropped.get(b.event_id)
                for a, b in pairs
                if a.event_id == event_id and b.event_id is not None
            ),
            None,
        )
        return end and self._image(value, end, curve.source[1])

    def _image(self, value: float, state: Meshed, symmetry: int) -> Meshed:
        return replace(
            state, u=self._tracer.family.on(state.mesh).at(value).symmetry.image(state.u, symmetry)
        )

    def _link(self, saddles: Stretch, low: float, high: float) -> None:
        """Descend once, which speaks for as long as both ends last; the rest of the stretch gets its own."""
        inside = [point.value for point in saddles.curve.points if low < point.value < high]
        places = np.quantile([low, *inside, high], [[0.4, 0.6], [0.1, 0.3], [0.7, 0.9]]).mean(axis=1)
        value = self._least_driven(places)
        guess = saddles.state_at(self._metric, value)
        (sides,) = self._joiner.sides(value, [guess.u], [], guess.mesh)
        if sides.has_failed:
            self._diagram.notes.append(Note("failure", Status.DESCENT_FAILED, {}, value, saddles.place[0]))
        wells = [
            None if u is None else self._landing(value, Meshed(u, guess.mesh), guess.u) for u in sides.ends
        ]
        start = max([low, *(well.low for well in wells if well)])
        stop = min([high, *(well.high for well in wells if well)])
        margin = JUST_PAST * self._metric.span  # nearer to an event, a saddle is hard to tell from a well
        start, stop = (low if start - low < margin else start), (high if high - stop < margin else stop)
        link = Link(saddles.place, start, stop, *map(_place, wells))
        self._diagram.links += [link, *self._images(link, value, wells)]
        for rest in ((low, start), (stop, high)):
            if rest[0] < rest[1]:
                self._link(saddles, *rest)

    def _images(self, link: Link, value: float, wells: list[Stretch | None]) -> Iterator[Link]:
        def image(well: Stretch | None, number: int) -> Place | None:
            if well is None:
                return None
            return _place(
                self._stretch_through(value, self._image(value, well.state_at(self._metric, value), number))
            )

        for branch, curve in enumerate(self._diagram.curves):
            if curve.source and curve.source[0] == link.saddle[0]:
                a, b = (image(well, curve.source[1]) for well in wells)
                yield replace(link, saddle=(branch, link.saddle[1]), a=a, b=b)

    def _landing(self, value: float, end: Meshed, origin: Array) -> Stretch | None:
        """The stretch on which a descent has ended, which is traced now if it is new and regular."""
        if (known := self._stretch_through(value, end)) is not None:
            return known
        state = self._tracer.resolved(value, end)
        family = self._tracer.family.on((state or end).mesh)
        if not state or has_singularity(family.at(value), state.u, [family.carry(origin, end.mesh)]):
            self._diagram.leave_out(Status.PINNED)
            return None
        self._tracer.follow(value, state, is_stray=False)
        return self._stretch_through(value, state)

    def _stretch_through(self, value: float, state: Meshed) -> Stretch | None:
        present = self._diagram.stretches(0, value)
        same = self._tracer.find_among(value, state, [s.state_at(self._metric, value) for s in present])
        return None if same is None else present[same]
