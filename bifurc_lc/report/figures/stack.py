"""What a picture of a state shows of the device: dielectrics, electrodes, equipotentials and light."""

from collections.abc import Iterator
from itertools import cycle, pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.ticker import MaxNLocator

from bifurc_lc._types import Array
from bifurc_lc.models.nematic.equations import Equations
from bifurc_lc.models.nematic.observables import bounds
from bifurc_lc.physics.values import PLATES, Dielectric
from bifurc_lc.report.figures import style
from bifurc_lc.report.scales import Scale, column_scale, printable
from bifurc_lc.report.section import outline_sides
from bifurc_lc.runs.folder.results import Results
from bifurc_lc.runs.folder.states import State, discretised

DEPTH, DEPTH_IN_LAYER = 0.5, 0.15  # of the thickness: how far into the dielectrics a picture goes
RIM = 0.04  # of the thickness, so that an electrode on an outer face is not lost in the frame
EQUIPOTENTIALS = 9
SHADES = ("#d9d9d9", "#efe6c8", "#cfe3d2", "#e3d5e8")
ELECTRODE: dict[str, Any] = {"color": "#b8860b", "linewidth": 3.2}
EQUIPOTENTIAL: dict[str, Any] = {"color": "#00684a", "linewidth": 0.6}
_ALONG = np.linspace(0, 1, 241)


def view(equations: Equations) -> tuple[Array, Array]:
    """The corners of what is drawn: the liquid crystal, and the nearest part of its dielectrics."""
    low, high = bounds(equations)
    if not (equations.dielectrics and equations.values.dielectrics):
        return low, high
    geometry = equations.values.geometry
    depth = geometry.thickness * (DEPTH_IN_LAYER if geometry.shape == "layer" else DEPTH)
    points = equations.dielectrics.grid.cell_points.reshape(-1, 2) * equations.scales.length
    outer = points.min(axis=0) - RIM * geometry.thickness, points.max(axis=0) + RIM * geometry.thickness
    reach = np.array([0.0, depth]) if geometry.has_plates else geometry.thickness
    return np.clip(outer[0], low - reach, low), np.clip(outer[1], high, high + reach)


def key_entries(equations: Equations, length: Scale) -> list[Any]:
    values, entries = equations.values, []
    for dielectric, shade in _shades(equations).items():
        size = f", {length.amount(dielectric.thickness, 3)}" if dielectric.side else ""
        label = f"{printable(dielectric.name)}: ε = {dielectric.eps:.4g}{size}".replace("$", "")
        entries.append(style.key_entry(label, color=shade, linewidth=7, solid_capstyle="butt"))
    if values.field.V is not None and (values.dielectrics or values.geometry.shape != "layer"):
        lines = "potential, from its least to its greatest"
        lines = lines if values.geometry.shape == "layer" else "equipotentials"
        entries += [style.key_entry("electrode", **ELECTRODE), style.key_entry(lines, **EQUIPOTENTIAL)]
    return list({entry.get_label(): entry for entry in entries}.values())


def _shades(equations: Equations) -> dict[Dielectric, str]:
    dielectrics = equations.values.dielectrics
    by_name = dict(zip(dict.fromkeys(each.name for each in dielectrics), cycle(SHADES)))
    return {each: by_name[each.name] for each in dielectrics}


def _face(equations: Equations, number: int, span: tuple[float, float] | None = None) -> Array:
    """Points along one of the cell's `faces`, which follows the relief of its plate."""
    values, geometry = equations.values, equations.values.geometry
    start, stop = span or (0.0, geometry.width)
    x, relief = start + (stop - start) * _ALONG, geometry.relief[number > values.face_of("bottom")]
    return np.column_stack([x, values.faces[number] + (relief(x, 0 * x) if relief else 0 * x)])


def outline_of(equations: Equations) -> list[Array]:
    """Lines round the liquid crystal, in the cell's units."""
    sides = outline_sides(equations)
    if not equations.warp:
        return list(sides)
    below = equations.values.face_of("bottom")
    return [_face(equations, below), _face(equations, below + 1), *sides[equations.space.outline.pieces > 1]]


def electrode_lines(equations: Equations) -> Iterator[Array]:
    values, space, mesh = equations.values, equations.space, equations.values.geometry.mesh
    for name in sorted(set(space.wall_names[space.electrode_sides])):
        if values.geometry.has_plates and name in PLATES:
            yield _face(equations, values.face_of(name))
        else:
            yield from outline_sides(equations)[space.wall_names == name]
    for electrode in values.electrodes:
        if mesh and mesh.whole:
            scale = values.geometry.thickness / np.ptp(mesh.points[:, 1])
            yield from scale * mesh.whole.points[mesh.whole.curves[electrode.name]]
        else:
            yield _face(equations, values.face_of(electrode.side, electrode.depth), electrode.span)


def _layers(equations: Equations) -> Iterator[tuple[str, int, int]]:
    """The shade of each dielectric on a plate, and its two faces."""
    values = equations.values
    pairs = [pair for pair in pairwise(range(len(values.faces))) if pair[0] != values.face_of("bottom")]
    for dielectric, pair in zip(values.dielectrics, pairs, strict=True):
        yield _shades(equations)[dielectric], *pair


def draw_device(axes: Axes, state: State, length: float, heights: Array) -> None:
    """On a section, whose unit of length is `length`. The potential is sampled at these rising heights."""
    equations = discretised(state)[0]
    if equations.values.field.V is None:
        return
    if equations.dielectrics:
        _draw_dielectrics(axes, equations, length)
    (left, _), (right, _) = view(equations)
    bottom, top = heights[[0, -1]]
    x, y = np.meshgrid(left + (right - left) * _ALONG, heights)
    potential = state.potential(x, y)
    if equations.walls.voltage and np.nanmax(potential) > np.nanmin(potential):
        levels = np.linspace(np.nanmin(potential), np.nanmax(potential), EQUIPOTENTIALS + 2)[1:-1]
        look = {f"{key}s": value for key, value in EQUIPOTENTIAL.items()}
        lines = axes.contour(x / length, y / length, potential, levels, linestyles="-", zorder=1.5, **look)
        lines.set_gid("equipotentials")
    electrodes = [line / length for line in electrode_lines(equations)]
    shown = [
        line
        for line in electrodes
        if (np.abs(line[:, 1] * length * 2 - bottom - top) < 1.001 * (top - bottom)).any()
    ]
    drawn = LineCollection(shown, gid="electrodes", zorder=4, **ELECTRODE)
    axes.add_collection(drawn).set(
        clip_on=not equations.values.geometry.has_plates and bool(equations.dielectrics)
    )


def _draw_dielectrics(axes: Axes, equations: Equations, length: float) -> None:
    assert equations.dielectrics is not None
    if equations.values.geometry.has_plates:
        shades = [shade for shade, _, _ in _layers(equations)]
        shapes = [
            np.vstack([_face(equations, a), _face(equations, b)[::-1]]) for _, a, b in _layers(equations)
        ]
    else:
        grid, by_region = equations.dielectrics.grid, list(_shades(equations).values())
        shades = [by_region[region] for region in equations.dielectrics.regions]
        shapes = list(grid.cell_points[:, grid.reference.sides[:, [0, 2]].ravel()] * equations.scales.length)
    look: dict[str, Any] = {"facecolors": shades, "edgecolors": "face", "linewidths": 0.3, "zorder": 0.5}
    axes.add_collection(PolyCollection([shape / length for shape in shapes], gid="dielectrics", **look))


def draw_layer_stack(axes: Axes, state: State, length: float) -> None:
    """Behind a layer's profiles, which run along the horizontal axis."""
    equations = discretised(state)[0]
    values, (low, high) = equations.values, view(equations)
    if not values.dielectrics:
        return
    for shade, *faces in _layers(equations):
        axes.axvspan(
            *(values.faces[face] / length for face in faces), color=shade, linewidth=0, gid="dielectrics"
        )
    axes.set_xlim(low[1] / length, high[1] / length)
    if values.field.V is None:
        return
    for line in electrode_lines(equations):
        axes.axvline(line[0, 1] / length, gid="electrodes", **ELECTRODE)
    y = np.union1d(low[1] + (high[1] - low[1]) * _ALONG, values.faces)
    potential = state.potential(0.0, y) - np.nanmin(state.potential(0.0, y))
    if np.nanmax(potential) > 0:
        place: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "scalex": False, "scaley": False}
        axes.plot(y / length, potential / np.nanmax(potential), gid="potential", **place, **EQUIPOTENTIAL)


def draw_light(
    axes: Axes, results: Results, lights: list[pd.DataFrame], which: int, name: str, length: float
) -> None:
    """One column of one state's light against x, on a scale that serves all of these states."""
    every = pd.concat(lights)[name]
    scale = Scale(name) if name == "transmission" else column_scale(results, name, every)
    light = lights[which]
    axes.plot(light["x"] / length, light[name] / scale.factor, color=style.COLOURS[1], lw=1.3, gid=name)
    if name == "transmission":
        axes.set(ylim=(-0.04, 1.04), yticks=[0, 0.5, 1])
    else:  # the least margin keeps the mesh's error in an even layer from looking like a pattern
        low, high = every.min() / scale.factor, every.max() / scale.factor
        margin = max(0.08 * (high - low), 0.01 * max(-low, high)) or 1
        axes.set_ylim(low - margin, high + margin)
        axes.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    axes.set_ylabel(scale.label.replace(" ", "\n"), size=style.SMALL)
    axes.tick_params(labelbottom=False)
