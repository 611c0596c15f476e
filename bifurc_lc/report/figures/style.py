"""The look that all pictures share. Layouts are fixed in inches, which spares matplotlib a trial drawing."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from math import ceil
from typing import Any, cast

import numpy as np
from matplotlib import colormaps, rc_context, rcParamsDefault
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from bifurc_lc.report.figures.colours import COLOURS as COLOURS
from bifurc_lc.report.figures.colours import EVENT_KINDS, GREY, INK
from bifurc_lc.report.scales import parameter_scale, printable
from bifurc_lc.runs.folder.results import AxisLabel, Results

DPI = 170
LABEL_DROP = 0.26  # inches below the axes, which spares measuring the numbers above the label
SMALL, NORMAL, LARGE = 8, 9.5, 11
ALARM = "#b2182b"
# The line style, and how a marker is filled.
STABILITY = {"stable": ("-", "full"), "unstable to stripes": (":", "left"), "unstable": ("--", "none")}
EVENT_MARKERS = dict(zip(EVENT_KINDS, "Dsp^X*", strict=True))
_EVENT_LOOK = {"markerfacecolor": "#f0e442", "markeredgecolor": INK, "markeredgewidth": 0.8}
KEY_LOOK: dict[str, Any] = {"frameon": False, "fontsize": SMALL}
KEY_ROW, KEY_HANDLE, KEY_LETTER = 0.2, 0.45, 0.06  # inches
# Of the user's settings, these stay: they say where a figure goes, and how a publisher wants its fonts.
_USERS_OWN = ("backend", "interactive", "pdf.fonttype", "ps.fonttype", "svg.fonttype")
_drawing = threading.RLock()  # matplotlib's settings are the whole process's


@contextmanager
def own_look(*kept: str) -> Iterator[None]:
    """Draw with matplotlib's defaults, for which the layouts are made, whatever a matplotlibrc says.

    Settings whose names begin with one of `kept` stay the user's.
    """
    names = (name for name in rcParamsDefault if not name.startswith((*_USERS_OWN, *kept)))
    with _drawing, rc_context({name: rcParamsDefault[name] for name in names}):
        yield


@contextmanager
def look_in(axes: Axes | None) -> Iterator[None]:
    """Our own look; or in a user's axes theirs, but without LaTeX, which cannot set our labels."""
    with own_look() if axes is None else _drawing, rc_context({"text.usetex": False}):
        for text in (axes.title, axes.xaxis.label, axes.yaxis.label) if axes else ():
            text.set_usetex(False)
        yield


class Picture(Figure):
    """A figure that keeps its look whenever it is drawn, and that a notebook shows without pyplot."""

    def draw(self, renderer: Any) -> None:
        with own_look():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with own_look("savefig."):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        buffer = BytesIO()
        with own_look():
            self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


def new_picture(results: Results, width: float, height: float, detail: str = "") -> Picture:
    """An empty figure under the run's name, with a caveat if the run is not whole."""
    return titled_picture(results.name, width, height, detail, _caveat(results))


def titled_picture(name: str, width: float, height: float, detail: str, caveat: str) -> Picture:
    figure = Picture(figsize=(width, height), facecolor="white")
    name = name if len(name) <= 40 else name[:39] + "…"
    title = printable(f"{name}: {detail}" if detail else name)
    size = min(LARGE, 115 * width / max(len(title), 1))
    figure.text(0.5, 1 - 0.21 / height, title, ha="center", size=size, parse_math=False)
    if caveat:
        figure.text(0.5, 1 - 0.38 / height, caveat, ha="center", size=SMALL, color=ALARM, weight="bold")
    return figure


def _caveat(results: Results) -> str:
    if not results.finished:
        return "Unfinished run: only what is stored so far"
    has_failed = any(note["severity"] == "failure" for note in results.manifest.get("notes", []))
    return "Incomplete: some solves failed" if has_failed else ""


def add_axes(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    """Axes at a place given in inches."""
    across, up = figure.get_size_inches()
    axes = figure.add_axes((left / across, bottom / up, width / across, height / up))
    axes.tick_params(labelsize=SMALL, length=3)
    axes.xaxis.set_label_coords(0.5, -LABEL_DROP / height)
    for axis, length in ((axes.xaxis, width), (axes.yaxis, height)):
        axis.set_major_locator(MaxNLocator(int(np.clip(2 * length + 1.5, 4, 10)), steps=[1, 2, 5, 10]))
        axis.set_major_formatter(ScalarFormatter(useOffset=False))
    return axes


def label_axes(axes: Axes, x: str = "", y: str = "") -> None:
    axes.set_xlabel(x, size=NORMAL, parse_math=False)
    axes.set_ylabel(y, size=NORMAL, parse_math=False)


def say_empty(axes: Axes, text: str = "No states") -> None:
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=GREY, size=NORMAL)
    axes.set_yticks([])


def key_height(entries: int, columns: int) -> float:
    return KEY_ROW * ceil(entries / columns) + 0.1


def columns_for(handles: list[Artist], inches: float) -> int:
    """The most columns in which a key fits that width."""
    widths = [KEY_HANDLE + KEY_LETTER * len(str(handle.get_label())) for handle in handles]
    fitting = (
        columns
        for columns in range(len(widths), 1, -1)
        if sum(part.max() for part in np.array_split(widths, columns)) < inches
    )
    return next(fitting, 1)


def add_key(figure: Figure, handles: Sequence[Artist], columns: int, above: float = 0.0) -> None:
    """A legend along the foot of the figure, or so many inches `above` it."""
    if handles:
        columns = ceil(len(handles) / ceil(len(handles) / columns))  # fill the rows evenly
        place: dict[str, Any] = {
            "loc": "lower center",
            "bbox_to_anchor": (0.5, above / figure.get_size_inches()[1]),
        }
        figure.legend(
            handles=handles, ncols=columns, handlelength=2.2, columnspacing=1.4, **place, **KEY_LOOK
        )


def one_panel(
    results: Results,
    ax: Axes | None,
    marks: list[Artist],
    names: list[Artist],
    detail: str = "",
    side: float = 0.0,
) -> Axes:
    """The user's axes with a legend, or those of a new picture over its keys, with `side` inches to spare."""
    if ax is not None:
        if marks or names:
            ax.legend(handles=[*names, *marks], **KEY_LOOK)
        if caveat := _caveat(results):
            ax.set_title(caveat, size=SMALL, color=ALARM)
        return ax
    below = key_height(len(marks), 5)
    columns = columns_for(names, 6.6)
    foot = below + KEY_ROW * ceil(len(names) / columns) + 0.5
    figure = new_picture(results, 6.6, foot + 4.2, detail)
    add_key(figure, marks, 5)
    add_key(figure, names, columns, below - 0.08)
    return add_axes(figure, 0.9, foot, 5.5 - side, 3.7)


def add_shades(axes: Axes, over: AxisLabel, has_room: bool) -> Callable[[float], Any]:
    """A colour bar for the second parameter, beside the axes or taken from them; gives a slice's colour."""
    shades = ScalarMappable(
        Normalize(min(over.values) / over.factor, max(over.values) / over.factor),
        ListedColormap(colormaps["viridis"](np.linspace(0, 0.88, 256))),
    )
    figure = figure_of(axes)
    if has_room:
        left, bottom, width, height = np.array(axes.get_position().bounds) * np.tile(
            figure.get_size_inches(), 2
        )
        bar = figure.colorbar(shades, cax=add_axes(figure, left + width + 0.15, bottom, 0.14, height))
    else:
        bar = axes.figure.colorbar(shades, ax=axes)
    bar.set_label(parameter_scale(over).label, size=NORMAL, parse_math=False)
    return lambda at: shades.to_rgba(np.array(at / over.factor))


def figure_of(axes: Axes) -> Figure:
    return cast(Figure, axes.figure.figure)  # the axes may be in a subfigure


def marker_style(stability: str, colour: Any) -> dict[str, Any]:
    fill = STABILITY[stability][1]
    return {
        "marker": "o",
        "markersize": 3.6 if fill == "full" else 4.0,
        "markeredgewidth": 0.8,
        "color": colour,
        "fillstyle": "left" if fill == "left" else "full",
        "markerfacecolor": "white" if fill == "none" else colour,
        "markerfacecoloralt": "white",
    }


def event_style(kind: str) -> dict[str, Any]:
    size = {"stripes": 11, "pitchfork": 6, "transcritical": 6}.get(kind, 7.5)
    return {"marker": EVENT_MARKERS[kind], "markersize": size, **_EVENT_LOOK}


def key_entry(label: str, **style: Any) -> Line2D:
    return Line2D([], [], label=label.replace("_", " "), **style)
