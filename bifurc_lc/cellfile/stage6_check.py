"""Checks a cell's entries as a whole, and reports every mistake at once."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from bifurc_lc.cellfile import keys, limits, mesh_walls
from bifurc_lc.cellfile.device_checks import device_conflicts, missing_device_keys
from bifurc_lc.cellfile.entries import Entries, Entry, Mistakes, value_at
from bifurc_lc.cellfile.keys import KeyPath
from bifurc_lc.cellfile.parameter import find_parameter
from bifurc_lc.cellfile.periods import broken_patterns, find_reversal
from bifurc_lc.cellfile.short_names import swept_key
from bifurc_lc.cellfile.stage4_parse import Formulas, parse_entries
from bifurc_lc.cellfile.stage5_evaluate import DEGENERATE, Structure, shape_of, structure_of, wall_names
from bifurc_lc.cellfile.tensor_checks import tensor_conflicts, with_tensor_needs
from bifurc_lc.errors import InputError
from bifurc_lc.physics.values import MeshData

MOST_FREE_PARTS = 12  # that one line of the summary names


def with_swept_key(entries: Entries) -> Entries:
    """A key that the cell needs, but that only [sweep] gives, takes the first value of the sweep."""
    name = value_at(entries, "sweep", "param")
    first = value_at(entries, "sweep", "from", default=(value_at(entries, "sweep", "values") or [None])[0])
    if name is None or first is None:
        return entries
    path = swept_key(entries)
    missing = dict(missing_keys(entries, shape_of(entries), value_at(entries, "units") != "scaled"))
    if path not in missing:
        path = ("parameters", name)
        if path in entries or not any(
            re.search(rf"\${re.escape(name)}\b", str(e.value)) for e in entries.values()
        ):
            return entries
    return entries | {path: Entry(first, entries["sweep", "param"].origin)}


class Stored(NamedTuple):
    """How a run folder's cell was solved, which is how it must be read again."""

    is_format_1: bool = False
    periods: int = 1


def validate(
    entries: Entries, origin: str, mistakes: Mistakes, mesh: MeshData | None, stored: Stored | None
) -> tuple[Formulas, Structure]:
    """`origin` is blamed for what is missing. `mesh` is the cell's mesh, if it has been read already."""
    units, shape = value_at(entries, "units", default="physical"), shape_of(entries)
    if units is None or value_at(entries, "model", default="") is None:
        mistakes.raise_any()  # no number can be judged without knowing its units and model
    physical = units == "physical"
    formulas = parse_entries(entries, physical, mistakes)
    numbers = formulas.numbers({})
    for path, cause in missing_keys(entries, shape, physical):
        mistakes.add(origin, path, cause, keys.example_at(path, physical))
    _report(limits.illegal_numbers(numbers), entries, origin, mistakes)
    _check_sweep(entries, formulas, physical, mistakes)
    if shape is None:
        mistakes.raise_any()
    if shape == "mesh" and mesh is None:
        mesh = _read_mesh(entries, mistakes)
        mesh = mesh_walls.as_in_format_1(mesh) if mesh and stored and stored.is_format_1 else mesh
    try:
        structure = structure_of(entries, shape or "layer", physical, mesh if shape == "mesh" else None)
    except InputError as error:
        mistakes.add(origin_of("dielectric", entries, origin), ("dielectric",), f"the mesh {error}")
        mistakes.raise_any()
    for path, cause in (*conflicts(entries, structure), *contradictions(entries, structure, numbers)):
        mistakes.add(origin_of(".".join(path), entries, origin), path, cause)
    mistakes.raise_any()
    values = structure.as_written(numbers, formulas.by_key)
    _report(limits.illegal_patterns(values), entries, origin, mistakes)
    mistakes.raise_any()
    reversal = find_reversal(values) if stored is None or stored.periods > 1 else None
    _report(() if stored else broken_patterns(values, reversal), entries, origin, mistakes)
    mistakes.raise_any()
    return formulas, replace(structure, reversal=reversal, devices=structure.devices.resting_as(numbers))


def origin_of(key: str, entries: Entries, default: str) -> str:
    """Where this key, or the first key in this table, was given."""
    origins = (entry.origin for path, entry in entries.items() if f"{'.'.join(path)}.".startswith(key + "."))
    return next(origins, default)


def _report(findings: Iterable[limits.Finding], entries: Entries, origin: str, mistakes: Mistakes) -> None:
    physical = value_at(entries, "units") != "scaled"
    for key, cause in findings:
        path: KeyPath = tuple(key.split("."))
        example = keys.example_at(path, physical) if path in entries else ""
        mistakes.add(origin_of(key, entries, origin), path, cause, example)


def _read_mesh(entries: Entries, mistakes: Mistakes) -> MeshData | None:
    from bifurc_lc.mesh.gmsh import read_mesh

    path = ("geometry", "file")
    if value_at(entries, *path) is not None:
        with mistakes.at(entries[path].origin, path):
            return read_mesh(Path(entries[path].value))
    return None


def _check_sweep(entries: Entries, formulas: Formulas, physical: bool, mistakes: Mistakes) -> None:
    name, origin = entries.get(("sweep", "param"), (None, ""))
    if name is None:
        return
    with mistakes.at(origin, ("sweep", "param")):
        parameter = find_parameter(name, entries, formulas, physical)
        for path in (("sweep", "from"), ("sweep", "to"), ("sweep", "values")):
            written, origin = entries.get(path, (None, ""))
            with mistakes.at(origin, path):
                for value in written if isinstance(written, list) else [] if written is None else [written]:
                    parameter.parse(value)


Finding = tuple[KeyPath, str]

_NEEDS = {
    **{
        key: ["material.eps_perp"]
        for key in ("field.V", "field.E", "material.e1", "material.e3", "material.eps_par")
    },
    "field.B": ["material.chi_a"],
    "material.n_o": ["material.n_e"],
    "material.n_e": ["material.n_o"],
    **{f"material.{name}": ["material.n_o", "material.n_e"] for name in keys.CAUCHY},
    "field.polariser": ["material.n_o", "material.n_e"],
    "field.analyser": ["field.polariser"],
    **{f"material.{name}": [f"material.{other}" for other in keys.LESLIE] for name in keys.LESLIE},
}


def required_keys(shape: str | None, physical: bool) -> list[KeyPath]:
    sizes = ["thickness"] if shape != "mesh" else ["file", "scale"] if physical else ["file"]
    frank: list[KeyPath] = [("material", name) for name in ("K1", "K2", "K3")]
    return frank + [("geometry", name) for name in sizes if shape]


def missing_keys(entries: Entries, shape: str | None, physical: bool) -> Iterator[Finding]:
    reasons = dict.fromkeys(required_keys(shape, physical), "it is missing")
    reasons = with_tensor_needs(reasons, entries)
    needs = (
        _NEEDS if physical else _NEEDS | {"field.polariser": [*_NEEDS["field.polariser"], "field.wavelength"]}
    )
    for key, others in needs.items():
        if tuple(key.split(".")) in entries:
            reasons |= {tuple(other.split(".")): f"it is missing, and {key} needs it" for other in others}
    if any(path[::2] == ("electrode", "voltage") for path in entries):
        reasons["material", "eps_perp"] = "it is missing, and an electrode's voltage needs it"
    reasons |= dict(missing_device_keys(entries, shape))
    return ((path, reason) for path, reason in reasons.items() if path not in entries)


def conflicts(entries: Entries, structure: Structure) -> Iterator[Finding]:
    shape = structure.shape
    for path in entries:
        if path[0] == "geometry" and path[1] not in ("shape", *keys.SHAPE_KEYS[shape]):
            yield path, f'shape = "{shape}" takes only {", ".join(keys.SHAPE_KEYS[shape])}'
    if structure.physical and ("material", "eps0") in entries:
        yield ("material", "eps0"), 'only a cell with units = "scaled" sets it; remove it'
    for name in keys.CAUCHY:
        if not structure.physical and ("material", name) in entries:
            yield ("material", name), "dispersion needs physical units; give n_o and n_e at your wavelength"
    if shape != "layer" and value_at(entries, "sweep", "stripes"):
        yield ("sweep", "stripes"), 'the test for stripes is only for shape = "layer"'
    over = value_at(entries, "sweep", "over")
    if over and not re.fullmatch(r"[^=]+=[^:]+:[^:]+:\s*[0-9]+\s*", over):
        yield ("sweep", "over"), 'it should have the form NAME=FROM:TO:POINTS, such as "K3=1:2:5"'
    yield from _unknown_walls(entries, structure)
    if structure.mesh and structure.mesh_walls:
        yield from mesh_walls.seam_conflicts(entries, structure.mesh, structure.mesh_walls)
    yield from _anchoring_conflicts(structure)
    yield from _electrode_conflicts(entries, structure)
    yield from device_conflicts(entries, structure)
    yield from tensor_conflicts(entries, structure)


def contradictions(entries: Entries, structure: Structure, numbers: Mapping[str, float]) -> Iterator[Finding]:
    if structure.mesh_walls:
        yield from mesh_walls.contradictions(entries, structure.mesh_walls, numbers)


def remarks(structure: Structure) -> Iterator[str]:
    """What is no mistake, but may not be what was meant."""
    if structure.mesh and structure.mesh_walls:
        yield from mesh_walls.how_read(structure.mesh, structure.mesh_walls)
        anchored = [wall.name for wall in structure.walls if wall.is_anchored]
        free = mesh_walls.free_parts(structure.mesh, structure.mesh_walls, anchored)
    else:
        free = [repr(wall.name) for wall in structure.walls if not wall.is_anchored]
    if structure.reversal:
        yield (
            "the easy axis joins n to −n across the period, so states need not repeat after one: they are "
            "solved and drawn over two periods, and energy and capacitance are those of one"
        )
    if free:
        more = f" and {len(free) - MOST_FREE_PARTS} more" if len(free) > MOST_FREE_PARTS else ""
        yield f"the outline is left free, with no anchoring: {', '.join(free[:MOST_FREE_PARTS])}{more}"


def _unknown_walls(entries: Entries, structure: Structure) -> Iterator[Finding]:
    if structure.shape == "mesh" and structure.mesh is None:
        return
    known = (
        [*structure.mesh.boundaries, "wall"] if structure.mesh else list(keys.SHAPE_WALLS[structure.shape])
    )
    for name in wall_names(entries):
        if name != "wall" and not keys.match_name(name, known):
            listed = ", ".join(repr(other) for other in dict.fromkeys(known[:60]))
            listed += f". {mesh_walls.LOST_GROUPS}" if structure.mesh and structure.mesh.lost_groups else ""
            yield ("boundary", name), f"the {structure.shape} has no such boundary; it has {listed}"
        elif structure.periodic and not structure.mesh and name in ("left", "right"):
            yield ("boundary", name), "a periodic rectangle has no side walls; set periodic = false"


def _anchoring_conflicts(structure: Structure) -> Iterator[Finding]:
    if not any(wall.is_anchored for wall in structure.walls):
        table = "bottom" if structure.shape in ("layer", "rectangle") else "wall"
        yield ("boundary",), f'no wall anchors the director; add [boundary.{table}] with director = "tangent"'
    for wall in structure.walls:
        path = ("boundary", wall.name, "anchoring")
        if wall.words.get("director") == DEGENERATE:
            if "azimuthal" in wall.keys:
                yield path, f'a "{DEGENERATE}" wall has no azimuthal strength; give one number, for the polar'
        elif ("polar" in wall.keys) != ("azimuthal" in wall.keys):
            yield path, "give both polar and azimuthal, or one strength for both"
        if (
            wall.keys.keys() & {"anchoring", "polar"}
            and not wall.is_anchored
            and "director" not in wall.words
        ):
            yield path, 'it needs an easy axis: add tilt and azimuth, or director = "tangent"'


def _electrode_conflicts(entries: Entries, structure: Structure) -> Iterator[Finding]:
    if structure.devices.electrodes or ("field", "E") in entries:
        return
    for path in (("field", "V"), ("material", "e1"), ("material", "e3")):
        if path in entries and not any(wall.has_electrode for wall in structure.walls):
            shares = "give boundaries their share of V, as electrode = 0 and electrode = 1"
            yield path, f"it needs electrodes: {shares}"
            return
