"""Finds the key that a short name stands for, and the unit that the file uses for it."""

import re
from collections.abc import Iterator

from bifurc_lc.cellfile import keys
from bifurc_lc.cellfile.entries import Entries, quoted, value_at
from bifurc_lc.cellfile.expressions.parser import parse_formula
from bifurc_lc.cellfile.expressions.tokens import NUMERAL, bare_number, literal_unit, tidy
from bifurc_lc.cellfile.keys import KeyPath, Kind
from bifurc_lc.errors import InputError


def find_key(name: str, entries: Entries) -> KeyPath:
    """A name from [parameters] comes first, then a key that the file has, then one that it could have."""
    name = name.strip().removeprefix("$")
    known = list(dict.fromkeys(_possible_keys(name, entries)))
    *tables, last = name.casefold().split(".")
    folded = ".".join(("", *tables, keys.SPELLINGS.get(last, last)))
    for among in ([path for path in known if not _is_of_device(path)], known):
        matches = [path for path in among if ".".join(("", *path)).endswith("." + name)]
        matches = matches or [path for path in among if ".".join(("", *path)).casefold().endswith(folded)]
        if matches:
            break
    present = [path for path in matches if path in entries]
    matches = [path for path in present if path[0] == "parameters"] or present or matches
    if len(matches) > 1:
        raise InputError(f"{name!r} is ambiguous: write {' or '.join('.'.join(path) for path in matches)}")
    if matches:
        return matches[0]
    if tables == ["parameters"]:
        return ("parameters", name.partition(".")[2])
    short = [".".join(path[-len(tables) - 1 :]) for path in known if path[-1] not in keys.AXES]
    raise InputError(f"the cell has no key or parameter {quoted(name)}; {keys.suggestion(name, short)}")


def _is_of_device(path: KeyPath) -> bool:
    """These yield to any other key of the same name: `thickness` is the liquid crystal's."""
    is_new_field = path[:2] in (("field", "E"), ("field", "E_direction"))
    is_in_time = path[0] == "switch" or (path[0] == "material" and path[1] in keys.VISCOSITIES)
    return (
        is_new_field
        or is_in_time
        or path[0] in ("dielectric", "electrode")
        or path[::2] == ("boundary", "relief")
    )


def _possible_keys(name: str, entries: Entries) -> Iterator[KeyPath]:
    yield from entries
    yield from [("units",), ("model",)]
    for table, members in keys.TABLES.items():
        if table not in keys.NAMED_TABLES:
            yield from ((table, member) for member in members)
        elif table != "boundary":
            own = [path[1] for path in entries if path[0] == table]
            new = re.match(rf"(?i){table}\.([^.]+)\.", name)
            own += [new[1]] if new and not keys.match_name(new[1], set(own)) else []
            yield from ((table, each, member) for each in own for member in members)
    walls = [path[1] for path in entries if path[0] == "boundary"]
    if "." in name:
        walls += [*keys.SIDES, "wall"]
    elif not walls or value_at(entries, "geometry", "shape") == "layer":
        walls += ["bottom", "top"] if "wall" not in walls else []
    named = re.match(r"(?i)boundary\.([^.]+)\.", name)
    if named and not keys.match_name(named[1], set(walls)):
        walls.append(named[1])
    for wall in walls:
        yield from (("boundary", wall, member) for member in keys.TABLES["boundary"])
        yield from (("boundary", wall, "anchoring", strength) for strength in keys.STRENGTHS)
    for path, entry in entries.items():
        if path[-1] in keys.VECTORS and isinstance(entry.value, list):
            yield from ((*path, axis) for axis in keys.AXES)


def file_unit(path: KeyPath, entries: Entries, kind: Kind | None) -> str:
    """The unit in which the file gives this key, its $parameters or its [sweep] range, or else ""."""
    physical = value_at(entries, "units") != "scaled"
    for unit in _units_near(path, entries):
        try:
            if unit and (kind is None or kind.accepts(parse_formula(f"1 {unit}", physical).dimension)):
                return unit
        except InputError:
            continue  # the entry that holds this unit gets its own report
    return "V" if kind == keys.VOLTAGE else ""


def _units_near(path: KeyPath, entries: Entries) -> Iterator[str]:
    sources = [path, path[:-1], (*path, "polar")]
    if path[0] == "boundary":
        sources.append(("boundary", "wall", *path[2:]))
    for source in sources:
        value = value_at(entries, *source)
        yield literal_unit(value)
        if isinstance(value, str):
            for name in re.findall(r"\$(\w+)", value):
                yield literal_unit(value_at(entries, "parameters", name))
            for unit in re.findall(rf"(?:(?>{NUMERAL})|\)|\bpi)\s*([^\W\d]+)", tidy(value)):
                yield unit if path[0] != "parameters" or unit in ("deg", "rad") else ""
    if swept_key(entries) == path:
        ends = [value_at(entries, "sweep", name) for name in ("to", "from")]
        yield from map(literal_unit, ends + (value_at(entries, "sweep", "values") or []))


def swept_key(entries: Entries) -> KeyPath | None:
    try:
        return find_key(value_at(entries, "sweep", "param") or "?", entries)
    except InputError:
        return None


def with_file_unit(path: KeyPath, value: object, entries: Entries) -> object:
    """A bare number with the file's unit for that key put after it. Any other value is returned as it is."""
    number = bare_number(value)
    if number is None:
        return value
    kind = keys.kind_at(path, value_at(entries, "units") != "scaled")
    unit = "" if kind == keys.NUMBER else file_unit(path, entries, kind)
    return f"{number!r} {unit}" if unit else number
