"""The cores of the Q-tensor in a picture of a state: its biaxiality, its defects, and a close view of one."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba
from matplotlib.figure import Figure

from bifurc_lc._types import Array
from bifurc_lc.models.nematic.observables import bounds
from bifurc_lc.physics.textures import strength_label
from bifurc_lc.report.cores import biaxiality, close_views, core_radius
from bifurc_lc.report.figures import style
from bifurc_lc.runs.folder.states import State, defects_in, discretised

PURPLE, DARK = "#a05fc0", "#6a2a8c"
BIAXIAL = LinearSegmentedColormap.from_list("biaxiality", [to_rgba(PURPLE, 0.0), to_rgba(PURPLE, 1.0)])
SMALL = 0.25  # of the cell: a view that is smaller is drawn again, close up
INSET = 1.0  # inches
PIXELS = 160


def add_colour_bar(figure: Figure, axes: Axes) -> None:
    bar = figure.colorbar(ScalarMappable(Normalize(0, 1), BIAXIAL), cax=axes, ticks=[0, 1])
    bar.set_label("biaxiality", size=style.SMALL)


def shade_layer(axes: Axes, state: State, length: float) -> None:
    """Shade a layer's profiles where it is biaxial."""
    if core_radius(state):
        (_, bottom), (_, top) = bounds(discretised(state)[0])
        y, limits = np.linspace(bottom, top, 801), axes.get_ylim()
        look: dict[str, Any] = {"cmap": BIAXIAL, "vmin": 0, "vmax": 2, "aspect": "auto", "gid": "biaxiality"}
        axes.imshow([biaxiality(state, 0 * y, y)], extent=(bottom / length, top / length, *limits), **look)


def draw_cores(axes: Axes, state: State, length: float, rods: Callable[[Array, Array], Array]) -> None:
    """`rods` gives the ends of the rods between two corners."""
    low, high = bounds(discretised(state)[0])
    _shade(axes, state, low, high, length)
    for row in defects_in(state):
        place = row["x"] / length, row["y"] / length
        axes.plot(*place, "o", color=DARK, markersize=4.5, markeredgecolor="white", zorder=4, gid="defect")
        box = {"boxstyle": "round,pad=0.1", "color": "white", "alpha": 0.8}
        label = strength_label(row["strength"])
        axes.annotate(
            label, place, (5, 4), textcoords="offset points", color=DARK, size=style.SMALL, bbox=box
        )
    views = close_views(state)
    if views and (views[0][1] - views[0][0]).max() < SMALL * (high - low).min():
        _close_view(axes, state, views[-1], length, rods(*views[-1]))


def _shade(axes: Axes, state: State, low: Array, high: Array, length: float) -> None:
    x, y = np.meshgrid(*(low + (high - low) * (np.arange(PIXELS)[:, None] + 0.5) / PIXELS).T)
    limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim(), "aspect": axes.get_aspect()}
    extent = (low[0] / length, high[0] / length, low[1] / length, high[1] / length)
    look: dict[str, Any] = {
        "cmap": BIAXIAL,
        "vmin": 0,
        "vmax": 1,
        "interpolation": "bilinear",
        "gid": "biaxiality",
    }
    axes.imshow(biaxiality(state, x, y), extent=extent, origin="lower", zorder=1.5, **look)
    axes.set(**limits)


def _close_view(axes: Axes, state: State, view: tuple[Array, Array], length: float, rods: Array) -> None:
    """In the upper corner on the defect's side, unless it would hide the defect there."""
    inches = np.array(axes.get_position().size) * style.figure_of(axes).get_size_inches()
    width, height = min(INSET, 0.36 * inches.min()) / inches
    low, high = np.array(view) / length
    x, y = axes.transLimits.transform((low + high) / 2)
    is_left = (x < 0.5) != (y > 0.9 - height)
    inset = axes.inset_axes((0 if is_left else 1 - width, 1 - height, width, height), gid="core", zorder=6)
    inset.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xticks=[], yticks=[], aspect="equal")
    _shade(inset, state, *view, length)
    inset.add_collection(LineCollection(list(rods), colors=style.INK, lw=0.8, capstyle="round"))
    inset.spines[:].set(visible=True, color=DARK)
    axes.indicate_inset_zoom(inset, edgecolor=DARK, linewidth=0.5)
