"""The tasks of a switch: the state that it starts from, and each hold as rows. Workers run these."""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.branches.jumps import relaxed_seed
from bifurc_lc.continuation.branches.ramp import states_on_ramp
from bifurc_lc.continuation.curve import Meshed
from bifurc_lc.continuation.motion.course import Course, Passage, follow
from bifurc_lc.continuation.protocol import Options
from bifurc_lc.continuation.remeshing import carried, resolve
from bifurc_lc.continuation.stability import has_singularity, is_borne_out
from bifurc_lc.continuation.status import LostState, Status
from bifurc_lc.models.nematic.family import CellFamily
from bifurc_lc.models.nematic.observables import observe
from bifurc_lc.physics.textures import Texture
from bifurc_lc.runs.folder.rows import ANGLES, TRACE, StateRecord
from bifurc_lc.runs.folder.states import pack
from bifurc_lc.runs.switch import curves
from bifurc_lc.runs.tasks import texture
from bifurc_lc.solvers.descent import solve_surely
from bifurc_lc.solvers.friction import friction_at, relaxation_time
from bifurc_lc.solvers.metric import NEAR, distances
from bifurc_lc.solvers.spectrum import Spectrum


def level_in_time(family: CellFamily) -> int:
    """The mesh of a switch: the one that follows the state, or else the one that was given."""
    return 0 if family.follows_state else family.final_level


def starting_state(family: CellFamily, options: Options, value: float) -> tuple[Meshed, Texture] | None:
    """The state that a slow ramp from the family's lowest value has at this one."""
    accuracy, low = options.accuracy, family.span.low
    if value == low:
        found = None if (u := relaxed_seed(family, accuracy, value)) is None else Meshed(u)
    else:
        try:
            *_, found = states_on_ramp(family, accuracy, [low, value])
        except LostState:
            return None
    if found is None or (state := resolve(family.on(found.mesh), options, value, found.u)) is None:
        return None
    family, u = family.on(state.mesh), state.u
    for level in range(1, level_in_time(family) + 1):
        problem = family.at(value, level)
        if (u := solve_surely(problem, problem.adopt(family.lift(u, level)), accuracy)) is None:
            return None
    return Meshed(u, state.mesh), _texture(family, value, u)


def hold(
    family: CellFamily, options: Options, value: float, start: Meshed, duration: float, frames: int
) -> dict[str, Any]:
    """Follow the state at this value. Gives its `rows`, up to `frames` of their `states`, and its `end`."""
    level = level_in_time(family)
    course = follow(family, options.accuracy, value, level, start, duration)
    if not course.passages:
        return {"rows": [], "states": [], "end": None, "about": {"ending": course.ending}}
    rows, sizes, jumps = _rows(family, value, course)
    end, times = course.passages[-1].end, np.array([row["time"] for _, row in rows])
    last, changes = family.on(end.mesh), dict[str, Any]()
    for name, size in sizes.items():
        values = np.array([row[name] for _, row in rows])
        if crossings := curves.crossings(times, values, size, jumps[name]):
            changes[name] = {
                "first": values[0],
                "last": values[-1],
                "jumps": jumps[name],
                **crossings._asdict(),
            }
    about = {
        "ending": course.ending,
        "settled_at": course.settled_at,
        "pushes": course.pushes,
        "changes": changes,
        "texture": _texture(last, value, end.u),
        "mesh": family.resolution(level),
        "has_flow": bool(len(friction_at(last.at(value, level), end.u).columns)),
        "is_rough": _is_rough(family, value, course),
    }
    if course.ending == Status.SETTLED:
        problem = last.at(value, level)
        about["relaxation_time"] = relaxation_time(problem, end.u, Spectrum.at(problem, end.u).softest)
        about["mesh_errors"] = _mesh_errors(last, options, value, end.u)
    states = {i: _packed(family, value, *rows[i]) for i in _frames(family, value, course, times, frames)}
    return {"rows": [row for _, row in rows], "states": [*states.items()], "end": end, "about": about}


def is_same_state(family: CellFamily, value: float, state: Meshed, other: Meshed) -> bool:
    family = family.on(state.mesh)
    return bool(distances(family.at(value, level_in_time(family)), state.u, [carried(family, other)]) < NEAR)


def _measure(family: CellFamily, value: float, level: int, u: Array) -> dict[str, float]:
    problem = family.at(value, level)
    u = problem.admit(u)
    traced = {name: number for name, number in observe(problem, u).items() if name in TRACE}
    return {"energy": problem.energy(u) * problem.scales.energy, **traced}


def _rows(
    family: CellFamily, value: float, course: Course
) -> tuple[list[tuple[Passage, dict[str, float]]], dict[str, float], dict[str, float]]:
    """The rows in order, each with its passage; and of each quantity, its usual size and its jumps in all."""

    def measure(passage: Passage, time: float) -> dict[str, float]:
        return _measure(family.on(passage.mesh), value, level_in_time(family), passage.at(time))

    firsts = [{time: measure(p, time) for time in curves.first_times(p.times)} for p in course.passages]
    known = [row for own in firsts for row in own.values()]
    columns = {name: np.array([row[name] for row in known]) for name in known[0]}
    floors = dict.fromkeys((*ANGLES, "transmission"), 1.0) | {"energy": family.at(value).scales.energy}
    sizes = {name: max(np.abs(column).max(), floors.get(name, 0.0)) for name, column in columns.items()}
    allowed = {name: curves.allowed_error(column, sizes[name]) for name, column in columns.items()}
    by_time = {  # where two passages meet, the later one has the row
        time: (passage, {"time": time, **row})
        for passage, own in zip(course.passages, firsts, strict=True)
        for time, row in curves.with_enough_rows(own, partial(measure, passage), allowed).items()
    }
    joints = [(before[max(before)], after[min(after)]) for before, after in pairwise(firsts)]
    jumps = {name: sum(abs(after[name] - before[name]) for before, after in joints) for name in sizes}
    return [*by_time.values()], sizes, jumps


def _frames(family: CellFamily, value: float, course: Course, times: Array, count: int) -> list[int]:
    """The rows whose states are stored: evenly along the way that the state moves, from first to last."""
    moves, ends = [0.0], [0.0]
    for passage in course.passages:
        mass = family.on(passage.mesh).at(value, level_in_time(family)).mass
        moves += [np.sqrt((step.states[0] - step.states[1]) ** 2 @ mass) for step in passage.steps]
        ends += passage.times[1:].tolist()
    way = np.interp(times, ends, np.cumsum(moves))
    inner = np.abs(way - np.linspace(0, way[-1], count)[1:-1, None]).argmin(axis=1)
    return sorted({0, *inner.tolist(), len(times) - 1})


def _packed(family: CellFamily, value: float, passage: Passage, row: dict[str, float]) -> dict[str, Any]:
    problem = family.on(passage.mesh).at(value, level_in_time(family))
    about: StateRecord = {"energy_unit": problem.scales.energy}
    return vars(pack(problem, problem.admit(passage.at(row["time"])), family.span.overrides(value), about))


def _texture(family: CellFamily, value: float, u: Array) -> Texture:
    problem = family.at(value, level_in_time(family))
    return texture(problem, u, observe(problem, problem.admit(u)).get("total_twist"))


def _is_rough(family: CellFamily, value: float, course: Course) -> bool:
    """Whether the state comes to have a detail that its mesh does not resolve."""
    level = level_in_time(family)
    return any(
        own.doubts(value, level, passage.end.u)
        or any(has_singularity(own.at(value, level), step.states[0], [passage.u]) for step in passage.steps)
        for passage in course.passages
        for own in [family.on(passage.mesh)]
    )


def _mesh_errors(family: CellFamily, options: Options, value: float, u: Array) -> dict[str, float] | None:
    """The error of each quantity of an equilibrium, by the mesh beside its own. None if the two disagree."""
    if not (level := level_in_time(family)) and not is_borne_out(family, options, value, u, -np.inf, False):
        return None
    other, guess = (level - 1, family.inject(u, level)) if level else (1, family.lift(u, 1))
    problem = family.at(value, other)
    if (v := solve_surely(problem, problem.adopt(guess), options.accuracy)) is None:
        return None
    ratio = (family.resolution(other) / family.resolution(level)) ** family.order
    own, beside = _measure(family, value, level, u), _measure(family, value, other, v)
    # Of two extremes that are equal but for their sign, each mesh may give another.
    return {name: abs(abs(own[name]) - abs(beside[name])) / abs(1 / ratio - 1) for name in own}
