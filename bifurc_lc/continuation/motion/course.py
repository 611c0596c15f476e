"""The course that a state takes after a step of the parameter, until it comes to rest.

A state that rests on a saddle leaves it only by noise, and so does one that keeps a symmetry which has become
unstable. Rounding would then set the delay, so such a course is started again with a push of known size.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.curve import Meshed
from bifurc_lc.continuation.protocol import Family
from bifurc_lc.continuation.remeshing import carried
from bifurc_lc.continuation.status import Status
from bifurc_lc.solvers.friction import Viscous, friction_at
from bifurc_lc.solvers.linear.direct import SingularError
from bifurc_lc.solvers.linear.linearisation import Linearisation
from bifurc_lc.solvers.metric import largest, norm
from bifurc_lc.solvers.newton import FEW_STEPS, ROUNDING_STEP, Accuracy, newton
from bifurc_lc.solvers.spectrum import RITZ_TOLERANCE, Modes, Spectrum
from bifurc_lc.solvers.time_steps import Step, Stepper, StuckError, quick_time

TOLERANCE, DEAR_TOLERANCE = 1e-4, 5e-4  # of a step: below the error of a layer's mesh, and of a section's
SETTLED = 1e-4  # how near an equilibrium a state is at rest: of the way that it has come, for a minimum
UNMOVED = 100 * ROUNDING_STEP  # states that differ by less are one, to the accuracy of their solves
PUSH = 1e-3  # at the node that moves most
LONGEST_WAIT = 1e4  # times the drag over the stiffness: 1e5 decay times of an ordinary distortion
MOST_STEPS = 3000  # ten times what a hard switch takes
CARE = 2.0  # for the mesh, since no finer one follows


@dataclass
class Passage:
    """A part of a course, on one mesh. It begins at `time` in the state `u`."""

    mesh: str
    time: float
    u: Array
    steps: list[Step] = field(default_factory=list)

    @property
    def times(self) -> Array:
        return np.array([self.time, *(step.times[0] for step in self.steps)])

    def at(self, time: float) -> Array:
        place = int(np.searchsorted(self.times, time))
        return self.steps[place - 1].at(time) if place else self.u

    @property
    def end(self) -> Meshed:
        return Meshed(self.steps[-1].states[0] if self.steps else self.u, self.mesh)


@dataclass
class Course:
    """`pushes` are the times of those. If it has `SETTLED`, it ends in the equilibrium itself."""

    passages: list[Passage] = field(default_factory=list)
    pushes: list[float] = field(default_factory=list)
    ending: Status = Status.CUT_SHORT
    settled_at: float = np.nan


def follow(
    family: Family, accuracy: Accuracy, value: float, level: int, start: Meshed, duration: float
) -> Course:
    """Hold the parameter at `value` for this long, which may be infinite. Times count from the step."""
    course, state, time, has_left_saddle = Course(), start, 0.0, False
    while True:
        motion = _Motion(family, accuracy, value, level, duration)
        passages, way = [*motion.passages(state, time)], motion.way_off
        if way is None or len(course.pushes) == FEW_STEPS:
            course.passages += passages
            course.ending = motion.ending if way is None else Status.POISED
            course.settled_at = motion.settled_at
            return course
        if motion.is_on_saddle and has_left_saddle:  # the first push has died away, or led here
            course.passages += passages
            state, time = passages[-1].end, float(passages[-1].times[-1])
        has_left_saddle |= motion.is_on_saddle
        own = family.on(state.mesh)
        problem, way = cast(Viscous, own.at(value, level)), own.carry(way, passages[-1].mesh)
        nodes, fields, _ = friction_at(problem, state.u).blocks.shape
        way = np.where(problem.mass, way, 0.0)
        push = way * PUSH / np.linalg.norm(way[: nodes * fields].reshape(nodes, fields), axis=1).max()
        state = Meshed(problem.manifold.retract(state.u, push), state.mesh)
        course.pushes.append(time)


class _Motion:
    """Motion with no push. If only noise could take it further, it stops, and `way_off` says where to."""

    def __init__(self, family: Family, accuracy: Accuracy, value: float, level: int, duration: float) -> None:
        self._family, self._accuracy, self._value, self._level = family, accuracy, value, level
        self._duration, self._steps_left = duration, MOST_STEPS
        self.ending, self.settled_at = Status.STUCK, np.nan
        self.way_off: Array | None = None
        self.is_on_saddle = False

    def passages(self, state: Meshed, time: float) -> Iterator[Passage]:
        mesh: str | None = state.mesh
        travel = 0.0
        while mesh is not None:
            family = self._family.on(mesh)
            problem = cast(Viscous, family.at(self._value, self._level))
            tolerance = TOLERANCE if family.is_cheap else DEAR_TOLERANCE
            passage = None
            try:
                stepper = Stepper(problem, carried(family, state), time, tolerance, travel)
                passage = Passage(mesh, time, stepper.u)
                mesh = self._go_on(family, problem, stepper, passage)
                state, time, travel = passage.end, stepper.time, stepper.travel
            except (StuckError, SingularError):
                mesh, self.ending = None, Status.STUCK
            yield from [passage] if passage else []

    def _go_on(self, family: Family, problem: Viscous, stepper: Stepper, passage: Passage) -> str | None:
        """Add steps until the motion ends, or needs the mesh that is returned."""
        symmetry, quick = problem.symmetry, quick_time(problem, stepper.u)
        patience = LONGEST_WAIT * friction_at(problem, stepper.u).drag / problem.stiffness
        end = self._duration if np.isfinite(self._duration) else patience
        kept = [
            i for i in range(symmetry.count) if largest(problem, _lopsided(problem, stepper.u, i)) < UNMOVED
        ]
        time, near = passage.time, np.inf
        while True:
            reach = SETTLED * min(stepper.travel, 1) + UNMOVED
            # While it decays, less than this is left to go.
            if (left := stepper.speed * max(time, quick)) < min(
                near, SETTLED if time == 0 else FEW_STEPS * reach
            ):
                near = left / 3
                if self._comes_to_rest(problem, passage, reach, quick):
                    return None
            for number in kept:
                if largest(problem, way := _lopsided(problem, stepper.u, number)) > SETTLED:
                    self.way_off = way * np.sign(way[np.argmax(np.abs(way) > 0.9 * np.abs(way).max())])
                    return None
            if time == end:
                self.ending = Status.CUT_SHORT if end == self._duration else Status.NEVER_SETTLES
                return None
            if not self._steps_left or problem.manifold.has_collapsed(stepper.u):
                self.ending = Status.COLLAPSED if self._steps_left else Status.ENDLESS
                return None
            if passage.steps and (mesh := family.mesh_for(self._value, stepper.u, CARE)) != family.mesh:
                return mesh
            passage.steps.append(stepper.advance(end))
            time, self._steps_left = float(passage.steps[-1].times[0]), self._steps_left - 1

    def _comes_to_rest(self, problem: Viscous, passage: Passage, reach: float, quick: float) -> bool:
        """Whether the passage has reached a saddle or, within `reach`, a minimum, which then ends it."""
        u, time = passage.end.u, float(passage.times[-1])
        if (rest := newton(problem, u, self._accuracy, patience=1)) is None:
            return False
        if (gap := largest(problem, u - rest)) > max(SETTLED, reach):
            return False
        if (spectrum := Spectrum(linearisation := Linearisation(problem, rest))).index:
            mode = _pure_mode(linearisation, spectrum.lowest(1))
            self.way_off = -mode if (u - rest) * problem.mass @ mode < -UNMOVED else mode
            self.is_on_saddle = True
            return True
        if gap > reach:
            return False
        # What is left is too little to show, so one straight step covers it.
        last = self._duration if np.isfinite(self._duration) else time + max(time / FEW_STEPS, quick)
        passage.steps += [Step(np.array([last, time]), [rest, u])] if last > time else []
        self.ending, self.settled_at = Status.SETTLED, time
        return True


def _pure_mode(linearisation: Linearisation, lowest: Modes) -> Array:
    """The lowest mode without the traces of others, which a flow can amplify a millionfold."""
    problem, (value,), (mode,) = linearisation.problem, lowest.values, lowest.vectors
    solve = linearisation.shifted(-value * (1 + RITZ_TOLERANCE))
    for _ in range(3):
        mode = np.where(problem.mass, solve(problem.mass * mode), 0.0)
        mode /= norm(problem, mode)
    return mode


def _lopsided(problem: Viscous, u: Array, symmetry: int) -> Array:
    """How the minimised unknowns of `u` differ from those of its image."""
    return np.where(problem.mass, u - problem.symmetry.image(u, symmetry), 0.0)
