"""Stability of a layer against perturbations that are periodic in its plane."""

from dataclasses import replace
from typing import Protocol, cast

import numpy as np
from scipy import sparse

from bifurc_lc._types import Array
from bifurc_lc.continuation.corrector import Corrector
from bifurc_lc.continuation.curve import Arc, Curve, Event, Metric, Point, Stability, find_root
from bifurc_lc.continuation.events.locate import ROOT_TOLERANCE
from bifurc_lc.continuation.protocol import Family, Options
from bifurc_lc.solvers.linear.direct import Factorisation
from bifurc_lc.solvers.linear.linearisation import Linearisation, rounding_shift
from bifurc_lc.solvers.protocol import Problem
from bifurc_lc.solvers.spectrum import Spectrum, typical_eigenvalue

Wave = tuple[float, float]
MODES = 32  # the reduced basis: enough for the shortest wave that is scanned
LONGEST_WAVE = 0.1  # wavenumber × thickness; longer waves are the uniform perturbation
WAVENUMBERS, DIRECTIONS = 12, 8  # of the first scan, which is then zoomed


class Layered(Problem, Protocol):
    def wave_terms(self, u: Array) -> dict[tuple[int, int], sparse.bsr_array]:
        """What a wave vector (p, q) adds to A: the matrix that multiplies pᵃ qᵇ, by (a, b)."""

    def maximised_shapes(self) -> Array:
        """The smoothest changes of the fields that maximise the energy."""


def softest_wave(problem: Problem, u: Array) -> tuple[float, Wave]:
    """The lowest eigenvalue over wavenumber and direction, and its wave vector.

    The scan uses the lowest uniform modes as a basis, since they keep the constraint at any wave vector.
    """
    linearisation = Linearisation(problem, u)
    modes = Spectrum(linearisation, held=np.zeros((0, len(u)))).nearest(MODES, MODES).vectors
    layered, count = cast(Layered, problem), len(modes)
    basis = np.vstack([modes, layered.maximised_shapes()])
    basis[:, problem.space.fixed_entries] = 0
    terms = {(0, 0): linearisation.blocks[0], **layered.wave_terms(u)}
    basis = basis[:, : terms[0, 0].shape[0]]
    powers, reduced = np.array(list(terms)), np.array([basis @ (term @ basis.T) for term in terms.values()])

    def lowest(waves: Array) -> Array:
        matrices = np.tensordot((waves[:, None] ** powers).prod(axis=-1), reduced, 1)
        response = np.linalg.solve(matrices[:, count:, count:], matrices[:, count:, :count])
        return np.linalg.eigvalsh(matrices[:, :count, :count] - matrices[:, :count, count:] @ response)[:, 0]

    numbers = (
        np.linspace(0, 1, WAVENUMBERS) ** 1.5 * 4 * np.sqrt(typical_eigenvalue(problem) / problem.stiffness)
        + LONGEST_WAVE
    )
    polar = np.stack(np.meshgrid(numbers, np.arange(DIRECTIONS) * np.pi / DIRECTIONS), -1).reshape(-1, 2)
    around = np.stack(np.meshgrid([0, -1, 1], [0, -1, 1]), -1).reshape(-1, 2)
    for zoom in range(1, 10):
        waves = polar[:, :1] * np.column_stack([np.cos(polar[:, 1]), np.sin(polar[:, 1])])
        values = lowest(waves)
        best = np.argmax(values <= values.min() + 1e-11 * problem.stiffness)
        if zoom == 1:
            spacing = np.array([np.gradient(numbers)[best % WAVENUMBERS] * 1.3, np.pi / DIRECTIONS])
        polar = np.maximum(polar[best] + around * spacing / 2**zoom, [LONGEST_WAVE, -np.inf])
    return float(values[best]) + rounding_shift(problem), (float(waves[best, 0]), float(waves[best, 1]))


def wave_eigenvalue(problem: Problem, u: Array, wave: Wave) -> float:
    """The eigenvalue nearest zero at one wave vector, with no reduced basis."""
    a, b = problem.jacobian(u)
    terms = cast(Layered, problem).wave_terms(u)
    a.data = a.data + sum(wave[0] ** p * wave[1] ** q * term.data for (p, q), term in terms.items())
    solve = Factorisation(problem.space, a, b, rounding_shift(problem) * problem.mass)
    vector = np.random.default_rng(0).standard_normal(len(u)).astype(complex)
    for _ in range(6):
        vector /= np.sqrt(np.abs(vector) ** 2 @ problem.mass)
        previous, vector = vector, solve(problem.mass * vector)
    return 1 / float(np.vdot(previous, problem.mass * vector).real) - rounding_shift(problem)


def _sharpened(problem: Problem, u: Array, wave: Wave) -> Wave:
    """At an onset, the wave vector of the reduced scan, corrected in length by a parabola of exact values."""
    step = 0.01
    below, middle, above = (
        wave_eigenvalue(problem, u, (wave[0] * factor, wave[1] * factor))
        for factor in (1 - step, 1, 1 + step)
    )
    curvature = below - 2 * middle + above
    change = np.clip(step * (below - above) / (2 * curvature), -0.05, 0.05) if curvature > 0 else 0.0
    factor = 1 + float(change)
    return wave[0] * factor, wave[1] * factor


def mark_stripes(family: Family, metric: Metric, options: Options, curve: Curve) -> Curve:
    """The curve with its otherwise stable stretches tested, and an event wherever stripes set in or fade."""
    corrector = Corrector(family, metric, options.accuracy)
    tested = [0 in (point.before.index, point.after.index) for point in curve.points]
    growth = [
        softest_wave(family.at(p.value), p.u)[0] if t else np.nan
        for p, t in zip(curve.points, tested, strict=True)
    ]
    points = []
    for i, point in enumerate(curve.points):
        if i and not point.before.index and growth[i - 1] * growth[i] < 0:
            points += _onset(corrector, metric.arc(curve.points[i - 1], point), growth[i - 1], growth[i])
        before, after = (
            Stability(side.index, not side.index and growth[i] < 0) for side in (point.before, point.after)
        )
        points.append(replace(point, before=before, after=after))
    return replace(curve, points=points)


def _onset(corrector: Corrector, arc: Arc, first: float, last: float) -> list[Point]:
    probes: dict[float, tuple[Array, Wave]] = {}

    def growth(s: float) -> float:
        x = corrector.correct(arc.at(s), arc.direction(s))
        x = arc.at(s) if x is None else x
        value, wave = softest_wave(corrector.family.at(x[-1]), x[:-1])
        probes[s] = x, wave
        return value

    # If the search stalls, its last probe is near enough: the event is located again on every level.
    s = find_root(growth, (0.0, first), (1.0, last), ROOT_TOLERANCE * abs(last - first)) or list(probes)[-1]
    x, wave = probes[s]
    wave = _sharpened(corrector.family.at(x[-1]), x[:-1], wave)
    event = Event("stripes", np.zeros((0, len(x) - 1)), (last - first) / (arc.b.value - arc.a.value), wave)
    tangent = corrector.metric.unit(arc.direction(s))
    return [Point(x, tangent, Stability(0, first < 0), Stability(0, last < 0), event)]
