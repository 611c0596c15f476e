"""What one panel of a sweep shows, as plain tables."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bifurc_lc._types import Array
from bifurc_lc.report.text.listing import of_stable_states
from bifurc_lc.runs.folder.results import Results

ERRORS = ("theta_m_error", "energy_error", "mesh_error", "residual")  # drawn on a logarithmic axis
STEADY_TILT = 1e-3
MOSTLY_TWIST = 1.0  # times the range of the tilt: an upright director swings its azimuth about as far
# Radians: such a step of ψm at such a tilt is the director passing the normal.
SWING, NEARLY_UPRIGHT = 1.0, 1.3
Point = tuple[float, float]


@dataclass(frozen=True)
class Series:
    """Tables with the columns x, y and branch, in the units of the run's tables.

    `lines` and `markers` also have `stability`; `lines` has `is_exact`, and `is_cut` where a point is not
    to be joined to the one before it; `events` has `kind`, and `matters` if it is an event of a stable state.
    """

    lines: pd.DataFrame
    markers: pd.DataFrame
    events: pd.DataFrame
    jumps: list[tuple[Point, Point]] = field(default_factory=list)


def tilt_column(results: Results) -> str:
    """The angle that tells the states apart: θm, unless ψm moves much more.

    The tilt at the centre takes its place if a wall holds θm at one size, or θm leaps on a stable branch.
    """
    names = [c for c in ("theta_m", "theta_mid", "psi_m") if c in results.tables["branches"]]
    angles = pd.concat([results.tables[name][names] for name in ("branches", "curves")])
    largest, centre = angles["theta_m"].abs(), angles["theta_mid"]
    tilting = max(angles[column].max() - angles[column].min() for column in ("theta_m", "theta_mid"))
    has_twist = "psi_m" in angles and "psi_m" not in [a.name for a in (results.parameter, results.over) if a]
    curves = results.tables["curves"]
    starts = np.diff(curves["branch"], prepend=-1) != 0
    if has_twist and angles["psi_m"].max() - angles["psi_m"].min() > max(STEADY_TILT, MOSTLY_TWIST * tilting):
        swings = (curves["psi_m"].diff().abs() > SWING) & curves["stable"] & ~starts
        if not (swings & (curves["theta_m"].abs() > NEARLY_UPRIGHT)).any():
            return "psi_m"
    leaps = sign_jumps(curves["theta_m"].to_numpy(), starts)
    is_poor = largest.max() - largest.min() < STEADY_TILT or (leaps & curves["stable"]).any()
    return "theta_mid" if is_poor and centre.max() - centre.min() > STEADY_TILT else "theta_m"


def stability_of(table: pd.DataFrame) -> Array:
    return np.select(
        [table["stable"], table["morse_index"] == 0], ["stable", "unstable to stripes"], "unstable"
    )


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
        _points(rows, x, column, stability=stability_of(rows), state=rows["state"].to_numpy()),
        _points(
            events, x, column, kind=events["kind"].to_numpy(), matters=of_stable_states(results).to_numpy()
        ),
        list(dict.fromkeys(jumps)),
    )


def part_of(series: Series, stable: bool, branch: int | None) -> Series:
    """Only what is stable, or on one branch, or both."""
    if not stable and branch is None:
        return series

    def is_kept(table: pd.DataFrame) -> Array:
        return (
            ((table["stability"] == "stable") | (not stable)) & (branch is None or table["branch"] == branch)
        ).to_numpy()

    kept, events = is_kept(series.lines), series.events
    lines = series.lines.assign(is_cut=series.lines["is_cut"] | ~np.roll(kept, 1))[kept]
    events = events[events["matters"]] if stable else events
    if branch is not None:  # the event at which an arm starts is listed on its parent
        is_at_end = events["x"].isin([*lines["x"][:1], *lines["x"][-1:]])
        events = events[
            (events["branch"] == branch)
            | (is_at_end & ~events["x"].isin(events["x"][events["branch"] == branch]))
        ]
    jumps = [jump for jump in series.jumps if jump[0][0] in events["x"].to_numpy()]
    return replace(
        series, lines=lines, markers=series.markers[is_kept(series.markers)], events=events, jumps=jumps
    )


def without(series: Series, branches: list[int]) -> Series:
    lines, markers = (table[~np.isin(table["branch"], branches)] for table in (series.lines, series.markers))
    return replace(series, lines=lines, markers=markers)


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
    if column in ("theta_m", "theta_mid", "psi_m"):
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


def leaps(lines: pd.DataFrame) -> Array:
    """The gaps that `sign_jumps` leaves within a stable branch, as points with NaN between them."""
    is_within = lines["is_cut"].to_numpy() & (np.diff(lines["branch"], prepend=-1) == 0)
    at = np.flatnonzero(is_within & (np.diff(lines.index, prepend=0) == 1) & (lines["stability"] == "stable"))
    points = lines[["x", "y"]].to_numpy()
    return np.stack([points[at - 1], points[at], np.full((len(at), 2), np.nan)], axis=1).reshape(-1, 2)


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
