"""The `bifurc-lc` command. Numerical libraries are loaded only by the commands that need them."""

import gc
import glob
import os
import sys

from bifurc_lc._allocator import keep_freed_memory
from bifurc_lc._threads import ONE_THREAD


def main() -> None:
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
    os.environ.pop("MPLBACKEND", None)  # no window is opened, and matplotlib will not load with a wrong one
    keep_freed_memory()
    # Full collections only walk through the libraries, as they load and at exit: a tenth of a small job.
    gc.set_threshold(*gc.get_threshold()[:2], 1000)
    from bifurc_lc.cli.commands import app

    try:
        app(_arguments(), prog_name="bifurc-lc")
    finally:
        gc.freeze()


def _arguments() -> list[str]:
    """The arguments, with ~ and wildcards expanded on Windows, whose shells leave that to the program.

    Left to itself, typer would also replace a cell's $name by a variable of the environment.
    """
    if os.name != "nt":
        return sys.argv[1:]
    words = map(os.path.expanduser, sys.argv[1:])
    return [match for word in words for match in sorted(glob.glob(word, recursive=True)) or [word]]
