"""Tracing a branch on the coarse mesh, with the events along it."""

from dataclasses import replace

import numpy as np

from bifurc_lc._tolerances import SAFETY, UNRESOLVED
from bifurc_lc._types import Array
from bifurc_lc.continuation.corrector import Corrector, along_parameter
from bifurc_lc.continuation.curve import SAME_VALUE, STEPS, Arc, Curve, Metric, Point, Stability
from bifurc_lc.continuation.events.locate import locate_events
from bifurc_lc.continuation.events.stripes import mark_stripes
from bifurc_lc.continuation.protocol import Family, Options
from bifurc_lc.continuation.remeshing import carried, solve_on
from bifurc_lc.continuation.status import GIVEN_UP, Status
from bifurc_lc.solvers.metric import CLOSE, FAR, NEAR, SAME_STATE
from bifurc_lc.solvers.newton import FEW_STEPS, newton
from bifurc_lc.solvers.spectrum import Spectrum, least_significant
from bifurc_lc.solvers.walk import AIMED_STRAIN, LARGEST_CORRECTION, STRETCH, Trial, turning_strain, walk

MOST_CROSSINGS = 4  # eigenvalues that may change sign in one step of ordinary length
FRUGAL_STRIDE = 1.7  # times a step's usual length and turn: its cubic still gives three digits
MOST_CARE = SAFETY**2  # times less error, at which an event is believed
MOST_MISSES = 4  # points in a row of a saddle that the mesh which they need does not have
SLOWING = 0.5  # a parameter that slows to this share within a step might turn back twice


def trace(family: Family, metric: Metric, options: Options, x: Array, origin: Point | None = None) -> Curve:
    """The whole curve through `x`; or the curve from the pitchfork `origin` onward through `x`."""
    metric = metric.on(family)
    corrector = Corrector(family, metric, options.accuracy)
    heading = along_parameter(len(x)) if origin is None else metric.unit(x - origin.x)
    linearisation = corrector.linearise(x)
    stability = Stability(Spectrum(linearisation).index)
    start = metric.marked(Point(x, corrector.tangent(x, linearisation, heading), stability, stability))
    ahead, end = _Branch(corrector, start, options.ramp).follow()
    if origin is not None:
        across = metric.unit(np.append(heading[:-1], 0.0))
        curve = Curve([replace(start, x=origin.x, t=across), *ahead], (Status.MEETS_BRANCH, end))
    elif end == Status.CLOSES:
        curve = Curve(ahead, (Status.CLOSES, Status.CLOSES))
    else:
        behind, beginning = _Branch(corrector, start.reversed(), options.ramp).follow()
        curve = Curve([point.reversed() for point in behind[:0:-1]] + ahead, (beginning, end))
    return mark_stripes(family, metric, options, curve) if options.stripes else curve


class _Branch:
    """One direction of a trace. A step is refused unless its change of index tells a consistent story."""

    def __init__(self, corrector: Corrector, start: Point, stops_if_unstable: bool) -> None:
        self._stops_if_unstable = stops_if_unstable
        self._corrector, self._metric, self._points = corrector, corrector.metric, [start]
        self._count = start.after.index  # negative pivots; the index ignores eigenvalues lost in rounding
        self._last_arc: Arc | None = None
        self._care = 1.0  # how many times smaller than usual the error of its meshes is
        self._can_refine = True
        self._misses = 0
        self._stride = FRUGAL_STRIDE if corrector.family.is_frugal else 1.0
        self._run = 0.0  # the arclength since the start or the last event, where another branch may lie near
        self._starts_rough = self._is_rough(start)
        self._is_free: dict[int, bool] = {}  # to drift, by the number of a point
        self._end: Status | None = None

    def follow(self) -> tuple[list[Point], Status]:
        reason = walk(self, STEPS._replace(longest=self._stride * STEPS.longest))
        return self._points, self._end or GIVEN_UP[reason]

    def is_finished(self, length: float) -> bool:
        last = self._points[-1]
        if self._end:
            return True
        if (last.value - self._limit(last)) * last.t[-1] >= 0 and last.t[-1]:
            self._end = Status.LEAVES_RANGE
        elif (self._is_rough(last) and not self._starts_rough) or self._misses >= MOST_MISSES:
            self._end = Status.UNRESOLVED
        elif length < SAME_STATE and self._is_adrift():
            self._end = Status.FADES
        return self._end is not None

    def try_step(self, length: float) -> Trial:
        last = self._points[-1]
        guess, normal, closes = self._predict(last, length)
        length, x = self._metric.norm(guess - last.x), self._corrector.correct(guess, normal)
        if x is None or self._metric.norm(x - guess) > LARGEST_CORRECTION * length + SAME_VALUE:
            return Trial(length)
        if not normal[:-1].any():
            x[-1] = guess[-1]
        linearisation = self._corrector.linearise(x)
        tangent = self._corrector.tangent(x, linearisation, last.t)
        point = Point(x, tangent, last.after, last.after, metric=last.metric)
        strain = turning_strain(self._metric.dot(point.t, last.t)) / self._stride
        return Trial(length, strain, (self._metric.arc(last, point), Spectrum(linearisation).index, closes))

    def take(self, trial: Trial) -> bool:
        arc, count, closes = trial.point
        turns = bool(np.sign(arc.a.t[-1]) * np.sign(arc.b.t[-1]) < 0)
        is_crowded = abs(count - self._count) > MOST_CROSSINGS and trial.length > SAME_STATE / 10
        if is_crowded or (not turns and _may_hide_folds(arc)):
            return False
        events = [] if count == self._count else self._events_on(arc, count, turns)
        if events is None or (turns and not events and trial.length > CLOSE):
            return False
        events = [*map(self._metric.marked, events)]
        stability = events[-1].after if events else arc.a.after
        if self._stops_if_unstable and events and not arc.a.after.index:
            self._points.append(events[0])
            self._end = Status.TURNS_UNSTABLE
        elif turns and not events:
            self._points.append(self._metric.marked(self._pitchfork_on(arc)))
            self._end = Status.MEETS_BRANCH
        elif stability.index and not count:
            self._end = Status.FADES
        else:
            self._points += [*events, replace(arc.b, before=stability, after=stability)]
            self._count, self._last_arc, self._end = count, arc, Status.CLOSES if closes else None
            self._run = self._metric.norm(arc.b.x - events[-1].x) if events else self._run + arc.length
            if not closes:
                self._follow_with_mesh()
        return True

    def _events_on(self, arc: Arc, count: int, turns: bool) -> list[Point] | None:
        """As `locate_events`. If the mesh has made a stable state's event, it is refined and None given."""
        family, counts = self._corrector.family, (self._count, count)
        care = self._care * MOST_CARE  # a cheap mesh is fine enough from the start
        is_marginal = not family.is_cheap and family.mesh_for(arc.a.value, arc.a.u, care) != family.mesh
        can_refine = is_marginal and self._can_refine and 0 in counts
        doubts = can_refine if turns else can_refine or not (is_marginal and 0 in counts)
        events = locate_events(self._corrector, arc, counts, turns, doubts)
        if can_refine and events == []:
            self._take_more_care()
            return None
        # Of two soft modes, the one that the mesh holds may have crossed unseen behind the other.
        is_gain = events and not (count or turns) and family.is_cheap
        return [] if is_gain and self._is_unstable_on_next_mesh(arc.b) else events

    def _is_unstable_on_next_mesh(self, point: Point) -> bool:
        family = self._corrector.family
        problem = family.at(point.value, 1)
        u = newton(problem, family.lift(point.u, 1), self._corrector.accuracy)
        return u is None or Spectrum.at(problem, u).index > 0

    def _take_more_care(self) -> None:
        """Go on with a finer mesh, since this one has made an event; from farther back, if need be."""
        self._care *= SAFETY
        for _ in range(FEW_STEPS if self._count else 1):  # a minimum is found from anywhere
            plain = [p for p in self._points[1:][-2:] if p.event is None and p.mesh == self._metric.mesh]
            if self._follow_with_mesh(is_false=True):
                self._can_refine = self._care < MOST_CARE
                return
            if len(plain) < 2 or not self._count:
                break
            self._points.pop()
            self._last_arc = None
        self._care, self._can_refine = self._care / SAFETY, False

    def _follow_with_mesh(self, is_false: bool = False) -> bool:
        """Solve the last point again on the mesh that it needs. False if that would pass or undo an event.

        If the point `is_false`, which is to say held by its mesh, it may move far.
        """
        old, last = self._corrector.family, self._points[-1]
        if (mesh := old.mesh_for(last.value, last.u, self._care)) == old.mesh:
            self._misses = 0
            return True
        corrector = self._corrector.on_mesh(mesh)
        family, metric = corrector.family, corrector.metric
        heading = metric.unit(np.append(family.carry(last.t[:-1], last.mesh), last.t[-1]))
        u = solve_on(family, corrector.accuracy, last.value, last.state, not self._count)
        move = np.inf if u is None else metric.norm(np.append(u - carried(family, last.state), 0))
        if not (is_false or family.is_cheap):
            self._misses = self._misses + 1 if self._count and move > NEAR else 0
        if u is None or move > min(FAR if is_false else STEPS.longest, self._run / 2):
            return False
        linearisation = corrector.linearise(x := np.append(u, last.value))
        onward = along_parameter(len(x)) * last.t[-1] if is_false else heading
        tangent = corrector.tangent(x, linearisation, onward)
        is_alike = tangent[-1] * last.t[-1] > 0 and (is_false or metric.dot(tangent, heading) > SLOWING)
        if is_alike and Spectrum(linearisation).index == self._count:
            self._points.append(metric.marked(replace(last, x=x, t=tangent)))
            self._corrector, self._metric, self._last_arc = corrector, metric, None
        return self._metric.mesh == mesh

    def _limit(self, point: Point) -> float:
        return self._metric.high if point.t[-1] > 0 else self._metric.low

    def _is_rough(self, point: Point) -> bool:
        return self._corrector.family.at(point.value).manifold.roughness(point.u) > UNRESOLVED

    def _is_adrift(self) -> bool:
        """Whether the state has for some way been free to drift, as fronts far apart are."""
        last = self._points[-1]
        own = ((i, point) for i, point in enumerate(self._points) if point.mesh == last.mesh)
        earlier = [i for i, point in own if self._metric.norm(point.x - last.x) > CLOSE]
        return bool(earlier) and all(map(self._has_zero_mode, (earlier[-1], len(self._points) - 1)))

    def _has_zero_mode(self, number: int) -> bool:
        if number not in self._is_free:
            linearisation = self._corrector.linearise(self._points[number].x)
            softest = abs(Spectrum(linearisation).softest)
            self._is_free[number] = softest < least_significant(linearisation.problem)
        return self._is_free[number]

    def _predict(self, last: Point, length: float) -> tuple[Array, Array, bool]:
        """A guess, the normal of the plane on which to correct it, and whether it is the starting point."""
        guess = last.x + length * last.t
        if self._last_arc is not None:
            guess = guess + length**2 / 2 * (last.t - self._last_arc.a.t) / self._last_arc.length
        if self._corrector.family.at(last.value).is_dear:
            guess = self._corrector.moved(last.x, guess - last.x)
        limit = self._limit(last)
        if last.t[-1] and (guess[-1] - limit) * last.t[-1] > 0:
            guess = last.x + (guess - last.x) * (limit - last.value) / (guess[-1] - last.value)
            guess[-1] = limit
            return guess, along_parameter(len(guess)), False
        first = self._points[0]
        if len(self._points) > 5 and abs(first.value - last.value) < 2 * length * self._metric.span:
            symmetry = (family := self._corrector.family).at(last.value).symmetry
            home = np.append(
                symmetry.nearest_copies(last.u, carried(family, first.state)[None])[0], first.value
            )
            ahead, gap = self._metric.dot(home - last.x, last.t), self._metric.norm(home - last.x)
            if 0 < ahead < STRETCH * length and turning_strain(ahead / gap) < AIMED_STRAIN:
                return home, last.t, True
        return guess, last.t, False

    def _pitchfork_on(self, arc: Arc) -> Point:
        """The point where an arc turns back with no change of index, passing from one arm into the other."""
        places = np.linspace(0, 1, 1001)
        s = float(places[np.abs(arc.values().deriv()(places)).argmin()])
        return Point(
            arc.at(s), self._metric.unit(np.append(arc.direction(s)[:-1], 0.0)), arc.a.after, arc.a.after
        )


def _may_hide_folds(arc: Arc) -> bool:
    """Whether the parameter slows so much within the step that it might turn back twice."""
    speeds = arc.values().deriv()(np.linspace(0, 1, 9)) * np.sign(arc.b.t[-1])
    return bool(speeds.min() < SLOWING * min(speeds[0], speeds[-1]) and arc.length > SAME_STATE)
