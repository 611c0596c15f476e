"""A cluster on this machine, whose workers come and go."""

import time
from contextlib import closing

import pandas as pd
import pytest
from distributed import LocalCluster, get_worker

import bifurc_lc as lc
from bifurc_lc.api.studies import plan, run_study
from bifurc_lc.runs.workers import cluster as dask_cluster
from bifurc_lc.runs.workers.pool import Workers


@pytest.fixture
def cluster(tmp_path):
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    places = {"processes": False, "protocol": "tcp", "local_directory": str(tmp_path / "dask")}
    with LocalCluster(**options, **places, silence_logs=50) as local:
        yield local


def test_a_cluster_of_one_thread_is_used_and_so_are_workers_that_join(cluster):
    def where():
        time.sleep(0.05)
        return get_worker().name

    with closing(Workers(1, cluster.scheduler_address)) as workers:
        assert dict(workers.run([(where, ())])) == {0: 0}
        results = workers.run([(where, ())] * 40)
        next(results)
        cluster.scale(2)
        assert {name for _, name in results} == {0, 1}


def test_losing_every_worker_stops_the_run_and_the_same_command_finishes_it(
    cluster, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(dask_cluster, "WAIT_FOR_RETURN_SECONDS", 0.5)
    monkeypatch.setattr(dask_cluster, "LOOK_SECONDS", 0.1)
    out, address = tmp_path / "run", cluster.scheduler_address

    def end_workers(*progress):
        if cluster.workers and any(out.glob("work/*.npz")):
            cluster.scale(0)
            cluster.sync(cluster._correct_state)

    with pytest.raises(lc.RunError, match=r"no workers for 0\.5 s\. Stored work is kept"):
        run_study(plan("hybrid", None, None, *[None] * 6), out, scheduler=address, progress=end_workers)
    assert "Waiting up to 0.5 s" in caplog.text
    kept = {path: path.stat().st_mtime_ns for path in out.glob("work/[!o]*.npz")}
    cluster.scale(1)
    resumed = lc.sweep("hybrid", scheduler=address, out=out)
    pd.testing.assert_frame_equal(resumed.branches, lc.sweep("hybrid", jobs=1).branches)
    assert kept
    assert all(path.stat().st_mtime_ns == then for path, then in kept.items())
