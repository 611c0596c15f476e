"""How much a search tries, and in which order."""

import heapq
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum, StrEnum, auto
from itertools import count
from math import ceil, inf
from typing import Generic, TypeVar

from bifurc_lc.continuation.protocol import Family, Options

STEPS_AT_UNIT_EFFORT = 6000  # of Newton's method: enough for the paper's cholesteric states
RANDOM_STARTS = 3  # in a sweep's search, one round each of the lowest seeds; two where descents are cheap
ALONE = 4  # times as many random starts in a search that has no neighbours to help it
PROBES = 4  # further values at which a sweep tries random descents, where those are cheap
PUSHES = (0.7, 2.5, 1.3)  # along a mode: into the next valley, beyond it, and in between
DEFLATED_STEPS, BRIEF_DEFLATED_STEPS = 40, 15  # from one start
DOUBTFUL_DELAY = 8  # times the usual wait
BATCH = 12  # starts that deflate the same states, and so can run side by side
Item = TypeVar("Item")


class Scope(StrEnum):
    ALONE = auto()  # all that is known of the problem comes from this search
    SWEEP = auto()  # continuation and switching do most of the work, and join the saddles
    DOMAINS = auto()  # the same, where a field holds the most domains, each of which multiplies the wells
    PROBE = auto()  # only descents are tried


class Source(IntEnum):
    """Where a start comes from.

    The first four are stages, in this order. Each deflates and skips what those before it found, and no
    budget cuts it short. The others come from states that were found, and wait their turn.
    """

    KNOWN, SEED, GUESS, WELL = range(-4, 0)
    SIBLING, UNSTABLE_TRAJECTORY, TRAJECTORY, DOWNHILL, PUSH = range(5)


@dataclass(frozen=True)
class Plan:
    """How far a search goes. States of an index above `pushed_index` are only descended from."""

    scope: Scope
    budget: float
    random_starts: int
    modes: int = 0  # along which a state is left, of each sort
    pushes: tuple[float, ...] = ()
    deflated_steps: int = 0
    pushed_index: float = -1
    patience: float = inf  # the steps in a row that may find no state of an index up to `max_index`

    @classmethod
    def of(cls, scope: Scope, family: Family, options: Options) -> "Plan":
        effort = options.effort
        budget, starts = STEPS_AT_UNIT_EFFORT * effort, RANDOM_STARTS * (1 + family.is_cheap) * effort
        modes, pushes = ceil(2 * effort), PUSHES if effort >= 2 else PUSHES[:2]
        if scope == Scope.ALONE and family.has_domains:
            steps, index = BRIEF_DEFLATED_STEPS, options.max_index
            return cls(scope, budget / 12, ceil(ALONE * starts), modes, PUSHES[2:], steps, index)
        if scope == Scope.ALONE:
            # A run on a mesh that the user has set keeps the whole budget, for the paper's high saddles.
            is_brief = family.follows_state and not family.is_cheap
            steps, patience = (BRIEF_DEFLATED_STEPS, budget / 6) if is_brief else (DEFLATED_STEPS, inf)
            return cls(scope, budget, ceil(ALONE * starts), modes, pushes, steps, inf, patience)
        if scope == Scope.PROBE:
            return cls(scope, 0, ceil(starts))
        starts *= ALONE if scope == Scope.DOMAINS else 1
        if effort >= 2:
            return cls(scope, budget / 6, ceil(starts), modes, pushes, DEFLATED_STEPS, options.max_index + 1)
        return cls(
            scope, budget / 6, ceil(starts), modes, PUSHES[2:], BRIEF_DEFLATED_STEPS, options.max_index
        )

    def wait(self, source: Source, direction: int, is_doubtful: bool) -> int:
        """The turn of a start that leaves a state by its direction of this number, counted from one.

        Later directions wait longer, and those downhill longest, since they mostly meet again below. Where
        there are trajectories, they go ahead of the other ways along the same direction.
        """
        has_trajectories = self.scope == Scope.ALONE
        turns = {
            Source.TRAJECTORY: direction,
            Source.PUSH: 2 * direction if has_trajectories else direction,
            Source.DOWNHILL: (direction if has_trajectories else direction - 1) ** 2,
        }
        return turns[source] * (DOUBTFUL_DELAY if is_doubtful else 1) if source in turns else source.value


class Queue(Generic[Item]):
    """Starts by their turn, and by their order of arrival within one."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._order, self._spent, self._stage = plan, count(), 0, 0
        self._waiting: list[tuple[int, int, Item]] = []
        self._last_find = 0  # the steps that were spent by then

    @property
    def ran_dry(self) -> bool:
        return not self._waiting

    def add(self, starts: Iterable[tuple[Source, int, Item]], is_doubtful: bool = False) -> None:
        for source, direction, start in starts:
            turn = self._plan.wait(source, direction, is_doubtful)
            heapq.heappush(self._waiting, (turn, next(self._order), start))

    def next_batch(self) -> list[Item]:
        """Starts of one stage; none if the stages are over and the budget or the patience is spent."""
        batch: list[Item] = []
        self._stage = min(self._waiting[0][0], 0) if self._waiting else 0
        if self._stage or self._spent < min(self._plan.budget, self._last_find + self._plan.patience):
            while self._waiting and len(batch) < BATCH and min(self._waiting[0][0], 0) == self._stage:
                batch.append(heapq.heappop(self._waiting)[2])
        return batch

    def charge(self, steps: int, has_found: bool) -> None:
        """Count the Newton steps that the last batch took, and whether it found a state that is wanted."""
        self._spent += 0 if self._stage else steps
        self._last_find = self._spent if has_found else self._last_find
