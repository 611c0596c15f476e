"""The states at one parameter point by their energy, with the connections through their saddles."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bifurc_lc.errors import InputError
from bifurc_lc.report import style
from bifurc_lc.report.scales import column_scale, place_of
from bifurc_lc.runs.results import Results

MOST_LABELS = 16  # of states, beyond which their ids would bury the picture
HEADROOM = 1.5  # times the height of the highest connection: saddles above that are only counted


def landscape_picture(results: Results) -> Figure:
    """Of a solve; or of a sweep at the middle one of the values that have the most connections."""
    if "connections" not in results.tables:
        raise InputError(
            "This run has no connections: it is a ramp, unfinished, or of format 1. Run it in a new folder."
        )
    rows, links = _richest_point(results)
    place = place_of(results, rows.iloc[0].to_dict()) if len(rows) else ""
    figure = style.new_picture(results, 6.6, 5.0, f"landscape at {place}" if place else "landscape")
    axes = style.add_axes(figure, 0.9, 0.55, 5.5, 3.9)
    axes.set_xticks([])
    if rows.empty:
        style.say_empty(axes)
        return figure
    rises = rows["energy"] - rows["energy"].min()
    reach = HEADROOM * rises[rows["morse_index"] <= 1].max() or np.inf
    x = _positions(rows[rises <= reach], links)
    scale = column_scale(results, "energy", rises[list(x)], "energy above the lowest state")
    y = rises / scale.factor
    for saddle, *ends in links.itertuples(index=False):
        for end in filter(pd.notna, ends):
            s = np.linspace(0, 1, 30)
            heights = y[saddle] + (y[end] - y[saddle]) * s**2 * (3 - 2 * s)
            axes.plot(
                x[saddle] + (x[end] - x[saddle]) * s, heights, color=style.GREY, linewidth=1, gid="connection"
            )
    key = {}
    for state, row in rows.loc[list(x)].iterrows():
        name, look = _look(row)
        axes.plot(x[state], y[state], linestyle="", zorder=3, gid=name, **look)
        key[name] = style.key_entry(name, linestyle="", **look)
        if len(x) <= MOST_LABELS or row["stable"]:
            offset = (0, -13 if row["stable"] else 6)
            axes.annotate(
                str(state),
                (x[state], y[state]),
                offset,
                textcoords="offset points",
                ha="center",
                size=style.SMALL,
            )
    if len(x) < len(rows):
        axes.set_xlabel(
            f"{len(rows) - len(x)} higher saddles are not shown", size=style.SMALL, color=style.GREY
        )
    axes.set_ylabel(scale.label, size=style.NORMAL)
    axes.margins(0.08, 0.1)
    style.add_key(figure, list(key.values()), 4)
    return figure


def _richest_point(results: Results) -> tuple[pd.DataFrame, pd.DataFrame]:
    rows, links = results.tables["branches"].set_index("state"), results.tables["connections"]
    if (names := [axis.name for axis in (results.over, results.parameter) if axis]) and len(rows):
        weights = (
            (rows.index.isin(links["saddle"]) + rows["stable"].astype(int))
            .groupby([rows[n] for n in names])
            .sum()
        )
        richest = weights.index[weights == weights.max()]
        rows = rows[(rows[names] == np.atleast_1d(richest[len(richest) // 2])).all(axis=1)]
    return rows, links[links["saddle"].isin(rows.index)]


def _positions(rows: pd.DataFrame, links: pd.DataFrame) -> dict[Any, float]:
    """The wells side by side, each next to one that it is joined to; saddles between; the rest at right."""
    pairs = links.dropna()[["state_a", "state_b"]].to_numpy(int).tolist()
    left = list(rows[rows["morse_index"] == 0].sort_values("energy", kind="stable").index)
    order: list[int] = []
    while left:
        joined = [
            [w for w in left if [w, end] in pairs or [end, w] in pairs] for end in (order[-1:] + order[:1])
        ]
        if joined and not joined[0] and joined[1]:
            order.insert(0, joined[1][0])
        else:
            order.append(joined[0][0] if joined and joined[0] else left[0])
        left = [well for well in left if well not in order]
    x: dict[Any, float] = {well: float(i) for i, well in enumerate(order)}
    between: dict[float, list[int]] = {}
    for saddle, *ends in links.itertuples(index=False):
        if places := {x[end] for end in ends if pd.notna(end) and end in x}:
            between.setdefault(np.mean(list(places)) + 0.35 * (len(places) == 1), []).append(saddle)
    for middle, saddles in between.items():
        x |= dict(zip(saddles, middle + np.linspace(-0.3, 0.3, len(saddles) + 2)[1:-1], strict=True))
    rest = [state for state in rows.sort_values("morse_index", kind="stable").index if state not in x]
    width = min(0.25 * len(rest), max(1, len(order) / 2))
    return x | dict(zip(rest, len(order) - 0.4 + np.linspace(0, width, len(rest)), strict=True))


def _look(row: pd.Series) -> tuple[str, dict[str, Any]]:
    if row["morse_index"] > 1:
        return "index 2 or more", style.marker_style("unstable", style.GREY)
    if row["morse_index"]:
        return "saddle of index 1", style.marker_style("unstable", style.COLOURS[2]) | {"markersize": 6}
    name = "stable" if row["stable"] else "unstable to stripes"
    return name, style.marker_style(name, style.COLOURS[1]) | {"markersize": 7}
