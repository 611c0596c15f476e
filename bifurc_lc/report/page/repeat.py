"""The command that repeats a run, given its cell file."""

import shlex

import numpy as np

from bifurc_lc.fitting.results import FitResults, SeriesResults
from bifurc_lc.measured.curves import Taken
from bifurc_lc.runs.folder.results import AxisLabel, Results
from bifurc_lc.runs.study import MESH_COPY

CELL_FILE = "cell.toml"
MOST_LISTED = 2000  # values: more would not fit on a command line


def run_command(results: Results) -> tuple[str, str]:
    """What to do first, and the command. Only Python can ask for uneven slices."""
    if results.is_switch:
        return f"{_advice(results.manifest['study'])} Then:", _switch_command(results)
    axis, over, is_ramp = results.parameter, results.over, bool(results.manifest["study"].get("ramp"))
    advice, words = _advice(results.manifest["study"]), ["bifurc-lc", "sweep" if axis else "solve", CELL_FILE]
    if axis and any(
        each and not _is_even(each) and len(each.values) > most
        for each, most in ((axis, MOST_LISTED), (over, 0))
    ):
        given = [f"{CELL_FILE!r}, {axis.name!r}, {_written(axis)}"]
        given += [f"over=({over.name!r}, {_written(over)})"] if over else []
        return (
            f"{advice} Then, in Python:",
            f"import bifurc_lc as lc\nrun = lc.sweep({', '.join(given)}{', ramp=True' * is_ramp})",
        )
    if axis:
        values = _written(axis)
        words += _flag("param", axis.name)
        if _is_even(axis) and len(values) > 2:
            words += [*_flag("from", values[0]), *_flag("to", values[-1]), "--points", str(len(values))]
        else:
            words += _flag("values", ",".join(values))
    if over:
        values = _written(over)
        words += _flag("over", f"{over.name}={values[0]}:{values[-1]}:{len(values)}")
    return f"{advice} Then:", shlex.join([*words, *["--ramp"] * is_ramp])


def _switch_command(results: Results) -> str:
    assert results.parameter is not None
    axis, asked, seconds = results.parameter, results.manifest["study"]["switch"], results.unit("time")
    written = dict(zip(axis.values, _written(axis), strict=True))
    flags = {
        "param": axis.name,
        "from": written[asked["from"]],
        "to": ",".join(written[level] for level in asked["to"]),
        "steps": ",".join(f"{time!r}{seconds}={written[value]}" for time, value in asked["steps"]),
        "until": asked["until"] and f"{asked['until']!r}{seconds}",
    }
    given = (word for name, text in flags.items() if text for word in _flag(name, text))
    return shlex.join(["bifurc-lc", "switch", CELL_FILE, *given])


def fit_command(results: FitResults | SeriesResults) -> tuple[str, str]:
    study, readings = results.manifest["study"], results.manifest["readings"]
    names = [reading["file"] for reading in readings]
    words = ["bifurc-lc", "fit", CELL_FILE, *names, "--free", study["free"]]
    words += _flag("each", study["each"]) if "each" in study else []
    # A position means the same column in every file, so it serves only where they are laid out alike.
    layouts = {tuple(map(_column_map, reading["taken"])) for reading in readings}
    words += [
        word for entry in (next(iter(layouts)) if len(layouts) == 1 else ()) for word in _flag("map", entry)
    ]
    advice = _advice(study)
    advice += " Save each DataFrame as a CSV file, and give its name." * any("DataFrame" in n for n in names)
    advice += " Add --map for any column that the summary shows and its heading does not." * (
        len(layouts) > 1
    )
    return f"{advice} Then:", shlex.join(words)


def _column_map(taken: Taken) -> str:
    """A column goes by its position, and a setting above the table by its name."""
    place, _, heading = taken["column"].removesuffix('"').partition(' "')
    light = f"@{taken['wavelength'] / 1e-9:g}nm" if "wavelength" in taken else ""
    column = place.removeprefix("column ") if place.startswith("column ") else heading
    return f"{column}={taken['meaning']}{':' * bool(taken['unit'])}{taken['unit']}{light}"


def _advice(study: dict) -> str:
    mesh = f", beside the run folder's {MESH_COPY}" * bool(study["mesh_sha256"])
    return f"Save the cell file as {CELL_FILE}{mesh}."


def _flag(name: str, value: str) -> list[str]:
    return [f"--{name}={value}"] if value.startswith("-") else [f"--{name}", value]


def _written(axis: AxisLabel) -> list[str]:
    return [f"{value / axis.factor:.15g} {axis.unit}".strip() for value in axis.values]


def _is_even(axis: AxisLabel) -> bool:
    even = np.linspace(axis.values[0], axis.values[-1], len(axis.values))
    return bool(np.abs(even - axis.values).max() <= 1e-12 * np.abs(even).max())
