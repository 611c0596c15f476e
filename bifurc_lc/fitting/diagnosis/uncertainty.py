"""The errors of the fitted values, and what stands against trusting them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from bifurc_lc._types import Array
from bifurc_lc.fitting.diagnosis import scatter
from bifurc_lc.fitting.diagnosis.agreement import differing_runs
from bifurc_lc.fitting.diagnosis.lack import Lack
from bifurc_lc.fitting.model import Model
from bifurc_lc.fitting.optimiser import Minimum, decompose
from bifurc_lc.fitting.status import FitNote, FitStatus

VAGUE = 0.5  # a standard deviation above this share of a constant, or of a typical size, is no measurement
LOPSIDED = 0.1  # an error above this share of a constant reaches visibly further one way
INVOLVED = 0.01  # an unknown with this much of a direction that the data cannot see is not determined
ON_BOUND = 0.1  # standard deviations: the optimiser nears a bound without reaching it
UNFINISHED = 9.0  # a next step that would lower χ² by this much, three errors' worth, was not the last
NO_LIKENESS = 0.25  # of a curve's spread: residuals with a trend this large belong to another curve


@dataclass(frozen=True)
class Judgement:
    """`covariance` is that of the coordinates. `statuses` has one member for each unknown."""

    z: Array
    covariance: Array
    statuses: list[FitStatus]
    deviations: Array
    notes: list[FitNote]


def point_deviations(model: Model, minimum: Minimum, weights: Array) -> Array:
    """The standard deviation of each point, as the residuals of its curve show it."""
    leverages = (decompose(minimum.jacobian * weights[:, None], model.y * weights).left ** 2).sum(axis=1)
    residuals = model.y - minimum.readings
    variances = [scatter.variances(minimum.readings[p], residuals[p], leverages[p]) for p in model.parts]
    return np.maximum(np.sqrt(np.concatenate(variances)), scatter.resolutions(model.curves) / 10)


def judge(
    model: Model, minimum: Minimum, weights: Array, mesh_error: Array, lack: Lack | None = None
) -> Judgement:
    """The covariance is J⁺ Σ J⁺ᵀ for the points' variances Σ, plus the shift that `mesh_error` would give.

    Runs that differ add the scatter of their own pulls on the values (Liang and Zeger, 1986).
    """
    left, sizes, right, lengths, unseen = decompose(minimum.jacobian * weights[:, None], model.y * weights)
    influence = (right / lengths).T / sizes @ left.T * weights  # of each point on each coordinate
    deviations, residuals = point_deviations(model, minimum, weights), model.y - minimum.readings
    fitted = [float((left[part] ** 2).sum()) for part in model.parts]
    notes, widened = list(_curve_notes(model, residuals, deviations, fitted, lack)), deviations.copy()
    for note in notes:
        if note.status == FitStatus.TREND:
            widened[model.parts[note.facts["curve"]]] *= note.facts["widening"]
    shifts = [influence @ mesh_error]
    is_misfit = any(note.status in (FitStatus.TREND, FitStatus.NO_LIKENESS) for note in notes)
    if runs := differing_runs(model, minimum, deviations):
        unbiased = np.sqrt(len(runs.rows) / (len(runs.rows) - 1))
        shifts += [unbiased * influence[:, rows] @ residuals[rows] for rows in runs.rows]
        notes = [runs.note(), *(note for note in notes if note.status != FitStatus.TREND)]
    if lack and (lack.explains_most if runs else is_misfit):
        notes.append(lack.note())
    covariance = (influence * widened**2) @ influence.T + np.transpose(shifts) @ shifts
    errors, z, statuses = np.sqrt(np.diag(covariance)), minimum.z.copy(), []
    for i, unknown in enumerate(model.unknowns):
        nearest = min(unknown.low, unknown.high, key=lambda bound: abs(bound - z[i]))
        if np.linalg.norm(unseen[:, i]) > INVOLVED or unknown.share(z[i], errors[i]) > VAGUE:
            statuses.append(FitStatus.UNDETERMINED)
        elif abs(nearest - z[i]) < max(ON_BOUND * errors[i], 1e-5):
            statuses.append(FitStatus.ON_BOUND)
            z[i] = nearest
        else:
            statuses.append(FitStatus.DETERMINED)
    notes += [*_unknown_notes(model, statuses, unseen), *_lopsided(model, statuses, z, errors)]
    # At a minimum the residuals are orthogonal to every way in which the curve is free to move.
    movable = np.array([status == FitStatus.DETERMINED for status in statuses])
    basis = np.linalg.qr((minimum.jacobian * weights[:, None])[:, movable])[0]
    left_to_gain = ((residuals * weights) @ basis) ** 2 / ((widened * weights) ** 2 @ basis**2)
    if not minimum.has_stopped or left_to_gain.sum() > UNFINISHED:
        notes.append(FitNote("failure", FitStatus.NOT_CONVERGED))
    if any(note.severity == "failure" for note in notes):
        statuses = [s if s == FitStatus.UNDETERMINED else FitStatus.NOT_CONVERGED for s in statuses]
    return Judgement(z, covariance, statuses, deviations, notes)


def _curve_notes(
    model: Model, residuals: Array, deviations: Array, fitted: list[float], lack: Lack | None
) -> Iterator[FitNote]:
    """A curve has a trend if neighbouring residuals are alike, or if a lacking number explains them."""
    for number, (curve, part) in enumerate(zip(model.curves, model.parts, strict=True)):
        own, about = residuals[part], {"curve": number, "column": curve.column, "file": curve.file}
        size = float(np.sqrt(np.mean(own**2)))
        if size < scatter.resolutions([curve])[0]:
            continue
        share = size / scatter.spread(curve)
        has_trend = scatter.has_trend(curve, own, fitted[number]) or bool(lack and lack.shown_by == number)
        if (scatter.has_trend(curve, own) and share > NO_LIKENESS) or share > 1.1:
            yield FitNote("failure", FitStatus.NO_LIKENESS, {**about, "share": share})
        elif has_trend:
            sizes = {
                "percent": 100 * size / (np.ptp(curve.y) or size),
                "times": size / max(scatter.noise(curve, own), scatter.resolutions([curve])[0] / 10),
            }
            yield FitNote(
                "warning", FitStatus.TREND, {**about, **sizes, "widening": scatter.widening(curve, own)}
            )
        if lines := scatter.outliers(curve, own, deviations[part]):
            yield FitNote("warning", FitStatus.OUTLIERS, {**about, "lines": ", ".join(map(str, lines[:10]))})


def _unknown_notes(model: Model, statuses: list[FitStatus], unseen: Array) -> Iterator[FitNote]:
    names = [unknown.name for unknown in model.unknowns]
    hidden = np.flatnonzero(np.linalg.norm(unseen, axis=0) > INVOLVED)
    labels = connected_components(np.abs(unseen.T @ unseen)[np.ix_(hidden, hidden)] > INVOLVED**2)[1]
    for group in (hidden[labels == label] for label in np.unique(labels)):
        status = FitStatus.NO_EFFECT if len(group) == 1 else FitStatus.ONLY_TOGETHER
        yield FitNote("warning", status, {"names": ", ".join(names[i] for i in group)})
    for i, status in enumerate(statuses):
        if status == FitStatus.ON_BOUND or (status == FitStatus.UNDETERMINED and i not in hidden):
            yield FitNote("warning", status, {"names": names[i]})


def _lopsided(model: Model, statuses: list[FitStatus], z: Array, errors: Array) -> Iterator[FitNote]:
    for unknown, status, at, error in zip(model.unknowns, statuses, z, errors, strict=True):
        is_curved = unknown.unit is None and unknown.power != 1
        if status == FitStatus.DETERMINED and is_curved and unknown.share(at, error) > LOPSIDED:
            ends = np.clip([at - 2 * error, at + 2 * error], unknown.low, unknown.high)
            low, high = sorted(unknown.value(end) / unknown.parameter.factor for end in ends)
            facts = {
                "names": unknown.name,
                "low": low,
                "high": f"{high:.3g} {unknown.parameter.unit}".strip(),
            }
            yield FitNote("warning", FitStatus.LOPSIDED, facts)
