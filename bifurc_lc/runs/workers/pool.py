"""Running tasks here, on local processes, or on a Dask cluster."""

import multiprocessing
import threading
import time
from asyncio import CancelledError
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

import joblib

from bifurc_lc._version import __version__
from bifurc_lc.continuation.status import Cause, Status
from bifurc_lc.errors import InputError, RunError
from bifurc_lc.runs.workers.cluster import Cluster
from bifurc_lc.runs.workers.processes import Processes
from bifurc_lc.runs.workers.threads import quiet_numerics

WORTH_WORKERS = 3.0  # seconds of work ahead that repay starting processes
TRIES = 3  # of a task whose worker dies
Progress = Callable[[str, int, int | None], None]  # the stage, how much is done, and of how much
Call = tuple[Callable[..., Any], tuple]


@dataclass(frozen=True)
class Failure:
    cause: str

    def as_cause(self) -> Cause:
        return Cause(Status.ERROR, message=self.cause)


NO_MEMORY = Failure("memory ran out; lower --mesh or --jobs")


def _perform(call: Call) -> Any:
    try:
        with quiet_numerics():
            return call[0](*call[1])
    except MemoryError:
        return NO_MEMORY
    except Exception as error:  # one bad point must not end the run; it is reported
        return Failure(f"{type(error).__name__}: {error}")


def _perform_on_worker(position: int, call: Call, version: str) -> tuple[int, Any]:
    if version != __version__:
        return position, Failure(f"a worker has bifurc-lc {__version__}; install {version} there")
    return position, _perform(call)


def wanted_workers(jobs: int | None) -> int:
    if jobs is None or jobs == -1:
        return joblib.cpu_count()
    if not isinstance(jobs, Integral) or jobs < 1:
        raise InputError(
            f"jobs must be a whole number from 1 up, not {jobs}. Leave it out to use every core."
        )
    return min(int(jobs), 4 * joblib.cpu_count())


class Workers:
    """Processes start only once there is enough work for them, so that a small job is not slowed.

    `meanwhile` is called in the background when this process first has to wait for them.
    """

    def __init__(
        self, jobs: int, scheduler: str | None = None, meanwhile: Callable[[], Any] | None = None
    ) -> None:
        self.jobs = jobs
        self._meanwhile: threading.Thread | None = threading.Thread(target=meanwhile, daemon=True)
        self._stack = ExitStack()
        self._spent = 0.0
        self._pool: Processes | Cluster | None = None
        if scheduler is not None:
            self._connect(scheduler)

    def close(self) -> None:
        self._stack.close()

    def start(self) -> None:
        """Start the processes now; they load their libraries while the caller goes on."""
        # A daemon, such as a worker of multiprocessing.Pool, may have no children.
        if self._pool is None and self.jobs > 1 and not multiprocessing.current_process().daemon:
            self._pool = Processes(self.jobs, self._stack)

    def run(self, calls: Sequence[Call]) -> Iterator[tuple[int, Any]]:
        """Each call's position and its result or `Failure`, as they finish."""
        pending, times = dict(enumerate(calls)), []
        while pending and (self._pool is None or self._is_early(pending)):
            position, started = next(iter(pending)), time.perf_counter()
            result = _perform(pending.pop(position))
            times.append(time.perf_counter() - started)
            self._spent += times[-1]
            yield position, result
            # The first task may have had libraries to load, so it counts only if it was long.
            typical = min(times) if len(times) > 1 or times[0] > WORTH_WORKERS / 2 else 0.0
            if len(pending) > 1 and max(typical * len(pending), self._spent / 2) > WORTH_WORKERS:
                self.start()
        if self._pool:
            yield from self._spread(self._pool, pending)

    def _is_early(self, pending: dict[int, Call]) -> bool:
        """While local workers are still loading, a lone task is done sooner here."""
        return isinstance(self._pool, Processes) and len(pending) == 1 and self._meanwhile is not None

    def _spread(self, pool: Processes | Cluster, pending: dict[int, Call]) -> Iterator[tuple[int, Any]]:
        """Try again when a worker dies. If nothing gets done, go one by one to find the task that kills."""
        stalls = 0
        while pending:
            batch = dict(list(pending.items())[:1]) if stalls > 1 else dict(pending)
            try:
                for position, result in self._submit(pool, batch):
                    del pending[position]
                    stalls = 0
                    yield position, result
            except pool.death:
                if (stalls := stalls + 1) > TRIES + 1:
                    position, stalls = next(iter(batch)), 0
                    del pending[position]
                    yield position, Failure("its worker died on every try, perhaps for lack of memory")
            except (Exception, CancelledError) as error:
                if isinstance(pool, Processes) or isinstance(error, RunError):
                    raise
                raise RunError(
                    f"The Dask cluster failed ({type(error).__name__}: {error}). Stored work is kept: "
                    "see that it is up, with bifurc-lc on every worker, and run the same command again."
                ) from None

    def _submit(self, pool: Processes | Cluster, batch: dict[int, Call]) -> Iterator[tuple[int, Any]]:
        if self._meanwhile is not None:
            self._meanwhile.start()
            self._meanwhile = None
        if isinstance(pool, Cluster):
            self.jobs = max(2, pool.threads())  # the cluster may have grown
        results = pool.results([partial(_perform_on_worker, *entry, __version__) for entry in batch.items()])
        return self._stack.enter_context(closing(results))

    def _connect(self, address: str) -> None:
        try:
            self._pool = Cluster(address, self._stack)
            self.jobs = max(2, self._pool.threads())
        except BaseException:
            self.close()
            raise


def require(result: Any, doing: str) -> Any:
    if isinstance(result, Failure):
        raise RunError(f"The run stopped while {doing}: {result.cause}. Stored work is kept.")
    return result
