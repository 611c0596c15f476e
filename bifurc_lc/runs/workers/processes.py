"""Running tasks on local processes, which belong to one run and never outlive it.

joblib's `Parallel` is not used: all its users in a process share one set of workers, so one run would
end those of another.
"""

import os
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, suppress
from itertools import islice
from typing import Any

import psutil
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor, process_executor

from bifurc_lc._allocator import keep_freed_memory
from bifurc_lc._threads import ONE_THREAD
from bifurc_lc.runs.interruptions import uninterrupted
from bifurc_lc.runs.workers import handover

AHEAD = 2  # tasks handed over for each worker: as many as loky's queue takes at once


class Processes:
    """Running until `stack` closes. `death` is the error of tasks whose worker died."""

    death = BrokenProcessPool

    def __init__(self, count: int, stack: ExitStack) -> None:
        folder = tempfile.TemporaryDirectory(prefix="bifurc-lc-", ignore_cleanup_errors=True)
        self._count, self._folder = count, stack.enter_context(folder)
        self._executor = self._new_executor()
        self._handed: set[Future] = set()
        stack.callback(self._stop)
        for _ in range(count):
            self._submit(_load_libraries)

    def results(self, calls: list[Callable[[], Any]]) -> Generator[Any, None, None]:
        """The results as they finish. If a worker dies, this raises `death`, and new ones take over."""
        waiting = iter(calls)
        try:
            self._handed = wait(self._handed).not_done
            while self._hand_over(waiting):
                done, self._handed = wait(self._handed, return_when=FIRST_COMPLETED)
                self._hand_over(waiting)  # before the caller turns to storing the results
                yield from (handover.receive(future.result()) for future in done)
        except BrokenProcessPool:
            self._stop()
            self._executor = self._new_executor()
            raise

    def _hand_over(self, waiting: Iterator[Callable[[], Any]]) -> bool:
        """Fill the queue, and say whether any task is under way."""
        for call in islice(waiting, AHEAD * self._count - len(self._handed)):
            self._submit(_call_and_send, call, self._folder)
        return bool(self._handed)

    def _submit(self, *call: Any) -> None:
        # loky may start a thread and its workers here, and cannot be shut down if that is cut short.
        with uninterrupted():
            self._handed.add(self._executor.submit(*call))

    def _stop(self) -> None:
        # loky prints a traceback if it is stopped before it has queued all that it was given.
        deadline = time.monotonic() + 1
        while time.monotonic() < deadline and not all(f.running() or f.done() for f in self._handed):
            time.sleep(0.001)
        self._executor.shutdown(kill_workers=True)
        self._handed = set()

    def _new_executor(self) -> ProcessPoolExecutor:
        return ProcessPoolExecutor(
            self._count, initializer=_start_worker, initargs=(os.getpid(), self._folder), env=ONE_THREAD
        )


def _call_and_send(call: Callable[[], Any], folder: str) -> Any:
    return handover.send(call(), folder)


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
    # loky would take the meshes that a worker keeps for a leak, and restart it. It has no public switch.
    process_executor._MAX_MEMORY_LEAK_SIZE = 2**62
    threading.Thread(target=watch, daemon=True).start()


def _load_libraries() -> None:
    import bifurc_lc.runs.tasks
    import bifurc_lc.solvers.linear.algebraic  # noqa: F401
