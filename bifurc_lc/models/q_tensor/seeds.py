"""First guesses that have defects, made from the walls alone.

In the plane, a director at the angle θ has Qxx − Qyy + 2i Qxy = exp(2iθ). A defect of strength ±½ at z₀ is
the factor (z − z₀) / |z − z₀| or its conjugate. What the walls ask for besides is carried inward by Laplace's
equation, which adds any further defect that they force.
"""

from collections.abc import Iterator, Sequence
from itertools import islice, product

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.fem.harmonic import extend
from bifurc_lc.models.q_tensor.anchoring import easy_tensors
from bifurc_lc.models.q_tensor.equations import TensorEquations
from bifurc_lc.models.q_tensor.order import ORDERED
from bifurc_lc.models.q_tensor.tensors import gap_of, leading_axes, outer

RING = 0.3  # of the cell's extent: where defects that repel each other come to rest
MOST_FORCED = 6
PAIRS = 4  # at unit effort
DEPTH = 1.5  # core radii from a wall, where a defect of a pair starts
BESIDE = 0.2  # of a wall's length: how far it repels a defect that passes along it
SHARP = 0.5  # of the fastest turning of the easy axis: where it is slower, no defect is tried
Places = Sequence[tuple[complex, int]]  # each with its strength in halves


def forced_defects(equations: TensorEquations) -> Iterator[Array]:
    """Fields of the order with the defects that the walls force: on a ring, at a few angles."""
    if not (forced := forced_halves(equations)):
        return
    points, count = equations.placed.grid.points * [equations.stretch, 1], abs(forced)
    centre, (width, height) = (points.min(axis=0) + points.max(axis=0)) / 2 @ [1, 1j], np.ptp(points, axis=0)
    for phase in (0, 0.5, 0.25) if count > 1 else (0,):
        ring = RING * (count > 1) * np.exp(2j * np.pi * (np.arange(count) + phase) / count)
        places = centre + width * ring.real + 1j * height * ring.imag
        yield _with_defects(equations, [(place, np.sign(forced)) for place in places])


def further_defects(equations: TensorEquations, effort: float) -> Iterator[Array]:
    """Fields with a +½ and a −½ defect where the walls turn in their senses, and with all such.

    Corners that have a core can also trade a single defect, which lies beside a wall on its way.
    """
    if equations.space.grid.axes != "xy":
        return
    for place, halves in product(_beside_walls(equations), (1, -1)):
        yield _with_defects(equations, [(place, halves)])
    plus, minus = _sites(equations)
    pairs = sorted(product(plus, minus), key=lambda pair: round(abs(pair[0] - pair[1]), 6))
    for first, second in islice(pairs, round(PAIRS * effort)):
        yield _with_defects(equations, [(first, 1), (second, -1)])
    if len(plus) > 1 and len(minus) > 1:
        yield _with_defects(equations, [*((z, 1) for z in plus), *((z, -1) for z in minus)])


def _turns(equations: TensorEquations) -> Array:
    """The half turns of the easy axis along each side, in the plane."""
    easy = easy_tensors(equations)[:, [0, 2, 1]]
    in_plane = easy[..., 1] + 1j * easy[..., 2]
    return np.angle(in_plane[:, 1:] * in_plane[:, :-1].conj() + 1e-9).sum(axis=1) / (2 * np.pi)


def forced_halves(equations: TensorEquations) -> int:
    """The half turns of the easy axis round the outline. A right angle between walls takes up its own."""
    if equations.space.grid.axes != "xy":
        return 0
    return int(np.clip(np.round(_turns(equations).sum() * (1 - 1e-6)), -MOST_FORCED, MOST_FORCED))


def _beside_walls(equations: TensorEquations) -> Iterator[complex]:
    """A place inside the middle of each wall that runs between two corners with a core."""
    outline, (nodes, held) = equations.walls.outline, equations.held
    corners = [*(clash.node for clash in equations.clashes), *nodes[gap_of(held) < ORDERED]]
    start, end, middle = (outline.points * [equations.stretch, 1] @ [1, 1j]).T
    for piece in np.unique(outline.pieces):
        own = outline.pieces == piece
        ends, counts = np.unique(outline.nodes[own, :2], return_counts=True)
        if np.isin(ends[counts == 1], corners).sum() == 2:
            yield (
                np.average(middle[own], weights=np.abs(end - start)[own])
                + 1j * BESIDE * (end - start)[own].sum()
            )


def _sites(equations: TensorEquations) -> tuple[list[complex], list[complex]]:
    """Just inside the walls, where their easy axis turns fastest: in the sense of a +½ and of a −½ defect."""
    nodes = equations.space.outline.nodes
    start, end, middle = (equations.walls.outline.points * [equations.stretch, 1] @ [1, 1j]).T
    rates = (_turns(equations) / np.abs(end - start)).round(6)
    inside = middle + 1j * DEPTH * equations.core * (end - start) / np.abs(end - start)
    sites: tuple[list[complex], list[complex]] = [], []
    for own, rate in zip(sites, (rates, -rates), strict=True):
        around = np.zeros(len(equations.space.fixed))
        np.maximum.at(around, nodes, rate[:, None])
        for side in np.flatnonzero(
            (rate >= around[nodes].max(axis=1)) & (rate > SHARP * rate.max()) & (rate > 0)
        ):
            if all(abs(inside[side] - other) > 2 * DEPTH * equations.core for other in own):
                own.append(complex(inside[side]))
    return sites


def _with_defects(equations: TensorEquations, places: Places) -> Array:
    space, walls = equations.space, equations.walls
    z = equations.placed.grid.points * [equations.stretch, 1] @ [1, 1j]
    factor, order = np.ones(len(z), dtype=complex), np.ones(len(z))
    for place, halves in places:
        offset = z - place
        if period := (space.grid.period or 0) * equations.stretch:
            wave = 2 * np.pi * offset / period
            offset = np.expm1(1j * wave.real - np.clip(wave.imag, -50, 50)) * period / (2 * np.pi)
        factor *= np.exp(1j * halves * np.angle(offset))
        order *= np.tanh(np.abs(offset) / equations.core)
    nodes, easy, _ = walls.merge(easy_tensors(equations), walls.anchored)
    q = _turned(extend(space, nodes, _turned(easy, factor[nodes].conj())), factor)
    director = leading_axes(q)
    return order[:, None] * outer(director, director) + (1 - order[:, None]) * q * [1, 0, 0, 0, 0]


def _turned(q: Array, factor: Array) -> Array:
    in_plane = (q[:, 1] + 1j * q[:, 2]) * factor
    return np.column_stack([q[:, 0], in_plane.real, in_plane.imag, q[:, 3:]])
