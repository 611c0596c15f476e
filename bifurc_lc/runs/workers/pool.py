"""Running tasks here, on local processes through joblib, or on a Dask cluster."""

import os
import shutil
import signal
import tempfile
import threading
import time
import warnings
from asyncio import CancelledError
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cache, partial
from numbers import Integral
from typing import Any

import joblib
import numpy as np
import psutil
from joblib.externals.loky import BrokenProcessPool, get_reusable_executor, process_executor
from threadpoolctl import ThreadpoolController

from bifurc_lc._allocator import keep_freed_memory
from bifurc_lc._version import __version__
from bifurc_lc.continuation.status import Cause, Status
from bifurc_lc.errors import InputError, RunError
from bifurc_lc.runs.workers import handover
from bifurc_lc.runs.workers.cluster import Cluster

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


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.sparse.linalg  # noqa: F401  (SciPy brings a BLAS of its own, which must be seen too)

    return ThreadpoolController()


def quiet_numerics() -> ExitStack:
    """One BLAS thread, so that results are the same everywhere; and no warnings from steps that diverge."""
    stack = ExitStack()
    stack.enter_context(_thread_pools().limit(limits=1))
    stack.enter_context(np.errstate(all="ignore"))
    return stack


def _perform(call: Call) -> Any:
    try:
        with quiet_numerics():
            return call[0](*call[1])
    except MemoryError:
        return NO_MEMORY
    except Exception as error:  # one bad point must not end the run; it is reported
        return Failure(f"{type(error).__name__}: {error}")


def _perform_on_worker(position: int, call: Call, version: str, folder: str | None) -> tuple[int, Any]:
    if version != __version__:
        return position, Failure(f"a worker has bifurc-lc {__version__}; install {version} there")
    return position, handover.send(_perform(call), folder)


def _wait_for_end(number: int) -> None:
    """os.getppid() cannot tell that a parent has ended: on Windows it never changes."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(number)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)


def _start_worker(parent: int, folder: str) -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""

    def watch() -> None:
        _wait_for_end(parent)
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    keep_freed_memory()
    # loky would take the meshes that a worker keeps for a leak, and restart it.
    process_executor._MAX_MEMORY_LEAK_SIZE = 2**62
    threading.Thread(target=watch, daemon=True).start()


def _load_libraries() -> None:
    import bifurc_lc.runs.tasks
    import bifurc_lc.solvers.algebraic  # noqa: F401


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
        self._options: dict[str, Any] | None = None  # of joblib.Parallel, once there are workers
        self._results: Generator[Any, None, None] | None = None
        self._spent = 0.0
        self._handover: str | None = None
        self._deaths: tuple[type[BaseException], ...] = (BrokenProcessPool,)
        self._cluster: Cluster | None = None
        if scheduler is not None:
            self._connect(scheduler)

    def close(self) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # joblib warns of tasks that an interruption cancels
            if self._results is not None:
                self._results.close()
            self._stack.close()

    def start(self) -> None:
        """Start the processes now; they load their libraries while the caller goes on."""
        if self._options is None and self.jobs > 1 and not self._cluster:
            handover_folder = tempfile.TemporaryDirectory(prefix="bifurc-lc-", ignore_cleanup_errors=True)
            self._handover = self._stack.enter_context(handover_folder)
            self._stack.callback(lambda: get_reusable_executor(reuse=True).shutdown(kill_workers=True))
            self._options = {
                "n_jobs": self.jobs,
                "backend": "loky",
                "initializer": _start_worker,
                "initargs": (os.getpid(), self._handover),
                "idle_worker_timeout": 10**6,
                "max_nbytes": None,
            }
            self._dispatch([joblib.delayed(_load_libraries)()] * self.jobs)

    def run(self, calls: Sequence[Call]) -> Iterator[tuple[int, Any]]:
        """Each call's position and its result or `Failure`, as they finish."""
        pending, times = dict(enumerate(calls)), []
        while pending and not self._cluster and (self._options is None or self._is_early(pending)):
            position, started = next(iter(pending)), time.perf_counter()
            result = _perform(pending.pop(position))
            times.append(time.perf_counter() - started)
            self._spent += times[-1]
            yield position, result
            # The first task may have had libraries to load, so it counts only if it was long.
            typical = min(times) if len(times) > 1 or times[0] > WORTH_WORKERS / 2 else 0.0
            if len(pending) > 1 and max(typical * len(pending), self._spent / 2) > WORTH_WORKERS:
                self.start()
        yield from self._spread(pending)

    def _is_early(self, pending: dict[int, Call]) -> bool:
        """While the workers are still loading, a lone task is done sooner here."""
        return len(pending) == 1 and self._meanwhile is not None

    def _spread(self, pending: dict[int, Call]) -> Iterator[tuple[int, Any]]:
        """Try again when a worker dies. If nothing gets done, go one by one to find the task that kills."""
        stalls = 0
        while pending:
            batch = dict(list(pending.items())[:1]) if stalls > 1 else dict(pending)
            try:
                for position, result in self._submit(batch):
                    del pending[position]
                    stalls = 0
                    yield position, handover.receive(result)
            except self._deaths:
                if (stalls := stalls + 1) > TRIES + 1:
                    position, stalls = next(iter(batch)), 0
                    del pending[position]
                    yield position, Failure("its worker died on every try, perhaps for lack of memory")
            except (Exception, CancelledError) as error:
                if not self._cluster or isinstance(error, RunError):
                    raise
                raise RunError(
                    f"The Dask cluster failed ({type(error).__name__}: {error}). Stored work is kept: "
                    "see that it is up, with bifurc-lc on every worker, and run the same command again."
                ) from None

    def _submit(self, batch: dict[int, Call]) -> Iterator[tuple[int, Any]]:
        if self._meanwhile is not None:
            list(self._results or ())
            self._meanwhile.start()
            self._meanwhile = None
        if self._cluster:
            self.jobs = max(2, self._cluster.threads())  # the cluster may have grown
            calls = [partial(_perform_on_worker, *entry, __version__, None) for entry in batch.items()]
            self._results = self._cluster.results([*calls])
            return self._results
        perform = joblib.delayed(_perform_on_worker)
        return self._dispatch([perform(*entry, __version__, self._handover) for entry in batch.items()])

    def _dispatch(self, calls: list[Any]) -> Generator[Any, None, None]:
        # A new Parallel each time: one that a worker's death has aborted may hand out stale results.
        parallel = joblib.Parallel(return_as="generator_unordered", batch_size=1, **(self._options or {}))
        self._results = parallel(calls)
        return self._results

    def _connect(self, address: str) -> None:
        try:
            self._cluster = Cluster(address, self._stack)
            self.jobs, self._deaths = max(2, self._cluster.threads()), (self._cluster.death,)
        except BaseException:
            self.close()
            raise


def require(result: Any, doing: str) -> Any:
    if isinstance(result, Failure):
        raise RunError(f"The run stopped while {doing}: {result.cause}. Stored work is kept.")
    return result
