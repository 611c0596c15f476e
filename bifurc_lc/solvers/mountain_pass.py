"""A saddle between two minima, by the string method (E, Ren and Vanden-Eijnden, 2007) and then Newton."""

from collections.abc import Iterator

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.solvers.descent import (
    BOLD_STEP,
    CAREFUL_STEP,
    SHRINK_AFTER_LONG,
    Stepper,
    first_shift,
    flow_stepper,
)
from bifurc_lc.solvers.linear.direct import SingularError
from bifurc_lc.solvers.linear.linearisation import Work
from bifurc_lc.solvers.metric import largest
from bifurc_lc.solvers.newton import Accuracy, capped, newton
from bifurc_lc.solvers.protocol import Problem
from bifurc_lc.solvers.spectrum import Spectrum

BEADS = 9  # between the ends; odd, so that one lies on a symmetric saddle
SWEEPS = (3, 4, 6, 8)  # of relaxation before each try of Newton's method


class _BeadFlow:
    """The descent of one bead, which soon moves so little that one factorisation serves for many steps."""

    def __init__(self, problem: Problem, work: Work) -> None:
        self._problem, self._work, self._shift = problem, work, 0.0
        self._factorised: tuple[Array, Stepper] | None = None

    def step(self, bead: Array) -> Array:
        problem = self._problem
        if self._factorised is None or largest(problem, bead - self._factorised[0]) > CAREFUL_STEP:
            shift = max(2 * first_shift(problem), self._shift / SHRINK_AFTER_LONG)
            stepper, self._shift = flow_stepper(problem, bead, shift, self._work)
            self._factorised = bead.copy(), stepper
        return capped(problem, self._factorised[1](problem.residual(bead)))


def passes(problem: Problem, a: Array, b: Array, accuracy: Accuracy, work: Work) -> Iterator[Array]:
    """Saddles of index 1 near the crests of the string from `a` to `b`, as it relaxes. They may repeat."""
    b = problem.symmetry.nearest_copies(a, b[None])[0]
    shares = np.linspace(0, 1, BEADS + 2)[:, None]
    string = a + shares * (b - a)
    try:
        yield from _near_crests(problem, _respaced(problem, string), accuracy, work)
        # The soft modes bend it off any plane of symmetry, on which it would cross a higher saddle.
        modes = Spectrum.at(problem, a).nearest(0, 2).vectors
        bow = sum(mode / largest(problem, mode) for mode in modes) * min(1.0, largest(problem, b - a) / 2)
        string = _respaced(problem, string + BOLD_STEP * np.sin(np.pi * shares) * bow)
        flows = [_BeadFlow(problem, work) for _ in range(BEADS)]
        for sweeps in SWEEPS:
            for _ in range(sweeps):
                for bead, flow in zip(string[1:-1], flows, strict=True):
                    bead += flow.step(bead)
                string = _respaced(problem, string)
            yield from _near_crests(problem, string, accuracy, work)
    except SingularError:
        return


def crest(problem: Problem, a: Array, b: Array) -> float:
    """The highest energy on the straight way from `a` to `b`, which no lowest pass exceeds by much."""
    b = problem.symmetry.nearest_copies(a, b[None])[0]
    return max(
        problem.energy(problem.settle(a + share * (b - a))) for share in np.linspace(0, 1, BEADS + 2)[1:-1:2]
    )


def _respaced(problem: Problem, string: Array) -> Array:
    lengths = np.append(0, np.cumsum(np.sqrt(np.diff(string, axis=0) ** 2 @ problem.mass)))
    places = np.interp(np.linspace(0, lengths[-1], len(string))[1:-1], lengths, np.arange(len(string)))
    beads = [string[int(at)] + at % 1 * (string[int(at) + 1] - string[int(at)]) for at in places]
    return np.array([string[0], *map(problem.settle, beads), string[-1]])


def _near_crests(problem: Problem, string: Array, accuracy: Accuracy, work: Work) -> Iterator[Array]:
    rises = np.diff([problem.energy(bead) for bead in string])
    for crest in 1 + np.flatnonzero((rises[:-1] > 0) & (rises[1:] <= 0)):
        u = newton(problem, string[crest], accuracy, work)
        if u is not None and Spectrum.at(problem, u).index == 1:
            yield u
