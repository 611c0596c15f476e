"""What a cell lacks whose residuals have a trend: likely numbers are tried by their derivatives."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from scipy.special import fdtrc

from bifurc_lc._types import Array
from bifurc_lc.cellfile.cell import Cell, load_cell
from bifurc_lc.errors import InputError
from bifurc_lc.fitting.diagnosis import scatter
from bifurc_lc.fitting.instrument import MEASUREMENT_KEYS
from bifurc_lc.fitting.model import NO_CURVE, Model
from bifurc_lc.fitting.nodes import FIRST_NODES
from bifurc_lc.fitting.optimiser import NO_EFFECT, Minimum, decompose
from bifurc_lc.fitting.status import FitNote, FitStatus
from bifurc_lc.fitting.unknowns import Unknown, free_numbers, keys_moved_by
from bifurc_lc.measured.roles import WAVELENGTH
from bifurc_lc.physics.values import PLATES

SUSPECT = 1.0  # a trend's score, below which no number is worth trying
HELPS, EXPLAINS_MOST = 0.9, 0.6  # shares of the residuals that are left
AS_GOOD = 1.05  # times what the best number leaves
NEW = 1e-3  # of a number's effect: if the unknowns can make up for all but this, it adds nothing
_CONSTANTS = ("K1", "K3", "K2", "eps_a", "eps_par", "eps_perp", "chi_a", "pitch", "t0", "e1", "e3", "n_e")
_FILM: dict[str, str | float] = {"side": "both", "thickness": "1 nm", "eps": 3.5}


@dataclass(frozen=True)
class _Trial:
    """The `keys` change together. `changes` give the cell a trace of what it lacks, to differentiate by."""

    name: str
    keys: list[str]
    changes: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class Lack:
    """Freeing any of the `names`, of which the first is best, would leave the share `left` of the residuals.

    If that is more than chance would give, `shown_by` is the number of the curve that gains most.
    """

    names: list[str]
    left: float
    shown_by: int | None

    @property
    def explains_most(self) -> bool:
        return self.left < EXPLAINS_MOST

    def note(self) -> FitNote:
        if self.left > HELPS and self.shown_by is None:
            return FitNote("warning", FitStatus.NOTHING_HELPS)
        others = f"; {' or '.join(self.names[1:3])} would do about as well" * (len(self.names) > 1)
        facts = {"name": self.names[0], "left": max(self.left, 0.01), "others": others}
        return FitNote("warning", FitStatus.WOULD_HELP, facts)


def likeliest_lack(model: Model, minimum: Minimum, deviations: Array) -> Lack | None:
    """Tries one linear step of each likely number, with the unknowns free to follow (Rao's score test)."""
    residuals = model.y - minimum.readings
    pairs = zip(model.curves, model.parts, strict=True)
    is_suspect = any(scatter.trend_score(c, residuals[p], len(model.unknowns)) > SUSPECT for c, p in pairs)
    if not is_suspect or (np.abs(residuals) < scatter.resolutions(model.curves)).all():
        return None
    basis = decompose(minimum.jacobian / deviations[:, None], model.y / deviations).left

    def beyond_unknowns(vectors: Array) -> Array:
        return vectors - basis @ (basis.T @ vectors)

    own, lefts, spares = beyond_unknowns(residuals / deviations), {}, {}
    trials = list(_trials(model))
    # A trace of a film or of weak anchoring would let the thickness stand in for it, so those go apart.
    for some in ([t for t in trials if not t.changes], [t for t in trials if t.changes]):
        with suppress(*NO_CURVE):
            for name, effects, bounds in _effects(model, minimum.z, some, deviations):
                new = beyond_unknowns(effects)
                steps = np.clip(np.linalg.lstsq(new, own)[0], *bounds)
                lefts[name], spares[name] = own - new @ steps, len(steps)
    if not lefts:
        return None
    shares = {name: float(np.linalg.norm(left) / np.linalg.norm(own)) for name, left in lefts.items()}
    least = min(shares.values())
    names = [name for name, share in shares.items() if share <= AS_GOOD * least]
    best, added = lefts[names[0]], spares[names[0]]
    spare = len(own) - basis.shape[1] - added
    excess = max(own @ own / (best @ best) - 1, 0.0) * spare / added
    is_significant = spare > 0 and len(lefts) * fdtrc(added, spare, excess) < scatter.FALSE_ALARM
    gains = [own[part] @ own[part] - best[part] @ best[part] for part in model.parts]
    return Lack(names, shares[names[0]], int(np.argmax(gains)) if is_significant else None)


def _effects(
    model: Model, z: Array, trials: list[_Trial], deviations: Array
) -> Iterator[tuple[str, Array, tuple[float, float]]]:
    """Each trial's name, what it adds to the readings that the unknowns cannot, and the bounds of its step.

    The unknowns' derivatives are taken anew, in the same cell and on the same mesh as the trials'.
    """
    cell, tried = model.cell, dict[str, tuple[_Trial, list[Unknown]]]()
    for trial in trials:
        with suppress(InputError):  # this cell cannot have it
            changed = load_cell(cell, trial.changes)
            cell, own = free_numbers(changed, [changed.parameter(key) for key in trial.keys], model.curves)
            tried[trial.name] = trial, own
    if not (added := [unknown for _, own in tried.values() for unknown in own]):
        return
    free, z = len(z), np.append(z, np.zeros(len(added)))
    larger = Model(
        cell, [*model.unknowns, *added], model.curves, z, is_rough=True, most_solved=2 * FIRST_NODES
    )
    larger.resolve(z)
    jacobian, sizes = np.nan_to_num(larger.linearised(z)[1]) / deviations[:, None], model.y / deviations
    basis, columns = decompose(jacobian[:, :free], sizes).left, iter(jacobian[:, free:].T)
    for name, (trial, own) in tried.items():
        effects = np.column_stack([next(columns) for _ in own])
        effects = effects.sum(axis=1, keepdims=True) if len(trial.keys) > 1 else effects
        new = effects - basis @ (basis.T @ effects)
        least = np.maximum(NEW * np.linalg.norm(effects, axis=0), NO_EFFECT * np.linalg.norm(sizes))
        if (is_new := np.linalg.norm(new, axis=0) > least).any():
            yield name, new[:, is_new], (min(own[0].low, 0.0), max(own[0].high, 0.0))


def _trials(model: Model) -> Iterator[_Trial]:
    """The numbers that are neither free nor given by a column, the likeliest first."""
    cell, curves = model.cell, model.curves
    numbers, quantities = cell.numbers(), {curve.quantity for curve in curves}
    taken = {u.parameter.key for u in model.unknowns} | {
        k for c in curves for k in (c.parameter.key, *c.fixed)
    }
    parameters = [key for key in numbers if key.startswith("parameters.") and keys_moved_by(cell, key)]
    # A key that is written with a parameter is tried through that.
    moved = {key: set(keys_moved_by(cell, key)) for key in parameters}
    keys = [
        f"measurement.{name}" for q in sorted(quantities) for name in MEASUREMENT_KEYS[q] if name != "area"
    ]
    colours = len({curve.fixed.get(WAVELENGTH) for curve in curves})
    keys += ["material.cauchy_Be", "material.cauchy_Ce"][: colours - 1]
    keys += [key for key in parameters if not moved[key] <= taken]
    given = [f"material.{name}" for name in _CONSTANTS] + ["geometry.thickness"]
    given += ["measurement.area"] * ("capacitance" in quantities) + ["field.polariser"] * (
        "transmission" in quantities
    )
    given += [
        key
        for key in numbers
        if key.startswith(("boundary.", "dielectric.")) and key.endswith(("anchoring", "polar", "thickness"))
    ]
    keys += [key for key in given if key in numbers]
    trials = [_Trial(_short_name(cell, key), [key]) for key in dict.fromkeys(keys)]
    trials += _lacking_at_plates(cell) if cell.values().geometry.has_plates else []
    taken = taken.union(*moved.values())
    return (trial for trial in trials if not taken.intersection(trial.keys))


def _lacking_at_plates(cell: Cell) -> Iterator[_Trial]:
    values, numbers = cell.values(), cell.numbers()
    walls = [values.walls[side] for side in PLATES]
    tilts = [f"boundary.{side}.tilt" for side in PLATES]
    tilts = [
        key if key in numbers or "boundary.wall.tilt" not in numbers else "boundary.wall.tilt"
        for key in tilts
    ]
    angles = [wall.angles[0] for wall in walls if wall.angles]
    if len(set(tilts)) == 2 and len(angles) == 2 and angles[0] == angles[1]:
        yield _Trial("a pretilt (name it under [parameters], and use it on both plates)", tilts)
    else:
        yield from (_Trial(_short_name(cell, key), [key]) for key in dict.fromkeys(tilts))
    if not any(wall.anchoring for wall in walls):
        stiff = 1e4 * values.material.K1 / values.geometry.thickness
        changes = {"boundary.wall.anchoring": cell.parameter("boundary.wall.anchoring").written(stiff)}
        start = cell.parameter("boundary.wall.anchoring").written(float(f"{stiff / 100:.0e}"))
        yield _Trial(f'wall.anchoring (with --set wall.anchoring="{start}")', list(changes), changes)
    if (
        cell.physical
        and values.geometry.shape == "layer"
        and values.field.V is not None
        and not values.dielectrics
    ):
        changes = {f"dielectric.film.{name}": value for name, value in _FILM.items()}
        yield _Trial(
            "an alignment layer's thickness (add it as a [dielectric])",
            ["dielectric.film.thickness"],
            changes,
        )


def _short_name(cell: Cell, key: str) -> str:
    """The shortest name that `--free` takes for the key."""
    parts = key.split(".")
    for first in range(len(parts) - 1, 0, -1):
        with suppress(InputError):
            if cell.parameter(name := ".".join(parts[first:])).key == key:
                return name
    return key
