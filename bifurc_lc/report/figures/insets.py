"""Small sketches of the director, set into a picture beside the states that they show."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.offsetbox import AnnotationBbox, DrawingArea

from bifurc_lc._types import Array
from bifurc_lc.report.figures.colours import INK
from bifurc_lc.report.figures.labels import Room
from bifurc_lc.report.nodes import Nodes
from bifurc_lc.report.text.groups import Group
from bifurc_lc.runs.folder.results import Results

MOST_INSETS = 7
HEIGHT, PITCH = 40.0, 5.7  # points: of a sketch, and between its rods
LAYER_ASPECT, ASPECTS = 0.6, (0.5, 2.0)  # a longer cell is drawn squeezed, with its rods at their true angles
MOST_ANCHORS = 12


def sketch_size(results: Results, nodes: Nodes) -> Array:
    width, height = np.ptp(nodes.points, axis=0)
    aspect = LAYER_ASPECT if results.manifest["shape"] == "layer" else np.clip(width / height, *ASPECTS)
    return HEIGHT * np.array([aspect, 1.0]) / max(aspect, 1.0) ** 0.25


def add_sketch(
    axes: Axes, results: Results, nodes: Nodes, centre: Array, size: Array, colour: Any, **place: Any
) -> None:
    """Rods show the director's projection on the page, so they shrink to dots where it points out of it."""
    counts = np.maximum(np.round(size / PITCH), 2).astype(int)
    shares = np.stack(np.meshgrid(*((np.arange(n) + 0.5) / n for n in counts)), axis=-1).reshape(-1, 2)
    low, extent = nodes.points.min(axis=0), np.ptp(nodes.points, axis=0)
    found = nodes.nearest(low + shares * extent)
    misses = np.abs(nodes.points[found] - low - shares * extent) * counts
    is_inside = (misses <= 0.5 * extent).all(axis=1) | (results.manifest["shape"] == "layer")
    half = 0.4 * (size / counts).min() * nodes.director[found, None, :2] + [1e-2, 0]
    rods = ((shares * size)[:, None] + half * [[-1], [1]])[is_inside]
    area = DrawingArea(*size)
    area.add_artist(LineCollection(list(rods), colors=INK, linewidths=0.9, capstyle="round"))
    frame = {"edgecolor": colour, "facecolor": "white", "linewidth": 1.0}
    box = AnnotationBbox(area, tuple(centre), pad=0.15, bboxprops=frame, zorder=5.5, **place)
    box.set_gid("inset")
    axes.add_artist(box)


def add_insets(
    room: Room, results: Results, markers: pd.DataFrame, groups: list[Group], colours: Mapping[int, Any]
) -> None:
    """One for each stable stretch, the longest first, where there is room. `markers` are as drawn."""
    markers = markers.dropna().set_index("state")
    parts = [list(stretch.states.values()) for group in groups for stretch in group.stretches]
    parts = [[own for states in part if (own := [s for s in states if s in markers.index])] for part in parts]
    parts = sorted(filter(None, parts), key=lambda part: -len(part[0])) or [[markers.index.tolist()]]
    if markers.empty or not (first := Nodes.of(results, markers.index[0])):
        return
    size = sketch_size(results, first)
    for part in parts[:MOST_INSETS]:
        # Its ends look like the states that it joins.
        states = [state for own in part for state in own[len(own) // 3 : len(own) - len(own) // 4]]
        rows = markers.loc[states[:: 1 + len(states) // MOST_ANCHORS]]
        points = rows[["x", "y"]].to_numpy()
        if (place := room.reserve(size, points)) and (nodes := Nodes.of(results, rows.index[place[0]])):
            colour = colours[rows["branch"].iloc[place[0]]]
            room.axes.plot(
                *np.transpose([points[place[0]], place[1]]),
                color=colour,
                linewidth=0.6,
                zorder=2.6,
                gid="leader",
            )
            add_sketch(room.axes, results, nodes, place[1], size, colour)
