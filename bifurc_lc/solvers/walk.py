"""Following a curve by pseudo-arclength (Keller, 1977). A `Path` supplies the equations; this, the steps."""

from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from bifurc_lc.solvers.linear.direct import SingularError

MOST_STEPS = 2000  # only a curve that circles without closing needs more
LARGEST_TURN = 0.3  # radians between successive tangents
LARGEST_CORRECTION = 0.2  # of the step: after a longer one, the predictor's Jacobian and branch are in doubt
MOST_JACOBIANS = 6  # a predictor that needs more corrections was too long
AIMED_STRAIN = 0.6  # so that few steps are refused
STRETCH = 1.3  # times a step: a goal this near is reached in one


class StepSizes(NamedTuple):
    first: float
    longest: float
    shortest: float


class Trial(NamedTuple):
    """A step that was tried. `strain` is the share that it used of what a step may turn or cost."""

    length: float
    strain: float = np.inf
    point: Any = None


class Path(Protocol):
    def is_finished(self, length: float) -> bool:
        """Whether the curve ends here, with this for the next step's length."""

    def try_step(self, length: float) -> Trial:
        """Predict along the tangent, by at most about this length, and correct across it."""

    def take(self, trial: Trial) -> bool:
        """Go on from this trial, or refuse it after all."""


def walk(
    path: Path, sizes: StepSizes, most_steps: int = MOST_STEPS
) -> Literal["finished", "stuck", "endless"]:
    """Step along a path, with half the length after each refusal, and say why that ended."""
    length = sizes.first
    for _ in range(most_steps):
        if path.is_finished(length):
            return "finished"
        if length < sizes.shortest:
            return "stuck"
        try:
            trial = path.try_step(length)
            is_taken = trial.strain <= 1 and path.take(trial)
        except SingularError:
            trial, is_taken = Trial(length), False
        growth = AIMED_STRAIN / max(trial.strain, AIMED_STRAIN / 2)
        length = min(sizes.longest, length * growth) if is_taken else min(length, trial.length) / 2
    return "endless"


def turning_strain(cosine: float) -> float:
    return float(np.arccos(np.clip(cosine, -1, 1))) / LARGEST_TURN
