"""The geometry of a map: events joined from slice to slice, and the number of stable states between them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from bifurc_lc._types import Array
from bifurc_lc.runs.results import Results

SAME_VALUE = 1e-5  # of the range
UNRELATED = 0.8  # events of neighbouring slices that differ by this much, in `_difference`, are not joined


@dataclass(eq=False)
class Mark:
    """An event with its mirror images; or, with no `kind`, the end of a stable stretch that has no event."""

    kind: str
    value: float
    over: float
    branch: int = -1
    tilt: float = 0.0
    index: int = 0  # the least Morse index that meets here
    side: int = 0  # of a fold: +1 if its states lie at higher values, −1 if at lower
    gain: int = 0  # in the number of stable states, as the value rises past it
    joined: dict[int, "Mark"] = field(default_factory=dict)  # in the next slice (+1) and the last (−1)


@dataclass(frozen=True)
class Slice:
    over: float
    first_count: int | None  # stable states below the first mark; None if the slice has no branch
    marks: list[Mark]


@dataclass(frozen=True)
class Extension:
    """A curve carried on from its last mark to an estimated end: a cusp, or a place beyond the range."""

    mark: Mark
    value: float
    over: float
    is_cusp: bool


class Map:
    def __init__(self, results: Results) -> None:
        assert results.parameter is not None
        assert results.over is not None
        self.low, self.high = min(results.parameter.values), max(results.parameter.values)
        curves, events = (
            results.tables[name].rename(columns={results.parameter.name: "value", results.over.name: "over"})
            for name in ("curves", "events")
        )
        self.slices = [
            self._slice(over, curves[curves["over"] == over], events[events["over"] == over])
            for over in sorted(results.over.values)
        ]
        for lower, upper in pairwise(self.slices):
            self._join(lower.marks, upper.marks)
        self.extensions: dict[tuple[Mark, int], Extension] = {}
        for lower, upper in pairwise(self.slices):
            if lower.first_count is not None and upper.first_count is not None:
                for here, there, way in ((lower, upper, 1), (upper, lower, -1)):
                    ends = [*self._exits(here, there, way), *_cusps(here, there, way)]
                    self.extensions |= {(end.mark, way): end for end in ends}

    def chains(self) -> Iterator[list[Mark]]:
        """Each curve of events, from its lowest slice to its highest."""
        for mark in (mark for part in self.slices for mark in part.marks):
            if mark.kind and -1 not in mark.joined:
                chain = [mark]
                while 1 in chain[-1].joined:
                    chain.append(chain[-1].joined[1])
                yield chain

    def counts(self, values: Array, over: float) -> Array:
        """The number of stable states: that of the nearest slice, with its marks moved along their curves."""
        overs = np.array([part.over for part in self.slices])
        upper = int(np.clip(np.searchsorted(overs, over), 1, len(overs) - 1))
        here, there, way = self.slices[upper - 1], self.slices[upper], 1
        if over > (here.over + there.over) / 2:
            here, there, way = there, here, -1
        if here.first_count is None:
            return np.full(len(values), np.nan)
        counts = np.full(len(values), float(here.first_count))
        for mark in here.marks:
            counts += mark.gain * (values > self._position(mark, here, there, way, over))
        for mark in there.marks:
            if end := self.extensions.get((mark, -way)):
                is_past = values > _along(end, over)
                counts += mark.gain * (is_past - float(not end.is_cusp and end.value < self.low))
        return np.maximum(counts, 0)

    def _position(self, mark: Mark, here: Slice, there: Slice, way: int, over: float) -> float:
        if end := self.extensions.get((mark, way)):
            return _along(end, over)
        return mark.value + _drift(mark, here, way) * (over - here.over) / (there.over - here.over)

    def _slice(self, over: float, curves: pd.DataFrame, events: pd.DataFrame) -> Slice:
        tolerance, marks = SAME_VALUE * (self.high - self.low), list[Mark]()
        for event in events.sort_values("theta_m", ascending=False).to_dict("records"):
            if not any(m.kind == event["kind"] and abs(m.value - event["value"]) <= tolerance for m in marks):
                marks.append(_mark(event, curves[curves["branch"] == event["branch"]]))
        first_count = 0
        for value, gain in _stable_ends(curves):
            near = [m for m in marks if m.kind != "crossing" and abs(m.value - value) <= tolerance]
            if value <= self.low:
                first_count += gain
            elif near:
                min(near, key=lambda m: abs(m.value - value)).gain += gain
            elif value < self.high:
                marks.append(Mark("", value, over, gain=gain))
        marks = sorted((mark for mark in marks if mark.kind or mark.gain), key=lambda mark: mark.value)
        return Slice(over, first_count if len(curves) else None, marks)

    def _join(self, lower: list[Mark], upper: list[Mark]) -> None:
        costs = np.array([[self._difference(a, b) for b in upper] for a in lower])
        costs = np.minimum(costs.reshape(len(lower), len(upper)), UNRELATED)
        for i, j in zip(*linear_sum_assignment(costs), strict=True):
            if costs[i, j] < UNRELATED:
                lower[i].joined[1], upper[j].joined[-1] = upper[j], lower[i]

    def _difference(self, a: Mark, b: Mark) -> float:
        if (a.kind, a.side) != (b.kind, b.side):
            return np.inf
        # A crossing's tilt and index are those of either of its two branches.
        state = 0.0 if a.kind == "crossing" else 0.7 * abs(a.tilt - b.tilt) + 0.5 * abs(a.index - b.index)
        return 0.7 * abs(a.value - b.value) / (self.high - self.low) + state

    def _exits(self, here: Slice, there: Slice, way: int) -> Iterator[Extension]:
        """Curves whose course takes them out of the range before the next slice."""
        for mark in here.marks:
            if way not in mark.joined and (last := mark.joined.get(-way)):
                slope = (mark.value - last.value) / (mark.over - last.over)
                value = mark.value + slope * (there.over - here.over)
                if not self.low <= value <= self.high:
                    yield Extension(mark, value, there.over, is_cusp=False)


def _mark(event: dict, curve: pd.DataFrame) -> Mark:
    mark = Mark(event["kind"], event["value"], event["over"], event["branch"], event["theta_m"])
    if len(curve):
        gaps = curve["value"].to_numpy() - mark.value
        at = np.flatnonzero(np.abs(gaps) == np.abs(gaps).min())
        mark.index = int(curve["morse_index"].to_numpy()[at].min())
        if mark.kind == "fold":
            mark.side = int(np.sign(gaps[max(at[0] - 2, 0) : at[0] + 4].sum()))
    return mark


def _stable_ends(curves: pd.DataFrame) -> Iterator[tuple[float, int]]:
    """Where each stable stretch starts (+1) and ends (−1)."""
    stretch = (curves[["branch", "stable"]] != curves[["branch", "stable"]].shift()).any(axis=1).cumsum()
    for _, values in curves["value"][curves["stable"]].groupby(stretch):
        # Its ends, not its extremes: the coarse curve may overshoot a fold that the fine mesh has placed.
        low, high = sorted(values.iloc[[0, -1]])
        yield from ((low, 1), (high, -1))


def _drift(mark: Mark, here: Slice, way: int) -> float:
    """How far a mark moves by the next slice; one that is not there keeps pace with its neighbours."""
    if way in mark.joined:
        return mark.joined[way].value - mark.value
    moves = [(m.value, m.joined[way].value - m.value) for m in here.marks if way in m.joined and m.gain]
    return float(np.interp(mark.value, *np.array(moves).T)) if moves else 0.0


def _along(end: Extension, over: float) -> float:
    share = min((over - end.mark.over) / (end.over - end.mark.over), 1.0)
    return end.mark.value + share * (end.value - end.mark.value)


def _cusps(here: Slice, there: Slice, way: int) -> Iterator[Extension]:
    """Two folds of one S-curve that are gone in the next slice, if their gap is on course to close by then.

    Near a cusp the gap grows as the power 3/2 of the distance from it.
    """
    ending = [mark for mark in here.marks if way not in mark.joined]
    folds = [mark for mark in ending if mark.kind == "fold" and -way in mark.joined]
    for left, right in pairwise(sorted(folds, key=lambda mark: (mark.branch, mark.value))):
        if left.branch != right.branch or (left.side, right.side) != (1, -1) or left.gain + right.gain:
            continue
        before = left.joined[-way], right.joined[-way]
        gap, last_gap = (abs(b.value - a.value) ** (2 / 3) for a, b in ((left, right), before))
        step = here.over - before[0].over
        if last_gap <= gap or (reach := gap / (last_gap - gap)) * step / (there.over - here.over) > 1:
            continue
        middle, last_middle = ((a.value + b.value) / 2 for a, b in ((left, right), before))
        crossings = [m for m in ending if m.kind == "crossing" and left.value < m.value < right.value]
        for mark in (left, right, *crossings):
            yield Extension(mark, middle + reach * (middle - last_middle), here.over + reach * step, True)
