"""The words for a state that has a core."""

from collections import Counter

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.models.nematic.equations import Defect, Equations
from bifurc_lc.models.nematic.observables import bounds
from bifurc_lc.models.q_tensor.spokes import spokes_of
from bifurc_lc.models.q_tensor.tensors import gap_of, leading_axes
from bifurc_lc.physics.textures import strength_label

NUMBERS = ("a", "two", "three", "four", "five", "six", "seven", "eight")
IN_LINE = 0.03  # of the cell's extent: defects this near to a line lie on it
# Where two eigenvalues exchange: the cosine between neighbours, and the least gap between them.
EXCHANGE, NO_GAP = 0.8, 0.01


def core_words(equations: Equations, u: Array, defects: list[Defect]) -> str:
    """Empty if the director says all that there is to say."""
    if not defects:
        return "order reconstruction" * _exchanges_eigenvalues(equations, u)
    counts = sorted(Counter(d.strength for d in defects).items(), key=lambda item: -(item[0] or 0))
    return " and ".join(_named(*item) for item in counts) + _arrangement(equations, defects)


def _named(strength: float | None, count: int) -> str:
    number = NUMBERS[count - 1] if count <= len(NUMBERS) else str(count)
    return (
        f"{number} {strength_label(strength)} {'line' if strength is None else 'defect'}{'s' * (count > 1)}"
    )


def _arrangement(equations: Equations, defects: list[Defect]) -> str:
    """How a pair lies, if it lies about the centre."""
    (low, high), geometry = bounds(equations), equations.values.geometry
    places = (np.array([defect[:2] for defect in defects]) - (low + high) / 2) / (high - low)
    if len(places) != 2 or geometry.periodic or np.abs(places.sum(axis=0)).max() > IN_LINE:
        return ""
    if geometry.shape == "ellipse" and geometry.width == geometry.thickness:
        return " on a diameter"
    x, y = np.abs(places[0])
    lines = {" along x": y, " along y": x, " on a diagonal": abs(x - y)}
    return next((words for words, miss in lines.items() if miss < IN_LINE), "")


def _exchanges_eigenvalues(equations: Equations, u: Array) -> bool:
    """Whether the director jumps between neighbouring nodes, away from the walls and their corners."""
    space, q = equations.space, equations.space.order(u)
    centres, others = spokes_of(space.grid)
    at_walls = space.grid.cells[np.isin(space.grid.cells, space.outline.nodes).any(axis=1), -1]
    director, shares = leading_axes(q), np.linspace(0, 1, 65)[:, None, None]
    jumps = (np.abs((director[centres] * director[others]).sum(axis=1)) < EXCHANGE) & ~np.isin(
        centres, at_walls
    )
    return bool((gap_of(shares * q[centres[jumps]] + (1 - shares) * q[others[jumps]]) < NO_GAP).any())
