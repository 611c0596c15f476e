"""Running a study into a folder, from the checks before it to the mark that it is finished."""

from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bifurc_lc._version import __version__
from bifurc_lc.cellfile.cell import Cell
from bifurc_lc.cellfile.stage5_evaluate import StoredGuess
from bifurc_lc.continuation.status import Status
from bifurc_lc.errors import InputError
from bifurc_lc.mesh.plan import MeshPlan
from bifurc_lc.physics.energy import scales
from bifurc_lc.physics.values import Pattern
from bifurc_lc.runs.folder import files as run_folder
from bifurc_lc.runs.folder.rows import TWISTS
from bifurc_lc.runs.outcome import Outcome, Wording
from bifurc_lc.runs.study import MESH_COPY, Study
from bifurc_lc.runs.switch.request import Switch
from bifurc_lc.runs.workers.memory import check_size, workers_that_fit
from bifurc_lc.runs.workers.pool import Progress, Workers, wanted_workers

if TYPE_CHECKING:  # the heavy libraries are loaded late, while the workers load theirs
    from bifurc_lc.runs.folder.results import Results

BIG_JOB = 150_000  # unknowns summed over the points: enough to start workers at once
BIG_SEARCH, BIG_PERIODIC_SEARCH, BIG_HOLD = 800, 2500, 2500  # unknowns of the coarse mesh, likewise


@dataclass(frozen=True)
class Execution:
    """How to run a study; none of this changes its results.

    `draw` adds the picture to a finished run. `meanwhile` is called while the workers work. `announce` sees
    a long sweep's ramp, and then its stable states, each as soon as it is stored.
    """

    folder: Path
    in_words: Wording
    jobs: int | None = None
    scheduler: str | None = None
    overwrite: bool = False
    progress: Progress = lambda stage, done, total: None
    draw: Callable[["Results"], None] = lambda results: None
    meanwhile: Callable[[], None] | None = None
    announce: Callable[["Results"], None] = lambda results: None


def execute(study: Study, how: Execution) -> "Results":
    plans, description = study.mesh_plans(), study.describe()
    for plan in plans:
        check_size(plan)
    wanted = wanted_workers(how.jobs)
    jobs = wanted if how.scheduler else min(workers_that_fit(plan, wanted) for plan in plans)
    # Inputs are read first: they may lie in the very folder that is to be overwritten.
    mesh, guesses = study.cell.mesh_path and study.cell.mesh_path.read_bytes(), _guess_patterns(study.cell)
    with (
        closing(Workers(jobs, how.scheduler, how.meanwhile)) as workers,
        run_folder.claim(how.folder, description, how.overwrite) as earlier,
    ):
        if earlier and earlier["finished"] and _is_older(earlier):
            with suppress(InputError):  # damaged tables are built anew
                return _open(how.folder)
        if not earlier and _is_big(study, plans, is_asked=how.jobs is not None):
            workers.start()
        manifest = _manifest(study, description)
        run_folder.write_manifest(how.folder, manifest)
        run_folder.remove_outputs(how.folder)
        if mesh:
            with run_folder.atomic(how.folder / MESH_COPY, durable=True) as file:
                file.write(mesh)
        from bifurc_lc.runs.compute import compute

        outcome = compute(
            study, plans, guesses, how.folder, workers, how.progress, partial(_preview, how, manifest)
        )
        workers.close()
        if jobs < wanted:
            outcome.tell("info", Status.FEWER_WORKERS, wanted=wanted, jobs=jobs)
        return _finish(how, manifest, outcome)


def _is_big(study: Study, plans: list[MeshPlan], is_asked: bool) -> bool:
    """A plain periodic cell may cost no more than a layer, so unless they are asked for, its workers wait."""
    if isinstance(study, Switch):
        return len(study.to) > 1 and plans[0].unknowns_at(0) > BIG_HOLD
    if not study.ramp and any(map(_has_big_search, plans)):
        return True
    sizes = (
        p.unknowns_at(len(p.rows) - 1) for p in plans if is_asked or not p.periodic or p.grading or p.mesh
    )
    return (len(study.axis.values) if study.axis else 1) * sum(sizes) > BIG_JOB


def _has_big_search(plan: MeshPlan) -> bool:
    """In a periodic section many starts are solved as layers, so its search is big only on a larger mesh."""
    is_periodic = plan.shape != "layer" and plan.periodic
    return plan.unknowns_at(0) > (BIG_PERIODIC_SEARCH if is_periodic else BIG_SEARCH)


def _is_older(manifest: dict[str, Any]) -> bool:
    written_by = manifest["versions"].get("bifurc-lc"), manifest["format_version"]
    return written_by != (__version__, run_folder.FORMAT)


def _open(folder: Path) -> "Results":
    from bifurc_lc.runs.folder.results import Results

    return Results.open(folder)


def _guess_patterns(cell: Cell) -> list[Pattern]:
    patterns: list[Pattern] = []
    for guess in cell.guesses():
        patterns += _open(guess.run).as_guesses(guess.state) if isinstance(guess, StoredGuess) else [guess]
    return patterns


def _manifest(study: Study, description: dict[str, Any]) -> dict[str, Any]:
    units = dict.fromkeys(("theta_m", "theta_mid", *TWISTS, "stripe_direction"), "rad")
    shape = study.cell.values().geometry.shape
    if study.cell.physical:
        per = "m²" if shape == "layer" else "m"
        units |= {"energy": f"J/{per}", "capacitance": f"F/{per}", "eigenvalue": "J/m³"}
        units |= {"retardation": "m", "wavenumber": "1/m", "mesh_error": f"J/{per}", "barrier": f"J/{per}"}
        units |= dict.fromkeys(("relaxation_time", "time", "t10", "t90", "response"), "s")
    units |= {
        f"{c}_{end}": units[c] for c in ("theta_m", "energy") if c in units for end in ("exact", "error")
    }
    units |= {axis.parameter.name: axis.parameter.si_unit for axis in (study.axis, study.over) if axis}
    return {
        "name": study.cell.name,
        "finished": False,
        "study": description,
        "shape": shape,
        "settings": asdict(study.cell.settings),
        "units": units,
        "energy_unit": scales(study.cell.values()).energy,
        "versions": run_folder.versions(),
        "cell_warnings": list(study.cell.warnings),
        "cell_remarks": study.cell.remarks,
    }


def _preview(how: Execution, manifest: dict[str, Any], outcome: Outcome, is_ramp: bool) -> None:
    """Write the tables that are known already, so that whoever stops the run there can keep them."""
    from bifurc_lc.runs.folder.results import Results
    from bifurc_lc.runs.folder.tables import write_tables

    study = manifest["study"] | {"ramp": is_ramp}
    tables = outcome.tables(study)
    write_tables(
        how.folder, {name: tables[name] for name in ("ramp", "branches", "events")[: 1 if is_ramp else 3]}
    )
    how.announce(Results(how.folder, manifest | {"study": study} | outcome.summary(how.in_words), tables))


def _finish(how: Execution, manifest: dict[str, Any], outcome: Outcome) -> "Results":
    from bifurc_lc.runs.folder.results import Results
    from bifurc_lc.runs.folder.tables import write_tables

    how.progress("Writing", 0, None)
    listed = {run_folder.state_path(how.folder, about["row"]["state"]) for about in outcome.states}
    for path in set(run_folder.stored_files(how.folder, "states")) - listed:
        path.unlink()
    tables = outcome.tables(manifest["study"])
    write_tables(how.folder, tables)
    rows = {name: len(table) for name, table in tables.items()}
    results = Results(
        how.folder, {**manifest, "finished": True, "rows": rows, **outcome.summary(how.in_words)}, tables
    )
    run_folder.write_manifest(how.folder, results.manifest)
    how.draw(results)
    return results
