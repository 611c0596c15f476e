"""Continuous symmetries: motions along which a state slides at no cost in energy.

Each gives the direction of that motion at a state (`velocity`, None if the state stays put), and moves
other fields of the order parameter to where they lie nearest a given one (`align`).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.fem.hierarchy import transfer_between
from bifurc_lc.mesh.outline import unit
from bifurc_lc.models.nematic.equations import Equations
from bifurc_lc.models.nematic.mirrors import generic_state, keeps_energy

AT_REST = 1e-6  # a state that a motion changes less is symmetric to rounding
TURN_STEPS = 256  # angles at which two states of a disc are compared
MESH_ASYMMETRY = 0.1  # of a state's variation: how much the coarse mesh may change it when it is moved
TURNING = 0.02  # a disc's mesh alone makes a round state seem to turn more slowly than this
ORDERS = np.arange(3)  # of the harmonics in a rotation of a vector or a tensor


def _size(equations: Equations, order: Array) -> float:
    return float(np.sqrt(equations.space.node_areas @ (order**2).sum(axis=-1)))


def _rows(equations: Equations, order: Array) -> Array:
    """The order parameter on a periodic lattice by row and column."""
    assert equations.space.grid.lattice is not None
    return order.reshape(*order.shape[:-2], -1, 2 * equations.space.grid.lattice[0], order.shape[-1])


def _variation_along_x(equations: Equations, order: Array) -> float:
    rows = _rows(equations, order)
    return _size(equations, (rows - rows.mean(axis=1, keepdims=True)).reshape(order.shape))


@dataclass(frozen=True)
class Shift:
    """Translation along a periodic x. The mesh keeps it only roughly."""

    def velocity(self, equations: Equations, order: Array) -> Array | None:
        if _variation_along_x(equations, order) < AT_REST:
            return None
        waves = np.fft.rfft(_rows(equations, order), axis=1)
        numbers = np.arange(waves.shape[1])[:, None]
        return np.fft.irfft(1j * numbers * waves, axis=1).reshape(order.shape)

    def symmetry_error(self, equations: Equations, order: Array) -> float:
        """How much the mesh may change a state that is moved."""
        return MESH_ASYMMETRY * _variation_along_x(equations, order)

    def align(self, equations: Equations, order: Array, others: Array) -> Array:
        if _variation_along_x(equations, order) < AT_REST:
            return others
        target, waves = (np.fft.rfft(_rows(equations, d), axis=-2) for d in (order, others))
        overlap = np.einsum("rkc,mrkc->mk", target.conj(), waves)
        numbers, samples = np.arange(overlap.shape[1]), 64 * overlap.shape[1]
        phase = 2 * np.pi / samples * np.fft.irfft(overlap, samples).argmax(axis=1)
        moved = waves * np.exp(1j * phase[:, None] * numbers)[:, None, :, None]
        return np.fft.irfft(moved, axis=-2).reshape(others.shape)


@dataclass(frozen=True)
class Spin:
    """Rotation of every director about one axis; in a rectangle, perhaps only of states uniform along x."""

    axis: tuple[float, ...]
    only_if_uniform: bool = False

    def velocity(self, equations: Equations, order: Array) -> Array | None:
        velocity = (
            order @ np.tensordot(1j * ORDERS, _harmonics(equations.representation, self.axis), 1).real.T
        )
        return velocity if self._applies(equations, order) and _size(equations, velocity) > AT_REST else None

    def symmetry_error(self, equations: Equations, order: Array) -> float:
        return 0.0

    def align(self, equations: Equations, order: Array, others: Array) -> Array:
        is_free = [self._applies(equations, other) for other in others]
        if not any(is_free):
            return others
        weighted = order * equations.space.node_areas[:, None]
        overlaps = np.einsum(
            "kcd,mcd->mk", _harmonics(equations.representation, self.axis), weighted.T @ others
        )
        return others @ self.matrix(equations, _peaks(overlaps) * is_free).transpose(0, 2, 1)

    def matrix(self, equations: Equations, angle: Array | float) -> Array:
        """What a rotation by each angle does to the order parameter."""
        phases = np.exp(1j * np.multiply.outer(angle, ORDERS))
        return np.tensordot(phases, _harmonics(equations.representation, self.axis), 1).real

    def rotated(self, director: Array, angle: Array | float) -> Array:
        """Vectors, each turned by its angle."""
        ahead = np.cross(self.axis, director)
        return director + np.sin(angle) * ahead + (np.cos(angle) - 1) * np.cross(ahead, self.axis)

    def _applies(self, equations: Equations, order: Array) -> bool:
        return not self.only_if_uniform or _variation_along_x(equations, order) < AT_REST


@lru_cache(maxsize=16)
def _harmonics(representation: Callable[[Array], Array], axis: tuple[float, ...]) -> Array:
    """The matrices c such that a rotation by θ acts as the real part of Σ c exp(i k θ)."""
    angles = np.linspace(0, 2 * np.pi, 2 * len(ORDERS) - 1, endpoint=False)
    samples = [representation(Spin(axis).rotated(np.eye(3), angle).T) for angle in angles]
    harmonics = np.fft.rfft(samples, axis=0) * np.where(ORDERS, 2, 1)[:, None, None] / len(angles)
    return np.where(np.abs(harmonics) < 1e-15, 0, harmonics)


def _peaks(series: Array) -> Array:
    """For each row c, the angle at which the real part of Σ c exp(i k θ) is largest."""
    angles = 2 * np.pi / TURN_STEPS * np.fft.irfft(series, TURN_STEPS).argmax(axis=1)
    for _ in range(3):
        terms = series * np.exp(1j * angles[:, None] * ORDERS)
        slope, bend = -terms.imag @ ORDERS, terms.real @ ORDERS**2
        angles += np.divide(slope, bend, out=np.zeros(len(angles)), where=bend > np.abs(slope))
    return angles


@dataclass(frozen=True)
class Turn:
    """Rotation of a whole disc about z. The mesh keeps it only roughly."""

    def velocity(self, equations: Equations, order: Array) -> Array | None:
        velocity = self._velocity(equations, order)
        return velocity if _size(equations, velocity) > TURNING else None

    def symmetry_error(self, equations: Equations, order: Array) -> float:
        return MESH_ASYMMETRY * _size(equations, self._velocity(equations, order))

    def align(self, equations: Equations, order: Array, others: Array) -> Array:
        velocity = self.velocity(equations, order)
        if velocity is None:
            return others
        areas = equations.space.node_areas[:, None]
        coarse = np.arange(0, TURN_STEPS, 8)
        turned_back = np.array([self._turned(equations, order, -step) * areas for step in coarse.tolist()])
        overlap = np.einsum("snc,mnc->ms", turned_back, others)
        steps = np.fft.irfft(np.fft.rfft(overlap), TURN_STEPS).argmax(axis=1)
        moved = np.array([self._turned(equations, d, step) for d, step in zip(others, steps, strict=True)])
        rest = np.einsum("nc,mnc->m", velocity * areas, order - moved) / _size(equations, velocity) ** 2
        return moved + np.clip(rest, -0.03, 0.03)[:, None, None] * velocity

    def _velocity(self, equations: Equations, order: Array) -> Array:
        change = self._turned(equations, order, 1) - self._turned(equations, order, -1)
        return change * TURN_STEPS / (4 * np.pi)

    def _turned(self, equations: Equations, order: Array, steps: int) -> Array:
        angle = 2 * np.pi * (steps % TURN_STEPS) / TURN_STEPS
        c, s = float(np.cos(angle)), float(np.sin(angle))
        moved = equations.hierarchy.moved(equations.level, (c, -s, s, c)).nodal(order)
        return moved @ equations.representation(np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]])).T


@dataclass(frozen=True)
class Glide(Turn):
    """Translation along a periodic imported mesh, which has no rows for `Shift`. A period is one turn."""

    def _turned(self, equations: Equations, order: Array, steps: int) -> Array:
        return equations.hierarchy.slid(equations.level, steps % TURN_STEPS / TURN_STEPS).nodal(order)


Motion = Shift | Spin | Turn


@dataclass(frozen=True)
class Unrefined:
    """A motion on a mesh that is refined in places. It is worked out on the `plain` mesh, which keeps it."""

    motion: Motion
    plain: Equations

    def velocity(self, equations: Equations, order: Array) -> Array | None:
        velocity = self.motion.velocity(self.plain, self._coarsened(equations, order))
        return None if velocity is None else self._refined(equations, velocity)

    def symmetry_error(self, equations: Equations, order: Array) -> float:
        return self.motion.symmetry_error(self.plain, self._coarsened(equations, order))

    def align(self, equations: Equations, order: Array, others: Array) -> Array:
        before = np.array([self._coarsened(equations, other) for other in others])
        after = self.motion.align(self.plain, self._coarsened(equations, order), before)
        return others + np.array([self._refined(equations, change) for change in after - before])

    def _coarsened(self, equations: Equations, order: Array) -> Array:
        return transfer_between(equations.space, self.plain.space).nodal(order)

    def _refined(self, equations: Equations, order: Array) -> Array:
        return transfer_between(self.plain.space, equations.space).nodal(order)


def find_motions(samples: Sequence[Equations]) -> tuple[Motion, ...]:
    """The continuous symmetries that a cell has at every sample."""
    slides = all(map(_slides_along_x, samples))
    motions: list[Motion] = [Shift()] if slides else []
    easy = samples[0].walls.easy[samples[0].walls.anchored.argmax(), -1]
    for axis in [*np.eye(3), *([easy] if np.abs(easy).max() < 1 - 1e-9 else [])]:
        spins = (Spin(tuple(axis.tolist()), uniform) for uniform in (False, True)[: 1 + slides])
        motions += [spin for spin in spins if all(_allows(spin, equations) for equations in samples)][:1]
    motions += [Glide()] if all(map(_glides, samples)) else []
    return (*motions, Turn()) if all(map(_is_round, samples)) else tuple(motions)


def _slides_along_x(equations: Equations) -> bool:
    if not equations.values.geometry.periodic or equations.values.geometry.shape != "rectangle":
        return False
    return not equations.warp and equations.walls.is_uniform_outside and _has_uniform_walls(equations)


def _glides(equations: Equations) -> bool:
    """A strip between straight walls, each of one kind, along the period of its mesh."""
    mesh, outline = equations.values.geometry.mesh, equations.space.outline
    if mesh is None or len(mesh.seams) != 1 or equations.dielectrics:
        return False
    is_straight = np.abs(outline.normals @ unit(mesh.seams[0].shift / np.ptp(mesh.points))).max() < 1e-6
    walls = [equations.values.walls.get(name) for name in equations.space.wall_names]
    kinds = {
        (p, w and (w.anchoring, w.electrode is None)) for p, w in zip(outline.pieces, walls, strict=True)
    }
    return bool(is_straight) and len(kinds) == len(set(outline.pieces)) and _has_uniform_walls(equations)


def _has_uniform_walls(equations: Equations) -> bool:
    walls, pieces = equations.walls, equations.space.outline.pieces
    data = np.concatenate([walls.easy, walls.potential[..., None]], axis=-1)
    return all(np.ptp(data[pieces == piece], axis=(0, 1)).max() < 1e-12 for piece in np.unique(pieces))


def _allows(spin: Spin, equations: Equations) -> bool:
    space, u = equations.space, generic_state(equations)
    if spin.only_if_uniform:
        assert space.grid.lattice is not None
        rows = space.nodal(u).reshape(-1, 2 * space.grid.lattice[0], space.block)
        rows[:] = rows[:, :1]
    image = u.copy()
    space.order(image)[:] = space.order(u) @ spin.matrix(equations, 0.7).T
    return keeps_energy(equations, u, image)


def _is_round(equations: Equations) -> bool:
    """A disc whose walls and fields look the same from every side."""
    values, walls = equations.values, equations.walls
    geometry = values.geometry
    if geometry.has_plates or geometry.periodic or equations.dielectrics:
        return False
    if any(values.field.B[:2]) or np.ptp(walls.potential) > 0:
        return False
    points = equations.space.outline.points[:, 0] * [equations.stretch, 1]
    centre = np.linalg.lstsq(np.column_stack([2 * points, np.ones(len(points))]), (points**2).sum(axis=1))[0]
    radial = (points - centre[:2]) @ [1, 1j]
    easy = walls.easy[:, 0]
    in_polar_frame = np.column_stack([easy[:, :2] @ [1, 1j] * abs(radial) / radial, easy[:, 2]])
    is_uniform = np.abs(in_polar_frame - in_polar_frame[0]).max() < 0.05
    one_wall = len({wall.anchoring for wall in values.walls.values()}) == 1
    return bool(np.ptp(abs(radial)) < 1e-4 and is_uniform and one_wall)
