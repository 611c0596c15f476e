"""Forms over cells in two dimensions, with their two longest loops compiled.

For a layer or a wall, that would not repay the time that Numba takes to load.
"""

import numpy as np

from bifurc_lc._compiled import compiled
from bifurc_lc._types import Array
from bifurc_lc.fem.assembly import Form
from bifurc_lc.fem.kernel import Table

LANES = 128  # points that are evaluated side by side: few enough for the first cache


class PlaneForm(Form):
    def add_hessian(self, nodal: Array, blocks: Array, data: Array, multipliers: Array | None = None) -> None:
        (_, points, slots, nodes), entries = self.patch.basis.shape, data.shape[1]
        room = np.empty((points * slots, nodes, entries)), np.empty((nodes**2, entries))
        for members, basis, hessians in self.pointwise_hessians(nodal, multipliers):
            by_slot = hessians.reshape(len(hessians), -1, slots, entries)
            _add_contracted(np.ascontiguousarray(basis), by_slot, blocks[members], data, *room)

    def _outputs(self, table: Table, coefficients: Array, variables: Array, weights: Array) -> Array:
        (steps, terms, places), count = table.program, coefficients.shape[1]
        weights = np.broadcast_to(weights, variables.shape[1:]).flatten()
        outputs, room = np.empty((len(weights), count)), np.empty((count + table.degree + 1, LANES))
        _evaluate(
            steps,
            terms,
            coefficients.take(places),
            variables.reshape(-1, len(weights)),
            weights,
            outputs,
            room,
        )
        return outputs


@compiled
def _evaluate(
    steps: Array, terms: Array, sizes: Array, variables: Array, weights: Array, outputs: Array, room: Array
) -> None:
    """Run a table's program, whose terms have these sizes, at each point."""
    count = outputs.shape[1]
    sums, products = room[:count], room[count:]
    for start in range(0, len(weights), LANES):
        lanes, term = min(LANES, len(weights) - start), 0
        sums[:] = 0
        for j in range(lanes):
            products[0, j] = weights[start + j]
        for step in range(len(steps)):
            degree, variable, last = steps[step]
            product = products[degree]
            if degree:
                lower, factor = products[degree - 1], variables[variable, start:]
                for j in range(lanes):
                    product[j] = lower[j] * factor[j]
            while term < last:
                total, size = sums[terms[term]], sizes[term]
                for j in range(lanes):
                    total[j] += size * product[j]
                term += 1
        for j in range(lanes):
            row = outputs[start + j]
            for k in range(count):
                row[k] = sums[k, j]


@compiled
def _add_contracted(
    basis: Array, hessians: Array, blocks: Array, data: Array, halfway: Array, matrix: Array
) -> None:
    """Add each cell's matrix to its `blocks` of `data`. `hessians` is (cells, points × 3, 3, fields²)."""
    _, points, _, nodes = basis.shape
    for cell in range(len(hessians)):
        own = basis[min(cell, len(basis) - 1)]
        for i in range(3 * points):
            plain, along_x, along_y = hessians[cell, i, 0], hessians[cell, i, 1], hessians[cell, i, 2]
            for node in range(nodes):
                value, x, y = own[i // 3, 0, node], own[i // 3, 1, node], own[i // 3, 2, node]
                row = halfway[i, node]
                for j in range(len(row)):
                    row[j] = value * plain[j] + x * along_x[j] + y * along_y[j]
        np.dot(own.reshape(3 * points, nodes).T, halfway.reshape(3 * points, -1), matrix.reshape(nodes, -1))
        for pair in range(nodes * nodes):
            total, share = data[blocks[cell, pair]], matrix[pair]
            for j in range(len(share)):
                total[j] += share[j]
