"""Lays one set of entries over another: a file over the one it extends, --set over the file."""

import math
from collections.abc import Iterator

from bifurc_lc.errors import InputError
from bifurc_lc.physics import keys
from bifurc_lc.physics.expressions import parse_formula
from bifurc_lc.physics.keys import KeyPath
from bifurc_lc.physics.materials import CONSTANTS, library_material
from bifurc_lc.physics.mistakes import Entries, Entry, Mistakes, value_at

# Two ways to say one thing, within a table. They contradict each other only in the same file.
_ALTERNATIVES = (
    ("material", ["pitch"], ["t0"]),
    ("material", ["eps_a"], ["eps_par"]),
    ("boundary", ["director"], ["tilt", "azimuth"]),
    ("boundary", ["anchoring"], ["anchoring.polar", "anchoring.azimuthal"]),
    ("sweep", ["values"], ["from", "to", "points"]),
)


def rivals(path: KeyPath) -> Iterator[KeyPath]:
    """The keys that say what this key says in another way."""
    depth = 2 if path[0] == "boundary" else 1
    name = ".".join(path[depth:])
    for table, first, second in _ALTERNATIVES:
        if table == path[0]:
            for other in second if name in first else first if name in second else ():
                yield (*path[:depth], *other.split("."))


def overlay(base: Entries, changes: Entries, mistakes: Mistakes) -> Entries:
    for path, entry in changes.items():
        for rival in rivals(path):
            if rival in changes and rival > path:
                mistakes.add(entry.origin, path, f"it contradicts {'.'.join(rival)}; keep only one of them")
    base = _with_material(base, changes, mistakes)
    name = ("material", "name")
    merged = replace_keys(_without_outdated(base, changes), changes)
    return merged | {name: base[name]} if name in base else merged


def replace_keys(base: Entries, changes: Entries) -> Entries:
    """`changes` displace their rivals, and keep the half of a rival that they do not speak of."""
    kept = dict(base)
    for path in changes:
        for rival in rivals(path):
            if rival in kept:
                entry = kept.pop(rival)
                kept |= {
                    part: Entry(value, entry.origin) for part, value in _parts(rival, entry.value).items()
                }
    return kept | changes


def _parts(path: KeyPath, value: object) -> dict[KeyPath, object]:
    if path[-1] == "anchoring" and value != "strong":
        return {(*path, strength): value for strength in keys.STRENGTHS}
    if path[-1] != "director" or not isinstance(value, list):
        return {}
    try:
        x, y, z = (parse_formula(component, False).tree for component in value)
    except InputError:
        return {}
    if not (isinstance(x, float) and isinstance(y, float) and isinstance(z, float)):
        return {}
    angles = {"tilt": math.atan2(y, math.hypot(x, z)), "azimuth": math.atan2(0.0 - z, x)}
    return {(*path[:-1], name): f"{math.degrees(angle)!r} deg" for name, angle in angles.items()}


def _with_material(base: Entries, changes: Entries, mistakes: Mistakes) -> Entries:
    path = ("material", "name")
    if path not in changes:
        return base
    name, origin = changes[path]
    replaced = {("material", constant) for constant in (*CONSTANTS, "eps_par")}
    table: dict[str, str | float | None] = dict.fromkeys(("name", *CONSTANTS))
    if name is not None:
        with mistakes.at(origin, path):
            if value_at(base | changes, "units") == "scaled":
                raise InputError("library materials are in lab units; a scaled cell gives its own constants")
            table = {**library_material(name)}
    kept = {key: entry for key, entry in base.items() if key not in replaced}
    return kept | {("material", key): Entry(value, origin) for key, value in table.items()}


def _without_outdated(base: Entries, changes: Entries) -> Entries:
    """Drops what made sense only for the inherited shape, or for the inherited swept parameter."""
    outdated = set(_foreign_to_shape(base, value_at(changes, "geometry", "shape")))
    if value_at(changes, "geometry", "periodic"):
        outdated |= {path for path in base if _is_on_side(path)}
    if any(_is_on_side(path) for path in changes):
        outdated.add(("geometry", "periodic"))
    swept = value_at(base, "sweep", "param")
    if swept is not None:
        now_swept = value_at(changes, "sweep", "param") or swept
        lost = any(_is_named(path, swept) for path in outdated)
        if lost or not (
            _is_named(tuple(swept.split(".")), now_swept) or _is_named(tuple(now_swept.split(".")), swept)
        ):
            outdated |= {("sweep", name) for name in ("param", "from", "to", "values")}
    return {path: entry for path, entry in base.items() if path not in outdated}


def _is_named(path: KeyPath, name: str) -> bool:
    return ".".join(("", *path)).casefold().endswith("." + name.casefold())


def _is_on_side(path: KeyPath) -> bool:
    return path[:2] in (("boundary", "left"), ("boundary", "right"))


def _foreign_to_shape(base: Entries, shape: str | None) -> Iterator[KeyPath]:
    if shape is None:
        return
    for path in base:
        if path[0] == "geometry" and path[1] not in keys.SHAPE_KEYS[shape]:
            yield path
        if path[0] == "boundary" and shape != "mesh" and path[1] not in keys.SHAPE_WALLS[shape]:
            yield path
    if shape != "layer":
        yield ("sweep", "stripes")
