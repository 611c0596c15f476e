"""What one panel of a sweep shows, as plain tables."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bifurc_lc._types import Array
from bifurc_lc.report.style import stability_of
from bifurc_lc.runs.results import Results

STEADY_TILT = 1e-3
MOSTLY_TWIST = 1.0  # times the range of the tilt: an upright director swings its azimuth about as far
Point = tuple[float, float]


@dataclass(frozen=True)
class Series:
    """Tables with the columns x, y and branch, in the units of the run's tables.

    `lines` and `markers` also have `stability`; `lines` has `is_exact`, and `is_cut` where a point is not
    to be joined to the one before it; `events` has `kind`.
    """

    lines: pd.DataFrame
    markers: pd.DataFrame
    events: pd.DataFrame
    jumps: list[tuple[Point, Point]] = field(default_factory=list)


def tilt_column(results: Results) -> str:
    """The angle that tells the states apart: θm, unless ψm moves much more or a wall holds θm at one size."""
    names = [c for c in ("theta_m", "theta_mid", "psi_m") if c in results.tables["branches"]]
    angles = pd.concat([results.tables[name][names] for name in ("branches", "curves")])
    largest, centre = angles["theta_m"].abs(), angles["theta_mid"]
    tilting = max(angles[column].max() - angles[column].min() for column in ("theta_m", "theta_mid"))
    has_twist = "psi_m" in angles and "psi_m" not in [a.name for a in (results.parameter, results.over) if a]
    if has_twist and angles["psi_m"].max() - angles["psi_m"].min() > max(STEADY_TILT, MOSTLY_TWIST * tilting):
        return "psi_m"
    is_held = largest.max() - largest.min() < STEADY_TILT < centre.max() - centre.min()
    return "theta_mid" if is_held else "theta_m"


def series_of(results: Results, column: str) -> Series:
    assert results.parameter is not None
    x, rows, curves = results.parameter.name, results.tables["branches"], results.tables["curves"]
    is_traced = column in curves and curves[column].notna().any()
    events = results.tables["events"]
    events = events.assign(**{column: np.nan}) if column not in events else events
    jumps = [
        ((jump["from"]["value"], jump["from"][column]), (jump["from"]["value"], jump["to"][column]))
        for loop in results.manifest.get("hysteresis", [])
        for jump in (loop["up"], loop["down"])
        if jump["from"].get(column) is not None and jump["to"].get(column) is not None
    ]
    return Series(
        _lines(curves if is_traced else rows, x, column, is_traced),
        _points(rows, x, column, stability=stability_of(rows)),
        _points(events, x, column, kind=events["kind"].to_numpy()),
        list(dict.fromkeys(jumps)),
    )


def _points(table: pd.DataFrame, x: str, column: str, **more: Array) -> pd.DataFrame:
    coordinates = {"x": table[x].to_numpy(float), "y": table[column].to_numpy(float)}
    return pd.DataFrame({**coordinates, "branch": table["branch"].to_numpy(), **more})


def _lines(table: pd.DataFrame, x: str, column: str, is_traced: bool) -> pd.DataFrame:
    y, branch = table[column].to_numpy(float), table["branch"].to_numpy()
    is_exact = np.zeros(len(y), dtype=bool)
    if is_traced and f"{column}_exact" in table:
        exact = table[f"{column}_exact"].to_numpy(float)
        is_exact = np.isfinite(exact)
        y = np.where(is_exact, exact, y)
    is_cut = np.diff(branch, prepend=-1) != 0
    if column in ("theta_m", "theta_mid"):
        is_cut |= sign_jumps(y, is_cut)
    lines = _points(table, x, column, stability=stability_of(table), is_exact=is_exact, is_cut=is_cut)
    return lines.assign(y=y)


def sign_jumps(tilt: Array, starts: Array) -> Array:
    """Where the largest tilt passes to an extreme of the other sign, rather than through zero."""
    if len(tilt) < 2:
        return np.zeros(len(tilt), dtype=bool)
    size = np.abs(tilt)
    steps = np.pad(np.where(starts[1:], 0, np.abs(np.diff(size))), 2)
    usual = np.lib.stride_tricks.sliding_window_view(steps, 5).max(axis=1)
    is_far = np.minimum(size[1:], size[:-1]) > np.clip(usual, 1e-6, 0.2)
    return np.append(False, (tilt[1:] * tilt[:-1] < 0) & is_far)


def strokes(lines: pd.DataFrame) -> dict[tuple[int, str], Array]:
    """For each branch and stability, the points of its line, with NaN between separate stretches."""
    points, stability = lines[["x", "y"]].to_numpy(), lines["stability"].to_numpy()
    branch, is_cut = lines["branch"].to_numpy(), np.append(lines["is_cut"].to_numpy(), True)
    starts = np.flatnonzero(is_cut[:-1] | (stability != np.roll(stability, 1)))
    parts: dict[tuple[int, str], list[Array]] = {}
    for start, end in zip(starts, [*starts[1:], len(points)], strict=False):
        stretch = points[start : end + (not is_cut[end])]
        parts.setdefault((branch[start], stability[start]), []).extend([stretch, np.full((1, 2), np.nan)])
    return {key: np.vstack(stretches[:-1]) for key, stretches in parts.items()}
