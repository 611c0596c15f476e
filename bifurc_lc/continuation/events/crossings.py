"""Where the ground state passes from one branch to another at equal energy."""

from itertools import pairwise

import numpy as np

from bifurc_lc._tolerances import EQUAL_ENERGY, is_lower
from bifurc_lc._types import Array
from bifurc_lc.continuation.branches.diagram import Stretch
from bifurc_lc.continuation.curve import DIFFERENCE, SAME_VALUE, Event, Metric, Point, Stability, find_root
from bifurc_lc.continuation.protocol import Family, Options
from bifurc_lc.solvers.descent import minimise
from bifurc_lc.solvers.newton import newton
from bifurc_lc.solvers.walk import STRETCH

SAMPLES = 24  # across the whole range
FEWEST_MARCHES = 6  # in which a state that was left out is carried across it


def find_crossings(
    family: Family, metric: Metric, options: Options, stretches: list[Stretch]
) -> list[tuple[int, Point]]:
    """Each crossing of these stable stretches, with the branch that is the ground state below it."""

    def solve(stretch: Stretch, value: float) -> tuple[float, Array]:
        problem, guess = family.at(value), stretch.state_at(metric, value)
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
        return Point(
            x, 0 * x, Stability(0), Stability(0), Event("crossing", solve(second, value)[1][None], slope)
        )

    found = []
    for low, high in pairwise(
        sorted({limit for stretch in stretches for limit in (stretch.low, stretch.high)})
    ):
        present = [stretch for stretch in stretches if stretch.low <= low and high <= stretch.high]
        if len(present) < 2:
            continue
        inset = SAME_VALUE * (high - low)
        values = np.linspace(low + inset, high - inset, 2 + int(SAMPLES * (high - low) / metric.span))
        energies = np.array([[solve(stretch, value)[0] for stretch in present] for value in values])
        margin = EQUAL_ENERGY * (family.at(low).stiffness + np.abs(energies).max())
        first, since = int(energies[0].argmin()), 0
        for i, row in enumerate(energies):
            second = int(row.argmin())
            if row[first] - row[second] > margin:
                gaps = energies[:, first] - energies[:, second]
                start = max((j for j in range(since, i) if gaps[j] < -margin), default=None)
                if start is not None:
                    point = crossing(
                        present[first], present[second], (values[start], gaps[start]), (values[i], gaps[i])
                    )
                    found.append((present[first].place[0], point))
                first, since = second, i
    return found


def undercut(
    family: Family, metric: Metric, options: Options, stretches: list[Stretch], x: Array, until: float
) -> Array | None:
    """A point at which the stable state `x`, carried towards `until`, is below all these stretches, or None.

    It goes by descent, in steps that are a little longer than the tangent of the gap needs to close it.
    """
    u, value, way = x[:-1], float(x[-1]), np.sign(until - x[-1])
    while True:
        problem = family.at(value)
        rivals = [s.state_at(metric, value) for s in stretches if s.low <= value <= s.high]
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
