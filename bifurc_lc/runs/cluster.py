"""Connecting joblib to a Dask cluster."""

import logging
from contextlib import ExitStack

import joblib

from bifurc_lc.errors import InputError

CONNECT_SECONDS = 4
WAIT_FOR_WORKERS_SECONDS = 60


def connect(address: str, stack: ExitStack) -> tuple[int, type[Exception]]:
    """Make Dask joblib's backend until `stack` closes. Gives its threads, and a dead worker's error."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError('--scheduler needs Dask. In the project, run: pip install ".[cluster]"') from None
    # Dask logs a traceback for each lost connection; the run reports the loss once.
    logger = logging.getLogger("distributed")
    stack.callback(logger.setLevel, logger.level)
    logger.setLevel(logging.CRITICAL)
    try:
        client = stack.enter_context(Client(address, timeout=CONNECT_SECONDS))
    except (OSError, ValueError):
        remedy = "Start one with `dask scheduler`, and give its address as tcp://HOST:PORT."
        raise InputError(f"No Dask scheduler answers at {address}. {remedy}") from None
    try:
        client.wait_for_workers(1, timeout=WAIT_FOR_WORKERS_SECONDS)
    except TimeoutError:
        raise InputError(
            f"The Dask scheduler at {address} has no workers. Start one, then run again."
        ) from None
    stack.enter_context(joblib.parallel_config("dask", client=client))
    return sum(client.nthreads().values()), KilledWorker
