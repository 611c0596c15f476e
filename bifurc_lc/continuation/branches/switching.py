"""Stepping from one branch onto another where they meet, along the null vectors (Keller, 1977)."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.corrector import Corrector, along_parameter
from bifurc_lc.continuation.curve import JUST_PAST, NARROW, STEPS, Metric, Point
from bifurc_lc.continuation.protocol import Family, Options
from bifurc_lc.solvers.metric import norm
from bifurc_lc.solvers.newton import newton

LONGEST_LEAP = 0.05  # arclength: a start farther from the branch point is on another branch


def children(family: Family, metric: Metric, options: Options, origin: Point) -> list[Array]:
    """Points on the branches that leave a branch point; several may lie on one branch."""
    assert origin.event is not None
    metric = origin.metric or metric
    corrector, found = Corrector(family, metric, options.accuracy), []
    for mode in _kernel_directions(origin.event.vectors):
        direction = np.append(mode, 0.0)
        direction = metric.unit(direction - metric.dot(direction, origin.t) * origin.t)
        for amplitude in STEPS.first / 4 ** np.arange(3):  # a sharply curved arm needs a small one
            x = corrector.correct(origin.x + amplitude * direction, direction)
            if x is not None and metric.norm(x - origin.x) < max(
                1.1 * amplitude, LONGEST_LEAP * (amplitude < STEPS.first)
            ):
                break
        if x is not None:
            found.append(x)
    return found


def _kernel_directions(vectors: Array) -> Iterator[Array]:
    for vector in vectors:
        yield from (vector, -vector)
    for first, second in combinations(vectors, 2):
        for angle in np.pi / 6 * np.array([1, 2, 4, 5, 7, 8, 10, 11]):
            yield np.cos(angle) * first + np.sin(angle) * second


def parent(family: Family, metric: Metric, options: Options, end: Point) -> Array | None:
    """A point on the branch that goes straight through the pitchfork at which a curve ended."""
    metric = end.metric or metric
    corrector = Corrector(family, metric, options.accuracy)
    inward = 1 if end.value < metric.low + metric.span / 2 else -1
    for share in (NARROW, JUST_PAST):
        guess = np.append(end.u, end.value + inward * share * metric.span)
        mode = end.t[:-1] / norm(family.at(end.value), end.t[:-1])
        x = corrector.correct(guess, along_parameter(len(guess)), mode[None])
        if x is not None and (u := newton(family.at(x[-1]), x[:-1], options.accuracy)) is not None:
            return np.append(u, x[-1])
    return None
