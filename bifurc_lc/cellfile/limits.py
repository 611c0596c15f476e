"""Which numbers are illegal, and which are legal but unlikely."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from itertools import pairwise

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.cellfile import keys
from bifurc_lc.cellfile.device_checks import device_doubts, illegal_devices
from bifurc_lc.cellfile.expressions.patterns import AngleDirector, Varying, VectorDirector
from bifurc_lc.cellfile.periods import reversed_inside
from bifurc_lc.cellfile.stage4_parse import Formulas
from bifurc_lc.cellfile.stage5_evaluate import Numbers, Structure
from bifurc_lc.cellfile.tensor_checks import illegal_material, illegal_tensor, tensor_doubts
from bifurc_lc.physics.leslie import Leslie
from bifurc_lc.physics.values import CellValues, Geometry

Finding = tuple[str, str]  # a dotted key and what is wrong with it

# Squares and cubes of a cell's numbers must stay far inside the range of floating point.
LARGEST = 1e30
_ALONG_WALL = np.linspace(0, 1, 65)


@cache
def _rule(key: str) -> keys.Key:
    table, name = key.partition(".")[0], key.rpartition(".")[2]
    return keys.TABLES[table].get("anchoring" if name in keys.STRENGTHS else name, keys.Key(""))


def illegal_numbers(numbers: Numbers) -> Iterator[Finding]:
    for key, number in numbers.items():
        rule = _rule(key)
        if key == "material.pitch":
            if not abs(number) > 1 / LARGEST:
                yield key, "it cannot be zero (for a nematic, leave it out or use t0 = 0)"
        elif not abs(number) < LARGEST:
            yield key, f"it must be a finite number below {LARGEST:g} in size, not {number:g}"
        elif rule.positive and number <= 1 / LARGEST:
            yield key, f"it must be positive, not {number:g}" if number <= 0 else f"{number:g} is too small"
        elif rule.kind is keys.ANCHORING and number < 0:
            yield key, "an anchoring strength cannot be negative"
    eps_perp = numbers.get("material.eps_perp", 0.0)
    if eps_perp > 0 and eps_perp + numbers.get("material.eps_a", 0.0) <= 0:
        yield "material.eps_a", "eps_perp + eps_a, the permittivity along the director, must be positive"
    alphas = [numbers[key] for name in keys.LESLIE if (key := f"material.{name}") in numbers]
    if len(alphas) == len(keys.LESLIE) and (broken := Leslie(*alphas).broken_inequality()):
        yield (
            "material",
            f"some flow would dissipate no energy, unless {broken}; check the viscosities' signs",
        )
    for key, vector in _directions(numbers).items():
        if len(vector) == 3 and not any(vector):
            yield key, "it is zero, so it has no direction"


def _directions(numbers: Numbers) -> dict[str, list[float]]:
    stems = [key[:-2] for key in numbers if key.endswith(("director.x", "_direction.x"))]
    members = {stem: [f"{stem}.{axis}" for axis in keys.AXES] for stem in stems}
    return {
        stem: [numbers[k] for k in names] for stem, names in members.items() if numbers.keys() >= set(names)
    }


def illegal_patterns(values: CellValues) -> Iterator[Finding]:
    """Samples each wall whose director, electrode or height varies along it."""
    yield from illegal_devices(values)
    yield from illegal_material(values.material)
    for name, wall in values.walls.items():
        if wall.angles is None and isinstance(wall.director, AngleDirector | VectorDirector):
            x, y = _wall_points(name, values)
            with np.errstate(all="ignore"):
                size = np.abs(wall.director.unscaled(x, y)).max(axis=-1)
            for at in np.flatnonzero(~(np.isfinite(size) & (size > 0)))[:1]:
                yield f"boundary.{name}", f"the director is zero or undefined at x = {x[at]:g}, y = {y[at]:g}"
        if wall.tensor is not None:
            yield from illegal_tensor(name, wall.tensor, *_wall_points(name, values))
        if isinstance(wall.electrode, Varying):
            x, y = _wall_points(name, values)
            for at in np.flatnonzero(~np.isfinite(wall.electrode(x, y)))[:1]:
                yield f"boundary.{name}.electrode", f"it is undefined at x = {x[at]:g}, y = {y[at]:g}"


def _wall_points(name: str, values: CellValues) -> tuple[Array, Array]:
    geometry, s = values.geometry, _ALONG_WALL
    if geometry.mesh is not None:
        edges = geometry.mesh.boundaries.get(name, np.zeros(0, int))
        scale = geometry.width / np.ptp(geometry.mesh.points[:, 0])
        x, y = scale * geometry.mesh.points[edges.ravel()].T
        return x, y
    if geometry.shape == "ellipse":
        return geometry.width / 2 * np.cos(2 * np.pi * s), geometry.thickness / 2 * np.sin(2 * np.pi * s)
    return _side_points(name, geometry)


def _side_points(name: str, geometry: Geometry) -> tuple[Array, Array]:
    along, across = _ALONG_WALL, np.full_like(_ALONG_WALL, name in ("top", "right"))
    x, y = (along, across) if name in ("bottom", "top") else (across, along)
    return x * geometry.width, y * geometry.thickness


def zero_crossings(
    numbers_at: Callable[[float], Numbers], samples: list[float]
) -> Iterator[tuple[str, float]]:
    """The pitch or any direction that passes through zero between two samples, and where."""

    def vectors(at: float) -> dict[str, list[float]]:
        numbers = numbers_at(at)
        return _directions(numbers) | {key: [numbers[key]] for key in numbers.keys() & {"material.pitch"}}

    def opposed(first: list[float], second: list[float]) -> bool:
        return sum(a * b for a, b in zip(first, second, strict=True)) < 0

    for (start, before), (stop, after) in pairwise((at, vectors(at)) for at in samples):
        for key in (key for key in before if opposed(before[key], after[key])):
            low, high = start, stop
            for _ in range(60):
                middle = (low + high) / 2
                low, high = (low, middle) if opposed(before[key], vectors(middle)[key]) else (middle, high)
            # A pitch may also change sign through infinity, which is only a nematic.
            if math.hypot(*vectors(low)[key]) < 1e-6 * min(math.hypot(*before[key]), math.hypot(*after[key])):
                yield key, round(low / (stop - start), 9) * (stop - start) + 0.0


def doubts(formulas: Formulas, structure: Structure, numbers: Numbers) -> Iterator[Finding]:
    if structure.physical:
        yield from _unlikely_sizes(numbers, structure.is_q_tensor)
    for key, number in numbers.items():
        if key.startswith("boundary.") and key.endswith(".tilt") and abs(number) > math.pi:
            yield key, f"{math.degrees(number):g} deg is an unlikely tilt; check its unit"
    for wall in structure.walls:
        if wall.is_plate and not wall.is_anchored and "director" not in wall.words:
            yield f"boundary.{wall.name}", 'it has no director, so it is a free surface (director = "free")'
    for key in sorted({"field.V", "field.E"} & numbers.keys()):
        if not _any_of(numbers, "eps_a", "eps_par", "e1", "e3"):
            yield key, "it has no effect on the director, since the material has no eps_a"
    values = structure.as_written(numbers, formulas.by_key)
    yield from device_doubts(values, structure.devices, numbers)
    yield from reversed_inside(values)
    yield from tensor_doubts(values)
    guessed = {name for guess in formulas.guesses.values() for formula in guess for name in formula.names}
    used = formulas.used_parameters() | guessed
    for key in numbers:
        if key.startswith("parameters.") and key not in used:
            yield key, f"no key uses it; write ${key.partition('.')[2]} where it should apply"


def _any_of(numbers: Mapping[str, float], *constants: str) -> bool:
    return any(f"material.{name}" in numbers for name in constants)


def _unlikely_sizes(numbers: Numbers, has_cores: bool) -> Iterator[Finding]:
    for key, number in numbers.items():
        rule = _rule(key)
        low, high = rule.likely
        low /= 10 if has_cores and key in ("geometry.thickness", "geometry.width") else 1
        if rule.kind and 0 < abs(number) < math.inf and not low <= abs(number) <= high:
            size = f"{number:g} {rule.kind.si_unit}".strip()
            yield key, f"{size} is unlikely for a liquid crystal; a usual value is {rule.example}"
