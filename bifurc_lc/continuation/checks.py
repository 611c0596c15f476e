"""What must hold for any diagram. A state that a check meets is followed; what it cannot mend is a failure.

An energy that is bounded below has a stable state at every value. Descent from each side of a saddle of
index 1, and from where a stable branch ends, reaches a stable state, which must be on a known branch.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.attempts import has_singularity
from bifurc_lc.continuation.connections import MOST_STRINGS, find_pass, nearest_unjoined, sides_of
from bifurc_lc.continuation.diagram import Jump, Link, Place, Stretch
from bifurc_lc.continuation.jumps import abrupt_ends, drop, value_past
from bifurc_lc.continuation.protocol import Family, Options
from bifurc_lc.continuation.stability import is_soft
from bifurc_lc.continuation.status import Note, Status
from bifurc_lc.continuation.stepping import relaxed_seed
from bifurc_lc.continuation.tracing import INTERPOLATION_ERROR, Tracer
from bifurc_lc.solvers.descent import CAREFUL_STEP, relax
from bifurc_lc.solvers.linear import Work
from bifurc_lc.solvers.metric import distances, find_same
from bifurc_lc.solvers.newton import newton

NARROWEST = 1e-6  # of the range: curves that meet are joined to within this
NARROWEST_STRING = 0.01  # of the range: in a shorter interval, a saddle is not worth a search
NARROWEST_LINK = (
    2e-3  # of the range: nearer to an event than this, a saddle and a well are hard to tell apart
)


def descend_both_ways(
    family: Family, options: Options, value: float, guess: Array
) -> tuple[list[Array | None], bool]:
    """The stable state on each side of a saddle, and whether the saddle is too soft for descent to leave."""
    problem = family.at(value)
    if (saddle := newton(problem, guess, options.accuracy)) is None:
        return [None, None], True
    ends = [relax(problem, u, options.accuracy, Work(), CAREFUL_STEP) for u in sides_of(problem, saddle)]
    return ends, any(end is None for end in ends) and is_soft(problem, saddle)


def _place(stretch: Stretch | None) -> Place | None:
    return None if stretch is None else stretch.place


class Checks:
    def __init__(self, tracer: Tracer) -> None:
        self._tracer, self._diagram, self._metric = tracer, tracer.diagram, tracer.metric
        self._linked: set[Place] = set()
        self._strung: list[tuple[Place, Place]] = []
        self._dropped: set[int] = set()

    def gaps(self) -> Iterator[tuple[float, float]]:
        """The intervals that have no stable state."""
        reached = self._metric.low
        spans = sorted((stretch.low, stretch.high) for stretch in self._diagram.stretches(0))
        for low, high in [*spans, (self._metric.high, np.inf)]:
            if low - reached > NARROWEST * self._metric.span:
                yield reached, low
            reached = max(reached, high)

    def start_ramp(self, value: float) -> None:
        """Find the stretch to which the seed relaxes."""
        if (u := self._tracer.run(relaxed_seed, self._tracer.options.accuracy, value)) is not None:
            if self._tracer.options.ramp:
                self._tracer.follow(value, u, confirm=False)
            self._diagram.start = _place(self._landing(value, u, self._tracer.family.seeds(value, 1)[0]))

    def jump_from_ends(self) -> None:
        for event_id, direction in abrupt_ends(self._diagram).items():
            if event_id not in self._dropped:
                self._dropped.add(event_id)
                self._jump(event_id, direction)

    def descend(self) -> None:
        """From each saddle, and each end of a stable branch, that has not been descended from yet."""
        self.jump_from_ends()
        for stretch in self._diagram.stretches(1):
            if stretch.place not in self._linked and stretch.curve.source is None:
                self._linked.add(stretch.place)
                self._link(stretch, stretch.low, stretch.high)

    def join_wells(self) -> None:
        """Look for the saddles between stable states of one class that no known saddle joins.

        Where a saddle gains an unstable direction, the branches from that point take over from it. Elsewhere
        a string is laid between the two states.
        """
        ends = {end for stretch in self._diagram.stretches(0) for end in (stretch.low, stretch.high)}
        ends |= {end for link in self._diagram.links for end in (link.low, link.high)}
        for low, high in pairwise(sorted(ends)):
            if high - low > NARROWEST_STRING * self._metric.span and self._join(low, high):
                return

    def _join(self, low: float, high: float) -> bool:
        """Whether a branch was added."""
        tracer, diagram, size = self._tracer, self._diagram, len(self._diagram.curves)
        value = self._least_driven(np.linspace(low, high, 7)[[1, -2]])
        wells = {
            s.place: s.state_at(self._metric, value) for s in diagram.stretches(0) if s.low <= value <= s.high
        }
        links = [(link.a, link.b) for link in diagram.links if link.low <= value <= link.high]
        while pair := nearest_unjoined(tracer.family.at(value), wells, [*links, *self._strung]):
            if handovers := [
                event_id for event_id in self._handovers(low, high) if event_id in diagram.unswitched
            ]:
                tracer.switch_at(handovers[0])
            elif len(self._strung) < MOST_STRINGS * tracer.options.effort and not self._has_faded(pair):
                self._strung.append(pair)
                saddles = [
                    s.state_at(self._metric, value) for s in diagram.stretches(1) if s.low <= value <= s.high
                ]
                if (
                    u := tracer.run(find_pass, tracer.options, value, *map(wells.get, pair), saddles)
                ) is not None:
                    tracer.follow(value, u, insist=True)
            else:
                links.append(pair)
            if len(diagram.curves) > size:
                return True
        return False

    def _least_driven(self, values: Array) -> float:
        """There walls are thickest. A thin one drifts so freely that descent cannot tell its goal."""
        return min(values.tolist(), key=lambda value: self._tracer.family.at(value).wavenumber)

    def _handovers(self, low: float, high: float) -> Iterator[int]:
        for stretch in self._diagram.stretches(1):
            for end in (stretch.curve.points[0], stretch.curve.points[-1]):
                if end.event_id is not None and end.value in (low, high) and stretch.curve.source is None:
                    yield end.event_id

    def _has_faded(self, pair: tuple[Place, Place]) -> bool:
        """Whether the saddle between these two was followed until the mesh no longer resolved it."""
        ends = (
            self._diagram.curves[link.saddle[0]].ends
            for link in self._diagram.links
            if {link.a, link.b} == {*pair}
        )
        return any(
            end not in (Status.LEAVES_RANGE, Status.MEETS_BRANCH, Status.CLOSES)
            for both in ends
            for end in both
        )

    def finish(self) -> None:
        ends = abrupt_ends(self._diagram)  # an arm that was added later may have made an end smooth
        self._diagram.jumps = [jump for jump in self._diagram.jumps if jump.event_id in ends]
        for low, high in self.gaps():
            self._diagram.notes.append(Note("failure", Status.NO_STABLE_BRANCH, {}, (low + high) / 2))

    def _jump(self, event_id: int, direction: int) -> None:
        event = self._diagram.events[event_id]
        value = value_past(self._metric, event.point, direction)
        if (u := self._tracer.run(drop, self._tracer.options, event.point, value)) is None:
            self._diagram.notes.append(Note("failure", Status.DESCENT_FAILED, {}, value, event.branch))
        elif target := self._landing(value, u, event.point.u):
            landing = target.state_at(self._metric, event.point.value)
            self._diagram.jumps.append(Jump(event_id, direction, target.place, landing))

    def _link(self, saddles: Stretch, low: float, high: float) -> None:
        """One descent speaks for as long as both of its ends last; the rest of the stretch gets its own."""
        inside = [point.value for point in saddles.curve.points if low < point.value < high]
        value = self._least_driven(
            np.quantile([low, *inside, high], [[0.4, 0.6], [0.1, 0.3], [0.7, 0.9]]).mean(axis=1)
        )
        guess, branch = saddles.state_at(self._metric, value), saddles.place[0]
        ends, is_too_soft = self._tracer.run(descend_both_ways, self._tracer.options, value, guess)
        if any(u is None for u in ends) and not is_too_soft:
            self._diagram.notes.append(Note("failure", Status.DESCENT_FAILED, {}, value, branch))
        wells = [None if u is None else self._landing(value, u, guess) for u in ends]
        start = max([low, *(well.low for well in wells if well)])
        stop = min([high, *(well.high for well in wells if well)])
        narrowest = NARROWEST_LINK * self._metric.span
        start, stop = (low if start - low < narrowest else start), (high if high - stop < narrowest else stop)
        link = Link(saddles.place, start, stop, *map(_place, wells))
        self._diagram.links += [link, *self._images(link, value, ends)]
        for rest in ((low, start), (stop, high)):
            if rest[0] < rest[1]:
                self._link(saddles, *rest)

    def _images(self, link: Link, value: float, ends: list[Array | None]) -> Iterator[Link]:
        problem = self._tracer.family.at(value)
        for branch, curve in enumerate(self._diagram.curves):
            if curve.source and curve.source[0] == link.saddle[0]:
                images = (None if u is None else problem.image(u, curve.source[1]) for u in ends)
                a, b = (None if u is None else self._stretch_through(value, u) for u in images)
                yield replace(link, saddle=(branch, link.saddle[1]), a=_place(a), b=_place(b))

    def _landing(self, value: float, u: Array, origin: Array) -> Stretch | None:
        """The stretch on which a descent has ended, which is traced now if it is new. None for a defect."""
        if (known := self._stretch_through(value, u)) is not None:
            return known
        if has_singularity(self._tracer.family.at(value), u, [origin]):
            self._diagram.set_aside = sorted({*self._diagram.set_aside, Status.PINNED})
            return None
        family = self._tracer.family
        self._tracer.follow(value, u, confirm=family.confirms_every_minimum or is_soft(family.at(value), u))
        return self._stretch_through(value, u)

    def _stretch_through(self, value: float, u: Array) -> Stretch | None:
        problem = self._tracer.family.at(value)
        present = [stretch for stretch in self._diagram.stretches(0) if stretch.low <= value <= stretch.high]
        guesses = [stretch.state_at(self._metric, value) for stretch in present]
        if (same := find_same(problem, u, guesses)) is not None:
            return present[same]
        for i in np.flatnonzero(distances(problem, u, guesses) < INTERPOLATION_ERROR):
            exact = newton(problem, guesses[i], self._tracer.options.accuracy)
            if exact is not None and find_same(problem, u, [exact]) is not None:
                return present[i]
        return None
