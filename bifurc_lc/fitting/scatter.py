"""What the residuals of one curve say: how large its scatter is, and whether it is only scatter."""

import math

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.measured.curves import Measured

SIGNIFICANT = 3.0  # standard deviations: chance gives a false alarm in about one fit of 700
MOST_ALIKE = 0.95  # a correlation of neighbours above this is not measured, merely large
OUTLYING = 6.0  # robust standard deviations; normal scatter never gets there
GROWS = 2.7  # twice the gain in log-likelihood that shows, at 95%, a scatter that grows with the reading
NORMAL_MAD = 1.4826  # the standard deviation of normal scatter, in median absolute deviations


def spread(curve: Measured) -> float:
    return float(curve.y.std() or np.abs(curve.y).max() or 1.0)


def neighbour_correlation(curve: Measured, residuals: Array) -> float:
    """Of residuals at successive values of the parameter: about 0 for scatter (Durbin and Watson).

    A few large residuals can hide it, so that of their signs counts if it is larger.
    """
    ordered = residuals[np.lexsort((curve.x, curve.is_falling))]
    return max(float(each[1:] @ each[:-1] / (each @ each or 1.0)) for each in (ordered, np.sign(ordered)))


def has_trend(curve: Measured, residuals: Array) -> bool:
    return neighbour_correlation(curve, residuals) * math.sqrt(len(residuals)) > SIGNIFICANT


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
