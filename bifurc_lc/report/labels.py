"""Placing labels clear of the curves and of each other."""

import numpy as np
from matplotlib.axes import Axes

from bifurc_lc._types import Array
from bifurc_lc.report.style import GREY, SMALL

# All lengths are in points.
LETTER_WIDTH, LINE_HEIGHT, MARGIN = 0.6 * SMALL, 1.2 * SMALL, 4.0
GAPS = (3.0, 12.0, 24.0, 40.0, 60.0)
DIRECTIONS = np.array([(-1, 1), (1, 1), (0, 1), (-1, -1), (1, -1), (0, -1), (-1, 0), (1, 0)])


def place_labels(axes: Axes, labels: list[tuple[str, Array]], paths: list[Array]) -> None:
    """Put each text by one of its points (rows of x, y), clear of `paths`. The limits must be final."""
    per_pixel = 72 / axes.figure.dpi
    frame = axes.bbox.get_points() * per_pixel
    taken = np.vstack([np.empty((0, 2)), *(_dotted(axes.transData.transform(p) * per_pixel) for p in paths)])
    boxes: list[tuple[Array, Array]] = []
    for text, points in labels:
        lines = text.split("\n")
        half = np.array([LETTER_WIDTH * max(map(len, lines)), LINE_HEIGHT * len(lines)]) / 2 + MARGIN
        anchors = axes.transData.transform(points) * per_pixel
        options = [
            (_cost(anchor, way * (half + gap), half, frame, taken, boxes) + gap, i, gap, way)
            for i, anchor in enumerate(anchors[:2])
            for gap in GAPS
            for way in DIRECTIONS
        ]
        cost, i, gap, way = min(options, key=lambda option: option[0])
        if np.isfinite(cost):
            offset = way * (half + gap)
            boxes.append((anchors[i] + offset, half))
            taken = np.vstack([taken, _dotted(np.array([anchors[i], anchors[i] + offset]))])
            _write(axes, text, points[i], offset, way * (gap + MARGIN / 2))


def _write(axes: Axes, text: str, point: Array, offset: Array, corner: Array) -> None:
    anchor = (point[0], point[1])
    leader = {"arrowstyle": "-", "color": GREY, "linewidth": 0.6, "shrinkA": 0, "shrinkB": 3, "patchA": None}
    if np.abs(corner).max() > GAPS[1]:
        axes.annotate("", anchor, tuple(corner), textcoords="offset points", arrowprops=leader)
    label = axes.annotate(text, anchor, tuple(offset), textcoords="offset points", parse_math=False)
    box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
    label.set(ha="center", va="center", size=SMALL, bbox=box, zorder=6)


def _cost(
    anchor: Array, offset: Array, half: Array, frame: Array, taken: Array, boxes: list[tuple[Array, Array]]
) -> float:
    centre = anchor + offset
    if (centre - half < frame[0]).any() or (centre + half > frame[1]).any():
        return np.inf
    leader = np.linspace(anchor, centre, 12)
    for other, size in boxes:
        if (np.abs(centre - other) < half + size).all() or (np.abs(leader - other) < size).all(axis=1).any():
            return np.inf
    covered = (np.abs(taken - centre) < half).all(axis=1).sum()
    return 50.0 + 3 * covered if covered else 0.0


def _dotted(path: Array) -> Array:
    """Points along a path, a few points of length apart. NaN separates its stretches."""
    steps = np.diff(path, axis=0, append=path[-1:])
    steps[~np.isfinite(steps)] = 0
    counts = np.clip(np.hypot(*steps.T) / 3, 1, 200).astype(int)
    shares = (np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)) / counts.repeat(counts)
    dots = path.repeat(counts, axis=0) + shares[:, None] * steps.repeat(counts, axis=0)
    return np.unique(dots[np.isfinite(dots).all(axis=1)] // 2, axis=0) * 2 + 1
