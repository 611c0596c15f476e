"""The shape of a state's cross-section, as the pictures, the page and the light all need it."""

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.models.nematic.equations import Equations


def outline_sides(equations: Equations) -> Array:
    """The start, middle and end of each side of the liquid crystal's outline, in the cell's units."""
    return equations.walls.outline.points[:, [0, 2, 1]] * [equations.stretch, 1] * equations.scales.length


def stretch_of(size: Array, aspect: float) -> float:
    """How many times y is magnified over x, to bring a sliver of this width and height to about `aspect`.

    A cell that is less than twice as slender as that is drawn to scale.
    """
    times = float(f"{np.rint(size.max() / size.min() / aspect):.2g}")
    if size.max() <= 2 * aspect * size.min() * (1 + 1e-9):
        return 1.0
    return times if size[0] > size[1] else 1 / times


def stretch_words(stretch: float) -> str:
    """What to say under a picture that is stretched so much; nothing if it is to scale."""
    axis, times = ("y", stretch) if stretch > 1 else ("x", 1 / stretch)
    return f"{axis} is stretched {times:.0f} times, and the rods keep their true angles." * (stretch != 1)
