"""The picture of a fit: the data and the curve, over the residuals."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bifurc_lc.fitting.results import FitResults
from bifurc_lc.report.figures import style
from bifurc_lc.report.scales import Scale, printable, symbol
from bifurc_lc.report.text.fit_summary import Curve, curve_label, measured_scale, panels_of, value_texts

PANEL, GAP, SIDE = 4.6, 1.0, 2.5  # inches: a panel, the room for its labels, and the list of values
_MARKERS = {"up": "o", "down": "v"}
NO_FIT = "No fit was found: these values are no measurement"


@style.own_look()
def fit_picture(results: FitResults) -> Figure:
    """Curves of one quantity against one parameter share a panel."""
    panels = panels_of(results)
    width = len(panels) * (PANEL + GAP) + SIDE
    caveat = NO_FIT if results.notes("failure") else ""
    figure = style.titled_picture(results.name, width, 5.0, "fit", caveat)
    for i, curves in enumerate(panels):
        left = 0.85 + i * (PANEL + GAP)
        axes = style.add_axes(figure, left, 1.7, PANEL, 2.8), style.add_axes(figure, left, 0.55, PANEL, 1.05)
        _draw_panel(*axes, curves)
    lines = [
        f"{symbol(name)} = {text}".replace("= not", "is not").partition(" (where")[0]
        for name, text in value_texts(results)
    ]
    if any(note["status"] == "trend" for note in results.manifest["notes"]):
        lines += ["", "The residuals have a trend"]
    text = "\n".join(printable(line) for line in lines)
    size = min(style.NORMAL, 290 / max(map(len, lines)), 170 / len(lines))
    figure.text(1 - SIDE / width, 0.9, text, va="top", size=size, linespacing=1.7, parse_math=False)
    return figure


def fit_in(axes: Axes, results: FitResults) -> Figure:
    """The data and the curve of the first quantity, in the user's own axes."""
    with style.look_in(axes):
        _draw_panel(axes, None, panels_of(results)[0])
    if results.notes("failure"):
        axes.set_title(NO_FIT, size=style.SMALL, color=style.ALARM)
    return style.figure_of(axes)


def _draw_panel(main: Axes, below: Axes | None, curves: list[Curve]) -> None:
    first, points = curves[0][0], pd.concat([points for _, points, _ in curves])
    x, y = Scale(**first["x"]), measured_scale(first, points)
    for number, (record, points, line) in enumerate(curves):
        colour = style.COLOURS[1 + number % (len(style.COLOURS) - 1)]
        for direction, rows in points.groupby("direction", sort=False):
            look = style.marker_style("unstable", colour)
            look.update(marker=_MARKERS[str(direction)], linestyle="")
            label = curve_label(record, curves) + f", {direction}" * (points["direction"].nunique() > 1)
            main.plot(rows[x.name] / x.factor, rows["measured"] / y.factor, label=label, gid="data", **look)
            if below:
                below.plot(rows[x.name] / x.factor, rows["residual"] / y.factor, gid="residuals", **look)
        label = "fitted" if number == len(curves) - 1 else ""
        main.plot(
            line[x.name] / x.factor, line["fitted"] / y.factor, c=style.INK, lw=1, label=label, gid="fit"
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
