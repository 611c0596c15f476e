"""The stages of a solve: search the coarse mesh, refine each state, and drop those that do not last."""

from collections.abc import Iterator
from dataclasses import dataclass

from bifurc_lc._types import Array
from bifurc_lc.continuation.curve import Meshed
from bifurc_lc.continuation.protocol import Options
from bifurc_lc.continuation.remeshing import as_guess, energy_of, resolve, shared_meshes
from bifurc_lc.continuation.search.attempts import Found
from bifurc_lc.continuation.search.deflated import search
from bifurc_lc.continuation.search.paper import run_algorithm
from bifurc_lc.continuation.search.schedule import Scope
from bifurc_lc.continuation.status import Cause, Severity, Status
from bifurc_lc.models.nematic.family import CellFamily
from bifurc_lc.runs import tasks
from bifurc_lc.runs.checkpoints import Checkpoints, Task
from bifurc_lc.runs.folder.files import state_path
from bifurc_lc.runs.folder.rows import StateRecord
from bifurc_lc.runs.folder.states import read_state
from bifurc_lc.runs.outcome import Outcome
from bifurc_lc.runs.workers.pool import Failure
from bifurc_lc.solvers.metric import NEAR, find_same


@dataclass(frozen=True)
class _Candidate:
    energy: float  # on the mesh where it was found
    is_stable: bool
    task: Task


def run_solve(checkpoints: Checkpoints, family: CellFamily, options: Options) -> Outcome:
    outcome = Outcome()
    finder = _by_paper if options.strategy == "paper" else _by_search
    candidates = list(finder(checkpoints, family, options, outcome))
    outcomes = checkpoints.gather([candidate.task for candidate in candidates], "Solving states")
    kept: list[Array] = []
    dropped: dict[tuple[Severity, Cause], list[str]] = {}
    for candidate, results in zip(candidates, outcomes, strict=True):
        energy = f"{candidate.energy * family.at(0.0).scales.energy:.6g}"
        if isinstance(results, Failure):
            dropped.setdefault(("failure", results.as_cause()), []).append(energy)
            continue
        for result in results:
            if reason := _reason_to_drop(checkpoints, family, result, kept):
                dropped.setdefault((_severity(family, candidate, result), reason), []).append(energy)
            else:
                outcome.states.append(result)
    for (severity, reason), energies in dropped.items():
        outcome.tell(severity, Status.DROPPED, energies=", ".join(dict.fromkeys(energies)), cause=reason)
    if not outcome.states:
        outcome.tell("failure", Status.NO_STATES)
    outcome.states.sort(key=lambda about: (float(f"{about['row']['energy']:.9e}"), about["row"]["state"]))
    sources = {state: candidate.task.states[0] for candidate in candidates for state in candidate.task.states}
    for branch, about in enumerate(outcome.states):
        about["row"]["branch"], outcome.sources[branch] = branch, sources[about["row"]["state"]]
    return outcome


def _severity(family: CellFamily, candidate: _Candidate, result: StateRecord | Cause) -> Severity:
    """A state that is lost after it has passed one refinement may be no artefact, so that is said louder.

    In a layer, which is solved exactly on each mesh, it is a thin wall that the mesh had pinned.
    """
    is_late = isinstance(result, Cause) and result.mesh != family.resolution(1)
    if not is_late or family.plan.shape == "layer":
        return "info"
    return "failure" if candidate.is_stable else "warning"


def _reason_to_drop(
    checkpoints: Checkpoints, family: CellFamily, result: StateRecord | Cause, kept: list[Array]
) -> Cause | None:
    if isinstance(result, Cause):
        return result
    if result["drift"] > NEAR and not result["row"]["defect"]:
        return Cause(Status.UNSETTLED)
    data = read_state(state_path(checkpoints.folder, result["row"]["state"]))
    assert data is not None
    if find_same(family.at(0.0), data.arrays["coarse"], kept) is not None:
        return Cause(Status.MERGED)
    kept.append(data.arrays["coarse"])
    return None


def _by_search(
    checkpoints: Checkpoints, family: CellFamily, options: Options, outcome: Outcome
) -> Iterator[_Candidate]:
    findings = search(family, checkpoints, options, 0.0, Scope.ALONE)
    problem, ids = family.at(0.0), dict[int | None, int]()
    outcome.ran_dry, outcome.set_aside = findings.ran_dry, set(findings.set_aside)
    outcome.notes += [(note, None) for note in findings.notes]
    sources = sorted((problem.energy(s.u), i) for i, s in enumerate(findings.states) if s.source is None)
    starts = _on_own_meshes(checkpoints, family, options, [findings.states[i] for _, i in sources])
    for (energy, source), start in zip(sources, starts, strict=True):
        if start is None:
            outcome.set_aside.add(Status.UNCONFIRMED)
            continue
        images = {i: s.source[1] for i, s in enumerate(findings.states) if s.source and s.source[0] == source}
        if start.mesh:
            energy = energy_of(family, 0.0, start)
            gained = _gained_images(family.on(start.mesh), start.u, [*images.values()])
            images |= {-1 - len(ids) - i: symmetry for i, symmetry in enumerate(gained)}
        ids |= {number: len(ids) + i for i, number in enumerate([source, *images])}
        labels = [tasks.Label(ids[number], ids[number], images.get(number)) for number in (source, *images)]
        arguments: tuple = (options, [start.u], [], labels, findings.states[source].index)
        task = Task(
            tasks.solve_state, family.on(start.mesh), arguments, tuple(label.state for label in labels)
        )
        yield _Candidate(energy, not findings.states[source].index, task)
    outcome.connections = [
        {"saddle": ids[c.saddle], "state_a": ids.get(c.a), "state_b": ids.get(c.b)}
        for c in findings.connections
        if c.saddle in ids
    ]


def _gained_images(family: CellFamily, u: Array, known: list[int]) -> Iterator[int]:
    """The symmetries that give further images of a state, which may have broken them on its own mesh."""
    problem = family.at(0.0)
    states = [u, *(problem.symmetry.image(u, number) for number in known)]
    for number in range(problem.symmetry.count):
        if find_same(problem, image := problem.symmetry.image(u, number), states) is None:
            states.append(image)
            yield number


def _on_own_meshes(
    checkpoints: Checkpoints, family: CellFamily, options: Options, states: list[Found]
) -> list[Meshed | None]:
    """Each state as a guess on the mesh that it is to have; None if only a poor mesh has it.

    A saddle that is too high to set a barrier keeps the mesh of the search, unless that has other equations.
    """
    resolved: list[Meshed | None] = [Meshed(found.u) for found in states]
    rough = [
        i
        for i, found in enumerate(states)
        if (found.index <= 1 or family.variants) and family.mesh_for(0.0, found.u)
    ]
    calls = [(options, 0.0, states[i].u) for i in rough]
    for i, found in zip(rough, checkpoints.map(resolve, family, calls), strict=True):
        resolved[i] = found
    kept = {i: state for i, state in enumerate(resolved) if state}
    for (i, state), mesh in zip(kept.items(), shared_meshes(family, 0.0, [*kept.values()]), strict=True):
        resolved[i] = Meshed(as_guess(family.on(mesh), 0.0, state), mesh)
    return resolved


def _by_paper(
    checkpoints: Checkpoints, family: CellFamily, options: Options, outcome: Outcome
) -> Iterator[_Candidate]:
    findings = run_algorithm(family, checkpoints, options, 0.0, max(family.final_level, 1))
    for level, history in findings.lost:
        energy = history.levels[-1].energy * family.at(0.0).scales.energy
        outcome.tell("info", Status.VANISHED, energy=energy, mesh=family.resolution(level))
    outcome.tell("info", Status.WASTED_STEPS, steps=findings.wasted)
    for state, history in enumerate(findings.histories):
        arguments = (options, history.states, history.levels, [tasks.Label(state, state)])
        yield _Candidate(
            history.levels[0].energy, False, Task(tasks.solve_state, family, arguments, (state,))
        )
