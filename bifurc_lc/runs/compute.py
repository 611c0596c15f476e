"""From a study to its harvest. This is where the numerical libraries are loaded."""

from dataclasses import asdict
from pathlib import Path

import numpy as np

from bifurc_lc.continuation.protocol import Options
from bifurc_lc.fem.family import CellFamily
from bifurc_lc.fem.plan import MeshPlan
from bifurc_lc.physics.values import Pattern
from bifurc_lc.runs.harvest import Harvest
from bifurc_lc.runs.ledger import Ledger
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
) -> Harvest:
    ledger, options = Ledger(folder, workers, progress), _options(study)
    with quiet_numerics():
        families = [
            CellFamily.of(span, plan, guesses) for span, plan in zip(study.spans(), plans, strict=True)
        ]
        if study.axis is None:
            harvest = run_solve(ledger, families[0], options)
        else:
            overs: list[float | None] = [*study.over.values] if study.over else [None]
            harvest = run_sweep(ledger, families, overs, options, np.array(study.axis.values))
    if not all(plan.resolves_cell for plan in plans):
        text = "the coarse mesh is rough for this cell, so states may be missed; raise coarse_mesh and mesh"
        harvest.tell("warning", text)
    if ledger.damaged:
        harvest.tell("info", f"computed again, since they were damaged: {', '.join(sorted(ledger.damaged))}")
    return harvest


def _options(study: Study) -> Options:
    settings = asdict(study.cell.settings)
    accuracy = Accuracy(settings.pop("tolerance"), settings.pop("linear_tolerance"))
    del settings["mesh"], settings["coarse_mesh"]
    return Options(accuracy, stripes=study.cell.sweep.stripes, **settings)
