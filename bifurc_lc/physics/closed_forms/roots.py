"""A bracketing root finder; importing scipy.optimize would add a third of a second to every start."""

from collections.abc import Callable


def root_between(function: Callable[[float], float], a: float, b: float) -> float | None:
    """The Anderson-Björck method. None if the function has one sign at both ends, or is undefined."""
    at_a, at_b = function(a), function(b)
    if not at_a * at_b <= 0:
        return None
    for _ in range(100):
        if at_a == 0 or at_b == 0 or abs(b - a) <= 1e-14 * abs(b):
            break
        new = b - at_b * (b - a) / (at_b - at_a)
        if new == b:
            break
        at_new = function(new)
        if at_new * at_b < 0:
            a, at_a = b, at_b
        elif at_new * at_b >= 0:
            shrink = 1 - at_new / at_b
            at_a *= shrink if shrink > 0 else 0.5
        else:
            return None
        b, at_b = new, at_new
    return a if at_a == 0 else b
