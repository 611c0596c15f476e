"""From a start that may be far off to the neighbourhood of the best fit, on a few points of each curve."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.cellfile.cell import Cell
from bifurc_lc.fitting.diagnosis.scatter import has_trend, spread
from bifurc_lc.fitting.fringes import as_retardation
from bifurc_lc.fitting.model import NO_CURVE, Model
from bifurc_lc.fitting.optimiser import Minimum, Stage, minimise
from bifurc_lc.fitting.unknowns import Unknown, overrides
from bifurc_lc.measured.curves import Measured
from bifurc_lc.measured.roles import DRIVES
from bifurc_lc.physics.energy import wavenumbers

FEW_POINTS = 20  # of a curve: enough for its threshold, slope and plateaus
FARTHEST_THRESHOLD = 8.0  # times, either way, by which the start's threshold may be off
SATURATED = 50.0  # the wavenumber beyond which a field changes little more
PULL, FIELD_PULL = 3e-3, 0.3  # of a curve's spread: the misfit that one unit of a coordinate is worth
CLOSE, FAR_OFF = 1e-3, 0.03  # misfits, as shares of the spread, that end the search, and that prolong it
ORDERS = 3  # whole numbers of wavelengths that are tried for an unwrapped curve
HEEDED = (0.1, 0.02)  # of the spread, in turn: a residual beyond this counts less and less
UNLIKE = 0.5  # of the spread: a misfit that neither scatter nor a misplaced jump explains
SAME_MISFIT = 0.05  # two starts whose misfits differ by less have found one minimum
RESTARTS = 6  # from scattered starts, each of which costs about as much as the whole fit


@dataclass(frozen=True)
class Search:
    cell: Cell
    unknowns: Sequence[Unknown]
    curves: Sequence[Measured]
    tick: Callable[[], None]

    def best_start(self) -> Array:
        """Tries one estimate after another, until one is near, or only scatter is left, or two agree."""
        start = np.zeros(len(self.unknowns))
        best, least = start, math.inf
        for estimates in self._estimates(start):
            earlier, own = least, math.inf
            with suppress(*NO_CURVE):
                for z in estimates:
                    model = Model(self.cell, self.unknowns, self.curves, z, is_rough=True)
                    model.resolve(z)
                    residuals = model.y - model.readings(z)
                    misfit = float(np.linalg.norm(residuals * _weights(self.curves)))
                    best, least = (z, misfit) if misfit < least else (best, least)
                    own = min(own, misfit)
                    pairs = zip(self.curves, model.parts, strict=True)
                    if misfit < CLOSE or all(_is_scatter(curve, residuals[part]) for curve, part in pairs):
                        return best
            if least < FAR_OFF or abs(own - earlier) < SAME_MISFIT * least:
                break
        return best

    def _estimates(self, start: Array) -> Iterator[Iterator[Array]]:
        if unwrapped := self._unwrapped(start):
            yield self._from_fringes(unwrapped, start)
        scatter = np.random.default_rng(0).normal(0, math.log(2), (RESTARTS, len(start)))
        for z in (start, *np.clip(scatter, *np.transpose([(u.low, u.high) for u in self.unknowns]))):
            yield self._from_threshold(z)

    def _from_threshold(self, start: Array) -> Iterator[Array]:
        """A jump has no derivative, and points on its wrong side mislead: a second try heeds them less."""
        yield (z := self._matched(self.curves, start))
        few = self._few(self.curves)
        model = Model(self.cell, self.unknowns, few, z, is_rough=True)
        if FAR_OFF < np.linalg.norm((model.y - model.readings(z)) * _weights(few)) < UNLIKE:
            for heeded in HEEDED:
                z = self._rough_fit(self.curves, z, PULL / 10, heeded=heeded).z
            yield z

    def _unwrapped(self, z: Array) -> dict[int, Measured]:
        is_calibrated = not {"measurement.gain", "measurement.offset"} & overrides(self.unknowns, z).keys()
        curves = (
            as_retardation(self.cell, overrides(self.unknowns, z, c), c, is_calibrated) for c in self.curves
        )
        return {i: curve for i, curve in enumerate(curves) if curve is not None}

    def _from_fringes(self, unwrapped: dict[int, Measured], start: Array) -> Iterator[Array]:
        """Fit the retardation up to a constant; then with each whole number of wavelengths that may be it."""
        curves = self._few([unwrapped.get(i, curve) for i, curve in enumerate(self.curves)])
        z = self._matched(curves, start, floating=list(unwrapped))
        model, weights = Model(self.cell, self.unknowns, curves, z, is_rough=True), _weights(curves)
        readings, jacobian = model.linearised(z)
        least, options = math.inf, []
        for rank in range(ORDERS):
            whole = list(curves)
            for i in unwrapped:
                wavelength = (
                    self.cell.values({**overrides(self.unknowns, z), **curves[i].fixed}).field.wavelength
                    or 1.0
                )
                waves = float((readings - model.y)[model.parts[i]].mean()) / wavelength
                orders = round(waves) + np.arange(-ORDERS, ORDERS + 1)
                whole[i] = replace(
                    curves[i], y=curves[i].y + wavelength * orders[np.abs(orders - waves).argsort()[rank]]
                )
            # What one linear step would leave of the misfit tells which orders are worth a fit.
            gaps = np.append((np.concatenate([curve.y for curve in whole]) - readings) * weights, 0 * z)
            matrix = np.vstack([jacobian * weights[:, None], PULL * np.eye(len(z))])
            left = float(np.linalg.norm(gaps - matrix @ np.linalg.lstsq(matrix, gaps)[0]))
            least = min(least, left)
            options.append((left, whole))
        for left, whole in options:
            if left < 2 * least + PULL:
                yield self._rough_fit(self.curves, self._rough_fit(whole, z, PULL).z, PULL).z

    def _matched(self, curves: Sequence[Measured], z: Array, floating: Sequence[int] = ()) -> Array:
        """Scale the field until the thresholds match; then let the unknowns take that factor over.

        So the model's transition stays on the data's throughout, where the derivatives can see it.
        """
        driven = [curve for curve in curves if curve.parameter.key in DRIVES]
        if not driven:
            return self._rough_fit(curves, z, PULL, floating).z
        pull = np.append(np.full(len(z), PULL), FIELD_PULL)
        return self._rough_fit(curves, np.append(z, self._field_factor(driven[0], z)), pull, floating).z[:-1]

    def _field_factor(self, curve: Measured, z: Array) -> float:
        """The log s for which a + b × model(s x), with any a and any b > 0, is nearest the curve."""
        sizes = np.abs(curve.x)
        fields = np.geomspace(sizes.max() / 20 / FARTHEST_THRESHOLD, sizes.max() * FARTHEST_THRESHOLD, 45)
        at = {**curve.fixed, **overrides(self.unknowns, z)}
        drives = np.array([wavenumbers(self.cell.values({**at, curve.parameter.key: x}))[0] for x in fields])
        fields = np.append(0.0, fields[drives <= max(SATURATED, drives[0])])
        wide = curve.at(fields, fields < 0)
        readings = Model(self.cell, self.unknowns, [wide], z, is_rough=True).readings(z)
        logs = np.linspace(-1, 1, 101) * math.log(FARTHEST_THRESHOLD)
        shapes = np.interp(np.outer(np.exp(logs), sizes), fields, readings)
        shapes -= shapes.mean(axis=1, keepdims=True)
        # A stretch of the model that is all but flat must not be magnified into a match.
        sizes = np.linalg.norm(shapes, axis=1) + 0.01 * np.ptp(readings) * math.sqrt(len(sizes)) + 1e-300
        likeness = shapes @ (curve.y - curve.y.mean()) / sizes
        return float(logs[likeness.argmax()]) if likeness.max() > 0 else 0.0

    def _rough_fit(
        self,
        curves: Sequence[Measured],
        z: Array,
        pull: Array | float,
        floating: Sequence[int] = (),
        heeded: float | None = None,
    ) -> Minimum:
        few = self._few(curves)
        model = Model(self.cell, self.unknowns, few, z, is_rough=True)
        reach = heeded and heeded / math.sqrt(len(model.y))
        stage = Stage(_weights(few), True, pull, [model.parts[i] for i in floating], heeded=reach)
        return minimise(model, z, stage, self.tick)

    def _few(self, curves: Sequence[Measured]) -> list[Measured]:
        points = max(FEW_POINTS, 3 * len(self.unknowns))
        return [thinned(curve, points * len(set(curve.is_falling))) for curve in curves]


def _is_scatter(curve: Measured, residuals: Array) -> bool:
    """Missed fringes look like scatter too, but leave as much of it as the curve has spread."""
    has_missed = curve.quantity == "transmission" and residuals.std() > UNLIKE * spread(curve)
    return not (has_missed or has_trend(curve, residuals))


def _weights(curves: Sequence[Measured]) -> Array:
    """With these, the length of the residuals is their mean share of each curve's spread."""
    return np.concatenate(
        [np.full(len(c.y), 1 / spread(c) / math.sqrt(len(c.y) * len(curves))) for c in curves]
    )


def thinned(curve: Measured, points: int) -> Measured:
    """About this many points, closer together where the curve is steep."""
    if len(curve.x) <= points:
        return curve
    order = np.lexsort((curve.x, curve.is_falling))
    rises = np.abs(np.diff(curve.y[order]))
    along = np.append(0.0, np.cumsum(rises / (rises.sum() or 1.0) + 1 / len(rises)))
    chosen = np.abs(along[:, None] - np.linspace(0, along[-1], points)).argmin(axis=0)
    return curve.part(order[np.unique(chosen)])
