"""The picture of a ramp: what a slow rise and fall of the parameter shows, with its jumps."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bifurc_lc._types import Array
from bifurc_lc.errors import InputError
from bifurc_lc.report.figures import style
from bifurc_lc.report.figures.panel import MOST_MARKERS
from bifurc_lc.report.figures.series import sign_jumps, tilt_column
from bifurc_lc.report.scales import Scale, column_scale, parameter_scale
from bifurc_lc.runs.folder.results import Results

PANEL, GAP = 3.3, 0.9  # inches
_LOOKS: dict[str, dict[str, Any]] = {
    "up": {"color": style.COLOURS[1], "linestyle": "-", "marker": "^"},
    "down": {"color": style.COLOURS[2], "linestyle": "--", "marker": "v"},
    "up and down": {"color": style.INK, "linestyle": "-", "marker": "o"},
}


def ramp_picture(results: Results, column: str | None = None, ax: Axes | None = None) -> Figure:
    """One column; or the tilt beside what instruments measure. A map has a colour for each slice."""
    if results.parameter is None or "ramp" not in results.tables:
        cause = "A solve has no ramp" if results.parameter is None else "This run has no ramp.csv"
        raise InputError(f"{cause}. Run sweep with --ramp, into a new folder.")
    ramp, x, over = results.tables["ramp"], parameter_scale(results.parameter), results.over
    optical = [name for name in ("transmission", "retardation") if name in ramp][:1]
    columns = [column] if column else [tilt_column(results), *({"capacitance"} & {*ramp.columns}), *optical]
    runs, plain = list(_runs(results)), {"color": style.GREY, "marker": ""} if over else {}
    key: list[Artist] = [
        style.key_entry(way, **_look(way) | plain) for way in dict.fromkeys(r[1] for r in runs)
    ]
    if results.manifest.get("ramp_jumps"):
        key.append(style.key_entry("jump", color=style.GREY, marker=">", markersize=5, linewidth=0.9))
    if ax is not None or len(columns) == 1:
        columns, panels = columns[-1:], [style.one_panel(results, ax, key, [], "ramp", GAP * bool(over))]
    else:
        foot, width = style.key_height(1, 1) + 0.5, len(columns) * (PANEL + GAP) + 0.2 + GAP * bool(over)
        figure = style.new_picture(results, width, foot + 4.0, "ramp")
        panels = [
            style.add_axes(figure, GAP + i * (PANEL + GAP), foot, PANEL, 3.5) for i in range(len(columns))
        ]
        style.add_key(figure, key, 4)
    shades = over and style.add_shades(panels[-1], over, ax is None)
    for axes, name in zip(panels, columns, strict=True):
        y = column_scale(results, name, ramp[name])
        for at, way, rows, jumps in runs:
            look = _look(way) | ({"color": shades(at), "marker": ""} if shades else {})
            _draw_run(axes, rows[[results.parameter.name, name]], jumps, (x, y), look)
        if ramp.empty:
            style.say_empty(axes)
        style.label_axes(axes, x.label, y.label)
    return style.figure_of(panels[0])


def _look(way: str) -> dict[str, Any]:
    return _LOOKS[way] | {"markersize": 3, "linewidth": 1.3}


def _runs(results: Results) -> Iterator[tuple[Any, str, pd.DataFrame, list[dict[str, Any]]]]:
    """Each slice's way up and way down; once only, where the way down retraces the way up."""
    ramp = results.tables["ramp"]
    for at, rows in ramp.groupby(results.over.name) if results.over else [(None, ramp)]:
        jumps = [jump for jump in results.manifest.get("ramp_jumps", []) if jump["over"] == at]
        ways = {way: rows[rows.iloc[:, 0] == way] for way in ("up", "down")}
        if not jumps and set(ways["up"]["state"]) == set(ways["down"]["state"]):
            yield at, "up and down", ways["up"], []
        else:
            yield from (
                (at, way, own, [j for j in jumps if j["direction"] == way]) for way, own in ways.items()
            )


def _draw_run(
    axes: Axes,
    rows: pd.DataFrame,
    jumps: list[dict[str, Any]],
    scales: tuple[Scale, Scale],
    look: dict[str, Any],
) -> None:
    column, factors = rows.columns[1], np.array([scale.factor for scale in scales])
    points = line = rows.to_numpy(float)
    for jump in jumps:
        value, way = jump["from"]["value"], 1 if jump["direction"] == "up" else -1
        ends: Array = np.array(
            [[value, jump[end].get(column, np.nan)] for end in ("from", "to")], dtype=float
        )
        behind = np.flatnonzero((line[:, 0] - value) * way <= 0)
        line = np.insert(line, behind[-1] + 1 if len(behind) else 0, [ends[0], [np.nan] * 2, ends[1]], axis=0)
        if np.isfinite(ends).all():
            arrow = {
                "arrowstyle": "-|>",
                "color": look["color"],
                "linewidth": 0.9,
                "shrinkA": 0,
                "shrinkB": 0,
            }
            axes.annotate(
                "", tuple(ends[1] / factors), tuple(ends[0] / factors), arrowprops=arrow, gid="jump"
            )
    if column in ("theta_m", "theta_mid"):
        line = np.insert(line, np.flatnonzero(sign_jumps(line[:, 1], np.isnan(line[:, 1]))), np.nan, axis=0)
    axes.plot(*(line / factors).T, gid="ramp", **look)[0].set_marker("")
    axes.plot(*(points[:: -(-len(points) // MOST_MARKERS) or 1] / factors).T, **look)[0].set_linestyle("")
