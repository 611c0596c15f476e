"""Finds keys that are missing, or that do not go together."""

import re
from collections.abc import Iterator

from bifurc_lc.physics import keys
from bifurc_lc.physics.keys import KeyPath
from bifurc_lc.physics.layout import Layout, wall_names
from bifurc_lc.physics.mistakes import Entries, value_at

Finding = tuple[KeyPath, str]

_NEEDS = {
    "field.V": ["material.eps_perp"],
    "material.e1": ["material.eps_perp"],
    "material.e3": ["material.eps_perp"],
    "material.eps_par": ["material.eps_perp"],
    "field.B": ["material.chi_a"],
    "material.n_o": ["material.n_e"],
    "material.n_e": ["material.n_o"],
    "field.polariser": ["material.n_o", "material.n_e"],
    "field.analyser": ["field.polariser"],
}


def required_keys(shape: str | None, physical: bool) -> list[KeyPath]:
    sizes = ["thickness"] if shape != "mesh" else ["file", "scale"] if physical else ["file"]
    frank: list[KeyPath] = [("material", name) for name in ("K1", "K2", "K3")]
    return frank + [("geometry", name) for name in sizes if shape]


def missing_keys(entries: Entries, shape: str | None, physical: bool) -> Iterator[Finding]:
    reasons = dict.fromkeys(required_keys(shape, physical), "it is missing")
    needs = (
        _NEEDS if physical else _NEEDS | {"field.polariser": [*_NEEDS["field.polariser"], "field.wavelength"]}
    )
    for key, others in needs.items():
        if tuple(key.split(".")) in entries:
            reasons |= {tuple(other.split(".")): f"it is missing, and {key} needs it" for other in others}
    return ((path, reason) for path, reason in reasons.items() if path not in entries)


def conflicts(entries: Entries, layout: Layout) -> Iterator[Finding]:
    shape = layout.shape
    for path in entries:
        if path[0] == "geometry" and path[1] not in ("shape", *keys.SHAPE_KEYS[shape]):
            yield path, f'shape = "{shape}" takes only {", ".join(keys.SHAPE_KEYS[shape])}'
    if layout.physical and ("material", "eps0") in entries:
        yield ("material", "eps0"), 'only a cell with units = "scaled" sets it; remove it'
    if shape != "layer" and value_at(entries, "sweep", "stripes"):
        yield ("sweep", "stripes"), 'the test for stripes is only for shape = "layer"'
    over = value_at(entries, "sweep", "over")
    if over and not re.fullmatch(r"[^=]+=[^:]+:[^:]+:\s*[0-9]+\s*", over):
        yield ("sweep", "over"), 'it should have the form NAME=FROM:TO:POINTS, such as "K3=1:2:5"'
    yield from _unknown_walls(entries, layout)
    yield from _anchoring_conflicts(layout)
    yield from _electrode_conflicts(entries, layout)


def _unknown_walls(entries: Entries, layout: Layout) -> Iterator[Finding]:
    if layout.shape == "mesh" and layout.mesh is None:
        return
    known = [*layout.mesh.boundaries, "wall"] if layout.mesh else list(keys.SHAPE_WALLS[layout.shape])
    for name in wall_names(entries):
        if name != "wall" and not keys.match_name(name, known):
            listed = ", ".join(repr(other) for other in dict.fromkeys(known[:60]))
            yield ("boundary", name), f"the {layout.shape} has no such boundary; it has {listed}"
        elif layout.periodic and name in ("left", "right"):
            yield ("boundary", name), "a periodic rectangle has no side walls; set periodic = false"


def _anchoring_conflicts(layout: Layout) -> Iterator[Finding]:
    if not any(wall.is_anchored for wall in layout.walls):
        table = "bottom" if layout.shape in ("layer", "rectangle") else "wall"
        yield ("boundary",), f'no wall anchors the director; add [boundary.{table}] with director = "tangent"'
    for wall in layout.walls:
        path = ("boundary", wall.name, "anchoring")
        if ("polar" in wall.keys) != ("azimuthal" in wall.keys):
            yield path, "give both polar and azimuthal, or one strength for both"
        if (
            wall.keys.keys() & {"anchoring", "polar"}
            and not wall.is_anchored
            and "director" not in wall.words
        ):
            yield path, 'it needs an easy axis: add tilt and azimuth, or director = "tangent"'


def _electrode_conflicts(entries: Entries, layout: Layout) -> Iterator[Finding]:
    for path in (("field", "V"), ("material", "e1"), ("material", "e3")):
        if path in entries and not any(wall.has_electrode for wall in layout.walls):
            yield (
                path,
                "it needs electrodes: give boundaries their share of V, as electrode = 0 and electrode = 1",
            )
            return
