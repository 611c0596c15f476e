"""Running a study into a folder, from the checks before it to the mark that it is finished."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import joblib
import numpy as np

from bifurc_lc._version import __version__
from bifurc_lc.continuation.protocol import Note, Options
from bifurc_lc.errors import InputError
from bifurc_lc.fem.family import CellFamily
from bifurc_lc.physics.cell import Cell, StoredGuess
from bifurc_lc.physics.energy import scales
from bifurc_lc.physics.values import Pattern
from bifurc_lc.runs import folder as run_folder
from bifurc_lc.runs.harvest import Harvest
from bifurc_lc.runs.ledger import Ledger, Progress
from bifurc_lc.runs.memory import workers_that_fit
from bifurc_lc.runs.solve import run_solve
from bifurc_lc.runs.states import StoredPattern
from bifurc_lc.runs.study import MESH_COPY, Study
from bifurc_lc.runs.sweep import run_sweep
from bifurc_lc.runs.workers import Workers, quiet_numerics
from bifurc_lc.solvers.newton import Accuracy

if TYPE_CHECKING:  # pandas is loaded only when there are tables to make
    from bifurc_lc.runs.results import Results

PACKAGES = ("numpy", "scipy", "scikit-fem", "pyamg", "joblib", "pandas", "matplotlib")
BIG_JOB = 250_000  # unknowns summed over the points: enough to start workers at once


@dataclass(frozen=True)
class Execution:
    """How to run a study; none of this changes its results. `finish` adds files before the run is marked done."""

    folder: Path
    jobs: int | None = None
    scheduler: str | None = None
    overwrite: bool = False
    progress: Progress = lambda stage, done, total: None
    finish: Callable[["Results"], None] = lambda results: None


def execute(study: Study, how: Execution) -> "Results":
    families, description = _families(study), study.describe()
    jobs, notes = _worker_count(families, how)
    mesh = study.cell.mesh_path and study.cell.mesh_path.read_bytes()
    with (
        closing(Workers(jobs, how.scheduler)) as workers,
        run_folder.claim(how.folder, description, how.overwrite) as earlier,
        quiet_numerics(),
    ):
        manifest = _manifest(study, description)
        if earlier and earlier["finished"] and earlier["versions"].get("bifurc-lc") != __version__:
            from bifurc_lc.runs.results import Results

            return Results.open(how.folder)
        run_folder.write_manifest(how.folder, manifest)
        run_folder.remove_outputs(how.folder)
        if mesh:
            with run_folder.atomic(how.folder / MESH_COPY, durable=True) as file:
                file.write(mesh)
        points = len(study.axis.values) if study.axis else 1
        if not earlier and points * sum(f.plan.unknowns_at(f.final_level) for f in families) > BIG_JOB:
            workers.start()
        ledger = Ledger(how.folder, workers, how.progress)
        harvest = _harvest(study, ledger, [family.prepared() for family in families])
        workers.close()
        if ledger.damaged:
            notes.append(
                Note("info", f"computed again, since their files were damaged: {', '.join(ledger.damaged)}")
            )
        harvest.note(notes)
        return _finish(how, manifest, harvest)


def _families(study: Study) -> list[CellFamily]:
    family = CellFamily(study.cell, guess_patterns=_guess_patterns(study.cell))
    if study.axis:
        family = replace(
            family, key=study.axis.parameter.key, low=study.axis.values[0], high=study.axis.values[-1]
        )
    if study.over is None:
        return [family]
    return [replace(family, fixed={study.over.parameter.key: value}) for value in study.over.values]


def _guess_patterns(cell: Cell) -> list[Pattern]:
    patterns: list[Pattern] = []
    for guess in cell.guesses():
        if isinstance(guess, StoredGuess):
            from bifurc_lc.runs.results import Results

            run = Results.open(guess.run)
            numbers = run.tables["branches"]["state"] if guess.state is None else [guess.state]
            patterns += [StoredPattern(run.state(number)) for number in numbers]
        else:
            patterns.append(guess)
    return patterns


def _worker_count(families: list[CellFamily], how: Execution) -> tuple[int, list[Note]]:
    if how.jobs is not None and (not isinstance(how.jobs, int) or how.jobs < 1) and how.jobs != -1:
        raise InputError(
            f"jobs must be a whole number from 1 up, not {how.jobs}. Leave it out to use every core."
        )
    cores = joblib.cpu_count()
    wanted = cores if how.jobs in (None, -1) else min(how.jobs or 1, 4 * cores)
    plans = [family.plan for family in families]
    notes = []
    if not all(plan.resolves_cell for plan in plans):
        text = "the coarse mesh is rough for this cell, so states may be missed; raise coarse_mesh and mesh"
        notes.append(Note("warning", text))
    if how.scheduler:
        return wanted, notes
    jobs = min(workers_that_fit(plan, wanted) for plan in plans)
    if jobs < wanted:
        notes.append(Note("info", f"the workers were lowered from {wanted} to {jobs} to fit in memory"))
    return jobs, notes


def _harvest(study: Study, ledger: Ledger, families: list[CellFamily]) -> Harvest:
    settings = asdict(study.cell.settings)
    accuracy = Accuracy(settings.pop("tolerance"), settings.pop("linear_tolerance"))
    del settings["mesh"], settings["coarse_mesh"]
    options = Options(accuracy, stripes=study.cell.sweep.stripes, **settings)
    if study.axis is None:
        return run_solve(ledger, families[0], options)
    overs: list[float | None] = [*study.over.values] if study.over else [None]
    return run_sweep(ledger, families, overs, options, np.array(study.axis.values))


def _manifest(study: Study, description: dict[str, Any]) -> dict[str, Any]:
    units = {"theta_m": "rad", "theta_mid": "rad"}
    shape = study.cell.values().geometry.shape
    if study.cell.physical:
        per = "m²" if shape == "layer" else "m"
        units |= {"energy": f"J/{per}", "capacitance": f"F/{per}", "eigenvalue": "J/m³"}
        units |= {"retardation": "m", "wavenumber": "1/m", "mesh_error": f"J/{per}"}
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
        "versions": {"bifurc-lc": __version__, **{package: version(package) for package in PACKAGES}},
        "cell_warnings": list(study.cell.warnings),
    }


def _finish(how: Execution, manifest: dict[str, Any], harvest: Harvest) -> "Results":
    from bifurc_lc.runs.results import Results
    from bifurc_lc.runs.tables import build_tables, write_tables

    how.progress("Writing", 0, None)
    listed = {run_folder.state_path(how.folder, about["row"]["state"]) for about in harvest.states}
    for path in set(run_folder.stored_files(how.folder, "states")) - listed:
        path.unlink()
    tables = build_tables(manifest["study"], harvest.states, harvest.events, harvest.curves)
    write_tables(how.folder, tables)
    rows = {name: len(table) for name, table in tables.items()}
    results = Results(how.folder, {**manifest, "finished": True, "rows": rows, **harvest.summary()}, tables)
    how.finish(results)
    run_folder.write_manifest(how.folder, results.manifest)
    return results
