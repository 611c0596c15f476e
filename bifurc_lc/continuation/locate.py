"""Finding and classifying what changes the Morse index within one step on the coarse mesh."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.corrector import Corrector, along_parameter
from bifurc_lc.continuation.curve import Arc, Event, Kind, Metric, Point, Stability, find_root
from bifurc_lc.solvers.linear import ROUNDING_SHIFT
from bifurc_lc.solvers.metric import norm
from bifurc_lc.solvers.spectrum import Modes, Spectrum, improve_modes, typical_eigenvalue

# An eigenvalue that creeps past zero more slowly than this share of a typical one, per unit of
# arclength, is zero to within rounding or the mesh's pinning, and makes no event.
CREEPING = 1e-5
SAME_EIGENVALUE = 1e-6  # of a typical one: symmetry makes them equal to rounding
NO_PUSH = 1e-3  # of a typical eigenvalue: a term of the reduced equation below this vanishes
ON_ARC = 0.05  # of the step: a probe farther from the cubic is on another branch
ROOT_TOLERANCE = 1e-4  # of the eigenvalue's change; the finer meshes locate the event again
SLOW = 0.5  # a crossing slower than this share is checked on the next mesh
PROBE = 1e-2  # amplitude at which the quadratic term of a branch point is measured
LARGEST_MESH_SHIFT = 0.02  # of the parameter, and of the range


@dataclass(frozen=True)
class _Probe:
    x: Array
    modes: Modes

    def eigenvalue(self, ordinal: int) -> float:
        return float(self.modes.values[ordinal - self.modes.first]) + ROUNDING_SHIFT


def locate_events(corrector: Corrector, arc: Arc, counts: tuple[int, int], turns: bool) -> list[Point] | None:
    """The events on an arc whose ends have these numbers of negative eigenvalues, in order.

    None means that no consistent story fits: the step was too long, or jumped to another branch.
    """
    low, high = sorted(counts)
    probes: dict[float, _Probe] = {}

    def eigenvalue(s: float, ordinal: int) -> float:
        if s not in probes:
            x = corrector.correct(arc.at(s), arc.direction(s))
            if x is None or corrector.metric.norm(x - arc.at(s)) > ON_ARC * arc.length:
                return np.nan
            spectrum = Spectrum(corrector.linearise(x))
            probes[s] = _Probe(x, spectrum.nearest(spectrum.index - low, max(0, high - spectrum.index)))
        return probes[s].eigenvalue(ordinal)

    typical = typical_eigenvalue(corrector.family.at(arc.a.value))
    found, ordinal = [], low
    while ordinal < high:
        first, last = eigenvalue(0.0, ordinal), eigenvalue(1.0, ordinal)
        if abs(last - first) < CREEPING * typical * arc.length:
            ordinal += 1
            continue
        if not first * last < 0:
            return None
        tolerance = ROOT_TOLERANCE * min(abs(last - first), typical * arc.length)
        s = find_root(partial(eigenvalue, ordinal=ordinal), (0.0, first), (1.0, last), tolerance)
        if s is None:
            return None
        ceiling = eigenvalue(s, ordinal) + SAME_EIGENVALUE * typical
        same = [j for j in range(ordinal, high) if eigenvalue(s, j) < ceiling]
        nearby = min((other for other in probes if abs(other - s) > 1e-3), key=lambda other: abs(other - s))
        slope = (eigenvalue(nearby, ordinal) - eigenvalue(s, ordinal)) / ((nearby - s) * arc.length)
        vectors = probes[s].modes.vectors[np.array(same) - probes[s].modes.first]
        if turns or abs(slope) > SLOW * typical or not _is_pinning(corrector, probes[s].x, vectors, slope):
            found.append((s, vectors, slope))
        ordinal += len(same)
    found.sort(key=lambda entry: entry[0])
    return _classified(
        corrector, arc, [(probes[s].x, arc.direction(s), *rest) for s, *rest in found], turns, typical
    )


def _is_pinning(corrector: Corrector, x: Array, vectors: Array, slope: float) -> bool:
    """Whether the next mesh puts the crossing so far off that it is the mesh's own doing.

    A thin wall in the director can be held by the mesh, which stiffens its slow drift into a false stability.
    """
    family, span = corrector.family, corrector.metric.span
    problem = family.at(x[-1], 1)
    finer = replace(
        corrector, metric=Metric.over(problem.mass, corrector.metric.low, corrector.metric.high), level=1
    )
    lifted = np.array([family.lift(vector, 1) for vector in vectors])
    lifted[:, problem.space.fixed_entries] = 0
    guess = np.append(problem.adopt(family.lift(x[:-1], 1)), x[-1])
    if (corrected := finer.correct(guess, along_parameter(len(guess)), lifted)) is None:
        return False
    eigenvalue, _ = improve_modes(finer.linearise(corrected), lifted)
    return abs(eigenvalue / slope) * span > LARGEST_MESH_SHIFT * max(span, abs(x[-1]))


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
        if turns != (push > (NO_PUSH / 100 if turns else NO_PUSH) * typical):
            return None
        kind: Kind = "fold" if turns else _branch_point_kind(corrector, x, vectors, typical)
        tangent = corrector.metric.unit(np.append(tangent[:-1], 0.0)) if turns else tangent
        after = Stability(stability.index - int(np.sign(slope)) * len(vectors))
        points.append(Point(x, tangent, stability, after, Event(kind, vectors, slope)))
        stability = after
    return points


def _branch_point_kind(corrector: Corrector, x: Array, vectors: Array, typical: float) -> Kind:
    """A pitchfork is a branch point whose reduced equation has no quadratic term."""
    problem, u = corrector.family.at(x[-1]), x[:-1]
    mixed = np.cos(np.arange(len(vectors))) @ vectors
    step = PROBE * mixed / norm(problem, mixed)
    curvature = problem.residual(u + step) + problem.residual(u - step) - 2 * problem.residual(u)
    if np.abs(vectors @ curvature).max() / PROBE**2 < NO_PUSH * typical:
        return "pitchfork"
    return "transcritical" if len(vectors) == 1 else "branch_point"
