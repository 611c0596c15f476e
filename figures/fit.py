"""Draw figures/fit.png: a fit to a made curve, which is E7's ramp with 2 pF of noise added.

    python figures/fit.py

The curve is kept as figures/runs/made-curve.csv. The fit starts from 5CB.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import bifurc_lc as lc

FIGURES = Path(__file__).parent
TRUE = {"material.name": "E7", "pretilt": "3 deg"}
AREA, NOISE, POINTS = 1e-4, 2e-12, 100


def made_curve() -> pd.DataFrame:
    volts = np.linspace(0.05, 5, POINTS).round(2)
    farads = (
        AREA * lc.sweep("pretilted", "V", volts, ramp=True, set=TRUE, jobs=1).ramp["capacitance"][:POINTS]
    )
    farads += np.random.default_rng(0).normal(0, NOISE, POINTS)
    return pd.DataFrame({"U (V)": volts, "C (pF)": (1e12 * farads).round(2)})


def main() -> None:
    folder = FIGURES / "runs"
    folder.mkdir(exist_ok=True)
    made_curve().to_csv(folder / "made-curve.csv", index=False)
    free = ["K1", "K3", "eps_perp", "eps_a", "pretilt"]
    fit = lc.fit("pretilted", folder / "made-curve.csv", free, set={"area": f"{AREA} m^2"})
    print(fit)
    fit.plot().savefig(FIGURES / "fit.png", dpi=150)


if __name__ == "__main__":
    main()
