"""Continuous symmetries: motions along which a state slides at no cost in energy.

Each gives the direction of that motion at a state (`velocity`, None if the state stays put), and moves
other directors to where they lie nearest a given one (`align`).
"""

from dataclasses import dataclass

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.mesh.outline import unit
from bifurc_lc.models.director.equations import Equations
from bifurc_lc.models.director.mirrors import generic_state, keeps_energy

AT_REST = 1e-6  # a state that a motion changes less is symmetric to rounding
TURN_STEPS = 256  # angles at which two states of a disc are compared
MESH_ASYMMETRY = 0.1  # of a state's variation: how much the coarse mesh may change it when it is moved
TURNING = 0.02  # a disc's mesh alone makes a round state seem to turn more slowly than this


def _size(equations: Equations, director: Array) -> float:
    return float(np.sqrt(equations.space.node_areas @ (director**2).sum(axis=-1)))


def _rows(equations: Equations, director: Array) -> Array:
    """Directors of a periodic lattice by row and column."""
    assert equations.space.grid.lattice is not None
    return director.reshape(*director.shape[:-2], -1, 2 * equations.space.grid.lattice[0], 3)


def _variation_along_x(equations: Equations, director: Array) -> float:
    rows = _rows(equations, director)
    return _size(equations, (rows - rows.mean(axis=1, keepdims=True)).reshape(-1, 3))


@dataclass(frozen=True)
class Shift:
    """Translation along a periodic x. The mesh keeps it only roughly."""

    def velocity(self, equations: Equations, director: Array) -> Array | None:
        if _variation_along_x(equations, director) < AT_REST:
            return None
        waves = np.fft.rfft(_rows(equations, director), axis=1)
        numbers = np.arange(waves.shape[1])[:, None]
        return np.fft.irfft(1j * numbers * waves, axis=1).reshape(-1, 3)

    def symmetry_error(self, equations: Equations, director: Array) -> float:
        """How much the mesh may change a state that is moved."""
        return MESH_ASYMMETRY * _variation_along_x(equations, director)

    def align(self, equations: Equations, director: Array, others: Array) -> Array:
        if _variation_along_x(equations, director) < AT_REST:
            return others
        target, waves = (np.fft.rfft(_rows(equations, d), axis=-2) for d in (director, others))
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

    def velocity(self, equations: Equations, director: Array) -> Array | None:
        velocity = np.cross(self.axis, director)
        return (
            velocity if self._applies(equations, director) and _size(equations, velocity) > AT_REST else None
        )

    def symmetry_error(self, equations: Equations, director: Array) -> float:
        return 0.0

    def align(self, equations: Equations, director: Array, others: Array) -> Array:
        is_free = [self._applies(equations, other) for other in others]
        if not any(is_free):
            return others
        weighted = director * equations.space.node_areas[:, None]
        ahead = np.cross(self.axis, others)
        sine, cosine = (
            np.einsum("nc,mnc->m", weighted, part) for part in (ahead, np.cross(ahead, self.axis))
        )
        angles = np.arctan2(sine, cosine) * is_free
        return self.rotated(others, angles[:, None, None])

    def rotated(self, director: Array, angle: Array | float) -> Array:
        ahead = np.cross(self.axis, director)
        return director + np.sin(angle) * ahead + (np.cos(angle) - 1) * np.cross(ahead, self.axis)

    def _applies(self, equations: Equations, director: Array) -> bool:
        return not self.only_if_uniform or _variation_along_x(equations, director) < AT_REST


@dataclass(frozen=True)
class Turn:
    """Rotation of a whole disc about z. The mesh keeps it only roughly."""

    def velocity(self, equations: Equations, director: Array) -> Array | None:
        velocity = self._velocity(equations, director)
        return velocity if _size(equations, velocity) > TURNING else None

    def symmetry_error(self, equations: Equations, director: Array) -> float:
        return MESH_ASYMMETRY * _size(equations, self._velocity(equations, director))

    def align(self, equations: Equations, director: Array, others: Array) -> Array:
        velocity = self.velocity(equations, director)
        if velocity is None:
            return others
        areas = equations.space.node_areas[:, None]
        coarse = np.arange(0, TURN_STEPS, 8)
        turned_back = np.array([self._turned(equations, director, -step) * areas for step in coarse.tolist()])
        overlap = np.einsum("snc,mnc->ms", turned_back, others)
        steps = np.fft.irfft(np.fft.rfft(overlap), TURN_STEPS).argmax(axis=1)
        moved = np.array([self._turned(equations, d, step) for d, step in zip(others, steps, strict=True)])
        rest = np.einsum("nc,mnc->m", velocity * areas, director - moved) / _size(equations, velocity) ** 2
        return moved + np.clip(rest, -0.03, 0.03)[:, None, None] * velocity

    def _velocity(self, equations: Equations, director: Array) -> Array:
        change = self._turned(equations, director, 1) - self._turned(equations, director, -1)
        return change * TURN_STEPS / (4 * np.pi)

    def _turned(self, equations: Equations, director: Array, steps: int) -> Array:
        angle = 2 * np.pi * (steps % TURN_STEPS) / TURN_STEPS
        c, s = float(np.cos(angle)), float(np.sin(angle))
        moved = equations.hierarchy.moved(equations.level, (c, -s, s, c)).nodal(director)
        return moved @ np.array([[c, s, 0], [-s, c, 0], [0, 0, 1]])


@dataclass(frozen=True)
class Glide(Turn):
    """Translation along a periodic imported mesh, which has no rows for `Shift`. A period is one turn."""

    def _turned(self, equations: Equations, director: Array, steps: int) -> Array:
        return equations.hierarchy.slid(equations.level, steps % TURN_STEPS / TURN_STEPS).nodal(director)


Motion = Shift | Spin | Turn


def find_motions(samples: list[Equations]) -> tuple[Motion, ...]:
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
    space.order(image)[:] = spin.rotated(space.order(u), 0.7)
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
