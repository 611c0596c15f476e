"""Where the ground state passes from one branch to another at equal energy."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.curve import Curve, Event, Metric, Point, Stability, find_root
from bifurc_lc.continuation.protocol import Family, Options
from bifurc_lc.solvers.newton import newton

SAMPLES = 24  # across the whole range
EQUAL_ENERGY = 1e-9  # relative: mirror images differ by less
ROOT_TOLERANCE = 1e-6  # of the bracket; the finer meshes locate the crossing again


@dataclass(frozen=True)
class _Stretch:
    """A part of a branch with no unstable mode, and so with one state at each value."""

    branch: int
    curve: Curve

    @property
    def limits(self) -> list[float]:
        return sorted([self.curve.points[0].value, self.curve.points[-1].value])


def _stable_stretches(curves: list[Curve]) -> list[_Stretch]:
    stretches = []
    for branch, curve in enumerate(curves):
        start = 0
        for i, point in enumerate(curve.points if curve.source is None else ()):
            if i and (point.before.index != point.after.index or i == len(curve.points) - 1):
                if point.before.index == 0:
                    stretches.append(_Stretch(branch, Curve(curve.points[start : i + 1], curve.ends)))
                start = i
    return stretches


def find_crossings(
    family: Family, metric: Metric, options: Options, curves: list[Curve]
) -> list[tuple[int, Point]]:
    """Each crossing, with the branch that is the ground state below it."""

    def solve(stretch: _Stretch, value: float) -> tuple[float, Array]:
        problem, (_, guess) = family.at(value), next(stretch.curve.passing(metric, value))
        u = newton(problem, guess, options.accuracy)
        u = problem.admit(guess) if u is None else u
        return problem.energy(u), u

    def crossing(
        first: _Stretch, second: _Stretch, low: tuple[float, float], high: tuple[float, float]
    ) -> Point:
        def gap(value: float) -> float:
            return solve(first, value)[0] - solve(second, value)[0]

        slope = (high[1] - low[1]) / (high[0] - low[0])
        value = find_root(gap, low, high, ROOT_TOLERANCE * abs(high[1] - low[1]))
        value = (low[0] + high[0]) / 2 if value is None else value
        x = np.append(solve(first, value)[1], value)
        return Point(
            x, 0 * x, Stability(0), Stability(0), Event("crossing", solve(second, value)[1][None], slope)
        )

    stretches, found = _stable_stretches(curves), []
    for low, high in pairwise(sorted({limit for stretch in stretches for limit in stretch.limits})):
        present = [stretch for stretch in stretches if stretch.limits[0] <= low and high <= stretch.limits[1]]
        if len(present) < 2:
            continue
        inset = ROOT_TOLERANCE * (high - low)
        values = np.linspace(low + inset, high - inset, 2 + int(SAMPLES * (high - low) / metric.span))
        energies = np.array([[solve(stretch, value)[0] for stretch in present] for value in values])
        margin = EQUAL_ENERGY * (1 + np.abs(energies).max())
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
                    found.append((present[first].branch, point))
                first, since = second, i
    return found
