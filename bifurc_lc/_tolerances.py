"""When two energies are equal, and when a state is too rough for its mesh. Every layer uses these."""

EQUAL_ENERGY = 1e-7  # relative: well above the solver's error, and below any mesh's
GOOD_ENOUGH = 1e-3  # of an energy: with a larger error from the mesh, its third digit is in doubt
SAFETY = 3  # times an estimated error, within which a value may lie on either side
# A state's roughness if a mesh barely resolves it; if a detail is one element thick; and at a singularity.
ROUGH, UNRESOLVED, SINGULAR = 0.05, 0.35, 0.7


def is_lower(energy: float, other: float, unit: float) -> bool:
    """Whether `energy` is below `other` and not equal to it. `unit` is the problem's scale of energy."""
    return energy < other - EQUAL_ENERGY * (unit + abs(other))
