"""The stability of a single state, and whether it is the problem's or only the mesh's."""

from dataclasses import dataclass, replace

import numpy as np

from bifurc_lc._tolerances import SINGULAR, UNRESOLVED, is_lower
from bifurc_lc._types import Array
from bifurc_lc.continuation.events.stripes import softest_wave
from bifurc_lc.continuation.protocol import Family, Options
from bifurc_lc.solvers.descent import solve_surely
from bifurc_lc.solvers.linear.linearisation import LARGEST_LAST_RESORT
from bifurc_lc.solvers.newton import TIGHTEST_KRYLOV, newton
from bifurc_lc.solvers.protocol import Problem
from bifurc_lc.solvers.spectrum import Spectrum, least_significant

SOFT_MODES = 3  # a thin front can drift, and turn within itself
AGREEMENT = 0.5  # an eigenvalue that two meshes give less alike than this is the mesh's own
PERSISTING = 0.7  # a singularity keeps this share of its roughness on a finer mesh, and in any other state


@dataclass(frozen=True)
class Eigenanalysis:
    """`eigenvalue` is the lowest, and `softest` the one nearest zero."""

    index: int
    eigenvalue: float
    softest: float
    striped: bool


def analyse_stability(family: Family, options: Options, value: float, level: int, u: Array) -> Eigenanalysis:
    problem = family.at(value, level)
    spectrum = Spectrum.at(problem, problem.admit(u))
    lowest = spectrum.round_zero[0] if spectrum.index <= 1 else spectrum.lowest(1).values[0]
    striped = False
    if options.stripes and not spectrum.index:
        for k in range(level, 0, -1):
            u = family.inject(u, k)
        striped = softest_wave(family.at(value), u)[0] < 0
    return Eigenanalysis(spectrum.index, float(lowest), spectrum.softest, striped)


def has_singularity(problem: Problem, u: Array, others: Array | list[Array]) -> bool:
    """Whether `u` has a singularity that the others lack. Boundaries that clash give every state one."""
    manifold = problem.manifold
    shared = min(map(manifold.roughness, others), default=0.0) / PERSISTING
    return manifold.has_collapsed(u) or manifold.roughness(u) > min(max(UNRESOLVED, shared), SINGULAR)


def is_borne_out(
    family: Family, options: Options, value: float, u: Array, lowest: float, is_stray: bool
) -> bool:
    """Whether a state of the coarse mesh can be believed, if need be by asking the next mesh.

    A mesh can hold a thin front still, and so make a false state. A minimum whose energy is not above the
    `lowest` known is never one. Any other is asked about if it is soft, if asking is cheap, or if it
    `is_stray`: met by chance on a mesh that was not made for it, and about to be traced at some cost.
    """
    problem = family.at(value)
    coarse = Spectrum.at(problem, problem.admit(u))
    if not coarse.index and not is_lower(lowest, problem.energy(u), problem.stiffness):
        return True
    is_stray &= not family.is_frugal
    return not (is_stray or family.is_cheap or coarse.is_soft) or _next_mesh_agrees(
        family, options, value, u, coarse
    )


def _next_mesh_agrees(family: Family, options: Options, value: float, u: Array, coarse: Spectrum) -> bool:
    """Whether it has the state too, with the same index and much the same softest eigenvalues."""
    problem, before = family.at(value, 1), _softest_few(coarse)
    if np.abs(before).min() < least_significant(problem) * (1 - AGREEMENT):
        return False
    guess = problem.adopt(family.lift(u, 1))
    problem = problem.for_saddle(guess) if coarse.index or coarse.is_soft else problem
    if problem.method == "direct" or not coarse.is_soft:
        finer = solve_surely(problem, guess, options.accuracy)
    else:  # one that only drifts along a valley would take many dear steps to fail
        finer = newton(problem, guess, replace(options.accuracy, linear=TIGHTEST_KRYLOV), patience=2)
    if finer is None:
        return False
    if family.stability_level(1) == 0 and (not coarse.is_soft or len(finer) > LARGEST_LAST_RESORT):
        return not coarse.is_soft  # so large a mesh is factorised only for a state in doubt
    fine = Spectrum.at(problem, finer)
    if fine.index != coarse.index:
        return False
    after = _softest_few(fine)
    return bool(
        np.abs(1 - after / before).max() < AGREEMENT and np.abs(after).min() > least_significant(problem)
    )


def _softest_few(spectrum: Spectrum) -> Array:
    """Several eigenvalues of a minimum, where a front's turning can hide the drift that the mesh holds."""
    return np.array([spectrum.softest]) if spectrum.index else spectrum.nearest(0, SOFT_MODES).values
