"""The `bifurc-lc` command. Numerical libraries are loaded only by the commands that need them."""

import gc
import os

from bifurc_lc._allocator import keep_freed_memory


def main() -> None:
    # Work is spread over processes; BLAS threads on top of them would only compete.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    keep_freed_memory()
    # Full collections only walk through the libraries, as they load and at exit: a tenth of a small job.
    gc.set_threshold(*gc.get_threshold()[:2], 1000)
    from bifurc_lc.cli.commands import app

    try:
        app(prog_name="bifurc-lc")
    finally:
        gc.freeze()
