"""State files: the fields at the nodes, in the cell's units, with the state's row of the table."""

import json
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bifurc_lc._types import Array
from bifurc_lc.cellfile.cell import Cell
from bifurc_lc.errors import InputError
from bifurc_lc.mesh.grading import Grading
from bifurc_lc.mesh.outline import unit
from bifurc_lc.mesh.plan import MeshPlan, WallRoles
from bifurc_lc.mesh.refined import forest_at
from bifurc_lc.models.choice import equations_of
from bifurc_lc.models.nematic import observables
from bifurc_lc.models.nematic.equations import Equations
from bifurc_lc.runs.folder import codec
from bifurc_lc.runs.folder.files import atomic
from bifurc_lc.runs.folder.rows import StateRecord


@dataclass(frozen=True)
class StateData:
    """What a state file holds. `about` has the row, the levels, the notes and how to rebuild the mesh."""

    about: StateRecord
    arrays: dict[str, Array]


def pack(equations: Equations, u: Array, overrides: dict[str, float], about: StateRecord) -> StateData:
    space, plan = equations.space, equations.hierarchy.plan
    space.fill(u)
    arrays = {"points": equations.positions, "director": equations.directors(u)}
    arrays |= {equations.order_name: space.order(u), "multipliers": u[space.primal_size :]}
    if space.has_potential:
        arrays["potential"] = space.potential(u) * equations.scales.potential  # the dielectrics' nodes last
    rows = (
        [*map(plan.rows_at, range(max(len(plan.rows), equations.level + 1)))]
        if plan.follows_state
        else plan.rows
    )
    mesh: dict[str, Any] = {
        "rows": rows,
        "level": equations.level,
        "aspect": plan.aspect,
        "stand_in": plan.is_remeshed,
    }
    mesh["joined"] = bool(plan.mesh and plan.mesh.seams)
    mesh["grading"] = plan.grading and asdict(plan.grading)
    if plan.refinements:
        mesh["refinement"] = forest_at(plan, equations.level).as_text()
    return StateData({**about, "at": overrides, "mesh": mesh}, arrays)


def write_state(path: Path, data: StateData) -> None:
    with atomic(path) as file:
        arrays: dict[str, Any] = {"about": codec.as_array(json.dumps(data.about)), **data.arrays}
        np.savez(file, **arrays)


def read_state(path: Path) -> StateData | None:
    """None if the file is missing or damaged. Reading every array checks every checksum."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            arrays = {name: stored[name] for name in stored.files}
        data = StateData(json.loads(arrays.pop("about").tobytes()), arrays)
        has_fields = {"points", "director", "multipliers"} <= arrays.keys()
        return data if has_fields and {"row", "mesh"} <= data.about.keys() else None
    except (*codec.DAMAGE, AttributeError):
        return None


class State:
    """One equilibrium, as a function of position. Lengths are in metres, or in a scaled cell's units."""

    def __init__(self, cell: Cell, data: StateData) -> None:
        self._cell, self._data = cell, data

    def __repr__(self) -> str:
        row = self._data.about["row"]
        kind = f"Morse index {row['morse_index']}" if "morse_index" in row else f"at time {row['time']:.4g}"
        return f"<State {row['state']}: energy {row['energy']:.6g}, {kind}>"

    def director(self, x: ArrayLike, y: ArrayLike) -> Array:
        """Unit directors at the points (x, y), along a last axis of three; NaN outside the liquid crystal.

        With the Q-tensor it is the leading eigenvector; without, it is zero at the very core of a defect.
        """
        fields = observables.sample_director(
            self._equations, self._u, np.asarray(x, dtype=float), np.asarray(y, dtype=float)
        )
        return np.where(np.isnan(fields), np.nan, unit(fields))

    def q(self, x: ArrayLike, y: ArrayLike) -> Array:
        """The tensor Q at the points (x, y), along two last axes of three; NaN outside the liquid crystal.

        In the director model it is n n − I/3.
        """
        fields = observables.sample(
            self._equations, self._u, np.asarray(x, dtype=float), np.asarray(y, dtype=float)
        )
        return self._equations.tensors_of(fields[..., : self._equations.space.components])

    def potential(self, x: ArrayLike, y: ArrayLike) -> Array:
        """The electric potential at the points (x, y), in the dielectrics too.

        It is zero in a cell with no electric field, and NaN outside.
        """
        return observables.sample_potential(
            self._equations, self._u, np.asarray(x, dtype=float), np.asarray(y, dtype=float)
        )

    @cached_property
    def _equations(self) -> Equations:
        values, mesh = self._cell.values(self._data.about["at"]), self._data.about["mesh"]
        geometry = values.geometry
        outline = geometry.shape, mesh["aspect"], geometry.periodic, WallRoles.of(values)
        grading = Grading.from_lists(mesh["grading"]) if mesh.get("grading") else None
        plan = MeshPlan(
            *outline, tuple(mesh["rows"]), is_remeshed=mesh["stand_in"], mesh=geometry.mesh, grading=grading
        )
        if "refinement" in mesh:
            plan = replace(plan, refinements=("",) * mesh["level"] + (mesh["refinement"],))
        return equations_of(plan, mesh["level"], values)

    @cached_property
    def _u(self) -> Array:
        arrays, equations = self._data.arrays, self._equations
        fields = [arrays[equations.order_name]]
        if "potential" in arrays:
            outside = max(0, len(arrays["potential"]) - len(fields[0]))
            potential = arrays["potential"][:, None] / equations.scales.potential
            fields = [np.pad(fields[0], [(0, outside), (0, 0)]), potential]
        u = np.concatenate([np.hstack(fields).ravel(), arrays["multipliers"]])
        mesh = equations.values.geometry.mesh
        was_joined = self._data.about["mesh"].get("joined", False)
        if len(u) != equations.space.size or was_joined != bool(mesh and mesh.seams):
            raise InputError(
                "A stored state does not fit the cell in run.json. Restore the folder, or run again."
            )
        return u

    def __getstate__(self) -> dict[str, Any]:
        return {"_cell": self._cell, "_data": self._data}


def discretised(state: State) -> tuple[Equations, Array]:
    """The finite-element form of a state, for the package's own use."""
    return state._equations, state._u


def defects_in(state: State) -> list[dict[str, Any]]:
    """The x, y and strength of each, for the package's own use."""
    return state._data.about.get("defects", [])


@dataclass(frozen=True)
class StoredPattern:
    """A stored state as a guess in another cell: stretched to fit whatever points it is asked for."""

    state: State

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the director itself, since the run that it came from may be replaced."""
        return codec.fingerprint([self.state._data.arrays[name] for name in ("points", "director")])

    def __call__(self, x: Array, y: Array) -> Array:
        low, high = observables.bounds(discretised(self.state)[0])
        x, y = (
            low[i] + (high[i] - low[i]) * (a - a.min()) / (np.ptp(a) or 1.0) for i, a in enumerate((x, y))
        )
        return np.nan_to_num(self.state.director(x, y))
