"""The random layers of layers.py with random viscosities, switched on and off, and judged by leslie.py.

    python -m census.switches FIRST COUNT    a line for each cell, then how many have a fault

A fault is: a failure; a leg that does not settle; a stored director, or a tilt at the centre in any row, more
than 2e-3 rad from the judge's; an energy that rises; a relaxation time more than 1e-4 from the judge's; or a
final state that `solve` does not list. The judge starts each leg from our first state, with any push in it.
"""

import sys
import time
import tomllib
import warnings
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

import bifurc_lc as lc
from census import layers, leslie, sphere

DEGREE, ANGLE, RATE = 56, 2e-3, 1e-4
ROUNDING, SAME_ENERGY = 1e-12, 1e-6  # relative


def viscosities(rng: np.random.Generator) -> leslie.Leslie:
    """α1 to α5 in Pa s, aligning or tumbling, for which every flow dissipates."""
    while True:
        a1, a2, a3, a4, a5 = rng.uniform([-0.3, -1.2, -0.15, 0.3, 0.2], [0.3, -0.6, 0.15, 1.2, 1.2])
        shear = 2 * a4 + 2 * a5 + a2 + a3
        if (a3 - a2) * shear > (a2 + a3) ** 2 and 2 * a1 + 2 * shear > a4:
            return tuple(np.round(np.array([a1, a2, a3, a4, a5]) * 10 ** rng.uniform(-1.3, -0.5), 6).tolist())


def judged(seed: int) -> tuple[list[str], float, float]:
    """The faults of one cell, and its largest errors of an angle and of a relaxation time."""
    text, slab, gap, name = layers.draw(seed)
    cell, alpha = tomllib.loads(text), viscosities(np.random.default_rng([seed, 1]))
    cell["material"] |= {f"alpha{i}": f"{value} Pa s" for i, value in enumerate(alpha, start=1)}
    run = lc.switch(cell, name, cell["sweep"]["from"], cell["sweep"]["to"], jobs=1)
    y, faults, angle, rate = sphere.grid(DEGREE)[0] * gap * (1 - 1e-14), list(run.failures), 0.0, 0.0
    for leg, rows in run.trace.groupby("leg"):
        value, stored = rows[name].iloc[0], rows["state"].notna().to_numpy()
        held = replace(slab, V=value) if name == "V" else replace(slab, b=tuple(value * np.array(slab.b)))
        judge = leslie.Flowing(held, gap * 1e6, alpha)
        ours = np.array([run.state(state).director(0.0, y) for state in rows["state"][stored]])
        theirs = judge.follow(ours[0], rows["time"].to_numpy())
        tilts = np.arcsin(theirs[:, DEGREE // 2, 1]) - rows["theta_mid"]
        angle = max(angle, np.linalg.norm(theirs[stored] - ours, axis=-1).max(), tilts.abs().max())
        size = rows["energy"].abs().max() + sum(slab.K) * 1e-12 / gap
        faults += [f"the energy rises in leg {leg}"] * bool(rows["energy"].diff().max() > ROUNDING * size)
        faults += [f"leg {leg} does not settle"] * (leg not in run.times["leg"].to_numpy())
        listed = lc.solve(cell, set={name: f"{value} {'V' if name == 'V' else 'T'}"}, jobs=1).branches
        same = listed[
            listed["stable"] & ((listed["energy"] - rows["energy"].iloc[-1]).abs() < SAME_ENERGY * size)
        ]
        if same.empty:
            faults.append(f"solve does not list the end of leg {leg}")
        else:
            rates = judge.rates(held.solve(ours[-1]))
            slowest = rates[rates > 1e-6 * rates[2]][0]  # sliding along a symmetry has none
            rate = max(rate, abs(same["relaxation_time"].iloc[0] * slowest - 1))
    faults += ["a director is wrong"] * (not angle < ANGLE) + ["a relaxation time is wrong"] * (
        not rate < RATE
    )
    return faults, angle, rate


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:3])
    bad = 0
    threadpool_limits(1)
    warnings.simplefilter("ignore")
    for seed in range(first, first + count):
        started = time.perf_counter()
        found, angle, rate = judged(seed)
        bad += bool(found)
        kind, errors = layers.draw(seed)[0].split("\n")[0][2:], f"{angle:.1e} rad, rate {rate:.1e}"
        print(
            seed,
            kind,
            f"{time.perf_counter() - started:.0f} s: {errors};",
            "; ".join(found) or "right",
            flush=True,
        )
    print(f"{bad} of {count} random layers have a fault")
    sys.exit(bad > 0)
