"""Pseudo-arclength continuation on the coarse mesh (Keller, 1977)."""

from dataclasses import replace

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.corrector import Corrector, along_parameter
from bifurc_lc.continuation.curve import Arc, Curve, Metric, Point, Stability
from bifurc_lc.continuation.locate import locate_events
from bifurc_lc.continuation.protocol import Family, Options
from bifurc_lc.continuation.stability import SIGNIFICANT
from bifurc_lc.continuation.status import Status
from bifurc_lc.continuation.stripes import mark_stripes
from bifurc_lc.solvers.direct import SingularError
from bifurc_lc.solvers.spectrum import Spectrum

FIRST_STEP, LONGEST_STEP, SHORTEST_STEP = 0.02, 0.08, 1e-6  # a dozen steps cross the range at least
LARGEST_TURN = 0.3  # radians between successive tangents
FINE_STEP = 0.01  # a step this short is believed when it turns back without a fold
MOST_POINTS = 2000  # only a curve that circles without closing has more
MOST_CROSSINGS = 4  # eigenvalues that may change sign in one step of ordinary length
UNRESOLVED = 0.35  # the roughness at which a wall is about one element thick
LARGEST_CORRECTION = 0.2  # of the step: a longer one may have reached another branch
AIMED_TURN = 0.6  # of the largest, so that few steps are refused
HOMING_REACH, HOMING_STRAIGHTNESS = 1.2, 1.02  # a loop closes if its start is about a step straight ahead
SLOWING = 0.5  # a parameter that slows to this share within a step might turn back twice


def trace(family: Family, metric: Metric, options: Options, x: Array, origin: Point | None = None) -> Curve:
    """The whole curve through `x`; or the curve from the pitchfork `origin` onward through `x`."""
    corrector = Corrector(family, metric, options.accuracy)
    heading = along_parameter(len(x)) if origin is None else metric.unit(x - origin.x)
    linearisation = corrector.linearise(x)
    stability = Stability(Spectrum(linearisation).index)
    start = Point(x, corrector.tangent(x, linearisation, heading), stability, stability)
    ahead, end = _Walk(corrector, start, options.ramp).run()
    if origin is not None:
        across = metric.unit(np.append(heading[:-1], 0.0))
        curve = Curve([Point(origin.x, across, stability, stability), *ahead], (Status.MEETS_BRANCH, end))
    elif end == Status.CLOSES:
        curve = Curve(ahead, (Status.CLOSES, Status.CLOSES))
    else:
        behind, beginning = _Walk(corrector, start.reversed(), options.ramp).run()
        curve = Curve([point.reversed() for point in behind[:0:-1]] + ahead, (beginning, end))
    return mark_stripes(family, metric, options, curve) if options.stripes else curve


class _Walk:
    """One direction of a trace. A step is taken again at half the length unless it makes sense."""

    def __init__(self, corrector: Corrector, start: Point, stops_if_unstable: bool) -> None:
        self._stops_if_unstable = stops_if_unstable
        self._corrector, self._metric, self._points = corrector, corrector.metric, [start]
        self._count = start.after.index  # negative pivots; the index ignores eigenvalues lost in rounding
        self._length = FIRST_STEP
        self._last_arc: Arc | None = None
        self._starts_rough = self._is_rough(start)

    def run(self) -> tuple[list[Point], Status]:
        while True:
            last = self._points[-1]
            if (last.value - self._limit(last)) * last.t[-1] >= 0 and last.t[-1]:
                return self._points, Status.LEAVES_RANGE
            if self._is_rough(last) and not self._starts_rough:
                return self._points, Status.UNRESOLVED
            if len(self._points) > MOST_POINTS:
                return self._points, Status.TOO_MANY_STEPS
            if self._is_adrift():
                return self._points, Status.FADES
            if self._length < SHORTEST_STEP:
                return self._points, Status.STEP_FAILED
            try:
                end = self._step(last)
            except SingularError:
                end, self._length = None, self._length / 2
            if end:
                return self._points, end

    def _limit(self, point: Point) -> float:
        return self._metric.high if point.t[-1] > 0 else self._metric.low

    def _is_rough(self, point: Point) -> bool:
        return self._corrector.family.at(point.value).roughness(point.u) > UNRESOLVED

    def _is_adrift(self) -> bool:
        """Whether steps fail since the state has for some way been free to drift, as walls far apart are."""
        last = self._points[-1]
        if self._length > FINE_STEP / 10:
            return False
        earlier = [point for point in self._points if self._metric.norm(point.x - last.x) > FINE_STEP][-1:]
        spectra = (Spectrum(self._corrector.linearise(point.x)) for point in (*earlier, last))
        return bool(earlier) and all(np.abs(s.nearest(1, 1).values).min() < SIGNIFICANT for s in spectra)

    def _step(self, last: Point) -> Status | None:
        """Try one step; the reason if the curve ends with it."""
        guess, normal, closes = self._predict(last)
        length = self._metric.norm(guess - last.x)
        self._length = min(self._length, length) / 2
        x = self._corrector.correct(guess, normal)
        if x is None or self._metric.norm(x - guess) > LARGEST_CORRECTION * length + 1e-8:
            return None
        if not normal[:-1].any():
            x[-1] = guess[-1]
        linearisation = self._corrector.linearise(x)
        tangent, count = self._corrector.tangent(x, linearisation, last.t), Spectrum(linearisation).index
        turn = np.arccos(min(1.0, self._metric.dot(tangent, last.t)))
        arc = self._metric.arc(last, Point(x, tangent, last.after, last.after))
        turns = bool(tangent[-1] * last.t[-1] < 0)
        is_crowded = abs(count - self._count) > MOST_CROSSINGS and length > FINE_STEP / 100
        if turn > LARGEST_TURN or is_crowded or (not turns and _may_hide_folds(arc)):
            return None
        events = (
            [] if count == self._count else locate_events(self._corrector, arc, (self._count, count), turns)
        )
        if events is None:
            return None
        if self._stops_if_unstable and events and not last.after.index:
            self._points.append(events[0])
            return Status.TURNS_UNSTABLE
        if turns and not events:
            return self._end_at_pitchfork(arc) if length <= FINE_STEP else None
        stability = events[-1].after if events else last.after
        if stability.index and not count:
            return Status.FADES
        self._points += [*events, replace(arc.b, before=stability, after=stability)]
        self._count, self._last_arc = count, arc
        self._length = min(
            LONGEST_STEP, max(length, FINE_STEP / 100) * min(2, AIMED_TURN * LARGEST_TURN / max(turn, 1e-9))
        )
        return Status.CLOSES if closes else None

    def _predict(self, last: Point) -> tuple[Array, Array, bool]:
        """A guess, the normal of the plane on which to correct it, and whether it is the starting point."""
        guess = last.x + self._length * last.t
        if self._last_arc is not None:
            guess = guess + self._length**2 / 2 * (last.t - self._last_arc.a.t) / self._last_arc.length
        limit = self._limit(last)
        if last.t[-1] and (guess[-1] - limit) * last.t[-1] > 0:
            guess = last.x + (guess - last.x) * (limit - last.value) / (guess[-1] - last.value)
            guess[-1] = limit
            return guess, along_parameter(len(guess)), False
        first = self._points[0]
        if len(self._points) > 5 and abs(first.value - last.value) < 2 * self._length * self._metric.span:
            problem = self._corrector.family.at(last.value)
            home = np.append(problem.nearest_copies(last.u, first.u[None])[0], first.value)
            ahead = self._metric.dot(home - last.x, last.t)
            is_straight_ahead = self._metric.norm(home - last.x) < HOMING_STRAIGHTNESS * ahead
            if is_straight_ahead and ahead < HOMING_REACH * self._length:
                return home, last.t, True
        return guess, last.t, False

    def _end_at_pitchfork(self, arc: Arc) -> Status:
        """Turning back with no change of index means passing through a pitchfork into its other arm."""
        places = np.linspace(0, 1, 1001)
        s = float(places[np.abs(arc.values().deriv()(places)).argmin()])
        across = self._metric.unit(np.append(arc.direction(s)[:-1], 0.0))
        self._points.append(Point(arc.at(s), across, arc.a.after, arc.a.after))
        return Status.MEETS_BRANCH


def _may_hide_folds(arc: Arc) -> bool:
    """Whether the parameter slows so much within the step that it might turn back twice."""
    speeds = arc.values().deriv()(np.linspace(0, 1, 9)) * np.sign(arc.b.t[-1])
    return bool(speeds.min() < SLOWING * min(speeds[0], speeds[-1]) and arc.length > FINE_STEP / 10)
