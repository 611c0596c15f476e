"""The states at one parameter point by their energy, with the connections through their saddles."""

from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bifurc_lc.errors import InputError
from bifurc_lc.report.figures import style
from bifurc_lc.report.figures.colours import PALE, branch_colours
from bifurc_lc.report.figures.insets import add_sketch, sketch_size
from bifurc_lc.report.figures.panel import MOST_NAMES
from bifurc_lc.report.nodes import Nodes
from bifurc_lc.report.scales import Scale, column_scale, place_of
from bifurc_lc.report.text.amounts import counted
from bifurc_lc.report.text.groups import Group, groups_of, labelled, with_tables
from bifurc_lc.runs.folder.results import Results

MOST_LABELS = 16  # of states, beyond which their ids would bury the picture
MOST_SKETCHES = 14  # wells, beyond which there is no room for a sketch under each
MOST_BARRIERS = 4
HEADROOM = 1.5  # times the height of the highest well or barrier: saddles above that are only counted
WIDTH, HEIGHT = 396.0, 266.0  # points, of the picture's own axes


def landscape_picture(results: Results, ax: Axes | None = None) -> Figure:
    """Of a solve; or of a sweep at the middle one of the values that have the most connections."""
    if "connections" not in results.tables:
        raise InputError(
            "This run has no connections: it is a ramp, unfinished, or of format 1. Run it in a new folder."
        )
    rows, links = _richest_point(results)
    place = place_of(results, rows.iloc[0].to_dict()) if len(rows) else ""
    rises = rows["energy"] - rows["energy"].min()
    # As high as the wells, and the lowest way out of each.
    ways = links.dropna().query("state_a != state_b").melt("saddle")
    passes = rises[ways["saddle"]].groupby(ways["value"].to_numpy()).min()
    reach = HEADROOM * max([0, *rises[rows["morse_index"] == 0], *passes]) or np.inf
    links = links[(rises[links["saddle"]] <= reach).to_numpy()]
    x = _positions(rows[rises <= reach], links)
    shown = rows.loc[list(x)]
    tables = {
        "branches": shown.assign(branch=shown.index).reset_index(),
        "curves": results.tables["curves"][:0],
    }
    by_state = {
        key: entry for key, entry in results.manifest.items() if key != "images"
    }  # those are of branches
    wells = [g for g in groups_of(with_tables(results, results.tables | tables, by_state)) if g.is_stable]
    wells.sort(key=lambda group: rises[group.branches[0]])
    colours = branch_colours(wells)
    names: list[Artist] = [
        style.key_entry(labelled(g.words, g.branches, "state"), **_look(rows.loc[g.branches[0]], colours)[1])
        for g in wells[:MOST_NAMES]
    ]
    looks = dict(_look(row, colours) for _, row in shown[~shown["stable"]].iterrows())
    marks: list[Artist] = [style.key_entry(name, **look) for name, look in looks.items()]
    marks += [style.key_entry("descent", color=style.GREY, linewidth=1)] * bool(len(links))
    axes = style.one_panel(results, ax, marks, names, f"landscape at {place}" if place else "landscape")
    axes.set_xticks([])
    if rows.empty:
        style.say_empty(axes)
        return style.figure_of(axes)
    scale = column_scale(results, "energy", rises[list(x)], "energy above the lowest state")
    points = pd.DataFrame({"x": pd.Series(x), "y": rises / scale.factor}).dropna()
    _draw_states(axes, shown, links, points, colours)
    _mark_barriers(axes, shown, links, points, wells, scale)
    if len(x) < len(rows):
        text = f"{counted(len(rows) - len(x), 'higher saddle')} not shown"
        axes.set_xlabel(text, size=style.SMALL, color=style.GREY)
    axes.set_ylabel(scale.label, size=style.NORMAL)
    top, floor = points["y"].max() or 1.0, 0.1
    axes.set_xlim(points["x"].min() - 0.6, points["x"].max() + 0.6)
    if ax is None and 0 < len(colours) <= MOST_SKETCHES:
        floor += _add_sketches(axes, results, points, colours)
    axes.set_ylim(-floor * top, 1.1 * top)
    axes.set_yticks([tick for tick in axes.get_yticks() if 0 <= tick <= 1.1 * top])
    return style.figure_of(axes)


def _draw_states(
    axes: Axes, rows: pd.DataFrame, links: pd.DataFrame, points: pd.DataFrame, colours: dict[int, str]
) -> None:
    s = np.linspace(0, 1, 30)[:, None]
    for saddle, *ends in links.itertuples(index=False):
        for end in (end for end in ends if pd.notna(end) and end in points.index):
            start, stop = points.loc[[saddle, end]].to_numpy()
            path = start + (stop - start) * np.hstack([s, s**2 * (3 - 2 * s)])
            axes.plot(*path.T, color=style.GREY, linewidth=1, gid="connection")
    for state, row in rows.iterrows():
        (name, look), place = _look(row, colours), tuple(points.loc[[state]].to_numpy()[0])
        axes.plot(*place, zorder=3, gid=name, **look)
        if len(rows) <= MOST_LABELS or row["stable"]:
            offset = (0, -12 if row["stable"] else 6)
            axes.annotate(
                str(state), place, offset, textcoords="offset points", ha="center", size=style.SMALL
            )


def _mark_barriers(
    axes: Axes,
    rows: pd.DataFrame,
    links: pd.DataFrame,
    points: pd.DataFrame,
    wells: list[Group],
    scale: Scale,
) -> None:
    """An arrow from one well of each kind up to the level of its lowest saddle."""
    ways = links.dropna().query("state_a != state_b")
    for well in [group.branches[0] for group in wells][:MOST_BARRIERS]:
        saddles = ways["saddle"][(ways["state_a"] == well) | (ways["state_b"] == well)]
        if len(saddles):
            saddle = rows["energy"][saddles].idxmin()
            (x, low), (across, high) = points.loc[[well, saddle]].to_numpy()
            line: dict[str, Any] = {"color": style.GREY, "linewidth": 0.7, "linestyle": ":"}
            axes.plot([x, x, across], [low, high, high], gid="barrier", **line)
            text, is_left = f"barrier\n{scale.amount((high - low) * scale.factor, 3)}", x < across
            offset, side = ((-3, 0), "right") if is_left else ((3, 0), "left")
            axes.annotate(
                text,
                (x, high),
                offset,
                textcoords="offset points",
                ha=side,
                va="center",
                size=style.SMALL - 1,
            )


def _add_sketches(axes: Axes, results: Results, points: pd.DataFrame, colours: dict[int, str]) -> float:
    """One under each well; gives their height, as a share of the picture's above them."""
    height = 0.0
    for well, colour in colours.items():
        if nodes := Nodes.of(results, well):
            size = sketch_size(results, nodes)
            size *= min(1.2, (WIDTH / np.ptp(axes.get_xlim()) - 5) / size[0])
            below = {"xybox": (0, -size[1] / 2 - 18), "boxcoords": "offset points"}
            add_sketch(axes, results, nodes, points.loc[[well]].to_numpy()[0], size, colour, **below)
            height = size[1] + 8
    return 1.2 * height / (HEIGHT - height)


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


def _look(row: pd.Series, colours: dict[int, str]) -> tuple[str, dict[str, Any]]:
    if row["morse_index"] > 1:
        name, look = "index 2 or more", style.marker_style("unstable", PALE)
    elif row["morse_index"]:
        name, look = "saddle of index 1", style.marker_style("unstable", style.INK) | {"markersize": 5.5}
    else:
        name = "stable" if row["stable"] else "unstable to stripes"
        look = style.marker_style(name, colours.get(cast(int, row.name), style.GREY)) | {"markersize": 7}
    return name, look | {"linestyle": ""}
