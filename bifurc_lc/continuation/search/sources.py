"""Where a search gets its starts: first from the model's seeds, and then from each state that it lists."""

from collections.abc import Iterator, Sequence
from itertools import cycle, islice

from bifurc_lc._types import Array
from bifurc_lc.continuation.protocol import Family, Listing
from bifurc_lc.continuation.search.attempts import Found, Start, without_images
from bifurc_lc.continuation.search.schedule import RANDOM_STARTS, Plan, Scope, Source
from bifurc_lc.solvers.descent import CAREFUL_STEP
from bifurc_lc.solvers.protocol import Problem

Starts = Iterator[tuple[Source, int, Start]]  # each with the number of the direction that it takes, if any


def from_known(states: Sequence[Array]) -> Starts:
    """Polish the states that are known already."""
    return ((Source.KNOWN, 0, Start(u, "newton", trusted=True)) for u in states)


def from_seeds(seeds: list[Array], guesses: list[Array], welcome: list[Array]) -> Starts:
    """Solve from each seed and guess, and from the guesses again with what that found deflated."""
    yield from ((Source.SEED, 0, Start(u, "newton", trusted=True)) for u in (*seeds, *guesses))
    yield from ((Source.GUESS, 0, Start(u, "deflation", trusted=True)) for u in guesses)
    yield from ((Source.GUESS, 0, Start(u, "newton")) for u in welcome)


def into_wells(
    family: Family, value: float, listing: Listing, seeds: list[Array], others: list[Array], numbers: range
) -> Starts:
    """Descend from the lowest seed, from each other seed, and from the random starts of these numbers.

    Further ones, a third as many, lie round the seeds whose states would not be listed; and as many round
    those of a kind that the lowest seeds lack, since no descent leads from one kind to another.
    """
    energy = family.at(value).energy
    lowest = sorted([*seeds, *filter(listing.welcomes, others)], key=energy)[:RANDOM_STARTS]
    foreign = sorted((u for u in others if not listing.welcomes(u)), key=energy)
    yield Source.WELL, 0, Start(lowest[0], "minimum", is_as_posed=True)
    yield from ((Source.WELL, 0, Start(u, "minimum")) for u in others)
    kinds = {*map(listing.kind, lowest)}
    apart = sorted((u for u in seeds if listing.kind(u) not in kinds), key=energy)
    further = (u for group in (foreign, apart) for u in islice(cycle(group), len(numbers) // 3))
    centres = [*islice(cycle(lowest), len(numbers)), *further]
    for number, centre in enumerate(centres, numbers.start):
        start = family.scattered(value, centre, number)
        yield Source.WELL, 0, Start(start, "minimum", is_as_posed=listing.is_as_posed(centre))


def from_opened_classes(others: list[Array], before: Listing, after: Listing) -> Starts:
    """Solve from the seeds of the classes that have just been opened."""
    opened = after.classes - before.classes
    return (
        (Source.SIBLING, 0, Start(u, "newton")) for u in others if opened and before.closed_class(u) in opened
    )


def from_state(problem: Problem, plan: Plan, found: Found) -> Starts:
    """Every way on from a state that is listed."""
    yield from _downhill(found)
    yield from _near_images(problem, plan, found)
    yield from _along_modes(plan, found)


def _downhill(found: Found) -> Starts:
    """Descend along the unstable modes. From a saddle of index 1 that is done to join it to its wells."""
    for number, direction in enumerate(found.descents if found.index > 1 else (), 1):
        yield Source.DOWNHILL, number, Start(found.u + CAREFUL_STEP * direction, "descent")


def _near_images(problem: Problem, plan: Plan, found: Found) -> Starts:
    """Solve from the images of a minimum or a pass under maps that are nearly symmetries."""
    if found.index <= 1 and found.pushes:
        for image in without_images(problem, [found.u, *problem.symmetry.near_images(found.u)])[1:]:
            yield (
                Source.SIBLING,
                0,
                Start(image, "newton" if found.index or plan.scope == Scope.ALONE else "minimum"),
            )


def _along_modes(plan: Plan, found: Found) -> Starts:
    """Follow Newton trajectories along the modes, and solve from pushes along them with deflation."""
    for direction in found.unstable:
        yield Source.UNSTABLE_TRAJECTORY, 0, Start(found.u, "newton", mode=direction)
    for number, direction in enumerate(found.pushes, 1):
        if plan.scope == Scope.ALONE:
            source = Source.UNSTABLE_TRAJECTORY if found.unstable else Source.TRAJECTORY
            yield source, number, Start(found.u, "newton", mode=direction)
        yield from (
            (Source.PUSH, number, Start(found.u + size * direction, "deflation")) for size in plan.pushes
        )
