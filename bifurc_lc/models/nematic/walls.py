"""What the walls impose on one mesh at one parameter point."""

from copy import copy
from functools import cache, cached_property, lru_cache

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.fem.assembly import Patch, side_patch
from bifurc_lc.fem.space import Space
from bifurc_lc.mesh import elements
from bifurc_lc.mesh.outline import unit, warped_outline
from bifurc_lc.mesh.placement import Placement
from bifurc_lc.physics.energy import Scales
from bifurc_lc.physics.values import CellValues, Pattern, Wall

# Stands for a strong anchoring in one direction alone, in units of K1 over the thickness. The director slips
# by its inverse, and a larger one would lift the rounding of the residual above the tolerance.
RIGID = 1e7
INSET = 1e-9  # of a side: a pattern that jumps at a node has its own value on each side of it
ANCHORING_VECTORS = tuple(f"{name}_{axis}" for name in ("polar", "azimuthal") for axis in "xyz")
PATTERN_PARTS = 12  # of each side, for integrating a pattern that may jump anywhere


def walls_of(
    space: Space, placement: Placement | None, values: CellValues, scales: Scales, stretch: float
) -> "Walls":
    """Most sweeps leave the walls as they are, apart from the voltage."""
    shares = tuple(electrode.share for electrode in values.electrodes)
    sizes = scales.length, scales.anchoring, stretch
    walls = copy(
        _walls(
            space,
            placement if space.surroundings or values.is_patterned else None,
            tuple(values.walls.items()),
            shares,
            *sizes,
        )
    )
    walls.voltage = (values.field.V or 0.0) / scales.potential
    return walls


class Walls:
    """Easy axes, strengths and potentials at the nodes of each side of the outline.

    A piece that may take either sign takes the one that a state already has there, so states of every
    sign class share one problem.
    """

    def __init__(
        self,
        space: Space,
        placement: Placement | None,
        walls: tuple[tuple[str, Wall], ...],
        shares: tuple[Pattern, ...],
        length: float,
        strength: float,
        stretch: float,
    ) -> None:
        self._space, self._stretch, self._length = space, np.array([stretch, 1.0]), length
        warp = placement.warp if placement else None
        self.outline = outline = warped_outline(space.outline, warp) if warp else space.outline
        # Columns that start from a strip's edge run past the end of the period.
        self._period = space.grid.period * stretch if warp and space.grid.period else None
        self._positions = outline.points * self._stretch
        self.easy = np.zeros((*outline.nodes.shape, 3))
        self.potential = np.zeros(outline.nodes.shape)
        self.strengths = np.zeros((len(outline.nodes), 2))  # polar and azimuthal, where a side is not held
        self._patterns: list[tuple[Array, Pattern]] = []
        self.reversible: list[Array] = []  # the sides of each piece that may take either sign
        self.is_automatic: list[bool] = []  # of each such piece: whether the user left that to us
        has_fixed_sign = False
        for name, wall in walls:
            sides = np.flatnonzero(space.wall_names == name)
            if wall.electrode is not None and space.has_potential:
                self.potential[sides] = self._along(wall.electrode, self._positions[sides])
            if wall.director is None:
                continue
            self.easy[sides] = self._easy_axes(wall, sides)
            if wall.anchoring is not None:
                self.strengths[sides] = np.minimum(np.divide(wall.anchoring, strength), RIGID)
                if callable(wall.director) and wall.angles is None:
                    self._patterns.append((sides, wall.director))
            for piece in dict.fromkeys(np.sort(outline.pieces[sides]).tolist()):
                # Only relative signs matter, so the first piece that is held keeps its own.
                sets_sign = wall.anchoring is None and wall.either_sign is not True and not has_fixed_sign
                has_fixed_sign |= sets_sign
                if wall.either_sign and not sets_sign:
                    self.reversible.append(sides[outline.pieces[sides] == piece])
                    self.is_automatic.append(wall.either_sign == "auto")
        self.voltage = 0.0
        self.anchored = np.abs(self.easy[:, -1]).sum(axis=1) > 0
        self._held: dict[tuple[bool, ...], tuple[Array, Array]] = {}
        self.is_uniform_outside = True  # whether each electrode off the walls has one potential
        self.electrodes = self._electrodes(placement, shares)
        self.loose_patch = cache(self._loose_patch)

    @cached_property
    def sign_is_free(self) -> bool:
        """Whether −n meets the walls whenever n does."""
        return not self._signed.any()

    @cached_property
    def sign_setters(self) -> Array:
        """The sides that decide between n and −n: those held with a sign, or the first anchored piece."""
        if not self.sign_is_free:
            return np.flatnonzero(self._signed)
        first = self.anchored.argmax()
        same_piece = self._space.outline.pieces == self._space.outline.pieces[first]
        return np.flatnonzero(same_piece & (self._space.wall_names == self._space.wall_names[first]))

    @cached_property
    def _signed(self) -> Array:
        signed = self._space.held_sides.copy()
        for sides in self.reversible:
            signed[sides] = False
        return signed

    def alignment(self, nodal: Array, sides: Array) -> float:
        return float((nodal[self._space.outline.nodes[sides, -1], :3] * self.easy[sides, -1]).sum())

    def signs(self, nodal: Array) -> tuple[bool, ...]:
        """For each reversible piece, whether it is held with its director reversed."""
        held = self._space.held_sides
        return tuple(bool(held[sides[0]]) and self.alignment(nodal, sides) < 0 for sides in self.reversible)

    def sign_class(self, nodal: Array) -> tuple[bool, ...]:
        """The signs, the same for n and −n. No smooth change of the director can alter them."""
        return self.signs(self.upright(nodal))

    def upright(self, nodal: Array) -> Array:
        """Of n and −n, where both meet the walls, the one with the first held wall's sign."""
        is_opposite = (
            self.sign_is_free and self._space.held_sides.any() and self._first_held_is_reversed(nodal)
        )
        return -nodal if is_opposite else nodal

    def _first_held_is_reversed(self, nodal: Array) -> bool:
        return self.alignment(nodal, np.flatnonzero(self._space.held_sides)[:1]) < 0

    def directors(self, signs: tuple[bool, ...], sides: Array) -> tuple[Array, Array]:
        """The nodes of these sides and their directors. Where walls meet, the normalised mean holds."""
        easy = self.easy.copy()
        for piece, is_reversed in zip(self.reversible, signs, strict=True):
            easy[piece] *= -1 if is_reversed else 1
        nodes, mean, first = self.merge(easy, sides)
        mean = unit(mean)
        return nodes, np.where(mean.any(axis=1, keepdims=True), mean, first)

    def _electrodes(self, placement: Placement | None, patterns: tuple[Pattern, ...]) -> tuple[Array, Array]:
        """The nodes on electrodes, and their shares of the voltage."""
        nodes, mean, _ = self.merge(self.potential[..., None], self._space.electrode_sides)
        shares, surroundings = mean[:, 0], self._space.surroundings
        for own, pattern in zip(surroundings.electrodes if surroundings else (), patterns, strict=True):
            points = self._space.whole.points[own]
            along = self._along(pattern, (placement.forward(points) if placement else points) * self._stretch)
            self.is_uniform_outside &= not np.ptp(along)
            nodes, shares = np.append(nodes, own), np.append(shares, along)
        return nodes, shares

    def held_directors(self, nodal: Array) -> tuple[Array, Array]:
        """The nodes of the strong walls and their directors, with the signs that this state has."""
        signs = self.signs(nodal)
        if signs not in self._held:
            self._held[signs] = self.directors(signs, self._space.held_sides)
        return self._held[signs]

    def _loose_patch(self) -> tuple[Patch, Array]:
        """The sides that are not held, with the two vectors of the anchoring density at their points."""
        loose = ~self._space.held_sides
        patch = side_patch(self._space.loose_nodes, self._positions[loose], self._quadrature())
        values = patch.basis[:, :, 0]
        easy, normal = unit(values @ self.easy[loose]), unit(values @ self._in_space("normal", loose))
        for sides, pattern in self._patterns:
            among = np.searchsorted(np.flatnonzero(loose), sides)
            easy[among] = self.pattern_on(pattern, sides, values[:1])
        across = unit(np.cross(normal, easy))
        # An easy axis along the normal has no azimuth: both ways off it are polar.
        upright = ~across.any(axis=-1, keepdims=True)
        across = np.where(upright, np.cross(easy, [0.0, 0.0, 1.0]), across)
        polar, azimuthal = np.sqrt(np.abs(self.strengths[loose])).T[..., None, None]
        vectors = [polar * np.cross(easy, across), np.where(upright, polar, azimuthal) * across]
        return patch, np.concatenate(vectors, axis=-1).transpose(2, 0, 1)

    def _quadrature(self) -> tuple[Array, Array]:
        if self.strengths.max() == RIGID:
            # At the nodes alone: on a curved wall, more points would be more constraints than can be met.
            return np.array([[0.0], [0.5], [1.0]]), np.array([1, 4, 1]) / 6
        points, weights = elements.line().quadrature
        parts = PATTERN_PARTS if self._patterns else 1
        return (np.arange(parts)[:, None] + points.T).reshape(-1, 1) / parts, np.tile(weights, parts) / parts

    def _easy_axes(self, wall: Wall, sides: Array) -> Array:
        assert wall.director is not None
        if isinstance(wall.director, str):
            return self._in_space(wall.director, sides)
        if wall.angles is not None:
            return wall.director(np.zeros(1), np.zeros(1))
        return self.pattern_on(wall.director, sides)

    def pattern_on(self, pattern: Pattern, sides: Array, shapes: Array | None = None) -> Array:
        """A pattern at the nodes of these sides, or at the points where their basis has these values."""
        positions = self._positions[sides]
        return self._along(pattern, _inset(positions if shapes is None else shapes @ positions))

    def _along(self, pattern: Pattern, positions: Array) -> Array:
        x, y = positions.reshape(-1, 2).T
        values = pattern((x % self._period if self._period else x) * self._length, y * self._length)
        return values.reshape(*positions.shape[:-1], *values.shape[1:])

    def _in_space(self, direction: str, sides: Array) -> Array:
        outline = self.outline
        is_normal = direction == "normal"
        flat = (
            outline.normals[sides] / self._stretch if is_normal else outline.tangents[sides] * self._stretch
        )
        return np.concatenate([unit(flat), np.zeros_like(flat[..., :1])], axis=-1)

    def merge(self, values: Array, sides: Array) -> tuple[Array, Array, Array]:
        """By node: its number, the mean of the values that its sides give it, and the first of them."""
        listed = values[sides].reshape(-1, values.shape[-1])
        nodes, first, owner, count = np.unique(self._space.outline.nodes[sides], True, True, True)
        total = np.zeros((len(nodes), values.shape[-1]))
        np.add.at(total, owner.ravel(), listed)
        return nodes, total / count[:, None], listed[first]


_walls = lru_cache(maxsize=16)(Walls)


def _inset(positions: Array) -> Array:
    return positions + INSET * (positions.mean(axis=1, keepdims=True) - positions)
