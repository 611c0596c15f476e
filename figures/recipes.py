"""Follow docs/recipes.md as a reader would, and put its pictures into docs/recipes/.

    python figures/recipes.py [PICTURE ..]

The tests follow those that take under a minute.
"""

import io
import re
import shlex
import shutil
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path

from bifurc_lc.cli.commands import app

DOCS = Path(__file__).parents[1] / "docs"
INPUTS = ("cv.csv", "temperatures.csv", "channel.msh")


def recipes() -> dict[str, str]:
    """The text of each recipe, by the name of its picture."""
    sections = (DOCS / "recipes.md").read_text(encoding="utf-8").split("\n## ")[1:]
    return {re.search(r'<img src="recipes/(.*?)\.png"', text)[1]: text for text in sections}


def blocks(recipe: str, language: str) -> list[str]:
    return re.findall(rf"```{language}\n(.*?)```", recipe, re.DOTALL)


def follow(recipe: str, folder: Path) -> str:
    """Save its files and run its commands in this folder; gives what they print."""
    for name in INPUTS:
        shutil.copy(DOCS / "recipes" / name, folder)
    for text in blocks(recipe, "toml"):
        (folder / text.split("\n")[0].removeprefix("# ")).write_text(text, encoding="utf-8")
    with chdir(folder), redirect_stdout(io.StringIO()) as printed:
        for line in "".join(blocks(recipe, "sh")).splitlines():
            _, command, *words = shlex.split(line)
            jobs = ["--jobs", "1"] * (command in ("sweep", "solve", "switch", "fit"))
            if status := app([command, *words, *jobs], standalone_mode=False):
                raise RuntimeError(f"{line} ended with status {status}:\n{printed.getvalue()}")
    return printed.getvalue()


def misquoted(recipe: str, printed: str) -> list[str]:
    """The lines that it shows, and that were not printed."""
    return [line for line in "".join(blocks(recipe, "text")).splitlines() if line not in printed]


if __name__ == "__main__":
    for picture in sys.argv[1:] or recipes():
        with tempfile.TemporaryDirectory() as temporary:
            print(printed := follow(recipes()[picture], Path(temporary)))
            shutil.copy(Path(temporary) / f"{picture}.png", DOCS / "recipes")
        if lines := misquoted(recipes()[picture], printed):
            sys.exit(f"The recipe for {picture} did not print: {lines}")
