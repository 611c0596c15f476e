"""The columns of the tables. Records name the swept parameter `value` and the second one `over`."""

AXES = ("value", "over")
MEASURED = ("capacitance", "retardation", "transmission")
BRANCHES = (
    *("branch", "state", *AXES, "theta_m", "energy", "morse_index", "stable", "eigenvalue", "ground_state"),
    *("theta_m_exact", "energy_exact", "theta_m_error", "energy_error", "mesh_error", "residual", "defect"),
    *("mesh", "theta_mid", *MEASURED),
)
EVENTS = (
    "kind",
    *AXES,
    "branch",
    "theta_m",
    "energy",
    "multiplicity",
    "wavenumber",
    "exact",
    "theta_mid",
    *MEASURED,
)
LEVELS = ("state", "mesh", "energy", "newton_steps", "krylov_iterations", "work_units")
CURVES = (
    *("branch", *AXES, "theta_m", "energy", "morse_index", "stable"),
    *("theta_m_exact", "energy_exact", "theta_mid", *MEASURED),
)
TABLES = {"branches": BRANCHES, "events": EVENTS, "levels": LEVELS, "curves": CURVES}
WHOLE_NUMBERS = ("branch", "state", "morse_index", "mesh", "multiplicity", "newton_steps")
FLAGS = ("stable", "ground_state", "defect")
RESERVED = {column for columns in TABLES.values() for column in columns} - set(AXES)
