"""Whether the runs of a fit agree, judged by how much better each would be fitted alone."""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from bifurc_lc._types import Array
from bifurc_lc.fitting.diagnosis import scatter
from bifurc_lc.fitting.model import Model
from bifurc_lc.fitting.optimiser import Minimum, decompose
from bifurc_lc.fitting.status import FitNote, FitStatus
from bifurc_lc.measured.reading import as_text
from bifurc_lc.measured.roles import shell_word

SPARE = 4  # points beyond those that a run's own fit takes up: with fewer, its scatter cannot be told
MOST_NAMED = 4


@dataclass(frozen=True)
class Runs:
    """The `rows` of each group of `--each each`. `excess` is the F statistic of their differences."""

    each: str
    labels: list[str]
    rows: list[Array]
    excess: float
    times: float

    def note(self) -> FitNote:
        labels = "; ".join(self.labels[:MOST_NAMED]) + "; .." * (len(self.labels) > MOST_NAMED)
        facts = {"each": shell_word(self.each), "labels": labels, "times": self.times}
        return FitNote("warning", FitStatus.RUNS_DIFFER, facts)


def own_scatters(model: Model, minimum: Minimum) -> list[float]:
    """The scatter of each curve about the fit that it would have alone."""
    residuals = model.y - minimum.readings
    freedoms = _freedoms(model, minimum)
    floors = scatter.resolutions(model.curves)
    sizes = []
    for part in model.parts:
        left, spare = _left_over(freedoms[part], residuals[part], model.y[part])
        left, spare = (left, spare) if spare >= SPARE else (residuals[part], len(left))
        sizes.append(max(float(np.sqrt(left @ left / spare)), floors[part][0] / 10))
    return sizes


def differing_runs(model: Model, minimum: Minimum, deviations: Array) -> Runs | None:
    """Of the ways to group the points, the one whose groups differ most, if that is more than chance."""
    found = []
    for each in model.curves[0].groups:
        if all(each in curve.groups for curve in model.curves):
            labels = np.array([as_text(label) for curve in model.curves for label in curve.groups[each]])
            groups = {str(label): np.flatnonzero(labels == label) for label in dict.fromkeys(labels)}
            found += [_compared(model, minimum, deviations, each, groups)] if len(groups) > 1 else []
    return max(filter(None, found), key=lambda runs: runs.excess, default=None)


def _compared(
    model: Model, minimum: Minimum, deviations: Array, each: str, groups: dict[str, Array]
) -> Runs | None:
    """Chow's test (1960) on the linearised fit, with each group weighed by its own scatter and trend."""
    residuals = (model.y - minimum.readings) / deviations
    freedoms = _freedoms(model, minimum) / deviations[:, None]
    sizes, floors = model.y / deviations, scatter.resolutions(model.curves) / deviations
    apart, weights, spares = np.zeros(len(sizes)), np.zeros(len(sizes)), []
    for rows in groups.values():
        left, spare = _left_over(freedoms[rows], residuals[rows], sizes[rows])
        if spare >= SPARE:
            apart[rows] = left
            size = max(np.sqrt(left @ left / spare), floors[rows].max())
            weights[rows] = 1 / (size * _widening(model, rows, apart, len(rows) - spare))
            spares.append(spare)
    if len(spares) < 2:
        return None
    used = weights > 0
    together, spare = _left_over(*((each[used].T * weights[used]).T for each in (freedoms, residuals, sizes)))
    gained = max(spare - sum(spares), 1)
    excess = float(together @ together - np.sum((apart * weights) ** 2)) / gained
    if not fdtrc(gained, np.mean(spares), max(excess, 0.0)) < scatter.FALSE_ALARM:
        return None
    times = np.linalg.norm(residuals[used]) / np.linalg.norm(np.maximum(np.abs(apart), floors)[used])
    return Runs(each, list(groups), list(groups.values()), excess, float(times))


def _freedoms(model: Model, minimum: Minimum) -> Array:
    """The ways in which a run may differ: in the unknowns, and in the zero and the scale of each quantity."""
    quantities = np.concatenate([np.full(len(curve.y), curve.quantity) for curve in model.curves])
    own = [quantities == quantity for quantity in np.unique(quantities)]
    zeros = [rows * np.abs(model.y[rows]).max() for rows in own]
    return np.column_stack([minimum.jacobian, *zeros, *(rows * minimum.readings for rows in own)])


def _left_over(freedoms: Array, residuals: Array, sizes: Array) -> tuple[Array, int]:
    """What a linear fit leaves of the residuals, and its degrees of freedom."""
    basis = decompose(freedoms, sizes).left
    return residuals - basis @ (basis.T @ residuals), len(residuals) - basis.shape[1]


def _widening(model: Model, rows: Array, residuals: Array, fitted: int) -> float:
    """How many times over the residuals in these rows count, for the trend that they have."""
    widenings = [1.0]
    for curve, part in zip(model.curves, model.parts, strict=True):
        if len(own := rows[(rows >= part.start) & (rows < part.stop)]):
            piece = curve.part(own - part.start)
            if scatter.has_trend(piece, residuals[own], fitted * len(own) / len(rows)):
                widenings.append(scatter.widening(piece, residuals[own]))
    return max(widenings)
