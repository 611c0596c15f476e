"""What is measured on a state, in the cell's own units."""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from bifurc_lc._types import Array
from bifurc_lc.fem.equations import Equations
from bifurc_lc.mesh.grid import Grid
from bifurc_lc.physics import energy, optics
from bifurc_lc.physics.values import tilt_of

NO_TILT = 1e-9  # rounding
EQUAL_TILTS, EQUAL_AT_VERTICAL = 2e-5, 1e-3  # the accuracy of `_peak`
OUTSIDE = 0.02  # of a cell: a curved outline lies this close to the elements that follow it
ALONG_Z = 0.9  # the z component beyond which saddle-splay governs a wall's finest distortions
OPTICAL_SLICES = 1024  # the midpoint rule is then good to six digits


def sample(equations: Equations, u: Array, x: Array, y: Array) -> Array:
    """The fields at points given in the cell's units, with NaN outside the cell."""
    grid, length = equations.space.grid, equations.scales.length
    x, y = np.broadcast_arrays(x, y)
    points = np.column_stack([x.ravel() / (length * equations.stretch), y.ravel() / length])
    is_finite = np.isfinite(points.sum(axis=1))
    cell, local = grid.locate(np.where(is_finite[:, None], points, 0.0))
    fields = grid.sampler(cell, local) @ equations.space.nodal(u)
    fields[~is_finite | (grid.reference.overshoot(local) > (1e-6 if grid.lattice else OUTSIDE))] = np.nan
    return fields.reshape(*x.shape, -1)


@lru_cache(maxsize=12)
def _regular_sampler(grid: Grid, columns: int, rows: int, centred: bool) -> sparse.csr_array:
    x, y = ((np.arange(n) + 0.5) / n if centred else np.linspace(0, 1, n) for n in (columns, rows))
    points = np.stack(np.meshgrid(x * grid.cell_points[..., 0].max(), y, indexing="ij"), axis=-1)
    return grid.sampler(*grid.locate(points.reshape(-1, 2)))


def _between_plates(equations: Equations, u: Array, columns: int, rows: int, centred: bool) -> Array:
    """The director on a regular grid that has points on the walls or, if `centred`, half a step from them."""
    sampler = _regular_sampler(equations.space.grid, columns, rows, centred)
    return (sampler @ equations.space.nodal(u)[:, :3]).reshape(columns, rows, 3)


def bounds(equations: Equations) -> tuple[Array, Array]:
    """The lower left and upper right corners of the cell's bounding box."""
    space = equations.space
    # The outline of a periodic mesh need not reach its corners.
    points = space.outline.points if space.grid.lattice else space.grid.cell_points
    points = points.reshape(-1, 2) * [equations.stretch, 1] * equations.scales.length
    return points.min(axis=0), points.max(axis=0)


def sample_on_grid(equations: Equations, u: Array) -> tuple[Array, Array, Array]:
    """x, y and the director on a regular grid that is fine enough to tell what kind of state this is."""
    (left, bottom), (right, top) = bounds(equations)
    shape = equations.values.geometry.shape
    columns, rows = {"layer": (1, 129), "rectangle": (7, 65)}.get(shape, (17, 17))
    x, y = np.meshgrid(np.linspace(left, right, columns), np.linspace(bottom, top, rows), indexing="ij")
    if equations.values.geometry.has_plates:
        return x, y, _between_plates(equations, u, columns, rows, centred=False)
    return x, y, sample(equations, u, x, y)[..., :3]


def largest_tilt(equations: Equations, u: Array) -> float:
    """The tilt of largest size over the finite-element function."""
    director = equations.space.nodal(u)[:, :3]
    tilts = tilt_of(director)
    if np.abs(tilts).max() < NO_TILT:
        return 0.0
    signs = [sign for sign in (1, -1) if (sign * tilts).max() > 0.8 * np.abs(tilts).max()]
    peaks = [_peak(equations, director, sign * tilts, sign) for sign in signs]
    largest = max(map(abs, peaks))
    # At the vertical the tilt has a cusp, whose tip the zoom finds less sharply.
    slack = EQUAL_AT_VERTICAL if largest > np.pi / 2 - EQUAL_AT_VERTICAL else EQUAL_TILTS
    equal = [peak for peak in peaks if abs(peak) > largest - slack]
    return min(equal) if len(equal) > 1 and _is_negative_lower(equations, tilts) else max(equal)


def _is_negative_lower(equations: Equations, tilts: Array) -> bool:
    """Compares where each sign's peaks begin, by more than a node: which node is highest is mere noise."""
    y = equations.space.grid.points[:, 1]
    positive, negative = (y[sign * tilts > 0.9 * (sign * tilts).max()].min() for sign in (1, -1))
    return bool(positive - negative > 0.6 * np.ptp(y) / equations.hierarchy.plan.rows_at(equations.level))


def _peak(equations: Equations, director: Array, heights: Array, sign: int) -> float:
    """Zoom in on the extreme of one sign, in each cell round the highest node."""
    grid, reference = equations.space.grid, equations.space.grid.reference
    top = np.argmax(heights >= heights.max() - 1e-9)
    values = director[grid.cells[np.flatnonzero(grid.cells == top) // grid.cells.shape[1]]]
    steps = np.linspace(-0.5, 0.5, 33 if reference.dimension == 1 else 9)
    offsets = np.stack(np.meshgrid(*[steps] * reference.dimension), axis=-1).reshape(-1, reference.dimension)
    centres, members = np.full((len(values), 1, reference.dimension), 0.5), np.arange(len(values))
    for zoom in range(4):
        points = centres + offsets * (2 * (steps[1] - steps[0])) ** zoom
        basis = reference.values(points.reshape(-1, reference.dimension)).reshape(*points.shape[:2], -1)
        found = np.where(reference.overshoot(points) <= 1e-12, sign * tilt_of(basis @ values), -np.inf)
        centres = points[members, found.argmax(axis=1)][:, None]
    return sign * float(max(found.max(), heights[top]))


def capacitance(equations: Equations, u: Array) -> float | None:
    """Charge per volt with the director held still: what a bridge measures at a high frequency."""
    space, material, walls = equations.space, equations.values.material, equations.walls
    if space.block == 3 or np.ptp(walls.electrodes[1]) == 0:
        return None
    form, nodal = equations.form(energy.dielectric), space.nodal(u).copy()
    no_multipliers = np.zeros(len(space.grid.cells))
    if abs(walls.voltage) > 1e-3 and not (material.e1 or material.e3):
        nodal[:, 3] /= walls.voltage
    else:
        data = space.zero_blocks()
        form.add_hessian(nodal, no_multipliers, space.sparsity.cell_blocks, data)
        matrix, free = space.matrix(data, hold=False).tocsr()[3::4, 3::4], ~space.fixed[:, 3]
        nodal[:, 3] = 0
        nodal[walls.electrodes[0], 3] = walls.electrodes[1]
        nodal[free, 3] = spsolve(
            matrix[free][:, free].tocsc(), -(matrix @ nodal[:, 3])[free], "MMD_AT_PLUS_A"
        )
    span = float(np.ptp(walls.electrodes[1]))
    return -2 * form.integral(nodal, no_multipliers) / span**2 * equations.scales.capacitance


def optical_response(equations: Equations, u: Array) -> dict[str, float]:
    """Retardation and transmission at normal incidence, averaged along the plates."""
    material, geometry, field = equations.values.material, equations.values.geometry, equations.values.field
    if material.n_o is None or material.n_e is None or not geometry.has_plates:
        return {}
    columns = 1 if geometry.shape == "layer" else 32
    slices = max(OPTICAL_SLICES, 2 * equations.hierarchy.plan.rows_at(equations.level))
    director = _between_plates(equations, u, columns, slices, centred=True)
    response = {"retardation": optics.retardation(material, geometry.thickness, director)}
    if field.polariser is not None and field.wavelength is not None:
        response["transmission"] = optics.transmission(material, field, geometry.thickness, director)
    return response


def observe(equations: Equations, u: Array) -> dict[str, float]:
    centre = float(tilt_of(sample(equations, u, *np.mean(bounds(equations), axis=0))))
    tilts = {"theta_m": largest_tilt(equations, u), "theta_mid": 0.0 if abs(centre) < NO_TILT else centre}
    charge = capacitance(equations, u)
    return tilts | ({} if charge is None else {"capacitance": charge}) | optical_response(equations, u)


def lacks_limit(equations: Equations, u: Array) -> bool:
    """Whether ever finer distortions at some wall cost this state no energy.

    Where the director lies along z, those that decay from a wall have the elastic energy K24 or
    2 min(K1, K2) − K24 times their wavenumber (Ericksen, 1966). Unless both are positive, only the anchoring
    holds them, and only while the mesh is too coarse for the shortest.
    """
    space, c, outline = equations.space, equations.constants, equations.space.outline
    excess = max(-c["K24"], c["K24"] - 2 * min(c["K1"], c["K2"]))
    if space.grid.axes != "xy" or excess < 0:
        return False
    lengths = np.linalg.norm((outline.points[:, 1] - outline.points[:, 0]) * [equations.stretch, 1], axis=1)
    is_loose = ~space.held_sides & (equations.walls.strengths.max(axis=1) * lengths <= excess)
    return bool((np.abs(space.nodal(u)[outline.nodes[is_loose, -1], 2]) > ALONG_Z).any())


def energy_density(equations: Equations, u: Array) -> Array:
    """The mean bulk energy density of each cell."""
    space = equations.space
    energies = equations.form(energy.bulk).integrals(space.nodal(u), np.zeros(len(space.grid.cells)))
    return energies / (space.cells.weights.sum(axis=1) * equations.stretch) * equations.scales.eigenvalue
