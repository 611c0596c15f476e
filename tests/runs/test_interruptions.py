"""Real processes, really killed."""

import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
import time

import psutil
import pytest
import typer

import bifurc_lc as lc
from bifurc_lc.cli.terminal import reporting_errors
from bifurc_lc.runs.folder.files import atomic
from bifurc_lc.runs.workers import handover
from bifurc_lc.runs.workers.pool import Failure, Workers

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
# The linear tolerance keeps it on the whole mesh, and so slow enough to be stopped at each stage.
SWEEP = [sys.executable, "-m", "bifurc_lc", "sweep", "freedericksz", "--mesh", "16", "--points", "61"]
SWEEP += ["--to", "1.1", "--set", "linear_tolerance=1e-6"]
TABLES = ("branches.csv", "events.csv", "levels.csv", "curves.csv", "connections.csv")


def start(out, *flags, command=SWEEP):
    return subprocess.Popen(
        [*command, "--out", str(out), *flags], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )


def stored(out, part="*"):
    return {path: path.stat().st_mtime_ns for path in out.glob(f"{part}/[!.o]*.npz")}


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def workers_of(process):
    return [
        child
        for child in psutil.Process(process.pid).children()
        if "LokyProcess" in " ".join(child.cmdline())
    ]


def have_ended(processes):
    def is_alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return not any(map(is_alive, processes))


def tables(out):
    return [(out / name).read_text() for name in TABLES]


def finish(process):
    errors = process.communicate(timeout=180)[1]
    assert process.returncode == 0, errors
    return errors


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    out = tmp_path_factory.mktemp("undisturbed")
    finish(start(out, "--jobs", "1"))
    return tables(out)


def test_a_sweep_that_is_stopped_in_every_way_ends_with_the_same_tables(undisturbed, tmp_path):
    kept = {}
    for number, part, count in (
        (signal.SIGKILL, "work", 2),
        (signal.SIGKILL, "states", 1),
        (signal.SIGINT, "states", 20),
        (signal.SIGTERM, "work", 12),
    ):
        goal, process = len(stored(tmp_path, part)) + count, start(tmp_path, "--jobs", "2")
        wait_until(lambda part=part, goal=goal: len(stored(tmp_path, part)) >= goal)
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(number)
        errors = process.communicate(timeout=20)[1]
        wait_until(lambda children=children: have_ended(children), seconds=20)
        if number != signal.SIGKILL:
            assert process.returncode == 130, errors
            assert errors.startswith("Interrupted.")
            assert "run the same command again" in errors
            assert "Traceback" not in errors
        with pytest.warns(UserWarning, match="unfinished"):
            assert not lc.open_run(tmp_path).finished
        kept = stored(tmp_path) | kept
    assert finish(start(tmp_path, "--jobs", "2")) == ""
    assert tables(tmp_path) == undisturbed
    assert kept.items() <= stored(tmp_path).items()


@pytest.mark.slow
def test_a_killed_worker_has_its_task_tried_again(undisturbed, tmp_path):
    process = start(tmp_path, "--jobs", "2")
    wait_until(lambda: stored(tmp_path, "states"))
    workers_of(process)[0].kill()
    finish(process)
    assert tables(tmp_path) == undisturbed


@pytest.mark.slow
def test_loci_resume_after_a_kill_and_do_not_depend_on_the_workers(tmp_path):
    command = [
        *SWEEP[:4],
        "supertwist",
        "--values",
        "2.85,3.0",
        "--over",
        "twist=200:225:2",
        "--set",
        "effort=0",
    ]
    whole, killed = tmp_path / "whole", tmp_path / "killed"
    finish(start(whole, "--jobs", "1", command=command))
    process = start(killed, "--jobs", "2", command=command)
    wait_until(lambda: len(stored(killed, "work")) >= 3)
    process.kill()
    process.communicate()
    finish(start(killed, "--jobs", "2", command=command))
    assert tables(killed) == tables(whole)
    assert (killed / "loci.csv").read_text() == (whole / "loci.csv").read_text()
    assert "cusp" in (whole / "loci.csv").read_text()


def test_a_long_result_travels_as_a_short_message(tmp_path):
    message = handover.send(bytes(10**6), str(tmp_path))
    assert len(pickle.dumps(message)) < 512  # what every system writes to a pipe in one piece
    assert handover.receive(message) == bytes(10**6)
    assert list(tmp_path.iterdir()) == []


def test_a_task_that_always_kills_its_worker_fails_alone():
    workers = Workers(2)
    workers.start()
    results = dict(workers.run([(abs, (-1,)), (os._exit, (1,)), (abs, (-3,)), (int, ("x",))]))
    workers.close()
    assert (results[0], results[2]) == (1, 3)
    assert "died" in results[1].cause
    assert results[3] == Failure("ValueError: invalid literal for int() with base 10: 'x'")


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_tables_though_a_worker_is_killed(undisturbed, tmp_path):
    from distributed import LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options, local_directory=str(tmp_path / "dask"), silence_logs=50) as cluster:
        process = start(tmp_path / "run", "--scheduler", cluster.scheduler_address)
        wait_until(lambda: stored(tmp_path / "run", "states") or process.poll() is not None)
        os.kill(cluster.workers[0].pid, signal.SIGKILL)
        finish(process)
        assert cluster.scheduler.n_tasks > 20
    assert tables(tmp_path / "run") == undisturbed


def test_an_address_where_nothing_listens_is_refused(tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(lc.InputError, match="No Dask scheduler answers"):
            lc.solve("freedericksz", scheduler=address, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.fixture
def interruptible():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def test_an_interruption_while_the_workers_start_stops_them_cleanly(interruptible, monkeypatch):
    start_thread, before = threading.Thread.start, {*workers_of(psutil.Process())}

    def interrupt_and_start(thread):
        if threading.current_thread() is threading.main_thread():
            signal.raise_signal(signal.SIGINT)
        start_thread(thread)

    workers = Workers(2)
    with monkeypatch.context() as patch:
        patch.setattr(threading.Thread, "start", interrupt_and_start)
        with pytest.raises(KeyboardInterrupt):
            workers.start()
    children = {*workers_of(psutil.Process())} - before
    workers.close()
    assert have_ended(children)


def test_an_error_that_an_interruption_causes_is_reported_as_that(capsys):
    def load_library():
        try:
            raise KeyboardInterrupt
        except KeyboardInterrupt as error:
            raise ImportError("initialization failed") from error

    with pytest.raises(typer.Exit) as end, reporting_errors():
        load_library()
    assert (end.value.exit_code, capsys.readouterr().err) == (130, "Interrupted.\n")


def test_an_interruption_waits_for_the_end_of_a_write(interruptible, tmp_path):
    steps = []

    def write():
        with atomic(tmp_path / "file"):
            signal.raise_signal(signal.SIGINT)
            steps.append("went on")

    with pytest.raises(KeyboardInterrupt):
        write()
    assert steps == ["went on"]
    assert not list(tmp_path.iterdir())
