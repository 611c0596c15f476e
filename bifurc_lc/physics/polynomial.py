"""Polynomials in named symbols: enough algebra to differentiate an energy density exactly."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable

Monomial = tuple[str, ...]


class Polynomial:
    """A sum of terms, each a coefficient times a sorted tuple of symbols (repeated for powers)."""

    def __init__(self, terms: Iterable[tuple[Monomial, float]] = ()) -> None:
        merged: dict[Monomial, float] = defaultdict(float)
        for monomial, coefficient in terms:
            merged[monomial] += coefficient
        self.terms = {monomial: c for monomial, c in merged.items() if c}

    def __add__(self, other: Polynomial | float) -> Polynomial:
        return Polynomial([*self.terms.items(), *_polynomial(other).terms.items()])

    def __mul__(self, other: Polynomial | float) -> Polynomial:
        pairs = _polynomial(other).terms.items()
        return Polynomial((tuple(sorted(a + b)), c * d) for a, c in self.terms.items() for b, d in pairs)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Polynomial:
        return self * -1.0

    def __sub__(self, other: Polynomial | float) -> Polynomial:
        return self + -other

    def __pow__(self, power: int) -> Polynomial:
        return self if power == 1 else self * self ** (power - 1)

    def derivative(self, name: str) -> Polynomial:
        return Polynomial(
            (monomial[:i] + monomial[i + 1 :], c)
            for monomial, c in self.terms.items()
            for i, factor in enumerate(monomial)
            if factor == name
        )

    def without(self, zeros: Collection[str]) -> Polynomial:
        """The polynomial with these symbols set to zero."""
        return Polynomial((m, c) for m, c in self.terms.items() if not any(name in zeros for name in m))


def symbol(name: str) -> Polynomial:
    return Polynomial([((name,), 1.0)])


def _polynomial(value: Polynomial | float) -> Polynomial:
    return value if isinstance(value, Polynomial) else Polynomial([((), value)])
