"""What lies round the liquid crystal: the cells of the dielectrics, and the nodes of the electrodes."""

from dataclasses import dataclass, replace

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.mesh.grid import Grid


@dataclass(frozen=True, eq=False)
class Surroundings:
    """`whole` has every cell. Its first nodes are the liquid crystal's, with the numbers they have there."""

    whole: Grid
    regions: Array  # for each of its cells, which dielectric it is in; −1 in the liquid crystal
    electrodes: tuple[Array, ...]  # the nodes of each of the cell's `electrodes`

    @classmethod
    def around(cls, whole: Grid, liquid: Array, regions: Array, electrodes: list[Array]) -> "Surroundings":
        """`liquid` gives the number in `whole` of each node of the liquid crystal."""
        order = np.concatenate([liquid, np.setdiff1d(np.arange(len(whole.points)), liquid)])
        number = np.argsort(order).astype(np.int32)
        renumbered = replace(whole, cells=number[whole.cells], points=whole.points[order])
        return cls(renumbered, regions, tuple(number[nodes] for nodes in electrodes))
