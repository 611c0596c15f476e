"""The files and names that the docs point users to."""

from pathlib import Path

import pytest

import bifurc_lc as lc
from bifurc_lc.runs.study import plan_sweep

ROOT = Path(__file__).parents[2]
STUDIES = sorted((ROOT / "sweeps").rglob("*.toml"))


@pytest.mark.parametrize("path", STUDIES, ids=lambda path: path.relative_to(ROOT).as_posix())
def test_each_study_loads_and_has_its_figure(path):
    cell = lc.load_cell(path)
    assert cell.warnings == ()
    if "Run with `sweep`" in path.read_text(encoding="utf-8"):
        assert len(plan_sweep(cell, *[None] * 6).axis.values) > 1
    assert path.parent.name != "sweeps" or (ROOT / "figures" / f"{path.stem}.png").exists()


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    members = [name for kind in (lc.Run, lc.State) for name in vars(kind) if not name.startswith("_")]
    assert all(getattr(lc, name) for name in lc.__all__)
    assert [name for name in [*lc.__all__, *members] if f"`{name}" not in manual] == []
