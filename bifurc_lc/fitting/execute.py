"""Running a fit into a folder."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from bifurc_lc.cellfile.cell import Cell, load_cell
from bifurc_lc.fitting.estimate import Estimate, estimate
from bifurc_lc.fitting.request import FitRequest
from bifurc_lc.fitting.results import CurveRecord, FitResults
from bifurc_lc.fitting.status import FitNote, FitStatus
from bifurc_lc.measured.curves import Measured
from bifurc_lc.runs.folder import files as run_folder
from bifurc_lc.runs.folder.tables import write_tables
from bifurc_lc.runs.study import MESH_COPY
from bifurc_lc.runs.workers.pool import Progress

_COLUMNS = ("curve", "line", "direction", "quantity", "measured", "fitted", "residual", "scatter")
SWEEP_POINTS = 101


def execute_fit(
    request: FitRequest,
    folder: Path,
    overwrite: bool,
    in_words: Callable[[FitNote], str],
    progress: Progress,
    draw: Callable[[FitResults], object],
) -> FitResults:
    study, mesh = request.describe(), request.cell.mesh_path and request.cell.mesh_path.read_bytes()
    with run_folder.claim(folder, study, overwrite) as earlier:
        manifest = {"name": request.cell.name, "finished": False, "study": study, "units": {}}
        manifest["versions"] = run_folder.versions()
        if earlier is None:
            run_folder.write_manifest(folder, manifest)
        found = estimate(request.cell, request.unknowns, request.curves, progress)
        progress("Writing", 0, None)
        tables, cell = _tables(request, found), _fitted_cell(request, found)
        notes = [
            {"severity": n.severity, "status": n.status, "text": in_words(n)} for n in found.judgement.notes
        ]
        manifest |= {
            "finished": True,
            "rows": {name: [len(table), *table.columns] for name, table in tables.items()},
            "unknowns": [
                {"name": u.parameter.name, "unit": u.parameter.unit, "factor": u.parameter.factor}
                for u in request.unknowns
            ],
            "curves": [_record(curve) for curve in request.curves],
            "readings": request.readings,
            "fitted_cell": _document(cell),
            "cell_warnings": [text.partition(": ")[2] for text in cell.warnings],
            "notes": notes,
        }
        write_tables(folder, tables)
        text = _preamble(tables["fit"]) + tomli_w.dumps(_document(cell))
        for name, content in {"fitted.toml": text.encode(), **({MESH_COPY: mesh} if mesh else {})}.items():
            with run_folder.atomic(folder / name, durable=True) as file:
                file.write(content)
        results = FitResults(folder, manifest, tables)
        run_folder.write_manifest(folder, manifest)
        draw(results)
        return results


def _x_name(curve: Measured) -> str:
    return curve.parameter.key if curve.parameter.name in _COLUMNS else curve.parameter.name


def _record(curve: Measured) -> CurveRecord:
    return {
        "file": curve.file,
        "column": curve.column,
        "x": {"name": _x_name(curve), "unit": curve.parameter.unit, "factor": curve.parameter.factor},
        "y": {"name": curve.quantity, "unit": curve.unit, "factor": curve.factor},
        "fixed": dict(curve.fixed),
    }


def _tables(request: FitRequest, found: Estimate) -> dict[str, pd.DataFrame]:
    judgement, unknowns = found.judgement, request.unknowns
    names, statuses = [unknown.parameter.name for unknown in unknowns], np.array(judgement.statuses)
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
        "start": [request.cell.numbers()[unknown.parameter.key] for unknown in unknowns],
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
    """Its [sweep] is over the range of the first curve."""
    pairs = zip(request.unknowns, found.judgement.z, strict=True)
    changes: dict[str, object] = {u.parameter.key: u.parameter.written(u.value(z)) for u, z in pairs}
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


def _preamble(fit: pd.DataFrame) -> str:
    lines = [f"# Fitted: {', '.join(fit['name'])}. Their errors are in fit.csv."]
    if len(loose := fit["name"][fit["error"].isna()]):
        lines.append(f"# NOT MEASURED: {', '.join(loose)}. These values are only where the fit left them.")
    return "\n".join([*lines, "", ""])
