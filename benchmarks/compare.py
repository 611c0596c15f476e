"""Run bifurc-lc and its peers in turn, hold their states against ours, and print the ratios of their costs.

python benchmarks/compare.py [--only TEXT] [--peer-python PATH] [--release-python PATH]

The rows against release 1.1.0 need a Python with commit de122fd; AUTO's needs `auto-07p` and `gfortran`.
The status is 1 only if a run of ours fails, or lacks a state that a peer has.
"""

import argparse
import json
import os
import shutil
import sys
import tempfile
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from measure import Cost, measure, measure_ours, our_command

PEERS, CELLS = (Path(__file__).resolve().parent / name for name in ("peers", "cells"))
LONGEST = 600  # seconds: a release that has not ended by then is counted so
# Each peer's program, and how closely it agrees in energy: on our own mesh, or to the accuracy of both.
PROGRAMS = {
    "ngsolve": ("ngsolve_peer.py", 1e-6),
    "ngsolve, hp": ("ngsolve_strips.py", 1e-3),
    "pyoomph": ("pyoomph_peer.py", 1e-6),
    "auto": ("auto_peer.py", 1e-5),
    "release": ("", 1e-3),
}


@dataclass(frozen=True)
class Row:
    ours: str
    peer: str
    target: float | None
    arguments: str = ""  # the release gets ours


ROWS = [
    Row("solve disclination --mesh 128", "ngsolve", 4, "solve disclination 128"),
    Row("solve disclination --mesh 256", "ngsolve", 4, "solve disclination 256"),
    Row("sweep in-plane-switching --ramp", "ngsolve, hp", 3, "{} ramp 6 21"),
    Row("sweep freedericksz", "ngsolve", 3, "sweep freedericksz 32 0.5 1.5 41"),
    Row("sweep tilt-twist", "ngsolve", 2.5, "sweep tilt-twist 32 2 4 41"),
    Row("sweep freedericksz", "pyoomph", 10, "32 0.5 1.5 41 --stability"),
    Row("sweep freedericksz --set shape=layer --ramp", "auto", None, "0.5 1.5 41"),
    Row("sweep pretilted.toml", "release", 2),
    Row("sweep planar-5cb --ramp", "release", 1.5),
    *(Row(f"sweep {cell}", "release", 3) for cell in ("in-plane-switching", "fringe-field", "fingers.toml")),
    *(
        Row(f"solve {c}", "release", 4)
        for c in ("weak-well.toml", "ring.toml", "zero-rubbing.toml --set V=4")
    ),
    Row("sweep pixel-gap.toml --ramp", "release", 5),
    *(
        Row(f"sweep {c}.toml", "release", 5)
        for c in ("lens", "protrusion", "patterned-vertical", "pixel-gap")
    ),
]


def best_of_threads(command: list[str]) -> tuple[Cost, int]:
    """With all cores and with one; the second run is stopped once it is the slower."""
    cores = os.cpu_count() or 1
    threaded = measure([*command, "--threads", str(cores)])
    single = measure([*command, "--threads", "1"], give_up_after=threaded.seconds)
    return (single, 1) if single.seconds < threaded.seconds else (threaded, cores)


def run_peer(row: Row, options: argparse.Namespace, folder: Path) -> tuple[str, Cost, list]:
    """Its name in the table, its cost, and the parameter and energy of each of its states."""
    if row.peer == "release":
        cost = measure(our_command(row.ours, folder, options.release_python), LONGEST, may_fail=True)
        if not (folder / "branches.csv").exists():
            return "release, unfinished", cost, []
        rows = pd.read_csv(folder / "branches.csv").query("stable")
        values = rows.iloc[:, 2] if row.ours.startswith("sweep") else [None] * len(rows)
        return "release", cost, [*zip(values, rows["energy"], strict=True)]
    command = [options.peer_python, str(PEERS / PROGRAMS[row.peer][0]), *row.arguments.split()]
    if row.peer == "auto":
        states = np.loadtxt((cost := measure(command)).output.splitlines())
        return "AUTO-07p", cost, states[states[:, 1] > 1e-3][:, ::2].tolist()
    cost, threads = best_of_threads(command)
    result = json.loads(next(line for line in cost.output.splitlines()[::-1] if line.startswith("{")))
    states = [r[:2] for r in result["rows"]] if "rows" in result else [(None, e) for e in result["energies"]]
    return f"{row.peer} ({threads})", cost, states


def lacking(row: Row, folder: Path, theirs: list) -> list:
    """The peer's states that are not among ours; of the release's, the stable ones."""
    ours, missing = pd.read_csv(folder / "branches.csv"), []
    for value, energy in theirs:
        rows = ours if value is None else ours[np.isclose(ours.iloc[:, 2], value)]
        slack = PROGRAMS[row.peer][1] * max(abs(energy), ours["energy"].abs().median())
        if not ((rows["energy"] - energy).abs() <= slack).any():
            missing.append((value, energy))
    return missing


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", action="append", help="only the rows whose command or peer contains this")
    parser.add_argument("--peer-python", default=sys.executable, help="the Python that has the peers")
    parser.add_argument("--release-python", help="the Python that has release 1.1.0")
    options, faults = parser.parse_args(), []
    os.chdir(CELLS)
    absent = {
        "release": not options.release_python,
        "auto": not all(map(shutil.which, ("auto-07p", "gfortran"))),
    }
    if options.peer_python == sys.executable:
        absent |= {name: not find_spec(name.split(",")[0]) for name in PROGRAMS if name not in absent}
    print(
        "| `bifurc-lc` | ours | peer (threads) | times faster | target | memory ratio | its states we have |"
    )
    print("|---|---|---|---|---|---|---|")
    for row in (r for r in ROWS if any(text in f"{r.ours} {r.peer}" for text in options.only or [""])):
        if absent.get(row.peer):
            print(f"| `{row.ours}` | | {row.peer} is not installed | | | | |")
            continue
        with tempfile.TemporaryDirectory() as folder:
            ours = measure_ours(row.ours, Path(folder, "ours"))
            name, peer, states = run_peer(row, options, Path(folder, "peer"))
            costs = [f"{cost.seconds:.1f} s, {cost.gigabytes:.2f} GB" for cost in (ours, peer)]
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
