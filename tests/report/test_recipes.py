"""docs/recipes.md, run as it is written."""

import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
MANUAL = runpy.run_path(str(ROOT / "figures" / "recipes.py"))
QUICK = [picture for picture, text in MANUAL["recipes"]().items() if "takes a minute" not in text]
MARKS = dict.fromkeys(("temperatures", "phase"), pytest.mark.slow)


@pytest.mark.parametrize("picture", [pytest.param(name, marks=MARKS.get(name, ())) for name in QUICK])
def test_a_recipe_prints_and_draws_what_the_manual_shows(picture, tmp_path):
    recipe = MANUAL["recipes"]()[picture]
    printed = MANUAL["follow"](recipe, tmp_path)
    assert MANUAL["blocks"](recipe, "text")
    assert MANUAL["misquoted"](recipe, printed) == []
    for folder in (tmp_path, ROOT / "docs" / "recipes"):
        assert (folder / f"{picture}.png").read_bytes().startswith(b"\x89PNG")
