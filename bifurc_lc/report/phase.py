"""The phase diagram of a sweep over two parameters."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from bifurc_lc._types import Array
from bifurc_lc.report import style
from bifurc_lc.report.regions import Map
from bifurc_lc.report.scales import parameter_scale
from bifurc_lc.runs.results import Results

PIXELS = (900, 700)
_COLOURS = ("#882255", "#117733", "#332288", style.INK, "#d55e00", "#007a59")
EVENT_COLOURS = dict(zip(style.EVENT_KINDS, _COLOURS, strict=True))


def phase_diagram(results: Results) -> Figure:
    assert results.parameter is not None
    assert results.over is not None
    x, y, chart = parameter_scale(results.parameter), parameter_scale(results.over), Map(results)
    factors = np.array([x.factor, y.factor])
    box = np.array([[chart.low, chart.slices[0].over], [chart.high, chart.slices[-1].over]])
    figure = style.new_picture(results, 7.8, 5.2)
    axes = style.add_axes(figure, 0.85, 0.6, 4.9, 4.1)
    key = [*_shade(axes, chart, box, factors), *_draw_curves(axes, chart, factors)]
    # Ticks on the right show where the slices are: all between them is interpolated.
    overs = [part.over / y.factor for part in chart.slices]
    ticks: dict[str, Any] = {"linestyle": "", "marker": "_", "color": style.GREY}
    axes.plot(np.full(len(overs), chart.high / x.factor), overs, clip_on=False, **ticks)
    key.append(style.key_entry("computed slice", **ticks))
    axes.set(xlim=box[:, 0] / x.factor, ylim=box[:, 1] / y.factor)
    style.label_axes(axes, x.label, y.label)
    figure.legend(handles=key, loc="upper left", bbox_to_anchor=(5.8 / 7.8, 4.75 / 5.2), **style.KEY_LOOK)
    return figure


def _shade(axes: Axes, chart: Map, box: Array, factors: Array) -> list[Artist]:
    values, overs = (
        low + (high - low) * (np.arange(n) + 0.5) / n for (low, high), n in zip(box.T, PIXELS, strict=True)
    )
    counts = np.array([chart.counts(values, over) for over in overs])
    present = np.unique(counts[np.isfinite(counts)])
    if not len(present):
        axes.text(0.5, 0.5, "No branches", transform=axes.transAxes, ha="center", color=style.GREY)
        return []
    shades = colormaps["Blues"](np.linspace(0.06, min(0.65, 0.2 * len(present)), len(present)))
    (left, bottom), (right, top) = box / factors
    ranks = np.ma.array(np.searchsorted(present, counts), mask=np.isnan(counts))
    image = axes.imshow(ranks, extent=(left, right, bottom, top), origin="lower", aspect="auto")
    image.set(cmap=ListedColormap(shades), clim=(-0.5, len(present) - 0.5), interpolation="nearest")
    entries = [
        (shade, f"{n:.0f} stable state{'s' * (n != 1)}")
        for shade, n in zip(shades, present.tolist(), strict=True)
    ]
    entries += [("white", "not computed")] if np.isnan(counts).any() else []
    return [
        Patch(facecolor=shade, edgecolor=style.GREY, linewidth=0.5, label=text) for shade, text in entries
    ]


def _draw_curves(axes: Axes, chart: Map, factors: Array) -> list[Artist]:
    key: dict[str, Artist] = {}
    remarks: dict[str, Artist] = {}
    for chain in chart.chains():
        kind, points = chain[0].kind, np.array([(mark.value, mark.over) for mark in chain]) / factors
        look: dict[str, Any] = {"color": EVENT_COLOURS[kind], "marker": style.EVENT_MARKERS[kind]}
        look["markersize"] = 4.5
        key.setdefault(kind, style.key_entry(kind, **look))
        if kind == "crossing" or any(mark.gain or mark.index == 0 for mark in chain):
            axes.plot(*points.T, linewidth=1.4, gid=kind, clip_on=False, **look)
        else:
            faint: dict[str, Any] = {"linestyle": "--", "linewidth": 0.8, "markerfacecolor": "white"}
            axes.plot(*points.T, gid=f"{kind} unstable", clip_on=False, **look, **faint)
            remarks["unstable"] = style.key_entry("among unstable states", color=style.GREY, linestyle="--")
    for end in chart.extensions.values():
        if end.mark.kind:
            points = np.array([(end.mark.value, end.mark.over), (end.value, end.over)]) / factors
            colour, name = EVENT_COLOURS[end.mark.kind], "cusp" if end.is_cusp else "exit"
            axes.plot(*points.T, linestyle=":", linewidth=1.1, color=colour, gid=name)
            remarks["estimate"] = style.key_entry("extrapolated", color=style.GREY, linestyle=":")
    return [*key.values(), *remarks.values()]
