"""Tasks whose results are stored as they finish, and recalled when a run is resumed.

Every task is a pure function, and its result is filed under a fingerprint of its arguments. So
resuming is simply running the study again: finished tasks answer from the folder.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from bifurc_lc._version import __version__
from bifurc_lc.continuation.protocol import Result
from bifurc_lc.models.nematic.family import CellFamily
from bifurc_lc.runs.folder import codec
from bifurc_lc.runs.folder.files import atomic, state_path
from bifurc_lc.runs.folder.rows import StateRecord
from bifurc_lc.runs.folder.states import StateData, StoredPattern, read_state, write_state
from bifurc_lc.runs.outcome import Preview
from bifurc_lc.runs.workers.pool import Failure, Progress, Workers, require

WINDOW = 24  # tasks held at once for each worker, which keeps memory flat however long the sweep


@dataclass(frozen=True)
class Task:
    """With `states`, the function returns one `StateData` for each of those ids, or a reason why not."""

    function: Callable[..., Any]
    family: CellFamily
    arguments: tuple
    states: tuple[int, ...] = ()

    def key(self) -> str:
        span = self.family.span
        identity = __version__, self.function.__name__, span.low, span.high, dict(span.fixed)
        guesses = [
            guess.fingerprint for guess in self.family.guess_patterns if isinstance(guess, StoredPattern)
        ]
        return codec.fingerprint(
            (*identity, self.family.plan.rows, self.family.mesh, self.arguments, *guesses)
        )


class Checkpoints:
    def __init__(self, folder: Path, workers: Workers, progress: Progress, preview: Preview) -> None:
        self.folder, self.workers, self.progress, self.preview = folder, workers, progress, preview
        self.damaged: list[str] = []
        self.stage: Callable[[], str] = lambda: "Finding branches"  # what the progress line says meanwhile
        self._done = 0
        self._foreseen: list[Task] = []

    def prefetch(self, task: Task) -> None:
        """This will be asked for later. It joins the next batch, where it keeps a worker from idling."""
        self._foreseen.append(task)

    def map(self, function: Callable[..., Result], family: Any, calls: Sequence[tuple]) -> list[Result]:
        return self._explore([Task(function, family, arguments) for arguments in calls], [])

    def first(self, function: Callable[..., Result], calls: Iterable[tuple[Any, tuple]]) -> Result:
        tasks = (Task(function, *call) for call in calls)
        task = next(tasks)
        spare = 0 if self._path(task.key()).exists() else self.workers.jobs - 1
        likely = islice((other for other in tasks if not self._path(other.key()).exists()), spare)
        return self._explore([task], [*likely])[0]

    def _explore(self, tasks: list[Task], likely: list[Task]) -> list[Any]:
        early, self._foreseen = self._foreseen, []
        results = self.gather([*tasks, *likely, *early], self.stage(), counted=False)[: len(tasks)]
        return [require(result, "searching the coarse mesh") for result in results]

    def gather(self, tasks: Sequence[Task], stage: str, counted: bool = True) -> list[Any]:
        """The results in order; a task that failed gives a `Failure`."""
        results: dict[int, Any] = {}
        for position, _, result in self.stream(tasks):
            results[position] = result
            self._done += 1
            self.progress(stage, *((len(results), len(tasks)) if counted else (self._done, None)))
        return [results[position] for position in range(len(tasks))]

    def stream(self, tasks: Iterable[Task]) -> Iterator[tuple[int, Task, Any]]:
        """Results in no fixed order. Of a state, only its record comes back: its fields go to the folder."""
        numbered = enumerate(tasks)
        while window := list(islice(numbered, WINDOW * self.workers.jobs)):
            missing = []
            for position, task in window:
                key = task.key()
                if (stored := self._recall(task, key)) is None:
                    missing.append((position, task, key))
                else:
                    yield position, task, stored[0]
            calls = [(task.function, (task.family, *task.arguments)) for _, task, _ in missing]
            for finished, result in self.workers.run(calls):
                position, task, key = missing[finished]
                is_failure = isinstance(result, Failure)
                yield position, task, result if is_failure else self._store(task, key, result)

    def _path(self, key: str) -> Path:
        return self.folder / "work" / f"{key}.npz"

    def _recall(self, task: Task, key: str) -> tuple[Any] | None:
        if task.states:
            records = [self._recall_state(state_path(self.folder, state), key) for state in task.states]
            return (records,) if all(records) else None
        try:
            return (codec.read(self._path(key)),)
        except codec.DAMAGE:
            return None

    def _recall_state(self, path: Path, key: str) -> StateRecord | None:
        data = read_state(path)
        if data is None and path.exists():
            self.damaged.append(path.name)
        return data.about if data and data.about.get("task") == key else None

    def _store(self, task: Task, key: str, result: Any) -> Any:
        if not task.states:
            with atomic(self._path(key)) as file:
                codec.write(file, result)
            return result
        for state, data in zip(task.states, result, strict=True):
            if isinstance(data, StateData):
                path, data.about["task"] = state_path(self.folder, state), key
                if (stored := read_state(path)) is None or stored.about.get("task") != key:
                    write_state(path, data)
        return [data.about if isinstance(data, StateData) else data for data in result]
