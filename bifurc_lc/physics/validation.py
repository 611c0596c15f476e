"""Checks a cell's entries as a whole, and reports every mistake at once."""

import re
from collections.abc import Iterable
from pathlib import Path

from bifurc_lc.physics import consistency, keys, limits
from bifurc_lc.physics.formulas import Formulas, parse_entries
from bifurc_lc.physics.keys import KeyPath
from bifurc_lc.physics.layout import Layout, lay_out, shape_of
from bifurc_lc.physics.mistakes import Entries, Entry, Mistakes, value_at
from bifurc_lc.physics.names import swept_key
from bifurc_lc.physics.parameter import find_parameter
from bifurc_lc.physics.values import MeshData


def with_swept_key(entries: Entries) -> Entries:
    """A key that the cell needs, but that only [sweep] gives, takes the first value of the sweep."""
    name = value_at(entries, "sweep", "param")
    first = value_at(entries, "sweep", "from", default=(value_at(entries, "sweep", "values") or [None])[0])
    if name is None or first is None:
        return entries
    path = swept_key(entries)
    missing = dict(
        consistency.missing_keys(entries, shape_of(entries), value_at(entries, "units") != "scaled")
    )
    if path not in missing:
        path = ("parameters", name)
        if path in entries or not any(
            re.search(rf"\${re.escape(name)}\b", str(e.value)) for e in entries.values()
        ):
            return entries
    return entries | {path: Entry(first, entries["sweep", "param"].origin)}


def validate(
    entries: Entries, origin: str, mistakes: Mistakes, mesh: MeshData | None = None
) -> tuple[Formulas, Layout]:
    """`origin` is blamed for what is missing. `mesh` is the cell's mesh, if it has been read already."""
    units, shape = value_at(entries, "units", default="physical"), shape_of(entries)
    if units is None:
        mistakes.raise_any()  # no number can be judged without knowing its units
    physical = units == "physical"
    formulas = parse_entries(entries, physical, mistakes)
    numbers = formulas.numbers({})
    for path, cause in consistency.missing_keys(entries, shape, physical):
        mistakes.add(origin, path, cause, keys.example_at(path, physical))
    _report(limits.illegal_numbers(numbers), entries, origin, mistakes)
    _check_sweep(entries, formulas, physical, mistakes)
    if shape is None:
        mistakes.raise_any()
    if shape == "mesh" and mesh is None:
        mesh = _read_mesh(entries, mistakes)
    layout = lay_out(entries, shape or "layer", physical, mesh if shape == "mesh" else None)
    for path, cause in consistency.conflicts(entries, layout):
        mistakes.add(origin_of(".".join(path), entries, origin), path, cause)
    mistakes.raise_any()
    _report(limits.illegal_patterns(layout.build(numbers, formulas.by_key)), entries, origin, mistakes)
    mistakes.raise_any()
    return formulas, layout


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
    from bifurc_lc.physics.mesh_file import read_mesh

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
