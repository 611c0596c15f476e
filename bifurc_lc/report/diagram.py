"""The bifurcation diagram of a sweep, and the picture of a single column."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from bifurc_lc._types import Array
from bifurc_lc.report import panel, style
from bifurc_lc.report.relative import relative_energy
from bifurc_lc.report.scales import Scale, column_scale, parameter_scale, power_of_ten
from bifurc_lc.report.series import Series, series_of, tilt_column
from bifurc_lc.runs.results import AxisLabel, Results
from bifurc_lc.runs.rows import FLAGS, WHOLE_NUMBERS

ERRORS = ("theta_m_error", "energy_error", "mesh_error", "residual")
FLAT = 1e-7  # a column that varies by less than this share of its size is drawn as constant


def sweep_diagram(results: Results) -> Figure:
    """The tilt beside the energy and, if any state differs from the reference, the relative energy."""
    assert results.parameter is not None
    column, x = tilt_column(results), parameter_scale(results.parameter)
    tilt, energy = series_of(results, column), series_of(results, "energy")
    split, reference = relative_energy(results, energy)
    key = panel.full_key(tilt, tilt.lines["is_exact"].any() or energy.lines["is_exact"].any())
    foot = style.key_height(len(key), 7) + 0.5
    figure = style.new_picture(results, 9.2, foot + 4.7, _slice_name(results))
    panels = [
        (tilt, _scale(results, column, tilt)),
        (replace(energy, jumps=[]), _scale(results, "energy", energy)),
    ]
    places = [(6.05, foot, 2.95, 4.2)]
    if _heights(split).any():
        panels.append((split, _scale(results, "energy", split, f"E − E of {reference}")))
        places = [(6.05, foot + 2.17, 2.95, 2.03), (6.05, foot, 2.95, 2.03)]
    main, *side = (style.add_axes(figure, *place) for place in ((0.8, foot, 4.3, 4.2), *places))
    for axes, (series, y) in zip((main, *side), panels, strict=True):
        is_at_foot = axes in (main, side[-1])
        panel.draw_series(axes, series, x, y, most_markers=panel.MOST_MARKERS // (1 if axes is main else 2))
        style.label_axes(axes, x.label if is_at_foot else "", y.label)
        axes.tick_params(labelbottom=is_at_foot)
        _frame(axes, series, results.parameter, y)
    figure.align_ylabels(side)
    panel.label_events(main, tilt, x, panels[0][1])
    style.add_key(figure, key, 7)
    return figure


def column_diagram(results: Results, column: str) -> Figure:
    """One column against the parameter."""
    assert results.parameter is not None
    series, x = _loggable(series_of(results, column), column), parameter_scale(results.parameter)
    y = _scale(results, column, series)
    key = panel.full_key(series, series.lines["is_exact"].any())
    figure, axes = _single_panel(results, len(key), _slice_name(results))
    panel.draw_series(axes, series, x, y)
    style.label_axes(axes, x.label, y.label)
    _choose_ticks(axes, series, column)
    _frame(axes, series, results.parameter, y)
    panel.label_events(axes, series, x, y)
    style.add_key(figure, key, 4)
    return figure


def slices_diagram(results: Results, column: str) -> Figure:
    """One column for the stable states of a map, coloured by the second parameter."""
    assert results.parameter is not None
    assert results.over is not None
    series = _stable_part(_loggable(series_of(results, column), column))
    x, y, over = parameter_scale(results.parameter), _scale(results, column, series), results.over
    shades = ScalarMappable(
        Normalize(min(over.values) / over.factor, max(over.values) / over.factor),
        ListedColormap(colormaps["viridis"](np.linspace(0, 0.88, 256))),
    )
    members = pd.concat([results.tables[name][["branch", over.name]] for name in ("branches", "curves")])
    slice_of = members.groupby("branch")[over.name].first() / over.factor
    figure, axes = _single_panel(results, 0, "stable states", width=4.6)
    panel.draw_series(axes, series, x, y, lambda branch: shades.to_rgba(slice_of[branch]))
    style.label_axes(axes, x.label, y.label)
    _choose_ticks(axes, series, column)
    _frame(axes, series, results.parameter, y)
    bar = figure.colorbar(shades, cax=style.add_axes(figure, 5.65, 0.6, 0.14, 3.7))
    bar.set_label(parameter_scale(over).label, size=style.NORMAL, parse_math=False)
    return figure


def states_diagram(results: Results, column: str) -> Figure:
    """One column of a solve, against the state's id."""
    rows = results.tables["branches"]
    points = pd.DataFrame({"x": rows["state"], "y": rows[column].astype(float), "branch": 0})
    points["stability"] = style.stability_of(rows)
    series = _loggable(Series(points.assign(is_cut=True)[:0], points, points.assign(kind="")[:0]), column)
    y, key = _scale(results, column, series), panel.stability_key(series, has_lines=False)
    figure, axes = _single_panel(results, len(key))
    panel.draw_series(axes, series, Scale("state"), y, most_markers=len(rows))
    style.label_axes(axes, "state", y.label)
    _choose_ticks(axes, series, column)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    style.add_key(figure, key, 4)
    return figure


def _single_panel(
    results: Results, entries: int, detail: str = "", width: float = 5.5
) -> tuple[Figure, Axes]:
    foot = style.key_height(entries, 4) + 0.5
    figure = style.new_picture(results, 6.6, foot + 4.2, detail)
    return figure, style.add_axes(figure, 0.9, foot, width, 3.7)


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


def _stable_part(series: Series) -> Series:
    lines, markers = series.lines, series.markers
    lines = lines.assign(y=lines["y"].where(lines["stability"] == "stable"))
    return Series(lines, markers[markers["stability"] == "stable"], series.events[:0])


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
