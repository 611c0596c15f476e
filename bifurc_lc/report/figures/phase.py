"""The phase diagram of a sweep over two parameters."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from bifurc_lc._types import Array
from bifurc_lc.report.figures import style
from bifurc_lc.report.figures.colours import EVENT_COLOURS
from bifurc_lc.report.figures.regions import stable_counts
from bifurc_lc.report.scales import Scale, parameter_scale
from bifurc_lc.runs.folder.results import Results

POINT_MARKERS = {"cusp": "o", "tricritical": "s", "triple": "h"}


def phase_diagram(results: Results, ax: Axes | None = None) -> Figure:
    assert results.parameter is not None
    assert results.over is not None
    x, y, overs = parameter_scale(results.parameter), parameter_scale(results.over), results.over.values
    factors = np.array([x.factor, y.factor])
    box = np.array([[end(results.parameter.values), end(overs)] for end in (min, max)])
    axes = ax or style.add_axes(style.new_picture(results, 7.8, 5.2), 0.85, 0.6, 4.9, 4.1)
    key = [*_shade(axes, stable_counts(results), box / factors), *_draw_loci(axes, results, x, y)]
    ticks: dict[str, Any] = {
        "linestyle": "",
        "marker": "_",
        "markersize": 9,
        "markeredgewidth": 1.5,
        "color": style.GREY,
    }
    axes.plot(np.full(len(overs), box[1, 0] / x.factor), np.array(overs) / y.factor, clip_on=False, **ticks)
    key.append(style.key_entry("computed slice", **ticks))
    axes.set(xlim=box[:, 0] / x.factor, ylim=box[:, 1] / y.factor)
    style.label_axes(axes, x.label, y.label)
    figure = style.figure_of(axes)
    if ax is None:
        figure.legend(
            handles=key, loc="upper left", bbox_to_anchor=(5.85 / 7.8, 4.75 / 5.2), **style.KEY_LOOK
        )
    else:
        style.one_panel(results, ax, key, [])
    return figure


def _shade(axes: Axes, counts: Array, box: Array) -> list[Artist]:
    present = np.unique(counts[np.isfinite(counts)])
    if not len(present):
        axes.text(0.5, 0.5, "No branches", transform=axes.transAxes, ha="center", color=style.GREY)
        return []
    shades = colormaps["Blues"](np.linspace(0.06, min(0.65, 0.2 * len(present)), len(present)))
    (left, bottom), (right, top) = box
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


def _draw_loci(axes: Axes, results: Results, x: Scale, y: Scale) -> list[Artist]:
    """The loci as lines, and the slices' events on them. A folder of format 1 has only those events."""
    assert results.parameter is not None
    assert results.over is not None
    names, events = [results.parameter.name, results.over.name], results.tables["events"]
    loci, key = results.tables.get("loci", events[:0]), dict[str, Artist]()

    def draw(rows: pd.DataFrame, **look: Any) -> None:
        axes.plot(*(rows[names].to_numpy() / [x.factor, y.factor]).T, clip_on=False, **look)

    if len(loci):  # the other events are among unstable states
        events = events.merge(loci[["kind", *names]].drop_duplicates())
    for _, locus in loci.groupby(loci.columns[0]):
        kind = next(kind for kind in locus["kind"] if kind in EVENT_COLOURS)
        draw(locus, color=EVENT_COLOURS[kind], linewidth=1.4, gid=kind)
    for kind, rows in events.groupby("kind"):
        look: dict[str, Any] = {
            "color": EVENT_COLOURS[kind],
            "marker": style.EVENT_MARKERS[kind],
            "markersize": 4.5,
        }
        draw(rows, linestyle="", gid=f"{kind} events", **look)
        key[kind] = style.key_entry(kind, linestyle="-" if len(loci) else "", **look)
    for kind, rows in (
        loci[loci["kind"].isin(POINT_MARKERS)].drop_duplicates(["kind", *names]).groupby("kind")
    ):
        look = style.event_style("fold") | {"marker": POINT_MARKERS[kind], "markersize": 6, "linestyle": ""}
        draw(rows, zorder=5, gid=kind, **look)
        value, over = rows[names].to_numpy()[0]
        where = f"\n{x.amount(value)}, {y.amount(over)}" if len(rows) == 1 else ""
        key[kind] = style.key_entry(f"{kind}{' point' * (kind != 'cusp')}{where}", **look)
    return list(key.values())
