"""Switches: a pixel's times against NGSolve's, and the cost of a pair of legs against a 41-point ramp.

python benchmarks/switching.py [agreement | speed] [--peer-python PATH]
"""

import argparse
import json
import os
import resource
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import measure, measure_ours
from scipy.interpolate import CubicSpline

import bifurc_lc as lc

PEER, CELLS = Path(__file__).parent / "peers" / "ngsolve_strips.py", Path(__file__).parent / "cells"
VOLTS, GAMMA1, PEER_STEPS, AGREEMENT = 4.0, 0.2, 240, 0.01
# The cell, its voltage, and how many ramps its pair of legs may cost.
PAIRS = [("twisted-flow.toml", 5, 2), (f"in-plane-switching --set gamma1={GAMMA1}Pa*s", VOLTS, 5)]


def crossings(rows: pd.DataFrame, quantity: str) -> tuple[float, float, float]:
    """t10, t90 and their difference. The last row is the equilibrium."""
    first, last = rows[quantity].iloc[[0, -1]]
    curve = CubicSpline(rows["time"][:-1], (rows[quantity][:-1] - first) / (last - first))
    t10, t90 = (curve.solve(share, extrapolate=False)[0] for share in (0.1, 0.9))
    return t10, t90, t90 - t10


def agreement(python: str) -> None:
    run = lc.switch("in-plane-switching", "V", 0, VOLTS, set={"gamma1": f"{GAMMA1} Pa s"}, jobs=1)
    cost = measure([python, str(PEER), "{}", "switch", *map(str, (VOLTS, GAMMA1, PEER_STEPS))])
    peer, worst = pd.DataFrame(json.loads(cost.output.splitlines()[-1])), 0.0
    print("| leg | quantity | t10 | t90 | response | NGSolve's response | largest difference |")
    print("|---|---|---|---|---|---|---|")
    for row in run.times.itertuples():
        rows = peer[peer["leg"] == row.leg]
        if row.quantity in rows and rows[row.quantity].notna().all():
            ours, theirs = np.array([row.t10, row.t90, row.response]), crossings(rows, row.quantity)
            worst = max(worst, difference := np.abs(ours / theirs - 1).max())
            times = " | ".join(f"{1e3 * time:.4g} ms" for time in (*ours, theirs[-1]))
            print(f"| {row.leg} | {row.quantity} | {times} | {difference:.2%} |")
    if not worst < AGREEMENT:
        sys.exit(f"bifurc-lc and NGSolve differ by up to {worst:.1%}")


def cpu_seconds(arguments: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        measure_ours(f"{arguments} --jobs 1", Path(folder))
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])


def speed(_: str) -> None:
    os.chdir(CELLS)
    print("| cell | `switch`, s of CPU | `--ramp` | ratio | target |\n|---|---|---|---|---|")
    for cell, volts, target in PAIRS:
        common = f"{cell} --param V --from 0 --to {volts}"
        legs, ramp = cpu_seconds(f"switch {common}"), cpu_seconds(f"sweep {common} --points 41 --ramp")
        print(f"| `{cell.split()[0]}` | {legs:.1f} | {ramp:.1f} | {legs / ramp:.1f} | {target} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parts = {"agreement": agreement, "speed": speed}
    parser.add_argument("part", nargs="?", choices=list(parts))
    parser.add_argument("--peer-python", default=sys.executable, help="the Python that has NGSolve")
    options = parser.parse_args()
    for name in [options.part] if options.part else parts:
        parts[name](options.peer_python)


if __name__ == "__main__":
    main()
