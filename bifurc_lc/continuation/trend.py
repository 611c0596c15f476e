"""Better guesses on the fine meshes, for states that follow each other along a branch."""

from collections import defaultdict, deque
from math import prod

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.solvers.newton import Spare
from bifurc_lc.solvers.protocol import Problem


class Trend:
    """What refinement did to the last few states of a branch, from which it foretells the next.

    The difference between two meshes varies smoothly along a branch, so this spares most Krylov steps.
    """

    def __init__(self) -> None:
        self.position = 0.0
        self.spares: dict[int, Spare] = defaultdict(Spare)
        self._changes: dict[int, deque[tuple[float, Array]]] = defaultdict(lambda: deque(maxlen=4))

    def record(self, level: int, change: Array) -> None:
        self._changes[level].append((self.position, change))

    def improve(self, problem: Problem, level: int, guess: Array) -> Array:
        changes = dict(self._changes[level])
        if not changes:
            return guess
        improved = guess.copy()
        for place, change in changes.items():
            improved += change * prod((self.position - p) / (place - p) for p in changes if p != place)
        return min(guess, improved, key=lambda u: float(np.linalg.norm(problem.residual(problem.admit(u)))))
