"""Curves in time: where they need their rows, and how long they take from 10% to 90%."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bifurc_lc._types import Array
from bifurc_lc.physics.closed_forms.roots import root_between

STRAIGHT = 1e-3  # of a quantity's swing: how far a line between two rows may err
FIRST_STRIDE, MOST_HALVINGS = 8, 10  # steps between the first rows; and a leap is then placed to 1% of a step
ROUNDING = 1e-6  # of a quantity's size: a range below this is none
PLAIN = 10  # times the error of the lines: the least swing or leap that counts
SHARES = (0.1, 0.9)

Measured = Mapping[str, float]


class Crossings(NamedTuple):
    """From `stays` on, the curve is within 10% of its swing from its last value."""

    t10: float
    t90: float
    stays: float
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
        is_bent = (_line_errors(times, values) > 1).any(axis=1)
        if not len(middles := (times[:-1] + np.diff(times) / 2)[is_bent]):
            break
        rows = {**rows, **{time: measure(time) for time in middles.tolist()}}
    return dict(sorted(rows.items()))


def _line_errors(times: Array, values: Array) -> Array:
    """The most by which each column can stray from the line between two rows, even round a corner."""
    gaps, rises = np.diff(times)[:, None], np.diff(values, axis=0)
    if len(gaps) == 1:
        return np.abs(rises)
    turns = np.pad(np.abs(np.diff(rises / gaps, axis=0)), [(1, 1), (0, 0)], mode="edge")
    spans = np.pad(gaps[:-1] + gaps[1:], [(1, 1), (0, 0)], mode="edge")
    # A bend that the rows beyond share is smooth, and strays a quarter as far. Here it counts a third.
    shared = sliding_window_view(np.pad(turns / spans, [(1, 1), (0, 0)], mode="edge"), 4, axis=0).min(axis=-1)
    return gaps * (turns[:-1] + turns[1:] - 2 / 3 * shared * (spans[:-1] + spans[1:])) / 4


def allowed_error(values: Array, size: float) -> float:
    """For the lines through these values of a quantity that is usually of this `size`.

    It goes by the swing from first to last, or by the range if the quantity only comes back.
    """
    swing, whole = abs(values[-1] - values[0]), np.ptp(values)
    extent = max(swing, whole / PLAIN) if swing > PLAIN * STRAIGHT * whole else whole
    return max(STRAIGHT * extent, ROUNDING * size, np.finfo(float).tiny)


def crossings(times: Array, values: Array, size: float, jumps: float = 0.0) -> Crossings | None:
    """When a curve first passes 10% and 90% of the way from its first value to its last.

    None if it does not move. If it leaps, or only comes back to where it was, the times are NaN.
    `jumps` is how far changes of the mesh have moved it in all.
    """
    error, swing = allowed_error(values, size), values[-1] - values[0]
    if not np.ptp(values) > PLAIN * error:
        return None
    error += jumps
    rising = values * np.copysign(1, swing)
    overshoots = bool((np.maximum.accumulate(rising) - rising).max() > error)
    if abs(swing) < PLAIN * error or _line_errors(times, values[:, None]).max() > PLAIN * error:
        return Crossings(np.nan, np.nan, np.nan, overshoots)
    shares = (values - values[0]) / swing
    t10, t90 = (_first_at(times, shares - share) for share in SHARES)
    stays = -_first_at(-times[::-1], np.abs(shares[::-1] - 1) - SHARES[0])
    return Crossings(t10, t90, stays, overshoots)


def _first_at(times: Array, values: Array) -> float:
    """The first zero of a curve that starts below it, on the cubic through the four rows round it."""
    after = int(np.argmax(values >= 0))
    near = slice(max(after - 2, 0), after + 2)
    curve = np.polynomial.Polynomial.fit(times[near], values[near], len(times[near]) - 1)
    low, high = times[after - 1 : after + 1].tolist()
    return float(root_between(curve, low, high) or high)
