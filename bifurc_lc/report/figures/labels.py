"""Placing labels and insets clear of the curves and of each other."""

import numpy as np
from matplotlib.axes import Axes

from bifurc_lc._types import Array
from bifurc_lc.report.figures.style import GREY, SMALL

# All lengths are in points.
LETTER_WIDTH, LINE_HEIGHT, MARGIN = 0.6 * SMALL, 1.2 * SMALL, 4.0
GAPS = (3.0, 12.0, 24.0, 40.0, 60.0)
SQUARE, FARTHEST = 4.0, 110.0  # the grid on which insets are placed, and their longest leader
DIRECTIONS = np.array([(-1, 1), (1, 1), (0, 1), (-1, -1), (1, -1), (0, -1), (-1, 0), (1, 0)])


class Room:
    """What is still free in these axes, whose limits must be final. `paths` are rows of x, y."""

    def __init__(self, axes: Axes, paths: list[Array]) -> None:
        self.axes, self._per_pixel = axes, 72 / axes.figure.dpi
        self._frame = axes.bbox.get_points() * self._per_pixel
        self._taken = np.vstack([np.empty((0, 2)), *(_dotted(self._in_points(path)) for path in paths)])
        self._boxes: list[tuple[Array, Array]] = []

    def _in_points(self, places: Array) -> Array:
        return self.axes.transData.transform(places) * self._per_pixel

    def _take(self, anchor: Array, centre: Array, half: Array) -> None:
        self._boxes.append((centre, half))
        self._taken = np.vstack([self._taken, _dotted(np.array([anchor, centre]))])

    def label(self, text: str, points: Array) -> None:
        """Put the text by one of its points, if it fits anywhere."""
        lines, anchors = text.split("\n"), self._in_points(points)
        half = np.array([LETTER_WIDTH * max(map(len, lines)), LINE_HEIGHT * len(lines)]) / 2 + MARGIN
        options = [
            (
                _cost(anchor, way * (half + gap), half, self._frame, self._taken, self._boxes) + gap,
                i,
                gap,
                way,
            )
            for i, anchor in enumerate(anchors[:2])
            for gap in GAPS
            for way in DIRECTIONS
        ]
        cost, i, gap, way = min(options, key=lambda option: option[0])
        if np.isfinite(cost):
            offset = way * (half + gap)
            self._take(anchors[i], anchors[i] + offset, half)
            _write(self.axes, text, points[i], offset, way * (gap + MARGIN / 2))

    def reserve(self, size: Array, points: Array) -> tuple[int, Array] | None:
        """The nearest clear place for a box to any of these points: that point's number, and the centre."""
        half, anchors = size / 2 + 1.5 * MARGIN, self._in_points(points)
        counts = np.maximum((self._frame[1] - self._frame[0]) // SQUARE, 1).astype(int)
        covered, *edges = np.histogram2d(
            self._taken[:, 0], self._taken[:, 1], bins=counts.tolist(), range=self._frame.T.tolist()
        )
        window = np.ceil(2 * half / SQUARE).astype(int)
        if (window > counts).any():
            return None
        for axis, width in enumerate(window):
            covered = np.lib.stride_tricks.sliding_window_view(covered, width, axis).sum(axis=-1)
        corners = np.argwhere(covered == 0)
        centres = np.column_stack(
            [(e[c] + e[c + w]) / 2 for e, c, w in zip(edges, corners.T, window, strict=True)]
        )
        for other, reach in self._boxes:
            centres = centres[~(np.abs(centres - other) < half + reach).all(axis=1)]
        distances = np.linalg.norm(centres[:, None] - anchors, axis=-1)
        if not distances.size or distances.min() > FARTHEST:
            return None
        best, i = np.unravel_index(distances.argmin(), distances.shape)
        self._take(anchors[i], centres[best], half)
        return int(i), self.axes.transData.inverted().transform(centres[best] / self._per_pixel)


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
