"""The things that can be done with a cell."""

import os
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Iterable, Mapping
from pathlib import Path

from bifurc_lc.api.run import Run
from bifurc_lc.physics.cell import Cell, load_cell
from bifurc_lc.report import summary
from bifurc_lc.runs.execute import Execution, execute
from bifurc_lc.runs.results import Results
from bifurc_lc.runs.study import Study, Value, plan_sweep, with_mesh

Source = str | os.PathLike[str] | Cell
Folder = str | os.PathLike[str]


def sweep(
    cell: Source,
    param: str | None = None,
    values: Iterable[Value] | None = None,
    *,
    over: str | tuple[str, Iterable[Value]] | None = None,
    set: Mapping[str, object] | None = None,
    mesh: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: Folder | None = None,
    overwrite: bool = False,
) -> Run:
    """Every branch of equilibria as `param` takes these `values`; both default to the cell's [sweep].

    `cell` is a gallery name, a TOML file or a `Cell`, and `set` overrides its keys. Bare numbers take the
    file's unit. `over` repeats the sweep for a second parameter, as "NAME=A:B:N" or (name, values).
    With `out` the run is kept in that folder, and carries on from whatever is stored there.
    """
    study = plan_sweep(load_cell(cell, with_mesh(set, mesh)), param, values, None, None, None, over)
    return _run(study, jobs, scheduler, out, overwrite)


def solve(
    cell: Source,
    *,
    set: Mapping[str, object] | None = None,
    mesh: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: Folder | None = None,
    overwrite: bool = False,
) -> Run:
    """Every equilibrium that can be found at one parameter point. The arguments are those of `sweep`."""
    return _run(Study(load_cell(cell, with_mesh(set, mesh))), jobs, scheduler, out, overwrite)


def open_run(folder: Folder) -> Run:
    """A stored run. If it is unfinished, this warns and gives what has been stored so far."""
    run = Run(Results.open(Path(folder)))
    if not run.finished:
        warnings.warn(f"The run in {folder} is unfinished; run it again to carry on.", stacklevel=2)
    return run


def _run(study: Study, jobs: int | None, scheduler: str | None, out: Folder | None, overwrite: bool) -> Run:
    for text in study.cell.warnings:
        warnings.warn(text, stacklevel=3)
    if out is None:
        folder = Path(tempfile.mkdtemp(prefix="bifurc-lc-"))
        try:
            results = execute(study, Execution(folder, jobs, scheduler))
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        weakref.finalize(results, shutil.rmtree, folder, ignore_errors=True)
    else:
        from bifurc_lc.report.figures import save_default

        results = execute(
            study, Execution(Path(out), jobs, scheduler, overwrite, load_drawing=lambda: save_default)
        )
    for text in [*summary.cautions(results), *summary.failures(results)][: summary.MOST_LINES]:
        warnings.warn(text, stacklevel=3)
    return Run(results, is_temporary=out is None)
