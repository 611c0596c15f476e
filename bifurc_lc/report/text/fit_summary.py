"""The plain-text summary of a fit."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from bifurc_lc.fitting.results import CurveRecord, FitResults, SeriesResults, Shown
from bifurc_lc.fitting.status import HEADINGS, FitStatus
from bifurc_lc.measured.curves import Reading
from bifurc_lc.measured.reading import Label, as_text
from bifurc_lc.measured.roles import WAVELENGTH
from bifurc_lc.report.scales import Scale, prefixed, printable
from bifurc_lc.runs.folder.files import FIT_TABLES, cell_file_of_group

MOST_RANGES = 10
DECADES = 100  # times, between the least group and the largest
_REMARKS = {
    FitStatus.ON_BOUND: "on its bound",
    FitStatus.NOT_CONVERGED: "where the fit stopped; no measurement",
}
Curve = tuple[CurveRecord, pd.DataFrame, pd.DataFrame]


def fit_summary(
    results: FitResults | SeriesResults, with_folder: bool = True, with_readings: bool = True
) -> str:
    lines = list(reading_lines(results.manifest["readings"])) if with_readings else []
    lines.append(f"{results.name}: {headline(results)}; errors are one standard deviation")
    lines += _of_series(results) if isinstance(results, SeriesResults) else _of_one(results)
    lines.append("The errors are those of the scatter alone: whatever was not freed is taken as exact.")
    for severity, heading in HEADINGS.items():
        lines += [f"{heading}: {text}" for text in results.notes(severity)]
    if with_folder:
        lines.append(f"Files in {results.folder}: {', '.join(_files(results))}")
    return "\n".join(lines)


def headline(results: FitResults | SeriesResults) -> str:
    if isinstance(results, FitResults):
        return (
            f"{'NO FIT' if results.notes('failure') else 'fit'} to {len(results.tables['residuals'])} points"
        )
    count, failed = len(results.groups), sum(bool(own.notes("failure")) for own in results.groups.values())
    return (
        f"{count} fit{'s' * (count > 1)}, one for each {results.grouped_by}"
        + f", of which {failed} FAILED" * bool(failed)
    )


def _of_one(results: FitResults) -> Iterator[str]:
    width = max(len(shown["name"]) for shown in results.unknowns)
    yield from (f"  {name:{width}}  {text}" for name, text in value_texts(results))
    yield from _correlations(results)
    curves = list(results.curves())
    for curve in curves:
        where = f" ({curve_label(curve[0], curves)})" * (len(curves) > 1)
        yield f"Root-mean-square residual of the {curve[0]['y']['name']}{where}: {_residual([curve])}"


def _of_series(results: SeriesResults) -> Iterator[str]:
    rows = series_rows(results)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ("  ".join(["", *map(str.ljust, row, widths)]).rstrip() for row in rows)


def series_rows(results: SeriesResults) -> list[list[str]]:
    """A row of headings, and a row of values for each group."""
    unknowns = series_unknowns(results)
    rows = [[results.grouped_by, *(Scale(**shown).label for shown in unknowns), "points", "rms residual"]]
    for label, own in results.groups.items():
        stored = {row["name"]: row for row in own.tables["fit"].to_dict("records")}
        has_failed = bool(own.notes("failure"))
        values = [
            "NO FIT"
            if has_failed
            else _value(shown | {"unit": ""}, stored[shown["name"]])
            if shown["name"] in stored
            else ""
            for shown in unknowns
        ]
        residuals = ", ".join(map(_residual, panels_of(own)))
        rows.append([printable(as_text(label)), *values, str(len(own.tables["residuals"]) or ""), residuals])
    return rows


def series_unknowns(results: SeriesResults) -> list[Shown]:
    """Those of any group, since one may have more detectors than another."""
    return list({shown["name"]: shown for own in results.groups.values() for shown in own.unknowns}.values())


def series_values(results: SeriesResults, shown: Shown) -> tuple[list[float], list[float]]:
    """An unknown's value and error in each group, in the user's unit; NaN where it was not measured."""
    rows = [
        own.tables["fit"].set_index("name").reindex([shown["name"]]).iloc[0]
        for own in results.groups.values()
    ]
    errors = [row["error"] / shown["factor"] for row in rows]
    return [
        row["value"] / shown["factor"] + 0 * error for row, error in zip(rows, errors, strict=True)
    ], errors


def spans_decades(labels: Sequence[Label]) -> bool:
    """Whether the groups are numbers that belong on a logarithmic axis, as frequencies do."""
    numbers = [label for label in labels if not isinstance(label, str)]
    return bool(numbers) and 0 < DECADES * min(numbers) <= max(numbers)


def _residual(curves: list[Curve]) -> str:
    residuals = pd.concat([points["residual"] for _, points, _ in curves])
    return measured_scale(curves).amount(float(np.sqrt((residuals**2).mean())), 3)


def _files(results: FitResults | SeriesResults) -> list[str]:
    cells = ["fitted.toml"]
    if isinstance(results, SeriesResults):
        cells = [cell_file_of_group(number + 1) for number in range(len(results.groups))]
    cells = [name for name in cells if (results.folder / name).exists()]
    cells = [f"{cells[0]} to {cells[-1]}"] if len(cells) > 2 else cells
    return [
        *(f"{name}.csv" for name in FIT_TABLES),
        *cells,
        *["fit.png"] * (results.folder / "fit.png").exists(),
    ]


def measured_scale(curves: list[Curve]) -> Scale:
    """The files' own unit, unless that is the farad or the metre, or waves of several lengths."""
    scale = Scale(**curves[0][0]["y"])
    if scale.name == "retardation" and any(record["y"]["factor"] != scale.factor for record, _, _ in curves):
        return Scale(scale.name, "nm", 1e-9)
    least = min(points["measured"].abs().min() for _, points, _ in curves)
    return prefixed(scale.name, scale.unit, least) if scale.unit in ("F", "m") else scale


def panels_of(results: FitResults) -> list[list[Curve]]:
    """Curves of one quantity against one parameter belong together."""
    panels: dict[tuple[str, str], list[Curve]] = {}
    for curve in results.curves():
        panels.setdefault((curve[0]["x"]["name"], curve[0]["y"]["name"]), []).append(curve)
    return list(panels.values())


def curve_label(record: CurveRecord, curves: list[Curve]) -> str:
    """What tells this curve from the others: its file, its column, its settings."""
    own = [other for other, _, _ in curves if other["file"] == record["file"]]
    parts = [PurePath(record["file"]).name[-40:].lstrip("_")] * (len(own) < len(curves) or len(own) == 1)
    parts += [record["column"]] * (len({other["column"] for other in own}) > 1)
    for key, value in record["fixed"].items():
        parts.append(
            f"{value / 1e-9:g} nm"
            if key == WAVELENGTH and value < 1e-3
            else f"{key.rpartition('.')[2]} = {value:g}"
        )
    return printable(", ".join(parts))


def reading_lines(readings: Sequence[Reading]) -> Iterator[str]:
    """What was taken for what, in which unit, and what was left."""
    for earlier, reading in zip([None, *readings], readings, strict=False):
        down = f", {reading['falling']} of them on a run down" if reading["falling"] else ""
        is_alike = earlier is not None and all(earlier[part] == reading[part] for part in ("taken", "unused"))
        yield f"Read {reading['rows']} rows of {reading['file']}{down}" + (
            ", in the same way" if is_alike else ":"
        )
        for taken in [] if is_alike else reading["taken"]:
            unit = f" in {taken['unit']}" if taken["unit"] else ""
            light = f" at {taken['wavelength'] / 1e-9:g} nm" if "wavelength" in taken else ""
            assumed = " (assumed from its size: the file gives no unit)" if taken["is_assumed"] else ""
            yield f"  {taken['column']} as {taken['meaning']}{unit}{light}{assumed}"
        if (unused := reading["unused"]) and not is_alike:
            yield f"  not used: {', '.join(unused[:MOST_RANGES])}{', ..' * (len(unused) > MOST_RANGES)}"
        if skipped := reading["skipped"]:
            yield f"  skipped, as holding no reading: line{'s' * (len(skipped) > 1)} {_ranges(skipped)}"
        if hidden := reading.get("hidden"):
            yield f"  skipped, as hidden in the workbook: row{'s' * (len(hidden) > 1)} {_ranges(hidden)}"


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
    if math.isnan(row["value"]):
        return "not fitted"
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
