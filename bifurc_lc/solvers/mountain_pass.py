"""A saddle between two minima, by the string method (E, Ren and Vanden-Eijnden, 2007) and then Newton."""

from collections.abc import Iterator

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.solvers.descent import first_shift, flow_step
from bifurc_lc.solvers.direct import SingularError
from bifurc_lc.solvers.linear import Linearisation, Work
from bifurc_lc.solvers.metric import largest
from bifurc_lc.solvers.newton import Accuracy, capped, newton
from bifurc_lc.solvers.protocol import Problem
from bifurc_lc.solvers.spectrum import Spectrum

BEADS = 9  # between the ends; odd, so that one lies on a symmetric saddle
SWEEPS = (3, 4, 6, 8)  # of relaxation before each try of Newton's method
BOW = 0.6  # of the first string, where its ends are opposite and a straight one would pass through zero


def passes(problem: Problem, a: Array, b: Array, accuracy: Accuracy, work: Work) -> Iterator[Array]:
    """Saddles of index 1 near the crests of the string from `a` to `b`, as it relaxes. They may repeat."""
    b = problem.nearest_copies(a, b[None])[0]
    shares = np.linspace(0, 1, BEADS + 2)[:, None]
    string = a + shares * (b - a)
    try:
        yield from _near_crests(problem, _respaced(problem, string), accuracy, work)
        # The soft modes bend it off any plane of symmetry, on which it would cross a higher saddle.
        modes = Spectrum(Linearisation(problem, a)).nearest(0, 2).vectors
        bow = sum(mode / largest(problem, mode) for mode in modes) * min(1.0, largest(problem, b - a) / 2)
        string = _respaced(problem, string + BOW * np.sin(np.pi * shares) * bow)
        for sweeps in SWEEPS:
            for _ in range(sweeps):
                for bead in string[1:-1]:
                    step, _ = flow_step(problem, bead, problem.residual(bead), 2 * first_shift(problem), work)
                    bead += capped(problem, step)
                string = _respaced(problem, string)
            yield from _near_crests(problem, string, accuracy, work)
    except SingularError:
        return


def _respaced(problem: Problem, string: Array) -> Array:
    lengths = np.append(0, np.cumsum(np.sqrt(np.diff(string, axis=0) ** 2 @ problem.mass)))
    places = np.interp(np.linspace(0, lengths[-1], len(string))[1:-1], lengths, np.arange(len(string)))
    beads = [string[int(at)] + at % 1 * (string[int(at) + 1] - string[int(at)]) for at in places]
    return np.array([string[0], *map(problem.settle, beads), string[-1]])


def _near_crests(problem: Problem, string: Array, accuracy: Accuracy, work: Work) -> Iterator[Array]:
    rises = np.diff([problem.energy(bead) for bead in string])
    for crest in 1 + np.flatnonzero((rises[:-1] > 0) & (rises[1:] <= 0)):
        u = newton(problem, string[crest], accuracy, work)
        if u is not None and Spectrum(Linearisation(problem, u)).index == 1:
            yield u
