"""What a person asks first: which state the cell is in, where it switches, and which states coexist."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bifurc_lc.report.text.amounts import Values, limited
from bifurc_lc.report.text.groups import SAME_VALUE, Group, Stretch, groups_of, labelled, numbered, slice_of
from bifurc_lc.runs.folder.results import Results

MOST_STEPS, MOST_SLICES, MOST_JUMPS, MOST_NAMED = 8, 5, 4, 6


@dataclass
class Step:
    """The cell is on `stretch` from `start` to `end`; None is for no stable state that is known."""

    stretch: Stretch | None
    start: float
    end: float
    branch: int | None = None  # if it is on one of the mirror images

    @property
    def label(self) -> str:
        if self.stretch is None:
            return "not among the states listed"
        return labelled(
            self.stretch.words(self.branch), self.stretch.states if self.branch is None else [self.branch]
        )


def sweep_answers(results: Results, groups: list[Group]) -> Iterator[str]:
    values, stretches = Values(results), [stretch for group in groups for stretch in group.stretches]
    up, down = (_ramp(results, stretches, direction) for direction in ("up", "down"))
    is_retraced = [step.stretch for step in down[::-1]] == [step.stretch for step in up]
    if up:
        yield from _listed("On a slow ramp up, the cell is:", up, values)
        if not is_retraced:
            yield from _listed("On the way back down:", down, values)
        elif not results.manifest.get("ramp_jumps") and len(up) > 1:
            yield "It comes back the same way, with no hysteresis."
    yield from switching(results)
    if results.manifest["study"].get("ramp"):
        return
    ground = _ground_states(results, stretches)
    if (
        up
        and is_retraced
        and [(s.stretch, values.text(s.end)) for s in ground] == [(s.stretch, values.text(s.end)) for s in up]
    ):
        has_images = any(step.stretch and len(step.stretch.states) > 1 for step in ground)
        yield f"That is the ground state throughout{', as are its mirror images' * has_images}."
    else:
        yield from _listed("The ground state is:", ground, values)
    yield from _coexisting(results, stretches, values)


def map_answers(results: Results) -> Iterator[str]:
    """The ground state, or else the ramp up, along a few of the slices."""
    assert results.over is not None
    overs, is_ramp = results.over.values, results.manifest["study"].get("ramp")
    some = f" in {MOST_SLICES} of the {len(overs)} slices" * (len(overs) > MOST_SLICES)
    yield f"On a slow ramp up{some}, the cell is:" if is_ramp else f"The ground state{some} is:"
    for i in np.unique(np.linspace(0, len(overs) - 1, MOST_SLICES).round().astype(int)):
        part = slice_of(results, overs[i])
        values, stretches = Values(part), [s for group in groups_of(part) for s in group.stretches]
        steps = _ramp(part, stretches, "up") if is_ramp else _ground_states(part, stretches)
        texts = [f"from {values.text(step.start)} " * (k > 0) + step.label for k, step in enumerate(steps)]
        yield f"  at {values.place(None, overs[i])}: {'; '.join(texts) or 'not known'}"
    yield from switching(results)


def switching(results: Results) -> Iterator[str]:
    values = Values(results)
    jumps = [
        f"The ramp {jump['direction']} jumps at {values.place(jump['from']['value'], jump['over'])}"
        for jump in results.manifest.get("ramp_jumps", [])
    ]
    windows = dict.fromkeys(
        f"Hysteresis from {values.span(loop['down']['from']['value'], loop['up']['from']['value'])}"
        + (f" at {values.place(None, loop['over'])}" if results.over else "")
        + (f", on {numbered('branch', loop['branches'])}" if loop.get("branches") else "")
        for loop in results.manifest.get("hysteresis", [])
    )
    yield from (*limited(jumps, MOST_JUMPS), *limited(list(windows), MOST_JUMPS))


def solve_answers(results: Results, groups: list[Group]) -> Iterator[str]:
    rows = results.tables["branches"].set_index("branch")
    stable = [group for group in groups if group.is_stable]
    ground = [group for group in stable if rows["ground_state"][group.branches].any()]
    for title, own in (("Ground state", ground), ("Also stable", [g for g in stable if g not in ground])):
        names = [labelled(g.words, [s for states in g.states.values() for s in states], "state") for g in own]
        if names:
            yield f"{title}: {_some(names)}"
    if len(rows) and not ground:
        yield "The ground state is not among the states listed."
    elif ground and len(stable) == len(ground):
        yield "No other stable state is listed."


def _some(names: list[str]) -> str:
    return "; ".join(names[:MOST_NAMED]) + f"; and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED)


def _listed(title: str, steps: list[Step], values: Values) -> list[str]:
    return _table(title, [(values.span(step.start, step.end), step.label) for step in steps])


def _table(title: str, rows: list[tuple[str, str]]) -> list[str]:
    width = max((len(span) for span, _ in rows), default=0)
    return [title, *limited([f"  {span:{width}}  {text}" for span, text in rows], MOST_STEPS)] if rows else []


def _stretch_of(stretches: list[Stretch]) -> dict[int, Stretch]:
    return {state: s for s in stretches for states in s.states.values() for state in states}


def _ramp(results: Results, stretches: list[Stretch], direction: str) -> list[Step]:
    if results.parameter is None or "ramp" not in results.tables:
        return []
    ramp, known, way = results.tables["ramp"], _stretch_of(stretches), 1 if direction == "up" else -1
    rows = ramp[ramp.iloc[:, 0] == direction]
    steps: list[Step] = []
    for state, branch, value in rows[["state", "branch", results.parameter.name]].itertuples(index=False):
        if (stretch := known.get(state)) and not (steps and steps[-1].stretch is stretch):
            start, end = (stretch.low, stretch.high)[::way]
            start = max(way * start, way * steps[-1].end) * way if steps else value
            steps.append(Step(stretch, start, end, branch))
    return steps


def _breaks(results: Results, stretches: list[Stretch]) -> list[float]:
    """Where the set of stable states, or the lowest of them, can change."""
    assert results.parameter is not None
    axis, events = results.parameter, results.tables["events"]
    crossings = events[axis.name][events["kind"] == "crossing"].clip(axis.values[0], axis.values[-1])
    places = sorted(
        {axis.values[0], axis.values[-1], *crossings, *(e for s in stretches for e in (s.low, s.high))}
    )
    slack = SAME_VALUE * (places[-1] - places[0])
    inner = [b for a, b in pairwise(places[:-1]) if b - a > slack and places[-1] - b > slack]
    return [places[0], *inner, places[-1]]


def _ground_states(results: Results, stretches: list[Stretch]) -> list[Step]:
    """The rows decide. Between two events that have no row between them, the traced curves do."""
    assert results.parameter is not None
    name, rows, known = results.parameter.name, results.tables["branches"], _stretch_of(stretches)
    lowest: dict[float, list[Stretch]] = {value: [] for value in results.parameter.values}
    for value, state in rows.loc[rows["ground_state"].astype(bool), [name, "state"]].itertuples(index=False):
        lowest[value] += [known[state]] if state in known else []
    steps: list[Step] = []
    for low, high in pairwise(_breaks(results, stretches)):
        middle, slack = (low + high) / 2, SAME_VALUE * (high - low)
        inside = [value for value in lowest if low + slack < value < high - slack or low == high]
        there = [s for s in stretches if s.low <= middle <= s.high]
        ends = [lowest[end] for end in (low, high) if end in lowest and {*lowest[end]} & {*there}]
        there.sort(
            key=lambda s: (
                -sum(s in own for own in ends),
                np.interp(middle, s.curve[name], s.curve["energy"]),
            )
        )
        probes = [(value, lowest[value]) for value in inside] or [(middle, there[:1])]
        for i, (value, ties) in enumerate(probes):
            if not steps or (steps[-1].stretch not in ties if ties else steps[-1].stretch is not None):
                steps.append(Step(ties[0] if ties else None, value if i else low, value))
            steps[-1].end = value
        steps[-1].end = high
    return steps


def _told_apart(stretches: list[Stretch]) -> list[str]:
    """Their words, with their branches where the words are alike or lacking."""
    words = [stretch.words() for stretch in stretches]
    return [
        own if own and words.count(own) == 1 else labelled(own, stretch.states)
        for own, stretch in zip(words, stretches, strict=True)
    ]


def _coexisting(results: Results, stretches: list[Stretch], values: Values) -> list[str]:
    ranges: list[tuple[float, float, list[Stretch]]] = []
    for low, high in pairwise(_breaks(results, stretches)):
        there = [s for s in stretches if s.low <= (low + high) / 2 <= s.high]
        if ranges and ranges[-1][2] == there:
            low = ranges.pop()[0]
        ranges.append((low, high, there))
    rows = [
        (values.span(low, high), _some(_told_apart(there))) for low, high, there in ranges if len(there) > 1
    ]
    if not rows and stretches:
        return ["No other stable state is listed."]
    return _table("Stable states that coexist:", rows)
