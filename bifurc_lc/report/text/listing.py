"""The lists of a summary: the states of a solve, and the branches and events of a sweep."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from bifurc_lc._tolerances import EQUAL_ENERGY
from bifurc_lc.continuation.status import Status
from bifurc_lc.report.text import amounts
from bifurc_lc.report.text.amounts import MOST_DIGITS, amount, counted, limited, slack_of
from bifurc_lc.report.text.findings import Findings
from bifurc_lc.report.text.groups import Group, numbered
from bifurc_lc.report.text.screen import Block, Rank
from bifurc_lc.report.text.wording import MESSAGES
from bifurc_lc.runs.folder.results import Results

MOST_STATES, MOST_EVENTS = 10, 5  # where there is no room for all
ENERGY_DIGITS = 8
_USUAL_ENDS = {MESSAGES[end] for end in (Status.LEAVES_RANGE, Status.MEETS_BRANCH, Status.TURNS_UNSTABLE)}


def state_block(results: Results, groups: list[Group]) -> Block:
    """Mirror images share a line. Where there is no room for all, the stable states come before saddles."""
    rows = results.tables["branches"].set_index("branch")
    energies, is_beyond_error = energy_texts(
        rows.loc[[g.branches[0] for g in groups]], results.manifest["energy_unit"]
    )
    unit = f" ({results.unit('energy')})" if results.unit("energy") else ""
    table = [["states", f"energy{unit}", *["error"] * is_beyond_error, "index", "θm (rad)", ""]]
    for group, energy in zip(groups, energies, strict=True):
        own = rows.loc[group.branches]
        row, tilts = own.iloc[0], own["theta_m"].round(4)
        status = ["ground state" if own["ground_state"].any() else "stable"] if row["stable"] else []
        status += ["unstable to stripes"] if not row["stable"] and not row["morse_index"] else []
        status += ["defect"] if row["defect"] and "defect" not in group.words else []
        tilt = f"±{abs(tilts.iloc[0]):.4f}" if tilts.min() == -tilts.max() < 0 else f"{tilts.iloc[0] + 0:.4f}"
        words = "; ".join(filter(None, [group.words, ", ".join(status)]))
        ids, error = numbered("state", own["state"]).partition(" ")[2], f"{abs(row['mesh_error']):.0e}"
        table.append([ids, energy, *[error] * is_beyond_error, str(row["morse_index"]), tilt, words])
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    head, *lines = ("  ".join(["", *map(str.rjust, line[:-1], widths), line[-1]]).rstrip() for line in table)
    if len(lines) <= MOST_STATES:
        return Block([head, *lines] * bool(lines))
    first = sorted(sorted(range(len(lines)), key=lambda i: not groups[i].is_stable)[: MOST_STATES - 1])
    rest = f"  .. and {len(lines) - len(first)} more energies"
    return Block([head, *lines], short=[head, *(lines[i] for i in first), rest])


def energy_texts(rows: pd.DataFrame, energy_unit: float) -> tuple[list[str], bool]:
    """Each row's energy with its right digits, or with more if that tells it from another's.

    Also says whether any has more. A defect's energy has no limit, so it is given as this mesh has it.
    """
    energies, texts, is_beyond_error = rows["energy"].to_numpy(), [], False
    for energy, error, is_defect in zip(energies, rows["mesh_error"], rows["defect"], strict=True):
        right = MOST_DIGITS if is_defect else amounts.right_digits(energy, error, ENERGY_DIGITS)
        gaps = np.abs(energies - energy)
        gaps = gaps[gaps > EQUAL_ENERGY * (abs(energy) + energy_unit)]
        digits = max(right, amounts.digits_to_tell(energy, gaps.min()) if len(gaps) else 0)
        is_beyond_error |= digits > right
        texts.append(amounts.with_zeros(energy, digits))
    return texts, is_beyond_error


def branch_block(found: Findings) -> Block:
    """Those that are stable somewhere come first, with a line for each stable stretch."""
    ends = {entry["branch"]: entry["ends"] for entry in found.results.manifest.get("branch_ends", [])}
    lines = []
    for group in sorted(found.groups, key=lambda group: not group.is_stable):
        odd = dict.fromkeys(end for b in group.branches for end in ends.get(b, []) if end not in _USUAL_ENDS)
        *parts, last = _parts(found, group)
        parts.append("; ".join([last, *(f"it {end}" for end in odd)]))
        name = numbered("branch", group.branches) + ", mirror images" * (len(group.branches) > 1)
        lines += (
            [f"  {name}:", *(f"    {part}" for part in parts)] if parts[1:] else [f"  {name}: {parts[0]}"]
        )
    count = counted(sum(len(group.branches) for group in found.groups), "branch", "branches")
    return Block([f"{count}:", *lines] * bool(lines), Rank.REST)


def _parts(found: Findings, group: Group) -> list[str]:
    """The words of each stable stretch hold for it alone; with none, they hold for all of the branch."""
    values, whole = found.values, group.wholes[0]
    told = [
        (stretch.describe(stretch.low, stretch.high), f"stable {values.interval(stretch.low, stretch.high)}")
        for stretch in sorted(group.stretches, key=lambda stretch: (stretch.low, stretch.high))
    ]
    # Between two points of one stability the branch has that stability, whether or not they are in the range.
    low, high = (pick(whole.places[:-1], whole.places[1:]) for pick in (np.minimum, np.maximum))
    indices, is_unstable = whole.curve["morse_index"].to_numpy(), ~whole.curve["stable"].to_numpy()
    slack = slack_of(found.results) * (whole.low < whole.high)
    is_inside = (high - whole.low >= slack) & (whole.high - low >= slack)
    steps = is_inside & is_unstable[1:] & (indices[1:] == indices[:-1]) & is_unstable[:-1]
    unstable = _instability(indices[1:][steps]) if steps.any() else ""
    if not told:
        start, end = np.clip([whole.places.min(), whole.places.max()], whole.low, whole.high)
        told = [(group.describe(), f"{unstable or 'unstable'} {values.interval(start, end)}")]
    parts = ["; ".join(filter(None, [description.sentence(values), where])) for description, where in told]
    if not (group.stretches and unstable):
        return parts
    return [*parts, f"{unstable} elsewhere"] if parts[1:] else [f"{parts[0]}; {unstable} elsewhere"]


def _instability(indices: np.ndarray) -> str:
    saddles = indices[indices > 0]
    if not len(saddles):
        return "unstable to stripes"
    index = " to ".join(map(str, sorted({saddles.min(), saddles.max()})))
    return f"unstable ({'to stripes, or ' * (len(saddles) < len(indices))}index {index})"


def of_stable_states(results: Results) -> pd.Series:
    """For each event, whether a stable state begins or ends there, or the ground state changes."""
    assert results.parameter is not None
    axis, events, curves = results.parameter, results.tables["events"], results.tables["curves"]
    kinds = curves[["branch", "stable"]]
    is_end = ((kinds != kinds.shift(1)) | (kinds != kinds.shift(-1))).any(axis=1)
    stable, slack = curves[curves["stable"] & is_end], slack_of(results)
    overs = [t[results.over.name].to_numpy() if results.over else np.zeros(len(t)) for t in (events, stable)]
    places = stable[axis.name].to_numpy()
    touches = [
        bool(((np.abs(places - value) <= slack) & (overs[1] == over)).any())
        for value, over in zip(events[axis.name], overs[0], strict=True)
    ]
    return (events["kind"] == "crossing") | np.array(touches, dtype=bool)


def event_blocks(found: Findings) -> Iterator[Block]:
    events = found.results.tables["events"]
    if events.empty:
        yield Block(["Events: none"], Rank.EVENTS)
        return
    matters = of_stable_states(found.results)
    if major := [*_events(found, events[matters])]:
        title = "Events of stable states:"
        yield Block([title, *major], Rank.EVENTS, [title, *limited(major, MOST_EVENTS)])
    if minor := [*_events(found, events[~matters])]:
        yield Block(["Events among unstable states:", *minor], Rank.DETAIL)


def kinds_of(events: pd.DataFrame) -> str:
    names = {"transcritical": "transcritical point", "stripes": "onset", "branch_point": "branch point"}
    counts = Counter(events["kind"]).items()
    return (
        ", ".join(counted(n, names.get(k, k)) + " of stripes" * (k == "stripes") for k, n in counts) or "none"
    )


def _events(found: Findings, events: pd.DataFrame) -> Iterator[str]:
    results, values, groups = found.results, found.values, found.groups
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
