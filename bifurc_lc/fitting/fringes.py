"""Reading the retardation off a transmission curve, so that a fit need not cross its fringes."""

import math
from dataclasses import replace

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.cellfile.cell import Cell, Overrides
from bifurc_lc.fitting.instrument import retarder_azimuth
from bifurc_lc.measured.curves import Measured
from bifurc_lc.measured.roles import DRIVES

BACKWARD = 10  # a step against the retardation's direction costs this much more: only noise makes one
FAINT = 0.05  # fringes of less contrast, as with a polariser along the rubbing, say nothing


def as_retardation(cell: Cell, at: Overrides, curve: Measured, is_calibrated: bool) -> Measured | None:
    """The retardation, up to whole wavelengths, if the cell is a plain retarder that a field unwinds.

    Then T = cos²(a − p) − sin 2(p − ψ) sin 2(a − ψ) sin²(π R / λ), for a director of azimuth ψ between a
    polariser at p and an analyser at a. Unless `is_calibrated`, the curve's extremes are taken for T's.
    """
    at = {**at, **curve.fixed}
    values, numbers = cell.values(at), cell.numbers(at)
    field, angles = values.field, [wall.angles for wall in values.walls.values() if wall.director is not None]
    if curve.quantity != "transmission" or curve.parameter.key not in DRIVES or values.material.t0:
        return None
    if field.polariser is None or field.analyser is None or field.wavelength is None or None in angles:
        return None
    tilts, azimuths = np.array(angles).T
    if np.ptp([*azimuths, retarder_azimuth(values, numbers)]) > 1e-6:
        return None
    depth = -math.sin(2 * (field.polariser - azimuths[0])) * math.sin(2 * (field.analyser - azimuths[0]))
    if abs(depth) < FAINT or not np.ptp(curve.y):
        return None
    gain, offset = numbers.get("measurement.gain", 1.0), numbers.get("measurement.offset", 0.0)
    if is_calibrated:
        share = ((curve.y - offset) / gain - math.cos(field.analyser - field.polariser) ** 2) / depth
    else:
        share = (curve.y - (curve.y.min() if gain * depth > 0 else curve.y.max())) / np.ptp(curve.y)
    # A field lays an upright cell down, and stands any other up.
    is_upright = np.abs(np.sin(tilts)).min() > math.sqrt(0.5)
    order = np.argsort(np.abs(curve.x) * (1 if is_upright else -1), stable=True)
    phase = np.empty(len(order))
    phase[order] = unwrap(np.arcsin(np.sqrt(np.clip(share if is_calibrated else abs(share), 0, 1)))[order])
    return replace(curve, quantity="retardation", y=phase * field.wavelength / math.pi)


def unwrap(folded: Array) -> Array:
    """The phases, each ± its folded value plus a multiple of π, that rise most gently (Viterbi, 1967)."""
    both = np.column_stack([folded, -folded])
    forward = (both[1:, None, :] - both[:-1, :, None]) % math.pi  # by point, sign before and sign after
    steps = np.where(forward**2 <= BACKWARD * (math.pi - forward) ** 2, forward, forward - math.pi)
    costs, best = np.zeros(2), []
    for step in steps:
        totals = costs[:, None] + step**2 * np.where(step < 0, BACKWARD, 1)
        best.append(totals.argmin(axis=0))
        costs = totals.min(axis=0)
    signs = [int(costs.argmin())]
    for choice in best[::-1]:
        signs.append(int(choice[signs[-1]]))
    signs.reverse()
    taken = steps[np.arange(len(steps)), signs[:-1], signs[1:]]
    return both[0, signs[0]] % math.pi + np.concatenate([[0.0], np.cumsum(taken)])
