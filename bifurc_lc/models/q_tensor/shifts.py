"""How the energy changes when the mesh carries each defect along, with every node keeping its values."""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from bifurc_lc._types import Array
from bifurc_lc.models.nematic.observables import sample
from bifurc_lc.models.q_tensor.defects import defects_of
from bifurc_lc.models.q_tensor.equations import TensorEquations

ROOM = 6  # core radii: with less to a wall or another defect, the fine cells cover all of a defect's way
STEP = 0.01  # of that room, for differences


@dataclass(frozen=True)
class _Carry:
    """Moves the mesh by `shift` near `centre`, and not at all beyond `room`. x is stretched for distances."""

    centre: Array
    room: float
    stretch: float
    period: float | None
    shift: Array

    def offsets(self, points: Array) -> Array:
        offsets = points * [self.stretch, 1] - self.centre
        if period := (self.period or 0) * self.stretch:
            offsets[..., 0] = (offsets[..., 0] + period / 2) % period - period / 2
        return offsets

    def forward(self, points: Array) -> Array:
        ramp = np.clip(1.25 * (1 - np.linalg.norm(self.offsets(points), axis=-1) / self.room), 0, 1)[
            ..., None
        ]
        return points + ramp**2 * (3 - 2 * ramp) * self.shift / [self.stretch, 1]


def core_shifts(equations: TensorEquations, u: Array) -> tuple[Array, Array, Array, Array] | None:
    """As `solvers.protocol.Problem.core_shifts`, with a shift along x and along y for each defect."""
    places = np.array([defect[:2] for defect in defects_of(equations, u)]).reshape(-1, 2)
    places, period, parts = places / equations.scales.length, equations.space.grid.period, []
    for place in places:
        still = _Carry(place, 1.0, equations.stretch, period, np.zeros(2))
        to_walls = np.linalg.norm(still.offsets(equations.walls.outline.points), axis=-1).min()
        to_others = np.sort(np.linalg.norm(still.offsets(places / [equations.stretch, 1]), axis=-1))[1:]
        room = min(to_walls, *(to_others / 2), (period or np.inf) * equations.stretch / 2)
        if room > ROOM * equations.core:
            parts.append(
                _derivatives(equations, u, _Carry(place, room, equations.stretch, period, np.zeros(2)))
            )
    if not parts:
        return None
    forces, stiffnesses, couplings, holds = zip(*parts, strict=True)
    return np.concatenate(forces), block_diag(*stiffnesses), np.vstack(couplings), np.vstack(holds)


def _derivatives(equations: TensorEquations, u: Array, carry: _Carry) -> tuple[Array, Array, Array, Array]:
    """By shifts in units of the room, so that those of all defects are of one size."""
    rest = equations.energy(u)
    forces, bends, couplings = [], [], []
    for way in np.array([[1, 0], [0, 1], [1, 1]]):
        ahead, behind = (_carried(equations, carry, sign * STEP * carry.room * way) for sign in (1, -1))
        up, down = ahead.energy(u), behind.energy(u)
        forces.append((up - down) / (2 * STEP))
        bends.append((up + down - 2 * rest) / STEP**2)
        couplings.append((ahead.residual(u) - behind.residual(u)) / (2 * STEP))
    xx, yy, both = bends
    xy = (both - xx - yy) / 2
    return (
        np.array(forces[:2]),
        np.array([[xx, xy], [xy, yy]]),
        np.array(couplings[:2]),
        _holds(equations, u, carry),
    )


def _carried(equations: TensorEquations, carry: _Carry, shift: Array) -> TensorEquations:
    moved = copy(equations)
    for name in ("mass", "_forms", "thermal_energy"):
        vars(moved).pop(name, None)
    moved.placed = equations.placed.warped(replace(carry, shift=shift))
    return moved


def _holds(equations: TensorEquations, u: Array, carry: _Carry) -> Array:
    """Two rows that keep the core where it is on the mesh."""
    space, holds = equations.space, np.zeros((2, len(u)))
    near = np.flatnonzero(
        np.linalg.norm(carry.offsets(equations.placed.grid.points), axis=1) < equations.core
    )
    for hold, way in zip(holds, np.eye(2) * equations.values.material.core_radius / 3, strict=True):
        ahead, behind = (sample(equations, u, *(equations.positions[near] + side).T) for side in (way, -way))
        space.order(hold)[near] = (ahead - behind)[:, : space.components]
    holds *= equations.mass
    return holds / np.linalg.norm(holds, axis=1, keepdims=True)
