"""The commands and their flags."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer
from typer import Argument, Option

from bifurc_lc._version import __version__
from bifurc_lc.cli.terminal import FAILED, early_answers, progress_bar, reporting_errors, say, warn
from bifurc_lc.errors import InputError

if TYPE_CHECKING:
    from bifurc_lc.api.run import Run

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)

CellName = Annotated[str, Argument(metavar="CELL", help="A gallery name, or a TOML file.")]
RunFolder = Annotated[Path, Argument(metavar="DIR", help="A folder that sweep, solve, switch or fit wrote.")]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="Override a key of the file; may be repeated."),
]
Mesh = Annotated[int | None, Option(metavar="N", help="Elements across the thickness.")]
Jobs = Annotated[int | None, Option(metavar="J", help="Worker processes; all cores by default.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="The run folder; a run that stopped there is carried on.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the run in that folder.")]
Quiet = Annotated[bool, Option("--quiet", help="Print only warnings and errors.")]
OneState = Annotated[int | None, Option(metavar="ID", help="Only this state.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        say(f"bifurc-lc {__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[bool, Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Equilibria, stability and bifurcation diagrams of liquid-crystal cells.

    Start with: bifurc-lc sweep freedericksz
    """


@app.command()
def sweep(
    cell: CellName,
    param: Annotated[str | None, Option(metavar="NAME", help="What to vary, such as V or K2.")] = None,
    start: Annotated[str | None, Option("--from", metavar="A", help="The first value.")] = None,
    stop: Annotated[str | None, Option("--to", metavar="B", help="The last value.")] = None,
    points: Annotated[int | None, Option(metavar="N", help="How many values, evenly spaced.")] = None,
    values: Annotated[str | None, Option(metavar="A,B,..", help="The values, instead of a range.")] = None,
    over: Annotated[str | None, Option(metavar="NAME=A:B:N", help="Repeat over a second parameter.")] = None,
    ramp: Annotated[bool, Option("--ramp", help="Only a slow ramp up and down, with no search.")] = False,
    changes: Changes = None,
    mesh: Mesh = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Out = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """Follow every branch of equilibria as a parameter varies."""
    request = (param, None if values is None else values.split(","), start, stop, points, over, ramp)
    _run(cell, changes, mesh, request, out, quiet, jobs=jobs, scheduler=scheduler, overwrite=overwrite)


@app.command()
def solve(
    cell: CellName,
    changes: Changes = None,
    mesh: Mesh = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Out = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """List every equilibrium at one parameter point."""
    _run(cell, changes, mesh, (), out, quiet, jobs=jobs, scheduler=scheduler, overwrite=overwrite)


@app.command()
def switch(
    cell: CellName,
    param: Annotated[str | None, Option(metavar="NAME", help="What to step, such as V or B.")] = None,
    start: Annotated[str | None, Option("--from", metavar="A", help="The value before the step.")] = None,
    to: Annotated[str | None, Option(metavar="B,..", help="Step to each of these, and back.")] = None,
    steps: Annotated[
        str | None, Option(metavar="T=B,T=B,..", help="Or take each value from its time on: 0=5,10ms=0.")
    ] = None,
    until: Annotated[str | None, Option(metavar="T", help="End each leg then, not when it settles.")] = None,
    changes: Changes = None,
    mesh: Mesh = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Out = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """Follow the cell in time after steps of a parameter: how fast it switches, and where it lands."""
    how: dict[str, Any] = {"jobs": jobs, "scheduler": scheduler, "overwrite": overwrite}
    _run(cell, changes, mesh, (param, start, to, steps, until), out, quiet, is_in_time=True, **how)


@app.command()
def fit(
    cell: CellName,
    data: Annotated[list[str], Argument(metavar="DATA..", help="Measured files: CSV, text or XLSX.")],
    free: Annotated[list[str], Option(metavar="A,B,..", help="The numbers to find, such as K1,K3,eps_a.")],
    columns: Annotated[
        list[str] | None,
        Option("--map", metavar="COLUMN=QUANTITY:UNIT", help="What a column holds; may be repeated."),
    ] = None,
    each: Annotated[
        str | None,
        Option(metavar="COLUMN|file|sheet|run", help="One fit for each value of a column, or each of these."),
    ] = None,
    changes: Changes = None,
    mesh: Mesh = None,
    jobs: Jobs = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Where to write; CELL-fit by default.")] = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """Find numbers of the cell, with their errors, from measured curves."""
    with reporting_errors():
        from bifurc_lc.api import fits
        from bifurc_lc.api.studies import default_out

        request = fits.request_fit(cell, _pairs(changes), mesh, data, free, _column_map(columns), each)
        warn(*request.cell.warnings)
        if not quiet:
            say(fits.how_it_was_read(request))
        with progress_bar(quiet) as progress:
            fitted = fits.run_fit(request, out or default_out(request, overwrite), overwrite, jobs, progress)
        if quiet:
            warn(*fits.fit_warnings(fitted))
        else:
            say(fits.outcome_of(fitted))
    if fitted.failures:
        raise typer.Exit(FAILED)


@app.command()
def show(
    folder: RunFolder,
    is_whole: Annotated[bool, Option("--all", help="Print every event, branch and note too.")] = False,
) -> None:
    """Print the summary of a stored run or fit."""
    with reporting_errors():
        from bifurc_lc.api.fits import stored_fit
        from bifurc_lc.api.run import stored_run

        fitted = stored_fit(folder)
        say(repr(fitted) if fitted else stored_run(folder).summary(is_whole))


@app.command()
def plot(
    folder: RunFolder,
    y: Annotated[
        str | None, Option(metavar="COLUMN", help="Draw this column of branches.csv or trace.csv.")
    ] = None,
    state: Annotated[int | None, Option(metavar="ID", help="Draw the director of this state.")] = None,
    ramp: Annotated[bool, Option("--ramp", help="Draw the ramp up and down, with its jumps.")] = False,
    landscape: Annotated[bool, Option("--landscape", help="Draw the states with their connections.")] = False,
    stable: Annotated[bool, Option("--stable", help="Draw only the stable states.")] = False,
    branch: Annotated[int | None, Option(metavar="ID", help="Draw only this branch, or leg.")] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="A .png, .pdf or .svg file; in DIR by default.")
    ] = None,
) -> None:
    """Draw the diagram of a stored run, one of its columns, or one of its states."""
    with reporting_errors():
        from bifurc_lc.api.fits import save_fit_picture, stored_fit
        from bifurc_lc.api.run import save_picture

        view = {
            "y": y,
            "state": state,
            "branch": branch,
            "ramp": ramp,
            "landscape": landscape,
            "stable": stable,
        }
        if all(flag is None or flag is False for flag in view.values()) and (fitted := stored_fit(folder)):
            say(f"Wrote {save_fit_picture(fitted, out)}")
        else:
            say(f"Wrote {save_picture(_open(folder), out, **view)}")


@app.command()
def report(
    folder: RunFolder,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="An .html file; DIR/report.html by default.")
    ] = None,
) -> None:
    """Write one page on which to explore a stored run or fit, offline."""
    with reporting_errors():
        from bifurc_lc.api.fits import stored_fit

        say(f"Wrote {(stored_fit(folder) or _open(folder)).report(out)}")


@app.command()
def export(
    folder: RunFolder,
    format: Annotated[
        str, Option(metavar="vtu|vti|npy|csv", help="For ParaView, Nemaktis or dtmm; or the light along x.")
    ] = "vtu",
    state: OneState = None,
    branch: Annotated[
        int | None, Option(metavar="ID", help="Only the states of this branch, or leg.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Where to write; DIR/export by default.")] = None,
) -> None:
    """Write the states of a stored run in a format that other tools read."""
    with reporting_errors():
        files = _open(folder).export(cast(Any, format), out or folder / "export", state, branch)
        say(f"Wrote {files[0]}" if len(files) == 1 else f"Wrote {len(files)} files in {files[0].parent}")


@app.command()
def gallery(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="The cell to print.")] = None,
) -> None:
    """List the built-in cells, or print one as a file to edit."""
    with reporting_errors():
        from bifurc_lc.api.gallery import gallery_page

        say(gallery_page(name))


def _pairs(changes: list[str] | None) -> dict[str, str]:
    pairs = [change.partition("=") for change in changes or []]
    for name, equals, _ in pairs:
        if not equals or not name.strip():
            raise InputError(f"--set takes NAME=VALUE, such as K3=1.5, not {name!r}.")
    return {name.strip(): value for name, _, value in pairs}


def _column_map(entries: list[str] | None) -> dict[str, str]:
    columns: dict[str, str] = {}
    for entry in entries or []:
        column, _, meaning = (part.strip() for part in entry.rpartition("="))
        if not column or not meaning or column in columns:
            raise InputError(
                f"--map takes COLUMN=QUANTITY:UNIT, once for a column, as in 2=V:mV, not {entry!r}."
            )
        columns[column] = meaning
    return columns


def _open(folder: Path) -> "Run":
    from bifurc_lc.api.run import stored_run

    run = stored_run(folder)
    if not run.finished:
        warn(f"the run in {folder} is unfinished; this is only what it has stored so far.")
    return run


def _run(
    cell: str,
    changes: list[str] | None,
    mesh: int | None,
    request: tuple,
    out: Path | None,
    quiet: bool,
    is_in_time: bool = False,
    **how: Any,
) -> None:
    def how_to_resume() -> str:
        kept = f" Finished work is kept in {out}." if out and out.exists() else ""
        again = "run the same command again" + " without --overwrite" * how["overwrite"]
        return f"Interrupted.{kept} To resume, {again}."

    with reporting_errors(how_to_resume):
        from bifurc_lc.api.studies import default_out, plan, plan_in_time, run_study

        study = (plan_in_time if is_in_time else plan)(cell, _pairs(changes), mesh, *request)
        out = out or default_out(study, how["overwrite"])
        warn(*study.cell.warnings)  # before the work, which a slip of units would waste
        with progress_bar(quiet) as progress:
            run = run_study(study, out, early_answers(quiet), progress=progress, **how)
        from bifurc_lc.api.run import outcome_of, warnings_of

        if quiet:
            warn(*warnings_of(run))
        else:
            say(outcome_of(run))
    if run.failures:
        raise typer.Exit(FAILED)
