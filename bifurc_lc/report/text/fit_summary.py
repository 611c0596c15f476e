"""The plain-text summary of a fit."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from bifurc_lc.fitting.results import CurveRecord, FitResults, Shown
from bifurc_lc.fitting.status import FitStatus
from bifurc_lc.measured.curves import Reading
from bifurc_lc.report.scales import Scale, prefixed, printable

FILES = ("fit.csv", "correlations.csv", "residuals.csv", "model.csv", "fitted.toml", "fit.png")
MOST_RANGES = 10
_REMARKS = {
    FitStatus.ON_BOUND: "on its bound",
    FitStatus.NOT_CONVERGED: "where the fit stopped; no measurement",
}
Curve = tuple[CurveRecord, pd.DataFrame, pd.DataFrame]


def fit_summary(results: FitResults, with_folder: bool = True, with_readings: bool = True) -> str:
    fit = results.tables["fit"]
    lines = list(reading_lines(results.manifest["readings"])) if with_readings else []
    outcome = "NO FIT" if results.notes("failure") else "fit"
    points = len(results.tables["residuals"])
    lines.append(f"{results.name}: {outcome} to {points} points; errors are one standard deviation")
    width = fit["name"].str.len().max()
    lines += [f"  {name:{width}}  {text}" for name, text in value_texts(results)]
    lines += _correlations(results)
    for record, rows, _ in results.curves():
        size = measured_scale(record, rows).amount(float(np.sqrt((rows["residual"] ** 2).mean())), 3)
        where = f" ({record['file']}, {record['column']})" * (len(results.manifest["curves"]) > 1)
        lines.append(f"Root-mean-square residual of the {record['y']['name']}{where}: {size}")
    lines.append("The errors are those of the scatter alone: whatever was not freed is taken as exact.")
    lines += [f"Warning: {text}" for text in fit_cautions(results)]
    lines += [f"FAILED: {text}" for text in results.notes("failure")]
    if with_folder:
        lines.append(
            f"Files in {results.folder}: {', '.join(n for n in FILES if (results.folder / n).exists())}"
        )
    return "\n".join(lines)


def measured_scale(record: CurveRecord, rows: pd.DataFrame) -> Scale:
    """The file's own unit, unless that is the farad or the metre."""
    scale = Scale(**record["y"])
    return (
        prefixed(scale.name, scale.unit, rows["measured"].abs().min()) if scale.unit in ("F", "m") else scale
    )


def panels_of(results: FitResults) -> list[list[Curve]]:
    """Curves of one quantity against one parameter belong together."""
    panels: dict[tuple[str, str], list[Curve]] = {}
    for curve in results.curves():
        panels.setdefault((curve[0]["x"]["name"], curve[0]["y"]["name"]), []).append(curve)
    return list(panels.values())


def curve_label(record: CurveRecord, curves: list[Curve]) -> str:
    parts = [PurePath(record["file"]).name[-40:].lstrip("_")]
    if len({other["column"] for other, _, _ in curves if other["file"] == record["file"]}) > 1:
        parts.append(record["column"])
    parts += [f"{key.rpartition('.')[2]} = {value:g}" for key, value in record["fixed"].items()]
    return printable(", ".join(parts))


def fit_cautions(results: FitResults) -> list[str]:
    return [*results.manifest["cell_warnings"], *results.notes("warning")]


def reading_lines(readings: Sequence[Reading]) -> Iterator[str]:
    """What was taken for what, in which unit, and what was left."""
    for reading in readings:
        down = f", {reading['falling']} of them on a run down" if reading["falling"] else ""
        yield f"Read {reading['rows']} rows of {reading['file']}{down}:"
        for taken in reading["taken"]:
            unit = f" in {taken['unit']}" if taken["unit"] else ""
            assumed = " (assumed from its size: the file gives no unit)" if taken["is_assumed"] else ""
            yield f"  {taken['column']} as {taken['meaning']}{unit}{assumed}"
        if unused := reading["unused"]:
            yield f"  not used: {', '.join(unused[:MOST_RANGES])}{', ..' * (len(unused) > MOST_RANGES)}"
        if skipped := reading["skipped"]:
            yield f"  skipped, as holding no reading: line{'s' * (len(skipped) > 1)} {_ranges(skipped)}"


def _ranges(numbers: list[int]) -> str:
    runs = [[n for _, n in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    shown = [f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs]
    more = sum(map(len, runs[MOST_RANGES:]))
    return ", ".join(shown[:MOST_RANGES]) + (f" and {more} more" if more else "")


def value_texts(results: FitResults) -> list[tuple[str, str]]:
    """Each unknown's name, and its value with its error in the user's unit."""
    rows = results.tables["fit"].to_dict("records")
    return [(shown["name"], _value(shown, row)) for shown, row in zip(results.unknowns, rows, strict=True)]


def _value(shown: Shown, row: dict[Any, Any]) -> str:
    if row["status"] == FitStatus.UNDETERMINED:
        return "not determined"
    value, error = row["value"] / shown["factor"], row["error"] / shown["factor"]
    remark = f" ({_REMARKS[row['status']]})" if row["status"] in _REMARKS else ""
    return f"{_with_error(value, error)} {shown['unit']}".strip() + remark


def _with_error(value: float, error: float) -> str:
    """Both to the error's second digit."""
    if not error > 0:
        return f"{value:.4g}"
    power = math.floor(math.log10(max(abs(value), error)))
    power = 0 if -3 <= power <= 4 else power
    places = max(0, 1 + power - math.floor(math.log10(error)))
    pair = f"{value / 10**power:.{places}f} ± {error / 10**power:.{places}f}"
    return f"({pair})e{power}" if power else pair


def _correlations(results: FitResults) -> list[str]:
    known = np.flatnonzero(results.tables["fit"]["error"].notna())
    names = results.tables["fit"]["name"].to_numpy()[known]
    matrix = results.tables["correlations"].iloc[:, 1:].to_numpy()[np.ix_(known, known)]
    if len(names) < 2:
        return []
    width, widths = max(map(len, names)), [max(len(name), 6) for name in names]
    lines = ["Correlations:", "  ".join(["", " " * width, *map(str.rjust, names[:-1], widths)])]
    for i in range(1, len(names)):
        lines.append(
            "  ".join(["", names[i].ljust(width), *(f"{matrix[i, j]:{widths[j]}.3f}" for j in range(i))])
        )
    return lines
