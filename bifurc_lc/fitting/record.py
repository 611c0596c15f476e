"""What is stored of one fit: its tables, its part of run.json, and its cell file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from bifurc_lc.cellfile.cell import Cell, load_cell
from bifurc_lc.cellfile.parameter import Parameter
from bifurc_lc.fitting.estimate import Estimate
from bifurc_lc.fitting.request import FitRequest
from bifurc_lc.fitting.results import CurveRecord
from bifurc_lc.fitting.status import HEADINGS, FitNote, FitStatus
from bifurc_lc.fitting.unknowns import overrides
from bifurc_lc.measured.curves import Measured
from bifurc_lc.runs.study import MESH_COPY

_COLUMNS = ("curve", "line", "direction", "quantity", "measured", "fitted", "residual", "scatter")
SWEEP_POINTS = 101
Wording = Callable[[FitNote], str]


@dataclass(frozen=True)
class Record:
    """A fit that could not be made has only the table "fit", and no cell file."""

    tables: dict[str, pd.DataFrame]
    about: dict[str, Any]
    cell_file: str = ""


def record_of(request: FitRequest, found: Estimate, in_words: Wording) -> Record:
    tables, cell = _tables(request, found), _fitted_cell(request, found)
    notes = _worded([*request.notes, *found.judgement.notes], in_words)
    about: dict[str, Any] = {
        "unknowns": [_shown(unknown.name, unknown.parameter) for unknown in request.unknowns],
        "curves": [_curve_record(curve) for curve in request.curves],
        "fitted_cell": _document(cell),
        "cell_warnings": [text.partition(": ")[2] for text in cell.warnings],
        "notes": notes,
    }
    return Record(tables, about, _preamble(tables["fit"], notes) + tomli_w.dumps(about["fitted_cell"]))


def record_of_failure(free: Sequence[Parameter], cause: str, in_words: Wording) -> Record:
    fit = {
        "name": [p.name for p in free],
        "value": np.nan,
        "error": np.nan,
        "unit": [p.si_unit for p in free],
    }
    about = {
        "unknowns": [_shown(parameter.name, parameter) for parameter in free],
        "curves": [],
        "fitted_cell": None,
        "cell_warnings": [],
        "notes": _worded([FitNote("failure", FitStatus.NOT_FITTED, {"text": cause})], in_words),
    }
    return Record(
        {"fit": pd.DataFrame(fit | {"status": str(FitStatus.NOT_CONVERGED), "start": np.nan})}, about
    )


def _shown(name: str, parameter: Parameter) -> dict[str, Any]:
    return {"name": name, "unit": parameter.unit, "factor": parameter.factor}


def _worded(notes: list[FitNote], in_words: Wording) -> list[dict[str, str]]:
    return [{"severity": note.severity, "status": note.status, "text": in_words(note)} for note in notes]


def _x_name(curve: Measured) -> str:
    return curve.parameter.key if curve.parameter.name in _COLUMNS else curve.parameter.name


def _curve_record(curve: Measured) -> CurveRecord:
    return {
        "file": curve.file,
        "column": curve.column,
        "x": {"name": _x_name(curve), "unit": curve.parameter.unit, "factor": curve.parameter.factor},
        "y": {"name": curve.quantity, "unit": curve.unit, "factor": curve.factor},
        "fixed": dict(curve.fixed),
    }


def _tables(request: FitRequest, found: Estimate) -> dict[str, pd.DataFrame]:
    judgement, unknowns = found.judgement, request.unknowns
    names, statuses = [unknown.name for unknown in unknowns], np.array(judgement.statuses)
    values = np.array([unknown.value(z) for unknown, z in zip(unknowns, judgement.z, strict=True)])
    slopes = np.array([unknown.slope(z) for unknown, z in zip(unknowns, judgement.z, strict=True)])
    covariance = judgement.covariance * np.outer(slopes, slopes)
    has_error = np.isin(statuses, (FitStatus.DETERMINED, FitStatus.ON_BOUND))
    errors = np.where(has_error, np.sqrt(np.diag(covariance)), np.nan)
    fit = {
        "name": names,
        "value": np.where(statuses == FitStatus.UNDETERMINED, np.nan, values),
        "error": errors,
        "unit": [unknown.parameter.si_unit for unknown in unknowns],
        "status": statuses,
        "start": [request.cell.numbers()[u.parameter.key] if u.rank == 1 else u.start for u in unknowns],
    }
    correlations = pd.DataFrame(np.clip(covariance / np.outer(errors, errors), -1, 1), columns=names)
    correlations.insert(0, "name" if "name" not in names else "of", names)
    points = [
        {
            "curve": i,
            "line": c.lines,
            **_places(c),
            "measured": c.y,
            "fitted": fitted,
            "residual": c.y - fitted,
        }
        for i, (c, fitted) in enumerate(zip(request.curves, found.readings, strict=True))
    ]
    drawn = [{"curve": i, **_places(curve), "fitted": curve.y} for i, curve in enumerate(found.drawn)]
    residuals, model = (pd.concat(map(pd.DataFrame, rows), ignore_index=True) for rows in (points, drawn))
    residuals["scatter"] = judgement.deviations
    return {"fit": pd.DataFrame(fit), "correlations": correlations, "residuals": residuals, "model": model}


def _places(curve: Measured) -> dict[str, Any]:
    directions = np.where(curve.is_falling, "down", "up")
    return {_x_name(curve): curve.x, "direction": directions, "quantity": curve.quantity}


def _fitted_cell(request: FitRequest, found: Estimate) -> Cell:
    """The cell as the first curve has it, with a [sweep] over that curve's range."""
    numbers = {**request.curves[0].fixed, **overrides(request.unknowns, found.judgement.z)}
    known = {unknown.parameter.key: unknown.parameter for unknown in request.unknowns}
    changes: dict[str, object] = {
        key: (known.get(key) or request.cell.parameter(key)).written(value) for key, value in numbers.items()
    }
    parameter, x = request.curves[0].parameter, request.curves[0].x
    sweep = {
        "param": parameter.name,
        "from": parameter.written(x.min()),
        "to": parameter.written(x.max()),
    }
    changes |= {f"sweep.{key}": value for key, value in {**sweep, "points": SWEEP_POINTS}.items()}
    return load_cell(request.cell, changes)


def _document(cell: Cell) -> dict[str, Any]:
    document = cell.document
    document["material"].pop("name", None)  # its constants are written out, and it is that material no more
    if cell.mesh_path is not None:
        document["geometry"]["file"] = MESH_COPY
    return document


def _preamble(fit: pd.DataFrame, notes: list[dict[str, str]]) -> str:
    """Comments with all that stands against the values, since the file may travel without its folder."""
    lines = [f"Fitted: {', '.join(fit['name'])}. Their errors are in fit.csv."]
    if len(loose := fit["name"][fit["error"].isna()]):
        lines.append(f"NOT MEASURED: {', '.join(loose)}. These values are only where the fit left them.")
    lines += [
        f"{heading}: {n['text']}."
        for severity, heading in HEADINGS.items()
        for n in notes
        if n["severity"] == severity
    ]
    return "".join(f"# {''.join(c if c.isprintable() else ' ' for c in line)}\n" for line in lines) + "\n"
