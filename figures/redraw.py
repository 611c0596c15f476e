"""Run the studies in sweeps/ and draw their pictures into figures/.

    python figures/redraw.py [NAME ..]

Runs are kept in figures/runs/, so drawing again is quick. Delete that folder to compute them anew.
"""

import subprocess
import sys
from pathlib import Path

FIGURES = Path(__file__).parent
STUDIES = FIGURES.parent / "sweeps"
SOLVED = ("capillary", "square-well")
COLUMNS = {"planar-5cb": "capacitance", "twisted-nematic": "transmission"}


def bifurc_lc(*arguments: str | Path) -> None:
    if status := subprocess.run([sys.executable, "-m", "bifurc_lc", *arguments], check=False).returncode:
        sys.exit(status)


def main() -> None:
    for name in sys.argv[1:] or sorted(study.stem for study in STUDIES.glob("*.toml")):
        command = "solve" if name in SOLVED or name.endswith("-states") else "sweep"
        run, column = FIGURES / "runs" / name, ["--y", COLUMNS[name]] if name in COLUMNS else []
        bifurc_lc(command, STUDIES / f"{name}.toml", "--out", run)
        bifurc_lc("plot", run, *column, "--out", FIGURES / f"{name}.png")


if __name__ == "__main__":
    main()
