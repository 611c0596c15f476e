"""The numbers behind the page, as JSON. The parameters' columns are called `value` and `over` there."""

from math import ceil
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bifurc_lc.report.figures.colours import EVENT_COLOURS, branch_colours
from bifurc_lc.report.figures.regions import stable_counts
from bifurc_lc.report.figures.relative import relative_energy
from bifurc_lc.report.figures.series import ERRORS, series_of, sign_jumps, tilt_column
from bifurc_lc.report.page.fields import fields_of
from bifurc_lc.report.scales import Scale, column_scale, parameter_scale
from bifurc_lc.report.text.amounts import Values
from bifurc_lc.report.text.groups import groups_of, labelled, slice_of, with_tables
from bifurc_lc.report.text.listing import of_stable_states
from bifurc_lc.runs.folder.results import Results
from bifurc_lc.runs.folder.rows import FLAGS, MEASURED
from bifurc_lc.runs.folder.tables import axis_names

MOST_ROWS, MOST_SLICES, MOST_CURVE_POINTS = 1500, 40, 10_000  # with more, the page would not open in 2 s
MAP_STRIDE = 3  # pixels of the phase diagram's shading


def run_data(results: Results) -> tuple[dict[str, Any], list[str]]:
    """The data, and what was left out of them."""
    whole, notes = results, []
    results = _thinned(whole)
    rows, is_map = results.tables["branches"], bool(results.over and len(results.over.values) > 1)
    if len(rows) < len(whole.tables["branches"]):
        notes.append(
            f"The page has {len(rows)} of the {len(whole.tables['branches'])} states, evenly spread."
        )
    own = {name: role for role, name in axis_names(results.manifest["study"]).items()}
    tables = {name: results.tables[name].rename(columns=own) for name in ("branches", "curves", "events")}
    filled = [name for name in rows.columns if rows[name].notna().any() or name in ("energy", *own)]
    columns = [
        _column(own.get(name, name), column_scale(results, name, rows[name]), results.unit(name))
        for name in filled
    ]
    if results.parameter:
        tables["events"]["matters"] = of_stable_states(results)
        if not is_map and len(rows) and tables["curves"]["branch"].nunique() > 1:
            columns.append(_add_relative_energy(results, tables))
    curves = _marked_cuts(tables["curves"])
    if len(kept := _fewer_points(curves)) < len(curves):
        notes.append(f"Its lines have {len(kept)} of the {len(curves)} points of curves.csv.")
    fields, more = fields_of(results, rows["state"].tolist())
    ramp = results.tables.get("ramp", rows[:0])
    data = {
        "columns": columns,
        "y": _first_column(results),
        "range": results.parameter and [results.parameter.values[0], results.parameter.values[-1]],
        "slices": _slices(results, sorted({*tables["branches"].get("over", []), *curves.get("over", [])})),
        "rows": _listed(tables["branches"], 12),
        "curves": _listed(kept, 7),
        "events": _listed(tables["events"], 8),
        "eventTexts": _event_texts(results),
        "ramp": ramp["state"][ramp["state"].isin(rows["state"])].tolist(),
        "path": "ramp" * bool(results.manifest["study"].get("ramp")),
        "jumps": _jumps(results),
        "map": _map(whole) if is_map and whole.parameter and len(whole.parameter.values) > 1 else None,
        "fields": fields,
    }
    return data, [*notes, *more]


def _thinned(results: Results) -> Results:
    """Every so many slices, then every so many values, with the ends of both ranges."""
    tables = results.tables

    def keep(name: str, values: list[float], count: int, among: tuple[str, ...]) -> dict[str, pd.DataFrame]:
        chosen = np.array(values)[np.linspace(0, len(values) - 1, max(count, 2)).round().astype(int)]
        return tables | {key: tables[key][tables[key][name].isin(chosen)] for key in among}

    if results.over and len(results.over.values) > MOST_SLICES:
        tables = keep(results.over.name, results.over.values, MOST_SLICES, ("branches", "curves", "events"))
    if results.parameter and (count := len(tables["branches"])) > MOST_ROWS:
        values = results.parameter.values
        tables = keep(results.parameter.name, values, len(values) * MOST_ROWS // count, ("branches",))
    return with_tables(results, tables)


def rounded(values: ArrayLike, digits: int) -> list[float | None]:
    return [float(f"{v:.{digits}g}") if np.isfinite(v) else None for v in np.asarray(values, float).tolist()]


def _listed(table: pd.DataFrame, digits: int) -> dict[str, list]:
    """The slices' values keep every digit, since the page compares them."""
    return {
        str(name): rounded(column, 17 if name == "over" else max(digits, 10 * (name == "value")))
        if column.dtype == float
        else column.tolist()
        for name, column in table.items()
        if column.notna().any()
    }


def _column(key: str, scale: Scale, unit: str) -> dict[str, Any]:
    scale = Scale(scale.name, unit) if key in ERRORS else scale
    is_axis = key not in ("branch", "state", "value", "over", *FLAGS)
    return {"key": key, **vars(scale), "label": scale.label, "isAxis": is_axis, "isLog": key in ERRORS}


def _first_column(results: Results) -> str:
    if results.parameter is None:
        return "energy"
    measured = [name for name in MEASURED if name in results.tables["branches"]]
    return measured[-1] if measured and results.manifest["study"].get("ramp") else tilt_column(results)


def _add_relative_energy(results: Results, tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    split, reference = relative_energy(results, series_of(results, "energy"))
    for name, points in (("branches", split.markers), ("curves", split.lines), ("events", split.events)):
        tables[name]["relative"] = points["y"].to_numpy()
    return _column(
        "relative", column_scale(results, "energy", split.lines["y"], f"energy relative to {reference}"), ""
    )


def _marked_cuts(curves: pd.DataFrame) -> pd.DataFrame:
    """A line starts anew at `starts`; and at `cut NAME` if it is of that tilt, which leaps there."""
    starts = np.diff(curves["branch"], prepend=-1) != 0
    cuts = {f"cut {name}": sign_jumps(curves[name].to_numpy(), starts) for name in ("theta_m", "theta_mid")}
    starts |= np.diff(curves["stable"].astype(int), prepend=-1) != 0
    return curves.assign(starts=starts, **cuts).astype(dict.fromkeys(("starts", "stable", *cuts), int))


def _fewer_points(curves: pd.DataFrame) -> pd.DataFrame:
    ends = curves[["starts", "cut theta_m", "cut theta_mid"]].any(axis=1).to_numpy()
    stride = max(1, ceil(len(curves) / MOST_CURVE_POINTS))
    return curves[ends | np.roll(ends, -1) | (np.arange(len(curves)) % stride == 0)]


def _slices(results: Results, overs: list[float | None]) -> list[dict[str, Any]]:
    """Each with its groups of mirror images. A run with one parameter or none has one slice."""
    slices, values = [], Values(results)
    for over in overs or [None]:
        groups = groups_of(results if over is None else slice_of(results, over))
        colours, listed = branch_colours(groups), []
        for group in groups:
            states = [state for own in group.states.values() for state in own]
            label = group.label() if results.parameter else labelled(group.words, states, "state")
            listed.append(
                {
                    "label": label,
                    "colour": colours[group.branches[0]],
                    "branches": group.branches,
                    "isStable": group.is_stable,
                }
            )
        listed.sort(key=lambda group: not group["isStable"])
        slices.append({"over": over, "label": values.place(None, over), "groups": listed})
    return slices


def _event_texts(results: Results) -> list[str]:
    if results.parameter is None:
        return []
    values, events = Values(results), results.tables["events"]
    pairs = zip(events["kind"], events[results.parameter.name], strict=True)
    return [f"{kind.replace('_', ' ')} at {values.text(value)}" for kind, value in pairs]


def _jumps(results: Results) -> list[dict[str, Any]]:
    loops = results.manifest.get("hysteresis", [])
    jumps = [loop[way] | {"over": loop["over"]} for loop in loops for way in ("up", "down")]
    unique = {(j["over"], j["from"]["value"]): j for j in (*jumps, *results.manifest.get("ramp_jumps", []))}

    def numbers(row: dict[str, Any]) -> dict[str, float]:
        return {key: value for key, value in row.items() if isinstance(value, float) and np.isfinite(value)}

    return [{"over": j["over"], "from": numbers(j["from"]), "to": numbers(j["to"])} for j in unique.values()]


def _map(results: Results) -> dict[str, Any]:
    assert results.parameter is not None
    assert results.over is not None
    axes, counts = (results.parameter, results.over), stable_counts(results)[1::MAP_STRIDE, 1::MAP_STRIDE]
    loci = results.tables.get("loci", results.tables["events"][:0])

    def trace(rows: pd.DataFrame, kind: str, **more: Any) -> dict[str, Any]:
        x, y = (rounded(rows[axis.name] / axis.factor, 7) for axis in axes)
        return {"x": x, "y": y, "kind": kind.replace("_", " "), "colour": EVENT_COLOURS.get(kind), **more}

    lines = [
        trace(locus, next(kind for kind in locus["kind"] if kind in EVENT_COLOURS), mode="lines")
        for _, locus in loci.groupby(loci.columns[0])
    ]
    events = results.tables["events"][of_stable_states(results)]
    points = loci[~loci["kind"].isin(EVENT_COLOURS)] if lines else events
    return {
        "counts": [
            "".join(chr(48 + int(n)) for n in line) for line in np.nan_to_num(counts, nan=-1).clip(-1, 70)
        ],
        "box": [[axis.values[0] / axis.factor, axis.values[-1] / axis.factor] for axis in axes],
        "labels": [parameter_scale(axis).label for axis in axes],
        "loci": [*lines, *(trace(rows, str(kind), mode="markers") for kind, rows in points.groupby("kind"))],
    }
