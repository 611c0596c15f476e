"""The picture of a switch: its quantities against time, with the steps out beside the steps back."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bifurc_lc.errors import InputError
from bifurc_lc.report.figures import style
from bifurc_lc.report.figures.colours import level_colour
from bifurc_lc.report.scales import Scale, column_scale, parameter_scale, time_scale
from bifurc_lc.report.text.amounts import amount
from bifurc_lc.report.text.groups import numbered
from bifurc_lc.report.text.switching import leg_label, main_quantities
from bifurc_lc.runs.folder.results import Results

WIDTH, HEIGHT, DRIVE_HEIGHT, GAP = 7.6, 2.1, 0.8, 0.2  # inches
AT_REST = 0.005  # of a curve's range: what is left then cannot be seen
UNLIKE = 20  # times: legs whose lengths differ by more need a logarithmic axis
_MARK: dict[str, Any] = {"marker": "o", "markersize": 4, "markerfacecolor": "white", "linestyle": ""}


def trace_picture(results: Results, column: str | None, leg: int | None, ax: Axes | None) -> Figure:
    """One column, or the main angle over what an instrument sees. The user's axes get every leg."""
    assert results.parameter is not None
    trace, asked = results.tables["trace"], results.manifest["study"]["switch"]
    legs = {int(number): rows for number, rows in trace.groupby("leg") if leg in (None, number)}
    if leg is not None and not legs:
        known = f"Choose from {numbered('leg', set(trace['leg']))}" if len(trace) else "It has none yet"
        raise InputError(f"This run has no leg {leg}. {known}.")
    names = [column] if column else main_quantities(results)
    looks: dict[int, dict[str, Any]] = {n: {"color": level_colour(n)} for n in legs}
    marks: list[Artist] = [style.key_entry("10% and 90%", color=style.GREY, **_MARK)]
    marks *= bool(results.tables["times"].query("quantity in @names")["t10"].notna().any())
    if ax is not None:
        looks = {n: look | {"linestyle": "--" if n % 2 else "-"} for n, look in looks.items()}
        key: list[Artist] = [style.key_entry(leg_label(results, n), **looks[n]) for n in legs if asked["to"]]
        _draw(results, [style.one_panel(results, ax, marks, key)], names[-1:], legs, looks)
        return style.figure_of(ax)
    sides = [own for side in (0, 1) if (own := {n: rows for n, rows in legs.items() if n % 2 == side})] or [
        {}
    ]
    levels = {n // 2: look for n, look in looks.items() if len(asked["to"]) > 1}
    key = [
        style.key_entry(amount(results.parameter, asked["to"][i], 6), **look) for i, look in levels.items()
    ]
    heights = [HEIGHT] * len(names) + [DRIVE_HEIGHT] * bool(asked["steps"])
    columns = style.columns_for([*key, *marks], WIDTH)
    foot, pitch = style.key_height(len(key) + len(marks), columns) + 0.5, (WIDTH - 0.8) / len(sides)
    figure = style.new_picture(results, WIDTH, foot + sum(heights) + GAP * len(heights) + 0.5, "switch")
    style.add_key(figure, [*key, *marks], columns)
    bottoms = foot + np.cumsum([0, *np.add(heights[:-1], GAP)])
    grid = [
        [
            style.add_axes(figure, 0.9 + i * pitch, *place)
            for place in zip(bottoms, cycle([pitch - 0.3]), heights)
        ]
        for i in range(len(sides))
    ]
    for panels, own in zip(grid, sides, strict=True):
        _draw(results, panels, [*names[::-1], results.parameter.name], own, looks)
        if own and asked["to"]:
            start = (
                f"{parameter_scale(results.parameter).name} = {amount(results.parameter, asked['from'], 6)}"
            )
            title = (
                leg_label(results, min(own))
                if len(own) == 1
                else f"{('from', 'back to')[min(own) % 2]} {start}"
            )
            panels[-1].set_title(title, size=style.NORMAL, parse_math=False)
    for left, right in zip(*grid, strict=True) if len(grid) > 1 else ():
        limits = (*left.get_ylim(), *right.get_ylim())
        left.set(ylim=(min(limits), max(limits)))
        right.set(ylim=left.get_ylim(), ylabel="")
        right.tick_params(labelleft=False)
    return figure


def _draw(
    results: Results,
    panels: list[Axes],
    names: list[str],
    legs: dict[int, pd.DataFrame],
    looks: dict[int, dict[str, Any]],
) -> None:
    """Each panel, from the bottom up, gets one quantity of these legs."""
    lengths = [_moving_time(rows, names[: len(panels)]) for rows in legs.values()] or [0.0]
    end = results.manifest["study"]["switch"]["until"] or max(lengths) or 1.0
    x = time_scale(results, end)
    for axes, name in zip(panels, names, strict=False):
        y = column_scale(results, name, results.tables["trace"][name])
        for number, rows in legs.items():
            axes.plot(
                rows["time"] / x.factor, rows[name] / y.factor, linewidth=1.4, gid="leg", **looks[number]
            )
            axes.plot(*_marks(results, number, name, x, y), color=looks[number]["color"], **_MARK)
        if 0 < min(lengths) < end / UNLIKE and len(legs) > 1:
            axes.set(xscale="log", xlim=(min(lengths) / UNLIKE / x.factor, end / x.factor))
        else:
            axes.set_xlim(0, end / x.factor)
        style.label_axes(axes, x.label * (axes is panels[0]), y.label)
        axes.tick_params(labelbottom=axes is panels[0])
        if not legs:
            style.say_empty(axes)


def _moving_time(rows: pd.DataFrame, names: list[str]) -> float:
    """For how long these quantities can be seen to move, with a margin; or else the whole leg."""
    values, times = rows[names].to_numpy(float), rows["time"].to_numpy()
    away = np.flatnonzero((np.abs(values - values[-1]) > AT_REST * np.ptp(values, axis=0)).any(axis=1))
    return float(min(1.1 * times[away[-1] + 1], times[-1]) if len(away) else times[-1])


def _marks(results: Results, leg: int, name: str, x: Scale, y: Scale) -> tuple[list[float], list[float]]:
    points = [
        (
            (hold["time"] + change[key]) / x.factor,
            (change["first"] * (1 - share) + change["last"] * share) / y.factor,
        )
        for hold in results.manifest["holds"]
        if hold["leg"] == leg and hold["settled_at"] is not None and (change := hold["changes"].get(name))
        for key, share in (("t10", 0.1), ("t90", 0.9))
        if change[key] is not None
    ]
    return [at for at, _ in points], [level for _, level in points]
