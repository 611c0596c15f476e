"""Joining minima through saddles of index 1, at one parameter value. A search and a sweep both do it so."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import chain, combinations
from typing import Generic, TypeVar

from bifurc_lc._tolerances import SAFETY
from bifurc_lc._types import Array
from bifurc_lc.continuation.protocol import Family, Options, Runner
from bifurc_lc.continuation.stability import has_singularity
from bifurc_lc.solvers.descent import fall
from bifurc_lc.solvers.linear.linearisation import Work
from bifurc_lc.solvers.metric import distances, find_same
from bifurc_lc.solvers.mountain_pass import crest, passes
from bifurc_lc.solvers.newton import newton
from bifurc_lc.solvers.protocol import Problem
from bifurc_lc.solvers.spectrum import Spectrum

MOST_STRINGS = 4  # at unit effort; each costs about ten descents
Name = TypeVar("Name", bound=Hashable)


@dataclass(frozen=True)
class Sides:
    """The stable state on each side of a saddle. It is no failure if a soft saddle cannot be left."""

    ends: list[Array | None]
    has_failed: bool = False


class Joiner(Generic[Name]):
    """Lays strings between minima, whatever they are named by, and remembers the pairs that it has tried."""

    def __init__(self, family: Family, runner: Runner, options: Options) -> None:
        self._family, self._runner, self._options = family, runner, options
        self._tried: dict[tuple[Name, Name], tuple[float, ...]] = {}  # each pair with its `_likeness`

    def sides(self, value: float, saddles: list[Array], wells: list[Array], mesh: str = "") -> list[Sides]:
        """Descend from each saddle both ways. A descent ends early if it is bound for one of these wells."""
        calls = [(self._options, value, u, way, wells) for u in saddles for way in (1, -1)]
        ends = self._runner.map(descend_from, self._family.on(mesh), calls)
        return [
            Sides([*a.ends, *b.ends], a.has_failed or b.has_failed)
            for a, b in zip(ends[::2], ends[1::2], strict=True)
        ]

    def lowest_links(
        self,
        value: float,
        wells: Mapping[Name, Array],
        links: Iterable[tuple[Name | None, Name | None, Array]],
    ) -> list[tuple[Name | None, Name | None]]:
        """The pairs of wells that these saddles join, but for those with a far lower way between them."""
        problem = self._family.at(value)

        def is_high(a: Name | None, b: Name | None, saddle: Array) -> bool:
            if a is None or b is None or a == b or a not in wells or b not in wells:
                return False
            # The crest is rough: the fields that maximise the energy are only interpolated.
            top, rise = crest(problem, wells[a], wells[b]), problem.energy(problem.admit(saddle))
            floor = max(problem.energy(problem.admit(wells[end])) for end in (a, b))
            return rise - floor > SAFETY**2 * abs(top - floor)

        return [(a, b) for a, b, saddle in links if not is_high(a, b, saddle)]

    def nearest_unjoined(
        self, value: float, wells: Mapping[Name, Array], links: Iterable[tuple[Name | None, Name | None]]
    ) -> tuple[Name, Name] | None:
        """The nearest two wells of one sector that no chain of links, or of pairs that were tried, joins."""
        groups, problem = {name: {name} for name in wells}, self._family.at(value)
        for a, b in (*links, *self._tried):
            if a in groups and b in groups:
                groups |= dict.fromkeys(groups[a] | groups[b], groups[a] | groups[b])
        sectors = {name: self._family.sector(value, u) for name, u in wells.items()}
        pairs = [
            (a, b)
            for a, b in combinations(wells, 2)
            if b not in groups[a] and sectors[a].may_join(sectors[b])
        ]
        return min(
            pairs,
            key=lambda pair: distances(problem, wells[pair[0]], [wells[pair[1]]])[0].round(6),
            default=None,
        )

    def new_saddles(
        self,
        value: float,
        wells: Mapping[Name, Array],
        links: list[tuple[Name | None, Name | None]],
        known: list[Array],
    ) -> Iterator[Array]:
        """Saddles that are not `known`, from strings between the unjoined wells, while the budget lasts."""
        while (pair := self._next_pair(value, wells, links, self._tried)) is not None:
            ahead = dict(self._tried)
            pairs = chain([pair], iter(partial(self._next_pair, value, wells, links, ahead), None))
            calls = ((self._family, (self._options, value, wells[a], wells[b], known)) for a, b in pairs)
            if (u := self._runner.first(find_pass, calls)) is not None:
                yield u

    def _next_pair(
        self,
        value: float,
        wells: Mapping[Name, Array],
        links: list[tuple[Name | None, Name | None]],
        tried: dict[tuple[Name, Name], tuple[float, ...]],
    ) -> tuple[Name, Name] | None:
        """The pair to try next, which is added to those `tried`. Images of earlier ones are passed over."""
        while len(tried) < MOST_STRINGS * self._options.effort:
            if (pair := self.nearest_unjoined(value, wells, [*links, *tried])) is None:
                break
            likeness = _likeness(self._family.at(value), wells[pair[0]], wells[pair[1]])
            is_new, tried[pair] = likeness not in tried.values(), likeness
            if is_new:
                return pair
        return None


def _likeness(problem: Problem, a: Array, b: Array) -> tuple[float, ...]:
    """What a pair of states shares with its images under a symmetry."""
    numbers = *sorted(problem.energy(problem.admit(u)) for u in (a, b)), distances(problem, a, [b])[0]
    return tuple(float(f"{number:.5e}") for number in numbers)


def descend_from(
    family: Family, options: Options, value: float, guess: Array, way: int, wells: list[Array]
) -> Sides:
    """One side of the saddle near `guess`."""
    problem = family.at(value)
    if (saddle := newton(problem, guess, options.accuracy)) is None:
        return Sides([None])
    spectrum = Spectrum.at(problem, saddle)
    end = fall(problem, saddle, way * spectrum.lowest(1).vectors[0], options.accuracy, wells)
    return Sides([end], end is None and not spectrum.is_soft)


def find_pass(
    family: Family, options: Options, value: float, a: Array, b: Array, known: list[Array]
) -> Array | None:
    """A smooth saddle of index 1 on the way from `a` to `b` that is not `known`, or None."""
    problem = family.at(value)
    for u in passes(problem, a, b, options.accuracy, Work()):
        if find_same(problem, u, known) is None and not has_singularity(problem, u, [a, b]):
            return u
    return None
