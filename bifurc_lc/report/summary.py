"""The plain-text summary of a run."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bifurc_lc.continuation.status import Status
from bifurc_lc.report.wording import MESSAGES
from bifurc_lc.runs.results import AxisLabel, Results

MOST_LINES = 12
MOST_STATES = 40
LARGE_MESH_ERROR = 1e-4  # of the energy: beyond it, the fourth digit is in doubt
_FILES = (
    "branches.csv",
    "ramp.csv",
    "events.csv",
    "connections.csv",
    "loci.csv",
    "levels.csv",
    "diagram.png",
    "states.png",
)


def summary(results: Results, with_folder: bool = True) -> str:
    lines = [_headline(results)]
    if not results.finished:
        lines.append(
            "UNFINISHED: these are only the states stored so far. Run the same command again to carry on."
        )
    lines += _states(results) if results.parameter is None else [*_branches(results), *_events(results)]
    lines += _limited(list(_jumps(results)), 4)
    lines += [*_special_points(results), *_barriers(results), *_accuracy(results)]
    lines += _scope(results) if results.finished else []
    notes = [*results.manifest.get("cell_remarks", []), *_notes(results, "info")]
    lines += _limited([f"Note: {text}" for text in notes])
    warnings = [*results.manifest["cell_warnings"], *cautions(results)]
    lines += _limited([f"Warning: {text}" for text in warnings])
    lines += _limited([f"FAILED: {text}" for text in failures(results)])
    if with_folder:
        names = [name for name in _FILES if (results.folder / name).exists()]
        lines.append(f"Files in {results.folder}: {', '.join(names) or 'states/'}")
    return "\n".join(lines)


def failures(results: Results) -> list[str]:
    return list(_notes(results, "failure"))


def cautions(results: Results) -> list[str]:
    """Whatever makes a number doubtful."""
    texts, table = list(_notes(results, "warning")), results.tables["branches"]
    for doubt, states in results.manifest.get("doubts", {}).items():
        texts.append(f"{_some(states)}: {MESSAGES[Status(doubt)]}")
    relative = table["mesh_error"] / np.maximum(table["energy"].abs(), results.manifest["energy_unit"])
    if (rough := (relative > LARGE_MESH_ERROR) & ~table["defect"]).any():
        states = _some(table["state"][rough].tolist())
        texts.append(f"{states}: mesh_error is up to {relative[rough].max():.1e} of the energy; raise --mesh")
    if table["defect"].any():
        states = _some(table["state"][table["defect"]].tolist())
        texts.append(f"{states}: a defect or a singular corner makes the energy grow with every refinement")
    return texts


def _some(states: list[int]) -> str:
    more = f" and {len(states) - 6} more" if len(states) > 6 else ""
    return f"state{'s' * (len(states) > 1)} {', '.join(map(str, sorted(states)[:6]))}{more}"


def _span(axis: AxisLabel, low: float, high: float, digits: int = 6) -> str:
    return " to ".join(dict.fromkeys(_amount(axis, value, digits) for value in (low, high)))


def _limited(lines: list[str], most: int = MOST_LINES) -> list[str]:
    return lines if len(lines) <= most else [*lines[: most - 1], f"  .. and {len(lines) - most + 1} more"]


def _amount(axis: AxisLabel, value: float, digits: int = 8) -> str:
    return f"{value / axis.factor:.{digits}g} {axis.unit}".strip()


def _place(results: Results, value: float | None, over: float | None) -> str:
    pairs = ((results.parameter, value), (results.over, over))
    return ", ".join(f"{axis.name} = {_amount(axis, at)}" for axis, at in pairs if axis and at is not None)


def _count(number: int, noun: str, plural: str = "") -> str:
    return f"{number} {noun if number == 1 else plural or noun + 's'}"


def _headline(results: Results) -> str:
    table, parts = results.tables["branches"], []
    for axis in filter(None, (results.parameter, results.over)):
        span, points = _span(axis, axis.values[0], axis.values[-1]), len(axis.values)
        parts.append(f"{axis.name} from {span} in {points} points" if points > 1 else f"{axis.name} = {span}")
    if len(table):
        low, high = table["mesh"].min(), table["mesh"].max()
        parts.append(f"mesh {low}" + (f" to {high}" if high > low else ""))
    parts.append(f"{_count(len(table), 'state')}, {table['stable'].sum()} stable")
    return f"{results.name}: {'; '.join(parts)}"


def _states(results: Results) -> list[str]:
    unit = f" ({results.unit('energy')})" if results.unit("energy") else ""
    lines = [f"  {'state':>5}  {'energy' + unit:>15}  {'index':>5}  {'θm (rad)':>9}"]
    for row in results.tables["branches"].to_dict("records"):
        words = [word for word in ("stable", "ground_state", "defect") if row[word]]
        words += ["unstable to stripes"] if not row["stable"] and not row["morse_index"] else []
        numbers = f"{row['state']:5d}  {row['energy']:15.8g}  {row['morse_index']:5d}  {row['theta_m']:9.5f}"
        lines.append(f"  {numbers}  {', '.join(words).replace('_', ' ')}".rstrip())
    return _limited(lines, MOST_STATES)


def _branches(results: Results) -> list[str]:
    axis, curves, ends = results.parameter, results.tables["curves"], results.manifest.get("branch_ends", [])
    assert axis is not None
    if results.over:
        return [_count(curves["branch"].nunique(), "branch", "branches")]
    lines = []
    for entry in ends:
        curve = curves[curves["branch"] == entry["branch"]]
        low, high = np.clip([curve[axis.name].min(), curve[axis.name].max()], axis.values[0], axis.values[-1])
        indices = curve["morse_index"][curve["morse_index"].diff() != 0].tolist()
        path = " → ".join(map(str, indices if len(indices) <= 6 else [*indices[:3], "..", indices[-1]]))
        reasons = " and ".join(dict.fromkeys(entry["ends"]))
        lines.append(f"  branch {entry['branch']}: {_span(axis, low, high)}, index {path}; it {reasons}")
    return [f"{_count(len(ends), 'branch', 'branches')}:", *_limited(lines)] if ends else []


def _events(results: Results) -> list[str]:
    axis, events = results.parameter, results.tables["events"]
    assert axis is not None
    loops = results.manifest.get("hysteresis", [])
    windows = dict.fromkeys(
        f"Hysteresis from {_span(axis, loop['down']['from']['value'], loop['up']['from']['value'], 7)}"
        + (f" at {_place(results, None, loop['over'])}" if results.over else "")
        + _on_branches(loop.get("branches", []))
        for loop in loops
    )
    if results.over or events.empty:
        kinds = ", ".join(f"{count} {kind}" for kind, count in Counter(events["kind"]).items())
        return [f"Events: {kinds or 'none'}", *_limited(list(windows), 4)]
    lines = [_event(results, axis, event) for event in events.to_dict("records")]
    return [f"{_count(len(events), 'event')}:", *_limited(lines), *windows]


def _on_branches(branches: list[int]) -> str:
    names = " and ".join(map(str, branches))
    return f", on branch{'es' * (len(branches) > 1)} {names}" if branches else ""


def _event(results: Results, axis: AxisLabel, event: dict[Any, Any]) -> str:
    text = f"  {event['kind']} at {_place(results, event[axis.name], None)} on branch {event['branch']}"
    text += f", multiplicity {event['multiplicity']}" if event["multiplicity"] > 1 else ""
    if event["kind"] == "stripes":
        text += f", wavenumber {event['wavenumber']:.4g} {results.unit('wavenumber')}".rstrip()
    return text + (f" (exact {_amount(axis, event['exact'])})" if pd.notna(event["exact"]) else "")


def _jumps(results: Results) -> Iterator[str]:
    for jump in results.manifest.get("ramp_jumps", []):
        yield f"The ramp {jump['direction']} jumps at {_place(results, jump['from']['value'], jump['over'])}"


def _special_points(results: Results) -> Iterator[str]:
    if results.parameter and results.over and "loci" in results.tables:
        loci, names = results.tables["loci"], [results.parameter.name, results.over.name]
        points = loci[loci["kind"].isin(("cusp", "tricritical", "triple"))][
            ["kind", *names]
        ].drop_duplicates()
        for kind, value, over in points.itertuples(index=False):
            yield f"{kind.capitalize()}{' point' * (kind != 'cusp')} at {_place(results, value, over)}"


def _barriers(results: Results) -> Iterator[str]:
    reasons, axes = results.manifest.get("no_barrier"), (results.parameter, results.over)
    if reasons is None or any(axis and axis.name == "barrier" for axis in axes):
        return
    if len(barriers := results.tables["branches"]["barrier"].dropna()):
        sizes = " to ".join(dict.fromkeys(f"{size:.5g}" for size in (barriers.min(), barriers.max())))
        is_layer = results.manifest["shape"] == "layer"
        unit = results.unit("barrier") or f"per unit {'area' if is_layer else 'depth'}"
        along = "the plates" if is_layer else "z"
        yield (
            f"Barriers of {sizes} {unit}, for a change that is uniform along {along}; "
            "one that starts at a spot differs."
        )
    for reason, count in reasons.items():
        if reason != Status.ALONE:
            yield f"No barrier for {_count(count, 'stable state')}: {MESSAGES[Status(reason)]}."


def _accuracy(results: Results) -> list[str]:
    table = results.tables["branches"].dropna(subset="energy_exact")
    if table.empty:
        return ["No closed form describes these states."]
    scale = np.maximum(table["energy_exact"].abs(), results.manifest["energy_unit"])
    tilt = f"θm {table['theta_m_error'].max():.1e} rad, " if table["theta_m_error"].notna().any() else ""
    errors = f"{tilt}energy {(table['energy_error'] / scale).max():.1e} (relative)"
    return [f"Largest error against the closed forms, over {_count(len(table), 'state')}: {errors}"]


def _scope(results: Results) -> Iterator[str]:
    """What was looked for, and what was not."""
    search, settings = results.manifest["search"], results.manifest["settings"]
    effort = settings["effort"]
    if results.manifest["study"].get("ramp"):
        yield "This is only the ramp: with no search, other states may exist, and ground_state is empty."
    elif settings["strategy"] == "paper":
        yield "The search was the paper's: deflation from fixed guesses."
    elif failures(results):
        yield "The search is incomplete: see what failed below."
    elif search["ran_dry"]:
        yield f"The search ran dry at effort {effort:g}."
    else:
        yield f"The search ran out of budget; --set effort={2 * effort or 1:g} may find more."
    if results.manifest["shape"] == "layer" and not results.manifest["study"]["cell"].get("sweep"):
        yield "Stability is against uniform perturbations only; --set stripes=true tests stripes too."
    yield from (f"Note: {MESSAGES[Status(kind)]}" for kind in search["set_aside"])
    if search["unswitched"]:
        yield (
            f"Note: the unstable branches from {_count(search['unswitched'], 'branch point')} were not "
            f"followed; --set max_index={settings['max_index'] + 1} follows more"
        )


def _notes(results: Results, severity: str) -> Iterator[str]:
    for note in results.manifest.get("notes", []):
        if note["severity"] == severity:
            place = _place(results, note["value"], note["over"])
            where = ", ".join(
                filter(None, [place, "" if note["branch"] is None else f"branch {note['branch']}"])
            )
            yield f"at {where}: {note['text']}" if where else note["text"]
