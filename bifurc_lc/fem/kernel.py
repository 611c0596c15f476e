"""A density and its derivatives, compiled to one matrix product over quadrature points."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property
from math import prod

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.physics.energy import Fields, unit_length
from bifurc_lc.physics.polynomial import Monomial, Polynomial, symbol

Density = Callable[[Fields], Polynomial]
FIELDS = ("nx", "ny", "nz", "phi")
# Known at each point, in this order after the unknowns; only walls have more than the multiplier.
GIVEN = ("multiplier", *(f"{name}_{axis}" for name in ("polar", "azimuthal") for axis in "xyz"))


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
        degree = max(1, *map(len, monomials))
        self._factors = np.array([(*m, *[0] * (degree - len(m))) for m in monomials]).T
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


class Kernel:
    """Tables for a density plus the multiplier's term. Unknowns run over (derivative, field).

    Sweeping a width stretches one mesh along x: the constants `squeeze` and `measure` carry that.
    """

    def __init__(self, density: Density, axes: str, fields: int, zeros: frozenset[str]) -> None:
        self._unknowns = [f"{field},{axis}" for axis in ("", *axes) for field in FIELDS[:fields]]
        self._variables = [*self._unknowns, *GIVEN]
        point = self._fields()
        self._density = (density(point) * symbol("measure")).without(zeros)
        self._constraint = unit_length(point) * symbol("measure")
        self._lagrangian = self._density + symbol("multiplier") * self._constraint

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
        fields = sum(name.endswith(",") for name in self._unknowns)
        groups = [self._unknowns[i : i + fields] for i in range(0, len(self._unknowns), fields)]
        first = {name: self._lagrangian.derivative(name) for name in self._unknowns}
        outputs = [first[f].derivative(g) for a in groups for b in groups for f in a for g in b]
        return Table(outputs, self._variables)

    def _fields(self) -> Fields:
        def slot(field: str, axis: str = "") -> Polynomial:
            if f"{field},{axis}" not in self._unknowns:
                return Polynomial()
            return symbol(f"{field},{axis}") * (symbol("squeeze") if axis == "x" else 1.0)

        gradients = [[slot(field, axis) for axis in "xyz"] for field in FIELDS]
        return Fields([slot(field) for field in FIELDS[:3]], gradients[:3], slot("phi"), gradients[3])


_cached_kernel = cache(Kernel)


def kernel_for(density: Density, axes: str, fields: int, constants: Mapping[str, float]) -> Kernel:
    """Terms whose constants are zero are left out, so that an unused term costs nothing."""
    return _cached_kernel(density, axes, fields, frozenset(name for name, c in constants.items() if not c))
