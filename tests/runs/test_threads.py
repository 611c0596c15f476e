"""Runs that share a process with each other, and with the user's own work."""

import inspect
import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pandas as pd
from joblib.externals.loky import process_executor
from threadpoolctl import threadpool_info, threadpool_limits

import bifurc_lc as lc
from bifurc_lc.runs.workers import threads
from bifurc_lc.runs.workers.pool import Workers


def test_a_run_that_ends_leaves_the_workers_of_another_alone():
    with closing(Workers(2)) as first, closing(Workers(2)) as second:
        first.start()
        results = first.run([(os.getpid, ())] * 40)
        numbers = {next(results)[1]}
        second.start()
        second.close()
        numbers |= {number for _, number in results}
        numbers |= {number for _, number in first.run([(os.getpid, ())] * 4)}
        assert len(numbers - {os.getpid()}) == len(numbers) <= 2
        assert dict(first.run([(os.getenv, ("VECLIB_MAXIMUM_THREADS",))])) == {0: "1"}


def test_runs_in_two_threads_give_the_tables_of_a_run_alone(tmp_path):
    def sweep(out):
        return lc.sweep("freedericksz", values=[0.7, 0.9], set={"effort": 0}, mesh=8, jobs=1, out=out)

    with ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(sweep, [tmp_path / "a", tmp_path / "b"]))
    alone = sweep(None)
    for run in runs:
        pd.testing.assert_frame_equal(run.branches, alone.branches, check_exact=True)
    assert (tmp_path / "a/diagram.png").read_bytes() == (tmp_path / "b/diagram.png").read_bytes()


def test_blas_has_one_thread_until_the_last_run_ends(monkeypatch):
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    monkeypatch.setattr(threads, "_one_blas_thread", threads._SharedLimit())  # the tests hold the real one
    with threadpool_limits(2):
        before, first, second = counts(), threads.quiet_numerics(), threads.quiet_numerics()
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert counts() <= {1}
        assert counts() == before


def test_a_daemon_does_the_work_itself(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    with closing(Workers(2)) as workers:
        workers.start()
        assert dict(workers.run([(os.getpid, ())] * 2)) == {0: os.getpid(), 1: os.getpid()}


def test_lokys_private_limit_on_a_workers_growth_is_still_what_restarts_it():
    """Workers raise this limit. If loky drops or renames it, they are restarted and lose their meshes."""
    assert process_executor._MAX_MEMORY_LEAK_SIZE > 0
    assert "< _MAX_MEMORY_LEAK_SIZE" in inspect.getsource(process_executor._process_worker)
