"""Progress for Python users: one line in a notebook or on a terminal, which goes when the work is done."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from bifurc_lc.report.notebook import progress_line
from bifurc_lc.runs.workers.pool import Progress

PATIENCE, REFRESH = 1.0, 0.25  # seconds: shorter work shows nothing; and between two updates


@contextmanager
def shown_progress(quiet: bool) -> Iterator[Progress]:
    write = None if quiet else _in_notebook() or _on_terminal()
    start = time.monotonic()
    due, is_shown = start + PATIENCE, False

    def show(stage: str, done: int, total: int | None) -> None:
        nonlocal due, is_shown
        if write and (now := time.monotonic()) >= due:
            due, is_shown = now + REFRESH, True
            write(progress_line(stage, done, total, now - start))

    try:
        yield show
    finally:
        if write and is_shown:
            write("")


def _in_notebook() -> Callable[[str], None] | None:
    ipython = sys.modules.get("IPython")  # a notebook has loaded it already
    if not ipython or not hasattr(ipython.get_ipython(), "kernel"):
        return None
    from IPython.display import display

    handle: Any = None

    def write(text: str) -> None:
        nonlocal handle
        if handle:
            handle.update({"text/plain": text}, raw=True)
        else:
            handle = display({"text/plain": text}, raw=True, display_id=True)

    return write


def _on_terminal() -> Callable[[str], None] | None:
    if not sys.stderr or not sys.stderr.isatty():
        return None
    return lambda text: print(f"\r{text:70}\r", end="", file=sys.stderr, flush=True)
