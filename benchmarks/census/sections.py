"""Random two-dimensional cells, held against what must be true of any cell.

    python -m census.sections FIRST COUNT    a line for each cell, then how many have a fault
    python -m census.sections SEED           that cell's file

A fault is: a failed run; a value with no stable ground state; a row whose flags contradict each other; a
ground state whose energy rises with the voltage; another ground energy from `solve` on the mirrored cell
with one wall's director reversed; or a lower smooth state, reached by descent from random fields with random
signs on the walls.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import bifurc_lc as lc
from bifurc_lc.cellfile.cell import Span
from bifurc_lc.models.choice import family_of
from bifurc_lc.models.director.seeds import state_from
from bifurc_lc.runs.workers.pool import quiet_numerics
from bifurc_lc.solvers.descent import minimise
from bifurc_lc.solvers.newton import Accuracy

FAMILIES = ("well", "channel", "patterned plate", "side electrodes")
MESH, STARTS = 16, 8


def draw(seed: int, mirrored: bool = False) -> str:
    """A cell file in scaled units. The mirror is x → −x, and comes with the last wall's director reversed."""
    r, family, hand = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)], -1 if mirrored else 1
    k2, k3, width = r.uniform([0.45, 0.8, 0.8], [0.9, 2.0, 1.5]).round(2)
    eps_a = round(r.choice([-1, 1, 1]) * r.uniform(1.5, 3), 1)
    t0 = hand * round(r.choice([0, r.uniform(-3, 3)]), 2)
    weak = f"anchoring = {r.uniform(4, 30):.1f}\n" if r.random() < 0.5 else ""
    tilt, azimuth, swing = r.choice([0, 3, 20, 88, 90]), r.choice([0, 0, 30, 90]), r.choice([20, 45, 60])
    word, top = r.choice(["tangent", "normal"]), r.uniform(1.2, 1.7) * np.pi * np.sqrt(k3 / abs(eps_a))

    def wall(name: str, theta: str, psi: float = 0, more: str = "", is_last: bool = False) -> str:
        sign = hand if is_last else 1
        x, y, z = f"cos({theta}) * cos({psi} deg)", f"sin({theta})", f"-cos({theta}) * sin({psi} deg)"
        return (
            f'[boundary.{name}]\ndirector = ["{sign * hand} * {x}", "{sign} * {y}", "{sign} * {z}"]\n{more}'
        )

    shape, name, low, high = "rectangle", "V", 0.0, round(top, 2)
    if family == "well":
        plates, sides = ("0 deg", "90 deg") if word == "tangent" else ("90 deg", "0 deg")
        walls = "".join(wall(side, plates, more=weak) for side in ("bottom", "top"))
        walls += wall("left", sides, more=weak) + wall("right", sides, more=weak, is_last=True)
    elif family == "channel":
        shape, name, low, high = "ellipse", "K3", k3, round(1.4 * k3, 2)
        walls, width = f'[boundary.wall]\ndirector = "{word}"\n{weak}', round(width + 0.4, 2)
    elif family == "patterned plate":
        walls = wall("bottom", f"{tilt} deg + {hand * swing} deg * sin(2*pi*x / {width})", azimuth, weak)
        walls += wall("top", f"{r.choice([0, 90, -5])} deg", r.choice([0, 45]), is_last=True)
    else:
        walls = wall("bottom", f"{tilt} deg", azimuth, weak + 'electrode = "none"\n')
        walls += wall("top", f"{tilt} deg", azimuth, 'electrode = "none"\n', is_last=True)
        walls += f"[boundary.left]\nelectrode = {int(mirrored)}\n"
        walls += f"[boundary.right]\nelectrode = {int(not mirrored)}\n"
    return (
        f'# {family}, {"weak" if weak else "strong"}\nunits = "scaled"\n'
        f"[material]\nK1 = 1\nK2 = {k2}\nK3 = {k3}\nK24 = {k2}\nt0 = {t0}\n"
        + (f"eps_perp = 5\neps_a = {eps_a}\n" if name == "V" else "")
        + f'[geometry]\nshape = "{shape}"\nthickness = 1\nwidth = {width}\n{walls}'
        f'[sweep]\nparam = "{name}"\nfrom = {low}\nto = {high}\npoints = 3\n[solver]\nmesh = {MESH}\n'
    )


def contradictions(run: lc.Run) -> list[str]:
    rows = run.branches
    wrong = (rows.ground_state > rows.stable) | (rows.stable != (rows.morse_index == 0))
    wrong |= rows.stable != (rows.eigenvalue >= 0)
    return [
        *(f"failed: {text[:110]}" for text in run.failures[:1]),
        *["a row contradicts itself"] * int(wrong.any()),
    ]


def lowest_by_descent(cell: lc.Cell, coarse_mesh: int, roughest: float, rng: np.random.Generator) -> float:
    """From fields that owe nothing to the walls but their signs, on the coarse mesh."""
    problem = family_of(Span(lc.load_cell(cell, {"coarse_mesh": coarse_mesh}))).at(0.0)
    points, energies = problem.space.grid.points, [np.inf]
    for _ in range(STARTS):
        waves = np.cos(points @ rng.normal(scale=2.5, size=(2, 4)) + rng.uniform(0, 7, 4))
        start = state_from(problem, rng.normal(size=3) + waves @ rng.normal(size=(4, 3)))
        u = minimise(problem, start, Accuracy())
        if u is not None and problem.manifold.roughness(u) < roughest:
            energies.append(problem.energy(u))
    return min(energies)


def faults(seed: int) -> list[str]:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"), quiet_numerics():
        paths = [Path(folder, name) for name in ("cell.toml", "mirrored.toml")]
        for path, mirrored in zip(paths, (False, True), strict=True):
            path.write_text(draw(seed, mirrored))
        run, rng = lc.sweep(paths[0], jobs=1), np.random.default_rng(seed)
        name, found = lc.load_cell(paths[0]).sweep.param, contradictions(run)
        grounds = run.branches[run.branches.ground_state].groupby(name).first()
        if len(grounds) < 3:
            return [*found, f"a ground state at only {len(grounds)} of 3 values"]
        found += ["the ground energy rises with V"] * int(name == "V" and grounds.energy.diff().max() > 1e-6)
        value = rng.choice(grounds.index)
        ground = grounds.loc[value]
        coarse = run.levels[run.levels.state == ground.state].iloc[0]
        # On the same meshes, since a singular corner's energy depends on them.
        alone = lc.solve(paths[1], set={name: value, "effort": 0.2, "coarse_mesh": int(coarse.mesh)}, jobs=1)
        found += contradictions(alone)
        other = alone.branches.energy[alone.branches.ground_state].min()
        if not abs(other - ground.energy) < 1e-5 * (1 + abs(other)) + ground.mesh_error * (not ground.defect):
            found.append(f"at {value:g} the ground state has {ground.energy:.6f}, and mirrored {other:.6f}")
        lowest = lowest_by_descent(lc.load_cell(paths[0], {name: value}), int(coarse.mesh), 0.35, rng)
        if lowest < coarse.energy - 1e-3 * (1 + abs(coarse.energy)):
            found.append(f"at {value:g} lacks the ground state ({lowest:.4f}, against {coarse.energy:.4f})")
        return found


if __name__ == "__main__":
    if len(sys.argv) == 2:
        sys.exit(print(draw(int(sys.argv[1])), end=""))
    first, count = map(int, sys.argv[1:3])
    bad = 0
    for seed in range(first, first + count):
        started, found = time.process_time(), faults(seed)
        bad += bool(found)
        seconds = f"{time.process_time() - started:.0f} s:"
        print(seed, draw(seed).split("\n")[0][2:], seconds, "; ".join(found) or "right", flush=True)
    print(f"{bad} of {count} random sections have a fault")
    sys.exit(bad > 0)
