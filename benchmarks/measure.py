"""Wall time and peak memory of a whole command, with every process that it starts."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import psutil

SAMPLE_SECONDS = 0.05


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float
    output: str


def measure(command: Sequence[str], give_up_after: float = float("inf"), may_fail: bool = False) -> Cost:
    """A command that is still running after `give_up_after` seconds is stopped, and has cost that much."""
    with tempfile.TemporaryFile("w+") as output:
        started, peak = time.perf_counter(), 0
        process = psutil.Popen(command, stdout=output, stderr=subprocess.STDOUT)
        tree = [process]
        for sample in count():
            if process.poll() is not None:
                break
            with suppress(psutil.Error):
                if sample % 10 == 0:  # looking for children takes time from the command
                    tree = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in tree))
            if time.perf_counter() - started > give_up_after:
                process.kill()
                process.wait()
                return Cost(give_up_after, peak / 1e9, "")
            time.sleep(SAMPLE_SECONDS)
        seconds = time.perf_counter() - started
        output.seek(0)
        text = output.read()
    if process.returncode and not (may_fail and process.returncode == 1):
        sys.exit(f"{' '.join(command)} failed:\n{text[-2000:]}")
    return Cost(seconds, peak / 1e9, text)


def our_command(arguments: str, folder: Path, python: str = sys.executable) -> list[str]:
    """A run of bifurc-lc from nothing, into `folder`."""
    return [python, "-m", "bifurc_lc", *arguments.split(), "--out", str(folder), "--overwrite"]


def measure_ours(arguments: str, folder: Path) -> Cost:
    return measure(our_command(arguments, folder))
