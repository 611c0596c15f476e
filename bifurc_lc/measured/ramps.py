"""Telling the runs in a table apart: by the way that the ramp goes, and by a column's values."""

import math
from collections import Counter

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.measured.table import Column, Table

MOST_TURNS = 0.1  # of the rows: values that turn back more often are in no order
SHORTEST_RUN = 5  # rows


def run_numbers(x: Array) -> Array:
    """The run of each row, from 1. A run ends when the ramp has come far back, and sets out again.

    Values in no order are one run.
    """
    away = x if x[0] - x.min() <= x.max() - x[0] else -x
    starts, farthest, is_back = [0], away[0], False
    for row in range(1, len(x)):
        if is_back and away[row] > away[row - 1]:
            starts.append(row - 1)
            farthest, is_back = away[row], False
        farthest = max(farthest, away[row])
        is_back |= farthest - away[row] > max((farthest - away.min()) / 2, np.ptp(x) / 10)
    if np.median(np.diff([*starts, len(x)])) < SHORTEST_RUN:
        starts = [0]
    return np.searchsorted(starts, np.arange(len(x)), side="right")


def is_falling(x: Array) -> Array:
    """Which rows of one run were reached from above. Values in no order count as a run up."""
    signs = np.sign(np.diff(x))
    moves = np.flatnonzero(signs)
    if not len(moves) or np.count_nonzero(np.diff(signs[moves])) > max(1, MOST_TURNS * len(moves)):
        return np.zeros(len(x), dtype=bool)
    # A leap back over most of the range begins another run in the same direction.
    leaps = (np.abs(np.diff(x)[moves]) > 0.9 * np.ptp(x)) & (len(moves) > 2)
    moves = moves[~leaps] if not leaps.all() else moves
    return signs[moves[np.maximum(np.searchsorted(moves, np.arange(len(x))) - 1, 0)]] < 0


def labels_in(table: Table, column: Column, rows: Array, runs: Array) -> Array:
    """What the column says of each of these rows: numbers if it has only those, in one unit, or else text."""
    column = column.filled_down()
    fields, entries = np.array(column.fields, dtype=object)[rows], table.numbers(column)
    numbers = np.array([value for value, _ in entries])[rows]
    is_given = fields != ""
    if (
        not is_given.any()
        or np.isnan(numbers[is_given]).any()
        or len({entries[r][1] for r in rows[is_given]}) > 1
    ):
        # A workbook's numbers came with all their digits.
        return np.array(
            [f"{n:.12g}" if f == f"{n:.17e}" else f for f, n in zip(fields, numbers, strict=True)], object
        )
    fields[is_given] = [float(f"{n:.12g}") for n in _steadied(numbers[is_given], runs[is_given])]
    return fields


def _steadied(numbers: Array, runs: Array) -> Array:
    """Gives a reading that wavers during each run, as a thermometer's does, the mean of its runs."""
    parts = [numbers[runs == run] for run in np.unique(runs)]
    if np.median([np.count_nonzero(np.diff(part)) for part in parts]) <= 2:
        return numbers
    waver = float(np.median([np.ptp(part) for part in parts]))
    middles = np.sort([np.median(part) for part in parts])
    gaps = np.flatnonzero(np.diff(middles) > waver)
    if not len(gaps):
        return numbers
    groups = np.searchsorted((middles[gaps] + middles[gaps + 1]) / 2, numbers)
    means = np.bincount(groups, numbers) / np.bincount(groups)
    steps = [min(waver, abs(mean) / 10 or waver) for mean in means]  # at least two digits are kept
    return np.array([round(m, -math.floor(math.log10(s))) for m, s in zip(means, steps, strict=True)])[groups]


def tells_runs_apart(labels: Array, x: Array) -> bool:
    """Whether each label has a curve of its own, and not only a part of one, as a meter's range has."""
    counts = Counter(labels)
    if np.median([*counts.values()]) < SHORTEST_RUN:
        return False
    low, high = np.transpose([(x[labels == label].min(), x[labels == label].max()) for label in counts])
    return bool(np.median(low) <= np.median(x) <= np.median(high) and (high - low).sum() >= np.ptp(x))
