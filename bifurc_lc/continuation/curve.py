"""Traced curves. A point on one is a state with its parameter value appended."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.protocol import Family
from bifurc_lc.continuation.status import Status
from bifurc_lc.solvers.newton import MOST_STEPS
from bifurc_lc.solvers.walk import StepSizes

Kind = Literal["pitchfork", "transcritical", "branch_point", "fold", "crossing", "stripes"]
# In arclength. A dozen steps cross the range; the shortest rounds a pitchfork that is all but perfect.
STEPS = StepSizes(0.02, 0.08, 1e-8)
# Shares of the parameter's range, or of its value
SAME_VALUE = 1e-6  # events this near are one, and curves that meet are joined to within it
DIFFERENCE = 1e-4  # a step for the slope of something that is solved for: well above the noise
JUST_PAST = 2e-3  # beyond an event or an end, on every mesh
NARROW = 0.01  # too short an interval to search; and a smaller value has its errors measured against this
PLATEAU = 0.8  # a secant step that leaves this share of the value has met a flat stretch


@dataclass(frozen=True)
class Meshed:
    """A state with its mesh."""

    u: Array
    mesh: str = ""


@dataclass(frozen=True)
class Stability:
    index: int
    striped: bool = False

    @property
    def stable(self) -> bool:
        return not self.index and not self.striped


@dataclass(frozen=True)
class Event:
    """What happens at a point.

    `vectors` are the null vectors, or for a crossing the other state. `slope` is the rate at which the
    quantity that vanishes here changes: by arclength for an eigenvalue, otherwise by the parameter.
    """

    kind: Kind
    vectors: Array
    slope: float
    wave: tuple[float, float] | None = None

    @property
    def multiplicity(self) -> int:
        return max(1, len(self.vectors))

    @property
    def is_branch_point(self) -> bool:
        return self.kind in ("pitchfork", "transcritical", "branch_point")


@dataclass(frozen=True)
class Point:
    """`t` is the unit tangent; `before` and `after` hold on either side of the point.

    `event_id` numbers the event here among those of the whole diagram: branches that meet share it.
    A point on a mesh of its own has that mesh's `metric`.
    """

    x: Array
    t: Array
    before: Stability
    after: Stability
    event: Event | None = None
    event_id: int | None = None
    metric: Metric | None = None

    @property
    def mesh(self) -> str:
        return self.metric.mesh if self.metric else ""

    @property
    def state(self) -> Meshed:
        return Meshed(self.u, self.mesh)

    @property
    def u(self) -> Array:
        return self.x[:-1]

    @property
    def value(self) -> float:
        return float(self.x[-1])

    def reversed(self) -> Point:
        event = self.event
        if event and event.kind != "stripes":
            event = replace(event, slope=-event.slope)
        return Point(self.x, -self.t, self.after, self.before, event, metric=self.metric)


@dataclass(frozen=True)
class Arc:
    """The cubic through two points with their tangents, over 0 ≤ s ≤ 1."""

    a: Point
    b: Point
    length: float

    def at(self, s: float) -> Array:
        return np.array([1, s, s**2, s**3]) @ self._coefficients(slice(None))

    def direction(self, s: float) -> Array:
        return np.array([0, 1, 2 * s, 3 * s**2]) @ self._coefficients(slice(None)) / self.length

    def values(self) -> np.polynomial.Polynomial:
        return np.polynomial.Polynomial(self._coefficients(slice(-1, None))[:, 0])

    def where(self, value: float) -> float:
        """The s at which the parameter has this value, which lies between those of the ends."""
        c0, c1, c2, c3 = self._coefficients(slice(-1, None))[:, 0].tolist()
        low, high, rising = 0.0, 1.0, self.b.value > self.a.value
        for _ in range(50):
            s = (low + high) / 2
            low, high = (s, high) if (c0 - value + s * (c1 + s * (c2 + s * c3)) < 0) == rising else (low, s)
        return s

    def _coefficients(self, part: slice) -> Array:
        start, chord = self.a.x[part], self.b.x[part] - self.a.x[part]
        first, last = self.length * self.a.t[part], self.length * self.b.t[part]
        return np.array([start, first, 3 * chord - 2 * first - last, first + last - 2 * chord])


@dataclass(frozen=True)
class Metric:
    """Lengths along a curve: the state in its mass, and the parameter as a share of the range."""

    weights: Array
    low: float
    high: float
    mesh: str = ""

    @classmethod
    def over(cls, family: Family, low: float, high: float, level: int = 0) -> Metric:
        mass = family.at(high, level).mass / family.extent
        return cls(np.append(mass, (high - low) ** -2), low, high, family.mesh)

    def on(self, family: Family, level: int = 0) -> Metric:
        """For the same range, on this family's mesh."""
        is_own = family.mesh == self.mesh and not level
        return self if is_own else Metric.over(family, self.low, self.high, level)

    def marked(self, point: Point) -> Point:
        """The point, as one of this mesh."""
        return replace(point, metric=self if self.mesh else None)

    @property
    def span(self) -> float:
        return self.high - self.low

    def just_past(self, value: float, direction: int) -> float:
        return float(np.clip(value + direction * JUST_PAST * self.span, self.low, self.high))

    def dot(self, a: Array, b: Array) -> float:
        return float(a * self.weights @ b)

    def norm(self, a: Array) -> float:
        return self.dot(a, a) ** 0.5

    def unit(self, a: Array) -> Array:
        return a / self.norm(a)

    def arc(self, a: Point, b: Point) -> Arc:
        return Arc(a, b, max((a.metric or self).norm(b.x - a.x), 1e-300))


@dataclass(frozen=True)
class Curve:
    """`ends` says why it stops at each end. `source` is the curve and symmetry of which it is the image.

    Where the mesh changes, a point comes twice: once on each.
    """

    points: list[Point]
    ends: tuple[Status, Status]
    source: tuple[int, int] | None = None

    def arcs(self, metric: Metric) -> Iterator[Arc]:
        return (metric.arc(a, b) for a, b in pairwise(self.points) if a.mesh == b.mesh)

    def passing(self, metric: Metric, value: float) -> Iterator[Meshed]:
        """The interpolated state on each arc that passes this value."""
        for a, b in pairwise(self.points):
            if (a.value - value) * (b.value - value) <= 0 and a.mesh == b.mesh:
                arc = metric.arc(a, b)
                yield Meshed(arc.at(arc.where(value))[:-1], a.mesh)


def find_root(
    function: Callable[[float], float], low: tuple[float, float], high: tuple[float, float], tolerance: float
) -> float | None:
    """A place where |function| < tolerance, between two (place, value) pairs of opposite sign.

    A safeguarded secant method that stops on the value, since each evaluation is a solve. The k-th
    eigenvalue is flat wherever an unrelated one takes its rank, so points on a plateau are not trusted.
    """
    bracket, trusted = [low, high], [low, high]
    for _ in range(MOST_STEPS):
        (a, fa), (b, fb) = trusted[-2:] if len(trusted) > 1 else (low, low)
        place = (a * fb - b * fa) / (fb - fa) if fa != fb else np.nan
        if not min(bracket)[0] < place < max(bracket)[0]:
            place = (bracket[0][0] + bracket[1][0]) / 2
        value = function(place)
        if abs(value) < tolerance:
            return place
        if not np.isfinite(value):
            return None
        side = int(value * bracket[1][1] > 0)
        has_gained = abs(value) < PLATEAU * abs(bracket[side][1])
        trusted = [*trusted, (place, value)] if has_gained else [p for p in trusted if p[1] * value < 0]
        bracket[side] = place, value
    return None
