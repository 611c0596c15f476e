"""Choosing a run's picture, and saving it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from bifurc_lc.errors import InputError
from bifurc_lc.report import diagram, directors
from bifurc_lc.report.landscape import landscape_picture
from bifurc_lc.report.ramp import ramp_picture
from bifurc_lc.report.series import tilt_column
from bifurc_lc.report.style import DPI
from bifurc_lc.runs.folder import atomic
from bifurc_lc.runs.results import Results

# Without a date, a picture that is drawn again is the same file.
_FORMATS: dict[str, dict[str, Any]] = {
    "png": {"dpi": DPI, "pil_kwargs": {"compress_level": 3}},
    "pdf": {"dpi": 300, "metadata": {"CreationDate": None}},
    "svg": {"dpi": 300, "metadata": {"Date": None}},
}


def draw(
    results: Results,
    y: str | None = None,
    state: int | None = None,
    ramp: bool = False,
    landscape: bool = False,
) -> Figure:
    """The run's own picture, or its `ramp`; or the column `y` of either; or the director of one `state`."""
    if y is not None and state is not None:
        raise InputError("A picture shows either a column or a state. Give --y or --state, not both.")
    if ramp and state is not None:
        raise InputError("A picture shows either the ramp or a state. Give --ramp or --state, not both.")
    if landscape:
        if (y, state, ramp) != (None, None, False):
            raise InputError("The landscape is a picture of its own. Give --landscape alone.")
        return landscape_picture(results)
    if state is not None:
        return directors.state_picture(results, state)
    if y is not None:
        _check_column(results, y)
    if ramp or (results.manifest["study"].get("ramp") and results.finished):
        return ramp_picture(results, y)
    if results.parameter is None:
        return directors.states_picture(results) if y is None else diagram.states_diagram(results, y)
    if results.over is None or len(results.over.values) == 1:
        return diagram.sweep_diagram(results) if y is None else diagram.column_diagram(results, y)
    if y is not None or len(results.parameter.values) == 1 or results.manifest["study"].get("ramp"):
        return diagram.slices_diagram(results, y or tilt_column(results))
    from bifurc_lc.report.phase import phase_diagram  # loads scipy.ndimage

    return phase_diagram(results)


def save(
    results: Results,
    out: Path | None = None,
    y: str | None = None,
    state: int | None = None,
    ramp: bool = False,
    landscape: bool = False,
) -> Path:
    """Write the picture as PNG, PDF or SVG, by the suffix of `out`; by default into the run folder."""
    path = (
        out or results.folder / f"{'landscape' if landscape else _default_stem(results, y, state, ramp)}.png"
    )
    return write_picture(path, lambda: draw(results, y, state, ramp, landscape))


def write_picture(path: Path, drawn: Callable[[], Figure]) -> Path:
    suffix = path.suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        raise InputError(f"Cannot tell the format of {path}. End its name with .png, .pdf or .svg.")
    figure = drawn()
    with atomic(path) as file:
        figure.savefig(file, format=suffix, **_FORMATS[suffix])
    return path


def save_default(results: Results) -> None:
    """Write diagram.png for a sweep, or states.png for a solve."""
    save(results)


def _default_stem(results: Results, y: str | None, state: int | None, ramp: bool) -> str:
    if ramp:
        return f"ramp-{y}" if y else "ramp"
    if state is not None:
        return f"state-{state}"
    return y or ("diagram" if results.parameter else "states")


def _check_column(results: Results, column: str) -> None:
    table = results.tables["branches"]
    filled = [name for name in table.columns if table[name].notna().any()]
    if column not in filled:
        cause = f"The column {column!r} is empty" if column in table else f"There is no column {column!r}"
        remedy = f"Choose from {', '.join(filled)}" if filled else "It has no states yet"
        raise InputError(f"{cause} in this run. {remedy}.")
