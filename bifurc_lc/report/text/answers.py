"""What a person asks first: which state the cell is in, where it switches, and which states coexist."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from bifurc_lc.report.text.amounts import Values, limited
from bifurc_lc.report.text.findings import Findings, Step
from bifurc_lc.report.text.groups import Group, labelled, numbered
from bifurc_lc.report.text.screen import Block, Rank, whole
from bifurc_lc.runs.folder.results import Results

MOST_STEPS, MOST_SLICES, MOST_JUMPS, MOST_NAMED = 6, 5, 4, 3  # where there is no room for all


def sweep_answers(found: Findings) -> Iterator[Block]:
    values, up, down = found.values, found.ramp_up, found.ramp_down
    is_retraced = [step.stretch for step in down[::-1]] == [step.stretch for step in up]
    yield _table("On a slow ramp up, the cell is:", _rows(up, values))
    if not is_retraced:
        yield _table("On the way back down:", _rows(down, values))
    elif len(up) > 1 and not any(step.by_jump for step in (*up, *down)):
        yield Block(["It comes back the same way, with no hysteresis."])
    yield Block(lines := _switching(found), short=limited(lines, MOST_JUMPS))
    if found.results.manifest["study"].get("ramp"):
        return
    is_ramp = len(up) == len(found.ground) and all(
        ours.is_known and ours.stretch is theirs.stretch and not values.are_apart(ours.end, theirs.end)
        for ours, theirs in zip(up, found.ground, strict=True)
    )
    if is_ramp and is_retraced:
        has_images = any(step.stretch and len(step.stretch.pieces) > 1 for step in up)
        yield Block([f"That is the ground state throughout{', as are its mirror images' * has_images}."])
    else:
        yield _table("The ground state is:", _rows(found.ground, values))
    yield Block(
        ["Striped states are beyond a layer, and may lie lower than those named."] * bool(found.striped)
    )
    yield from _coexisting(found)


def early_answer(results: Results) -> list[str]:
    """The ramp of a sweep that is still searching; or the ground state, while its saddles are solved."""
    found = Findings(results)
    if results.manifest["study"]["ramp"]:
        blocks = [_table("On a slow ramp up, the cell is:", _rows(found.ramp_up, found.values))]
        return [*whole(blocks), *_switching(found), f"{results.folder / 'ramp.csv'} is ready."]
    blocks = [_table("The ground state is:", _rows(found.ground, found.values))]
    return [*whole(blocks), f"{results.folder / 'branches.csv'} has the stable states."]


def map_answers(results: Results, slices: dict[float, Findings]) -> Iterator[Block]:
    """The ground state, or else the ramp up, along each slice."""
    is_ramp, lines = results.manifest["study"].get("ramp"), []
    for over, found in slices.items():
        steps = found.ramp_up if is_ramp else found.ground
        texts = [
            f"from {found.values.text(step.start)} " * (k > 0) + _label(step, found.values)
            for k, step in enumerate(steps)
        ]
        lines.append(f"  at {found.values.place(None, over)}: {'; '.join(texts) or 'not known'}")
    title = "On a slow ramp up{}, the cell is:" if is_ramp else "The ground state{} is:"
    some = [lines[i] for i in np.unique(np.linspace(0, len(lines) - 1, MOST_SLICES).round().astype(int))]
    share = f" in {len(some)} of the {len(lines)} slices" * (len(some) < len(lines))
    yield Block([title.format(""), *lines], short=[title.format(share), *some])
    switching = [line for over, found in slices.items() for line in _switching(found, over)]
    switching.sort(key=lambda line: line.startswith("The ramp"))
    yield Block(switching, Rank.ANSWER, limited(switching, MOST_JUMPS))


def solve_answers(results: Results, groups: list[Group]) -> Iterator[Block]:
    rows = results.tables["branches"].set_index("branch")
    stable = [group for group in groups if group.is_stable]
    ground = [group for group in stable if rows["ground_state"][group.branches].any()]
    others = [group for group in stable if group not in ground]
    for title, own in (("Ground state", ground), ("Also stable", others)):
        if names := [labelled(g.words, rows["state"][g.branches], "state") for g in own]:
            some = names[:MOST_NAMED] + [f"and {len(names) - MOST_NAMED} more"] * (len(names) > MOST_NAMED)
            yield Block([f"{title}: {'; '.join(names)}"], short=[f"{title}: {'; '.join(some)}"])
    if not ground:
        yield Block(["The ground state is not among the states listed."] * bool(len(rows)))
    elif not others:
        yield Block(["No other stable state is listed."])
    else:
        lowest, rest = rows.loc[ground[0].branches[0]], rows.loc[[b for g in others for b in g.branches]]
        errors = np.fmax(rest["mesh_error"].abs(), abs(lowest["mesh_error"]))
        # The error of a defect is its growth, which two states with the same defects share.
        errors = errors.where(
            ~(rest["defect"] & lowest["defect"]), (rest["mesh_error"] - lowest["mesh_error"]).abs()
        )
        if len(level := rest["state"][rest["energy"] - lowest["energy"] < errors]):
            yield Block([f"Within mesh_error, {numbered('state', level)} may lie lower; raise --mesh."])


def _label(step: Step, values: Values) -> str:
    if step.stretch is None:
        return "not known from the states listed"
    if step.stretch.is_striped:
        branches = numbered("branch", [step.piece.branch] if step.piece else step.stretch.states)
        if step.piece:
            return f"not known: stripes form on {branches}, and a layer cannot follow them"
        return f"not listed: the lowest state is unstable to stripes ({branches})"
    description = step.stretch.describe(step.start, step.end, step.piece)
    return description.sentence(
        values, numbered("branch", [step.piece.branch] if step.piece else step.stretch.states)
    )


def _rows(steps: list[Step], values: Values) -> list[tuple[str, str]]:
    return [(values.span(step.start, step.end), _label(step, values)) for step in steps]


def _table(
    title: str, rows: list[tuple[str, str]], rank: Rank = Rank.ALWAYS, most: int = MOST_STEPS
) -> Block:
    width = max((len(span) for span, _ in rows), default=0)
    lines = [f"  {span:{width}}  {text}" for span, text in rows]
    return Block([title, *lines], rank, [title, *limited(lines, most)]) if rows else Block([])


def _switching(found: Findings, over: float | None = None) -> list[str]:
    """The jumps and the loops, of a sweep or of the slice at `over`."""
    values, lines = found.values, []
    for direction, steps in (("up", found.ramp_up), ("down", found.ramp_down)):
        lines += [
            f"The ramp {direction} jumps at {values.place(place, over)}" for place in found.jumps(steps)
        ]
    where = "" if over is None else f" at {values.place(None, over)}"
    for loop in found.loops:
        if loop.is_resolved:
            on = f", on {numbered('branch', loop.branches)}" if loop.branches else ""
            lines.append(f"Hysteresis from {values.text(loop.low)} to {values.text(loop.high)}{where}{on}")
        else:
            place = values.with_error((loop.low + loop.high) / 2, loop.error)
            lines.append(f"It switches near {place}{where}; only a finer --mesh can tell if by a jump.")
    return lines


def _coexisting(found: Findings) -> Iterator[Block]:
    values, overlaps = found.values, found.overlaps
    named = {step.stretch for step in (*found.ramp_up, *found.ramp_down, *found.ground)}
    others = [Step(s.low, s.high, s) for s in found.stable if s not in named]
    if not overlaps and not others:
        yield Block(["No other stable state is listed."] * bool(found.stable))
        return
    spans: list[list[float]] = []
    for overlap in overlaps:
        is_joined = spans and not values.are_apart(spans[-1][1], overlap.low)
        spans.append([spans.pop()[0] if is_joined else overlap.low, overlap.high])
    intervals = " and ".join(values.interval(*span) for span in spans)
    yield Block([f"Stable states coexist {intervals}."] * bool(spans))
    others.sort(key=lambda step: step.start - step.end)
    yield _table("Also stable:", _rows(others, values), Rank.ANSWER, MOST_NAMED)
    rows = [
        (values.span(o.low, o.high), _branches_of([b for s in o.stretches for b in s.states]))
        for o in overlaps
    ]
    yield _table(
        "Branches with stable states that coexist:", rows * (len(rows) > len(spans)), Rank.DETAIL, len(rows)
    )


def _branches_of(branches: list[int]) -> str:
    again = [branch for branch, count in Counter(branches).items() if count > 1]
    return numbered("branch", {*branches}) + (
        f", with several on {numbered('branch', again)}" if again else ""
    )
