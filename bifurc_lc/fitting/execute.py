"""Running a fit, or one for each group, into a folder."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from bifurc_lc.errors import RunError
from bifurc_lc.fitting.estimate import Estimate, estimate
from bifurc_lc.fitting.record import Record, Wording, record_of, record_of_failure
from bifurc_lc.fitting.request import FitRequest, SeriesRequest
from bifurc_lc.fitting.results import FitResults, SeriesResults, results_of
from bifurc_lc.measured.reading import Label
from bifurc_lc.runs.folder import files as run_folder
from bifurc_lc.runs.folder.tables import write_tables
from bifurc_lc.runs.study import MESH_COPY
from bifurc_lc.runs.workers.memory import workers_that_fit
from bifurc_lc.runs.workers.pool import Failure, Progress, Workers, wanted_workers


@dataclass(frozen=True)
class FitExecution:
    """Where and how a fit runs. `draw` saves its picture."""

    folder: Path
    overwrite: bool
    jobs: int | None
    in_words: Wording
    progress: Progress
    draw: Callable[[FitResults | SeriesResults], object]


def execute_fit(request: FitRequest | SeriesRequest, how: FitExecution) -> FitResults | SeriesResults:
    study, mesh = request.describe(), request.cell.mesh_path and request.cell.mesh_path.read_bytes()
    folder, jobs = how.folder, wanted_workers(how.jobs)
    with run_folder.claim(folder, study, how.overwrite) as earlier:
        manifest = {"name": request.cell.name, "finished": False, "study": study, "units": {}}
        manifest["versions"] = run_folder.versions()
        if earlier is None:
            run_folder.write_manifest(folder, manifest)
        if isinstance(request, FitRequest):
            found = estimate(request.cell, request.unknowns, request.curves, how.progress)
            record = record_of(request, found, how.in_words)
            tables, about, texts = record.tables, record.about, {"fitted.toml": record.cell_file}
        else:
            records = _fit_each(request, jobs, how)
            tables = {name: _joined(records, name) for name in run_folder.FIT_TABLES}
            groups = [{"label": label, **record.about} for label, record in records.items()]
            about = {"grouped_by": request.grouped_by, "groups": groups}
            texts = {
                run_folder.cell_file_of_group(n): own.cell_file for n, own in enumerate(records.values(), 1)
            }
        how.progress("Writing", 0, None)
        rows = {name: [len(table), *table.columns] for name, table in tables.items()}
        manifest |= {"finished": True, "rows": rows, "readings": request.readings, **about}
        write_tables(folder, tables)
        for name, content in {
            **{name: text.encode() for name, text in texts.items()},
            MESH_COPY: mesh,
        }.items():
            if content:
                with run_folder.atomic(folder / name, durable=True) as file:
                    file.write(content)
        results = results_of(folder, manifest, tables)
        run_folder.write_manifest(folder, manifest)
        how.draw(results)
        return results


def _fit_each(request: SeriesRequest, jobs: int, how: FitExecution) -> dict[Label, Record]:
    """Every group starts from the cell as given, so it gets what it would get alone."""
    fits = request.fits
    jobs = min(len(fits), *(workers_that_fit(plan, jobs) for own in fits.values() for plan in own.plans))
    outcomes: dict[Label, object] = dict(request.groups)
    how.progress("Fitting each", 0, len(fits))
    with closing(Workers(jobs)) as workers:
        workers.start()
        for done, (position, outcome) in enumerate(
            workers.run([(_fit_one, (own,)) for own in fits.values()]), 1
        ):
            outcomes[list(fits)[position]] = outcome.cause if isinstance(outcome, Failure) else outcome
            how.progress("Fitting each", done, len(fits))
    return {
        label: record_of(fits[label], outcome, how.in_words)
        if isinstance(outcome, Estimate)
        else record_of_failure(request.free, str(outcome).removesuffix("."), how.in_words)
        for label, outcome in outcomes.items()
    }


def _fit_one(request: FitRequest) -> Estimate | Failure:
    try:
        return estimate(request.cell, request.unknowns, request.curves, lambda *stage: None)
    except RunError as error:
        return Failure(str(error))


def _joined(records: dict[Label, Record], name: str) -> pd.DataFrame:
    """The groups' tables of this name under each other, with the group in a last column."""
    tables = {label: record.tables[name] for label, record in records.items() if name in record.tables}
    table = (
        pd.concat(tables.values(), ignore_index=True)
        if tables
        else pd.DataFrame(columns=["name" if name == "correlations" else "curve"])
    )
    labels = [label for label, own in tables.items() for _ in range(len(own))]
    # A parameter that is called `group` keeps its name.
    table["group" if "group" not in table else "group of fit"] = labels
    return table
