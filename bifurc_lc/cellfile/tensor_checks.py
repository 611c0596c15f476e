"""What a cell must have, and may not have, for the Q-tensor model and for the director model."""

from collections.abc import Iterator

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.cellfile import keys
from bifurc_lc.cellfile.entries import Entries, value_at
from bifurc_lc.cellfile.keys import KeyPath
from bifurc_lc.cellfile.stage5_evaluate import Structure
from bifurc_lc.physics.values import CellValues, Material, Pattern


def with_tensor_needs(reasons: dict[KeyPath, str], entries: Entries) -> dict[KeyPath, str]:
    """These keys that a cell needs, with L1 in place of the K if it gives any L, and the Landau constants."""
    if any(("material", name) in entries for name in keys.TENSOR_ELASTIC):
        reasons = {path: why for path, why in reasons.items() if path[-1] not in keys.FRANK}
        reasons["material", "L1"] = "it is missing, and the other L need it"
    if value_at(entries, "model") != keys.Q_TENSOR:
        return reasons
    why = "it is missing, and the Q-tensor needs it. 5CB's is typical, and docs/q-tensor.md has all three"
    return reasons | {("material", name): why for name in keys.LANDAU}


def tensor_conflicts(entries: Entries, structure: Structure) -> Iterator[tuple[KeyPath, str]]:
    if not structure.is_q_tensor:
        for path in entries:
            if path[::2] == ("boundary", "Q") or (path[0] == "material" and path[1] in keys.TENSOR_ELASTIC):
                yield path, f'only the Q-tensor reads it; write model = "{keys.Q_TENSOR}" before any table'
        return
    if value_at(entries, "solver", "strategy") == "paper":
        yield ("solver", "strategy"), "the paper's algorithm is for the director model; remove this key"
    for wall in structure.walls:
        if "Q" in wall.keys and "polar" in wall.keys:
            yield (
                ("boundary", wall.name, "anchoring"),
                "a wall with Q takes one strength, for every departure",
            )


def illegal_material(material: Material) -> Iterator[tuple[str, str]]:
    if (landau := material.landau) is None:
        return
    if landau.discriminant <= 0:
        highest = f"B² / 24 C, which is {landau.B**2 / (24 * landau.C):.4g} in SI or in the cell's scale"
        yield "material.landau_A", f"there is no nematic phase; it must be below {highest}"
        return
    k1, k2, k3 = material.K1, material.K2, material.K3
    # The least stiffness of any short wave in any component of Q, on the bulk's state.
    if not min(k1, k3, min(k2, k3 - k1 + k2) / 2 + 2 / 3 * min(0.0, k1 - k2)) > 0:
        yield (
            "material",
            f"with K1, K2, K3 = {k1:.3g}, {k2:.3g}, {k3:.3g} at the bulk's order, the Q-tensor's elastic "
            "energy has no lower bound: short waves of the order lower it. Keep K1 below K2 + K3, and K2 "
            "not far above K1 or K3; or use the director model",
        )


def illegal_tensor(wall: str, tensor: Pattern, x: Array, y: Array) -> Iterator[tuple[str, str]]:
    """Looks at a wall's Q at these points."""
    for at in np.flatnonzero(~np.isfinite(tensor(x, y)).all(axis=(1, 2)))[:1]:
        yield f"boundary.{wall}.Q", f"it is undefined at x = {x[at]:g}, y = {y[at]:g}"


def tensor_doubts(values: CellValues) -> Iterator[tuple[str, str]]:
    if (landau := values.material.landau) and 27 * landau.A * landau.C > landau.B**2:
        yield (
            "material.landau_A",
            "above B² / 27 C the isotropic phase is the lower, but only nematic states are sought",
        )
