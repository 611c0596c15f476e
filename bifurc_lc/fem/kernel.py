"""A density and its derivatives, compiled to one matrix product over quadrature points."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property
from math import prod
from typing import Any, NamedTuple

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.physics.polynomial import Monomial, Polynomial, symbol

Density = Callable[[Any], Polynomial]  # of a layout's fields at a point


class Fields(NamedTuple):
    """The fields at a point. `grad_order[i][j]` is the derivative of component i along axis j."""

    order: Sequence[Polynomial]
    grad_order: Sequence[Sequence[Polynomial]]
    phi: Polynomial
    grad_phi: Sequence[Polynomial]


class Layout(NamedTuple):
    """A model's order parameter. `fields` takes the members of `Fields`, and gives what densities read."""

    components: int
    has_unit_length: bool = False  # which multipliers then hold
    fields: Callable[..., Any] = Fields


class Table:
    """Many polynomials, as the monomials that they share times a matrix of coefficients."""

    def __init__(self, outputs: Sequence[Polynomial], variables: Sequence[str]) -> None:
        row_of = {name: row for row, name in enumerate(variables, start=1)}  # row 0 holds ones
        monomials: dict[tuple[int, ...], int] = {(): 0}
        products: dict[Monomial, int] = {(): 0}
        entries = []
        for column, output in enumerate(outputs):
            for term, coefficient in output.terms.items():
                monomial = tuple(row_of[name] for name in term if name in row_of)
                product = tuple(name for name in term if name not in row_of)
                part = products.setdefault(product, len(products))
                place = part, monomials.setdefault(monomial, len(monomials))
                entries.append((*place, column, coefficient))
        self.degree = max(1, *map(len, monomials))
        self._factors = np.array([(*m, *[0] * (self.degree - len(m))) for m in monomials]).T
        self._products = list(products)
        self._parts = np.zeros((len(products), len(monomials), len(outputs)))
        for *place_in_parts, coefficient in entries:
            self._parts[tuple(place_in_parts)] = coefficient

    def coefficients(self, constants: Mapping[str, float]) -> Array:
        weights = np.array([prod(constants[name] for name in product) for product in self._products])
        return (weights @ self._parts.reshape(len(weights), -1)).reshape(self._parts.shape[1:])

    def monomials(self, variables: Array) -> Array:
        """From (variables, points) to (monomials, points)."""
        result = variables[self._factors[0]]
        for factor in self._factors[1:]:
            result *= variables[factor]
        return result

    @cached_property
    def program(self) -> tuple[Array, Array, Array]:
        """The monomials in an order in which each is an earlier one times a variable, with their terms.

        A step has a degree, that variable, and the count of terms so far. Then come each term's output, and
        its place among the coefficients.
        """
        numbers = {tuple(filter(None, factors)): i for i, factors in enumerate(self._factors.T.tolist())}
        is_term, steps, places = np.count_nonzero(self._parts, axis=0), [], []
        for monomial in sorted({whole[:degree] for whole in numbers for degree in range(len(whole) + 1)}):
            if (number := numbers.get(monomial)) is not None:
                places += (number * is_term.shape[1] + np.flatnonzero(is_term[number])).tolist()
            steps.append((len(monomial), monomial[-1] if monomial else 0, len(places)))
        terms = np.array(places, dtype=int)
        return np.array(steps), terms % is_term.shape[1], terms


class Kernel:
    """Tables for a density plus the multiplier's term. Unknowns run over (derivative, field).

    Sweeping a width stretches one mesh along x: the constants `squeeze` and `measure` carry that.
    """

    def __init__(
        self,
        density: Density,
        layout: Layout,
        axes: str,
        block: int,
        zeros: frozenset[str],
        given: tuple[str, ...],
    ) -> None:
        names = [*(f"u{component}" for component in range(layout.components)), "phi"]
        self._block = block
        self._unknowns = [f"{name},{axis}" for axis in ("", *axes) for name in names[:block]]
        self._variables = [*self._unknowns, "multiplier", *given]
        *order, phi = (self._slot(name, "") for name in names)
        *grad_order, grad_phi = ([self._slot(name, axis) for axis in "xyz"] for name in names)
        excess = 0.5 * (sum((part**2 for part in order), Polynomial()) - 1.0)
        self._constraint = excess * symbol("measure") * float(layout.has_unit_length)
        energy = density(layout.fields(order, grad_order, phi, grad_phi)) * symbol("measure")
        self._lagrangian = energy.without(zeros) + symbol("multiplier") * self._constraint

    @cached_property
    def value(self) -> Table:
        return Table([self._lagrangian], self._variables)

    @cached_property
    def gradient(self) -> Table:
        """The derivative by each unknown, then the constraint."""
        return Table([*map(self._lagrangian.derivative, self._unknowns), self._constraint], self._variables)

    @cached_property
    def hessian(self) -> Table:
        """Second derivatives, ordered (derivative, derivative, field, field)."""
        groups = [self._unknowns[i : i + self._block] for i in range(0, len(self._unknowns), self._block)]
        first = {name: self._lagrangian.derivative(name) for name in self._unknowns}
        outputs = [first[f].derivative(g) for a in groups for b in groups for f in a for g in b]
        return Table(outputs, self._variables)

    def _slot(self, name: str, axis: str) -> Polynomial:
        if f"{name},{axis}" not in self._unknowns:
            return Polynomial()
        return symbol(f"{name},{axis}") * (symbol("squeeze") if axis == "x" else 1.0)


_cached_kernel = cache(Kernel)


def kernel_for(
    density: Density,
    layout: Layout,
    axes: str,
    block: int,
    constants: Mapping[str, float],
    given: tuple[str, ...] = (),
) -> Kernel:
    """Compile a density, without the terms whose constants are zero. The symbols `given` vary in space."""
    zeros = frozenset(name for name, constant in constants.items() if not constant)
    return _cached_kernel(density, layout, axes, block, zeros, given)
