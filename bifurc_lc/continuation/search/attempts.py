"""One start of a search: where it leads, and the directions in which to leave that state."""

from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Literal

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.protocol import Family, Options
from bifurc_lc.continuation.search.schedule import Plan, Scope
from bifurc_lc.continuation.stability import has_singularity
from bifurc_lc.solvers.deflation import Deflation
from bifurc_lc.solvers.descent import BOLD_STEP, descend, relax
from bifurc_lc.solvers.linear.direct import SingularError
from bifurc_lc.solvers.linear.linearisation import Work
from bifurc_lc.solvers.metric import find_same, largest
from bifurc_lc.solvers.newton import NEAR_SOLUTION, Stepping, deflated_newton, newton
from bifurc_lc.solvers.protocol import Problem
from bifurc_lc.solvers.spectrum import Spectrum
from bifurc_lc.solvers.trajectory import next_equilibrium

MOST_MODES = 40  # of one state that are all followed; more would use up the budget


@dataclass(frozen=True)
class Start:
    """A guess, and how to go on from it. A "descent" may end on a saddle, and "minimum" goes on past one.

    What a `trusted` start leads to is listed, even if singular: elsewhere, the mesh just pins that.
    """

    u: Array
    method: Literal["newton", "descent", "minimum", "deflation"]
    trusted: bool = False
    is_as_posed: bool = False
    mode: Array | None = None  # along which Newton's trajectory leaves `u`


@dataclass(frozen=True)
class Found:
    """A state with the ways to leave it. `source` is the state and symmetry of which it is the image."""

    u: Array
    index: int
    descents: list[Array] = field(default_factory=list)
    pushes: list[Array] = field(default_factory=list)
    source: tuple[int, int] | None = None
    unstable: list[Array] = field(default_factory=list)  # the unstable modes that are not among the pushes


@dataclass(frozen=True)
class Attempt:
    """`found` is the state that was reached, unless that is the `known` one of this number."""

    steps: int
    found: Found | None = None
    known: int | None = None
    is_pinned: bool = False


def attempt(
    family: Family, options: Options, plan: Plan, value: float, start: Start, known: Array, stable: list[int]
) -> Attempt:
    """Go from a start to a state. `stable` numbers the minima among the `known` states."""
    problem, work = family.at(value), Work()
    u = converge(problem, options, start, work, plan.deflated_steps, list(known), list(known[stable]))
    if u is None:
        return Attempt(work.newton_steps)
    if (same := find_same(problem, u, known)) is not None:
        return Attempt(work.newton_steps, known=same)
    try:
        spectrum = Spectrum.at(problem, u)
        is_singular = has_singularity(problem, u, known)
        if is_singular and not start.trusted:
            return Attempt(work.newton_steps, Found(u, spectrum.index), is_pinned=True)
        found = _with_directions(
            problem, u, spectrum, replace(plan, pushed_index=-1) if is_singular else plan
        )
        # So plain a state as a seed leads to has a family of states along each of its unstable modes.
        if plan.scope == Scope.ALONE and start.trusted and found.pushes and 2 < found.index <= MOST_MODES:
            modes = [*found.pushes, *spectrum.nearest(found.index, 0).vectors]
            found = replace(found, unstable=_distinct_directions(problem, u, modes)[len(found.pushes) :])
    except SingularError:
        return Attempt(work.newton_steps)
    return Attempt(work.newton_steps, found)


def converge(
    problem: Problem,
    options: Options,
    start: Start,
    work: Work,
    deflated_steps: int = 0,
    known: list[Array] | None = None,
    wells: list[Array] | None = None,
) -> Array | None:
    """The regular state that a start leads to, or None. Where Newton's method fails, descent is tried."""
    near: Array | None
    if start.method == "minimum":
        near = relax(problem, start.u, options.accuracy, work, BOLD_STEP, wells or [])
    elif start.method == "deflation":
        deflation = Deflation(known or [], options.deflation_power, options.deflation_shift)
        stepping = Stepping(deflated_steps, NEAR_SOLUTION)
        near = deflated_newton(problem, problem.settle(start.u), deflation, stepping, work)
    elif start.mode is not None:
        near = next_equilibrium(problem, start.u, start.mode, work)
    elif start.method == "descent" or (near := newton(problem, start.u, options.accuracy, work)) is None:
        near = descend(problem, start.u, work, wells=wells or [])
    if near is not None and not problem.manifold.has_collapsed(near):
        near = newton(problem, near, options.accuracy, work)
    return None if near is None or problem.manifold.has_collapsed(near) else near


def add_with_images(problem: Problem, states: list[Found], found: Found) -> int:
    """Add a state with its images, if it is new, and give its number."""
    if (same := find_same(problem, found.u, [state.u for state in states])) is not None:
        return same
    source = len(states)
    states.append(found)
    for number in range(problem.symmetry.count):
        image = problem.symmetry.image(found.u, number)
        if find_same(problem, image, [state.u for state in states]) is None:
            states.append(Found(image, found.index, source=(source, number)))
    return source


def without_images(problem: Problem, guesses: list[Array]) -> list[Array]:
    seen: list[Found] = []
    for u in guesses:
        add_with_images(problem, seen, Found(u, 0))
    return [guess.u for guess in seen if guess.source is None]


def _with_directions(problem: Problem, u: Array, spectrum: Spectrum, plan: Plan) -> Found:
    """A state with the directions that are worth leaving it by: its lowest modes, and those nearest zero."""
    index, few = spectrum.index, plan.modes
    lowest = list(spectrum.lowest(min(index, 2 * few)).vectors) if index and few else []
    pushes = []
    if index <= plan.pushed_index and few:
        nearest = spectrum.nearest(2 * few, 2 * few if index > 1 else max(1, 2 * few - 3))
        by_size = nearest.vectors[np.argsort(np.abs(nearest.values))]
        mixed = [mode for pair in zip_longest(lowest, by_size) for mode in pair if mode is not None]
        pushes = _distinct_directions(problem, u, mixed)
    return Found(u, index, _distinct_directions(problem, u, lowest[:few]), pushes)


def _distinct_directions(problem: Problem, u: Array, modes: list[Array]) -> list[Array]:
    """Each mode both ways, without those that a symmetry of the state makes the same as an earlier one."""
    symmetry = problem.symmetry
    own = [i for i in range(symmetry.count) if find_same(problem, u, [symmetry.image(u, i)]) is not None]
    directions: list[Array] = []
    reached: list[Array] = []
    for direction in (sign * mode / largest(problem, mode) for mode in modes for sign in (1, -1)):
        if find_same(problem, u + direction, reached) is None:
            directions.append(direction)
            reached += [u + direction, *(symmetry.image(u + direction, i) for i in own)]
    return directions
