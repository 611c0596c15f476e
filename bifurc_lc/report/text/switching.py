"""The summary of a switch: where each step takes the cell, and how fast."""

from collections.abc import Iterator
from typing import Any

from bifurc_lc.continuation.status import Status
from bifurc_lc.physics.textures import Texture
from bifurc_lc.report.scales import Scale, column_scale, time_scale
from bifurc_lc.report.text.amounts import amount, counted, limited
from bifurc_lc.report.text.phases import Sample, in_words, phases_of
from bifurc_lc.report.text.screen import Block, Rank
from bifurc_lc.runs.folder.results import Results
from bifurc_lc.runs.folder.rows import TRACE

Hold = dict[str, Any]  # as run.json has it
DIGITS = 3  # of a time: a section's mesh errs in the next
MOST_HOLDS = 8  # that one screen has room for
SEEN = ("transmission", "retardation", "capacitance")  # by an instrument, the likeliest first


def headline(results: Results) -> str:
    assert results.parameter is not None
    axis, asked, holds = results.parameter, results.manifest["study"]["switch"], results.manifest["holds"]
    levels = [amount(axis, level, 6) for level in asked["to"]]
    where = ", ".join(levels) if len(levels) < 5 else f"{len(levels)} levels"
    steps = f"to {where} and back" if levels else f"in {counted(len(asked['steps']), 'step')}"
    mesh = f"; mesh {holds[0]['mesh']}" if holds else ""
    return f"{results.name}: {axis.name} from {amount(axis, asked['from'], 6)} {steps}{mesh}"


def blocks(results: Results) -> list[Block]:
    if not (holds := results.manifest["holds"]):
        return []
    main = main_quantities(results)[-1]
    answers = [line for hold in holds for line in (_outcome(results, hold), *_changes(results, hold, [main]))]
    others = [
        line
        for hold in holds
        if (
            lines := [
                *_changes(results, hold, [name for name in TRACE if name != main]),
                *_slowest(results, hold),
            ]
        )
        for line in (f"{_step(results, hold)}:", *lines)
    ]
    return [
        Block([f"At first the cell is {_words(results.manifest['start'])}."]),
        Block(answers, Rank.ALWAYS, limited(answers, 2 * MOST_HOLDS + 1)),
        Block([_flow(results)]),
        Block(["Other quantities:", *others] if others else [], Rank.DETAIL),
    ]


def main_quantities(results: Results) -> list[str]:
    """The angle that moves most, or else the energy; then what an instrument sees, if that moves."""
    holds, trace = results.manifest["holds"], results.tables["trace"]
    moving = {name for hold in holds for name in hold["changes"]} & {*trace.columns}
    swings = {
        name: max(abs(c["last"] - c["first"]) for hold in holds if (c := hold["changes"].get(name)))
        for name in ("theta_mid", "theta_m", "psi_m")
        if name in moving
    }
    # The largest of an angle can leap from one extreme to another, so the centre's is preferred.
    angle = max(swings, key=lambda name: swings[name] * (3 if name == "theta_mid" else 1), default="energy")
    return [angle, *[name for name in SEEN if name in moving][:1]]


def leg_label(results: Results, leg: int) -> str:
    holds = [hold for hold in results.manifest["holds"] if hold["leg"] == leg]
    return _levels(results, holds[0]) if results.manifest["study"]["switch"]["to"] else "the steps"


def _words(texture: Texture) -> str:
    return in_words(phases_of([Sample(0.0, texture)]))


def _time(results: Results, time: float) -> str:
    return time_scale(results, time).amount(time, DIGITS) if time else "0"


def _levels(results: Results, hold: Hold) -> str:
    assert results.parameter is not None
    return " to ".join(dict.fromkeys(amount(results.parameter, hold[end], 6) for end in ("from", "to")))


def _step(results: Results, hold: Hold) -> str:
    is_timed = results.manifest["study"]["switch"]["steps"]
    when = f"At {_time(results, hold['time'])}" if is_timed else f"Leg {hold['leg']}"
    return f"{when}, {_levels(results, hold)}"


def _outcome(results: Results, hold: Hold) -> str:
    words = f"{_words(hold['texture'])} (state {hold['state']})"
    if hold["ending"] != Status.SETTLED:
        return (
            f"{_step(results, hold)}: not settled after {_time(results, hold['end'] - hold['time'])}; {words}"
        )
    if not hold["changes"]:
        return f"{_step(results, hold)}: stays {words}"
    later = [_time(results, time) for time in dict.fromkeys(hold["pushes"]) if time]
    words += f", having been pushed again after {', '.join(later)}" * bool(later)
    where = {True: "as at first, ", False: "in another state than at first, ", None: ""}[hold.get("is_back")]
    return f"{_step(results, hold)}: ends {where}{words}"


def _changes(results: Results, hold: Hold, names: list[str]) -> Iterator[str]:
    for name in names if hold["ending"] == Status.SETTLED else ():
        if (change := hold["changes"].get(name)) is None:
            continue
        ends = change["first"], change["last"]
        scale = column_scale(results, name, ends, name)
        first, last = (_level(scale, end, max(map(abs, ends)), abs(ends[1] - ends[0])) for end in ends)
        if change["t10"] is None:
            yield f"  {name} {first} to {last}: no times, since it leaps or comes back"
        else:
            shape = ", not monotonic" * change["overshoots"]
            if change["stays"] > 1.01 * change["t90"]:
                shape = f"; it swings on until {_time(results, change['stays'])}"
            times = f"{_time(results, change['t90'] - change['t10'])} after {_time(results, change['t10'])}"
            yield f"  {name} {first} to {last}: 10% to 90% in {times}{shape}"


def _level(scale: Scale, value: float, size: float, swing: float) -> str:
    """With enough digits to show the swing, and none of rounding."""
    return scale.amount(
        value if abs(value) > 1e-6 * size else 0.0, DIGITS if swing > size / 10 else 2 * DIGITS
    )


def _slowest(results: Results, hold: Hold) -> Iterator[str]:
    if hold.get("relaxation_time") and hold["changes"]:
        yield f"  the last approach takes {_time(results, hold['relaxation_time'])} for each factor of e"


def _flow(results: Results) -> str:
    if results.manifest["holds"][0]["has_flow"]:
        return "Backflow is included."
    if "alpha1" in results.manifest["study"]["cell"]["material"]:
        return "Flow is left out: here Leslie's coefficients give only gamma1 = alpha3 − alpha2."
    return "Flow is left out" + (
        "; alpha1 to alpha5 bring it in." if results.manifest["shape"] == "layer" else "."
    )
