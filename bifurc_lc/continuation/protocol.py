"""What the engine needs of a family of problems, and of whoever runs its tasks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, TypeVar

from bifurc_lc._types import Array
from bifurc_lc.solvers.newton import Accuracy
from bifurc_lc.solvers.protocol import Problem

Result = TypeVar("Result")


class Family(Protocol):
    """Problems over one parameter and a hierarchy of meshes. Level 0 is the coarse mesh."""

    def at(self, value: float, level: int = 0) -> Problem: ...

    def seeds(self, value: float, effort: float) -> list[Array]:
        """Guesses on level 0. The first leads to the base branch."""

    def other_seeds(self, value: float, effort: float) -> list[Array]:
        """Guesses whose states are listed only if they matter, such as those of other sign classes."""
        return []

    def scattered(self, value: float, u: Array, number: int) -> Array:
        """A random start far from `u` but in its class, the same for the same number."""
        return u

    @property
    def random_starts(self) -> int:
        """How many of those one search of a sweep can afford."""
        return 0

    @property
    def probes(self) -> int:
        """At how many further values a sweep can afford them."""
        return 0

    @property
    def confirms_every_minimum(self) -> bool:
        """Whether the next mesh is cheap enough for that. Otherwise it is asked only about soft ones."""
        return False

    def lift(self, u: Array, level: int) -> Array:
        """From the level below to this one; linear."""

    def inject(self, u: Array, level: int) -> Array:
        """From this level to the one below."""

    def guesses(self, value: float, level: int) -> list[Array]:
        return []

    def allows(self, low: float, high: float) -> bool:
        return True

    def resolution(self, level: int) -> int:
        return 2**level

    @property
    def order(self) -> int:
        """Of the energy's convergence."""
        return 4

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


class Runner(Protocol):
    """Calls `function(family, *arguments)` for each set of arguments, and returns the results in order.

    The functions are pure, so a runner may spread the calls over workers or recall stored results.
    """

    def map(self, function: Callable[..., Result], family: Any, calls: Sequence[tuple]) -> list[Result]:
        return [function(family, *arguments) for arguments in calls]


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
