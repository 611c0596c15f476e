"""What the residuals of one curve say: how large its scatter is, and whether it is only scatter."""

import math
from collections.abc import Sequence

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.measured.curves import Measured

SIGNIFICANT = 3.0  # standard deviations: chance gives a false alarm in under one fit of 250
FALSE_ALARM = 1e-3  # the chance of one that is allowed to each other test
MOST_ALIKE = 0.95  # a correlation of neighbours above this is not measured, merely large
OUTLYING = 6.0  # robust standard deviations; normal scatter never gets there
GROWS = 2.7  # twice the gain in log-likelihood that shows, at 95%, a scatter that grows with the reading
NORMAL_MAD = 1.4826  # the standard deviation of normal scatter, in median absolute deviations
RESOLUTION = 1e-5  # of a curve's size: the model is little better, so smaller residuals mean nothing


def resolutions(curves: Sequence[Measured]) -> Array:
    """For each point of these curves, the smallest residual that means anything."""
    return np.concatenate([np.full(len(c.y), RESOLUTION * (np.abs(c.y).max() or 1.0)) for c in curves])


def spread(curve: Measured) -> float:
    return float(curve.y.std() or np.abs(curve.y).max() or 1.0)


def neighbour_correlation(curve: Measured, residuals: Array) -> float:
    """Of residuals at successive values of the parameter: about 0 for scatter (Durbin and Watson).

    A few large residuals can hide it, so that of their signs or ranks (Bartels, 1982) counts if it is larger.
    """
    ordered, count = residuals[np.lexsort((curve.x, curve.is_falling))], len(residuals)
    steps = np.diff(ordered.argsort().argsort()).astype(float)
    of_ranks = 1 - 1 / count - 6 * (steps @ steps) / max(count**3 - count, 1)
    plain = (each[1:] @ each[:-1] / (each @ each or 1.0) for each in (ordered, np.sign(ordered)))
    return float(max(*plain, of_ranks if ordered.any() else 0.0))


def trend_score(curve: Measured, residuals: Array, fitted: float = 0.0) -> float:
    """The neighbours' correlation, in standard deviations of what chance gives.

    Each of the numbers that were `fitted` to the curve lowers it by about one over the number of points.
    """
    return (neighbour_correlation(curve, residuals) + fitted / len(residuals)) * math.sqrt(len(residuals))


def has_trend(curve: Measured, residuals: Array, fitted: float = 0.0) -> bool:
    return trend_score(curve, residuals, fitted) > SIGNIFICANT


def noise(curve: Measured, residuals: Array) -> float:
    """The scatter from point to point, which a trend hardly adds to."""
    bends = np.diff(residuals[np.lexsort((curve.x, curve.is_falling))], 2)
    return NORMAL_MAD * float(np.median(np.abs(bends))) / math.sqrt(6) if len(bends) else 0.0


def widening(curve: Measured, residuals: Array) -> float:
    """Residuals with a correlation ρ hold only (1 − ρ) / (1 + ρ) as many independent points."""
    alike = min(max(neighbour_correlation(curve, residuals), 0.0), MOST_ALIKE)
    return math.sqrt((1 + alike) / (1 - alike))


def outliers(curve: Measured, residuals: Array, deviations: Array) -> list[int]:
    """The lines that lie far from the curve, and from their neighbours too."""
    order = np.lexsort((curve.x, curve.is_falling))
    scaled = (residuals / deviations)[order]
    padded = np.pad(scaled, 2, mode="reflect" if len(scaled) > 2 else "edge")
    alone = scaled - np.median(np.lib.stride_tricks.sliding_window_view(padded, 5), axis=1)
    limit = OUTLYING * NORMAL_MAD * np.median(np.abs(scaled - np.median(scaled)))
    is_far = (np.abs(alone) > limit) & (np.abs(scaled) > max(limit, SIGNIFICANT))
    return sorted(curve.lines[order][is_far].tolist())


def variances(readings: Array, residuals: Array, leverages: Array) -> Array:
    """Of each point: a + b × reading², with b = 0 unless the residuals show otherwise.

    A fit takes up the share `leverages` of a point's scatter, so its residual shows only the rest.
    """
    free, squares = np.maximum(1 - leverages, 1e-6), readings**2 / (np.mean(readings**2) or 1.0)
    shapes = np.array([1 - share + share * squares for share in (0.0, 0.3, 0.6, 0.8, 0.9, 0.97, 0.995)])
    sizes = np.maximum((residuals**2 / shapes).sum(axis=1) / free.sum(), 1e-300)
    deviances = np.log(sizes[:, None] * shapes) @ free
    best = int(deviances.argmin()) if deviances[0] - deviances.min() > GROWS else 0
    return sizes[best] * shapes[best]
