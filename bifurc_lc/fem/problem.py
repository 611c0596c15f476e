"""A cell as the solvers see it: its equations, with their symmetries and their coarser level."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse

from bifurc_lc._types import Array
from bifurc_lc.fem.equations import Equations
from bifurc_lc.fem.extrusion import Extrusion, columns_of
from bifurc_lc.fem.hierarchy import Hierarchy
from bifurc_lc.fem.kernel import Density
from bifurc_lc.fem.mirrors import Mirror
from bifurc_lc.fem.orbits import Motion, Spin
from bifurc_lc.fem.waves import wave_terms
from bifurc_lc.fem.window import Window, window_on_residual
from bifurc_lc.mesh.outline import unit
from bifurc_lc.physics.energy import chiral, elastic, skyrmion_number, wavenumbers
from bifurc_lc.physics.values import CellValues

ACROSS = 1e-6  # a director at right angles to an easy axis has no sign, to rounding
LARGEST_SYMMETRY_ERROR = 0.06  # beyond it, distinct states would pass for copies
PINNED = 0.7  # the roughness in the core of a defect


@dataclass(frozen=True)
class Symmetries:
    exact: tuple[Mirror, ...] = ()
    near: tuple[Mirror, ...] = ()
    motions: tuple[Motion, ...] = ()
    is_extruded: bool = False  # states that do not vary along x are solved as a layer's


@dataclass(frozen=True)
class CoarserLevel:
    problem: "CellProblem"
    inject: Callable[[Array], Array]
    prolong: Callable[[Array], Array]
    restrict: Callable[[Array], Array]


class CellProblem(Equations):
    def __init__(self, hierarchy: Hierarchy, level: int, values: CellValues, symmetries: Symmetries) -> None:
        super().__init__(hierarchy, level, values)
        self._symmetries = symmetries

    @property
    def method(self) -> Literal["direct", "geometric", "algebraic"]:
        if self.hierarchy.plan.is_factorised(self.level):
            return "direct"
        return "algebraic" if self.hierarchy.plan.is_remeshed else "geometric"

    @cached_property
    def coarser(self) -> CoarserLevel:
        transfer = self.hierarchy.transfer(self.level - 1, self.level)
        problem = type(self)(self.hierarchy, self.level - 1, self.values, self._symmetries)
        hierarchy, level = self.hierarchy, self.level
        # Near a defect, the fine mesh's multipliers would make each coarser level more indefinite.
        return CoarserLevel(
            problem,
            lambda u: problem.balance(hierarchy.inject(u, level)),
            transfer.correction,
            transfer.transposed,
        )

    @cached_property
    def reduction(self) -> Extrusion | None:
        if not self._symmetries.is_extruded:
            return None
        geometry = self.values.geometry
        values = replace(self.values, geometry=replace(geometry, width=geometry.thickness))
        spins = tuple(Spin(m.axis) for m in self._symmetries.motions if isinstance(m, Spin))
        layer = _Section(self.hierarchy.section, self.level, values, Symmetries(motions=spins))
        return Extrusion(layer, columns_of(self.space, layer.space), geometry.width / geometry.thickness)

    def admit(self, u: Array) -> Array:
        if self.reduction and (v := self.reduction.reduced(u)) is not None:
            u = self.reduction.extended(v)
        return super().admit(u)

    def energy(self, u: Array) -> float:
        if self.reduction and (v := self.reduction.reduced(u)) is not None:
            return self.reduction.width * self.reduction.problem.energy(v)
        return super().energy(u)

    def residual(self, u: Array) -> Array:
        if self.reduction and (v := self.reduction.reduced(u)) is not None:
            return self.reduction.extended_force(self.reduction.problem.residual(v))
        return super().residual(u)

    def window(self, u: Array) -> tuple[Window, Array] | None:
        window = window_on_residual(self, u)
        return None if window is None else (window, window.unknowns)

    def tangent_spaces(self, u: Array) -> list[tuple[sparse.bsr_array, Array]]:
        """For each field: a nodal basis of the changes that keep the constraint, and its smooth vectors."""
        space, director = self.space, unit(self.space.nodal(u)[:, :3])
        helper = np.eye(3)[np.abs(director).argmin(axis=1)]
        first = unit(np.cross(director, helper))
        frames = np.zeros((len(director), space.block, 2))
        frames[:, :3] = np.stack([first, np.cross(director, first)], axis=-1)
        frames[~director.any(axis=1), :2] = np.eye(2)
        bases = [(frames, slice(3))]
        if space.block > 3:
            bases.append((np.tile(np.eye(4)[:, 3:], (len(director), 1, 1)), slice(3, 4)))
        spaces = []
        for frame, fields in bases:
            free = np.flatnonzero(~space.fixed[:, fields.start or 0])
            starts = np.searchsorted(free, np.arange(len(director) + 1))
            shape = (space.primal_size, len(free) * frame.shape[2])
            basis = sparse.bsr_array((frame[free], np.arange(len(free)), starts), shape=shape)
            spaces.append((basis, frame[free, fields].transpose(0, 2, 1).reshape(shape[1], -1)))
        return spaces

    def neutral_modes(self, u: Array) -> Array:
        director = self.space.nodal(u)[:, :3]
        # The mesh holds the core of a defect fast, so only a motion that it keeps exactly is free then.
        motions = [m for m in self._symmetries.motions if isinstance(m, Spin) or self.roughness(u) < PINNED]
        velocities = (motion.velocity(self, director) for motion in motions)
        moving = [velocity for velocity in velocities if velocity is not None]
        modes = np.zeros((len(moving), len(u)))
        self.space.nodal(modes)[..., :3] = np.reshape(moving, (len(moving), len(director), 3))
        return modes

    def nearest_copies(self, u: Array, others: Array) -> Array:
        if not self._symmetries.motions and not self.walls.sign_is_free:
            return others
        director, copies = self.space.nodal(u)[:, :3], []
        for sign in (1, -1)[: 1 + self.walls.sign_is_free]:
            moved = sign * self.space.nodal(others)[..., :3]
            for motion in self._symmetries.motions:
                moved = motion.align(self, director, moved)
            copies.append(others.copy())
            self.space.nodal(copies[-1])[..., :3] = moved
        if len(copies) == 1:
            return copies[0]
        same, opposite = ((copy - u) ** 2 @ self.mass for copy in copies)
        return np.where((same <= opposite)[:, None], *copies)

    def symmetry_error(self, u: Array) -> float:
        director = self.space.nodal(u)[:, :3]
        errors = (motion.symmetry_error(self, director) for motion in self._symmetries.motions)
        return min(LARGEST_SYMMETRY_ERROR, sum(errors))

    @property
    def symmetry_count(self) -> int:
        return len(self._symmetries.exact)

    def image(self, u: Array, symmetry: int) -> Array:
        return self.admit(self._symmetries.exact[symmetry].image(self, u))

    def near_images(self, u: Array) -> list[Array]:
        return [self.admit(mirror.image(self, u)) for mirror in self._symmetries.near]

    def winding(self, u: Array) -> float:
        """|∫ n × ∂n/∂y dy| from plate to plate, where that is least."""
        return float(np.linalg.norm(self._turns(u).sum(axis=0), axis=-1).min())

    def turning(self, u: Array) -> float:
        """∫ |∂n/∂y| dy from plate to plate, where that is greatest."""
        return float(np.linalg.norm(self._turns(u), axis=-1).sum(axis=0).max())

    def _turns(self, u: Array) -> Array:
        """Between successive rows of nodes; none unless the plates are the only walls."""
        lattice = self.space.grid.lattice
        if lattice is None or self.walls.anchored[self.space.outline.pieces > 1].any():
            return np.zeros((1, 1, 3))
        rows = self.space.nodal(u)[:, :3].reshape(2 * lattice[1] + 1, -1, 3)
        return np.cross(rows[:-1], rows[1:])

    def sign_class(self, u: Array) -> int:
        return sum(sign << i for i, sign in enumerate(self.walls.sign_class(self.space.nodal(u))))

    def charge(self, u: Array) -> float:
        """The skyrmion number. It can leak through a wall that is not held, and through a defect."""
        if len(self.space.loose_nodes) or self.space.grid.axes != "xy" or self.roughness(u) > PINNED:
            return np.nan
        return self._integral(skyrmion_number, self.walls.upright(self.space.nodal(u)))

    def is_turned_over(self, u: Array) -> bool:
        """Whether the director lies with one plate's easy axis and against the other's, if one is weak."""
        plates = [np.flatnonzero(self.space.outline.pieces == piece) for piece in (0, 1)]
        if (
            len(self._turns(u)) == 1
            or not any(self.walls.is_automatic)
            or self.space.held_sides[np.concatenate(plates)].all()
        ):
            return False
        bottom, top = (self.walls.alignment(self.space.nodal(u), sides) / len(sides) for sides in plates)
        return bottom * top < -ACROSS

    def is_asked_for(self, sign_class: int) -> bool:
        return not any(
            automatic and sign_class >> i & 1 for i, automatic in enumerate(self.walls.is_automatic)
        )

    def distortion(self, u: Array) -> float:
        return sum(self._integral(term, self.space.nodal(u)) for term in (elastic, chiral))

    def _integral(self, density: Density, nodal: Array) -> float:
        return self.form(density).integral(nodal, np.zeros(len(self.space.grid.cells)))

    @property
    def wavenumber(self) -> float:
        return float(np.hypot(*wavenumbers(self.values)))

    def wave_terms(self, u: Array) -> dict[tuple[int, int], sparse.bsr_array]:
        return wave_terms(self, u)

    def maximised_shapes(self, count: int) -> Array:
        """The smoothest changes of a layer's potential, and every change on and behind its plates."""
        space, y = self.space, self.space.grid.points[:, 1]
        if space.block == 3:
            return np.zeros((0, space.size))
        smooth = [*np.sin(np.pi * np.outer(np.arange(1, count + 1), y))]
        smooth += [
            slope for slope, fixed in zip((1 - y, y), space.fixed[[0, -1], 3], strict=True) if not fixed
        ]
        outside = space.free_potentials[space.free_potentials >= len(y)]
        shapes = np.zeros((len(smooth) + len(outside), space.size))
        space.nodal(shapes)[: len(smooth), :, 3] = smooth
        space.potential(shapes)[len(smooth) + np.arange(len(outside)), outside] = 1
        return shapes


class _Section(CellProblem):
    """A rectangle's layer keeps the rectangle's solver."""

    @property
    def method(self) -> Literal["direct", "geometric"]:
        return "geometric" if self.level else "direct"
