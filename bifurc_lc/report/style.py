"""The look that all pictures share. Layouts are fixed in inches, which spares matplotlib a trial drawing."""

from io import BytesIO
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from bifurc_lc._types import Array
from bifurc_lc.report.scales import printable
from bifurc_lc.runs.results import Results

DPI = 170
SMALL, NORMAL, LARGE = 8, 9.5, 11
INK, GREY = "#1a1a1a", "#777777"
# Okabe and Ito's colours without the yellow, then four of Tol's: safe for colour-blind readers.
COLOURS = (
    *(INK, "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#882255", "#999933", "#332288", "#44aa99"),
)
# The line style, and how a marker is filled.
STABILITY = {"stable": ("-", "full"), "unstable to stripes": (":", "left"), "unstable": ("--", "none")}
EVENT_KINDS = ("pitchfork", "transcritical", "branch_point", "fold", "crossing", "stripes")
EVENT_MARKERS = dict(zip(EVENT_KINDS, "Dsp^X*", strict=True))
_EVENT_LOOK = {"markerfacecolor": "#f0e442", "markeredgecolor": INK, "markeredgewidth": 0.8}
KEY_LOOK: dict[str, Any] = {"frameon": False, "fontsize": SMALL}
KEY_ROW = 0.2  # inches


class Picture(Figure):
    """A figure that a notebook shows even though pyplot has never been loaded."""

    def _repr_png_(self) -> bytes:
        buffer = BytesIO()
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
        figure.text(0.5, 1 - 0.38 / height, caveat, ha="center", size=SMALL, color="#b2182b", weight="bold")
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


def add_key(figure: Figure, handles: list[Artist], columns: int) -> None:
    """A legend along the foot of the figure."""
    if handles:
        columns = ceil(len(handles) / ceil(len(handles) / columns))  # fill the rows evenly
        figure.legend(handles=handles, loc="lower center", ncols=columns, handlelength=2.8, **KEY_LOOK)


def branch_colour(branch: int) -> str:
    return COLOURS[0] if branch == 0 else COLOURS[1 + (branch - 1) % (len(COLOURS) - 1)]


def stability_of(table: pd.DataFrame) -> Array:
    """A key of `STABILITY` for each row."""
    return np.select([table["stable"], table["morse_index"] == 0], list(STABILITY)[:2], "unstable")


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
