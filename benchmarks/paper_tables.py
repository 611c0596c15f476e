"""Print our energies, Krylov iterations and work units beside those of the paper.

    python benchmarks/paper_tables.py

It solves the four *-states studies on 256 × 256, or reads them from figures/runs/ if they are there.
"""

from pathlib import Path

import bifurc_lc as lc

ROOT = Path(__file__).parents[1]
# For each of the paper's states: its energy, its mean iterations from 16² to 256², and its work units.
PAPER = {
    "tilt-twist": [(3.701, "6–9", 11.9), (3.593, "10–12", 17.8), (32.336, "", None)],
    "freedericksz": [(-6.048, "10.7–12", 16.0), (-6.778, "11–12.5", 33.4)],
    "disclination": [(9.971, "13–14", 38.4), (24.042, "14.2–18.2", 121.0)],
    "cholesteric": [
        (2.984e-8, "8–9.5", 28.5),
        (31.821, "18.5–29", 493.0),
        (56.553, "28.4–54.3", 103.7),
        (59.218, "61–78", 100.7),
        (59.378, "35.8–67.7", 156.9),
    ],
}


def main() -> None:
    print("| cell | energy | paper | index | iterations | paper | work units | paper |")
    print("|---|---|---|---|---|---|---|---|")
    for cell, states in PAPER.items():
        name = f"{cell}-states"
        run = lc.solve(ROOT / "sweeps" / f"{name}.toml", out=ROOT / "figures" / "runs" / name)
        for energy, iterations, work in states:
            row = run.branches.loc[(run.branches["energy"] - energy).abs().round(3).idxmin()]
            levels = run.levels[run.levels["state"] == row["state"]]
            counts = levels["krylov_iterations"].dropna()
            ours = f"{counts.min():.3g}–{counts.max():.3g}" if len(counts) else "none needed"
            print(
                f"| {cell} | {row['energy']:.6g} | {energy:g} | {row['morse_index']} | {ours} | {iterations} "
                f"| {levels['work_units'].sum():.1f} | {work or ''} |"
            )


if __name__ == "__main__":
    main()
