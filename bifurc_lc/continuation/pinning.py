"""Whether a mesh holds the cores of a state in place.

Round a small core, a mesh's error changes so fast with the core's place that it can outweigh the true force
on it. Here the mesh moves with each core instead, which leaves that error as it is.
"""

from typing import NamedTuple

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.solvers.linear.linearisation import Border, Linearisation
from bifurc_lc.solvers.metric import phase_conditions
from bifurc_lc.solvers.protocol import Problem

UNSIGNED = 0.005  # of the largest stiffness: a smaller one is within the error of the differences


class Release(NamedTuple):
    """If the cores were free: the change of the energy, and the ways in which they would be unstable."""

    change: float
    unstable: int


def release(problem: Problem, u: Array) -> Release:
    if (shifts := problem.core_shifts(u)) is None:
        return Release(0.0, 0)
    forces, stiffnesses, couplings, holds = shifts
    border = Border.holding(holds)
    inverse = border.inverse(Linearisation(problem, u).factorisation)
    responses = np.array([inverse(border.pad(coupling))[: len(u)] for coupling in couplings])
    values, modes = np.linalg.eigh(stiffnesses - couplings @ responses.T)
    least = UNSIGNED * np.abs(values).max()
    real = np.abs(values).argsort()[len(phase_conditions(problem, u)) :]
    values, modes = values[real], modes[:, real]
    change = ((forces @ modes) ** 2 / (2 * np.maximum(np.abs(values), least))).sum()
    return Release(float(change), int((values < -least).sum()))
