"""docs/recipes.md, run as it is written."""

import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
MANUAL = runpy.run_path(str(ROOT / "figures" / "recipes.py"))


@pytest.mark.parametrize("picture", MANUAL["recipes"]())
def test_a_recipe_prints_and_draws_what_the_manual_shows(picture, tmp_path):
    recipe = MANUAL["recipes"]()[picture]
    printed = MANUAL["follow"](recipe, tmp_path)
    quoted = "".join(MANUAL["blocks"](recipe, "text")).splitlines()
    assert quoted
    assert [line for line in quoted if line not in printed] == []
    for folder in (tmp_path, ROOT / "docs" / "recipes"):
        assert (folder / f"{picture}.png").read_bytes().startswith(b"\x89PNG")
