"""Which stable states each saddle of index 1 lies between, at one parameter value."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from bifurc_lc._types import Array
from bifurc_lc.continuation.attempts import Start, has_singularity
from bifurc_lc.continuation.protocol import Family, Options
from bifurc_lc.continuation.stability import is_soft
from bifurc_lc.continuation.status import Note, Status
from bifurc_lc.solvers.linear import Linearisation, Work
from bifurc_lc.solvers.metric import distances, find_same, largest
from bifurc_lc.solvers.mountain_pass import passes
from bifurc_lc.solvers.protocol import Problem
from bifurc_lc.solvers.spectrum import Spectrum

if TYPE_CHECKING:
    from bifurc_lc.continuation.search import Search

NUDGE = 0.05  # off a saddle: short of the wells on either side, even close to a bifurcation
MOST_STRINGS = 4  # at one value and unit effort; each costs about ten descents
Name = TypeVar("Name", bound=Hashable)


@dataclass(frozen=True)
class Connection:
    """The numbers of a saddle and of the states on its sides; None where descent meets a defect, or fails."""

    saddle: int
    a: int | None
    b: int | None


def sides_of(problem: Problem, saddle: Array) -> list[Array]:
    mode = Spectrum(Linearisation(problem, saddle)).lowest(1).vectors[0]
    return [saddle + sign * NUDGE * mode / largest(problem, mode) for sign in (1, -1)]


def find_pass(
    family: Family, options: Options, value: float, a: Array, b: Array, known: list[Array]
) -> Array | None:
    """A smooth saddle of index 1 on the way from `a` to `b` that is not `known`, or None."""
    problem = family.at(value)
    for u in passes(problem, a, b, options.accuracy, Work()):
        if find_same(problem, u, known) is None and not has_singularity(problem, u, [a, b]):
            return u
    return None


class Sector(NamedTuple):
    """What a smooth change of a state keeps."""

    sign_class: int
    charge: float

    def may_join(self, other: Sector) -> bool:
        return self.sign_class == other.sign_class and not abs(self.charge - other.charge) > 1 / 2


def nearest_unjoined(
    problem: Problem, wells: Mapping[Name, Array], links: Iterable[tuple[Name | None, Name | None]]
) -> tuple[Name, Name] | None:
    """The nearest two wells of one sector that no chain of links joins."""
    groups = {name: {name} for name in wells}
    for a, b in links:
        if a in groups and b in groups:
            groups |= dict.fromkeys(groups[a] | groups[b], groups[a] | groups[b])
    sectors = {name: Sector(problem.sign_class(u), problem.charge(u)) for name, u in wells.items()}
    pairs = [
        (a, b) for a, b in combinations(wells, 2) if b not in groups[a] and sectors[a].may_join(sectors[b])
    ]
    return min(
        pairs, key=lambda pair: distances(problem, wells[pair[0]], [wells[pair[1]]])[0].round(6), default=None
    )


def connect_states(search: Search) -> list[Connection]:
    """Descend from every saddle of index 1, and look for one between wells that none joins.

    Whatever is met on the way is listed, and searched from in its turn.
    """
    connections: dict[int, Connection] = {}
    tried: list[tuple[int | None, int | None]] = []
    while True:
        states = search.states
        if saddles := [i for i in search.listed if states[i].index == 1 and i not in connections]:
            connections |= _descend_from(search, [i for i in saddles if states[i].source is None])
            connections |= {i: _image(search, connections, i) for i in saddles if i not in connections}
        else:
            wells = {i: states[i].u for i in search.listed if not states[i].index}
            pair = nearest_unjoined(
                search.problem, wells, [*tried, *((c.a, c.b) for c in connections.values())]
            )
            if pair is None or len(tried) >= MOST_STRINGS * search.options.effort:
                return [connections[i] for i in search.listed if i in connections]
            tried.append(pair)
            call = search.options, search.value, *map(wells.get, pair), [states[i].u for i in connections]
            if (u := search.runner.map(find_pass, search.family, [call])[0]) is not None:
                search.try_starts([Start(u, "newton")], keep=True)
        search.run()


def _descend_from(search: Search, saddles: list[int]) -> dict[int, Connection]:
    problem = search.problem
    starts = [Start(u, "valley") for i in saddles for u in sides_of(problem, search.states[i].u)]
    outcomes, connections = search.try_starts(starts, keep=True), {}
    for saddle, a, b in zip(saddles, outcomes[::2], outcomes[1::2], strict=True):
        connections[saddle] = Connection(saddle, a.known, b.known)
        has_failed = any(side.known is None and side.set_aside is None for side in (a, b))
        if has_failed and not is_soft(problem, search.states[saddle].u):
            search.notes.append(Note("failure", Status.DESCENT_FAILED, {}, search.value))
    return connections


def _image(search: Search, connections: dict[int, Connection], saddle: int) -> Connection:
    source, symmetry = search.states[saddle].source or (saddle, 0)
    known = [state.u for state in search.states]
    ends = (connections[source].a, connections[source].b)
    images = (None if end is None else search.problem.image(known[end], symmetry) for end in ends)
    return Connection(saddle, *(None if u is None else find_same(search.problem, u, known) for u in images))
