"""The director of each state on the page, thinned to fit it."""

from base64 import b64encode
from math import sqrt
from typing import Any

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.errors import InputError
from bifurc_lc.models.nematic.observables import bounds
from bifurc_lc.physics.profiles import profile_angles
from bifurc_lc.physics.textures import strength_label
from bifurc_lc.report.cores import biaxiality, close_views, core_radius
from bifurc_lc.report.light.profile import light_to_draw
from bifurc_lc.report.nodes import Nodes
from bifurc_lc.report.one_state import crowded
from bifurc_lc.report.scales import Scale, angle_scale, column_scale, length_scale
from bifurc_lc.report.section import outline_sides, stretch_of, stretch_words
from bifurc_lc.report.text.groups import state_words
from bifurc_lc.runs.folder.results import Results
from bifurc_lc.runs.folder.states import State, defects_in, discretised

FIELD_BYTES, OUTLINE_BYTES = 5_000_000, 500_000  # of the page: plotly.js takes 5 MB and the tables up to 3
MOST_SAMPLES, PROFILE_POINTS = 48 * 48, 81
LIGHT_COLUMNS, LIGHT_SLICES = 96, 256
MOST_CORES, CORE_SAMPLES = 2, 24  # close views of one state, and their points each way
ASPECT = 3  # of a stretched section, whose place on the page is narrow
OUTSIDE = -128  # the components of a director are whole numbers from −127 to 127


def fields_of(results: Results, states: list[int]) -> tuple[dict[str, Any], list[str]]:
    """What the page needs to draw these states, and how that was thinned."""
    pictures: dict[int, dict[str, Any]] = {}
    outlines: dict[str, int] = {}
    is_layer, length, angle = results.manifest["shape"] == "layer", None, angle_scale(results, "angle")
    delay = column_scale(results, "retardation", [])
    room = FIELD_BYTES // max(len(states), 1)
    has_light = room > 2 * 6 * LIGHT_COLUMNS  # it may take up to half
    samples = min(
        MOST_SAMPLES, (room - 6 * LIGHT_COLUMNS * has_light) // (8 if "defects" in results.tables else 4)
    )
    for number in states:
        source = Nodes.of(results, number) if is_layer else _state(results, number)
        if source is None:
            continue
        length = length or length_scale(results, "", _height(source))
        if isinstance(source, Nodes):
            pictures[number] = _profiles(source, length, angle)
        else:
            pictures[number] = _section(source, length, samples, outlines)
            pictures[number] |= _light(source, length, delay) if has_light else {}
        pictures[number]["words"] = state_words(results, number)
    said = f"Profiles are drawn through {PROFILE_POINTS} points."
    if not is_layer and pictures:
        columns, rows = pictures[min(pictures)]["size"]
        said = f"Directors are thinned to about {columns} × {rows} points; the run folder has them whole."
    lost = len(states) - len(pictures)
    notes = [said] * bool(pictures) + [f"The files of {lost} of the states could not be read."] * bool(lost)
    shared = {"shares": _rounded(crowded(0, 1, PROFILE_POINTS), 5), "outlines": list(outlines)}
    units = {"length": length.unit if length else "", "angle": angle.unit, "radian": 1 / angle.factor}
    return {"states": pictures, **shared, **units, "retardation": delay.label}, notes


def _state(results: Results, number: int) -> State | None:
    try:
        state = results.state(number)
        discretised(state)
    except InputError:
        return None
    return state


def _height(source: Nodes | State) -> float:
    corners = source.points if isinstance(source, Nodes) else np.array(bounds(discretised(source)[0]))
    return float(np.ptp(corners[:, 1]))


def _rounded(numbers: Array, decimals: int) -> list[float | None]:
    return [None if number != number else number for number in np.round(numbers, decimals).tolist()]


def _packed(numbers: Array, kind: str) -> str:
    return b64encode(np.round(numbers).astype(kind).tobytes()).decode()


def _profiles(nodes: Nodes, length: Scale, angle: Scale) -> dict[str, Any]:
    heights, (tilt, azimuth) = nodes.points[:, 1], profile_angles(nodes.director)
    y, decimals = crowded(heights[0], heights[-1], PROFILE_POINTS), 2 if angle.unit == "deg" else 4
    tilt, azimuth = (np.interp(y, heights, profile) / angle.factor for profile in (tilt, azimuth))
    profiles = {"tilt": _rounded(tilt, decimals), "azimuth": _rounded(azimuth, decimals)}
    return {"thickness": float(heights[-1] / length.factor), **profiles}


def _section(state: State, length: Scale, samples: int, outlines: dict[str, int]) -> dict[str, Any]:
    equations = discretised(state)[0]
    low, high = bounds(equations)
    stretch = stretch_of(high - low, ASPECT)
    aspect = (high[0] - low[0]) / (high[1] - low[1]) / stretch
    rows = int(np.clip(sqrt(samples / aspect), 4, samples // 4))
    size = [samples // rows, rows]
    x, y = np.meshgrid(
        *(a + (b - a) * (np.arange(n) + 0.5) / n for a, b, n in zip(low, high, size, strict=True))
    )
    director = np.nan_to_num(127 * state.director(x, y), nan=OUTSIDE)
    sides = outline_sides(equations)
    if equations.warp:  # a periodic mesh starts at the edge of a strip
        sides[sides[:, 1, 0] > high[0] * (1 + 1e-9), :, 0] -= high[0] - low[0]
    outline = _packed(np.clip((sides - low) / (high - low), 0, 1) * 65535, "<u2")
    if sum(map(len, outlines)) < OUTLINE_BYTES:
        outlines.setdefault(outline, len(outlines))
    cell = equations.values
    strips = [[*each.span, cell.faces[cell.face_of(each.side, 0)]] for each in cell.electrodes if each.span]
    is_moved = any(each.span and each.depth for each in cell.electrodes)
    moved = "Strips behind a dielectric are drawn on the liquid crystal's face." * is_moved
    return {
        **(_cores(state, length, x, y, samples) if core_radius(state) else {}),
        "size": size,
        "stretch": stretch,
        "note": f"{stretch_words(stretch)} {moved}".strip(),
        "box": (np.array([low, high]).T / length.factor).tolist(),
        "director": _packed(director, "i1"),
        "outline": outlines.get(outline),
        "strips": (np.array(strips) / length.factor).tolist(),
    }


def _cores(state: State, length: Scale, x: Array, y: Array, samples: int) -> dict[str, Any]:
    """The biaxiality at these points, the defects, and a close view of the first few."""
    views, across = [], min(CORE_SAMPLES, int(sqrt(samples / MOST_CORES / 2)))
    for low, high in close_views(state)[:MOST_CORES]:
        near = np.meshgrid(*(low + (high - low) * (np.arange(across)[:, None] + 0.5) / across).T)
        views.append(
            {
                "size": [across, across],
                "box": (np.array([low, high]).T / length.factor).tolist(),
                "director": _packed(np.nan_to_num(127 * state.director(*near), nan=OUTSIDE), "i1"),
                "biaxiality": _packed(255 * np.nan_to_num(biaxiality(state, *near)), "u1"),
            }
        )
    marks = [
        [row["x"] / length.factor, row["y"] / length.factor, strength_label(row["strength"])]
        for row in defects_in(state)
    ]
    whole = _packed(255 * np.nan_to_num(biaxiality(state, x, y)), "u1")
    return {"biaxiality": whole, "defects": marks, "cores": views}


def _light(state: State, length: Scale, delay: Scale) -> dict[str, Any]:
    """The retardation at the centres of equal columns, and the span of x that those fill."""
    if (light := light_to_draw(state)) is None:
        return {}
    retardation = light.leaving(light.rays.columns(LIGHT_COLUMNS), LIGHT_SLICES).retardation / delay.factor
    span = [light.rays.left / length.factor, light.rays.right / length.factor]
    return {"light": {"span": span, "retardation": b64encode(retardation.astype("<f4").tobytes()).decode()}}
