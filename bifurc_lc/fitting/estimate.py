"""A whole fit: first estimates, least squares on every point, a check on the finer mesh, and the errors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.cellfile.cell import Cell
from bifurc_lc.errors import RunError
from bifurc_lc.fitting.diagnosis.agreement import own_scatters
from bifurc_lc.fitting.diagnosis.lack import likeliest_lack
from bifurc_lc.fitting.diagnosis.scatter import resolutions, spread
from bifurc_lc.fitting.diagnosis.uncertainty import Judgement, judge, point_deviations
from bifurc_lc.fitting.first_estimates import Search, thinned
from bifurc_lc.fitting.model import NO_CURVE, Model
from bifurc_lc.fitting.optimiser import Minimum, Stage, minimise
from bifurc_lc.fitting.unknowns import Unknown
from bifurc_lc.measured.curves import Measured
from bifurc_lc.runs.workers.pool import Progress, quiet_numerics

MANY_POINTS = 200  # of a curve: the first estimates look at no more
INTERPOLATED = 0.05  # of a point's scatter: the error allowed to a cruder interpolation than the one used
MESH_MATTERS = 0.1  # a mesh error of this length, in standard deviations, could move a value as far
DRAWN_POINTS = 100


@dataclass(frozen=True)
class Estimate:
    """`drawn` holds the fitted curves on points close enough to draw a line through."""

    judgement: Judgement
    readings: list[Array]
    drawn: list[Measured]


def estimate(
    cell: Cell, unknowns: Sequence[Unknown], curves: Sequence[Measured], progress: Progress
) -> Estimate:
    def ticker(stage: str) -> Callable[[], None]:
        progress(stage, 0, None)
        states = count(1)
        return lambda: progress(stage, next(states), None)

    with quiet_numerics():
        try:
            few = [thinned(curve, MANY_POINTS) for curve in curves]
            z = Search(cell, unknowns, few, ticker("First estimates")).best_start()
            tick = ticker("Fitting")
            model = Model(cell, unknowns, curves, z)
            model.resolve(z)
            minimum, weights = _weighted_fit(model, z, tick)
            while model.resolve(minimum.z, _tolerances(model, minimum, weights)):
                minimum = minimise(model, minimum.z, Stage(weights, False), tick)
            progress("Checking the mesh", 0, None)
            change = model.readings(minimum.z, on_final_mesh=True) - minimum.readings
            if np.linalg.norm(change / point_deviations(model, minimum, weights)) > MESH_MATTERS:
                minimum = minimise(model, minimum.z, Stage(weights, False, correction=change), tick)
                change = change / 3  # what a mesh twice as fine leaves, if the error falls only as h²
            progress("Looking at the residuals", 0, None)
            lack = likeliest_lack(model, minimum, point_deviations(model, minimum, weights))
            judgement = judge(model, minimum, weights, change, lack)
            drawn = _drawn(model, minimum.z)
        except NO_CURVE:
            raise RunError(
                f"The fit could not start: no stable state of {cell.name} could be followed through the "
                "measured range. Check the units of the data, and try sweep --ramp over that range."
            ) from None
    return Estimate(judgement, [minimum.readings[part] for part in model.parts], drawn)


def _weighted_fit(model: Model, z: Array, tick: Callable[[], None]) -> tuple[Minimum, Array]:
    """Fits with equal weights for each quantity, and then with each curve weighed by its own scatter.

    That is the scatter about the curve's own best fit. About the common one, a curve that disagrees with the
    others would seem noisy, and would count less and less.
    """
    lengths = [len(curve.y) for curve in model.curves]
    sizes = [
        max(spread(other) for other in model.curves if other.quantity == c.quantity) for c in model.curves
    ]
    weights = 1 / np.repeat(sizes, lengths)
    minimum = minimise(model, z, Stage(weights, False), tick)
    if len(model.curves) > 1:
        weights = 1 / np.repeat(own_scatters(model, minimum), lengths)
        minimum = minimise(model, minimum.z, Stage(weights, False), tick)
    return minimum, weights


def _tolerances(model: Model, minimum: Minimum, weights: Array) -> Array:
    return np.maximum(INTERPOLATED * point_deviations(model, minimum, weights), resolutions(model.curves))


def _drawn(model: Model, z: Array) -> list[Measured]:
    curves = []
    for curve in model.curves:
        measured = np.unique(curve.x)
        dense = np.interp(np.linspace(0, len(measured) - 1, DRAWN_POINTS), np.arange(len(measured)), measured)
        x = np.union1d(dense, np.linspace(measured[0], measured[-1], DRAWN_POINTS // 3))
        ways = [way for way in (False, True) if (curve.is_falling == way).any()]
        x, is_falling = np.concatenate([x[:: -1 if way else 1] for way in ways]), np.repeat(ways, len(x))
        curves.append(curve.at(x, is_falling))
    dense_model = Model(model.cell, model.unknowns, curves, z)
    dense_model.resolve(z)
    readings = dense_model.readings(z)
    return [replace(curve, y=readings[part]) for curve, part in zip(curves, dense_model.parts, strict=True)]
