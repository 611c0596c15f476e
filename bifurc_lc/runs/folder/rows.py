"""The rows of the tables and their columns. A row calls the swept parameter `value`, the second `over`."""

from typing import Any, TypedDict


class Row(TypedDict, total=False):
    """A state, an event or a point of a curve, in the cell's units. What does not apply is left out."""

    branch: int
    state: int
    value: float
    over: float | None
    theta_m: float
    theta_mid: float
    energy: float
    theta_m_exact: float | None
    energy_exact: float
    capacitance: float
    retardation: float
    transmission: float
    psi_m: float
    total_twist: float
    barrier: float
    relaxation_time: float
    defects: int
    least_order: float
    biaxiality: float
    locus: int
    time: float  # of a state of a switch
    morse_index: int
    stable: bool
    eigenvalue: float
    mesh_error: float
    residual: float
    defect: bool
    mesh: int
    kind: str
    multiplicity: int
    wavenumber: float
    stripe_direction: float
    exact: float | None
    error: float | None  # of an event's value
    texture: dict[str, float]  # of a curve's point; it goes into run.json


class LevelRow(TypedDict):
    state: int
    mesh: int
    energy: float
    newton_steps: int
    krylov_iterations: float | None
    work_units: float


class ConnectionRow(TypedDict):
    saddle: int
    state_a: int | None  # None where descent ends in a state that is not listed
    state_b: int | None


class StateRecord(TypedDict, total=False):
    """What a state file says of its state: `at` and `mesh` rebuild the mesh, and `task` made the file."""

    row: Row
    levels: list[LevelRow]
    energy_unit: float
    doubts: list[str]
    sign_class: int
    charge: float | None
    defects: list[dict[str, Any]]  # each with its x, y and strength, where defects have cores
    core_words: str
    drift: float
    at: dict[str, float]
    mesh: dict[str, Any]
    task: str


AXES = ("value", "over")
MEASURED = ("capacitance", "retardation", "transmission")
TWISTS = ("psi_m", "total_twist")  # between plates only
CORES = ("defects", "least_order", "biaxiality")  # of the Q-tensor only
# Not in every format. A parameter of the same name takes the place of such a column.
NEWER = (*TWISTS, "barrier", "stripe_direction", "relaxation_time", *CORES)
BRANCHES = (
    *("branch", "state", *AXES, "theta_m", "energy", "morse_index", "stable", "eigenvalue", "ground_state"),
    *("theta_m_exact", "energy_exact", "theta_m_error", "energy_error", "mesh_error", "residual", "defect"),
    *("mesh", "theta_mid", *MEASURED, *TWISTS, "barrier", "relaxation_time", *CORES),
)
EVENTS = (
    *("kind", *AXES, "branch", "theta_m", "energy", "multiplicity", "wavenumber", "exact", "theta_mid"),
    *MEASURED,
    *TWISTS,
    "stripe_direction",
)
LEVELS = tuple(LevelRow.__annotations__)
CURVES = (
    *("branch", *AXES, "theta_m", "energy", "morse_index", "stable"),
    *("theta_m_exact", "energy_exact", "theta_mid", *MEASURED, *TWISTS, *CORES),
)
TABLES = {"branches": BRANCHES, "events": EVENTS, "levels": LEVELS, "curves": CURVES}
CONNECTIONS = tuple(ConnectionRow.__annotations__)
DEFECTS = ("state", "x", "y", "strength")
LOCI = ("locus", "kind", *AXES, "theta_m", "energy")
ANGLES = ("theta_m", "theta_mid", *TWISTS)
TRACE = ("leg", "time", "value", "theta_m", "theta_mid", "energy", *MEASURED, *TWISTS, "state")
TIMES = ("leg", "from", "to", "quantity", "t10", "t90", "response", "overshoots")
WHOLE_NUMBERS = ("locus", "branch", "state", "morse_index", "mesh", "multiplicity", "newton_steps")
FLAGS = ("stable", "ground_state", "defect")
RESERVED = {column for columns in TABLES.values() for column in columns} - {*AXES, *NEWER}
