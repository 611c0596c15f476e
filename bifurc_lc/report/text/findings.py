"""What a sweep has found, as facts that each hold over their own interval.

They follow from the traced curves and the events, so they do not depend on the values that were asked for.
The rows only choose between mirror images, and can veto a ground state.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from bifurc_lc.report.text.amounts import Values, slack_of
from bifurc_lc.report.text.groups import groups_of
from bifurc_lc.report.text.stretches import Piece, Stretch
from bifurc_lc.runs.folder.results import Results

WAYS = {"up": 1, "down": -1}
ANGLES = ("theta_mid", "total_twist", "theta_m", "psi_m")
SAME_STATE = 1e-3  # in radians, and of the energy


@dataclass(frozen=True)
class Step:
    """From `start` to `end` the cell is on `stretch`, and on a ramp on that one `piece` of it.

    With no stretch the state is not known. On a striped one it has stripes, which a layer cannot follow.
    """

    start: float
    end: float
    stretch: Stretch | None = None
    piece: Piece | None = None
    by_jump: bool = False

    @property
    def is_known(self) -> bool:
        return self.stretch is not None and not self.stretch.is_striped


@dataclass(frozen=True)
class Loop:
    """The cell jumps at `high` on the way up and at `low` on the way down. `error` is that of the width."""

    low: float
    high: float
    error: float
    branches: tuple[int, ...]

    @property
    def is_resolved(self) -> bool:
        return self.high - self.low > self.error


@dataclass(frozen=True)
class Overlap:
    """From `low` to `high`, these stretches, and no others, are stable."""

    low: float
    high: float
    stretches: tuple[Stretch, ...]


class Findings:
    """Those of a sweep, or of one slice of a map."""

    def __init__(self, results: Results) -> None:
        assert results.parameter is not None
        self.results, self.values, self.groups = results, Values(results), groups_of(results)
        self.stable = [stretch for group in self.groups for stretch in group.stretches]
        self.striped = [stretch for group in self.groups for stretch in group.striped]
        self._name, self._slack = results.parameter.name, slack_of(results)
        self._low, self._high = results.parameter.values[0], results.parameter.values[-1]
        self._stretch_of = {piece: s for s in (*self.stable, *self.striped) for piece in s.pieces}

    @cached_property
    def ramp_up(self) -> list[Step]:
        """Empty if the run has no ramp, or does not know where that starts."""
        if "ramp" not in self.results.tables:
            return []
        rows = self.results.tables["ramp"]
        first = {*rows["state"][(rows.iloc[:, 0] == "up") & (rows[self._name] == self._low)]}
        start = next((piece for piece in self._stretch_of if first & {*piece.states}), None)
        start = start or next((s.pieces[0] for s in self.striped if s.low == self._low), None)
        return [*self._walk(start, "up")] if start else []

    @cached_property
    def ramp_down(self) -> list[Step]:
        """Empty unless the state at the top of the ramp is known."""
        top = self.ramp_up[-1].piece if self.ramp_up and self.ramp_up[-1].is_known else None
        return [*self._walk(top, "down")] if top else []

    def _walk(self, piece: Piece, direction: Literal["up", "down"]) -> Iterator[Step]:
        way, by_jump = WAYS[direction], False
        value, last = (self._low, self._high)[::way]
        jumps = [j for j in self.results.manifest.get("ramp_jumps", []) if j["direction"] == direction]
        while not piece.is_striped:
            end = (piece.low, piece.high)[way > 0]
            yield Step(value, end, self._stretch_of[piece], piece, by_jump)
            if end == last:
                return
            landing = next((j["to"] for j in jumps if abs(j["from"]["value"] - end) <= self._slack), None)
            onward = [
                other
                for other in self._stretch_of
                if way * ((other.low, other.high)[way > 0] - end) > 0
                and (landing or abs((other.high, other.low)[way > 0] - end) <= self._slack)
            ]
            if not onward:
                yield Step(end, last)
                return
            state = landing or {column: piece.at(end, column) for column in ("energy", *ANGLES)}
            piece, value, by_jump = self._likest(onward, end, state, direction), end, landing is not None
        yield Step(value, last, self._stretch_of[piece], piece, by_jump)

    def _likest(self, pieces: list[Piece], value: float, state: Mapping[str, Any], direction: str) -> Piece:
        """The piece that has this state at this value. Of several, the one that the ramp's rows are on."""
        ramp, scale = self.results.tables["ramp"], abs(state["energy"]) + self.results.manifest["energy_unit"]
        passed = {*ramp["state"][ramp.iloc[:, 0] == direction]}
        wanted = np.array([state.get(column, 0.0) for column in ANGLES])
        angles = {piece: np.array([piece.at(value, column) for column in ANGLES]) for piece in pieces}
        gaps = {
            piece: abs(piece.at(value, "energy") - state["energy"]) / scale
            + np.abs(np.abs(angles[piece]) - np.abs(wanted))[:-1].sum()
            for piece in pieces
        }
        return min(
            (piece for piece in pieces if gaps[piece] <= min(gaps.values()) + SAME_STATE),
            key=lambda piece: (
                not passed & {*piece.states},
                np.abs(angles[piece] - wanted).sum() // SAME_STATE,
            ),
        )

    @cached_property
    def loops(self) -> list[Loop]:
        """Those of mirror images are one. A loop that stripes would break is left out."""
        found: list[Loop] = []
        for stored in self.results.manifest.get("hysteresis", []):
            low, high = (stored[direction]["from"]["value"] for direction in ("down", "up"))
            branches = {*stored.get("branches", ())}
            if any(s.low < high and low < s.high and branches & {*s.states} for s in self.striped):
                continue
            for same in [
                o
                for o in found
                if not (self.values.are_apart(o.low, low) or self.values.are_apart(o.high, high))
            ]:
                found.remove(same)
                branches |= {*same.branches}
            error = self.values.error(low) + self.values.error(high)
            found.append(Loop(low, high, error, tuple(sorted(branches))))
        return found

    def jumps(self, steps: list[Step]) -> list[float]:
        """Where this ramp jumps. If its loop is within the error, a finer mesh may find no jump at all."""
        doubtful = [end for loop in self.loops if not loop.is_resolved for end in (loop.low, loop.high)]
        places = (step.start for step in steps if step.by_jump)
        return [place for place in places if all(self.values.are_apart(place, end) for end in doubtful)]

    @cached_property
    def ground(self) -> list[Step]:
        """The lowest state of index 0. It changes only where it ends, where one begins, or at a crossing."""
        events = self.results.tables["events"]
        crossings = sorted(events[self._name][events["kind"] == "crossing"])
        stretches, steps, value = [*self.stable, *self.striped], list[Step](), self._low
        while not steps or value < self._high:
            past = min(value + self._slack, self._high)
            present = [s for s in stretches if s.low <= past and (past < s.high or s.high == self._high)]
            if steps and any(abs(crossing - value) <= self._slack for crossing in crossings):
                present = [s for s in present if s is not steps[-1].stretch] or present
            limit = min([self._high, *(crossing for crossing in crossings if crossing > past)])
            step = self._lowest(present, value, limit)
            if step is None:
                step = Step(
                    value, min([limit, *(end for s in stretches for end in (s.low, s.high) if end > past)])
                )
            if steps and steps[-1].stretch is step.stretch:
                step = Step(steps.pop().start, step.end, step.stretch)
            steps.append(step)
            value = step.end
        return steps

    def _lowest(self, present: list[Stretch], start: float, limit: float) -> Step | None:
        """Of the stretches that the rows do not gainsay. Each pair is compared far from where it meets."""
        lowest = None
        for step in (Step(start, min(stretch.high, limit), stretch) for stretch in present):
            middle = (start + min(step.end, (lowest or step).end)) / 2
            if self._rows_allow(step) and (lowest is None or _energy(step, middle) < _energy(lowest, middle)):
                lowest = step
        return lowest

    def _rows_allow(self, step: Step) -> bool:
        """Whether `ground_state` marks this stretch throughout the step; or nothing, if it is striped."""
        assert step.stretch is not None
        rows = self.results.tables["branches"]
        own = [s for piece in step.stretch.pieces for s in piece.states]
        rows = rows[rows[self._name].between(step.start, step.end)]
        ground = rows[rows["ground_state"].astype(bool)]
        if step.is_known:
            against = {*rows[self._name][rows["state"].isin(own)]} - {
                *ground[self._name][ground["state"].isin(own)]
            }
        else:
            against = {*ground[self._name]}
        events = [end for end in (step.start, step.end) if end not in (self._low, self._high)]
        return not any(all(self.values.are_apart(value, end) for end in events) for value in against)

    @cached_property
    def overlaps(self) -> list[Overlap]:
        """The intervals with several stable stretches, unless one is narrower than its error."""
        ends = sorted({end for stretch in self.stable for end in (stretch.low, stretch.high)})
        found = []
        for low, high in pairwise(ends) if self._low < self._high else [(self._low, self._high)]:
            present = tuple(s for s in self.stable if s.low <= (low + high) / 2 <= s.high)
            if len(present) > 1 and (low == high or self.values.are_apart(low, high)):
                found.append(Overlap(low, high, present))
        return found


def _energy(step: Step, value: float) -> float:
    assert step.stretch is not None
    return step.stretch.pieces[0].at(value, "energy")
