"""The things that can be done with a cell."""

import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from bifurc_lc.api.progress import shown_progress
from bifurc_lc.api.run import Run, stored_run, warnings_of
from bifurc_lc.api.studies import plan, plan_in_time, run_study
from bifurc_lc.cellfile.cell import Source
from bifurc_lc.runs.study import Study, Value
from bifurc_lc.runs.switch.request import Steps

Folder = str | os.PathLike[str]


def sweep(
    cell: Source,
    param: str | None = None,
    values: Iterable[Value] | None = None,
    *,
    over: str | tuple[str, Iterable[Value]] | None = None,
    ramp: bool = False,
    set: Mapping[str, object] | None = None,
    mesh: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: Folder | None = None,
    overwrite: bool = False,
    quiet: bool = False,
) -> Run:
    """Every branch of equilibria as `param` takes these `values`; both default to the cell's [sweep].

    `cell` is a gallery name, a TOML file, a dictionary like one or a `Cell`, and `set` overrides its keys.
    Bare numbers take the file's unit.
    `over` repeats the sweep for a second parameter, as "NAME=A:B:N" or (name, values).
    `ramp` computes only what a slow ramp up and down passes through, with no search.
    With `out` the run is kept in that folder, and carries on from whatever is stored there.
    Long work shows its progress in a notebook or on a terminal, unless `quiet`.
    """
    study = plan(cell, set, mesh, param, values, None, None, None, over, ramp)
    return _run(study, out, quiet, jobs=jobs, scheduler=scheduler, overwrite=overwrite)


def solve(
    cell: Source,
    *,
    set: Mapping[str, object] | None = None,
    mesh: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: Folder | None = None,
    overwrite: bool = False,
    quiet: bool = False,
) -> Run:
    """Every equilibrium that can be found at one parameter point. The arguments are those of `sweep`."""
    return _run(plan(cell, set, mesh), out, quiet, jobs=jobs, scheduler=scheduler, overwrite=overwrite)


def switch(
    cell: Source,
    param: str | None = None,
    start: Value | None = None,
    to: Value | Iterable[Value] | None = None,
    steps: Steps | None = None,
    until: Value | None = None,
    *,
    set: Mapping[str, object] | None = None,
    mesh: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: Folder | None = None,
    overwrite: bool = False,
    quiet: bool = False,
) -> Run:
    """The response in time when `param` steps from `start`. These five default to the cell's [switch].

    For each value of `to`, the parameter steps there, is held until the cell has settled, and steps back.
    `steps` gives one leg instead, as "0=5, 10 ms=0" or as pairs of a time and a value.
    `until` ends each leg at that time. A time that is a bare number is in seconds.
    The other arguments are those of `sweep`.
    """
    study = plan_in_time(cell, set, mesh, param, start, to, steps, until)
    return _run(study, out, quiet, jobs=jobs, scheduler=scheduler, overwrite=overwrite)


def open_run(folder: Folder) -> Run:
    """A stored run. If it is unfinished, this warns and gives what has been stored so far."""
    run = stored_run(Path(folder))
    if not run.finished:
        warnings.warn(f"The run in {folder} is unfinished; run it again to carry on.", stacklevel=2)
    return run


def _run(study: Study, out: Folder | None, quiet: bool, **how: Any) -> Run:
    for text in study.cell.warnings:
        warnings.warn(text, stacklevel=3)
    with shown_progress(quiet) as progress:
        run = run_study(study, None if out is None else Path(out), progress=progress, **how)
    for text in warnings_of(run):
        warnings.warn(text, stacklevel=3)
    return run
