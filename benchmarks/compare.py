"""Run bifurc-lc and its peers in turn, hold their states against ours, and print the ratios of their costs.

python benchmarks/compare.py [--only TEXT] [--peer-python PATH] [--release-python PATH]

The rows against the first release need a Python with commit 5f8a353 installed; AUTO's needs `auto-07p`.
"""

import argparse
import json
import os
import shutil
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from measure import Cost, measure, measure_ours

PEERS, CELLS = (Path(__file__).parent / name for name in ("peers", "cells"))
AGREEMENT, AUTO_DIGITS = 1e-6, 1e-5  # relative, in the energy; AUTO prints six digits


@dataclass(frozen=True)
class Row:
    ours: str
    peer: str
    target: float | None
    arguments: str = ""  # the release gets ours


ROWS = [
    Row("sweep pretilted.toml", "release", 3),
    Row("sweep wide.toml", "release", 4),
    Row("sweep wide.toml --set top.azimuth=85deg", "release", 4),
    Row("sweep fingers.toml", "release", 4),
    Row("sweep freedericksz", "ngsolve", 3, "sweep freedericksz 32 0.5 1.5 41"),
    Row("sweep tilt-twist", "ngsolve", 2.5, "sweep tilt-twist 32 2 4 41"),
    Row("solve freedericksz --mesh 256", "ngsolve", 8, "solve freedericksz 256"),
    Row("solve disclination --mesh 256", "ngsolve", 3, "solve disclination 256"),
    Row("sweep freedericksz", "pyoomph", 10, "32 0.5 1.5 41 --stability"),
    Row("sweep freedericksz --set shape=layer --ramp", "auto", None, "0.5 1.5 41"),
]
# What `--ramp` loads before it can start, and to write its table and picture.
IMPORTS = "import bifurc_lc.cli.commands, bifurc_lc.runs.compute, bifurc_lc.report.figures.pictures"


def best_of_threads(python: str, row: Row) -> tuple[Cost, int]:
    """With all cores and with one; the second run is stopped once it is the slower."""
    command = [python, str(PEERS / f"{row.peer}_peer.py"), *row.arguments.split(), "--threads"]
    cores = os.cpu_count() or 1
    threaded = measure([*command, str(cores)])
    assert threaded is not None
    single = measure([*command, "1"], give_up_after=threaded.seconds)
    return (single, 1) if single and single.seconds < threaded.seconds else (threaded, cores)


def run_peer(row: Row, options: argparse.Namespace, folder: Path) -> tuple[str, Cost, list]:
    """Its name in the table, its cost, and the parameter and energy of each of its states."""
    if row.peer == "release":
        cost = measure_ours(row.ours, folder, options.release_python, may_fail=True)
        rows = pd.read_csv(folder / "branches.csv").query("stable")
        return "release", cost, [*zip(rows.iloc[:, 2], rows["energy"], strict=True)]
    if row.peer == "auto":
        cost = measure([sys.executable, str(PEERS / "auto_peer.py"), *row.arguments.split()])
        assert cost is not None
        states = np.loadtxt(cost.output.splitlines())
        return "AUTO-07p", cost, states[states[:, 1] > 1e-3][:, ::2].tolist()
    cost, threads = best_of_threads(options.peer_python, row)
    result = json.loads(next(line for line in cost.output.splitlines()[::-1] if line.startswith("{")))
    states = [r[:2] for r in result["rows"]] if "rows" in result else [(None, e) for e in result["energies"]]
    return f"{row.peer} ({threads})", cost, states


def lacking(row: Row, folder: Path, theirs: list) -> list:
    """The peer's states that are not among ours; of the release's, the stable ones."""
    ours, missing = pd.read_csv(folder / "branches.csv"), []
    for value, energy in theirs:
        rows = ours if value is None else ours[np.isclose(ours.iloc[:, 2], value)]
        tolerance = AUTO_DIGITS if row.peer == "auto" else AGREEMENT
        slack = tolerance * max(abs(energy), ours["energy"].abs().median())
        slack += rows["mesh_error"].abs() * (row.peer == "release")
        if not ((rows["energy"] - energy).abs() <= slack).any():
            missing.append((value, energy))
    return missing


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", default="", help="only the rows whose command or peer contains this")
    parser.add_argument("--peer-python", default=sys.executable, help="the Python that has the peers")
    parser.add_argument("--release-python", help="the Python that has the first release")
    options = parser.parse_args()
    os.chdir(CELLS)
    faults = []
    absent = {"release": not options.release_python, "auto": not shutil.which("auto-07p")}
    print(
        "| `bifurc-lc` | ours | peer (threads) | times faster | target | memory ratio | its states we have |"
    )
    print("|---|---|---|---|---|---|---|")
    for row in (row for row in ROWS if options.only in f"{row.ours} {row.peer}"):
        if absent.get(row.peer):
            print(f"| `{row.ours}` | | {row.peer} is not installed | | | | |")
            continue
        with tempfile.TemporaryDirectory() as folder:
            ours = measure_ours(row.ours, Path(folder, "ours"))
            name, peer, states = run_peer(row, options, Path(folder, "peer"))
            costs = [f"{cost.seconds:.1f} s, {cost.gigabytes:.2f} GB" for cost in (ours, peer)]
            if row.peer == "auto" and (imports := measure([sys.executable, "-c", IMPORTS])):
                costs[0] += f", {imports.seconds / ours.seconds:.0%} imports"
            speed, memory = peer.seconds / ours.seconds, ours.gigabytes / peer.gigabytes
            ratios = f"{speed:.2g} | {row.target or ''} | {memory:.2f}"
            missing = lacking(row, Path(folder, "ours"), states)
            shared = f"{len(states) - len(missing)} of {len(states)}"
            print(f"| `{row.ours}` | {costs[0]} | {name} {costs[1]} | {ratios} | {shared} |", flush=True)
            if missing:
                faults.append(f"{row.ours}: we lack these values and energies of {name}: {missing}")
    if faults:
        sys.exit("\n".join(faults))


if __name__ == "__main__":
    main()
