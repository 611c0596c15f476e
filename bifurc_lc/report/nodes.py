"""A state's director at the nodes of its mesh: enough to name or sketch it, with no mesh to rebuild."""

from dataclasses import dataclass

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.mesh.outline import unit
from bifurc_lc.physics.profiles import in_rows
from bifurc_lc.physics.textures import CORE
from bifurc_lc.runs.folder.files import state_path
from bifurc_lc.runs.folder.results import Results
from bifurc_lc.runs.folder.states import discretised, read_state

MOST_SEARCHED = 4000  # nodes: they place a point to about 2% of the cell


@dataclass(frozen=True)
class Nodes:
    """Between plates, the nodes come in rows from the bottom. In a defect's core the director is zero."""

    points: Array
    director: Array
    core_words: str = ""

    @classmethod
    def of(cls, results: Results, state: int) -> "Nodes | None":
        """None if the state's file is missing or damaged."""
        data = read_state(state_path(results.folder, state))
        if data is None:
            return None
        points, director = data.arrays["points"], data.arrays["director"]
        if "refinement" in data.about["mesh"]:
            equations, u = discretised(results.state(state))
            equations, u = equations.on_lattice(u)
            points, director = equations.positions, equations.directors(u)
        is_in_core = np.linalg.norm(director, axis=1, keepdims=True) < CORE
        return cls(points, np.where(is_in_core, 0.0, unit(director)), data.about.get("core_words", ""))

    def in_rows(self) -> tuple[Array, Array]:
        """The points and the director of a layer or rectangle, by row and column."""
        return in_rows(self.points, self.director)

    def nearest(self, places: Array) -> Array:
        """The number of a node near each of these places."""
        some = np.arange(len(self.points))
        if len(some) > MOST_SEARCHED:  # by the golden ratio, since a stride might keep to one column
            some = (np.arange(MOST_SEARCHED) * (5**0.5 - 1) / 2 % 1 * len(some)).astype(int)
        points = self.points[some]
        return some[((points**2).sum(axis=1) - 2 * places @ points.T).argmin(axis=1)]
