"""Gathers a cell's entries from its file, the files that it extends, and --set."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bifurc_lc.errors import InputError
from bifurc_lc.physics import keys
from bifurc_lc.physics.gallery import gallery_names, gallery_text
from bifurc_lc.physics.inheritance import overlay
from bifurc_lc.physics.keys import KeyPath
from bifurc_lc.physics.mistakes import AlreadyReported, Entries, Mistakes, quoted, value_at
from bifurc_lc.physics.names import find_key, with_file_unit
from bifurc_lc.physics.toml_file import parse_toml, read_toml

MAX_EXTENDS = 16
_LISTS = (*keys.VECTORS, "values", "damping", "deflated_damping")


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
    own = typed_entries(tables, str(source), folder, mistakes)
    if ("extends",) not in own:
        return overlay({}, own, mistakes)
    parent = own.pop(("extends",)).value
    if parent is not None:
        with mistakes.at(str(source), ("extends",)):
            base = read_entries(locate(parent.replace("\\", "/"), folder), mistakes, (*chain, identity))
            return overlay(base, own, mistakes)
    # Without its base the file would seem to lack every inherited key, so the report ends here.
    if not chain:
        mistakes.raise_any()
    raise AlreadyReported


def typed_entries(tables: Mapping[str, Any], origin: str, folder: Path, mistakes: Mistakes) -> Entries:
    # Imported here because a worker that unpickles a cell has no use for pydantic.
    from bifurc_lc.physics.schema import entries_of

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
