"""Block LDLᴴ of a sparse Hermitian matrix by the multifrontal method (Duff and Reid, 1983).

The work is done in small dense matrices, by BLAS, several times faster than SuperLU does it on a mesh.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs

from bifurc_lc._types import Array

# In multiplications of a dense product: the calls for one front, moving an entry, and a step of an inversion.
CALL_COST, MOVE_COST, INVERSION_COST = 150_000, 40, 8


@dataclass(frozen=True)
class Front:
    """`unknowns` starts with the `own`, which are eliminated here; the rest wait for a later front."""

    own: slice
    unknowns: Array
    sources: Array  # of its entries in the matrix's data, and their places in the front
    places: Array
    children: list[Array]  # for each update that is taken off the stack, where its rows go


@dataclass
class _Group:
    nodes: list[int]
    border: set[int]
    children: list["_Group"]
    own: int
    rest: int


def _cost(own: int, rest: int) -> int:
    dense = own * (INVERSION_COST * own**2 + own * rest + rest**2)
    return CALL_COST + MOVE_COST * (rest**2 + own * (own + rest)) + dense


def _tree(graph: sparse.csr_array, sizes: list[int]) -> list[_Group]:
    """The roots of the elimination tree. A node takes in each child that would cost more on its own."""
    waiting: list[list[_Group]] = [[] for _ in range(len(sizes) + 1)]
    for node, neighbours in enumerate(np.split(graph.indices, graph.indptr[1:-1])):
        border = set(neighbours[neighbours > node].tolist()).union(*(c.border for c in waiting[node])) - {
            node
        }
        group = _Group([node], border, [], sizes[node], sum(sizes[other] for other in border))
        for child in sorted(waiting[node], key=lambda child: -child.rest):
            apart = _cost(child.own, child.rest) + _cost(group.own, group.rest)
            if _cost(child.own + group.own, group.rest) < apart:
                group.nodes += child.nodes
                group.children += child.children
                group.own += child.own
            else:
                group.children.append(child)
        waiting[node] = []
        waiting[min(border, default=-1)].append(group)
    return waiting[-1]


def _children_first(roots: list[_Group]) -> list[_Group]:
    stack, order = roots.copy(), []
    while stack:
        order.append(stack.pop())
        stack += order[-1].children
    return order[::-1]


def plan_fronts(numbered: sparse.csr_array, ranks: Array) -> tuple[Array, list[Front]]:
    """The order of the unknowns, and their fronts. Unknowns of one rank stay together, as one node.

    Each entry of `numbered` is its own place in the data that will be factorised, counted from one.
    """
    _, nodes, sizes = np.unique(ranks, return_inverse=True, return_counts=True)
    members = sparse.csr_array((np.ones(len(nodes), dtype=bool), (nodes, np.arange(len(nodes)))))
    groups = _children_first(_tree(members @ numbered.astype(bool) @ members.T, sizes.tolist()))
    order = members[[node for group in groups for node in group.nodes]].indices.astype(np.intp)
    return order, [*_fronts(groups, numbered[order][:, order])]


def _fronts(groups: list[_Group], numbered: sparse.csr_array) -> Iterator[Front]:
    first, stack = 0, list[Array]()
    for group in groups:
        end, starts = first + group.own, numbered.indptr[first : first + group.own + 1]
        entries = np.arange(starts[0], starts[-1])
        is_left = numbered.indices[entries] >= first
        rows, columns = (
            np.repeat(range(group.own), np.diff(starts))[is_left],
            numbered.indices[entries[is_left]],
        )
        borders = [stack.pop() for _ in group.children]
        unknowns = np.unique(np.concatenate([np.arange(first, end), columns, *borders]))
        places = rows * len(unknowns) + np.searchsorted(unknowns, columns)
        children = [np.searchsorted(unknowns, border) for border in borders]
        yield Front(slice(first, end), unknowns, numbered.data[entries[is_left]] - 1, places, children)
        stack.append(unknowns[group.own :])
        first = end


class FrontalFactors:
    """If the block of a front's own unknowns is singular, the factors are not `sound`."""

    def __init__(self, fronts: list[Front], data: Array) -> None:
        factorise, invert, self._substitute = get_lapack_funcs(("getrf", "getri", "getrs"), (data,))
        self._blocks, self._rows, self._roots, self.sound = [], [], [], True
        updates: list[Array] = []
        for front in fronts:
            own, size = front.own.stop - front.own.start, len(front.unknowns)
            flat = np.zeros(size * size, dtype=data.dtype)
            flat[front.places] = data.take(front.sources)
            for rows in front.children:
                np.add.at(flat, ((rows * size)[:, None] + rows).ravel(), updates.pop().ravel())
            matrix = flat.reshape(size, size)
            self._blocks.append(matrix[:own, :own].copy("F"))
            lu, swaps, info = factorise(self._blocks[-1])
            self.sound &= not info
            if own == size:  # the largest block, and with no coupling to repay its inverse
                self._roots.append((front.own, lu, swaps))
                continue
            inverse, coupling = invert(lu, swaps, lwork=32 * own, overwrite_lu=True)[0], matrix[:own, own:]
            response = inverse @ coupling
            update = coupling.conj().T @ response
            updates.append(np.subtract(matrix[own:, own:], update, out=update))
            self._rows.append((front.own, front.unknowns[own:], inverse, response))

    def solve(self, rhs: Array) -> Array:
        """For a right-hand side in each column."""
        x = rhs.astype(self._blocks[0].dtype, order="C")
        vector = x[:, 0] if x.shape[1] == 1 else x
        for own, rest, _, response in self._rows:
            vector[rest] = vector.take(rest, axis=0) - response.conj().T.dot(vector[own])
        for own, lu, swaps in self._roots:
            vector[own] = self._substitute(lu, swaps, vector[own])[0]
        for own, rest, inverse, response in self._rows[::-1]:
            vector[own] = inverse.dot(vector[own]) - response.dot(vector.take(rest, axis=0))
        return x

    @cached_property
    def negative(self) -> int:
        """Eigenvalues. Each of Bunch and Kaufman's pivots of size two has one of either sign."""
        factorise = get_lapack_funcs(
            "hetrf" if np.iscomplexobj(self._blocks[0]) else "sytrf", self._blocks[:1]
        )
        factors = [factorise(block, lower=True) for block in self._blocks]
        pivots = np.concatenate([ldl.diagonal().real for ldl, _, _ in factors])
        is_paired = np.concatenate([swaps for _, swaps, _ in factors]) < 0
        return int((pivots[~is_paired] < 0).sum() + is_paired.sum() // 2)
