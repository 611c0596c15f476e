"""Drawing one panel of a sweep: lines, markers, events and jumps, and their key."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bifurc_lc._types import Array
from bifurc_lc.report.figures import style
from bifurc_lc.report.figures.colours import PALE
from bifurc_lc.report.figures.labels import Room
from bifurc_lc.report.figures.series import Series, leaps, strokes
from bifurc_lc.report.scales import Scale
from bifurc_lc.report.text.amounts import Values
from bifurc_lc.report.text.groups import Group, numbered

MOST_MINOR_EVENTS = 10  # with more among unstable states, none of those is marked
MOST_MARKERS = 64  # values of the parameter that get markers, in a full-size panel
MOST_LABELS, LABEL_DIGITS = 6, 5
MOST_NAMES = 9  # groups of branches in the key
FADED = 0.6  # the opacity of what is unstable
_MINOR_LOOK = {
    "markersize": 3.5,
    "markeredgewidth": 0.6,
    "markerfacecolor": "white",
    "markeredgecolor": style.GREY,
}


def draw_series(
    axes: Axes,
    series: Series,
    x: Scale,
    y: Scale,
    colours: Mapping[int, Any],
    most_markers: int = MOST_MARKERS,
    size: float = 1.0,
) -> None:
    """Stable parts lie on top. Each artist's gid says what it is, and names its group in an SVG file."""
    factors, look = np.array([x.factor, y.factor]), dict[str, Any]()
    for (branch, stability), points in strokes(series.lines).items():
        is_stable = stability == "stable"
        look = {"color": colours[branch], "gid": f"line {branch} {stability}"}
        look |= (
            {"linewidth": 1.9 * size**0.5, "zorder": 3} if is_stable else {"linewidth": 0.9, "alpha": FADED}
        )
        _add_line(axes, points / factors, linestyle=style.STABILITY[stability][0], **look)
    if len(gaps := leaps(series.lines)):
        axes.plot(*(gaps / factors).T, color=PALE, linewidth=0.7, linestyle=":", gid="change of sign")
    markers = _thinned(series.markers, most_markers)
    for (branch, stability), points in _sets(markers, "branch", "stability"):
        look = style.marker_style(stability, colours[branch]) | {"gid": f"states {branch} {stability}"}
        look["markersize"] *= size
        if stability == "unstable" and len(series.lines):
            look |= {"markersize": 0.65 * look["markersize"], "markeredgewidth": 0.5, "alpha": FADED}
        _add_line(axes, points / factors, linestyle="", zorder=3.1 if stability == "stable" else 2.1, **look)
    for (kind, matters), points in _sets(_marked(series.events), "kind", "matters"):
        look = style.event_style(kind) | ({"gid": kind, "zorder": 5} if matters else _MINOR_LOOK)
        look["markersize"] *= size**1.5
        if matters or size == 1:
            _add_line(axes, points / factors, linestyle="", **{"gid": f"minor {kind}", "zorder": 2.5} | look)
        for value in points[:, 0] if kind == "crossing" else ():
            axes.axvline(value / x.factor, color="#cccccc", linewidth=0.6, zorder=1)
    for start, end in series.jumps:
        _draw_jump(axes, start / factors, end / factors)


def _marked(events: pd.DataFrame) -> pd.DataFrame:
    events = events.dropna()
    return events if (~events["matters"]).sum() <= MOST_MINOR_EVENTS else events[events["matters"]]


def _sets(table: pd.DataFrame, *columns: str) -> list[tuple[Any, Array]]:
    """The points that share their values in these columns. pandas' groupby is slow for so few."""
    points, sets = np.column_stack([table["x"], table["y"]]), dict[Any, list[int]]()
    for i, key in enumerate(zip(*(table[column].tolist() for column in columns), strict=True)):
        sets.setdefault(key, []).append(i)
    return [(key, points[own]) for key, own in sorted(sets.items())]


def _add_line(axes: Axes, points: Array, **look: Any) -> None:
    axes.add_line(Line2D(points[:, 0], points[:, 1], **look))


def _thinned(markers: pd.DataFrame, most: int) -> pd.DataFrame:
    """The markers at every so many values; a branch that this would leave bare keeps all of its own."""
    if len(values := np.unique(markers["x"])) <= most:
        return markers
    kept = markers["x"].isin(values[:: max(1, -(-len(values) // most))])
    return markers[kept | ~markers["branch"].isin(markers["branch"][kept])]


def _draw_jump(axes: Axes, start: Array, end: Array) -> None:
    arrow = {"arrowstyle": "-|>", "color": style.GREY, "linewidth": 1.2, "shrinkA": 3, "shrinkB": 1}
    axes.annotate("", tuple(end), tuple(start), arrowprops=arrow, size=11, zorder=4, gid="jump")


def room_in(axes: Axes, series: Series, x: Scale, y: Scale) -> Room:
    paths = *strokes(series.lines).values(), *map(np.array, series.jumps)
    dots = np.insert(series.markers[["x", "y"]].to_numpy(), range(len(series.markers)), np.nan, axis=0)
    return Room(axes, [points / [x.factor, y.factor] for points in (*paths, dots) if len(points)])


def label_events(room: Room, series: Series, x: Scale, y: Scale, values: Values) -> None:
    """Label the first few events of stable states. Mirror images share a label."""
    places: dict[str, list[Array]] = {}
    events = series.events[series.events["matters"]].dropna().sort_values("x", kind="stable")
    for kind, point in zip(events["kind"], events[["x", "y"]].to_numpy(), strict=True):
        text = f"{kind.replace('_', ' ')}\n{x.amount(point[0], values.digits(point[0], LABEL_DIGITS))}"
        places.setdefault(text, []).append(point / [x.factor, y.factor])
    for text, points in list(places.items())[:MOST_LABELS]:
        room.label(text, np.array(points))


def stability_key(series: Series, has_lines: bool = True) -> list[Artist]:
    present = {*series.lines.dropna()["stability"], *series.markers.dropna()["stability"]}
    return [
        style.key_entry(
            name,
            linestyle=line if has_lines else "",
            linewidth=1.9 if name == "stable" else 0.9,
            **style.marker_style(name, style.INK if name == "stable" else style.GREY),
        )
        for name, (line, _) in style.STABILITY.items()
        if name in present
    ]


def marks_key(series: Series, has_exact: bool) -> list[Artist]:
    handles, events = stability_key(series), _marked(series.events)
    if has_exact:
        partly = "" if series.lines["is_exact"].all() else ", if known"
        handles.append(style.key_entry(f"analytic{partly}", color=style.GREY))
        handles.append(style.key_entry("computed", linestyle="", **style.marker_style("stable", style.GREY)))
    for kind, matters in events.groupby("kind", sort=False)["matters"].any().items():
        look = style.event_style(str(kind)) | ({} if matters else _MINOR_LOOK)
        handles.append(style.key_entry(str(kind), linestyle="", **look))
    if series.jumps:
        handles.append(style.key_entry("jump", color=style.GREY, marker=">", markersize=5))
    return handles


def names_key(series: Series, groups: list[Group], colours: Mapping[int, Any]) -> list[Artist]:
    """One entry for each group of mirror images that is drawn, and one for all that are nowhere stable."""
    drawn = {*series.lines.dropna()["branch"], *series.markers.dropna()["branch"]}
    shown = [group for group in groups if drawn & {*group.branches}]
    pale = [group for group in shown if colours[group.branches[0]] == PALE]
    named = [group for group in shown if group not in pale]
    entries = [(group.label(drawn), colours[group.branches[0]]) for group in named[:MOST_NAMES]]
    entries += [(f"and {len(named) - MOST_NAMES} more in other colours", "white")] * (len(named) > MOST_NAMES)
    if len(pale) == 1:
        entries.append((pale[0].label(drawn), PALE))
    elif branches := [branch for group in pale for branch in group.branches]:
        ids = numbered("branch", branches)
        entries.append((f"never stable ({ids if ids.count(',') < 3 else f'{len(branches)} branches'})", PALE))
    return [style.key_entry(text, color=colour, linewidth=3) for text, colour in entries]
