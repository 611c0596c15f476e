"""What the engine needs of a family of problems, and of whoever runs its tasks."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, Self, TypeVar

from bifurc_lc._types import Array
from bifurc_lc.solvers.newton import Accuracy
from bifurc_lc.solvers.protocol import Problem

Result = TypeVar("Result")
FULL_ORDER = 4  # of the energy, with quadratic elements


class Meshes(Protocol):
    """A hierarchy of meshes. States are found and followed on level 0.

    If that `follows_state`, each state has a level 0 of its own, which a text describes.
    """

    @property
    def follows_state(self) -> bool:
        return False

    @property
    def mesh(self) -> str:
        """That of this family; empty for the one on which searches begin."""
        return ""

    def on(self, mesh: str) -> Self:
        """The same family, with that mesh as its level 0."""
        return self

    def carry(self, u: Array, mesh: str) -> Array:
        """Interpolate from that mesh to this one, linearly."""
        return u

    def mesh_for(self, value: float, u: Array, care: float = 1.0) -> str:
        """This mesh if it serves this state, or else one that does. `care` divides the error allowed."""
        return self.mesh

    def is_too_fine(self, value: float, u: Array) -> bool:
        """Whether this state has a detail that even the smallest cells allowed do not resolve."""
        return False

    def finest_of(self, meshes: Collection[str]) -> str:
        """A mesh that is everywhere as fine as each of these."""
        return self.mesh

    def lift(self, u: Array, level: int) -> Array:
        """Interpolate from the level below to this one, linearly."""

    def inject(self, u: Array, level: int) -> Array:
        """Take a state from this level to the one below."""

    @property
    def extent(self) -> float:
        """The volume by which a step along a curve is measured."""
        return 1.0

    def resolution(self, level: int) -> int:
        return 2**level

    @property
    def order(self) -> int:
        """The order of the energy's convergence."""
        return FULL_ORDER

    @property
    def is_frugal(self) -> bool:
        """Whether finer levels cost so much that an energy's first three digits have to do."""
        return False

    @property
    def is_cheap(self) -> bool:
        """Whether any level is factorised in next to no time, as in one dimension."""
        return False

    @property
    def final_level(self) -> int:
        """The level that is reported, unless its error calls for a deeper one."""
        return 0

    @property
    def deepest_level(self) -> int:
        return self.final_level

    def stability_level(self, reached: int) -> int:
        """The finest level, up to this one, that is small enough to factorise."""
        return reached


class Starts(Protocol):
    """The guesses from which a search begins."""

    def seeds(self, value: float, effort: float) -> list[Array]:
        """Guesses on level 0. The first leads to the base branch."""

    def other_seeds(self, value: float, effort: float) -> list[Array]:
        """Guesses whose states are listed only if they matter."""
        return []

    def scattered(self, value: float, u: Array, number: int) -> Array:
        """A random start far from `u` but in its class, the same for the same number."""
        return u

    @property
    def variants(self) -> Sequence[str]:
        """Meshes with the same unknowns and other equations, on which descents find further guesses."""
        return ()

    @property
    def has_domains(self) -> bool:
        """Whether parts of a state can turn each on its own, so that saddles are countless."""
        return False

    def guesses(self, value: float, level: int) -> list[Array]:
        """The user's own."""
        return []


class Listing(Protocol):
    """A model's rules for which of the states at one value are listed. By default all are.

    A class holds the states that a continuous change can join. Some classes are closed until one of their
    states turns out to be the lowest; `classes` have been opened.
    """

    @property
    def classes(self) -> frozenset[int]:
        return frozenset()

    def closed_class(self, u: Array) -> int | None:
        """The class of `u`, if that is closed."""
        return None

    def kind(self, u: Array) -> int:
        """Of the unlisted states of one kind, only the lowest is watched for becoming the ground state."""
        return 0

    def is_as_posed(self, u: Array) -> bool:
        """Whether what a descent from round this seed reaches counts as reached from the problem as posed."""
        return True

    def welcomes(self, u: Array) -> bool:
        """Whether states like this seed are listed."""
        return True

    def with_lowest(self, minima: Sequence[Array]) -> Self:
        """These rules, with whatever class the lowest of these opens."""
        return self

    def reasons(
        self, states: Sequence[Array], is_stable: Array, is_kept: Array, is_reached: Array
    ) -> list[str]:
        """Why each state is left out; empty if it is listed, as all that are kept must be."""
        return [""] * len(states)


class Sector(Protocol):
    """What no path through regular states can change."""

    def may_join(self, other: Any) -> bool:
        return True


class Unrestricted(Listing, Sector):
    """Every state is listed, and any two may be joined."""


class Family(Meshes, Starts, Protocol):
    """Problems over one parameter."""

    def at(self, value: float, level: int = 0) -> Problem: ...

    def allows(self, low: float, high: float) -> bool:
        """Whether the problem is well posed over this range."""
        return True

    def listing(
        self, value: float, seeds: list[Array], others: list[Array], classes: Collection[int], effort: float
    ) -> Listing:
        """The rules for a search from these seeds, in which these classes are open."""
        return Unrestricted()

    def sector(self, value: float, u: Array) -> Sector:
        return Unrestricted()


class Runner(Protocol):
    """Calls `function(family, *arguments)` for each set of arguments, and returns the results in order.

    The functions are pure, so a runner may spread the calls over workers or recall stored results.
    """

    def map(self, function: Callable[..., Result], family: Any, calls: Sequence[tuple]) -> list[Result]:
        return [function(family, *arguments) for arguments in calls]

    def first(self, function: Callable[..., Result], calls: Iterable[tuple[Any, tuple]]) -> Result:
        """The result of the first call. Idle workers may do the next ones, which are likely to follow."""
        family, arguments = next(iter(calls))
        return self.map(function, family, [arguments])[0]


class SerialRunner(Runner):
    pass


@dataclass(frozen=True)
class Options:
    accuracy: Accuracy = field(default_factory=Accuracy)
    mesh_tolerance: float = 1e-8
    effort: float = 1.0
    max_index: int = 1
    stripes: bool = False
    ramp: bool = False  # only the ramp is wanted: no search, no images, and no branch past its stable part
    strategy: Literal["default", "paper"] = "default"
    deflation_power: float = 3.0
    deflation_shift: float = 1.0
    damping: tuple[float, float] = (1.0, 0.0)
    deflated_damping: tuple[float, float] = (1.0, 0.5)
