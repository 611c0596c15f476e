"""Lays one set of entries over another: a file over the one that it extends, --set over the file."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from bifurc_lc.cellfile import keys
from bifurc_lc.cellfile.entries import AlreadyReported, Entries, Entry, Mistakes, quoted, value_at
from bifurc_lc.cellfile.expressions.parser import parse_formula
from bifurc_lc.cellfile.gallery import gallery_names, gallery_text
from bifurc_lc.cellfile.keys import KeyPath
from bifurc_lc.cellfile.materials import CONSTANTS, landau_constants, library_material
from bifurc_lc.cellfile.short_names import find_key, with_file_unit
from bifurc_lc.cellfile.stage1_read import parse_toml, read_toml
from bifurc_lc.errors import InputError

MAX_EXTENDS = 16
DICTIONARY = "the dictionary"  # as the origin of its keys
_LISTS = (*keys.VECTORS, "Q", "values", "damping", "deflated_damping")


def locate(source: str | os.PathLike[str], folder: Path = Path()) -> str | Path:
    """A gallery name, or the path of a file that exists."""
    if isinstance(source, str) and source in gallery_names():
        return source
    path = folder / os.path.expanduser(source)
    if os.path.isfile(path):
        return path
    if known := keys.match_name(os.fspath(source), gallery_names()):
        return known
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Give a TOML cell file or a gallery name.")
    advice = keys.suggestion(path.stem, gallery_names())
    raise InputError(f"{str(source)[:300]!r} is neither a file nor a gallery cell; {advice}")


def read_entries(source: str | Path, mistakes: Mistakes, chain: tuple[str, ...] = ()) -> Entries:
    """`chain` lists the files that extend this one."""
    identity = source if isinstance(source, str) else os.path.realpath(source)
    if identity in chain:
        raise InputError(f"the files extend each other in a cycle: {' -> '.join((*chain, identity))}")
    if len(chain) > MAX_EXTENDS:
        raise InputError(f"more than {MAX_EXTENDS} files extend each other")
    tables = parse_toml(gallery_text(source), source) if isinstance(source, str) else read_toml(source)
    folder = Path() if isinstance(source, str) else source.parent
    return _extended(tables, str(source), folder, mistakes, (*chain, identity))


def dictionary_entries(tables: Mapping[str, Any], mistakes: Mistakes) -> Entries:
    """Its paths are taken from the working folder."""
    return _extended(_plain(tables), DICTIONARY, Path(), mistakes, (DICTIONARY,))


def _extended(
    tables: Mapping[str, Any], origin: str, folder: Path, mistakes: Mistakes, chain: tuple[str, ...]
) -> Entries:
    own = typed_entries(tables, origin, folder, mistakes)
    if ("extends",) not in own:
        return overlay({}, own, mistakes)
    parent = own.pop(("extends",)).value
    if parent is not None:
        with mistakes.at(origin, ("extends",)):
            base = read_entries(locate(parent.replace("\\", "/"), folder), mistakes, chain)
            return overlay(base, own, mistakes)
    # Without its base the file would seem to lack every inherited key, so the report ends here.
    if len(chain) == 1:
        mistakes.raise_any()
    raise AlreadyReported


def typed_entries(tables: Mapping[str, Any], origin: str, folder: Path, mistakes: Mistakes) -> Entries:
    # Imported here because a worker that unpickles a cell has no use for pydantic.
    from bifurc_lc.cellfile.stage2_type import entries_of

    return entries_of(tables, origin, folder, mistakes)


def with_changes(entries: Entries, changes: Mapping[str, object], origin: str, mistakes: Mistakes) -> Entries:
    """The entries after `--set NAME=VALUE` for each of `changes`."""
    found: dict[KeyPath, Any] = {}
    for name, value in changes.items():
        with mistakes.at(origin, ()):
            path = find_key(name, entries)
            with mistakes.at(origin, path, keys.example_at(path, value_at(entries, "units") != "scaled")):
                _put(found, path, _as_in_a_file(path, _plain(value), entries), entries)
    typed: Entries = {}
    for path, value in found.items():
        typed |= typed_entries(nested({path: value}), origin, Path(), mistakes)
    return overlay(entries, typed, mistakes)


def nested(values: Mapping[KeyPath, Any]) -> dict[str, Any]:
    tables: dict[str, Any] = {}
    for path, value in values.items():
        table = tables
        for name in path[:-1]:
            table = table.setdefault(name, {})
        table[path[-1]] = value
    return tables


def _put(found: dict[KeyPath, Any], path: KeyPath, value: object, entries: Entries) -> None:
    if path[:-1] in entries and path[-2] in keys.VECTORS:
        found.setdefault(path[:-1], list(entries[path[:-1]].value))[keys.AXES.index(path[-1])] = value
    else:
        found[path] = value


def _plain(value: Any) -> Any:
    """NumPy values and paths as the plain types that a file would give."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "magnitude") and hasattr(value, "units"):  # a pint quantity
        return f"{float(value.magnitude)!r} {value.units:D}"
    return value.tolist() if hasattr(value, "tolist") else value


def _as_in_a_file(path: KeyPath, value: object, entries: Entries) -> object:
    if isinstance(value, str):
        value = value.strip()
        if path[0] != "parameters" and path[-1] in _LISTS and ("," in value or path[-1] == "values"):
            items = re.split(r",(?![^()]*\))", value.removeprefix("[").removesuffix("]"))
            return [item.strip().strip("\"'") for item in items]
        if value.startswith(("[", "{", '"', "'")):
            value = parse_toml(f"value = {value}", quoted(value))["value"]
    is_number = path[0] == "parameters" or keys.key_at(path).kind is not None
    return with_file_unit(path, value, entries) if is_number else value


# Two ways to say one thing, within a table. They contradict each other only in the same file.
_ALTERNATIVES = (
    ("material", ["pitch"], ["t0"]),
    ("material", ["eps_a"], ["eps_par"]),
    ("material", [*keys.FRANK, "K24"], [*keys.TENSOR_ELASTIC]),
    ("material", ["gamma1"], [*keys.LESLIE]),
    ("boundary", ["director"], ["tilt", "azimuth"]),
    ("boundary", ["Q"], ["director", "tilt", "azimuth"]),
    ("boundary", ["anchoring"], ["anchoring.polar", "anchoring.azimuthal"]),
    ("electrode", ["share"], ["voltage"]),
    ("sweep", ["values"], ["from", "to", "points"]),
    ("switch", ["to"], ["steps"]),
)


def rivals(path: KeyPath) -> Iterator[KeyPath]:
    """The keys that say what this key says in another way."""
    depth = 2 if path[0] in keys.NAMED_TABLES else 1
    name = ".".join(path[depth:])
    for table, first, second in _ALTERNATIVES:
        if table == path[0]:
            for other in second if name in first else first if name in second else ():
                yield (*path[:depth], *other.split("."))


def overlay(base: Entries, changes: Entries, mistakes: Mistakes) -> Entries:
    told: set[KeyPath] = set()
    for path, entry in changes.items():
        for rival in rivals(path):
            if rival in changes and rival > path and rival not in told:
                told.add(rival)
                mistakes.add(entry.origin, path, f"it contradicts {'.'.join(rival)}; keep only one of them")
    base = _with_material(base, changes, mistakes)
    name = ("material", "name")
    merged = replace_keys(_without_outdated(base, changes), changes)
    return _with_landau_constants(merged | {name: base[name]} if name in base else merged)


def _with_landau_constants(entries: Entries) -> Entries:
    """A named material brings these only to the model that reads them."""
    name, origin = entries.get(("material", "name"), (None, ""))
    given = landau_constants(name) if value_at(entries, "model") == keys.Q_TENSOR else {}
    paths = {("material", key): Entry(value, origin) for key, value in given.items()}
    return entries | {path: entry for path, entry in paths.items() if path not in entries}


def replace_keys(base: Entries, changes: Entries) -> Entries:
    """`changes` displace their rivals, and keep the half of a rival that they do not speak of."""
    kept = dict(base)
    for path in changes:
        for rival in rivals(path):
            if rival in kept:
                entry = kept.pop(rival)
                parts = {} if path[-1] == "Q" else _parts(rival, entry.value)
                kept |= {part: Entry(value, entry.origin) for part, value in parts.items()}
    return kept | changes


def _parts(path: KeyPath, value: object) -> dict[KeyPath, object]:
    if path[-1] == "anchoring":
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
    replaced = {
        ("material", constant)
        for constant in (
            *CONSTANTS,
            "eps_par",
            *keys.CAUCHY,
            *keys.VISCOSITIES,
            *keys.TENSOR_ELASTIC,
            *keys.LANDAU,
        )
    }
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
