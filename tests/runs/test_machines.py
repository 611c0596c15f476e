"""What clusters and macOS do differently, simulated."""

import ctypes
import errno
import os
import signal
import socket
import subprocess
import sys
from types import SimpleNamespace

import pytest

import bifurc_lc as lc
from bifurc_lc.runs.folder import files, lock
from bifurc_lc.runs.workers import memory
from bifurc_lc.runs.workers.threads import quiet_numerics

JOB, UNLIMITED = "slurm/uid_7/job_42", str(2**63 - 4096)
KILLED_ON_ANOTHER_HOST = """
import errno, fcntl, os, pathlib, socket, sys
def flock(*arguments):
    raise OSError(errno.ENOSYS, "Function not implemented")
fcntl.flock, socket.gethostname = flock, lambda: "node-17"
from bifurc_lc.runs.folder import files, lock
lock.LEASE_SECONDS = 1.0
with files.claim(pathlib.Path(sys.argv[1]), {}, overwrite=False):
    os.kill(os.getpid(), 9)
"""


@pytest.mark.parametrize(
    ("own", "limits"),
    [
        (f"0::/{JOB}/step_0/task_0", {f"{JOB}/memory.max": "3000000", f"{JOB}/step_0/memory.max": "max"}),
        (
            f"5:cpu,cpuacct:/other\n4:memory:/{JOB}/step_0\n0::/",
            {
                f"memory/{JOB}/memory.limit_in_bytes": "3000000",
                f"memory/{JOB}/step_0/memory.limit_in_bytes": UNLIMITED,
                "memory/other/memory.limit_in_bytes": "1",
            },
        ),
        ("4:memory:/docker/3f2a", {"memory/memory.limit_in_bytes": "3000000"}),
    ],
    ids=["SLURM, version 2", "SLURM, version 1", "a container that sees only its own group"],
)
def test_the_memory_limit_of_a_control_group_is_kept(monkeypatch, tmp_path, own, limits):
    for name, text in {"own": own, **limits}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(memory, "OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "CGROUPS", tmp_path)
    assert memory.available_bytes() == 3e6


def lack_flock(monkeypatch, number):
    def flock(*arguments):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    monkeypatch.setattr(lock, "LEASE_SECONDS", 1.0)


def test_without_flock_a_killed_run_is_resumed_from_another_host(monkeypatch, tmp_path):
    lack_flock(monkeypatch, errno.ENOSYS)
    monkeypatch.setattr(socket, "gethostname", lambda: "node-3")
    killed = subprocess.run([sys.executable, "-c", KILLED_ON_ANOTHER_HOST, tmp_path])
    assert killed.returncode == -signal.SIGKILL
    assert lc.solve("hybrid", set={"effort": 0}, out=tmp_path, jobs=1).finished


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.EOPNOTSUPP])
def test_without_flock_a_living_run_still_holds_its_folder(monkeypatch, tmp_path, number):
    lack_flock(monkeypatch, number)
    with files.claim(tmp_path, {}, overwrite=False), pytest.raises(lc.InputError, match="Another run"):
        lc.solve("hybrid", out=tmp_path, jobs=1)


def test_accelerate_has_one_thread_while_a_run_computes(monkeypatch):
    modes = [0]
    accelerate = SimpleNamespace(BLASSetThreading=modes.append, BLASGetThreading=lambda: modes[-1])
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "darwin")
        patch.setattr(ctypes, "CDLL", lambda path: accelerate)
        with quiet_numerics():
            assert modes[-1] == 1
        del accelerate.BLASSetThreading  # as before macOS 15
        with quiet_numerics():
            assert modes == [0, 1, 0]


def test_the_command_limits_accelerate_before_it_is_loaded():
    script = (
        "import atexit, os; from bifurc_lc.cli import main; os.environ.pop('VECLIB_MAXIMUM_THREADS', 0); "
        "atexit.register(lambda: print(os.getenv('VECLIB_MAXIMUM_THREADS'))); main()"
    )
    printed = subprocess.run([sys.executable, "-c", script, "--version"], capture_output=True, text=True)
    assert printed.stdout.split()[-1] == "1"
