"""A stable state carried through given values of the parameter, on the coarse mesh.

This passes through the states of the ramp without locating its events, so it is quick, and it is not
troubled by a bifurcation that is all but perfect. A fit meets those as a pretilt goes to zero.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.branches.jumps import relaxed_seed
from bifurc_lc.continuation.protocol import Family
from bifurc_lc.continuation.status import LostState, Status
from bifurc_lc.solvers.descent import CAREFUL_STEP, minimise
from bifurc_lc.solvers.linear.linearisation import Linearisation
from bifurc_lc.solvers.metric import norm
from bifurc_lc.solvers.newton import Accuracy, newton
from bifurc_lc.solvers.spectrum import Spectrum

SMALL_STEP = 0.1  # of the value: over so short a step, descent goes where a slow change would
LONGEST_MOVE, CORRECTION, NEGLIGIBLE = 0.5, 0.5, 0.01  # a step's correction is a share of its move, or tiny


@dataclass(frozen=True)
class _Reached:
    value: float
    linearisation: Linearisation
    slope: Array | float
    step: float = 0.0  # over which the slope was taken
    bend: Array | float = 0.0  # the second divided difference


def step_through(family: Family, accuracy: Accuracy, values: Sequence[float]) -> Iterator[Linearisation]:
    """The state at each value in turn, with its factorised Jacobian. Raises `LostState` if there is none."""
    if (start := relaxed_seed(family, accuracy, values[0])) is None:
        raise LostState(Status.DIVERGED)
    last = _Reached(values[0], Linearisation(family.at(values[0]), start), 0.0)
    floor = SMALL_STEP * float(np.ptp(values))
    for target in values:
        step = target - last.value
        while last.value != target:
            value = target if abs(step) >= abs(target - last.value) else last.value + step
            if reached := _continued(family, accuracy, last, value):
                last, step = reached, 2 * step
            elif abs(value - last.value) > SMALL_STEP * max(abs(value), floor):
                step = (value - last.value) / 2
            else:
                last, step = _descended(family, accuracy, last, value), 2 * step
        yield last.linearisation


def _descended(family: Family, accuracy: Accuracy, last: _Reached, value: float) -> _Reached:
    problem, before = family.at(value), last.linearisation.u
    if (u := minimise(problem, before, accuracy, CAREFUL_STEP)) is None:
        raise LostState(Status.DIVERGED)
    has_jumped = norm(problem, u - before) > CAREFUL_STEP
    return _Reached(
        value, Linearisation(problem, u), 0.0 if has_jumped else (u - before) / (value - last.value)
    )


def _continued(family: Family, accuracy: Accuracy, last: _Reached, value: float) -> _Reached | None:
    """A secant step, if it ends on a stable state of the same branch."""
    problem, before = family.at(value), last.linearisation.u
    step = value - last.value
    guess = problem.admit(before + step * last.slope)
    curved = guess + step * (step + last.step) * last.bend
    start = curved if norm(problem, curved - guess) < CORRECTION * norm(problem, guess - before) else guess
    if norm(problem, guess - before) > LONGEST_MOVE or (u := newton(problem, start, accuracy)) is None:
        return None
    move = norm(problem, u - before)
    if move > LONGEST_MOVE or norm(problem, u - guess) > CORRECTION * move + NEGLIGIBLE:
        return None
    linearisation = Linearisation(problem, u)
    if Spectrum(linearisation).index:
        return None
    slope = (u - before) / step
    bend = (slope - last.slope) / (step + last.step) if step * last.step > 0 else 0.0
    return _Reached(value, linearisation, slope, step, bend)
