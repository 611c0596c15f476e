"""Holding the numerical libraries to one thread, so that results are the same everywhere."""

import ctypes
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

ACCELERATE = "/System/Library/Frameworks/Accelerate.framework/Accelerate"
BLAS_THREADING_SINGLE_THREADED = 1


class _SharedLimit:
    """The limit of one BLAS thread. It may be the whole process's, so only the last to leave lifts it."""

    def __init__(self) -> None:
        self._lock, self._holders, self._stack = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            limit = _thread_pools().limit(limits=1)  # by every holder, since MKL has one for each thread
            if not self._holders:
                self._stack.enter_context(limit)
            self._holders += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._stack.close()


_one_blas_thread = _SharedLimit()


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.sparse.linalg  # noqa: F401  (SciPy brings a BLAS of its own, which must be seen too)

    return ThreadpoolController()


@contextmanager
def _one_accelerate_thread() -> Iterator[None]:
    """Limit Apple's BLAS, which threadpoolctl does not know. The switch came with macOS 15."""
    try:
        library = ctypes.CDLL(ACCELERATE) if sys.platform == "darwin" else None
    except OSError:
        library = None
    with ExitStack() as stack:
        if library is not None and hasattr(library, "BLASSetThreading"):
            stack.callback(library.BLASSetThreading, library.BLASGetThreading())
            library.BLASSetThreading(BLAS_THREADING_SINGLE_THREADED)
        yield


@contextmanager
def quiet_numerics() -> Iterator[None]:
    """Compute on one BLAS thread, with no warnings from steps that diverge."""
    with _one_blas_thread, _one_accelerate_thread(), np.errstate(all="ignore"):
        yield
