"""Cells with strip electrodes: agreement with NGSolve.

python benchmarks/strips.py [--peer-python PATH]
"""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

import pandas as pd
from measure import measure

import bifurc_lc as lc

PEER = Path(__file__).parent / "peers" / "ngsolve_strips.py"
TOLERANCES = {"energy": 1e-3, "capacitance": 1e-3, "psi_m": 3e-3, "transmission": 5e-3}  # relative
TO_PEER_UNITS = [1e12, 1e12, 1, 1]
# In the peer's terms
UNEQUAL: dict[str, dict[str, Any]] = {
    "unequal in-plane": {
        **{
            "K": [6.2, 3.9, 8.2],
            "eps_perp": 7,
            "eps_a": 11.5,
            "indices": [1.536, 1.714],
            "tilt": 3,
            "azimuth": 70,
        },
        **{"gap": 3, "width": 15, "strips": [[1, 3, 0], [7.5, 12, 1]], "below": [10, 4], "above": [6, 7]},
        "grounded_below": False,
    },
    "unequal fringe-field, negative": {
        **{
            "K": [16.7, 7, 18.1],
            "eps_perp": 7.8,
            "eps_a": -4.2,
            "indices": [1.475, 1.556],
            "tilt": 2,
            "azimuth": 10,
        },
        **{
            "gap": 3.5,
            "width": 13,
            "strips": [[1, 3, 1], [6, 9.5, 0.8]],
            "below": [0.5, 4],
            "above": [15, 5],
        },
        "grounded_below": True,
    },
}
VOLTS = [1.5, 2.5]


def cell_of(peer: dict[str, Any]) -> dict[str, Any]:
    plate = {"tilt": f"{peer['tilt']} deg", "azimuth": f"{peer['azimuth']} deg"}
    constants = {f"K{i}": f"{value} pN" for i, value in enumerate(peer["K"], start=1)}
    optics = dict(zip(("n_o", "n_e"), peer["indices"], strict=True))
    electrodes = {
        f"strip{i}": {"side": "bottom", "from": f"{start} um", "to": f"{stop} um", "share": share}
        for i, (start, stop, share) in enumerate(peer["strips"])
    }
    if peer["grounded_below"]:
        electrodes["common"] = {"side": "bottom", "behind": "below", "share": 0}
    return {
        "material": {**constants, **optics, "eps_perp": peer["eps_perp"], "eps_a": peer["eps_a"]},
        "geometry": {"shape": "rectangle", "thickness": f"{peer['gap']} um", "width": f"{peer['width']} um"},
        "field": {"V": "1 V", "polariser": plate["azimuth"]},
        "boundary": {"bottom": plate, "top": plate},
        "dielectric": {
            name: {"side": side, "thickness": f"{peer[name][0]} um", "eps": peer[name][1]}
            for name, side in (("below", "bottom"), ("above", "top"))
        },
        "electrode": electrodes,
    }


def run_peer(python: str, cell: dict[str, Any], volts: list[float]) -> pd.DataFrame:
    cost = measure([python, str(PEER), json.dumps(cell), *map(str, volts)])
    return pd.DataFrame(json.loads(cost.output.splitlines()[-1]))


def differences(ramp: pd.DataFrame, peer: pd.DataFrame) -> pd.Series:
    """The largest of each column, along the rising ramp."""
    ours = ramp[(ramp["direction"] == "up") & (ramp["V"] > 0)][list(TOLERANCES)] * TO_PEER_UNITS
    return (ours.reset_index(drop=True) / peer[list(TOLERANCES)] - 1).abs().max()


def agreement(python: str) -> None:
    print("| cell | " + " | ".join(TOLERANCES) + " |\n|---|---|---|---|---|")
    for name, cell in UNEQUAL.items():
        ramp = lc.sweep(cell_of(cell), "V", VOLTS, ramp=True, jobs=1).ramp
        found = differences(ramp, run_peer(python, cell, VOLTS))
        print(f"| {name} | " + " | ".join(f"{each:.1e}" for each in found) + " |", flush=True)
        if not (found < pd.Series(TOLERANCES)).all():
            sys.exit(f"{name}: bifurc-lc and NGSolve disagree")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--peer-python", default=sys.executable, help="the Python that has NGSolve")
    agreement(parser.parse_args().peer_python)


if __name__ == "__main__":
    main()
