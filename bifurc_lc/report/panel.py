"""Drawing one panel of a sweep: lines, markers, events and jumps, and their key."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from bifurc_lc._types import Array
from bifurc_lc.report import style
from bifurc_lc.report.labels import place_labels
from bifurc_lc.report.scales import Scale
from bifurc_lc.report.series import Series, strokes

MOST_LARGE_EVENTS = 10  # with more, those among unstable states are drawn small, with no label
MOST_MARKERS = 64  # values of the parameter that get markers, in a full-size panel
MOST_LABELS = 6
SAME_VALUE = 1e-6  # of the range


def draw_series(
    axes: Axes,
    series: Series,
    x: Scale,
    y: Scale,
    colour_of: Callable[[int], Any] = style.branch_colour,
    most_markers: int = MOST_MARKERS,
) -> None:
    """Each artist's gid says what it is, which also names its group in an SVG file."""
    factors = np.array([x.factor, y.factor])
    for (branch, stability), points in strokes(series.lines).items():
        (line,) = axes.plot(*(points / factors).T, color=colour_of(branch), gid=f"line {branch} {stability}")
        line.set(linestyle=style.STABILITY[stability][0], linewidth=1.0 if stability == "unstable" else 1.4)
        line.set_zorder(2.1 if stability == "stable" else 2)
    for (branch, stability), rows in _thinned(series.markers, most_markers).groupby(["branch", "stability"]):
        look = style.marker_style(stability, colour_of(branch))
        order = 3.1 if stability == "stable" else 3
        axes.plot(
            *_xy(rows, factors).T, linestyle="", zorder=order, gid=f"states {branch} {stability}", **look
        )
    events = series.events.dropna()
    for (kind, small), rows in events.groupby(["kind", _is_minor(events, series.lines)]):
        look = style.event_style(kind) | ({"markersize": 3, "markeredgewidth": 0.5} if small else {})
        axes.plot(*_xy(rows, factors).T, linestyle="", zorder=4.5 if small else 5, gid=kind, **look)
    for value in events.loc[events["kind"] == "crossing", "x"]:
        axes.axvline(value / x.factor, color="#bbbbbb", linewidth=0.6, zorder=1)
    for start, end in series.jumps:
        _draw_jump(axes, start / factors, end / factors)


def _is_minor(events: pd.DataFrame, lines: pd.DataFrame) -> pd.Series:
    return ~_touches_stable(events, lines) & (len(events) > MOST_LARGE_EVENTS)


def _touches_stable(events: pd.DataFrame, lines: pd.DataFrame) -> pd.Series:
    stable = lines.loc[lines["stability"] == "stable", "x"].to_numpy()
    tolerance = SAME_VALUE * np.ptp(lines["x"]) if len(lines) else 0.0
    touches = [bool((np.abs(stable - x) <= tolerance).any()) for x in events["x"]]
    return (events["kind"] == "crossing") | np.array(touches, dtype=bool)


def _xy(table: pd.DataFrame, factors: Array) -> Array:
    return table[["x", "y"]].to_numpy() / factors


def _thinned(markers: pd.DataFrame, most: int) -> pd.DataFrame:
    """The markers at every so many values; a branch that this would leave bare keeps all of its own."""
    values = np.unique(markers["x"])
    kept = markers["x"].isin(values[:: max(1, -(-len(values) // most))])
    return markers[kept | ~markers["branch"].isin(markers["branch"][kept])]


def _draw_jump(axes: Axes, start: Array, end: Array) -> None:
    arrow = {"arrowstyle": "-|>", "color": style.GREY, "linewidth": 1.2, "shrinkA": 3, "shrinkB": 1}
    axes.annotate("", tuple(end), tuple(start), arrowprops=arrow, size=11, zorder=4, gid="jump")


def label_events(axes: Axes, series: Series, x: Scale, y: Scale) -> None:
    """Label the first few events, those of stable states before the rest. Mirror images share a label."""
    factors, lines = np.array([x.factor, y.factor]), series.lines
    groups: dict[tuple[bool, str], list[Array]] = {}
    events = series.events.dropna().sort_values("x", kind="stable")
    events, digits = events[~_is_minor(events, lines)], _digits(axes)
    for kind, point, matters in zip(
        events["kind"], events[["x", "y"]].to_numpy(), _touches_stable(events, lines), strict=True
    ):
        text = f"{kind.replace('_', ' ')}\n{x.amount(point[0], digits)}"
        groups.setdefault((not matters, text), []).append(point / factors)
    chosen = sorted(groups, key=lambda key: key[0])[:MOST_LABELS]
    paths = [points / factors for points in (*strokes(lines).values(), *map(np.array, series.jumps))]
    place_labels(axes, [(key[1], np.array(groups[key])) for key in chosen], paths)


def _digits(axes: Axes) -> int:
    """Enough to tell events apart in a narrow range."""
    limits = np.array(axes.get_xlim())
    return max(5, 3 + int(np.log10(np.abs(limits).max() / np.ptp(limits))))


def stability_key(series: Series, has_lines: bool = True) -> list[Artist]:
    present = {*series.lines["stability"], *series.markers["stability"]}
    return [
        style.key_entry(name, linestyle=line if has_lines else "", **style.marker_style(name, style.INK))
        for name, (line, _) in style.STABILITY.items()
        if name in present
    ]


def full_key(series: Series, has_exact: bool) -> list[Artist]:
    handles = stability_key(series)
    if has_exact:
        partly = "" if series.lines["is_exact"].all() else ", if known"
        handles.append(style.key_entry(f"analytic{partly}", color=style.GREY))
        handles.append(style.key_entry("computed", linestyle="", **style.marker_style("stable", style.GREY)))
    kinds = series.events.dropna()["kind"].unique()
    handles += [style.key_entry(kind, linestyle="", **style.event_style(kind)) for kind in kinds]
    if series.jumps:
        handles.append(style.key_entry("jump", color=style.GREY, marker=">", markersize=5))
    branches = sorted({*series.lines["branch"], *series.markers["branch"]})
    period = len(style.COLOURS) - 1
    for branch in branches[: period + 1]:
        again = f", {branch + period}, …" if branch and branch + period <= branches[-1] else ""
        handles.append(style.key_entry(f"branch {branch}{again}", color=style.branch_colour(branch), lw=3))
    return handles
