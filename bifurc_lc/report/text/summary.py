"""The plain-text summary of a run: the answers first, then the lists, then how far to trust them."""

from collections.abc import Iterator

import numpy as np

from bifurc_lc.continuation.status import Status
from bifurc_lc.report.text import answers, listing
from bifurc_lc.report.text.amounts import Values, amount, counted, limited
from bifurc_lc.report.text.groups import groups_of, numbered
from bifurc_lc.report.text.listing import MOST_LINES
from bifurc_lc.report.text.wording import MESSAGES
from bifurc_lc.runs.folder.results import Results

LARGE_MESH_ERROR = 1e-4  # of the energy: beyond it, the fourth digit is in doubt
ROUNDING = 1e-12
MOST_IDS, MOST_PLACES = 6, 3
POINT_DIGITS = 5  # of a cusp or the like, which is located to about 1e-6 but has no error of its own
_TABLES = ("branches", "ramp", "events", "connections", "loci", "levels")
_FILES = (*(f"{table}.csv" for table in _TABLES), "diagram.png", "states.png")


def summary(results: Results, with_folder: bool = True, with_cell_warnings: bool = True) -> str:
    lines = [headline(results), *unfinished(results), *findings(results)]
    lines += limited([f"Note: {text}" for text in remarks(results)], MOST_LINES)
    warnings = [*results.manifest["cell_warnings"] * with_cell_warnings, *cautions(results)]
    lines += limited([f"Warning: {text}" for text in warnings], MOST_LINES)
    lines += limited([f"FAILED: {text}" for text in notes(results, "failure")], MOST_LINES)
    if with_folder:
        names = [name for name in _FILES if (results.folder / name).exists()]
        lines.append(f"Files in {results.folder}: {', '.join(names) or 'states/'}")
    return "\n".join(lines)


def headline(results: Results) -> str:
    table, parts = results.tables["branches"], []
    for axis in filter(None, (results.parameter, results.over)):
        first, last, points = (
            amount(axis, axis.values[0], 6),
            amount(axis, axis.values[-1], 6),
            len(axis.values),
        )
        parts.append(
            f"{axis.name} from {first} to {last} in {points} points"
            if points > 1
            else f"{axis.name} = {first}"
        )
    if len(table):
        low, high = table["mesh"].min(), table["mesh"].max()
        parts.append(f"mesh {low}" + (f" to {high}" if high > low else ""))
    parts.append(f"{counted(len(table), 'state')}, {table['stable'].sum()} stable")
    return f"{results.name}: {'; '.join(parts)}"


def unfinished(results: Results) -> list[str]:
    text = "UNFINISHED: these are only the states stored so far. Run the same command again to carry on."
    return [] if results.finished else [text]


def findings(results: Results) -> list[str]:
    """All of the summary but its headline, notes and warnings. An unfinished run has no answers yet."""
    if results.over and len(results.over.values) > 1:
        count = counted(results.tables["curves"]["branch"].nunique(), "branch", "branches")
        first = [*answers.map_answers(results), *_special_points(results)]
        lists = [f"{count}. Events: {listing.kinds_of(results.tables['events'])}"]
    elif results.parameter:
        groups = groups_of(results)
        first = list(answers.sweep_answers(results, groups))
        lists = [*listing.event_lines(results, groups), *listing.branch_lines(results, groups)]
    else:
        groups = groups_of(results)
        first, lists = list(answers.solve_answers(results, groups)), listing.state_lines(results, groups)
    if not results.finished:
        return [*lists, _accuracy(results)]
    return [*first, *_barriers(results), "", *lists, "", _accuracy(results), *_scope(results)]


def failures(results: Results) -> list[str]:
    """One for each result that is missing."""
    values = Values(results)
    own = (note for note in results.manifest.get("notes", []) if note["severity"] == "failure")
    return [_at([_where(values, note)], note["text"]) for note in own]


def cautions(results: Results) -> list[str]:
    """Whatever makes a number doubtful."""
    texts, table = notes(results, "warning"), results.tables["branches"]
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


def remarks(results: Results) -> list[str]:
    """What is worth knowing, but puts no number in doubt."""
    search, texts = results.manifest.get("search", {}), list(results.manifest.get("cell_remarks", []))
    texts += [*notes(results, "info"), *(MESSAGES[Status(kind)] for kind in search.get("set_aside", []))]
    if search.get("unswitched"):
        texts.append(
            f"the unstable branches that leave {counted(search['unswitched'], 'branch point')} were not "
            f"followed; --set max_index={results.manifest['settings']['max_index'] + 1} follows more"
        )
    return texts


def notes(results: Results, severity: str, most_places: int = MOST_PLACES) -> list[str]:
    """Each text once, after the places where it applies."""
    values, places = Values(results), dict[str, list[str]]()
    for note in results.manifest.get("notes", []):
        if note["severity"] == severity:
            places.setdefault(note["text"], []).append(_where(values, note))
    return [_at(own, text, most_places) for text, own in places.items()]


def _where(values: Values, note: dict) -> str:
    branch = "" if note["branch"] is None else f"branch {note['branch']}"
    return ", ".join(filter(None, [values.place(note["value"], note["over"]), branch]))


def _at(places: list[str], text: str, most: int = MOST_PLACES) -> str:
    places = list(dict.fromkeys(filter(None, places)))
    more = f"; and {len(places) - most} more" * (len(places) > most)
    return f"at {'; '.join(places[:most])}{more}: {text}" if places else text


def _some(states: list[int]) -> str:
    if (text := numbered("state", states)).count(",") < MOST_IDS:
        return text
    return f"states {', '.join(map(str, sorted(states)[:MOST_IDS]))} and {len(states) - MOST_IDS} more"


def _special_points(results: Results) -> Iterator[str]:
    if results.parameter and results.over and "loci" in results.tables:
        loci, axes = results.tables["loci"], (results.parameter, results.over)
        points = loci[loci["kind"].isin(("cusp", "tricritical", "triple"))]
        for kind, *place in points[["kind", *(axis.name for axis in axes)]].drop_duplicates().to_numpy():
            where = (f"{a.name} = {amount(a, at, POINT_DIGITS)}" for a, at in zip(axes, place, strict=True))
            yield f"{kind.capitalize()}{' point' * (kind != 'cusp')} at {', '.join(where)}"


def _barriers(results: Results) -> Iterator[str]:
    reasons, axes = results.manifest.get("no_barrier"), (results.parameter, results.over)
    if reasons is None or any(axis and axis.name == "barrier" for axis in axes):
        return
    if len(barriers := results.tables["branches"]["barrier"].dropna()):
        sizes = list(dict.fromkeys(f"{size:.3g}" for size in (barriers.min(), barriers.max())))
        is_layer = results.manifest["shape"] == "layer"
        unit = results.unit("barrier") or f"per unit {'area' if is_layer else 'depth'}"
        yield (
            f"Barriers between stable states: {' to '.join(sizes)} {unit}, for a change that is uniform "
            f"along {'the plates' if is_layer else 'z'}; one that starts at a spot differs."
        )
    for reason, count in reasons.items():
        if reason != Status.ALONE:
            yield f"No barrier for {counted(count, 'stable state')}: {MESSAGES[Status(reason)]}."


def _accuracy(results: Results) -> str:
    rows = results.tables["branches"]
    table, rest = rows[rows["energy_exact"].notna()], rows[rows["energy_exact"].isna()]
    if table.empty:
        return "No closed form describes these states."
    scale = np.maximum(table["energy_exact"].abs(), results.manifest["energy_unit"])
    # A tilt that is the walls' own has no error, which says nothing of the states that do tilt.
    worst = table["theta_m_error"].max()
    tilt = f"θm {worst:.1e} rad, " if worst > ROUNDING else ""
    errors = f"{tilt}energy {(table['energy_error'] / scale).max():.1e} (relative)"
    if results.parameter is None:
        covered, others = _some(table["state"].tolist()), _some(rest["state"].tolist()) if len(rest) else ""
    else:
        covered = f"{counted(len(table), 'state')} of {numbered('branch', set(table['branch']))}"
        covered += ", whose tilt is uniform" if worst <= ROUNDING else ""
        others = (
            f"{counted(len(rest), 'state')} of {numbered('branch', set(rest['branch']))}" if len(rest) else ""
        )
    unchecked = f" No closed form checks {others}." if len(rest) else ""
    return f"Largest error against the closed forms, over {covered}: {errors}.{unchecked}"


def _scope(results: Results) -> Iterator[str]:
    """What was looked for, and what was not."""
    search, settings = results.manifest["search"], results.manifest["settings"]
    harder = f"--set effort={2 * settings['effort'] or 1:g}"
    if results.manifest["study"].get("ramp"):
        yield "This is only the ramp: with no search, other states may exist, and ground_state is empty."
    elif settings["strategy"] == "paper":
        yield "The search was the paper's: deflation from fixed guesses."
    elif failures(results):
        yield "The search is incomplete: see what failed below."
    elif not search["ran_dry"]:
        yield f"The search was stopped at its limit of work; {harder} may find more states."
    elif (
        notes(results, "warning") or results.manifest["doubts"] or results.manifest.get("format_version") == 1
    ):
        # A warning may be of a check that failed, and runs of format 1 did not check themselves.
        yield f"The search ended when it found nothing new; {harder} looks harder."
    else:
        yield f"The search ended when it found nothing new, and every check passed; {harder} looks harder."
    if results.manifest["shape"] == "layer" and not results.manifest["study"]["cell"].get("sweep"):
        yield "Stability is against uniform perturbations only; --set stripes=true tests stripes too."
