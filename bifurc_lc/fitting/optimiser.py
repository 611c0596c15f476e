"""Least squares on the model, by SciPy's trust-region reflective method."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, lsq_linear

from bifurc_lc._types import Array
from bifurc_lc.continuation.status import LostState
from bifurc_lc.fitting.model import NO_CURVE, Model

# With columns of unit length, a singular value below the first is only the error of the differences. So is
# a whole column that is less than the second, as a share of the readings.
UNSEEN, NO_EFFECT = 1e-5, 1e-6
ROUGH_GAIN, FINE_GAIN = 1e-2, 1e-4  # shares of the sum of squares; the second moves no value by 0.1 error
SHORTEST_STEP = 1e-8  # in the coordinates; only a curve with no scatter gets this far
MOST_ROUGH, MOST_FINE = 20, 60  # curves computed in one stage
ROUGH_PROMISE = 0.1  # of the sum of squares: a rough step that promises less is not worth its curve
# Nor is a fine step of less than this many errors. The second holds in a valley, where steps crawl.
NEAR, NEAR_IN_VALLEY, PATIENCE = 0.1, 0.5, 8


@dataclass(frozen=True)
class Stage:
    """`pull` draws each coordinate to its start, which keeps a rough stage from wandering off.

    The curves in `floating` are fitted only up to a constant. `correction` is added to the readings.
    With `heeded`, weighted residuals beyond that size count only logarithmically (Cauchy's loss).
    """

    weights: Array
    is_rough: bool
    pull: Array | float = 0.0
    floating: Sequence[slice] = ()
    correction: Array | float = 0.0
    heeded: float | None = None


@dataclass(frozen=True)
class Minimum:
    z: Array
    readings: Array
    jacobian: Array
    has_stopped: bool  # by its own test, and not for want of steps


class Decomposition(NamedTuple):
    """jacobian = left × sizes @ right × lengths, without the rows of `unseen`, which the data cannot see."""

    left: Array
    sizes: Array
    right: Array
    lengths: Array
    unseen: Array


def decompose(jacobian: Array, readings: Array) -> Decomposition:
    lengths = np.linalg.norm(jacobian, axis=0)
    has_effect = lengths > NO_EFFECT * np.linalg.norm(readings)
    lengths = np.where(has_effect, lengths, 1.0)
    left, sizes, right = np.linalg.svd(jacobian * has_effect / lengths, full_matrices=False)
    seen = sizes > UNSEEN
    return Decomposition(left[:, seen], sizes[seen], right[seen], lengths, right[~seen])


class _Arrived(Exception):
    """Leaves SciPy's loop, which would compute another curve only to find that it gains nothing."""


def _has_arrived(
    residuals: Array, jacobian: Array, room: tuple[Array, Array], stage: Stage, curves: int
) -> bool:
    """By the share of the sum of squares that a Gauss-Newton step within `room` promises to remove."""
    size = np.linalg.norm(residuals) or 1.0
    promise = 1 - 2 * lsq_linear(jacobian / size, -residuals / size, room, "bvls").cost
    errors = NEAR if curves < PATIENCE else NEAR_IN_VALLEY
    share = ROUGH_PROMISE if stage.is_rough else errors**2 / len(residuals)
    return not stage.heeded and bool(promise < share)


def minimise(model: Model, z: Array, stage: Stage, tick: Callable[[], None]) -> Minimum:
    """Raises one of `NO_CURVE` if there is no curve at the start."""
    spare = [np.inf] * (len(z) - len(model.unknowns))
    low = np.array([*(unknown.low for unknown in model.unknowns), *np.negative(spare)])
    high = np.array([*(unknown.high for unknown in model.unknowns), *spare])
    z, pull = np.clip(z, low + 1e-6, high - 1e-6), np.broadcast_to(stage.pull, z.shape)
    computed: dict[bytes, tuple[Array, Array]] = {}
    # SciPy takes its first radius from the size of the start, so the unknowns are steps, offset by one.
    offset = z - 1 / np.sqrt(len(z))

    def linearised(x: Array) -> tuple[Array, Array]:
        if x.tobytes() not in computed:
            readings, jacobian = model.linearised(x + offset, tick)
            if not (np.isfinite(readings).all() and np.isfinite(jacobian).all()):
                raise LostState
            computed[x.tobytes()] = readings + stage.correction, jacobian
        return computed[x.tobytes()]

    def weighted(values: Array) -> Array:
        values = values.copy()
        for part in stage.floating:
            values[part] -= values[part].mean(axis=0)
        return (values.T * stage.weights).T

    def residuals(x: Array) -> Array:
        try:
            return np.concatenate([weighted(linearised(x)[0] - model.y), pull * (x + offset)])
        except (*NO_CURVE, OverflowError):
            return np.full(len(model.y) + len(z), np.nan)  # SciPy then tries a shorter step

    def derivatives(x: Array) -> Array:
        # What the data cannot see is damped, so that it stays where it started.
        left, sizes, right, lengths, _ = decompose(weighted(linearised(x)[1]), model.y * stage.weights)
        jacobian = np.vstack([left * sizes @ right * lengths, np.diag(np.maximum(pull, UNSEEN * lengths))])
        if _has_arrived(residuals(x), jacobian, (low - offset - x, high - offset - x), stage, len(computed)):
            raise _Arrived(x)
        return jacobian

    linearised(z - offset)
    gain, most = (ROUGH_GAIN, MOST_ROUGH) if stage.is_rough else (FINE_GAIN, MOST_FINE)
    step = ROUGH_GAIN / 3 if stage.is_rough else SHORTEST_STEP
    robust = {"loss": "cauchy", "f_scale": stage.heeded} if stage.heeded else {}
    bounds = low - offset, high - offset
    limits = {"ftol": gain, "xtol": step, "gtol": 1e-14, "max_nfev": most}
    try:
        found = least_squares(residuals, z - offset, derivatives, bounds, **limits, **robust)
        x, has_stopped = found.x, found.status > 0
    except _Arrived as arrival:
        x, has_stopped = arrival.args[0], True
    return Minimum(x + offset, *linearised(x), has_stopped)
