"""A saddle between two minima, by the string method (E, Ren and Vanden-Eijnden, 2007) and then Newton."""

from collections.abc import Iterator

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.solvers.descent import CAREFUL_STEP, NUDGE, LocalFlow
from bifurc_lc.solvers.linear.direct import SingularError
from bifurc_lc.solvers.linear.linearisation import Work
from bifurc_lc.solvers.metric import SAME_STATE, find_same, largest
from bifurc_lc.solvers.newton import LONGEST_STEP, Accuracy, capped, newton
from bifurc_lc.solvers.protocol import Problem
from bifurc_lc.solvers.spectrum import Spectrum

BEADS = 7  # between the ends; odd, so that one lies on a symmetric saddle
MOST_SWEEPS = 10  # of one step for each bead
MOST_CLIMBS = 50  # steps, in which a defect can cross the mesh of a search
BEAD_STEP = 0.2  # in any component: with longer ones, neighbours fall into different valleys
NEAR_PASS = 2  # the most unstable modes of a bead from which Newton's method is worth trying
FLOOR = 0.1  # of the beads' density at the crest: that in the wells


def passes(problem: Problem, a: Array, b: Array, accuracy: Accuracy, work: Work) -> Iterator[Array]:
    """Saddles of index 1 near the crests of the string from `a` to `b`, until one is met again.

    If Newton's method has found none by the time that the string is half relaxed, its top is climbed from.
    """
    met: list[Array] = []
    try:
        for sweep, string in enumerate(_relaxing(problem, a, b, work)):
            found = [*_near_crests(problem, string, accuracy, work)]
            yield from found
            if found and all(find_same(problem, u, met) is not None for u in found):
                return
            met += found if sweep else []  # the straight string may cross a higher one
            if sweep == MOST_SWEEPS // 2 and not met:
                top = 1 + int(_energies(problem, string[1:-1]).argmax())
                u = climb(problem, string[top], string[top + 1] - string[top - 1], accuracy, work)
                if u is not None:
                    yield u
    except SingularError:
        return


def climb(
    problem: Problem, u: Array, way: Array, accuracy: Accuracy, work: Work, most_steps: int = MOST_CLIMBS
) -> Array | None:
    """The saddle of index 1 that a guess leads to, where that is too rough for Newton's method; or None.

    The state steps downhill across its lowest mode and uphill along it (Munro and Wales, 1999), until
    Newton's method can take over. So a defect can travel to its place. `way` stands for that mode at first.
    """
    flow, short = LocalFlow(problem, work, LONGEST_STEP), NUDGE
    try:
        for _ in range(most_steps):
            u, across, _ = flow.step(u, problem.residual(u), way)
            spectrum, size = Spectrum.at(problem, u), largest(problem, across)
            is_in_well = not spectrum.index and size < NUDGE
            if is_in_well or short < SAME_STATE or problem.manifold.has_collapsed(u):
                break
            if spectrum.index:
                way = (lowest := spectrum.lowest(1)).vectors[0]
                along = capped(problem, -way * (way @ problem.residual(u)) / lowest.values[0], CAREFUL_STEP)
                u, size = problem.manifold.retract(u, along), max(size, largest(problem, along))
            if spectrum.index == 1 and size < short:
                if (saddle := _pass_from(problem, u, accuracy, work)) is not None:
                    return saddle
                short = size / 3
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
        is_near = Spectrum.at(problem, bead).index <= NEAR_PASS
        if is_near and (u := _pass_from(problem, bead, accuracy, work)) is not None:
            yield u


def _pass_from(problem: Problem, guess: Array, accuracy: Accuracy, work: Work) -> Array | None:
    u = newton(problem, guess, accuracy, work)
    return u if u is not None and Spectrum.at(problem, u).index == 1 else None
