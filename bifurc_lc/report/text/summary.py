"""The plain-text summary of a run: the answers first, then the lists, then how far to trust them."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from bifurc_lc._tolerances import GOOD_ENOUGH
from bifurc_lc.continuation.status import Status
from bifurc_lc.report.text import answers, listing, switching
from bifurc_lc.report.text.amounts import Values, amount, counted
from bifurc_lc.report.text.findings import Findings
from bifurc_lc.report.text.groups import groups_of, numbered, slice_of
from bifurc_lc.report.text.screen import HEIGHT, Block, Rank, fitted, height, whole
from bifurc_lc.report.text.wording import MESSAGES
from bifurc_lc.runs.folder.results import Results

ROUNDING = 1e-12
MOST_IDS, MOST_PLACES = 6, 3
FOOT = 2  # lines of the screen that are kept for the folder's name
POINT_DIGITS = 5  # of a cusp or the like, which is located to about 1e-6 but has no error of its own
SOME_LEFT_OUT = "Note: the search left some states out; the whole summary says which"
_TABLES = ("branches", "ramp", "events", "connections", "defects", "loci", "levels", "trace", "times")
_FILES = (*(f"{table}.csv" for table in _TABLES), "diagram.png", "states.png", "trace.png")


def summary(
    results: Results, with_folder: bool = True, with_cell_warnings: bool = True, is_whole: bool = False
) -> str:
    """Every answer, warning and failure, and as much else as fits one screen, unless it `is_whole`."""
    warnings = [*results.manifest["cell_warnings"] * with_cell_warnings, *cautions(results)]
    left_out = [f"Note: {text}" for text in _left_out(results)]
    blocks = [
        Block([headline(results), *unfinished(results)]),
        *_blocks(results),
        *(Block([f"Note: {text}"], Rank.NOTE) for text in _notices(results)),
        Block(left_out, Rank.NOTE, [SOME_LEFT_OUT] * (height(left_out) > 1)),
        Block([f"Warning: {text}" for text in warnings]),
        Block([f"FAILED: {text}" for text in notes(results, "failure")]),
    ]
    lines = whole(blocks) if is_whole else fitted(blocks, HEIGHT - FOOT)
    if lines != whole(blocks):
        folder = f"Files in {results.folder}; bifurc-lc show --all on that folder"
        lines.append(f"{folder if with_folder else 'run.summary(all=True)'} gives the rest.")
    elif with_folder:
        names = [name for name in _FILES if (results.folder / name).exists()]
        lines.append(f"Files in {results.folder}: {', '.join(names) or 'states/'}")
    return "\n".join(lines)


def headline(results: Results) -> str:
    if results.is_switch:
        return switching.headline(results)
    table, parts = results.tables["branches"], []
    for axis in filter(None, (results.parameter, results.over)):
        first = amount(axis, axis.values[0], 6)
        last = amount(axis, axis.values[-1], 6)
        points = len(axis.values)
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
    """All of the whole summary but its headline, notes and warnings."""
    return whole(_blocks(results))


def _blocks(results: Results) -> list[Block]:
    """The answers, the lists and the checks. An unfinished run has no answers yet."""
    if results.is_switch:
        return switching.blocks(results)
    if results.over and len(results.over.values) > 1:
        slices = {over: Findings(slice_of(results, over)) for over in results.over.values}
        first = chain(answers.map_answers(results, slices), [Block([*_special_points(results)])])
        count = counted(results.tables["curves"]["branch"].nunique(), "branch", "branches")
        lists = [Block([f"{count}. Events: {listing.kinds_of(results.tables['events'])}"], Rank.EVENTS)]
        lists.append(Block([line for item in slices.items() for line in _slice_lines(*item)], Rank.DETAIL))
    elif results.parameter:
        found = Findings(results)
        first = chain(answers.sweep_answers(found))
        lists = [*listing.event_blocks(found), listing.branch_block(found)]
    else:
        groups = groups_of(results)
        first, lists = chain(answers.solve_answers(results, groups)), [listing.state_block(results, groups)]
    if not results.finished:
        return [*lists, _accuracy(results)]
    return [*first, *_barriers(results), *lists, _accuracy(results), Block([*_scope(results)])]


def _slice_lines(over: float, found: Findings) -> list[str]:
    lines = whole([*listing.event_blocks(found), listing.branch_block(found)])
    return [f"At {found.values.place(None, over)}:", *(f"  {line}" for line in lines)]


def failures(results: Results) -> list[str]:
    """One for each result that is missing."""
    values = Values(results)
    own = (note for note in results.manifest.get("notes", []) if note["severity"] == "failure")
    return [_at([_where(values, note)], note["text"]) for note in own]


def cautions(results: Results) -> list[str]:
    """Whatever makes a number doubtful."""
    texts, table = notes(results, "warning"), results.tables["branches"]
    if results.is_switch:
        return texts
    for doubt, states in results.manifest.get("doubts", {}).items():
        texts.append(f"{_some(states)}: {MESSAGES[doubt]}")
    relative = table["mesh_error"] / np.maximum(table["energy"].abs(), results.manifest["energy_unit"])
    if (rough := (relative > GOOD_ENOUGH) & ~table["defect"]).any():
        states = _some(table["state"][rough].tolist())
        texts.append(f"{states}: mesh_error is up to {relative[rough].max():.1e} of the energy; raise --mesh")
    if table["defect"].any():
        states = _some(table["state"][table["defect"]].tolist())
        texts.append(
            f"{states}: a defect or a singular corner makes the energy grow with every refinement; "
            'model = "q-tensor" gives it a core'
        )
    return texts


def remarks(results: Results) -> list[str]:
    """What is worth knowing, but puts no number in doubt."""
    return [*_notices(results), *_left_out(results)]


def _notices(results: Results) -> list[str]:
    return [*results.manifest.get("cell_remarks", []), *notes(results, "info")]


def _left_out(results: Results) -> list[str]:
    search = results.manifest.get("search", {})
    texts = [MESSAGES[kind] for kind in search.get("set_aside", [])]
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
    branch = "" if note["branch"] is None else f"{values.noun} {note['branch']}"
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


def _barriers(results: Results) -> Iterator[Block]:
    reasons, axes = results.manifest.get("no_barrier"), (results.parameter, results.over)
    if reasons is None or any(axis and axis.name == "barrier" for axis in axes):
        return
    if len(barriers := results.tables["branches"]["barrier"].dropna()):
        sizes = list(dict.fromkeys(f"{size:.3g}" for size in (barriers.min(), barriers.max())))
        is_layer = results.manifest["shape"] == "layer"
        unit = results.unit("barrier") or f"per unit {'area' if is_layer else 'depth'}"
        text = f"Barriers in branches.csv: {' to '.join(sizes)} {unit}"
        along = "the plates" if is_layer else "z"
        yield Block(
            [f"{text}, for a change that is uniform along {along}; one that starts at a spot differs."],
            Rank.ANSWER,
            [f"{text}, for a uniform change."],
        )
    for reason, count in reasons.items():
        if reason != Status.ALONE:
            text = f"No barrier for {counted(count, 'stable state')}: {MESSAGES[reason]}."
            yield Block([text], Rank.CHECKS)


def _accuracy(results: Results) -> Block:
    rows = results.tables["branches"]
    table, rest = rows[rows["energy_exact"].notna()], rows[rows["energy_exact"].isna()]
    if table.empty:
        return Block(["No closed form describes these states."], Rank.CHECKS)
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
    short = f"Largest error against the closed forms, over {len(table)} of {len(rows)} states: {errors}."
    return Block(
        [f"Largest error against the closed forms, over {covered}: {errors}.{unchecked}"],
        Rank.CHECKS,
        [short],
    )


def _scope(results: Results) -> Iterator[str]:
    """What was looked for, and what was not."""
    search, settings = results.manifest["search"], results.manifest["settings"]
    harder = f"--set effort={2 * settings['effort'] or 1:g}"
    if results.manifest["study"].get("ramp"):
        yield "This is only the ramp: other states may exist, and ground_state is empty."
    elif settings["strategy"] == "paper":
        yield "The search was the paper's: deflation from fixed guesses."
    elif failures(results):
        yield "The search is incomplete: see what failed below."
    elif not search["ran_dry"]:
        yield f"The search was stopped at its limit of work; {harder} may find more."
    elif (
        notes(results, "warning") or results.manifest["doubts"] or results.manifest.get("format_version") == 1
    ):
        # A warning may be of a check that failed, and runs of format 1 did not check themselves.
        yield f"The search found no more; {harder} looks harder."
    else:
        yield f"The search found no more, and every check passed; {harder} looks harder."
    if results.manifest["shape"] == "layer" and not results.manifest["study"]["cell"].get("sweep"):
        yield "Only uniform perturbations were tested; --set stripes=true tests stripes too."
