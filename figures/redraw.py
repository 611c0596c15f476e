"""Run the studies in sweeps/ and draw their pictures into figures/.

    python figures/redraw.py [NAME ..]

Runs are kept in figures/runs/, so drawing again is quick. Delete that folder to compute them anew.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

FIGURES = Path(__file__).parent
STUDIES = FIGURES.parent / "sweeps"
SOLVED = ("capillary", "square-well", "zenithal-bistable")
COLUMNS = {"planar-5cb": "capacitance", "twisted-nematic": "transmission", "grating": "energy"}
STATES = {"in-plane-switching": "14", "fringe-field": "14", "grating": "6"}  # drawn as NAME-state.png
PHOTOGRAPHED = "pi-cell"
CHROMIUM_FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND"),
    *("--window-size=1300,860", "--hide-scrollbars", "--virtual-time-budget=5000"),
)


def bifurc_lc(*arguments: str | Path) -> None:
    if status := subprocess.run([sys.executable, "-m", "bifurc_lc", *arguments], check=False).returncode:
        sys.exit(status)


def photograph_page(run: Path) -> None:
    """report.png, which needs Chromium."""
    bifurc_lc("report", run)
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    flags = [*CHROMIUM_FLAGS, *["--no-sandbox"] * is_root, f"--screenshot={FIGURES.resolve() / 'report.png'}"]
    with tempfile.TemporaryDirectory() as profile:
        page = (run / "report.html").resolve().as_uri()
        subprocess.run(
            ["chromium", *flags, f"--user-data-dir={profile}", page], check=True, capture_output=True
        )


def main() -> None:
    for name in sys.argv[1:] or sorted(study.stem for study in STUDIES.glob("*.toml")):
        command = "solve" if name in SOLVED or name.endswith("-states") else "sweep"
        run, column = FIGURES / "runs" / name, ["--y", COLUMNS[name]] if name in COLUMNS else []
        bifurc_lc(command, STUDIES / f"{name}.toml", "--out", run)
        bifurc_lc("plot", run, *column, "--out", FIGURES / f"{name}.png")
        if name in STATES:
            bifurc_lc("plot", run, "--state", STATES[name], "--out", FIGURES / f"{name}-state.png")
        if name == PHOTOGRAPHED:
            photograph_page(run)


if __name__ == "__main__":
    main()
