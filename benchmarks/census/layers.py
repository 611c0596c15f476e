"""Random laboratory layers, swept and solved by bifurc-lc and judged by the independent solver in sphere.py.

    python -m census.layers FIRST COUNT    a line for each cell, then how many have a fault
    python -m census.layers SEED           that cell's file

A fault is: a failed run; a value with no stable state; a row with the wrong energy or index, or whose flags
contradict each other; a lower state than any listed, with either sign of the top plate's director; or a
missing stable state whose director turns at most a quarter turn more, from plate to plate, than the ground
state's.
"""

import json
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from census import sphere

DEGREE, STARTS, PATIENCE = 56, 16, 240
MU0 = 1.25663706212e-6
# A sweep, then a solve on its own where the sweep has most stable states, or inside a hysteresis loop.
ASK = """
import json, sys, warnings, numpy as np, bifurc_lc as lc
warnings.simplefilter("ignore")
cell, name, y = sys.argv[1], sys.argv[2], np.load(sys.argv[3])
def described(run, **more):
    rows = run.branches.to_dict("records")
    return [row | more | {"n": run.state(row["state"]).director(0.0, y).tolist()} for row in rows]
run = lc.sweep(cell, jobs=1)
folds = sorted(run.events[name][run.events.kind == "fold"])
value = float(np.mean(folds[-2:]) if len(folds) > 1 else run.branches.groupby(name).stable.sum().idxmax())
alone = lc.solve(cell, set={name: f"{value!r} {'V' if name == 'V' else 'T'}"}, jobs=1)
tables = {"rows": described(run), "alone": described(alone, **{name: value})}
print(json.dumps(tables | {"failures": run.failures + alone.failures}))
"""


def draw(seed: int) -> tuple[str, sphere.Slab, float, str]:
    """A cell file, the same cell for the judge at unit drive, its gap in metres, and the swept name."""
    r = np.random.default_rng(seed)
    k1 = round(r.uniform(5, 20), 1)
    K = k1, round(k1 * r.uniform(0.35, 0.8), 1), round(k1 * r.uniform(0.7, 2.4), 1)
    family = r.choice(["planar", "twisted", "supertwist", "splay", "hybrid", "vertical", "chiral vertical"])
    vertical = "vertical" in family
    perp = round(r.uniform(3, 8), 1)
    aniso = round(
        -perp * r.uniform(0.2, 0.55)
        if vertical or (family == "hybrid" and r.random() < 0.4)
        else r.uniform(3, 16),
        1,
    )
    small = [0.0, 0.0, 0.3, 1, 2, 5, 12][r.integers(7)]
    other = small if r.random() < 0.6 else round(r.uniform(0, 8), 1)
    twist = {"twisted": r.choice([45, 80, 90, 90]), "supertwist": r.choice([180, 220, 240, 270, 360])}.get(
        family, 0
    )
    tilts = {"splay": (small + 2, -other - 2), "hybrid": (small, 90)}.get(
        family, (90 - small, 90 - other) if vertical else (small, other)
    )
    ratio = {
        "twisted": r.choice([0, 0.1, 0.25]),
        "supertwist": twist / 360 + r.uniform(-0.2, 0.1),
        "chiral vertical": r.uniform(0.3, 1.2) * K[2] / K[1] / 2,
    }.get(family, 0.0)
    gap = round(r.uniform(3, 20), 1)
    W = [10 ** r.uniform(-5.3, -3.5) if r.random() < 0.25 else np.inf for _ in range(2)]
    W = [float(f"{w:.2g}") for w in W]
    flexo = round(r.uniform(-20, 20), 1) if r.random() < 0.2 else 0.0
    t0 = round(2 * np.pi * ratio / gap, 4)
    slab = sphere.Slab(
        K,
        perp,
        aniso,
        1.0,
        t0 * gap,
        flexo,
        easy=tuple(zip(np.radians(tilts), np.radians([0, twist]), strict=False)),
        W=tuple(w * gap * 1e6 for w in W),
    )
    reach = r.choice([1.6, 2.5, 4])
    if r.random() < 0.2:
        direction = sphere.axis(*np.radians([0 if vertical else r.choice([90, 90, 0, 60]), 90]))
        top, name, unit = reach * np.pi / gap * 1e6 * np.sqrt(MU0 * max(K) * 1e-12 / 1.4e-6), "B", "T"
        slab = replace(slab, V=0.0, flexo=0.0, eps_a=0.0, b=tuple(direction * gap * np.sqrt(1.4e-6 / MU0)))
        extra, field = "chi_a = 1.4e-6", f"B_direction = {direction.round(14).tolist()}"
    else:
        top, name, unit = reach * np.pi * np.sqrt(max(K) / sphere.EPS0 / abs(aniso)), "V", "V"
        extra, field = f"eps_perp = {perp}\neps_a = {aniso}" + (f'\ne1 = "{flexo} pC/m"' if flexo else ""), ""
    walls = "".join(
        f'[boundary.{side}]\ntilt = "{tilt} deg"\nazimuth = "{turn} deg"\n'
        + (f'anchoring = "{w} J/m^2"\n' if np.isfinite(w) else "")
        for side, tilt, turn, w in zip(("bottom", "top"), tilts, (0, twist), W, strict=False)
    )
    text = (
        f'# {family}\n[material]\nK1 = "{K[0]} pN"\nK2 = "{K[1]} pN"\nK3 = "{K[2]} pN"\n'
        + (f't0 = "{t0} /um"\n' if t0 else "")
        + f'{extra}\n[geometry]\nthickness = "{gap} um"\n[field]\n{field}\n{walls}'
        f'[sweep]\nparam = "{name}"\nfrom = "0 {unit}"\nto = "{top:.3g} {unit}"\npoints = 7\n'
    )
    return text, slab, gap * 1e-6, name


def sweep(text: str, name: str, gap: float) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "cell.toml").write_text(text)
        np.save(Path(folder, "y.npy"), sphere.grid(DEGREE)[0] * gap * (1 - 1e-14))
        try:
            done = subprocess.run(
                [sys.executable, "-c", ASK, "cell.toml", name, "y.npy"],
                cwd=folder,
                capture_output=True,
                text=True,
                timeout=PATIENCE,
            )
        except subprocess.TimeoutExpired:
            return {"rows": [], "alone": [], "failures": [f"no answer in {PATIENCE} s"]}
    return (
        {"rows": [], "alone": [], "failures": done.stderr.strip().splitlines()[-1:]}
        if done.returncode
        else json.loads(done.stdout)
    )


def wrong_rows(cell: sphere.Slab, rows: list[dict], per_energy: float) -> list[str]:
    found, size = [], sum(cell.K)
    for row in rows:
        if row["ground_state"] > row["stable"]:
            found.append(f"branch {row['branch']} is an unstable ground state")
        n = cell.solve(sphere.unit(np.array(row["n"])))
        if n is None or not sphere.is_resolved(n):
            continue
        if abs(cell.energy(n) - row["energy"] * per_energy) > 1e-5 * (size + abs(cell.energy(n))):
            found.append(f"branch {row['branch']} has the wrong energy")
        modes = cell.spectrum(n)
        if not (modes < -0.02 * size).sum() <= row["morse_index"] <= (modes < 0.02 * size).sum():
            found.append(f"branch {row['branch']} has the wrong index")
    return found


def minima(cell: sphere.Slab, rng: np.random.Generator) -> list[tuple[float, float]]:
    """The energy and the total turning of the clearly stable states that descent reaches."""
    found = []
    for _ in range(STARTS):
        n = cell.solve(cell.random_start(rng, DEGREE), downhill=True)
        if n is not None and sphere.is_resolved(n):
            modes, (_, weight, diff) = cell.spectrum(n), sphere.grid(DEGREE)
            if modes[np.abs(modes) > 1e-4][0] > 0.02 * sum(cell.K):
                found.append((cell.energy(n), weight @ np.linalg.norm(diff @ n, axis=1)))
    return found


def lacking(cell: sphere.Slab, listed: np.ndarray, rng: np.random.Generator) -> list[str]:
    bottom, (tilt, azimuth) = cell.easy
    as_written = minima(cell, rng)
    reversed_top = minima(replace(cell, easy=(bottom, (-tilt, azimuth + np.pi))), rng)
    if not as_written:
        return []
    slack = 1e-5 * (sum(cell.K) + np.abs(listed).max())
    for states, kind in (
        (as_written, "the ground state"),
        (reversed_top, "the ground state, with the top director reversed"),
    ):
        if states and min(states)[0] < listed.min() - slack:
            return [f"lacks {kind} ({min(states)[0]:.2f}, against {listed.min():.2f})"]
    plain = [e for e, turning in as_written if turning <= min(as_written)[1] + np.pi / 2]
    return [f"lacks a stable state ({e:.2f})" for e in plain if np.abs(listed - e).min() > slack][:1]


def faults(seed: int) -> list[str]:
    text, slab, gap, name = draw(seed)
    answer, rng = sweep(text, name, gap), np.random.default_rng(seed)
    found = [f"failed: {text[:110]}" for text in answer["failures"][:1]]
    served = {row[name] for row in answer["rows"] if row["stable"]}
    found += [f"a stable state at only {len(served)} of 7 values"] * (len(served) < 7)
    for verb, table in (("sweep", answer["rows"]), ("solve", answer["alone"])):
        for value in sorted({row[name] for row in table}):
            cell = replace(slab, V=value) if name == "V" else replace(slab, b=tuple(value * np.array(slab.b)))
            rows = [row for row in table if row[name] == value]
            listed = np.array([row["energy"] * gap * 1e12 for row in rows])
            found += [
                f"{verb} at {value:.4g}: {fault}"
                for fault in wrong_rows(cell, rows, gap * 1e12) + lacking(cell, listed, rng)
            ]
    return found


if __name__ == "__main__":
    if len(sys.argv) == 2:
        sys.exit(print(draw(int(sys.argv[1]))[0], end=""))
    first, count = map(int, sys.argv[1:3])
    bad = 0
    threadpool_limits(1)
    for seed in range(first, first + count):
        started = time.perf_counter()
        found = faults(seed)
        bad += bool(found)
        more = f" (and {len(found) - 2} more)" if len(found) > 2 else ""
        print(
            seed,
            draw(seed)[0].split("\n")[0][2:],
            f"{time.perf_counter() - started:.0f} s:",
            "; ".join(found[:2]) + more or "right",
            flush=True,
        )
    print(f"{bad} of {count} random layers have a fault")
    sys.exit(bad > 0)
