"""Energy relative to a reference, which shows a split too small to see in the energy itself.

Each energy is differenced against one of the same accuracy: rows against rows, the traced curves against
a traced curve, and closed forms against a closed form.
"""

from itertools import pairwise

import numpy as np
import pandas as pd

from bifurc_lc._types import Array
from bifurc_lc.report.figures.series import Series
from bifurc_lc.runs.folder.results import Results

SLACK = 1e-4  # of the range: how far the fine mesh may have moved the end of a traced curve
ROUNDING = 1e-10


def relative_energy(results: Results, energy: Series) -> tuple[Series, str]:
    """The differences, and the name of their reference: branch 0 if it can serve, else the lowest state."""
    assert results.parameter is not None
    name, values, curves = results.parameter.name, results.parameter.values, results.tables["curves"]
    slack = SLACK * np.ptp(values)
    has_base = _spans_once(energy, np.array(values), slack)
    traced = curves if len(curves) else results.tables["branches"]
    reference = traced[traced["branch"] == 0] if has_base else traced
    pieces = _pieces(traced, name, "energy", slack)
    base, exact_base = (_pieces(reference, name, column, slack) for column in ("energy", "energy_exact"))
    x = traced[name].to_numpy()
    floor = _lowest(base, x, slack)
    exact = traced["energy_exact"].to_numpy() - _lowest(exact_base, x, slack)
    is_exact = np.isfinite(exact) & has_base
    noise = ROUNDING * np.abs(traced["energy"].to_numpy()).max(initial=0)
    y = _denoised(np.where(is_exact, exact, traced["energy"].to_numpy() - floor), noise)

    def on_lines(points: Array) -> Array:
        """For each of these values and energies, the difference of the traced piece that is nearest."""
        places, wanted = points.T
        levels = np.array([np.full(len(places), np.nan), *(_interpolate(p, places, slack) for p in pieces)])
        nearest = np.nan_to_num(np.abs(levels - wanted), nan=np.inf).argmin(axis=0)
        return _denoised(levels[nearest, range(len(places))] - _lowest(base, places, slack), noise)

    rows, events = energy.markers, energy.events
    lowest = rows["y"].where((rows["branch"] == 0) | (not has_base)).groupby(rows["x"]).transform("min")
    series = Series(
        energy.lines.assign(y=y, is_exact=is_exact),
        rows.assign(y=_denoised((rows["y"] - lowest).to_numpy(), noise)),
        events.assign(y=on_lines(events[["x", "y"]].to_numpy())),
        [
            ((a[0], start), (b[0], end))
            for a, b in energy.jumps
            for start, end in [on_lines(np.array([a, b]))]
        ],
    )
    return series, "branch 0" if has_base else "the lowest"


def _denoised(differences: Array, noise: float) -> Array:
    return np.where(np.abs(differences) < noise, 0.0, differences)


def _spans_once(energy: Series, values: Array, slack: float) -> bool:
    """Whether branch 0 has exactly one state at every value."""
    x = energy.lines.loc[energy.lines["branch"] == 0, "x"].to_numpy()
    if not len(x) or x.min() > values.min() + slack or x.max() < values.max() - slack:
        return False
    return bool(np.abs(np.diff(x)).sum() <= np.ptp(x) + 10 * slack)


def _pieces(table: pd.DataFrame, x: str, column: str, slack: float) -> list[Array]:
    """The stretches between folds, as rows of (value, energy) in rising order of value."""
    pieces = []
    known = np.column_stack([table[name] for name in ("branch", x, column)]).astype(float)
    known = known[np.isfinite(known[:, 2])]
    for branch in np.unique(known[:, 0]):
        points = known[known[:, 0] == branch, 1:]
        points = points[np.abs(np.diff(points[:, 0], prepend=np.inf)) > 0.01 * slack]
        turns = 1 + np.flatnonzero(np.diff(np.sign(np.diff(points[:, 0]))))
        for start, end in pairwise([0, *turns, len(points) - 1]):
            piece = points[start : end + 1]
            pieces.append(piece[np.unique(piece[:, 0], return_index=True)[1]])
    return pieces


def _lowest(pieces: list[Array], x: Array, slack: float) -> Array:
    lowest = np.full(len(x), np.nan)
    for piece in pieces:
        lowest = np.fmin(lowest, _interpolate(piece, x, slack))
    return lowest


def _interpolate(piece: Array, x: Array, slack: float) -> Array:
    """The cubic through the four nearest points, since chords would err by more than a small split."""
    nodes, heights = piece.T
    order = min(4, len(nodes))
    first = np.clip(np.searchsorted(nodes, x) - 2, 0, len(nodes) - order)
    result = np.zeros(len(x))
    for i in range(order):
        others = nodes[first[:, None] + np.delete(np.arange(order), i)]
        weights = ((x[:, None] - others) / (nodes[first + i, None] - others)).prod(axis=1)
        result += weights * heights[first + i]
    reach = min(slack, np.ptp(nodes))
    return np.where((x >= nodes[0] - reach) & (x <= nodes[-1] + reach), result, np.nan)
