"""Where the ground state passes from one branch to another at equal energy."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from bifurc_lc._tolerances import EQUAL_ENERGY, is_lower
from bifurc_lc._types import Array
from bifurc_lc.continuation.branches.diagram import Stretch
from bifurc_lc.continuation.curve import DIFFERENCE, SAME_VALUE, Event, Metric, Point, Stability, find_root
from bifurc_lc.continuation.protocol import Family, Options
from bifurc_lc.continuation.remeshing import RIVALRY, as_guess, energy_of
from bifurc_lc.solvers.descent import minimise
from bifurc_lc.solvers.newton import newton
from bifurc_lc.solvers.walk import STRETCH

SAMPLES = 24  # across the whole range
FEWEST_MARCHES = 6  # in which a state that was left out is carried across it


def find_crossings(
    family: Family, metric: Metric, options: Options, stretches: list[Stretch]
) -> list[tuple[int, Point]]:
    """Each crossing of these stable stretches, with the branch that is the ground state below it."""

    found = list[tuple[int, Point]]()
    limits = sorted({limit for stretch in stretches for limit in (stretch.low, stretch.high)})
    for low, high in pairwise(limits):
        present = [stretch for stretch in stretches if stretch.low <= low and high <= stretch.high]
        if len(present) < 2:
            continue
        inset = SAME_VALUE * (high - low)
        values = np.linspace(low + inset, high - inset, 2 + int(SAMPLES * (high - low) / metric.span))
        states = [[stretch.state_at(metric, value) for stretch in present] for value in values]
        rough = np.array(
            [[energy_of(family, v, s) for s in own] for v, own in zip(values, states, strict=True)]
        )
        unit = family.at(low).stiffness + np.abs(rough).max()
        rivals = np.flatnonzero((rough - rough.min(axis=1, keepdims=True) < RIVALRY * unit).any(axis=0))
        if len(rivals) > 1:  # they are compared on one mesh, whose error then cancels
            shared = family.on(family.finest_of({own[i].mesh for own in states for i in rivals}))
            found += _crossings_among(shared, metric, options, [present[i] for i in rivals], values)
    return found


def _crossings_among(
    family: Family, metric: Metric, options: Options, rivals: list[Stretch], values: Array
) -> Iterator[tuple[int, Point]]:
    def solve(stretch: Stretch, value: float) -> tuple[float, Array]:
        problem, guess = family.at(value), as_guess(family, value, stretch.state_at(metric, value))
        u = newton(problem, guess, options.accuracy)
        u = problem.admit(guess) if u is None else u
        return problem.energy(u), u

    def crossing(
        first: Stretch, second: Stretch, low: tuple[float, float], high: tuple[float, float]
    ) -> Point:
        def gap(value: float) -> float:
            return solve(first, value)[0] - solve(second, value)[0]

        slope = (high[1] - low[1]) / (high[0] - low[0])
        value = find_root(gap, low, high, SAME_VALUE * abs(high[1] - low[1]))
        value = (low[0] + high[0]) / 2 if value is None else value
        x = np.append(solve(first, value)[1], value)
        event = Event("crossing", solve(second, value)[1][None], slope)
        return metric.on(family).marked(Point(x, 0 * x, Stability(0), Stability(0), event))

    energies = np.array([[solve(stretch, value)[0] for stretch in rivals] for value in values])
    margin = EQUAL_ENERGY * (family.at(values[0]).stiffness + np.abs(energies).max())
    first, since = int(energies[0].argmin()), 0
    for i, row in enumerate(energies):
        second = int(row.argmin())
        if row[first] - row[second] > margin:
            gaps = energies[:, first] - energies[:, second]
            start = max((j for j in range(since, i) if gaps[j] < -margin), default=None)
            if start is not None:
                ends = (values[start], gaps[start]), (values[i], gaps[i])
                yield rivals[first].place[0], crossing(rivals[first], rivals[second], *ends)
            first, since = second, i


def undercut(
    family: Family, metric: Metric, options: Options, stretches: list[Stretch], x: Array, until: float
) -> Array | None:
    """A point at which the stable state `x`, carried towards `until`, is below all these stretches, or None.

    It goes by descent, in steps that are a little longer than the tangent of the gap needs to close it.
    """
    u, value, way = x[:-1], float(x[-1]), np.sign(until - x[-1])
    while True:
        problem = family.at(value)
        rivals = [
            as_guess(family, value, s.state_at(metric, value)) for s in stretches if s.low <= value <= s.high
        ]
        if not rivals:
            return np.append(u, value)
        rival = min(rivals, key=lambda other: problem.energy(problem.admit(other)))
        if is_lower(problem.energy(u), problem.energy(problem.admit(rival)), problem.stiffness):
            exact = newton(problem, rival, options.accuracy)
            if exact is None or is_lower(problem.energy(u), problem.energy(exact), problem.stiffness):
                return np.append(u, value)
        nudged = family.at(value + way * DIFFERENCE * metric.span)
        here, ahead = (p.energy(p.admit(u)) - p.energy(p.admit(rival)) for p in (problem, nudged))
        closing = STRETCH * here * DIFFERENCE / (here - ahead) if ahead < here else np.inf
        value += way * metric.span * float(np.clip(closing, 1 / SAMPLES, 1 / FEWEST_MARCHES))
        if (value - until) * way >= 0:
            return None
        if (carried := minimise(family.at(value), u, options.accuracy)) is None:
            return None
        u = carried
