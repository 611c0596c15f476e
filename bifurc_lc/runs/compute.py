"""From a study to its outcome. This is where the numerical libraries are loaded."""

from dataclasses import asdict
from pathlib import Path

import numpy as np

from bifurc_lc.continuation.protocol import Options
from bifurc_lc.continuation.status import Cause, Note, Status
from bifurc_lc.mesh.plan import MeshPlan, with_finer_coarse_mesh
from bifurc_lc.models.choice import family_of
from bifurc_lc.models.remarks import Remark
from bifurc_lc.physics.values import Pattern
from bifurc_lc.runs.barriers import add_barriers
from bifurc_lc.runs.checkpoints import Checkpoints
from bifurc_lc.runs.outcome import Outcome, Preview
from bifurc_lc.runs.solve import run_solve
from bifurc_lc.runs.study import Study
from bifurc_lc.runs.sweep import run_sweep
from bifurc_lc.runs.switch.request import Switch
from bifurc_lc.runs.switch.stages import run_switch
from bifurc_lc.runs.workers.pool import NO_MEMORY, Progress, Workers, quiet_numerics, require
from bifurc_lc.solvers.newton import Accuracy

MOST_REFINEMENTS = 1  # of the coarse mesh, where a run loses a state; each makes a search ten times dearer


def compute(
    study: Study,
    plans: list[MeshPlan],
    guesses: list[Pattern],
    folder: Path,
    workers: Workers,
    progress: Progress,
    preview: Preview,
) -> Outcome:
    checkpoints, options = Checkpoints(folder, workers, progress, preview), _options(study)
    if isinstance(study, Switch):
        with quiet_numerics():
            return run_switch(checkpoints, family_of(study.spans()[0], plans[0], guesses), options, study)
    settings, first = study.cell.settings, plans
    for refinements in range(MOST_REFINEMENTS + 1):
        try:
            outcome = _attempt(study, plans, guesses, checkpoints, options)
        except MemoryError:  # outside any task
            outcome = require(NO_MEMORY, "finding the states")
        is_lacking = any(_calls_for_finer_mesh(note) for note, _ in outcome.notes)
        has_no_limit = any(Remark.NO_LIMIT in about["doubts"] for about in outcome.states)
        if (
            settings.coarse_mesh
            or (plans[0].follows_state and plans[0].shape != "layer")
            or settings.strategy == "paper"
            or has_no_limit
            or refinements == MOST_REFINEMENTS
        ):
            break
        finer = [(is_lacking and with_finer_coarse_mesh(plan, bool(settings.mesh))) or plan for plan in plans]
        if finer == plans:
            break
        plans = finer
    if plans != first:
        outcome.tell("info", Status.REFINED, mesh=plans[0].rows[0])
    if not all(plan.resolves_cell for plan in plans):
        outcome.tell("warning", Status.ROUGH_MESH)
    if checkpoints.damaged:
        outcome.tell("info", Status.RECOMPUTED, files=", ".join(sorted(checkpoints.damaged)))
    return outcome


def _attempt(
    study: Study, plans: list[MeshPlan], guesses: list[Pattern], checkpoints: Checkpoints, options: Options
) -> Outcome:
    with quiet_numerics():
        families = [family_of(*pair, guesses) for pair in zip(study.spans(), plans, strict=True)]
        if study.axis is None:
            outcome = run_solve(checkpoints, families[0], options)
        else:
            outcome = run_sweep(checkpoints, families, _overs(study), options, np.array(study.axis.values))
    for remark, facts in families[0].remarks:
        outcome.notes.append((Note("info", remark, facts), None))
    if not options.ramp:
        outcome.connections, outcome.no_barrier = add_barriers(outcome.states, outcome.connections)
    outcome.check_rows(study.axis.values if study.axis else (0.0,), _overs(study))
    return outcome


def _overs(study: Study) -> list[float | None]:
    return [*study.over.values] if study.over else [None]


def _calls_for_finer_mesh(note: Note) -> bool:
    cause = note.facts.get("cause")
    is_error = isinstance(cause, Cause) and cause.status == Status.ERROR
    return note.severity == "failure" and not is_error and note.status != Status.TOO_MANY_BRANCHES


def _options(study: Study) -> Options:
    settings = asdict(study.cell.settings)
    accuracy = Accuracy(settings.pop("tolerance"), settings.pop("linear_tolerance"))
    del settings["mesh"], settings["coarse_mesh"]
    return Options(accuracy, stripes=study.cell.sweep.stripes, ramp=study.ramp, **settings)
