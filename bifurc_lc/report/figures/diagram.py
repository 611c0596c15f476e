"""The bifurcation diagram of a sweep, and the picture of a single column."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from bifurc_lc._types import Array
from bifurc_lc.report.figures import panel, style
from bifurc_lc.report.figures.colours import PALE, branch_colours
from bifurc_lc.report.figures.insets import add_insets
from bifurc_lc.report.figures.relative import relative_energy
from bifurc_lc.report.figures.series import (
    ERRORS,
    STEADY_TILT,
    Series,
    part_of,
    series_of,
    stability_of,
    tilt_column,
    without,
)
from bifurc_lc.report.scales import Scale, column_scale, parameter_scale, power_of_ten
from bifurc_lc.report.text.amounts import Values
from bifurc_lc.report.text.groups import Group, groups_of
from bifurc_lc.runs.folder.results import AxisLabel, Results
from bifurc_lc.runs.folder.rows import FLAGS, WHOLE_NUMBERS

SIDE_MARKERS = 0.65  # their size in the small panels
FLAT = 1e-7  # a column that varies by less than this share of its size is drawn as constant


def sweep_diagram(results: Results, stable: bool = False, branch: int | None = None) -> Figure:
    """The tilt beside the energy and, if any state differs from the reference, the relative energy.

    If the states differ but all have one tilt, the energy takes its place.
    """
    assert results.parameter is not None
    column, x = tilt_column(results), parameter_scale(results.parameter)
    energy = series_of(results, "energy")
    split, reference = relative_energy(results, energy)
    if _heights(split).any() and np.ptp(_heights(series_of(results, column))) < STEADY_TILT:
        column = "energy"
    tilt, energy, split = (part_of(s, stable, branch) for s in (series_of(results, column), energy, split))
    groups, colours = _coloured(results, branch)
    if branch is None:  # mirror images have the same energy
        energy, split = (
            without(s, [b for group in groups for b in group.branches[1:]]) for s in (energy, split)
        )
    marks = panel.marks_key(tilt, tilt.lines["is_exact"].any() or energy.lines["is_exact"].any())
    names, below = panel.names_key(tilt, groups, colours), style.key_height(len(marks), 8)
    columns = style.columns_for(names, 9.2)
    foot = below + style.key_height(len(names), columns) + 0.42
    figure = style.new_picture(results, 9.2, foot + 4.7, _detail(results, stable))
    panels, places = [(tilt, _scale(results, column, tilt))], [(6.05, foot, 2.95, 4.2)]
    if column != "energy":
        panels.append((replace(energy, jumps=[]), _scale(results, "energy", energy)))
    if column == "energy" or _heights(split).any():
        panels.append((split, _scale(results, "energy", split, f"relative to {reference}")))
    if len(panels) > 2:
        places = [(6.05, foot + 2.17, 2.95, 2.03), (6.05, foot, 2.95, 2.03)]
    main, *side = (style.add_axes(figure, *place) for place in ((0.8, foot, 4.3, 4.2), *places))
    for axes, (series, y) in zip((main, *side), panels, strict=True):
        is_at_foot = axes in (main, side[-1])
        smaller = () if axes is main else (panel.MOST_MARKERS // 2, SIDE_MARKERS)
        panel.draw_series(axes, series, x, y, colours, *smaller)
        style.label_axes(axes, x.label if is_at_foot else "", y.label)
        axes.tick_params(labelbottom=is_at_foot)
        _frame(axes, series, results.parameter, y)
    figure.align_ylabels(side)
    _annotate(main, results, tilt, (x, panels[0][1]), groups, colours)
    style.add_key(figure, marks, 8)
    style.add_key(figure, names, columns, below - 0.05)
    return figure


def column_diagram(
    results: Results, column: str, stable: bool = False, branch: int | None = None, ax: Axes | None = None
) -> Figure:
    """One column against the parameter."""
    assert results.parameter is not None
    series = _loggable(part_of(series_of(results, column), stable, branch), column)
    x, y = parameter_scale(results.parameter), _scale(results, column, series)
    groups, colours = _coloured(results, branch)
    keys = panel.marks_key(series, series.lines["is_exact"].any()), panel.names_key(series, groups, colours)
    axes = style.one_panel(results, ax, *keys, _detail(results, stable))
    panel.draw_series(axes, series, x, y, colours)
    style.label_axes(axes, x.label, y.label)
    _choose_ticks(axes, series, column)
    _frame(axes, series, results.parameter, y)
    # The user's axes hold the legend, and may be of any size.
    _annotate(axes, results, series, (x, y), groups if ax is None else None, colours)
    return style.figure_of(axes)


def slices_diagram(results: Results, column: str, ax: Axes | None = None) -> Figure:
    """One column for the stable states of a map, coloured by the second parameter."""
    assert results.parameter is not None
    assert results.over is not None
    series = _loggable(part_of(series_of(results, column), True, None), column)
    series = replace(series, events=series.events[:0], jumps=[])
    x, y, over = parameter_scale(results.parameter), _scale(results, column, series), results.over
    members = pd.concat([results.tables[name][["branch", over.name]] for name in ("branches", "curves")])
    axes = style.one_panel(results, ax, [], [], "stable states", side=0.9)
    shades = style.add_shades(axes, over, ax is None)
    colours = {b: shades(at) for b, at in members.groupby("branch")[over.name].first().items()}
    panel.draw_series(axes, series, x, y, colours, size=SIDE_MARKERS)
    style.label_axes(axes, x.label, y.label)
    _choose_ticks(axes, series, column)
    _frame(axes, series, results.parameter, y)
    return style.figure_of(axes)


def states_diagram(results: Results, column: str, ax: Axes | None = None) -> Figure:
    """One column of a solve, against the state's id."""
    rows = results.tables["branches"]
    points = pd.DataFrame({"x": rows["state"], "y": rows[column].astype(float), "branch": 0})
    points["stability"] = stability_of(rows)
    events = points.assign(kind="", matters=True)[:0]
    series = _loggable(Series(points.assign(is_cut=True)[:0], points, events), column)
    y = _scale(results, column, series)
    axes = style.one_panel(results, ax, panel.stability_key(series, False), [])
    panel.draw_series(axes, series, Scale("state"), y, {0: style.INK}, len(rows), 1.3)
    style.label_axes(axes, "state", y.label)
    _choose_ticks(axes, series, column)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.autoscale_view()
    return style.figure_of(axes)


def _coloured(results: Results, branch: int | None) -> tuple[list[Group], dict[int, str]]:
    """A branch keeps its colour when it is drawn alone, unless that is the pale one."""
    groups = groups_of(results)
    colours = branch_colours(groups)
    return groups, colours if branch is None else {
        b: style.INK if c == PALE else c for b, c in colours.items()
    }


def _annotate(
    axes: Axes,
    results: Results,
    series: Series,
    scales: tuple[Scale, Scale],
    groups: list[Group] | None,
    colours: dict[int, str],
) -> None:
    room, (x, y), markers = panel.room_in(axes, series, *scales), scales, series.markers
    panel.label_events(room, series, x, y, Values(results))
    if groups:
        add_insets(
            room,
            results,
            markers.assign(x=markers["x"] / x.factor, y=markers["y"] / y.factor),
            groups,
            colours,
        )


def _detail(results: Results, stable: bool) -> str:
    return ", ".join(filter(None, [_slice_name(results), "stable states" * stable]))


def _slice_name(results: Results) -> str:
    if results.over is None:
        return ""
    scale = parameter_scale(results.over)
    return f"{scale.name} = {scale.amount(results.over.values[0])}"


def _heights(series: Series) -> Array:
    heights = np.concatenate([series.lines["y"], series.markers["y"]])
    return heights[np.isfinite(heights)]


def _scale(results: Results, column: str, series: Series, name: str = "") -> Scale:
    scale = column_scale(results, column, _heights(series), name)
    # A logarithmic axis shows the powers of ten itself.
    return Scale(scale.name, results.unit(column)) if column in ERRORS else scale


def _loggable(series: Series, column: str) -> Series:
    """Errors of exactly zero have no place on a logarithmic axis."""
    if column not in ERRORS or not (_heights(series) > 0).any():
        return series
    lines, markers = (t.assign(y=t["y"].where(t["y"] > 0)) for t in (series.lines, series.markers))
    return replace(series, lines=lines, markers=markers)


def _choose_ticks(axes: Axes, series: Series, column: str) -> None:
    heights = _heights(series)
    if column in ERRORS and (heights > 0).any():
        axes.set_yscale("log")
        axes.set_ylim(
            10 ** np.floor(np.log10(heights.min()) - 0.1), 10 ** np.ceil(np.log10(heights.max()) + 0.1)
        )
        axes.yaxis.set_major_locator(LogLocator(numticks=9))
        axes.yaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_major_formatter(FuncFormatter(lambda tick, _: power_of_ten(round(np.log10(tick)))))
    elif column in (*WHOLE_NUMBERS, *FLAGS):
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _frame(axes: Axes, series: Series, parameter: AxisLabel, y: Scale) -> None:
    """Fix the limits: the swept range, and all that is drawn within it."""
    low, high = min(parameter.values), max(parameter.values)
    margin = 0.02 * (high - low) or 0.05 * abs(low) or parameter.factor
    axes.set_xlim((low - margin) / parameter.factor, (high + margin) / parameter.factor)
    shown = series.lines[series.lines["x"].between(low - margin, high + margin)]
    heights = _heights(replace(series, lines=shown)) / y.factor
    if not len(heights):
        style.say_empty(axes)
    elif axes.get_yscale() == "linear":
        bottom, top = heights.min(), heights.max()
        size = max(abs(bottom), abs(top))
        margin = 0.07 * (top - bottom) if top - bottom > FLAT * size else 0.1 * size or 1.0
        axes.set_ylim(bottom - margin, top + margin)
