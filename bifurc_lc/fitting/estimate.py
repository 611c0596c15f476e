"""A whole fit: first estimates, least squares on every point, a check on the finer mesh, and the errors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.cellfile.cell import Cell
from bifurc_lc.errors import RunError
from bifurc_lc.fitting.first_estimates import Search, thinned
from bifurc_lc.fitting.model import NO_CURVE, Model
from bifurc_lc.fitting.optimiser import Minimum, Stage, minimise
from bifurc_lc.fitting.scatter import spread
from bifurc_lc.fitting.uncertainty import Judgement, judge, point_deviations
from bifurc_lc.fitting.unknowns import Unknown
from bifurc_lc.measured.curves import Measured
from bifurc_lc.runs.workers.pool import Progress, quiet_numerics

MANY_POINTS = 200  # of a curve: a longer one is fitted on this many first
MOST_ROUNDS, SETTLED = 6, 1.1  # of weighting several curves, until no weight changes by this factor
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
            if any(len(curve.x) > MANY_POINTS for curve in curves):
                z = _weighted_fit(Model(cell, unknowns, few, z), z, tick)[0].z
            model = Model(cell, unknowns, curves, z)
            minimum, weights = _weighted_fit(model, z, tick)
            progress("Checking the mesh", 0, None)
            change = model.readings(minimum.z, on_final_mesh=True) - minimum.readings
            if np.linalg.norm(change / point_deviations(model, minimum, weights)) > MESH_MATTERS:
                minimum = minimise(model, minimum.z, Stage(weights, False, correction=change), tick)
                change = change / 3  # what a mesh twice as fine leaves, if the error falls only as h²
            judgement = judge(model, minimum, weights, change)
            drawn = _drawn(model, minimum.z)
        except NO_CURVE:
            raise RunError(
                f"The fit could not start: no stable state of {cell.name} could be followed through the "
                "measured range. Check the units of the data, and try sweep --ramp over that range."
            ) from None
    return Estimate(judgement, [minimum.readings[part] for part in model.parts], drawn)


def _weighted_fit(model: Model, z: Array, tick: Callable[[], None]) -> tuple[Minimum, Array]:
    """The points of one curve weigh alike, and each curve by the inverse of its own scatter."""
    misfit = model.y - model.linearised(z, tick)[0]
    sizes = np.array(
        [max(misfit[part].std(), 1e-4 * spread(c)) for c, part in zip(model.curves, model.parts, strict=True)]
    )
    for _ in range(MOST_ROUNDS):
        weights = np.repeat(1 / sizes, [len(curve.y) for curve in model.curves])
        minimum = minimise(model, z, Stage(weights, False), tick)
        deviations = point_deviations(model, minimum, weights)
        scatters = np.array([np.sqrt(np.mean(deviations[part] ** 2)) for part in model.parts])
        if (scatters / sizes).max() < SETTLED * (scatters / sizes).min():
            break
        z, sizes = minimum.z, scatters
    return minimum, weights


def _drawn(model: Model, z: Array) -> list[Measured]:
    curves = []
    for curve in model.curves:
        measured = np.unique(curve.x)
        dense = np.interp(np.linspace(0, len(measured) - 1, DRAWN_POINTS), np.arange(len(measured)), measured)
        x = np.union1d(dense, np.linspace(measured[0], measured[-1], DRAWN_POINTS // 3))
        ways = [way for way in (False, True) if (curve.is_falling == way).any()]
        x, is_falling = np.concatenate([x[:: -1 if way else 1] for way in ways]), np.repeat(ways, len(x))
        curves.append(replace(curve, x=x, y=0 * x, is_falling=is_falling, lines=0 * x))
    dense_model = Model(model.cell, model.unknowns, curves, z)
    readings = dense_model.readings(z)
    return [replace(curve, y=readings[part]) for curve, part in zip(curves, dense_model.parts, strict=True)]
