"""The equations that define an event, reduced to a few unknowns (Lyapunov and Schmidt).

With the state's component along the null vector v held at an amplitude s, the other equations have a regular
solution, and leave a force μ along v and an eigenvalue σ. A fold has μ = σ = 0 in (λ, λ₂, s), and a pitchfork
σ = 0 in (λ, λ₂) with s = 0. At a cusp μ has no term in s², and at a tricritical point none in s³.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.corrector import Corrector, along_parameter
from bifurc_lc.continuation.curve import DIFFERENCE, Metric
from bifurc_lc.continuation.events.locate import PROBE, curvature
from bifurc_lc.continuation.events.stripes import softest_wave
from bifurc_lc.continuation.protocol import Family, Options
from bifurc_lc.continuation.status import LostState
from bifurc_lc.solvers.linear.linearisation import Border, Linearisation
from bifurc_lc.solvers.metric import FAR, distances, norm, phase_conditions
from bifurc_lc.solvers.newton import FEW_STEPS, TIGHTEST_KRYLOV, newton
from bifurc_lc.solvers.protocol import Problem
from bifurc_lc.solvers.spectrum import NEGLIGIBLE, Spectrum, count_unstable, improve_modes, typical_eigenvalue

OWN_SHARE = 0.45  # of the gap between two states: one that moves farther may have become the other
BY_STATES = ("crossing", "triple", "stripes")


@dataclass(frozen=True)
class Critical:
    """An event at `place` = (λ, λ₂): its state or states, and its null vectors if it has any."""

    kind: str
    place: Array
    states: Array
    vectors: Array
    level: int = 0

    @property
    def has_amplitude(self) -> bool:
        return self.kind in ("fold", "cusp")


@dataclass(frozen=True)
class Plane:
    """The slices of a problem in two parameters, and the box from `low` to `high` that is studied."""

    slice_at: Callable[[float], Family]
    options: Options
    low: Array
    high: Array

    @property
    def spans(self) -> Array:
        return self.high - self.low

    def problem(self, point: Critical) -> Problem:
        return self.slice_at(float(point.place[1])).at(float(point.place[0]), point.level)

    def moved(self, point: Critical, step: Array) -> tuple[Critical, Array]:
        """The point after a step in shares of the ranges and in amplitude, and what vanishes at its event."""
        point, values = self._moved(replace(point, place=point.place + step[:2] * self.spans), step)
        return point, values / self.problem(point).stiffness

    def _moved(self, point: Critical, step: Array) -> tuple[Critical, Array]:
        problem = self.problem(point)
        if point.kind in BY_STATES:
            return self._by_states(problem, point)
        guess = point.states[0] + (step[2] * point.vectors[0] if point.has_amplitude else 0.0)
        metric = Metric(np.append(problem.mass, self.spans[0] ** -2), self.low[0], self.high[0])
        corrector = Corrector(
            self.slice_at(float(point.place[1])), metric, self.options.accuracy, point.level
        )
        x = corrector.correct(
            np.append(guess, point.place[0]), along_parameter(len(guess) + 1), point.vectors
        )
        if x is None:
            raise LostState
        linearisation = Linearisation(problem, x[:-1])
        eigenvalue, vectors = improve_modes(linearisation, point.vectors.copy())
        values = [eigenvalue, *([point.vectors[0] @ problem.residual(x[:-1])] * point.has_amplitude)]
        if point.kind in ("cusp", "tricritical"):
            values.append(normal_form(linearisation, vectors, 2 if point.kind == "cusp" else 3))
        return replace(point, states=x[None, :-1], vectors=vectors), np.array(values)

    def _by_states(self, problem: Problem, point: Critical) -> tuple[Critical, Array]:
        solved = []
        for i, guess in enumerate(point.states):
            room = OWN_SHARE * distances(problem, guess, np.delete(point.states, i, axis=0)).min(initial=1.0)
            u = newton(problem, guess, self.options.accuracy)
            if u is None or norm(problem, u - guess) > room:
                raise LostState
            solved.append(u)
        energies = np.array([problem.energy(u) for u in solved])
        values = (
            [softest_wave(problem, solved[0])[0]] if point.kind == "stripes" else energies[1:] - energies[0]
        )
        return replace(point, states=np.array(solved)), np.array(values)

    def jacobian(self, point: Critical) -> Array:
        base = self.moved(point, np.zeros(3))[1]
        steps = DIFFERENCE * np.eye(3)[: 2 + point.has_amplitude]
        return np.column_stack([self.moved(point, step)[1] - base for step in steps]) / DIFFERENCE

    def solve(
        self, point: Critical, step: Array, jacobian: Array, tolerance: float, normal: Array | None = None
    ) -> tuple[Critical, Array]:
        """The event nearest `point` + `step`, and the step to it; on the plane with this `normal`, if any."""
        matrix, start = jacobian if normal is None else np.vstack([jacobian, normal]), step
        found, values = self.moved(point, step)
        for _ in range(FEW_STEPS):
            change = -np.linalg.solve(matrix, np.pad(values, (0, len(matrix) - len(values))))
            if not np.linalg.norm(step + change - start) < FAR:
                break
            # The null vector stays that of `point`, so that the amplitude keeps its meaning.
            step, before = step + change, values
            found, values = self.moved(replace(found, vectors=point.vectors), change)
            if np.linalg.norm(change) < tolerance:
                return found, step
            matrix = matrix.copy()
            matrix[: len(values)] += np.outer(values - before - matrix[: len(values)] @ change, change) / (
                change @ change
            )
        raise LostState

    def is_of_stable_states(self, point: Critical) -> bool:
        """Whether nothing but the null vectors is unstable, and a pitchfork still solves the equations."""
        problem = self.problem(point)
        for u in point.states:
            linearisation = Linearisation(problem, u)
            if not len(point.vectors):
                if Spectrum(linearisation).index:
                    return False
                continue
            held = np.vstack([point.vectors * problem.mass, phase_conditions(problem, u)])
            force = np.abs(point.vectors @ problem.residual(u)).max()
            is_forced = force > NEGLIGIBLE * typical_eigenvalue(problem)
            if is_forced or count_unstable(linearisation.factorisation, held):
                return False
        return True

    def criticality(self, point: Critical) -> float:
        """What changes sign at a cusp of a fold, or where a pitchfork turns subcritical; otherwise 0."""
        if point.kind not in ("fold", "pitchfork"):
            return 0.0
        linearisation = Linearisation(self.problem(point), point.states[0])
        return normal_form(linearisation, point.vectors, 2 if point.kind == "fold" else 3)


def normal_form(linearisation: Linearisation, vectors: Array, power: int) -> float:
    """The coefficient of s², v·F″(v, v) / 2; or of s³, v·F‴(v, v, v) / 6 − F″(v, v)·J⁻¹F″(v, v) / 2."""
    problem, u, v = linearisation.problem, linearisation.u, vectors[0]
    second = curvature(problem, u, v)
    if power == 2:
        return float(v @ second / 2)
    third = (curvature(problem, u + PROBE * v, v) - curvature(problem, u - PROBE * v, v)) / (2 * PROBE)
    border = Border.holding(np.vstack([vectors * problem.mass, phase_conditions(problem, u)]))
    response = linearisation.solve(border.pad(second), border, TIGHTEST_KRYLOV)[: len(u)]
    return float(v @ third / 6 - second @ response / 2)
