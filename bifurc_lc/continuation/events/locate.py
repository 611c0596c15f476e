"""Finding and classifying what changes the Morse index within one step on the coarse mesh."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.corrector import Corrector, along_parameter, lifted_modes
from bifurc_lc.continuation.curve import SAME_VALUE, Arc, Event, Kind, Point, Stability, find_root
from bifurc_lc.solvers.linear.linearisation import ROUNDING_SHIFT, rounding_shift
from bifurc_lc.solvers.metric import norm
from bifurc_lc.solvers.protocol import Problem
from bifurc_lc.solvers.spectrum import NEGLIGIBLE, SOFT, Modes, Spectrum, improve_modes, typical_eigenvalue

ON_ARC = 0.05  # of the step: a probe farther from the cubic is on another branch
ROOT_TOLERANCE = 1e-4  # of the eigenvalue's change; the finer meshes locate the event again
SLOW = 0.5  # a crossing slower than this share is checked on the next mesh
LARGEST_MESH_SHIFT = 0.02  # of the parameter, and of the range
PROBE = 0.02  # the amplitude at which the terms of a reduced equation are measured


@dataclass(frozen=True)
class _Probe:
    x: Array
    modes: Modes
    shift: float

    def eigenvalue(self, ordinal: int) -> float:
        return float(self.modes.values[ordinal - self.modes.first]) + self.shift


def locate_events(
    corrector: Corrector, arc: Arc, counts: tuple[int, int], turns: bool, doubts_mesh: bool
) -> list[Point] | None:
    """The events on an arc whose ends have these numbers of negative eigenvalues, in order.

    None means that no consistent story fits: the step was too long, or jumped to another branch. If it
    `doubts_mesh`, an event that the next mesh does not bear out is left out.
    """
    low, high = sorted(counts)
    probes: dict[float, _Probe] = {}

    def eigenvalue(s: float, ordinal: int) -> float:
        if s not in probes:
            x = corrector.correct(arc.at(s), arc.direction(s))
            if x is None or corrector.metric.norm(x - arc.at(s)) > ON_ARC * arc.length:
                return np.nan
            spectrum = Spectrum(linearisation := corrector.linearise(x))
            modes = spectrum.nearest(spectrum.index - low, max(0, high - spectrum.index))
            probes[s] = _Probe(x, modes, rounding_shift(linearisation.problem))
        return probes[s].eigenvalue(ordinal)

    typical = typical_eigenvalue(corrector.family.at(arc.a.value))
    found, ordinal = [], low
    while ordinal < high:
        first, last = eigenvalue(0.0, ordinal), eigenvalue(1.0, ordinal)
        if abs(last - first) < NEGLIGIBLE * typical * arc.length:  # it only creeps past zero, by rounding
            ordinal += 1
            continue
        if not first * last < 0:
            return None
        tolerance = ROOT_TOLERANCE * min(abs(last - first), typical * arc.length)
        s = find_root(partial(eigenvalue, ordinal=ordinal), (0.0, first), (1.0, last), tolerance)
        if s is None:
            return None
        ceiling = eigenvalue(s, ordinal) + ROUNDING_SHIFT * typical
        same = [j for j in range(ordinal, high) if eigenvalue(s, j) < ceiling]
        nearby = min((other for other in probes if abs(other - s) > 1e-3), key=lambda other: abs(other - s))
        slope = (eigenvalue(nearby, ordinal) - eigenvalue(s, ordinal)) / ((nearby - s) * arc.length)
        vectors = probes[s].modes.vectors[np.array(same) - probes[s].modes.first]
        forward = (
            vectors * np.sign(vectors @ (arc.direction(s) * corrector.metric.weights)[:-1])[:, None]
            if turns
            else vectors
        )
        if not (doubts_mesh and _is_pinning(corrector, probes[s].x, forward, slope, turns)):
            found.append((s, vectors, slope))
        ordinal += len(same)
    found.sort(key=lambda entry: entry[0])
    return _classified(
        corrector, arc, [(probes[s].x, arc.direction(s), *rest) for s, *rest in found], turns, typical
    )


def _is_pinning(corrector: Corrector, x: Array, vectors: Array, slope: float, turns: bool) -> bool:
    """Whether the next mesh puts the crossing so far off that it is the mesh's own doing.

    The mesh can hold a thin front between domains, and so stiffen its slow drift into a false stability.
    At a fold the curve `turns`.
    """
    family, span = corrector.family, corrector.metric.span
    is_fast = abs(slope) > SLOW * typical_eigenvalue(family.at(x[-1]))
    if is_fast and not turns:
        return False
    finer, lifted = corrector.on_level(1), lifted_modes(family, x[-1], 1, vectors)
    guess = np.append(family.at(x[-1], 1).adopt(family.lift(x[:-1], 1)), x[-1])
    if turns:
        return not _folds_nearby(finer, guess, lifted, slope)
    if (corrected := finer.correct(guess, along_parameter(len(guess)), lifted)) is None:
        return False
    eigenvalue, _ = improve_modes(finer.linearise(corrected), lifted)
    return abs(eigenvalue / slope) * span > LARGEST_MESH_SHIFT * max(span, abs(x[-1]))


def _folds_nearby(corrector: Corrector, x: Array, vectors: Array, slope: float) -> bool:
    """Whether one step along the curve, by this slope, reaches a fold at about the same value."""
    along, eigenvalues = corrector.metric.unit(np.append(vectors[0], 0.0)), list[float]()
    value = x[-1]
    for _ in range(2):
        if (corrected := corrector.correct(x, along)) is None:
            return False
        eigenvalue, vectors = improve_modes(corrector.linearise(corrected), vectors)
        x, eigenvalues = corrected - eigenvalue / slope * along, [*eigenvalues, abs(eigenvalue)]
    is_near = abs(x[-1] - value) < LARGEST_MESH_SHIFT * max(corrector.metric.span, abs(value))
    return is_near and eigenvalues[1] < max(SLOW * eigenvalues[0], abs(slope) * SAME_VALUE)


def _classified(
    corrector: Corrector, arc: Arc, found: list[tuple], turns: bool, typical: float
) -> list[Point] | None:
    if turns and found and (len(found) != 1 or len(found[0][2]) != 1):
        return None
    points, stability = [], arc.a.after
    for x, direction, vectors, slope in found:
        tangent = corrector.metric.unit(direction)
        # The parameter pushes along the null vector at a fold, and not at a branch point.
        size = max(corrector.metric.span, abs(x[-1]))
        push = np.abs(vectors @ corrector.parameter_derivative(x)).max() * size
        if turns != (push > (NEGLIGIBLE if turns else SOFT) * typical):
            return None
        kind: Kind = "fold" if turns else _branch_point_kind(corrector, x, vectors, typical)
        tangent = corrector.metric.unit(np.append(tangent[:-1], 0.0)) if turns else tangent
        after = Stability(stability.index - int(np.sign(slope)) * len(vectors))
        points.append(Point(x, tangent, stability, after, Event(kind, vectors, slope)))
        stability = after
    return points


def _branch_point_kind(corrector: Corrector, x: Array, vectors: Array, typical: float) -> Kind:
    """Name a branch point: a pitchfork if its reduced equation has no quadratic term."""
    problem, mixed = corrector.family.at(x[-1]), np.cos(np.arange(len(vectors))) @ vectors
    if np.abs(vectors @ curvature(problem, x[:-1], mixed / norm(problem, mixed))).max() < SOFT * typical:
        return "pitchfork"
    return "transcritical" if len(vectors) == 1 else "branch_point"


def curvature(problem: Problem, u: Array, v: Array) -> Array:
    """The second derivative F″(v, v) of the residual."""
    back, middle, ahead = (problem.residual(u + k * PROBE * v) for k in (-1, 0, 1))
    return (back - 2 * middle + ahead) / PROBE**2
