"""Running tasks on a Dask cluster, whose workers may come and go.

joblib's Dask backend is not used: it keeps the tasks at home while the cluster has one thread, and cannot
stop waiting when it has none.
"""

import logging
import threading
import time
from collections.abc import Callable, Generator
from contextlib import ExitStack, suppress
from queue import Empty, SimpleQueue
from typing import Any
from uuid import uuid4

from bifurc_lc.errors import InputError, RunError

CONNECT_SECONDS = 4
WAIT_FOR_WORKERS_SECONDS = 60
WAIT_FOR_RETURN_SECONDS = 120  # time for a restart or a queued job, and little of a person's
LOOK_SECONDS = 2  # between counts of the workers, while no result comes

_log = logging.getLogger("bifurc_lc")


class Cluster:
    """Connected until `stack` closes. `death` is the error of a task whose workers keep dying."""

    def __init__(self, address: str, stack: ExitStack) -> None:
        try:
            from distributed import Client, KilledWorker
        except ImportError:
            raise InputError(
                '--scheduler needs Dask. In the project, run: pip install ".[cluster]"'
            ) from None
        # Dask logs a traceback for each lost connection; the run reports the loss once.
        for logger in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        try:
            self._client = stack.enter_context(Client(address, timeout=CONNECT_SECONDS))
        except (OSError, ValueError):
            remedy = "Start one with `dask scheduler`, and give its address as tcp://HOST:PORT."
            raise InputError(f"No Dask scheduler answers at {address}. {remedy}") from None
        try:
            self._client.wait_for_workers(1, timeout=WAIT_FOR_WORKERS_SECONDS)
        except TimeoutError:
            raise InputError(
                f"The Dask scheduler at {address} has no workers. Start one, then run again."
            ) from None
        self._address, self.death = address, KilledWorker

    def threads(self) -> int:
        return sum(self._client.nthreads().values())

    def results(self, calls: list[Callable[[], Any]]) -> Generator[Any, None, None]:
        """As they finish. Raises RunError if the cluster stays without workers."""
        waiting = {self._client.submit(call, key=f"bifurc-lc-{uuid4().hex}") for call in calls}
        arrivals: SimpleQueue[Any] = SimpleQueue()
        # Even fetching a finished result waits for ever if its worker has just gone, so a thread does it.
        threading.Thread(target=_collect, args=(waiting, arrivals), daemon=True).start()
        try:
            for _ in calls:
                if isinstance(arrival := self._next(arrivals), BaseException):
                    raise arrival
                yield arrival
        finally:
            for future in waiting.copy():
                with suppress(Exception):  # the scheduler may be gone too
                    future.release()

    def _next(self, arrivals: SimpleQueue[Any]) -> Any:
        deadline = None
        while True:
            with suppress(Empty):
                return arrivals.get(timeout=LOOK_SECONDS)
            if self.threads():
                deadline = None
            elif deadline is None:
                deadline = time.monotonic() + WAIT_FOR_RETURN_SECONDS
                _log.warning(
                    "The Dask cluster has no workers. Waiting up to %g s for one.", WAIT_FOR_RETURN_SECONDS
                )
            elif time.monotonic() > deadline:
                raise RunError(
                    f"The Dask cluster at {self._address} has had no workers for "
                    f"{WAIT_FOR_RETURN_SECONDS:g} s. Stored work is kept: start some, "
                    "and run the same command again."
                )


def _collect(waiting: set[Any], arrivals: SimpleQueue[Any]) -> None:
    from distributed import as_completed

    try:
        for future in as_completed(list(waiting)):
            result = future.result()
            waiting.discard(future)  # so that the cluster may forget it
            arrivals.put(result)
    except BaseException as error:
        arrivals.put(error)
