"""The picture of a fit: the data and the curve over the residuals; and of a series, each constant too."""

from itertools import cycle
from math import ceil
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bifurc_lc.fitting.results import FitResults, SeriesResults, Shown
from bifurc_lc.fitting.status import FitStatus
from bifurc_lc.measured.reading import Label, as_text
from bifurc_lc.report.figures import style
from bifurc_lc.report.scales import Scale, printable, symbol
from bifurc_lc.report.text.fit_summary import (
    Curve,
    curve_label,
    measured_scale,
    panels_of,
    series_unknowns,
    series_values,
    spans_decades,
    value_texts,
)

PANEL, GAP, SIDE = 4.6, 1.0, 2.5  # inches: a panel, the room for its labels, and the list of values
_MARKERS = {"up": "o", "down": "v"}
_DOUBTS = {FitStatus.RUNS_DIFFER: "The runs differ", FitStatus.TREND: "The residuals have a trend"}
CONSTANT, MOST_NAMED = 2.5, 10  # inches, for a constant's panel; and the groups that a key or an axis names
NAME_LENGTH = 24  # letters of a group's name
NO_FIT = "No fit was found: these values are no measurement"


@style.own_look()
def fit_picture(results: FitResults | SeriesResults) -> Figure:
    """Curves of one quantity against one parameter share a panel."""
    if isinstance(results, SeriesResults):
        return _series_picture(results)
    panels = panels_of(results)
    width = len(panels) * (PANEL + GAP) + SIDE
    figure = style.titled_picture(results.name, width, 5.0, "fit", _caveat(results))
    for i, curves in enumerate(panels):
        left = 0.85 + i * (PANEL + GAP)
        axes = style.add_axes(figure, left, 1.7, PANEL, 2.8), style.add_axes(figure, left, 0.55, PANEL, 1.05)
        _draw_panel(*axes, curves, _key_of(curves))
    lines = [
        f"{symbol(name)} = {text}".replace("= not", "is not").partition(" (where")[0]
        for name, text in value_texts(results)
    ]
    statuses = {note["status"] for note in results.manifest["notes"]}
    lines += ["", *(text for status, text in _DOUBTS.items() if status in statuses)]
    text = "\n".join(printable(line) for line in lines)
    size = min(style.NORMAL, 290 / max(map(len, lines)), 170 / len(lines))
    figure.text(1 - SIDE / width, 0.9, text, va="top", size=size, linespacing=1.7, parse_math=False)
    return figure


def fit_in(axes: Axes, results: FitResults | SeriesResults) -> Figure:
    """Draws the first quantity's data and curve, or a series' first unknown, in the user's own axes."""
    if isinstance(results, SeriesResults):
        _draw_constant(axes, results, series_unknowns(results)[0])
    elif panels := panels_of(results):
        _draw_panel(axes, None, panels[0], _key_of(panels[0]))
    if results.notes("failure"):
        axes.set_title(_caveat(results), size=style.SMALL, color=style.ALARM)
    return style.figure_of(axes)


def _caveat(results: FitResults | SeriesResults) -> str:
    text = NO_FIT if isinstance(results, FitResults) else "Some groups have no fit, and so no values"
    return text if results.notes("failure") else ""


def _series_picture(results: SeriesResults) -> Figure:
    """The curves of the first quantity, beside a panel for each unknown."""
    unknowns = series_unknowns(results)
    rows = min(len(unknowns), max(2, ceil(len(unknowns) / 4)))
    names = [len(as_text(label)) for label in results.groups if isinstance(label, str)]
    foot = 0.55 + 0.035 * min(max(names, default=0), NAME_LENGTH)
    height = max(5.0, 0.5 + rows * (1.6 + foot))
    width = 0.1 + PANEL + GAP + ceil(len(unknowns) / rows) * (CONSTANT + GAP)
    figure = style.titled_picture(
        results.name, width, height, f"one fit for each {results.grouped_by}", _caveat(results)
    )
    panels = {label: panels_of(own) for label, own in results.groups.items()}
    kinds = [(own[0][0][0]["x"]["name"], own[0][0][0]["y"]["name"]) for own in panels.values() if own]
    shades = colormaps["viridis"](np.linspace(0, 0.88, len(panels)))
    curves, key = [], []
    for number, (label, own) in enumerate(panels.items()):
        first = [c for panel in own for c in panel if (c[0]["x"]["name"], c[0]["y"]["name"]) == kinds[0]]
        is_named = number % ceil(len(panels) / MOST_NAMED) == 0
        curves += first
        key += [(_short(label) * (is_named and not i), tuple(shades[number])) for i in range(len(first))]
    if curves:
        axes = (
            style.add_axes(figure, 0.85, 1.7, PANEL, height - 2.2),
            style.add_axes(figure, 0.85, 0.55, PANEL, 1.05),
        )
        _draw_panel(*axes, curves, key)
    step = (height - 0.5) / rows
    for number, shown in enumerate(unknowns):
        column, row = divmod(number, rows)
        place = 0.85 + PANEL + GAP + column * (CONSTANT + GAP), (rows - 1 - row) * step + foot
        _draw_constant(style.add_axes(figure, *place, CONSTANT, step - foot), results, shown)
    return figure


def _short(label: Label) -> str:
    text = printable(as_text(label)).lstrip("_")
    return text if len(text) <= NAME_LENGTH else "…" + text[1 - NAME_LENGTH :]


def _draw_constant(axes: Axes, results: SeriesResults, shown: Shown) -> None:
    """Its value and error against the group. Groups that are no numbers stand in their order."""
    labels, (values, errors) = list(results.groups), series_values(results, shown)
    is_numeric = not isinstance(labels[0], str)
    x = np.array(labels if is_numeric else range(len(labels)), dtype=float)
    axes.errorbar(
        x, values, errors, fmt="o", markersize=3.6, color=style.COLOURS[1], capsize=3, lw=1, gid="values"
    )
    axes.update_datalim(np.column_stack([x, x]), updatey=False)  # a group with no value keeps its place
    if not is_numeric:
        every = ceil(len(labels) / MOST_NAMED)
        look: dict[str, Any] = {"rotation": 30, "ha": "right", "rotation_mode": "anchor", "parse_math": False}
        axes.set_xticks(x[::every], [_short(label) for label in labels[::every]], **look)
        axes.set_xlim(-0.5, len(labels) - 0.5)
    elif spans_decades(labels):
        axes.set_xscale("log")
    if np.isnan(values).all():
        style.say_empty(axes, "Not determined")
    y = Scale(symbol(shown["name"]), printable(shown["unit"]))
    style.label_axes(axes, printable(results.grouped_by) * is_numeric, y.label)


def _key_of(curves: list[Curve]) -> list[tuple[str, Any]]:
    """A label and a colour for each curve."""
    colours = cycle(style.COLOURS[1:])
    return [(curve_label(record, curves), next(colours)) for record, _, _ in curves]


def _draw_panel(main: Axes, below: Axes | None, curves: list[Curve], key: list[tuple[str, Any]]) -> None:
    x, y = Scale(**curves[0][0]["x"]), measured_scale(curves)
    for (_, points, line), (name, colour) in zip(curves, key, strict=True):
        for direction, rows in points.groupby("direction", sort=False):
            look = style.marker_style("unstable", colour)
            look.update(marker=_MARKERS[str(direction)], linestyle="")
            label = name and name + f", {direction}" * (points["direction"].nunique() > 1)
            main.plot(rows[x.name] / x.factor, rows["measured"] / y.factor, label=label, gid="data", **look)
            if below:
                below.plot(rows[x.name] / x.factor, rows["residual"] / y.factor, gid="residuals", **look)
        label = "fitted" if line is curves[-1][2] else ""
        main.plot(
            line[x.name] / x.factor,
            line["fitted"] / y.factor,
            c=style.INK,
            lw=1,
            label=label,
            gid="fit",
            zorder=3,
        )
    for text in main.legend(**style.KEY_LOOK).get_texts():
        text.set_parse_math(False)
    x_label = Scale(symbol(x.name), printable(x.unit)).label
    style.label_axes(main, "" if below else x_label, printable(y.label))
    if below:
        below.axhline(0, color=style.GREY, linewidth=0.6, zorder=1)
        reach = np.abs(below.get_ylim()).max()
        below.set(ylim=(-reach, reach), xlim=main.get_xlim())
        main.tick_params(labelbottom=False)
        style.label_axes(below, x_label, printable(Scale("residual", y.unit).label))
        main.figure.align_ylabels([main, below])
