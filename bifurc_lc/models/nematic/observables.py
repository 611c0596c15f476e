"""What is measured on a state, in the cell's own units."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import sparse

from bifurc_lc._types import Array
from bifurc_lc.fem.peaks import is_negative_lower, peak_of
from bifurc_lc.mesh.grid import Grid
from bifurc_lc.mesh.placement import Warp
from bifurc_lc.models.nematic.electrostatics import capacitance
from bifurc_lc.models.nematic.equations import Equations
from bifurc_lc.models.nematic.twist import twist_of
from bifurc_lc.physics import optics
from bifurc_lc.physics.values import tilt_of

NO_TILT = 1e-9  # rounding
EQUAL_TILTS, EQUAL_AT_VERTICAL = 2e-5, 1e-3  # the accuracy of `peak_of`
OUTSIDE = 0.02  # of a cell: a curved outline lies this close to the elements that follow it
ALONG_Z = 0.9  # the z component beyond which saddle-splay governs a wall's finest distortions
OPTICAL_SLICES = 1024  # the midpoint rule is then good to six digits
MOST_SLICES = 8192  # in a graded layer, which needs about one for its finest element
OPTICAL_COLUMNS = 32
PATTERN_COLUMNS, PATTERN_SLICES = 192, 256  # with strips or a relief: good to about 1e-4, like the mesh


def _as_built(equations: Equations, x: Array, y: Array) -> Array:
    """Where the mesh has these points, which are given in the cell's units."""
    length = equations.scales.length
    points = np.column_stack([x.ravel() / (length * equations.stretch), y.ravel() / length])
    points[~np.isfinite(points.sum(axis=1))] = 0
    return equations.placement.backward(points) if equations.placement else points


def _interpolate(
    equations: Equations, grid: Grid, read: Callable[[sparse.csr_array], Array], x: Array, y: Array
) -> Array:
    """What `read` makes of the matrix that samples at these points."""
    x, y = np.broadcast_arrays(x, y)
    cell, local = grid.locate(_as_built(equations, x, y))
    fields = read(grid.sampler(cell, local))
    is_outside = grid.reference.overshoot(local) > (1e-6 if equations.values.geometry.has_plates else OUTSIDE)
    fields[is_outside | ~np.isfinite(x + y).ravel()] = np.nan
    return fields.reshape(*x.shape, -1)


def sample(equations: Equations, u: Array, x: Array, y: Array) -> Array:
    """The fields at points given in the cell's units, with NaN outside the liquid crystal."""
    return _interpolate(equations, equations.space.grid, lambda at: at @ equations.space.nodal(u), x, y)


def sample_director(equations: Equations, u: Array, x: Array, y: Array) -> Array:
    """The director, of any length, at points given in the cell's units; NaN outside the liquid crystal."""
    return _interpolate(equations, equations.space.grid, lambda at: equations.sampled_directors(at, u), x, y)


def sample_potential(equations: Equations, u: Array, x: Array, y: Array) -> Array:
    """In the cell's units at z = 0, with NaN outside the liquid crystal and its dielectrics."""
    space, along_x = equations.space, (equations.values.field.E or (0.0,))[0]
    nodal = space.potential(u) if space.has_potential else np.zeros(len(space.fixed))
    solved = _interpolate(equations, space.whole, lambda at: at @ nodal[:, None], x, y)[..., 0]
    return solved * equations.scales.potential - along_x * x


def _steps(count: int, centred: bool) -> Array:
    return (np.arange(count) + 0.5) / count if centred else np.linspace(0, 1, count)


@lru_cache(maxsize=12)
def _regular_sampler(
    grid: Grid, warp: Warp | None, columns: int, rows: int, centred: bool
) -> sparse.csr_array:
    along = _steps(columns, centred) * grid.cell_points[..., 0].max()
    x, y = (lines.ravel() for lines in np.meshgrid(along, _steps(rows, centred), indexing="ij"))
    return grid.sampler(*grid.locate(np.column_stack([warp.column_of(x, y) if warp else x, y])))


def _between_plates(equations: Equations, u: Array, columns: int, rows: int, centred: bool) -> Array:
    """The director on a regular grid that has points on the walls or, if `centred`, half a step from them."""
    sampler = _regular_sampler(equations.space.grid, equations.warp, columns, rows, centred)
    return equations.sampled_directors(sampler, u).reshape(columns, rows, 3)


def bounds(equations: Equations) -> tuple[Array, Array]:
    """The lower left and upper right corners of the liquid crystal's bounding box."""
    space = equations.space
    # The outline of a periodic mesh need not reach its corners.
    points = (
        space.outline.points if equations.values.geometry.has_plates else space.grid.cell_points
    ).reshape(-1, 2)
    if equations.warp:
        points = np.column_stack([points[:, 0], equations.walls.outline.points[..., 1].ravel()])
    points = points * [equations.stretch, 1] * equations.scales.length
    return points.min(axis=0), points.max(axis=0)


def sample_on_grid(equations: Equations, u: Array) -> tuple[Array, Array, Array]:
    """x, y and the director on a regular grid that is fine enough to tell what kind of state this is."""
    (left, bottom), (right, top) = bounds(equations)
    shape = equations.values.geometry.shape
    columns, rows = {"layer": (1, 129), "rectangle": (7, 65)}.get(shape, (17, 17))
    x, y = np.meshgrid(np.linspace(left, right, columns), np.linspace(bottom, top, rows), indexing="ij")
    if equations.values.geometry.has_plates:
        return x, y, _between_plates(equations, u, columns, rows, centred=False)
    return x, y, sample_director(equations, u, x, y)


def largest_tilt(equations: Equations, u: Array) -> float:
    """The tilt of largest size over the finite-element function."""
    order, tilts = equations.space.order(u), tilt_of(equations.directors(u))
    if np.abs(tilts).max() < NO_TILT:
        return 0.0
    signs = [sign for sign in (1, -1) if (sign * tilts).max() > 0.8 * np.abs(tilts).max()]
    peaks = [
        sign * peak_of(equations, sign * tilts, order, lambda at: np.abs(tilt_of(equations.axes_of(at))))
        for sign in signs
    ]
    largest = max(map(abs, peaks))
    # At the vertical the tilt has a cusp, whose tip the zoom finds less sharply.
    slack = EQUAL_AT_VERTICAL if largest > np.pi / 2 - EQUAL_AT_VERTICAL else EQUAL_TILTS
    equal = [peak for peak in peaks if abs(peak) > largest - slack]
    return min(equal) if len(equal) > 1 and is_negative_lower(equations, tilts) else max(equal)


def rays(equations: Equations, u: Array) -> tuple[float | Array, Array]:
    """The thickness and the director in each of the equal columns that light passes through."""
    geometry, lines, warp = equations.values.geometry, equations.space.grid.lines, equations.warp
    columns = 1 if geometry.shape == "layer" else OPTICAL_COLUMNS
    slices = max(OPTICAL_SLICES, 2 * equations.hierarchy.plan.rows_at(equations.level))
    if warp:
        sparseness = 1 if equations.level else 2  # the coarse mesh is less accurate still
        columns = max(PATTERN_COLUMNS // sparseness, equations.hierarchy.plan.columns_at(1))
        slices = PATTERN_SLICES // sparseness
    elif lines:
        slices = max(slices, min(MOST_SLICES, round(1 / lines[1][1])))
    gaps = np.diff(warp.plates(_steps(columns, True) * warp.stops[-1]), axis=0)[0] if warp else 1.0
    return geometry.thickness * gaps, _between_plates(equations, u, columns, slices, centred=True)


def optical_response(equations: Equations, u: Array) -> dict[str, float]:
    """Retardation and transmission at normal incidence, averaged along the plates."""
    material, geometry, field = equations.values.material, equations.values.geometry, equations.values.field
    if material.n_o is None or material.n_e is None or not geometry.has_plates:
        return {}
    thickness, director = rays(equations, u)
    response = {"retardation": optics.retardation(material, thickness, director)}
    if field.polariser is not None and field.wavelength is not None:
        response["transmission"] = optics.transmission(material, field, thickness, director)
    return response


def observe(equations: Equations, u: Array) -> dict[str, float]:
    has_plates = equations.values.geometry.has_plates
    if has_plates:
        centre = float(tilt_of(_between_plates(equations, u, 1, 1, centred=True)[0, 0]))
    else:
        centre = float(tilt_of(sample_director(equations, u, *np.mean(bounds(equations), axis=0))))
    tilts = {"theta_m": largest_tilt(equations, u), "theta_mid": 0.0 if abs(centre) < NO_TILT else centre}
    charge = capacitance(equations, u)
    measured = tilts | ({} if charge is None else {"capacitance": charge}) | optical_response(equations, u)
    measured |= equations.observe(u)
    return measured | twist_of(*equations.on_lattice(u)) if has_plates else measured


def lacks_limit(equations: Equations, u: Array) -> bool:
    """Whether ever finer distortions at some wall cost this state no energy.

    Where the director lies along z, those that decay from a wall have the elastic energy K24 or
    2 min(K1, K2) − K24 times their wavenumber (Ericksen, 1966). Unless both are positive, only the anchoring
    holds them, and only while the mesh is too coarse for the shortest.
    """
    space, c, outline = equations.space, equations.constants, equations.walls.outline
    excess = max(-c["K24"], c["K24"] - 2 * min(c["K1"], c["K2"]))
    if space.grid.axes != "xy" or excess < 0:
        return False
    lengths = np.linalg.norm((outline.points[:, 1] - outline.points[:, 0]) * [equations.stretch, 1], axis=1)
    is_loose = ~space.held_sides & (equations.walls.strengths.max(axis=1) * lengths <= excess)
    return bool((np.abs(equations.directors(u)[outline.nodes[is_loose, -1], 2]) > ALONG_Z).any())


def energy_density(equations: Equations, u: Array) -> Array:
    """The mean bulk energy density of each cell."""
    areas = equations.placed.cells.weights.sum(axis=1) * equations.stretch
    return equations.cell_energies(u) / areas * equations.scales.eigenvalue
