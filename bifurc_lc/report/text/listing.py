"""The lists of a summary: the states of a solve, and the branches and events of a sweep."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from bifurc_lc.continuation.status import Status
from bifurc_lc.report.text.amounts import (
    MOST_DIGITS,
    Values,
    amount,
    counted,
    limited,
    right_digits,
    with_digits,
)
from bifurc_lc.report.text.groups import SAME_VALUE, Group, numbered
from bifurc_lc.report.text.wording import MESSAGES
from bifurc_lc.runs.folder.results import Results

MOST_LINES, MOST_STATES, MOST_MINOR_EVENTS = 12, 40, 4
ENERGY_DIGITS = 8
_USUAL_ENDS = {MESSAGES[end] for end in (Status.LEAVES_RANGE, Status.MEETS_BRANCH, Status.TURNS_UNSTABLE)}


def state_lines(results: Results, groups: list[Group]) -> list[str]:
    """Mirror images share a line. A defect's energy has no limit, so it is given as this mesh has it."""
    rows = results.tables["branches"].set_index("branch")
    unit = f" ({results.unit('energy')})" if results.unit("energy") else ""
    table = [("states", f"energy{unit}", "index", "θm (rad)", "")]
    for group in groups[: MOST_STATES - 1 if len(groups) > MOST_STATES else None]:
        own = rows.loc[group.branches]
        row, tilts = own.iloc[0], own["theta_m"].round(4)
        digits = (
            MOST_DIGITS if row["defect"] else right_digits(row["energy"], row["mesh_error"], ENERGY_DIGITS)
        )
        status = ["ground state" if own["ground_state"].any() else "stable"] if row["stable"] else []
        status += ["unstable to stripes"] if not row["stable"] and not row["morse_index"] else []
        status += ["defect"] if row["defect"] and "defect" not in group.words else []
        tilt = f"±{abs(tilts.iloc[0]):.4f}" if tilts.min() == -tilts.max() < 0 else f"{tilts.iloc[0] + 0:.4f}"
        words = "; ".join(filter(None, [group.words, ", ".join(status)]))
        ids = numbered("state", own["state"]).partition(" ")[2]
        table.append((ids, with_digits(row["energy"], digits), str(row["morse_index"]), tilt, words))
    widths = [max(len(line[i]) for line in table) for i in range(4)]
    lines = ["  ".join(["", *map(str.rjust, line[:4], widths), line[4]]).rstrip() for line in table]
    more = len(groups) + 1 - len(table)
    return [*lines, *[f"  .. and {more} more energies"] * (more > 0)] if groups else []


def branch_lines(results: Results, groups: list[Group]) -> list[str]:
    """Those that are stable somewhere come first."""
    values, ordered = Values(results), sorted(groups, key=lambda group: not group.is_stable)
    ends = {entry["branch"]: entry["ends"] for entry in results.manifest.get("branch_ends", [])}
    lines = []
    for group in ordered[:MOST_LINES]:
        odd = dict.fromkeys(end for b in group.branches for end in ends.get(b, []) if end not in _USUAL_ENDS)
        facts = [group.words, *_stability(results, group, values), *(f"it {end}" for end in odd)]
        images = ", mirror images" * (len(group.branches) > 1)
        lines.append(f"  {numbered('branch', group.branches)}{images}: {'; '.join(filter(None, facts))}")
    lines += [f"  .. and {sum(len(g.branches) for g in ordered[MOST_LINES:])} more"] * (
        len(groups) > MOST_LINES
    )
    count = counted(sum(len(group.branches) for group in groups), "branch", "branches")
    return [f"{count}:", *lines] if groups else []


def _stability(results: Results, group: Group, values: Values) -> Iterator[str]:
    assert results.parameter is not None
    axis, curves = results.parameter, results.tables["curves"]
    if group.stretches:
        spans = sorted((stretch.low, stretch.high) for stretch in group.stretches)
        yield "stable " + " and ".join(f"{'from' if a < b else 'at'} {values.span(a, b)}" for a, b in spans)
    curve = curves[(curves["branch"] == group.branches[0]) & ~curves["stable"]]
    inside = curve[curve[axis.name].between(axis.values[0], axis.values[-1])]
    low, high = np.clip([curve[axis.name].min(), curve[axis.name].max()], axis.values[0], axis.values[-1])
    if len(inside) and (low < high or len(axis.values) == 1):
        least, most = inside["morse_index"].min(), inside["morse_index"].max()
        index = "to stripes" if not most else f"(index {least}{f' to {most}' * int(most > least)})"
        where = "elsewhere" if group.stretches else f"from {_traced_span(results, values, low, high)}"
        yield f"unstable {index} {where}"


def _traced_span(results: Results, values: Values, low: float, high: float) -> str:
    """An end that is no event is known only from the coarse mesh."""
    assert results.parameter is not None
    axis = results.parameter
    known = {*axis.values, *results.tables["events"][axis.name]}
    return " to ".join(values.text(end) if end in known else amount(axis, end, 3) for end in (low, high))


def of_stable_states(results: Results) -> pd.Series:
    """For each event, whether a stable state begins or ends there, or the ground state changes."""
    assert results.parameter is not None
    axis, events, curves = results.parameter, results.tables["events"], results.tables["curves"]
    stable, slack = curves[curves["stable"]], SAME_VALUE * (np.ptp(axis.values) or abs(axis.values[0]))
    overs = [t[results.over.name].to_numpy() if results.over else np.zeros(len(t)) for t in (events, stable)]
    places = stable[axis.name].to_numpy()
    touches = [
        bool(((np.abs(places - value) <= slack) & (overs[1] == over)).any())
        for value, over in zip(events[axis.name], overs[0], strict=True)
    ]
    return (events["kind"] == "crossing") | np.array(touches, dtype=bool)


def event_lines(results: Results, groups: list[Group]) -> list[str]:
    events, values = results.tables["events"], Values(results)
    if events.empty:
        return ["Events: none"]
    matters = of_stable_states(results)
    major, minor = (list(_events(results, groups, values, events[which])) for which in (matters, ~matters))
    lines = ["Events of stable states:", *limited(major, MOST_LINES)] if major else []
    if len(minor) > MOST_MINOR_EVENTS:
        return [*lines, f"Events among unstable states: {kinds_of(events[~matters])}; see events.csv"]
    return [*lines, *["Events among unstable states:"] * bool(minor), *minor]


def kinds_of(events: pd.DataFrame) -> str:
    names = {"transcritical": "transcritical point", "stripes": "onset", "branch_point": "branch point"}
    counts = Counter(events["kind"]).items()
    return (
        ", ".join(counted(n, names.get(k, k)) + " of stripes" * (k == "stripes") for k, n in counts) or "none"
    )


def _events(results: Results, groups: list[Group], values: Values, events: pd.DataFrame) -> Iterator[str]:
    assert results.parameter is not None
    axis, group_of = results.parameter, {branch: group for group in groups for branch in group.branches}

    def same(event: dict[Any, Any]) -> tuple[str, str, Group | None]:
        return event["kind"], values.place(event[axis.name]), group_of.get(event["branch"])

    for (kind, place, _), images in groupby(events.to_dict("records"), same):
        event, *others = images
        branches = numbered("branch", {each["branch"] for each in (event, *others)})
        text = f"  {kind.replace('_', ' ')} at {place} on {branches}"
        text += f", multiplicity {event['multiplicity']}" if event["multiplicity"] > 1 else ""
        if kind == "stripes":
            text += f", wavenumber {event['wavenumber']:.4g} {results.unit('wavenumber')}".rstrip()
        exact = f" (exact {amount(axis, event['exact'], MOST_DIGITS)})" if pd.notna(event["exact"]) else ""
        yield text + exact
