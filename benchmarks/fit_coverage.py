"""How often the true constants lie within the errors that `fit` states.

    python benchmarks/fit_coverage.py [--kind KIND] [--cells N] [--first SEED]

Each seed makes a cell, its curve by `sweep --ramp`, normal noise, and a start that is wrong by a factor of
two to three, either way, in every constant. With honest errors, 68% lie within one and 95% within two.
"""

import argparse
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bifurc_lc as lc

CELL = """
[parameters]
pretilt = "2 deg"
[material]
name = "E7"
[geometry]
thickness = "{thickness} um"
[field]
polariser = "45 deg"
[measurement]
area = "1 cm^2"
[boundary.wall]
tilt = "$pretilt"
"""
UNITS = {"K1": "N", "K3": "N", "pretilt": "rad", "anchoring": "J/m^2", "polyimide.thickness": "m"}
CONSTANTS = ["K1", "K3", "eps_perp", "eps_a", "pretilt"]
FILMS = '[dielectric.polyimide]\nside = "both"\nthickness = "80 nm"\neps = 3.5'
# What is added to the cell, what is freed, and what is measured.
KINDS = {
    "plain": ("", CONSTANTS, "capacitance"),
    "weak": ('anchoring = "1e-4 J/m^2"', [*CONSTANTS, "anchoring"], "capacitance"),
    "layers": (FILMS, CONSTANTS, "capacitance"),
    # One C-V curve hardly tells the films from the five constants together, so here eps_perp is known.
    "layer-thickness": (FILMS, ["K1", "K3", "eps_a", "pretilt", "polyimide.thickness"], "capacitance"),
    "transmission": ("", ["K1", "K3", "eps_a", "pretilt"], "transmission"),
}
POINTS = 50


def written(numbers: dict[str, float]) -> dict[str, str]:
    return {name: f"{value} {UNITS.get(name, '')}" for name, value in numbers.items()}


def trial(kind: str, seed: int, folder: Path) -> pd.DataFrame:
    """The fit's table, with the true values."""
    rng, (more, free, quantity) = np.random.default_rng(seed), KINDS[kind]
    path = folder / "cell.toml"
    path.write_text(CELL.format(thickness=rng.uniform(3, 10)) + more, encoding="utf-8")
    k1, eps_perp = rng.uniform(4e-12, 16e-12), rng.uniform(3, 8)
    true = {"K1": k1, "K3": k1 * rng.uniform(0.8, 2.5), "eps_perp": eps_perp}
    true |= {"eps_a": eps_perp * rng.uniform(0.5, 2.5), "pretilt": np.radians(rng.uniform(0.5, 6))}
    extra = {"anchoring": 10 ** rng.uniform(-4.7, -4.2), "polyimide.thickness": rng.uniform(50e-9, 150e-9)}
    true |= {name: value for name, value in extra.items() if name.split(".")[0] in more}
    threshold = np.pi * np.sqrt(k1 / (8.854e-12 * true["eps_a"]))
    volts = threshold * rng.uniform(4, 8) * np.linspace(0.15, 1, POINTS) ** 2
    clean = lc.sweep(path, "V", volts, ramp=True, set=written(true), jobs=1).ramp[quantity][:POINTS]
    if quantity == "capacitance":  # for odd seeds, the noise grows with the reading
        clean = clean * 1e-4 * 1e12
        noise = 10 ** rng.uniform(-3.5, -2.5) * (clean if seed % 2 else clean.mean())
    else:
        noise = rng.uniform(0.002, 0.01)
    heading = "C (pF)" if quantity == "capacitance" else quantity
    data = pd.DataFrame({"U (V)": volts, heading: clean + noise * rng.standard_normal(POINTS)})
    start = {name: true[name] * rng.uniform(2, 3) ** rng.choice([-1, 1]) for name in free}
    began = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        found = lc.fit(path, data, free, set=written(true | start)).parameters
    return found.assign(seed=seed, true=[true[name] for name in free], seconds=time.process_time() - began)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kind", choices=KINDS, default="plain")
    parser.add_argument("--cells", type=int, default=100)
    parser.add_argument("--first", type=int, default=0)
    options, tables = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(options.first, options.first + options.cells):
            table = trial(options.kind, seed, Path(folder))
            tables.append(table.assign(off=(table["value"] - table["true"]) / table["error"]))
            print(
                f"seed {seed}: {table['seconds'][0]:.1f} s, errors off:",
                tables[-1]["off"].round(1).tolist(),
                flush=True,
            )
    rows = pd.concat(tables)
    # A value that got no error counts as a miss.
    within = pd.DataFrame({f"within {n}": rows["off"].abs() <= n for n in (1, 2, 3)})
    print(within.groupby(rows["name"].to_numpy(), sort=False).mean().round(3))
    print(
        f"All {len(rows)} values:", within.mean().round(3).to_dict(), rows["status"].value_counts().to_dict()
    )
    print(f"CPU seconds for one fit: median {rows['seconds'].median():.1f}, most {rows['seconds'].max():.1f}")


if __name__ == "__main__":
    main()
