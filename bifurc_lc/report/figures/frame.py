"""How a section is fitted into its picture: to scale if it can be read so, and otherwise stretched."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bifurc_lc._types import Array
from bifurc_lc.models.nematic.equations import Equations
from bifurc_lc.models.nematic.observables import bounds
from bifurc_lc.report.figures import stack
from bifurc_lc.report.section import stretch_of, stretch_words

ASPECT = 5  # of the liquid crystal in a stretched picture
BEYOND = 0.92  # of a squeezed dielectric's room: how far out its last electrode is drawn


@dataclass(frozen=True)
class Frame:
    """`y` holds the heights of the frame's foot, the liquid crystal's two faces and the frame's top.

    `drawn` holds where each of those is drawn, before y is magnified by `stretch`. They differ where the
    dielectrics are squeezed to bring an electrode into view.
    """

    x: tuple[float, float]
    y: Array
    drawn: Array
    stretch: float = 1.0

    @classmethod
    def of(cls, equations: Equations) -> "Frame":
        (low, high), (near, far) = bounds(equations), stack.view(equations)
        drawn, geometry = np.array([near[1], low[1], high[1], far[1]]), equations.values.geometry
        if geometry.shape == "layer":
            return cls((near[0], far[0]), drawn, drawn)
        y, stretch = drawn.copy(), stretch_of(high - low, ASPECT)
        if equations.dielectrics and (geometry.has_plates or geometry.periodic or stretch > 1):
            heights = np.concatenate([drawn, *(line[:, 1] for line in stack.electrode_lines(equations))])
            for end, face, outermost in ((0, 1, heights.min()), (3, 2, heights.max())):
                if outermost != y[end]:
                    y[end] = y[face] + (outermost - y[face]) / BEYOND
        return cls((near[0], far[0]), y, drawn, stretch)

    @property
    def aspect(self) -> float:
        return (self.x[1] - self.x[0]) / (np.ptp(self.drawn) * self.stretch)

    @property
    def filled(self) -> float:
        """The liquid crystal's share of the picture's height."""
        return (self.drawn[2] - self.drawn[1]) / np.ptp(self.drawn)

    @property
    def note(self) -> str:
        """How the picture is not to scale; empty if it is."""
        squeezed = "The dielectrics are squeezed to show the electrodes." * self._is_squeezed
        words = f"{stretch_words(self.stretch)} {squeezed}".strip()
        return words and f"Not to scale. {words}"

    @property
    def _is_squeezed(self) -> bool:
        return bool((self.y != self.drawn).any())

    def heights(self, count: int) -> Array:
        """Heights that are evenly spaced in the picture."""
        return np.interp(np.linspace(self.drawn[0], self.drawn[-1], count), self.drawn, self.y)

    def apply(self, axes: Axes, length: float) -> None:
        """Set the limits and the scales of axes whose unit of length is `length`."""
        y, drawn = self.y / length, self.drawn / length
        if self._is_squeezed:
            axes.set_yscale(
                "function", functions=(lambda a: _along(a, y, drawn), lambda a: _along(a, drawn, y))
            )
            inner = MaxNLocator(3, steps=[1, 2, 5, 10]).tick_values(y[1], y[2])
            outer = [
                y[face] + BEYOND * (y[end] - y[face])
                for end, face in ((0, 1), (3, 2))
                if y[end] != drawn[end]
            ]
            ticks = [*(tick for tick in inner if y[1] - 1e-9 <= tick <= y[2] + 1e-9), *outer]
            axes.set_yticks(ticks, [f"{tick:.4g}".replace("-", "−") for tick in ticks])
        axes.set(xlim=np.divide(self.x, length), ylim=y[[0, -1]], aspect=self.stretch)


def _along(at: Array, knots: Array, images: Array) -> Array:
    """The broken line through the knots and their images, carried on beyond its ends."""
    return np.interp(at, knots, images) + at - np.clip(at, knots[0], knots[-1])
