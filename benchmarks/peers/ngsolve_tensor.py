"""An independent solver for the Landau-de Gennes model in two dimensions: NGSolve, from given guesses.

Lengths are in nm, elastic constants in pN and A, B, C in MJ/m³, so energies are in pN. K24 is K2.
"""

from dataclasses import dataclass
from itertools import permutations

import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry
from netgen.meshing import MeshingParameters

HALF, SIXTH = 0.5**0.5, 6**-0.5
MATRICES = np.array(
    [
        np.diag([-SIXTH, -SIXTH, 2 * SIXTH]),
        np.diag([HALF, -HALF, 0]),
        *(
            HALF * (np.eye(3)[:, [i]] * np.eye(3)[j] + np.eye(3)[:, [j]] * np.eye(3)[i])
            for i, j in ((0, 1), (0, 2), (1, 2))
        ),
    ]
)
BASIS = [ng.CF(tuple(matrix.ravel().tolist()), dims=(3, 3)) for matrix in MATRICES]


@dataclass(frozen=True)
class Material:
    """5CB by default. `field` is √(χa / µ0) B."""

    K: tuple[float, float, float] = (6.2, 3.9, 8.2)
    landau: tuple[float, float, float] = (-0.172, 2.12, 1.73)
    t0: float = 0.0
    field: tuple[float, float, float] = (0.0, 0.0, 0.0)

    @property
    def order(self) -> float:
        a, b, c = self.landau
        return (b + np.sqrt(b**2 - 24 * a * c)) / (4 * c)

    def uniaxial(self, n: ng.CF) -> ng.CF:
        """A tensor is passed on as it is."""
        return (
            n if n.dim == 9 else self.order * (ng.OuterProduct(n, n) / ng.InnerProduct(n, n) - ng.Id(3) / 3)
        )

    def density(self, q: ng.CF) -> ng.CF:
        (k1, k2, k3), (a, b, c), s = self.K, self.landau, self.order
        l1, l2, l3 = (k3 - k1 + 3 * k2) / (6 * s**2), (k1 - k2) / s**2, (k3 - k1) / (2 * s**3)
        tensor = as_tensor([q[i] for i in range(5)])
        slopes = [ng.CF(tuple(ng.grad(q)[2 * i + k] for i in range(5))) for k in (0, 1)]
        along = [as_tensor([slope[i] for i in range(5)]) for slope in slopes]
        total = l1 / 2 * sum(ng.InnerProduct(slope, slope) for slope in slopes)
        if l2:
            total += l2 / 2 * sum((along[0][i, 0] + along[1][i, 1]) ** 2 for i in range(3))
        if l3:
            total += (
                l3
                / 2
                * sum(tensor[k, m] * ng.InnerProduct(slopes[k], slopes[m]) for k in (0, 1) for m in (0, 1))
            )
        if self.t0:
            twist = sum(
                np.linalg.det(np.eye(3)[[i, k, m]]) * tensor[i, j] * along[k][m, j]
                for i, k, m in permutations(range(3))
                for j in range(3)
                if k < 2
            )
            total += k2 * self.t0 * (twist / s**2 + self.t0 / 2)
        if any(self.field):
            field = ng.CF(self.field)
            total -= ng.InnerProduct(field, (tensor / s + ng.Id(3) / 3) * field) / 2
        square, cube = ng.InnerProduct(q, q), ng.Trace(tensor * tensor * tensor)
        bulk = a * s**2 / 3 - 2 * b * s**3 / 27 + c * s**4 / 9
        return total + a / 2 * square - b / 3 * cube + c / 4 * square * square - bulk


def as_tensor(parts: list) -> ng.CF:
    return sum((part * basis for part, basis in zip(parts[1:], BASIS[1:], strict=True)), parts[0] * BASIS[0])


def parts_of(tensor: ng.CF) -> ng.CF:
    return ng.CF(tuple(ng.InnerProduct(tensor, basis) for basis in BASIS))


class Cell:
    """The sides named "wall" hold `easy`: strongly, or with `anchoring` in pN/nm."""

    def __init__(
        self, material: Material, mesh: ng.Mesh, easy: ng.CF, anchoring: float | None, order: int
    ) -> None:
        self.mesh, self.easy, self.is_held = mesh, material.uniaxial(easy), anchoring is None
        self.space = ng.Periodic(ng.H1(mesh, order=order, dirichlet="wall" * self.is_held)) ** 5
        q, self.form = self.space.TrialFunction(), ng.BilinearForm(self.space, symmetric=True)
        self.form += ng.Variation(material.density(q).Compile() * ng.dx(bonus_intorder=order // 2))
        if anchoring:
            departure = q - parts_of(self.easy)
            on_walls = anchoring / (4 * material.order**2) * ng.InnerProduct(departure, departure)
            self.form += ng.Variation(on_walls.Compile() * ng.ds("wall", bonus_intorder=order))
        self.mass = (
            ng.BilinearForm(ng.InnerProduct(q, self.space.TestFunction()) * ng.dx, symmetric=True)
            .Assemble()
            .mat
        )

    def start(self, parts: ng.CF) -> ng.GridFunction:
        state, wall = ng.GridFunction(self.space), ng.GridFunction(self.space)
        state.Set(parts)
        if self.is_held:
            wall.Set(parts_of(self.easy), definedon=self.mesh.Boundaries("wall"))
            held = ~np.array(self.space.FreeDofs())
            state.vec.FV().NumPy()[held] = wall.vec.FV().NumPy()[held]
        return state

    def descend(self, state: ng.GridFunction, shift: float, steps: int = 150) -> float:
        """Newton's method in place, with the Hessian shifted until the energy falls. Gives the energy."""
        u, force, step, trial = state.vec, *(state.vec.CreateVector() for _ in range(3))
        energy = self.form.Energy(u)
        for _ in range(steps):
            self.form.Apply(u, force)
            self.form.AssembleLinearization(u)
            while shift < 1e6:
                self.form.mat.AsVector().data += shift * self.mass.AsVector()
                step.data = self.form.mat.Inverse(self.space.FreeDofs(), inverse="sparsecholesky") * force
                trial.data = u - step
                if (after := self.form.Energy(trial)) <= energy + 1e-10 * abs(energy):
                    break
                shift = 4 * shift + 1e-4
            u.data, shift, gain, energy = trial, shift / 4, energy - after, after
            if gain < 1e-6 * abs(energy) and shift < 1e-3:
                break
        return energy


def outline(geometry: SplineGeometry, size: float, cores: list = (), core_size: float = 1.0) -> ng.Mesh:
    """A curved mesh that is refined round the points in `cores`."""
    settings = MeshingParameters(maxh=size, grading=0.35)
    for core in cores:
        settings.RestrictH(*core, 0, core_size)
    mesh = ng.Mesh(geometry.GenerateMesh(mp=settings))
    mesh.Curve(4)
    return mesh


def polygon(corners: np.ndarray) -> SplineGeometry:
    geometry = SplineGeometry()
    points = [geometry.AppendPoint(*corner) for corner in corners]
    for i, point in enumerate(points):
        geometry.Append(["line", points[i - 1], point], bc="wall")
    return geometry


def ellipse(width: float, height: float) -> SplineGeometry:
    geometry = SplineGeometry()
    square = ((1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1))
    points = [geometry.AppendPoint(x * width / 2, y * height / 2) for x, y in square]
    for i in range(0, 8, 2):
        geometry.Append(["spline3", points[i], points[i + 1], points[(i + 2) % 8]], bc="wall")
    return geometry


def grating(period: float, height: float, amplitude: float, pieces: int = 24) -> SplineGeometry:
    """One period over the relief `amplitude` cos(2π x / period), as arcs between its tangents."""
    geometry, k = SplineGeometry(), 2 * np.pi / period
    x = np.linspace(0, period, pieces + 1)
    y, slope = amplitude * np.cos(k * x), -amplitude * k * np.sin(k * x)
    points = [geometry.AppendPoint(*point) for point in zip(x, y, strict=True)]
    for i in range(pieces):
        run = (y[i + 1] - y[i] - slope[i + 1] * (x[i + 1] - x[i])) / (slope[i] - slope[i + 1])
        middle = geometry.AppendPoint(x[i] + run, y[i] + slope[i] * run)
        geometry.Append(["spline3", points[i], middle, points[i + 1]], bc="wall")
    right, left = geometry.AppendPoint(period, height), geometry.AppendPoint(0, height)
    side = geometry.Append(["line", points[-1], right], bc="seam")
    geometry.Append(["line", right, left], bc="wall")
    geometry.Append(["line", points[0], left], leftdomain=0, rightdomain=1, copy=side, bc="seam")
    return geometry
