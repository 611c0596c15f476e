"""The stability of a single state."""

from dataclasses import dataclass

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.protocol import Family, Options
from bifurc_lc.continuation.stripes import softest_wave
from bifurc_lc.solvers.linear import LARGEST_LAST_RESORT, ROUNDING_SHIFT, Linearisation
from bifurc_lc.solvers.newton import newton
from bifurc_lc.solvers.protocol import Problem
from bifurc_lc.solvers.spectrum import Spectrum, typical_eigenvalue

SOFT = 1e-3  # of a typical eigenvalue
SIGNIFICANT = 100 * ROUNDING_SHIFT  # a smaller eigenvalue has no sign to speak of
SOFT_MODES = 3  # a thin wall has two: it drifts, and it turns about the field
AGREEMENT = 0.5  # an eigenvalue that two meshes give less alike than this is the mesh's own


@dataclass(frozen=True)
class Eigenanalysis:
    """`softest` is the eigenvalue nearest zero."""

    index: int
    eigenvalue: float
    softest: float
    striped: bool


def analyse_stability(family: Family, options: Options, value: float, level: int, u: Array) -> Eigenanalysis:
    problem = family.at(value, level)
    spectrum = Spectrum(Linearisation(problem, problem.admit(u)))
    near = spectrum.nearest(1, 1).values
    lowest = near[0] if spectrum.index <= 1 else spectrum.lowest(1).values[0]
    striped = False
    if options.stripes and not spectrum.index:
        for k in range(level, 0, -1):
            u = family.inject(u, k)
        striped = softest_wave(family.at(value), u)[0] < 0
    return Eigenanalysis(spectrum.index, float(lowest), float(near[np.abs(near).argmin()]), striped)


def is_soft(problem: Problem, u: Array) -> bool:
    """Whether an eigenvalue is so near zero that the mesh's hold on a thin wall could decide its sign."""
    nearest = Spectrum(Linearisation(problem, u)).nearest(1, 1).values
    return bool(np.abs(nearest).min() < SOFT * typical_eigenvalue(problem))


def confirmed_index(family: Family, options: Options, value: float, u: Array) -> int | None:
    """The Morse index of a coarse state, if the next mesh bears out both the state and its softest modes."""
    problem, coarse = (
        family.at(value, 1),
        Spectrum(Linearisation(family.at(value), family.at(value).admit(u))),
    )
    before = _softest(coarse)
    if np.abs(before).min() < SIGNIFICANT * (1 - AGREEMENT):
        return None
    if (finer := newton(problem, problem.adopt(family.lift(u, 1)), options.accuracy)) is None:
        return None
    if family.stability_level(1) == 0:  # so large a mesh is factorised only for a state in doubt
        if np.abs(before).min() > SOFT * typical_eigenvalue(problem):
            return coarse.index
        if len(finer) > LARGEST_LAST_RESORT:
            return None
    fine = Spectrum(Linearisation(problem, finer))
    if fine.index != coarse.index:
        return None
    after = _softest(fine)
    agrees = np.abs(1 - after / before).max() < AGREEMENT
    return fine.index if agrees and np.abs(after).min() > SIGNIFICANT else None


def _softest(spectrum: Spectrum) -> Array:
    """Of a minimum, several eigenvalues: a wall's free turning can hide the drift that the mesh holds."""
    if not spectrum.index:
        return spectrum.nearest(0, SOFT_MODES).values
    near = spectrum.nearest(1, 1).values
    return near[[np.abs(near).argmin()]]
