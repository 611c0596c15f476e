"""Run bifurc-lc and its peers in turn, check that they agree, and print the ratios of their costs.

python benchmarks/compare.py [--only TEXT] [--peer-python PATH]
"""

import argparse
import json
import os
import sys
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from measure import Cost, measure, measure_ours

PEERS = Path(__file__).parent / "peers"
AGREEMENT = 1e-6  # relative, in the energy


@dataclass(frozen=True)
class Row:
    ours: str
    peer: str
    arguments: str
    target: float


ROWS = [
    Row("sweep tilt-twist", "ngsolve", "sweep tilt-twist 32 2 4 41", 1),
    Row("sweep freedericksz", "ngsolve", "sweep freedericksz 32 0.5 1.5 41", 1),
    Row("sweep freedericksz --set shape=layer", "ngsolve", "sweep freedericksz 32 0.5 1.5 41", 3),
    Row("sweep freedericksz --mesh 64", "ngsolve", "sweep freedericksz 64 0.5 1.5 41", 2),
    Row("solve tilt-twist --mesh 256", "ngsolve", "solve tilt-twist 256", 4),
    Row("solve disclination --mesh 256", "ngsolve", "solve disclination 256", 3),
    Row("solve freedericksz --mesh 256", "ngsolve", "solve freedericksz 256", 4),
    Row("sweep freedericksz", "pyoomph", "32 0.5 1.5 41 --stability", 10),
]


@cache
def best_of_peer(python: str, peer: str, arguments: str) -> tuple[Cost, int]:
    """With all cores and with one; the second run is stopped once it is the slower."""
    command, cores = (
        [python, str(PEERS / f"{peer}_peer.py"), *arguments.split(), "--threads"],
        os.cpu_count() or 1,
    )
    threaded = measure([*command, str(cores)])
    assert threaded is not None
    single = measure([*command, "1"], give_up_after=threaded.seconds)
    return (single, 1) if single and single.seconds < threaded.seconds else (threaded, cores)


def check_agreement(row: Row, folder: Path, output: str) -> None:
    """Every state of the peer's must be one of ours. A sweep's peer may repeat a state on the threshold."""
    result = json.loads(next(line for line in output.splitlines()[::-1] if line.startswith("{")))
    ours = pd.read_csv(folder / "branches.csv")
    theirs = (
        [entry[:2] for entry in result["rows"]]
        if "rows" in result
        else [(None, e) for e in result["energies"]]
    )
    for value, energy in theirs:
        candidates = ours["energy"] if value is None else ours["energy"][np.isclose(ours.iloc[:, 2], value)]
        if not np.isclose(candidates, energy, rtol=AGREEMENT, atol=0).any():
            sys.exit(f"{row.ours}: {row.peer} has energy {energy} at {value}, and we have {list(candidates)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", default="", help="only the rows whose command or peer contains this")
    parser.add_argument("--peer-python", default=sys.executable, help="the Python that has the peers")
    options = parser.parse_args()
    print("| `bifurc-lc` | ours | peer (threads) | times faster | target | our share of its memory |")
    print("|---|---|---|---|---|---|")
    for row in (row for row in ROWS if options.only in f"{row.ours} {row.peer}"):
        with tempfile.TemporaryDirectory() as folder:
            ours = measure_ours(row.ours, Path(folder))
            peer, threads = best_of_peer(options.peer_python, row.peer, row.arguments)
            check_agreement(row, Path(folder), peer.output)
        costs = [f"{cost.seconds:.1f} s, {cost.gigabytes:.2f} GB" for cost in (ours, peer)]
        ratios = f"{peer.seconds / ours.seconds:.1f} | {row.target:g} | {ours.gigabytes / peer.gigabytes:.2f}"
        print(f"| `{row.ours}` | {costs[0]} | {row.peer} ({threads}) {costs[1]} | {ratios} |", flush=True)


if __name__ == "__main__":
    main()
