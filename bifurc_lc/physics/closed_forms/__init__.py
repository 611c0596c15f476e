"""Closed forms, recognised from the physics of a cell and the shape of a state, never from its energy.

A state is sampled on a regular grid over the cell's bounding box: `x` and `y` have shape (nx, ny), with
the plates included, and `director` (nx, ny, 3) is NaN outside the domain. A layer has nx = 1.
"""

from collections.abc import Callable
from dataclasses import dataclass

from bifurc_lc._types import Array
from bifurc_lc.physics.closed_forms.arms import tilted_arm
from bifurc_lc.physics.closed_forms.disc import escaped_energy
from bifurc_lc.physics.closed_forms.slab import profile_of, slab_of
from bifurc_lc.physics.closed_forms.thresholds import threshold_near
from bifurc_lc.physics.closed_forms.undistorted import undistorted_state
from bifurc_lc.physics.values import CellValues

__all__ = ["ExactState", "exact_state", "exact_threshold"]


@dataclass(frozen=True)
class ExactState:
    theta_m: float | None
    energy: float  # per area for a layer, per depth in two dimensions


def exact_state(values: CellValues, x: Array, y: Array, director: Array) -> ExactState | None:
    """The closed form of the sampled state, or None if there is none."""
    if values.material.landau:  # they are those of a constant order
        return None
    if not values.geometry.has_plates:
        energy = escaped_energy(values, x, y, director)
        return None if energy is None else ExactState(None, energy)
    slab, profile = slab_of(values), profile_of(director)
    if slab is None or profile is None:
        return None
    found = undistorted_state(slab, profile) or tilted_arm(slab, profile)
    if found is None:
        return None
    extent = 1.0 if values.geometry.shape == "layer" else values.geometry.width
    return ExactState(float(found[0]), float(found[1]) * extent)


def exact_threshold(
    values_at: Callable[[float], CellValues], near: float, x: Array, y: Array, director: Array
) -> float | None:
    """The exact parameter value of a bifurcation located at `near` on the sampled state, if it has one."""
    profile = profile_of(director)
    if profile is None or values_at(near).material.landau:
        return None
    return threshold_near(lambda at: slab_of(values_at(at)), near, profile)
