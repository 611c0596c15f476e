"""Curves in time: where they need their rows, and how long they take from 10% to 90%."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.physics.closed_forms.roots import find_root

STRAIGHT = 1e-3  # of a quantity's range: how far a line between two rows may err
FIRST_STRIDE, MOST_HALVINGS = 8, 10  # steps between the first rows; and a leap is then placed to 1% of a step
ROUNDING = 1e-6  # of a quantity's size: a range below this is none
SHARES = (0.1, 0.9)

Measured = Mapping[str, float]


class Crossings(NamedTuple):
    t10: float
    t90: float
    overshoots: bool


def first_times(steps: Array) -> list[float]:
    return np.unique(np.append(steps[::FIRST_STRIDE], steps[-1])).tolist()


def with_enough_rows(
    rows: Mapping[float, Measured], measure: Callable[[float], Measured], allowed: Measured
) -> dict[float, Measured]:
    """These rows, by time, and as many more as keep the lines between them within the errors `allowed`."""
    for _ in range(MOST_HALVINGS * (len(rows) > 1)):
        times = np.array(sorted(rows))
        values = np.array([[rows[time][name] / error for name, error in allowed.items()] for time in times])
        gaps = np.diff(times)[:, None]
        turns = np.pad(np.abs(np.diff(np.diff(values, axis=0) / gaps, axis=0)), [(1, 1), (0, 0)])
        # The lines on either side bound a curve, even one with a corner. At an end there is only one.
        bounds = gaps * (turns[:-1] + turns[1:]) / 4
        bounds[[0, -1]] *= 2
        if len(times) == 2:
            bounds = np.abs(np.diff(values, axis=0))
        if not len(middles := (times[:-1] + gaps[:, 0] / 2)[(bounds > 1).any(axis=1)]):
            break
        rows = {**rows, **{time: measure(time) for time in middles.tolist()}}
    return dict(sorted(rows.items()))


def allowed_error(values: Array, size: float) -> float:
    """For the lines through these values of a quantity that is usually of this `size`."""
    return max(STRAIGHT * np.ptp(values), ROUNDING * size, np.finfo(float).tiny)


def crossings(times: Array, values: Array, size: float) -> Crossings | None:
    """When a curve first passes 10% and 90% of the way from its first value to its last.

    None if it does not move. If it only comes back to where it was, the times are NaN.
    """
    error, swing = allowed_error(values, size), values[-1] - values[0]
    if not np.ptp(values) > 10 * error:
        return None
    if abs(swing) < 10 * error:
        return Crossings(np.nan, np.nan, True)
    shares = (values - values[0]) / swing
    overshoots = bool((np.maximum.accumulate(shares) - shares).max() * abs(swing) > error)
    t10, t90 = (_first_at(times, shares - share) for share in SHARES)
    return Crossings(t10, t90, overshoots)


def _first_at(times: Array, values: Array) -> float:
    """The first zero of a curve that starts below it, on the cubic through the four rows round it."""
    after = int(np.argmax(values >= 0))
    near = slice(max(after - 2, 0), after + 2)
    curve = np.polynomial.Polynomial.fit(times[near], values[near], len(times[near]) - 1)
    low, high = times[after - 1 : after + 1].tolist()
    return find_root(curve, low, high) if curve(low) < 0 < curve(high) else high
