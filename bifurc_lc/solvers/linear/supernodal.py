"""LDLᵀ of a sparse symmetric matrix in a fixed order, by supernodes (Ng and Peyton, 1993).

A run factorises each pattern hundreds of times, and a general solver spends most of that time in choosing
pivots and moving entries. Here each entry's place is known beforehand. The growth of the factors is checked
instead, since that bounds their backward error.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bifurc_lc._compiled import compiled
from bifurc_lc._types import Array

LARGEST_GROWTH = 1e5  # of |L| |D| |Lᵀ| over the diagonal: the factors are then exact to eleven digits
WIDEST, PADDING = 48, 8  # pivots in a supernode; and the columns of zeros with which one more may join it
STRIPE = 64  # rows of an update that are formed at once, so that little of its lower half is


class Supernodes(NamedTuple):
    """Runs of pivots whose rows of D Lᵀ have the same columns, and so make a dense panel.

    Supernode s has its pivots from `firsts[s]`, its `columns` from `bounds[s]`, and its panel from
    `starts[s]` of the factors. `owners` has each pivot's supernode.
    """

    firsts: Array
    bounds: Array
    starts: Array
    columns: Array
    owners: Array


class Pattern:
    """The fill of a matrix with this lower triangle, and where its entries and its diagonal stand in it."""

    def __init__(self, lower: sparse.csr_array) -> None:
        indptr, indices = lower.indptr.astype(np.int64), lower.indices.astype(np.int32)
        pivots = np.arange(len(indptr) - 1)
        parents, counts = np.full_like(pivots, -1), np.ones_like(pivots)
        _count_fill(indptr, indices, parents, counts, pivots.copy())
        is_first = np.append(True, (parents[:-1] != pivots[1:]) | (np.diff(counts) >= PADDING))
        is_first |= (pivots - np.maximum.accumulate(pivots * is_first)) % WIDEST == 0
        firsts, owners = np.append(pivots[is_first], len(pivots)), np.cumsum(is_first) - 1
        widths = np.diff(firsts)
        lengths = widths + counts[firsts[1:] - 1] - 1
        bounds, starts = (np.append(0, np.cumsum(sizes)) for sizes in (lengths, widths * lengths))
        self.supernodes = Supernodes(firsts, bounds, starts, np.full(bounds[-1], 0, np.uint32), owners)
        self.places, self.longest = np.empty(len(indices), np.int64), int(lengths.max())
        self.diagonal = starts[owners] + (pivots - firsts[owners]) * (lengths[owners] + 1)
        above = owners[parents[firsts[1:] - 1]]
        _place_entries(indptr, indices, self.supernodes, above, bounds[:-1].copy(), self.places)


class SupernodalFactors:
    """Of the matrix with these entries in its lower triangle. If they grew too much, they are not `sound`."""

    def __init__(self, pattern: Pattern, entries: Array) -> None:
        self._pattern, self._factors = pattern, np.zeros(pattern.supernodes.starts[-1])
        self._factors[pattern.places] = entries
        before, taken = self._factors[pattern.diagonal], np.zeros(len(pattern.diagonal))
        room = np.empty((3, STRIPE * pattern.longest)), np.empty(pattern.longest, np.uint32)
        _factorise(pattern.supernodes, self._factors, taken, *room)
        pivots = self._factors[pattern.diagonal]
        is_bounded = taken < LARGEST_GROWTH * np.maximum(np.abs(before), np.abs(pivots))
        self.sound, self.negative = bool(is_bounded.all() and pivots.all()), int((pivots < 0).sum())

    def solve(self, rhs: Array) -> Array:
        """For a right-hand side in each column."""
        solutions, room = np.array(rhs.T, dtype=float, order="C"), np.empty(self._pattern.longest)
        for x in solutions:
            _substitute(self._pattern.supernodes, self._factors, x, room)
        return solutions.T


@compiled
def _count_fill(indptr: Array, indices: Array, parents: Array, counts: Array, seen: Array) -> None:
    """Find the elimination tree, and the entries in each column of L."""
    for row in range(len(parents)):
        for pivot in indices[indptr[row] : indptr[row + 1]]:
            while seen[pivot] != row:
                seen[pivot] = row
                counts[pivot] += 1
                if parents[pivot] < 0:
                    parents[pivot] = row
                pivot = parents[pivot]


@compiled
def _place_entries(
    indptr: Array, indices: Array, supernodes: Supernodes, above: Array, ends: Array, places: Array
) -> None:
    """Give each row of L to the supernodes that it meets: those of its entries, and those `above` them."""
    firsts, bounds, starts, columns, owners = supernodes
    for row in range(len(owners)):
        columns[ends[owners[row]]] = row
        ends[owners[row]] += 1
        for entry in range(indptr[row], indptr[row + 1]):
            own = node = owners[indices[entry]]
            while columns[ends[node] - 1] != row:
                columns[ends[node]] = row
                ends[node] += 1
                node = above[node]
            within = (indices[entry] - firsts[own]) * (bounds[own + 1] - bounds[own])
            places[entry] = starts[own] + within + ends[own] - 1 - bounds[own]


@compiled
def _factorise(supernodes: Supernodes, factors: Array, taken: Array, room: Array, offsets: Array) -> None:
    """Turn the matrix into D Lᵀ. `taken` sums the sizes of all that is taken from each diagonal entry."""
    firsts, bounds, starts, columns, owners = supernodes
    for node in range(len(firsts) - 1):
        width, own = firsts[node + 1] - firsts[node], columns[bounds[node] : bounds[node + 1]]
        panel, rest = factors[starts[node] : starts[node + 1]].reshape(width, len(own)), own[width:]
        size = len(rest)
        plain = room[0, : size * width].reshape(size, width)
        scaled = room[1, : size * width].reshape(size, width)
        for i in range(width):
            row = panel[i, i:]
            for earlier in range(i):
                source, multiple = panel[earlier, i:], panel[earlier, i] / panel[earlier, earlier]
                taken[own[i]] += abs(multiple * source[0])
                for j in range(len(row)):
                    row[j] -= multiple * source[j]
            row, inverse = panel[i, width:], 1 / panel[i, i]
            for j in range(size):
                plain[j, i], scaled[j, i] = row[j], row[j] * inverse
                taken[rest[j]] += abs(row[j] ** 2 * inverse)
        # The rest of the panel, times itself, is taken from the panels that own its columns.
        target = -1
        for top in range(0, size, STRIPE):
            count = min(STRIPE, size - top)
            update = room[2, : count * (size - top)].reshape(count, size - top)
            np.dot(scaled[top : top + count], plain[top:].T, update)
            for i in range(top, top + count):
                if owners[rest[i]] != target:
                    target, offset = owners[rest[i]], 0
                    for j in range(i, size):
                        while columns[bounds[target] + offset] != rest[j]:
                            offset += 1
                        offsets[j] = offset
                row = factors[starts[target] + offsets[i] * (bounds[target + 1] - bounds[target]) :]
                change, places = update[i - top, i - top :], offsets[i:]
                for j in range(len(change)):
                    row[places[j]] -= change[j]


@compiled
def _substitute(supernodes: Supernodes, factors: Array, x: Array, room: Array) -> None:
    """Solve with L and then with D Lᵀ, in place."""
    firsts, bounds, starts, columns, _ = supernodes
    for node in range(len(firsts) - 1):
        own = columns[bounds[node] : bounds[node + 1]]
        for j in range(len(own)):
            room[j] = x[own[j]]
        for i in range(firsts[node + 1] - firsts[node]):
            pivot = starts[node] + i * (len(own) + 1)
            row, later = factors[pivot + 1 : pivot + len(own) - i], room[i + 1 :]
            multiple = room[i] / factors[pivot]
            for j in range(len(row)):
                later[j] -= multiple * row[j]
        for j in range(len(own)):
            x[own[j]] = room[j]
    for node in range(len(firsts) - 2, -1, -1):
        own = columns[bounds[node] : bounds[node + 1]]
        for j in range(len(own)):
            room[j] = x[own[j]]
        for i in range(firsts[node + 1] - firsts[node] - 1, -1, -1):
            pivot = starts[node] + i * (len(own) + 1)
            row, later, total = factors[pivot + 1 : pivot + len(own) - i], room[i + 1 :], room[i]
            for j in range(len(row)):
                total -= row[j] * later[j]
            x[own[i]] = room[i] = total / factors[pivot]
