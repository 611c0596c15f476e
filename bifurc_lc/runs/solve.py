"""The stages of a solve: search the coarse mesh, refine each state, and drop those that do not last."""

from collections.abc import Iterator

from bifurc_lc._types import Array
from bifurc_lc.continuation.paper import run_algorithm
from bifurc_lc.continuation.protocol import Note, Options
from bifurc_lc.continuation.search import Reach, search
from bifurc_lc.fem.family import CellFamily
from bifurc_lc.runs import tasks
from bifurc_lc.runs.folder import state_path
from bifurc_lc.runs.harvest import Harvest
from bifurc_lc.runs.ledger import Ledger, Task
from bifurc_lc.runs.states import Record, read_state
from bifurc_lc.runs.workers import Failure
from bifurc_lc.solvers.metric import find_same

SETTLED = 0.1  # how far a state may still move in the last refinement


def run_solve(ledger: Ledger, family: CellFamily, options: Options) -> Harvest:
    harvest = Harvest()
    finder = _by_paper if options.strategy == "paper" else _by_search
    energies, calls = (
        zip(*found, strict=True) if (found := list(finder(ledger, family, options, harvest))) else ((), ())
    )
    kept: list[Array] = []
    for energy, task, results in zip(energies, calls, ledger.gather(calls, "Solving states"), strict=True):
        subject = f"a state of energy {energy * family.at(0.0).scales.energy:.6g} on the coarse mesh"
        if isinstance(results, Failure):
            harvest.note([Note("failure", f"{subject} could not be refined: {results.cause}")])
            continue
        reasons = [_reason_to_drop(ledger, family, result, kept) for result in results]
        harvest.states += [result for result, reason in zip(results, reasons, strict=True) if not reason]
        for reason in dict.fromkeys(filter(None, reasons)):
            count = (
                f"{reasons.count(reason)} of {len(task.states)} mirror images of " if len(results) > 1 else ""
            )
            # Past the first refinement a state is no artefact of the coarse mesh, so losing it is a failure.
            is_late = isinstance(results[0], str) and not reason.endswith(f"mesh {family.resolution(1)}")
            harvest.note([Note("failure" if is_late else "info", f"dropped {count}{subject}: {reason}")])
    if not harvest.states:
        harvest.note([Note("failure", "no state was found: give a guess, or raise effort or coarse_mesh")])
    harvest.states.sort(key=lambda about: (float(f"{about['row']['energy']:.9e}"), about["row"]["state"]))
    for branch, about in enumerate(harvest.states):
        about["row"]["branch"] = branch
    return harvest


def _reason_to_drop(
    ledger: Ledger, family: CellFamily, result: Record | str, kept: list[Array]
) -> str | None:
    if isinstance(result, str):
        return result
    if result["drift"] > SETTLED and not result["row"]["defect"]:
        return "it was still changing in the last refinement; a finer --mesh may settle it"
    data = read_state(state_path(ledger.folder, result["row"]["state"]))
    assert data is not None
    if find_same(family.at(0.0), data.arrays["coarse"], kept) is not None:
        return "it merged with another state under refinement"
    kept.append(data.arrays["coarse"])
    return None


def _by_search(
    ledger: Ledger, family: CellFamily, options: Options, harvest: Harvest
) -> Iterator[tuple[float, Task]]:
    findings, problem, next_id = (
        search(family, ledger, options, 0.0, Reach.thorough(options)),
        family.at(0.0),
        0,
    )
    harvest.ran_dry, harvest.set_aside = findings.ran_dry, set(findings.set_aside)
    sources = [
        (problem.energy(found.u), i) for i, found in enumerate(findings.states) if found.source is None
    ]
    for energy, source in sorted(sources):
        images = [found.source[1] for found in findings.states if found.source and found.source[0] == source]
        labels = [
            tasks.Label(next_id + i, next_id + i, symmetry) for i, symmetry in enumerate([None, *images])
        ]
        next_id += len(labels)
        arguments: tuple = (options, [findings.states[source].u], [], labels)
        yield energy, Task(tasks.solve_state, family, arguments, tuple(label.state for label in labels))


def _by_paper(
    ledger: Ledger, family: CellFamily, options: Options, harvest: Harvest
) -> Iterator[tuple[float, Task]]:
    findings = run_algorithm(family, ledger, options, 0.0, max(family.final_level, 1))
    for level, ladder in findings.lost:
        energy = ladder.rungs[-1].energy * family.at(0.0).scales.energy
        text = f"dropped a state of energy {energy:.6g}: it vanished or merged on mesh {family.resolution(level)}"
        harvest.note([Note("info", text)])
    harvest.note(
        [Note("info", f"deflation spent {findings.wasted} Newton steps on guesses that led to no state")]
    )
    for state, ladder in enumerate(findings.ladders):
        arguments = (options, ladder.states, ladder.rungs, [tasks.Label(state, state)])
        yield ladder.rungs[0].energy, Task(tasks.solve_state, family, arguments, (state,))
