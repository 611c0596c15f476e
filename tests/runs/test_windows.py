"""What Windows does differently, simulated."""

import os
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest
import typer.core

import bifurc_lc as lc
from bifurc_lc import cli
from bifurc_lc.runs.workers import processes


def test_a_worker_sees_its_parent_end_though_getppid_stays(monkeypatch):
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as parent:
        monkeypatch.setattr(os, "getppid", lambda: parent.pid)
        watcher = threading.Thread(target=processes._wait_for_end, args=(parent.pid,), daemon=True)
        watcher.start()
        watcher.join(0.3)
        assert watcher.is_alive()
        parent.kill()
        watcher.join(20)
        assert not watcher.is_alive()


def test_wildcards_are_expanded_and_a_cells_parameters_are_not(monkeypatch, tmp_path):
    def request_fit(cell, changes, mesh, data, *rest):
        sys.exit((changes, data))

    for name in ("a.csv", "b.csv"):
        (tmp_path / name).touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", {"d": "from the environment"})
    for module in (cli, typer.core):
        monkeypatch.setattr(module, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    for name in ("gc", "keep_freed_memory"):
        monkeypatch.setattr(cli, name, MagicMock())
    monkeypatch.setattr("bifurc_lc.api.fits.request_fit", request_fit)
    monkeypatch.setattr(
        sys, "argv", ["bifurc-lc", "fit", "cell", "*.csv", "--free", "K1", "--set", "pitch=2*$d"]
    )
    with pytest.raises(SystemExit) as stop:
        cli.main()
    assert stop.value.code == ({"pitch": "2*$d"}, ["a.csv", "b.csv"])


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
