"""The energy, each term written once as a density. Every derivative is derived from these.

Densities are dimensionless: lengths are in thicknesses, energies in K1 and potentials in
√(K1 / ε0 ε⊥). To add a term, write its density, list it in `BULK_TERMS` and scale its constants
in `scaled_constants`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import pi, sqrt

from bifurc_lc.physics.electrodes import field_per_volt
from bifurc_lc.physics.polynomial import Polynomial, symbol
from bifurc_lc.physics.values import CellValues

Vector = Sequence[Polynomial]
XYZ = range(3)


@dataclass(frozen=True)
class Fields:
    """The fields at a point. `grad_n[i][j]` is ∂n_i/∂x_j."""

    n: Vector
    grad_n: Sequence[Vector]
    phi: Polynomial
    grad_phi: Vector

    @property
    def electric(self) -> Vector:
        """The electric field: the uniform one along the plates, less the gradient of the potential."""
        return [uniform - slope for uniform, slope in zip(vector("E"), self.grad_phi, strict=True)]

    @property
    def div(self) -> Polynomial:
        return _total([self.grad_n[i][i] for i in XYZ])

    @property
    def curl(self) -> Vector:
        g = self.grad_n
        return [g[2][1] - g[1][2], g[0][2] - g[2][0], g[1][0] - g[0][1]]


def _total(parts: Vector) -> Polynomial:
    return sum(parts, Polynomial())


def dot(a: Vector, b: Vector) -> Polynomial:
    return _total([x * y for x, y in zip(a, b, strict=True)])


def vector(name: str) -> Vector:
    return [symbol(f"{name}_{axis}") for axis in "xyz"]


def elastic(f: Fields) -> Polynomial:
    """Frank-Oseen energy in the paper's form, which also fixes what it means where |n| ≠ 1."""
    k1, k2, k3 = map(symbol, ("K1", "K2", "K3"))
    return 0.5 * (k1 * f.div**2 + k3 * dot(f.curl, f.curl) + (k2 - k3) * dot(f.n, f.curl) ** 2)


def chiral(f: Fields) -> Polynomial:
    t0 = symbol("t0")
    return symbol("K2") * t0 * (dot(f.n, f.curl) + 0.5 * t0)


def saddle_splay(f: Fields) -> Polynomial:
    """−½ K24 div(n div n + n × curl n)."""
    trace_of_square = _total([f.grad_n[i][j] * f.grad_n[j][i] for i in XYZ for j in XYZ])
    return 0.5 * symbol("K24") * (trace_of_square - f.div**2)


def length_gradient(f: Fields) -> Polynomial:
    """⅛ c |∇|n|²|², which vanishes for a unit director.

    The elastic terms do not control the length up to a wall that is not held, and the multipliers hold it
    only in the mean. Without this term it gives way there.
    """
    half_slopes = [dot(f.n, [row[j] for row in f.grad_n]) for j in XYZ]
    return 0.5 * symbol("length_stiffness") * dot(half_slopes, half_slopes)


def length_penalty(f: Fields) -> Polynomial:
    """⅛ c (|n|² − 1)², which vanishes for a unit director. Without it a strong field can stretch one."""
    return 0.125 * symbol("length_penalty") * (dot(f.n, f.n) - 1.0) ** 2


def dielectric(f: Fields) -> Polynomial:
    return -0.5 * (dot(f.electric, f.electric) + symbol("eps_a") * dot(f.n, f.electric) ** 2)


def flexoelectric(f: Fields) -> Polynomial:
    bend = [dot(f.n, row) for row in f.grad_n]
    return -(symbol("e1") * f.div * dot(f.n, f.electric) + symbol("e3") * dot(bend, f.electric))


def magnetic(f: Fields) -> Polynomial:
    return -0.5 * symbol("chi_a") * dot(f.n, vector("B")) ** 2


BULK_TERMS = (
    elastic,
    chiral,
    saddle_splay,
    length_gradient,
    length_penalty,
    dielectric,
    flexoelectric,
    magnetic,
)


def bulk(f: Fields) -> Polynomial:
    return _total([term(f) for term in BULK_TERMS])


def anchoring(f: Fields) -> Polynomial:
    """Rapini-Papoular energy; the two vectors lie across the easy axis and have lengths √W."""
    return 0.5 * (dot(f.n, vector("polar")) ** 2 + dot(f.n, vector("azimuthal")) ** 2)


def skyrmion_number(f: Fields) -> Polynomial:
    """n · (∂n/∂x × ∂n/∂y) / 4π, whose integral counts how often the director covers the sphere."""
    g = f.grad_n
    return dot(f.n, [g[i - 2][0] * g[i - 1][1] - g[i - 1][0] * g[i - 2][1] for i in XYZ]) * (0.25 / pi)


def paper_norm(f: Fields) -> Polynomial:
    """Half the square of the paper's U-norm, H(div, curl) × H¹, without the multiplier's part."""
    potential = symbol("volt") ** 2 * (f.phi**2 + dot(f.grad_phi, f.grad_phi))
    return 0.5 * (dot(f.n, f.n) + f.div**2 + dot(f.curl, f.curl) + potential)


@dataclass(frozen=True)
class Scales:
    """The size, in the cell's own units, of one dimensionless unit of each quantity."""

    length: float
    potential: float
    energy: float
    eigenvalue: float
    anchoring: float
    capacitance: float


def scales(values: CellValues) -> Scales:
    material, length = values.material, values.geometry.thickness
    permittivity = material.eps0 * material.eps_perp
    per_extent = 1 / length if values.geometry.shape == "layer" else 1 / values.geometry.periods
    return Scales(
        length=length,
        potential=sqrt(material.K1 / permittivity),
        energy=material.K1 * per_extent,
        eigenvalue=material.K1 / length**2,
        anchoring=material.K1 / length,
        capacitance=permittivity * per_extent,
    )


def scaled_constants(values: CellValues) -> dict[str, float]:
    """The value of each constant symbol of the densities."""
    m, unit = values.material, scales(values)
    flux = unit.length / sqrt(m.mu0 * m.K1)
    along_plates = values.field.E or (0.0, 0.0, 0.0)
    return {
        "K1": 1.0,
        "K2": m.K2 / m.K1,
        "K3": m.K3 / m.K1,
        "K24": m.K24 / m.K1,
        "t0": m.t0 * unit.length,
        "eps_a": m.eps_a / m.eps_perp,
        "e1": m.e1 * unit.potential / m.K1,
        "e3": m.e3 * unit.potential / m.K1,
        "chi_a": m.chi_a,
        "volt": unit.potential,
        **{f"B_{axis}": b * flux for axis, b in zip("xyz", values.field.B, strict=True)},
        **{
            f"E_{axis}": e * unit.length / unit.potential for axis, e in zip("xyz", along_plates, strict=True)
        },
    }


def wavenumbers(values: CellValues) -> tuple[float, float]:
    """How finely the director can vary, per thickness: under the fields, and by twist or chirality."""
    c = scaled_constants(values)
    voltage = (values.field.V or 0.0) / c["volt"] * (field_per_volt(values) if values.field.V else 1.0)
    if values.dielectrics:
        least = values.material.eps_perp + min(values.material.eps_a, 0.0)
        voltage /= 1 + least * values.series_gap / values.geometry.thickness
    electric = voltage**2 + c["E_x"] ** 2 + c["E_z"] ** 2
    torque = abs(c["eps_a"]) * electric + abs(c["chi_a"]) * sum(c[f"B_{axis}"] ** 2 for axis in "xyz")
    plates = [wall.angles for name, wall in values.walls.items() if name in ("bottom", "top") and wall.angles]
    twist = abs(plates[1][1] - plates[0][1]) if len(plates) == 2 else 0.0
    return sqrt(torque), max(abs(c["t0"]), twist)
