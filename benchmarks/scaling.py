"""How the cost of bifurc-lc grows with the mesh, points, width and strips, and falls with the workers.

python benchmarks/scaling.py [mesh] [points] [width] [strips] [workers]
"""

import os
import sys
import tempfile
from pathlib import Path

from measure import measure_ours

SERIES = {
    "mesh": [[f"solve disclination --mesh {n}" for n in (64, 128, 256)]],
    "points": [[f"sweep freedericksz --points {n}" for n in (41, 410)]],
    "width": [
        [f"sweep freedericksz --points 11 --set width={n}{flag}" for n in (1, 10)] for flag in (" --ramp", "")
    ],
    "strips": [[f"sweep {cell} --ramp --points 7" for cell in ("in-plane-switching", "twenty-strips.toml")]],
    "workers": [
        [f"sweep capillary --jobs {n}" for n in (2, 1)],
        [f"solve planar-5cb --set V=1.1 --jobs {n}" for n in (2, 1)],
    ],
}


def main() -> None:
    os.chdir(Path(__file__).parent / "cells")
    print("| `bifurc-lc` | time | memory | time and memory over the row above |")
    print("|---|---|---|---|")
    for series in (series for name in sys.argv[1:] or SERIES for series in SERIES[name]):
        previous = None
        for arguments in series:
            with tempfile.TemporaryDirectory() as folder:
                cost = measure_ours(arguments, Path(folder))
            growth = (
                previous
                and f"{cost.seconds / previous.seconds:.2f}, {cost.gigabytes / previous.gigabytes:.2f}"
            )
            print(
                f"| `{arguments}` | {cost.seconds:.1f} s | {cost.gigabytes:.2f} GB | {growth or ''} |",
                flush=True,
            )
            previous = cost


if __name__ == "__main__":
    main()
