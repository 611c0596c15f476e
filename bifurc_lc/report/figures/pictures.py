"""Choosing a run's picture, and saving it."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bifurc_lc.errors import InputError
from bifurc_lc.report.figures import diagram, directors
from bifurc_lc.report.figures.landscape import landscape_picture
from bifurc_lc.report.figures.ramp import ramp_picture
from bifurc_lc.report.figures.series import tilt_column
from bifurc_lc.report.figures.style import DPI, look_in, own_look
from bifurc_lc.report.figures.trace import trace_picture
from bifurc_lc.report.text.groups import numbered, slice_of, with_tables
from bifurc_lc.runs.folder.files import atomic
from bifurc_lc.runs.folder.results import Results

# Without a date, a picture that is drawn again is the same file.
_FORMATS: dict[str, dict[str, Any]] = {
    "png": {"dpi": DPI, "pil_kwargs": {"compress_level": 3}},
    "pdf": {"dpi": 300, "metadata": {"CreationDate": None}},
    "svg": {"dpi": 300, "metadata": {"Date": None}},
}
_TOGETHER = {("y", "ramp"), ("y", "stable"), ("y", "branch"), ("stable", "branch")}


@dataclass(frozen=True)
class View:
    """Which picture of a run is wanted, by the flags of `plot`. By default, the run's own."""

    y: str | None = None
    state: int | None = None
    ramp: bool = False
    landscape: bool = False
    stable: bool = False
    branch: int | None = None

    def __post_init__(self) -> None:
        given = [name for name, value in vars(self).items() if value is not None and value is not False]
        for first, second in combinations(given, 2):
            if (first, second) not in _TOGETHER:
                raise InputError(f"These are different pictures. Give --{first} or --{second}, not both.")

    def file_stem(self, results: Results) -> str:
        parts = ["ramp" * self.ramp, "landscape" * self.landscape, "stable" * self.stable]
        parts += [f"{name}-{n}" for name in ("state", "branch") if (n := getattr(self, name)) is not None]
        own = "trace" if results.is_switch else "diagram" if results.parameter else "states"
        return "-".join(filter(None, [*parts, self.y])) or own


def draw(results: Results, *view: Any, ax: Axes | None = None, **flags: Any) -> Figure:
    """The arguments are those of `View`. The user's axes `ax` get the picture's main panel."""
    if ax is not None and not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}. Give, say, axes[0].")
    with look_in(ax):
        return _picture(results, View(*view, **flags), ax)


def _picture(results: Results, wanted: View, ax: Axes | None) -> Figure:
    y, is_ramp = wanted.y, results.manifest["study"].get("ramp") and results.finished
    if results.is_switch and (wanted.landscape or wanted.ramp or wanted.stable):
        raise InputError("A switch has no such picture. Give --y COLUMN, --branch LEG or --state ID.")
    if wanted.landscape:
        return landscape_picture(results, ax)
    if wanted.state is not None:
        return _state(results, wanted.state, ax)
    if y is not None:
        _check_column(results, y)
    if results.is_switch:
        return trace_picture(results, y, wanted.branch, ax)
    if wanted.branch is not None:
        results = _with_branch(results, wanted.branch)
    if wanted.ramp or (is_ramp and wanted.branch is None):
        return ramp_picture(results, y, ax)
    if results.parameter is None:
        return _solve(results, wanted, ax)
    if results.over is None or len(results.over.values) == 1:
        if y is None and ax is None:
            return diagram.sweep_diagram(results, wanted.stable, wanted.branch)
        return diagram.column_diagram(results, y or tilt_column(results), wanted.stable, wanted.branch, ax)
    if y or wanted.stable or len(results.parameter.values) == 1 or results.manifest["study"].get("ramp"):
        return diagram.slices_diagram(results, y or tilt_column(results), ax)
    from bifurc_lc.report.figures.phase import phase_diagram  # loads scipy.ndimage

    return phase_diagram(results, ax)


def _state(results: Results, state: int, ax: Axes | None) -> Figure:
    return directors.state_picture(results, state) if ax is None else directors.state_in(ax, results, state)


def _solve(results: Results, wanted: View, ax: Axes | None) -> Figure:
    rows = results.tables["branches"]
    rows = rows[
        (rows["stable"] | (not wanted.stable)) & (wanted.branch is None or rows["branch"] == wanted.branch)
    ]
    results = with_tables(results, results.tables | {"branches": rows})
    if wanted.y is not None or (ax is not None and rows.empty):
        return diagram.states_diagram(results, wanted.y or "energy", ax)
    return directors.states_picture(results) if ax is None else _state(results, rows["state"].iloc[0], ax)


def _with_branch(results: Results, branch: int) -> Results:
    """The run; or, of a map, the slice that has this branch."""
    names = ["branch", *([results.over.name] if results.over else [])]
    members = pd.concat([results.tables[name][names] for name in ("branches", "curves")])
    if (own := members[members["branch"] == branch]).empty:
        known = (
            f"Choose from {numbered('branch', set(members['branch']))}" if len(members) else "It has none yet"
        )
        raise InputError(f"This run has no branch {branch}. {known}.")
    return slice_of(results, float(own.iloc[0, 1])) if results.over else results


def save(results: Results, out: Path | None = None, *view: Any, **flags: Any) -> Path:
    """Write the picture as PNG, PDF or SVG, by the suffix of `out`; by default into the run folder."""
    path = out or results.folder / f"{View(*view, **flags).file_stem(results)}.png"
    return write_picture(path, lambda: draw(results, *view, **flags))


def write_picture(path: Path, drawn: Callable[[], Figure]) -> Path:
    suffix = path.suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        raise InputError(f"Cannot tell the format of {path}. End its name with .png, .pdf or .svg.")
    figure = drawn()
    with own_look(), atomic(path) as file:
        figure.savefig(file, format=suffix, **_FORMATS[suffix])
    return path


def save_default(results: Results) -> None:
    """Write diagram.png for a sweep, states.png for a solve, or trace.png for a switch."""
    save(results)


def _check_column(results: Results, column: str) -> None:
    table = results.tables["trace"].iloc[:, 2:-1] if results.is_switch else results.tables["branches"]
    filled = [name for name in table.columns if table[name].notna().any()]
    if column not in filled:
        cause = f"The column {column!r} is empty" if column in table else f"There is no column {column!r}"
        remedy = f"Choose from {', '.join(filled)}" if filled else "It has no states yet"
        raise InputError(f"{cause} in this run. {remedy}.")
