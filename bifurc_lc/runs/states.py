"""Solving the states of a sweep at the values that were asked for."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, repeat
from math import ceil
from typing import Literal

import numpy as np

from bifurc_lc.continuation.protocol import Options
from bifurc_lc.continuation.status import Cause, Note, Severity, Status
from bifurc_lc.runs import tasks
from bifurc_lc.runs.checkpoints import Checkpoints, Task
from bifurc_lc.runs.outcome import Outcome
from bifurc_lc.runs.slices import (
    Slice,
    meshes_by_row,
    state_ids,
)
from bifurc_lc.runs.workers.pool import Failure

LONGEST_TASK, TASK_UNKNOWNS = 10, 750_000  # states solved in one go, and their unknowns in all
LONGEST_REFINED_TASK = 4  # on meshes of their own, which share little work
Wanted = Literal["ramp", "minima", "saddles"]


def _state_tasks(part: Slice, options: Options, first_state: int, wanted: Wanted) -> Iterator[Task]:
    """An image is solved together with its source."""
    curves, family = part.diagram.curves, part.family
    numbers, meshes = state_ids(part, first_state), meshes_by_row(part)
    size = min(LONGEST_TASK, max(1, TASK_UNKNOWNS // family.plan.unknowns_at(family.final_level)))
    size = min(size, LONGEST_REFINED_TASK) if family.is_frugal else size
    # The base branch is the cheapest, so it goes last, where it evens out the workers' loads.
    sources = [curve for curve in part.ids if curves[curve].source is None][::-1]
    segments = [
        (curve, i, s) for curve in sources for i, s in enumerate(part.segments[curve]) if len(s.values)
    ]
    for source, i, segment in segments:
        if (segment.curve.points[0].after.index > 0) != (wanted == "saddles"):
            continue
        images = {c: origin[1] for c in part.ids if (origin := curves[c].source) and origin[0] == source}
        copies = [((c, i), (part.ids[c], images.get(c), part.over)) for c in (source, *images)]
        if wanted == "ramp" and not {place for place, _ in copies} & {
            passage.place for passage in part.passages
        }:
            continue
        for run in np.array_split(segment.values, ceil(len(segment.values) / size)):
            labels = [[tasks.Label(numbers[at, value], *rest) for at, rest in copies] for value in run]
            states = tuple(label.state for own in labels for label in own)
            outputs = [
                replace(p, mesh=meshes.get(((source, i), p.value), p.mesh)) for p in segment.points_at(run)
            ]
            yield Task(tasks.solve_output_points, family, (options, outputs, labels), states)


def _severity(cause: Cause, is_saddle: bool) -> Severity:
    """Without a saddle that a finer mesh does not bear out, every stable state is still there."""
    if cause.status == Status.THIN_FRONT:
        return "info"
    is_lost = cause.status in (Status.DIVERGED, Status.LEFT_BRANCH, Status.UNSETTLED)
    return "warning" if is_saddle and is_lost else "failure"


def solve_states(
    checkpoints: Checkpoints,
    slices: list[Slice],
    options: Options,
    firsts: list[int],
    outcome: Outcome,
    wanted: Wanted,
) -> None:
    """Add the `wanted` states to the outcome. `firsts` has each slice's first id."""
    calls = chain.from_iterable(map(_state_tasks, slices, repeat(options), firsts, repeat(wanted)))
    failures = []
    for _, task, results in checkpoints.stream(calls):
        _, output_points, labels = task.arguments
        asked = [(output, label) for output, own in zip(output_points, labels, strict=True) for label in own]
        outcomes = [results.as_cause()] * len(asked) if isinstance(results, Failure) else results
        for (output, label), result in zip(asked, outcomes, strict=True):
            if isinstance(result, Cause):
                severity = _severity(result, is_saddle=output.stability.index > 0)
                note = Note(severity, Status.STATE_MISSING, {"cause": result}, output.value, label.branch)
                failures.append((label, note))
            else:
                outcome.states.append(result)
        checkpoints.progress("Solving states", len(outcome.states) + len(failures), firsts[-1])
    for label, note in sorted(failures, key=lambda failure: failure[0].state):
        outcome.notes.append((note, label.over))
    outcome.states.sort(key=lambda about: about["row"]["state"])
