"""How much memory a run needs, and how many workers fit."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from math import log2
from pathlib import Path, PurePosixPath

import psutil

from bifurc_lc.errors import InputError
from bifurc_lc.mesh.plan import FINEST_MESH, MeshPlan

GB = 1e9
PROCESS = 0.25 * GB  # an interpreter with its libraries
# Measured peaks: bytes for each unknown of a Krylov solve, by the number of fields.
PER_UNKNOWN = {3: 1350, 4: 1450}
PER_CURVED_UNKNOWN = 300
OWN_CGROUPS, CGROUPS = "/proc/self/cgroup", "/sys/fs/cgroup"
LIMIT_FILES = {"": "memory.max", "memory": "memory.limit_in_bytes"}  # by controller: version 2 names none


def task_bytes(plan: MeshPlan) -> float:
    """The peak of one worker, on the finest mesh or in the largest factorisation."""
    levels = range(max(2, len(plan.rows)))
    finest = plan.unknowns_at(levels[-1])
    factorised = max(plan.unknowns_at(level) for level in levels if plan.is_factorised(level))
    per_unknown = PER_UNKNOWN[3 + plan.roles.electric] + PER_CURVED_UNKNOWN * (
        plan.shape in ("ellipse", "mesh")
    )
    factors = 0 if plan.shape == "layer" else 500 * factorised * log2(factorised)
    return PROCESS + finest * per_unknown + factors


def available_bytes() -> float:
    return min([float(psutil.virtual_memory().available), *_cgroup_limits()])


def _cgroup_limits() -> Iterator[float]:
    """The limits of this process's control groups and of all above them: SLURM sets its own part-way up."""
    groups = dict.fromkeys(LIMIT_FILES, "/")
    with suppress(OSError, ValueError):
        for line in Path(OWN_CGROUPS).read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), path)
    for controller, name in LIMIT_FILES.items():
        own = PurePosixPath(groups[controller].lstrip("/"))
        for group in (own, *own.parents):
            with suppress(OSError, ValueError):  # a group with no limit has no such file, or says "max"
                yield float(Path(CGROUPS, controller, group, name).read_text())


def _process_limit() -> float:
    if sys.platform == "win32":
        return float("inf")
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return float("inf") if limit == resource.RLIM_INFINITY else limit


def check_size(plan: MeshPlan) -> None:
    if plan.rows[-1] > FINEST_MESH:
        raise InputError(
            f"Mesh {plan.rows[-1]} is beyond the limit of {FINEST_MESH} elements across, and would need "
            f"about {task_bytes(plan) / GB:,.1f} GB of memory. Lower --mesh."
        )


def workers_that_fit(plan: MeshPlan, wanted: int) -> int:
    """Raises InputError if not even one does."""
    need, available = task_bytes(plan), available_bytes()
    if need > (room := min(available, _process_limit())):
        unknowns = plan.unknowns_at(len(plan.rows) - 1)
        raise InputError(
            f"Mesh {plan.rows[-1]} has about {unknowns:,} unknowns and needs about {need / GB:,.1f} GB "
            f"of memory, but {room / GB:.1f} GB is available. Lower --mesh: half as fine needs a quarter."
        )
    return max(1, min(wanted, int((available - PROCESS) // need)))
