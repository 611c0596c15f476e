"""Locating an event again on each finer mesh."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import count

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.corrector import Corrector, lifted_modes
from bifurc_lc.continuation.curve import NARROW, SAME_VALUE, Metric, Point
from bifurc_lc.continuation.events.stripes import wave_eigenvalue
from bifurc_lc.continuation.protocol import Family, Options
from bifurc_lc.continuation.refinement.nested import extrapolated_error
from bifurc_lc.continuation.status import Cause, LostState, Status
from bifurc_lc.solvers.descent import solve_surely
from bifurc_lc.solvers.linear.direct import SingularError
from bifurc_lc.solvers.metric import FAR
from bifurc_lc.solvers.newton import FEW_STEPS
from bifurc_lc.solvers.spectrum import improve_modes

TRUSTED_STEPS = 100  # tolerances: the slope is known from below, so a step this short needs no second look
NOISY_STEPS = 30  # tolerances: the slope over a shorter step is rounding
FOLD_OFFSETS = (0.0, 0.04, 0.1)  # in arclength: where the search for a fold starts, until one succeeds
FRUGAL = 30  # times the usual tolerance, on meshes whose own error is a thousand times larger
TOLERANCE = 1e-8  # relative: of the last secant step, which leaves far less


@dataclass(frozen=True)
class FineEvent:
    """`values` holds the parameter on each level, and `u` is on `level`. A `failure` stopped it short."""

    values: list[float]
    level: int
    u: Array
    error: float
    failure: Cause | None = None

    @property
    def value(self) -> float:
        return self.values[self.level]


def refine_event(family: Family, metric: Metric, options: Options, point: Point) -> FineEvent:
    assert point.event is not None
    family, metric = family.on(point.mesh), point.metric or metric
    locate = _by_parameter if point.event.kind in ("crossing", "stripes") else _by_arclength
    values: list[float] = []
    states, failure = [], None
    try:
        for level, (value, u) in enumerate(locate(family, metric, options, point)):
            values.append(0.0 if abs(value) < 1e-11 * metric.span else value)
            states.append(u)
            error = extrapolated_error(family, level, values, metric.span)
            is_precise = error <= options.mesh_tolerance * max(abs(value), NARROW * metric.span)
            is_precise |= family.is_frugal  # most of its states stop on the final level
            if level >= max(family.final_level, 1) and (is_precise or level >= family.deepest_level):
                break
    except (LostState, SingularError):
        failure = Cause(Status.NOT_LOCATED, family.resolution(len(values)))
    if not values:
        return FineEvent([point.value], 0, point.u, np.nan, failure)
    level = min(len(values) - 1, family.deepest_level)
    error = extrapolated_error(family, len(values) - 1, values, metric.span) + abs(values[-1] - values[level])
    return FineEvent(values, level, states[level], error, failure)


def _secant(function: Callable[[float], float], slope: float, tolerance: float) -> tuple[float, float]:
    """The root near 0 and the slope there, from a guess of that slope."""
    place, value = 0.0, function(0.0)
    for _ in range(FEW_STEPS):
        step = -value / slope
        if abs(step) < tolerance:
            return place + step, slope
        if not abs(place + step) < FAR:
            break
        place, previous, value = place + step, value, function(place + step)
        if abs(step) > NOISY_STEPS * tolerance and value != previous:
            slope = (value - previous) / step
        elif abs(value) > 0.5 * abs(previous):
            return place, slope  # rounding has the last word
    raise LostState


def _by_arclength(
    family: Family, metric: Metric, options: Options, point: Point
) -> Iterator[tuple[float, Array]]:
    """Move along the curve until the critical eigenvalue vanishes."""
    assert point.event is not None
    x, t, vectors, slope = point.x, point.t, point.event.vectors, point.event.slope
    is_branch_point = point.event.is_branch_point
    size = max(abs(point.value) / metric.span, NARROW)
    # At a fold the parameter is stationary, so its error is the square of that in arclength.
    tolerance = TOLERANCE * size if is_branch_point else SAME_VALUE
    tolerance *= FRUGAL if family.is_frugal else 1
    for level in count():
        if level:
            x, t = (np.append(family.lift(v[:-1], level), v[-1]) for v in (x, t))
            x[:-1] = family.at(x[-1], level).adopt(x[:-1])
            vectors = lifted_modes(family, x[-1], level, vectors)
        corrector = Corrector(family, metric, options.accuracy).on_level(level)
        trusted = tolerance * (TRUSTED_STEPS if level or family.is_frugal else 1)
        # A finer mesh's curve may turn before it reaches this fold, but it is there on the stabler side.
        for offset in np.sign(slope) * np.array(FOLD_OFFSETS[: 1 if is_branch_point else None]):
            with suppress(LostState):
                x, vectors, slope = _critical(
                    corrector, x + offset * t, t, vectors, slope, trusted, is_branch_point
                )
                break
        else:
            raise LostState
        yield float(x[-1]), x[:-1]


def _critical(
    corrector: Corrector, x: Array, t: Array, vectors: Array, slope: float, tolerance: float, pins: bool
) -> tuple[Array, Array, float]:
    """The point along `t` where the eigenvalue of these vectors vanishes, with them and its slope."""
    reached = 0.0

    def eigenvalue(s: float) -> float:
        nonlocal x, vectors, reached
        if (corrected := corrector.correct(x + (s - reached) * t, t, vectors if pins else None)) is None:
            raise LostState
        x, reached = corrected, s
        value, vectors = improve_modes(corrector.linearise(x), vectors)
        return value

    root, slope = _secant(eigenvalue, slope, tolerance)
    return x + (root - reached) * t, vectors, slope


def _by_parameter(
    family: Family, metric: Metric, options: Options, point: Point
) -> Iterator[tuple[float, Array]]:
    """Move the parameter until two energies are equal, or the eigenvalue of a wave vanishes."""
    assert point.event is not None
    states, value, slope = [point.u, *point.event.vectors], point.value, point.event.slope * metric.span
    wave = point.event.wave
    for level in count():
        states = [family.at(value, level).adopt(family.lift(u, level)) if level else u for u in states]

        def measure(s: float, level: int = level, start: float = value) -> float:
            nonlocal states
            problem = family.at(start + s * metric.span, level)
            solved = [solve_surely(problem, u, options.accuracy) for u in states]
            if any(u is None for u in solved):
                raise LostState
            states = [u for u in solved if u is not None]
            if wave:
                return wave_eigenvalue(problem, states[0], wave)
            return problem.energy(states[0]) - problem.energy(states[1])

        share, slope = _secant(measure, slope, TOLERANCE * max(abs(value) / metric.span, NARROW))
        value += share * metric.span
        yield value, states[0]
