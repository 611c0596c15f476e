"""Pictures of the director: rods over a colour map, or a layer's profiles."""

from math import ceil, pi, sqrt
from textwrap import shorten, wrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from bifurc_lc._types import Array
from bifurc_lc.mesh.outline import unit
from bifurc_lc.models.nematic.observables import bounds
from bifurc_lc.physics.profiles import profile_angles
from bifurc_lc.report.cores import core_radius
from bifurc_lc.report.figures import cores, stack, style
from bifurc_lc.report.figures.frame import Frame
from bifurc_lc.report.light.profile import light_to_draw
from bifurc_lc.report.scales import Scale, angle_scale, column_scale, length_scale, place_of
from bifurc_lc.report.text.groups import state_words
from bifurc_lc.runs.folder.results import Results
from bifurc_lc.runs.folder.states import State, discretised

MOST_STATES = 20
LETTERS_PER_INCH = 16  # of a title
LIGHT_HEIGHT, LIGHT_GAP = 0.75, 0.14  # inches, of each curve of the light above a section
NOTE_HEIGHT = 0.16  # inches, of a line that says how a section is not to scale
FINE_MESH = 3000  # cells, above which their corners alone give a smooth picture
# Light at both ends, so that the dark rods show everywhere; an odd N gives zero a shade of its own.
OUT_OF_PLANE = LinearSegmentedColormap.from_list(
    "n_z", ["#3f8fc5", "#a7d0e4", "#fafafa", "#f7b799", "#dd6a45"], N=255
)
PROFILES: dict[str, dict[str, Any]] = {
    "tilt θ": {"color": style.COLOURS[1], "linestyle": "-"},
    "azimuth ψ": {"color": style.COLOURS[2], "linestyle": "--"},
}
TableRow = dict[Any, Any]  # its columns include the user's own names


def states_picture(results: Results) -> Figure:
    """A grid of the states, lowest energy first."""
    rows, detail = _chosen(results.tables["branches"])
    if not rows:
        figure = style.new_picture(results, 5, 3)
        axes = style.add_axes(figure, 0.3, 0.3, 4.4, 2.1)
        style.say_empty(axes)
        axes.set_xticks([])
        return figure
    return _picture(results, rows, detail, 2.1 if len(rows) > 1 else 4.0)


def state_picture(results: Results, state: int) -> Figure:
    results.state(state)  # refuses an unknown id
    table = results.tables["branches"]
    rows = table[table["state"] == state].to_dict("records")
    return _picture(results, rows, place_of(results, rows[0]), 4.0)


def state_in(axes: Axes, results: Results, number: int) -> Figure:
    """One state in the user's own axes."""
    state, table = results.state(number), results.tables["branches"]
    (row,) = table[table["state"] == number].to_dict("records")
    low, high = bounds(discretised(state)[0])
    frame = Frame.of(discretised(state)[0])
    _draw_state(
        axes, results, state, length_scale(results, "", high[1] - low[1]), 16 if frame.stretch == 1 else 8
    )
    title = _title(results, row, column_scale(results, "energy", row["energy"]))
    axes.set_title("\n".join([title, *wrap(frame.note, 70)]), size=style.SMALL)
    if results.manifest["shape"] == "layer":
        axes.legend(
            handles=[style.key_entry(name, **look) for name, look in PROFILES.items()], **style.KEY_LOOK
        )
    return style.figure_of(axes)


def _chosen(table: pd.DataFrame) -> tuple[list[TableRow], str]:
    """With too many states, images under a symmetry go first, and then the highest in energy."""
    keys = table["energy"].map("{:.7e}".format).astype(float)
    ordered = table.assign(key=keys).sort_values(["key", "state"])
    if len(table) <= MOST_STATES:
        return ordered.to_dict("records"), ""
    rows = ordered.drop_duplicates(["key", "morse_index"]).head(MOST_STATES).to_dict("records")
    return rows, f"{len(rows)} of {len(table)} states, one for each energy from the lowest"


def _picture(results: Results, rows: list[TableRow], detail: str, size: float) -> Figure:
    is_layer = results.manifest["shape"] == "layer"
    states = [results.state(row["state"]) for row in rows]
    first = discretised(states[0])[0]
    lights = [light.table() for state in states if (light := light_to_draw(state))]
    frame = Frame.of(first)
    length = length_scale(results, "", first.values.geometry.thickness)
    key = [style.key_entry(name, **look) for name, look in PROFILES.items() if is_layer]
    has_cores = bool(core_radius(states[0])) and not is_layer
    key += [style.key_entry("biaxiality", color=cores.PURPLE, linewidth=8, alpha=0.5)] * bool(
        is_layer and core_radius(states[0])
    )
    key += stack.key_entries(first, length)
    curves = [name for name in ("retardation", "transmission") if lights and lights[0][name].notna().any()]
    aspect = 1.25 if is_layer else frame.aspect
    width = min(size * sqrt(aspect), 9.0, 7.0 * aspect)
    height, gap = width / aspect, 0.5 if is_layer else 0.4
    pitch = np.array([max(width, 1.9) + gap, height + (LIGHT_HEIGHT + LIGHT_GAP) * len(curves) + 0.75])
    columns = _columns(len(rows), pitch)
    lines, right = ceil(len(rows) / columns), 0.8 + columns * pitch[0] - gap
    key_columns = max(2, int(right / 2))
    note = wrap(frame.note, int(LETTERS_PER_INCH * right))
    below = style.key_height(len(key), key_columns) if key else 0
    foot = 0.55 + below + NOTE_HEIGHT * len(note)
    figure = style.new_picture(
        results, right + (0.3 if is_layer else 1.0 + 0.75 * has_cores), foot + lines * pitch[1] + 0.3, detail
    )
    energy = column_scale(results, "energy", [row["energy"] for row in rows])
    for i, (row, state) in enumerate(zip(rows, states, strict=True)):
        line, column = divmod(i, columns)
        left = 0.8 + column * pitch[0] + (pitch[0] - gap - width) / 2
        bottom = foot + (lines - 1 - line) * pitch[1]
        axes = style.add_axes(figure, left, bottom, width, height)
        _draw_state(axes, results, state, length, round(6.5 * min(width, height * frame.filled)))
        rises = height + LIGHT_GAP + (LIGHT_HEIGHT + LIGHT_GAP) * np.arange(len(curves))
        panels = [axes, *(style.add_axes(figure, left, bottom + up, width, LIGHT_HEIGHT) for up in rises)]
        for name, panel in zip(curves, panels[1:], strict=True):
            stack.draw_light(panel, results, lights, i, name, length.factor)
            panel.set_xlim(axes.get_xlim())
        panels[-1].set_title(
            _title(results, row, energy, pitch[0]), size=style.SMALL + (len(rows) == 1), pad=4, y=1
        )
        for each in panels if column else ():
            each.set_ylabel("")
            each.tick_params(labelleft=is_layer)
        if i + columns < len(rows):
            axes.set_xlabel("")
            axes.tick_params(labelbottom=False)
    style.add_key(figure, key, key_columns)
    if note:
        place = 0.5, (below + 0.04) / figure.get_figheight()
        figure.text(*place, "\n".join(note), ha="center", va="bottom", size=style.SMALL, gid="not to scale")
    if not is_layer:
        tall = min(max(height, 1.0), lines * pitch[1] - 0.2)
        _add_colour_bar(figure, style.add_axes(figure, right + 0.2, foot, 0.12, tall))
    if has_cores:
        cores.add_colour_bar(figure, style.add_axes(figure, right + 0.95, foot, 0.12, tall))
    return figure


def _columns(count: int, pitch: Array) -> int:
    """As many as make the grid about half as wide again as it is tall, with the rows evenly filled."""
    most = int(np.clip(ceil(sqrt(1.5 * count * pitch[1] / pitch[0])), 1, max(1, 13.5 // pitch[0])))
    return ceil(count / ceil(count / most))


def _title(results: Results, row: TableRow, energy: Scale, inches: float = 4.0) -> str:
    if results.is_switch:
        words = [f"leg {row['leg']}"]
    else:
        words = [f"index {row['morse_index']}", *(word for word in ("stable", "defect") if row[word])]
        words += ["unstable to stripes"] if not row["stable"] and not row["morse_index"] else []
    texture = shorten(state_words(results, row["state"]), int(LETTERS_PER_INCH * inches), placeholder="…")
    return f"state {row['state']}: energy {energy.amount(row['energy'])}\n{texture}\n{', '.join(words)}"


def _add_colour_bar(figure: Figure, axes: Axes) -> None:
    bar = figure.colorbar(ScalarMappable(Normalize(-1, 1), OUT_OF_PLANE), cax=axes, ticks=[-1, 0, 1])
    bar.set_label("n · z, out of plane", size=style.SMALL)


def _draw_state(axes: Axes, results: Results, state: State, length: Scale, rods: int) -> None:
    x, y = (Scale(name, length.unit).label for name in "xy")
    if results.manifest["shape"] == "layer":
        angle = angle_scale(results, "angle")
        _draw_profiles(axes, state, length.factor, angle.factor)
        cores.shade_layer(axes, state, length.factor)
        stack.draw_layer_stack(axes, state, length.factor)
        style.label_axes(axes, y, angle.label)
    else:
        _draw_section(axes, state, length.factor, max(rods, 5))
        style.label_axes(axes, x, y)


def _draw_profiles(axes: Axes, state: State, length: float, angle: float) -> None:
    low, high = bounds(discretised(state)[0])
    # Points crowd towards the plates, where strong fields leave thin layers.
    y = low[1] + (high[1] - low[1]) * (1 - np.cos(np.linspace(0, pi, 601))) / 2
    profiles = np.array(profile_angles(state.director(0.0, y)))
    for (name, look), profile in zip(PROFILES.items(), profiles, strict=True):
        axes.plot(y / length, profile / angle, linewidth=1.5, gid=name, **look)
    bottom, top = np.nanmin(profiles), np.nanmax(profiles)
    margin = max(0.06 * (top - bottom), 0.02)
    axes.set(xlim=(y[0] / length, y[-1] / length), ylim=((bottom - margin) / angle, (top + margin) / angle))


def _draw_section(axes: Axes, state: State, length: float, rods: int) -> None:
    equations = discretised(state)[0]
    low, high = bounds(equations)
    stretch = np.array([equations.stretch, 1]) * equations.scales.length / length
    if equations.values.geometry.has_plates:
        x, y = _centres(low, high, np.array([480, 240] if equations.warp else [160, 160]))
        extent = (low[0] / length, high[0] / length, low[1] / length, high[1] / length)
        look: dict[str, Any] = {"cmap": OUT_OF_PLANE, "vmin": -1, "vmax": 1, "interpolation": "bilinear"}
        axes.imshow(state.director(x, y)[..., 2], extent=extent, origin="lower", **look)
    else:
        _colour_cells(axes, state, stretch)
    frame = Frame.of(equations)
    stack.draw_device(axes, state, length, frame.heights(241))
    sides = [line / length for line in stack.outline_of(equations)]
    outline = LineCollection(sides, colors=style.INK, linewidths=1.3, capstyle="round", gid="outline")
    axes.add_collection(outline).set(clip_on=False, zorder=3)
    segments = _rods(state, low, high, rods, frame.stretch) / length
    axes.add_collection(
        LineCollection(list(segments), colors=style.INK, lw=1.1, capstyle="round", gid="rods")
    )
    frame.apply(axes, length)
    axes.spines[:].set_color("#bbbbbb")
    if core_radius(state):
        cores.draw_cores(axes, state, length, lambda a, b: _rods(state, a, b, 9, 1.0) / length)


def _colour_cells(axes: Axes, state: State, stretch: Array) -> None:
    """Colour the mesh itself, so that the colour ends exactly at a curved outline."""
    equations, u = discretised(state)
    grid = equations.space.grid
    if len(grid.cells) > FINE_MESH:
        fan = [(0, 1, 2)] if grid.reference.is_triangle else [(0, 1, 2), (0, 2, 3)]
    else:
        fan = [(end, middle, -1) for *ends, middle in grid.reference.sides for end in ends]
    points, cells, nodes = grid.unrolled()
    x, y = (points * stretch).T
    out_of_plane = unit(equations.directors(u)[nodes])[:, 2]
    triangles = Triangulation(x, y, cells[:, fan].reshape(-1, 3))
    axes.tripcolor(
        triangles, out_of_plane, shading="gouraud", cmap=OUT_OF_PLANE, vmin=-1, vmax=1, rasterized=True
    )


def _centres(low: Array, high: Array, counts: Array) -> tuple[Array, ...]:
    lines = (a + (b - a) * (np.arange(n) + 0.5) / n for a, b, n in zip(low, high, counts, strict=True))
    return np.meshgrid(*lines)


def _rods(state: State, low: Array, high: Array, across: int, stretch: float) -> Array:
    """The ends of rods that show the director's projection on the plane, so shorter where it leaves it."""
    size = (high - low) * [1, stretch]
    spacing = max(size.min() / across, size.max() / 120)
    x, y = _centres(low, high, np.maximum(np.round(size / spacing), 1).astype(int))
    half = 0.38 * spacing * state.director(x.ravel(), y.ravel())[:, None, :2] / [1, stretch]
    ends = np.column_stack([x.ravel(), y.ravel()])[:, None] + half * [[-1], [1]]
    return ends[np.isfinite(state.director(ends[..., 0], ends[..., 1])).all(axis=(1, 2))]
