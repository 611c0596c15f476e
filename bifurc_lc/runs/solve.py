"""The stages of a solve: search the coarse mesh, refine each state, and drop those that do not last."""

from collections.abc import Iterator
from dataclasses import dataclass

from bifurc_lc._types import Array
from bifurc_lc.continuation.paper import run_algorithm
from bifurc_lc.continuation.protocol import Options, Severity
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


@dataclass(frozen=True)
class _Candidate:
    energy: float  # on the mesh where it was found
    is_stable: bool
    task: Task


def run_solve(ledger: Ledger, family: CellFamily, options: Options) -> Harvest:
    harvest = Harvest()
    finder = _by_paper if options.strategy == "paper" else _by_search
    candidates = list(finder(ledger, family, options, harvest))
    outcomes = ledger.gather([candidate.task for candidate in candidates], "Solving states")
    kept: list[Array] = []
    dropped: dict[tuple[Severity, str], list[str]] = {}
    for candidate, results in zip(candidates, outcomes, strict=True):
        energy = f"{candidate.energy * family.at(0.0).scales.energy:.6g}"
        if isinstance(results, Failure):
            dropped.setdefault(("failure", results.cause), []).append(energy)
            continue
        for result in results:
            if reason := _reason_to_drop(ledger, family, result, kept):
                dropped.setdefault((_severity(family, candidate, result), reason), []).append(energy)
            else:
                harvest.states.append(result)
    for (severity, reason), energies in dropped.items():
        listed = ", ".join(dict.fromkeys(energies))
        harvest.tell(severity, f"dropped the states of coarse energy {listed}: {reason}")
    if not harvest.states:
        harvest.tell("failure", "no state was found: give a guess, or raise effort or coarse_mesh")
    harvest.states.sort(key=lambda about: (float(f"{about['row']['energy']:.9e}"), about["row"]["state"]))
    for branch, about in enumerate(harvest.states):
        about["row"]["branch"] = branch
    return harvest


def _severity(family: CellFamily, candidate: _Candidate, result: Record | str) -> Severity:
    """A state that is lost after it has passed one refinement may be no artefact, so that is said louder.

    In a layer, which is solved exactly on each mesh, it is a thin wall that the mesh had pinned.
    """
    is_late = isinstance(result, str) and not result.endswith(f"mesh {family.resolution(1)}")
    if not is_late or family.plan.shape == "layer":
        return "info"
    return "failure" if candidate.is_stable else "warning"


def _reason_to_drop(
    ledger: Ledger, family: CellFamily, result: Record | str, kept: list[Array]
) -> str | None:
    if isinstance(result, str):
        return result
    if result["drift"] > SETTLED and not result["row"]["defect"]:
        return "still changing in the last refinement; a finer --mesh may settle that"
    data = read_state(state_path(ledger.folder, result["row"]["state"]))
    assert data is not None
    if find_same(family.at(0.0), data.arrays["coarse"], kept) is not None:
        return "merged with another state under refinement"
    kept.append(data.arrays["coarse"])
    return None


def _by_search(
    ledger: Ledger, family: CellFamily, options: Options, harvest: Harvest
) -> Iterator[_Candidate]:
    findings = search(family, ledger, options, 0.0, Reach.thorough(options))
    problem, next_id = family.at(0.0), 0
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
        task = Task(tasks.solve_state, family, arguments, tuple(label.state for label in labels))
        yield _Candidate(energy, not findings.states[source].index, task)


def _by_paper(ledger: Ledger, family: CellFamily, options: Options, harvest: Harvest) -> Iterator[_Candidate]:
    findings = run_algorithm(family, ledger, options, 0.0, max(family.final_level, 1))
    for level, ladder in findings.lost:
        energy = ladder.rungs[-1].energy * family.at(0.0).scales.energy
        text = (
            f"dropped a state of energy {energy:.6g}: vanished or merged on mesh {family.resolution(level)}"
        )
        harvest.tell("info", text)
    harvest.tell("info", f"deflation spent {findings.wasted} Newton steps on guesses that led to no state")
    for state, ladder in enumerate(findings.ladders):
        arguments = (options, ladder.states, ladder.rungs, [tasks.Label(state, state)])
        yield _Candidate(ladder.rungs[0].energy, False, Task(tasks.solve_state, family, arguments, (state,)))
