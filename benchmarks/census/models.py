"""The random layers of `layers.py` on a ramp, in the director model and with the Q-tensor of 5CB.

python -m census.models FIRST COUNT    a line for each cell, then how many differ by more than 1e-3
"""

import sys
import time
import tomllib
import warnings

import numpy as np

import bifurc_lc as lc
from census.layers import draw

AGREEMENT = 1e-3
LANDAU = {"landau_A": "-0.172 MJ/m^3", "landau_B": "2.12 MJ/m^3", "landau_C": "1.73 MJ/m^3"}


def differences(seed: int) -> dict[str, float]:
    """The largest relative ones. An energy's is taken against K1 / d where it is smaller than that."""
    text, slab, gap, name = draw(seed)
    cell = tomllib.loads(text)
    frank, tensor = (
        lc.sweep(cell, ramp=True, set=changes, jobs=1) for changes in ({}, {"model": "q-tensor", **LANDAU})
    )
    if tensor.failures or len(frank.ramp) != len(tensor.ramp) or len(frank.events) != len(tensor.events):
        return {"failures or rows": np.inf}
    pairs = {
        "thresholds": (frank.events[name], tensor.events[name], 0.0),
        "energy": (frank.ramp.energy, tensor.ramp.energy, slab.K[0] * 1e-12 / gap),
    }
    if "capacitance" in frank.ramp:
        pairs["capacitance"] = frank.ramp.capacitance, tensor.ramp.capacitance, 0.0
    return {
        what: float((np.abs(a - b) / np.maximum(np.abs(a), least)).to_numpy().max(initial=0))
        for what, (a, b, least) in pairs.items()
    }


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:3])
    bad = 0
    warnings.simplefilter("ignore")
    for seed in range(first, first + count):
        started, found = time.process_time(), differences(seed)
        bad += max(found.values()) > AGREEMENT
        words = ", ".join(f"{what} {size:.1e}" for what, size in found.items())
        kind = draw(seed)[0].split("\n")[0][2:]
        print(f"{seed} {kind} {time.process_time() - started:.0f} s: {words}", flush=True)
    print(f"{bad} of {count} random layers differ by more than {AGREEMENT:g}")
    sys.exit(bad > 0)
