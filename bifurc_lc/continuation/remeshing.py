"""Giving a state the mesh that it needs, and comparing states that lie on different meshes."""

from collections.abc import Sequence

import numpy as np

from bifurc_lc._tolerances import GOOD_ENOUGH, SAFETY
from bifurc_lc._types import Array
from bifurc_lc.continuation.curve import Meshed
from bifurc_lc.continuation.protocol import Family, Options
from bifurc_lc.solvers.descent import BOLD_STEP, minimise
from bifurc_lc.solvers.linear.linearisation import Work
from bifurc_lc.solvers.metric import FAR, NEAR, distances, norm
from bifurc_lc.solvers.mountain_pass import climb
from bifurc_lc.solvers.newton import FEW_STEPS, MOST_STEPS, Accuracy, newton
from bifurc_lc.solvers.protocol import Problem
from bifurc_lc.solvers.spectrum import Spectrum

RIVALRY = SAFETY * GOOD_ENOUGH  # relative: energies farther apart keep their order on any meshes that serve
SHORT_CLIMB = 15  # steps: a wall that a mesh had held goes no farther than a cell or two


def carried(family: Family, state: Meshed) -> Array:
    """The state, interpolated on this family's mesh."""
    return family.carry(state.u, state.mesh)


def as_guess(family: Family, value: float, state: Meshed) -> Array:
    """The state on this family's mesh, fit to be solved from."""
    return state.u if state.mesh == family.mesh else family.at(value).adopt(carried(family, state))


def energy_of(family: Family, value: float, state: Meshed) -> float:
    problem = family.on(state.mesh).at(value)
    return problem.energy(problem.admit(state.u))


def shared_meshes(family: Family, value: float, states: Sequence[Meshed]) -> list[str]:
    """A mesh for each state. Those of nearly one energy share one, so that its error cancels between them."""
    meshes = [state.mesh for state in states]
    if len({*meshes}) > 1:
        energies = np.array([energy_of(family, value, state) for state in states])
        order = np.argsort(energies, stable=True)
        is_apart = np.diff(energies[order]) > RIVALRY * (family.at(value).stiffness + np.abs(energies).max())
        for rivals in np.split(order, 1 + np.flatnonzero(is_apart)):
            mesh = family.finest_of({meshes[i] for i in rivals})
            meshes = [mesh if i in rivals else own for i, own in enumerate(meshes)]
    return meshes


def solve_on(
    family: Family, accuracy: Accuracy, value: float, state: Meshed, is_minimum: bool
) -> Array | None:
    """The solution on this family's mesh that a state of another leads to. A minimum stays one."""
    problem, guess = family.at(value), as_guess(family, value, state)
    u = newton(problem, guess, accuracy, patience=1 if is_minimum else MOST_STEPS)
    if is_minimum and (u is None or Spectrum.at(problem, u).index):
        return minimise(problem, guess, accuracy, BOLD_STEP)
    return u


def resolve(family: Family, options: Options, value: float, u: Array) -> Meshed | None:
    """Solve again on the mesh that `u` needs, until one serves. None if only a poor mesh has this state.

    A minimum that a mesh had held moves on downhill, and the mesh with it. If it goes far and ends finer than
    any mesh, it is collapsing: the director's energy gives a skyrmion no size of its own.
    """
    state = start = Meshed(u, family.mesh)
    index = None
    for _ in range(FEW_STEPS):
        if (mesh := family.mesh_for(value, state.u)) == family.mesh:
            return state
        before, family = family.at(value), family.on(mesh)
        index = Spectrum.at(before, state.u).index if index is None else index
        solution = solve_on(family, options.accuracy, value, state, not index)
        if solution is None and index == 1:
            way = family.carry(Spectrum.at(before, state.u).lowest(1).vectors[0], state.mesh)
            solution = _pass_near(family.at(value), as_guess(family, value, state), way, options.accuracy)
        if solution is None:
            return None
        state = Meshed(solution, mesh)
        if family.is_too_fine(value, solution):
            (travelled,) = distances(family.at(value), solution, [carried(family, start)])
            if travelled > NEAR:
                return None
    return state


def _pass_near(problem: Problem, guess: Array, way: Array, accuracy: Accuracy) -> Array | None:
    """The saddle that a short climb reaches. One that lies far off may join other states than the guess."""
    u = climb(problem, guess, way, accuracy, Work(), SHORT_CLIMB)
    return u if u is not None and norm(problem, u - guess) < FAR else None
