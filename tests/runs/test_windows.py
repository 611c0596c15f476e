"""What Windows does differently, simulated."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import bifurc_lc as lc
from bifurc_lc.runs.workers import pool as workers


def test_a_worker_sees_its_parent_end_though_getppid_stays(monkeypatch):
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as parent:
        monkeypatch.setattr(os, "getppid", lambda: parent.pid)
        watcher = threading.Thread(target=workers._wait_for_end, args=(parent.pid,), daemon=True)
        watcher.start()
        watcher.join(0.3)
        assert watcher.is_alive()
        parent.kill()
        watcher.join(20)
        assert not watcher.is_alive()


def hold_open(monkeypatch, name):
    def refusing(act):
        def refuse(*paths, **options):
            if name in (Path(path).name for path in paths):
                raise PermissionError(13, "The process cannot access the file")
            return act(*paths, **options)

        return refuse

    for action in ("unlink", "replace", "rename"):
        monkeypatch.setattr(os, action, refusing(getattr(os, action)))


@pytest.mark.parametrize("overwrite", [False, True])
def test_an_open_table_is_named_and_nothing_is_lost(monkeypatch, tmp_path, overwrite):
    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("[!.]*.*")}

    lc.solve("hybrid", jobs=1, out=tmp_path)
    before = contents()
    with monkeypatch.context() as patch:
        hold_open(patch, "levels.csv")
        with pytest.raises(lc.RunError, match=r"levels\.csv: it is open .* Close it"):
            lc.solve("hybrid", jobs=1, out=tmp_path, overwrite=overwrite)
    assert contents() == before
    assert lc.solve("hybrid", jobs=1, out=tmp_path, overwrite=overwrite).finished
