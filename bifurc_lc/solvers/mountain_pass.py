"""A saddle between two minima, by the string method (E, Ren and Vanden-Eijnden, 2007) and then Newton."""

from collections.abc import Iterator

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.solvers.descent import CAREFUL_STEP, NUDGE, LocalFlow
from bifurc_lc.solvers.linear.direct import SingularError
from bifurc_lc.solvers.linear.linearisation import Work
from bifurc_lc.solvers.metric import FAR, SAME_STATE, find_same, largest, norm
from bifurc_lc.solvers.newton import LONGEST_STEP, MOST_STEPS, Accuracy, newton
from bifurc_lc.solvers.protocol import Problem
from bifurc_lc.solvers.spectrum import Spectrum

BEADS = 7  # between the ends; odd, so that one lies on a symmetric saddle
MOST_SWEEPS = 10  # of one step for each bead
BEAD_STEP = 0.2  # in any component: with longer ones, neighbours fall into different valleys
NEAR_PASS = 2  # the most unstable modes of a bead from which Newton's method is worth trying
FLOOR = 0.1  # of the beads' density at the crest: that in the wells


def passes(problem: Problem, a: Array, b: Array, accuracy: Accuracy, work: Work) -> Iterator[Array]:
    """Saddles of index 1 near the crests of the string from `a` to `b`, until one is met again."""
    met: list[Array] = []
    try:
        for sweep, string in enumerate(_relaxing(problem, a, b, work)):
            found = [*_near_crests(problem, string, accuracy, work)]
            yield from found
            if found and all(find_same(problem, u, met) is not None for u in found):
                return
            met += found if sweep else []  # the straight string may cross a higher one
    except SingularError:
        return


def pass_near(problem: Problem, guess: Array, way: Array, accuracy: Accuracy) -> Array | None:
    """The saddle of index 1 near a guess that is too rough for Newton's method, or None.

    The state descends across `way`, which stands for the unstable mode, until that method takes over.
    """
    u, flow, short = guess, LocalFlow(problem, Work(), LONGEST_STEP), NUDGE
    try:
        for _ in range(MOST_STEPS):
            u, step, _ = flow.step(u, problem.residual(u), way)
            if norm(problem, u - guess) > FAR or short < SAME_STATE or problem.manifold.has_collapsed(u):
                break
            if (size := largest(problem, step)) < short:
                if (saddle := newton(problem, u, accuracy)) is not None:
                    is_near = norm(problem, saddle - guess) < FAR
                    return saddle if is_near and Spectrum.at(problem, saddle).index == 1 else None
                short = size / 5
    except SingularError:
        pass
    return None


def crest(problem: Problem, a: Array, b: Array) -> float:
    """The highest energy on the straight way from `a` to `b`, which no lowest pass exceeds by much."""
    b = problem.symmetry.nearest_copies(a, b[None])[0]
    return max(problem.energy(problem.settle(a + share * (b - a))) for share in np.linspace(0.1, 0.9, 5))


def _relaxing(problem: Problem, a: Array, b: Array, work: Work) -> Iterator[Array]:
    """The straight string, and then the string after each step of its beads downhill and across it."""
    b = problem.symmetry.nearest_copies(a, b[None])[0]
    shares = np.linspace(0, 1, BEADS + 2)[:, None]
    string = a + shares * (b - a)
    yield _respaced(problem, string)
    # The soft modes bend it off any plane of symmetry, on which it would cross a higher saddle.
    modes = Spectrum.at(problem, a).nearest(0, 2).vectors
    bow = sum(mode / largest(problem, mode) for mode in modes) * min(1.0, largest(problem, b - a) / 2)
    string = _respaced(problem, string + CAREFUL_STEP * np.sin(np.pi * shares) * bow)
    flows = [LocalFlow(problem, work, BEAD_STEP) for _ in range(BEADS)]
    for _ in range(MOST_SWEEPS):
        for bead, tangent, flow in zip(string[1:-1], _tangents(problem, string), flows, strict=True):
            bead[:] = flow.step(bead, problem.residual(bead), tangent)[0]
        yield string
        heights = (energies := _energies(problem, string)) - energies.min()
        density = FLOOR + (np.maximum(heights[1:], heights[:-1]) / heights.max()) ** 2
        string = _respaced(problem, string, density)


def _energies(problem: Problem, string: Array) -> Array:
    return np.array([problem.energy(bead) for bead in string])


def _tangents(problem: Problem, string: Array) -> Array:
    """From each bead towards its higher neighbour, which keeps kinks out (Henkelman and Jónsson, 2000)."""
    links, is_rising = np.diff(string, axis=0), np.diff(_energies(problem, string))[:, None] > 0
    is_extreme = is_rising[1:] != is_rising[:-1]
    return links[1:] * (is_rising[1:] | is_extreme) + links[:-1] * (~is_rising[:-1] | is_extreme)


def _respaced(problem: Problem, string: Array, density: Array | float = 1.0) -> Array:
    lengths = np.append(0, np.cumsum(density * np.sqrt(np.diff(string, axis=0) ** 2 @ problem.mass)))
    places = np.interp(np.linspace(0, lengths[-1], len(string))[1:-1], lengths, np.arange(len(string)))
    beads = [string[int(at)] + at % 1 * (string[int(at) + 1] - string[int(at)]) for at in places]
    return np.array([string[0], *map(problem.settle, beads), string[-1]])


def _near_crests(problem: Problem, string: Array, accuracy: Accuracy, work: Work) -> Iterator[Array]:
    rises = np.diff(_energies(problem, string))
    for bead in string[1:-1][(rises[:-1] > 0) & (rises[1:] <= 0)]:
        if Spectrum.at(problem, bead).index > NEAR_PASS:
            continue
        u = newton(problem, bead, accuracy, work)
        if u is not None and Spectrum.at(problem, u).index == 1:
            yield u
