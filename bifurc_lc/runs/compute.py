"""From a study to its outcome. This is where the numerical libraries are loaded."""

from dataclasses import asdict
from pathlib import Path

import numpy as np

from bifurc_lc.continuation.protocol import Options
from bifurc_lc.continuation.status import Status
from bifurc_lc.fem.family import CellFamily
from bifurc_lc.mesh.plan import MeshPlan
from bifurc_lc.physics.values import Pattern
from bifurc_lc.runs.checkpoints import Checkpoints
from bifurc_lc.runs.outcome import Outcome
from bifurc_lc.runs.solve import run_solve
from bifurc_lc.runs.study import Study
from bifurc_lc.runs.sweep import run_sweep
from bifurc_lc.runs.workers import Progress, Workers, quiet_numerics
from bifurc_lc.solvers.newton import Accuracy


def compute(
    study: Study,
    plans: list[MeshPlan],
    guesses: list[Pattern],
    folder: Path,
    workers: Workers,
    progress: Progress,
) -> Outcome:
    checkpoints, options = Checkpoints(folder, workers, progress), _options(study)
    with quiet_numerics():
        families = [
            CellFamily.of(span, plan, guesses) for span, plan in zip(study.spans(), plans, strict=True)
        ]
        if study.axis is None:
            outcome = run_solve(checkpoints, families[0], options)
        else:
            overs: list[float | None] = [*study.over.values] if study.over else [None]
            outcome = run_sweep(checkpoints, families, overs, options, np.array(study.axis.values))
    if not all(plan.resolves_cell for plan in plans):
        outcome.tell("warning", Status.ROUGH_MESH)
    if checkpoints.damaged:
        outcome.tell("info", Status.RECOMPUTED, files=", ".join(sorted(checkpoints.damaged)))
    return outcome


def _options(study: Study) -> Options:
    settings = asdict(study.cell.settings)
    accuracy = Accuracy(settings.pop("tolerance"), settings.pop("linear_tolerance"))
    del settings["mesh"], settings["coarse_mesh"]
    return Options(accuracy, stripes=study.cell.sweep.stripes, **settings)
