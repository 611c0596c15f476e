"""Turns the tables of one file into entries under canonical keys, each of the right type."""

import os
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError

from bifurc_lc.cellfile import keys
from bifurc_lc.cellfile.entries import Entries, Entry, Mistakes, quoted
from bifurc_lc.cellfile.keys import KeyPath, match_name, suggestion
from bifurc_lc.errors import InputError

MAX_GUESSES = 100
MAX_ENTRIES = 1000
_DIRECTOR_WORDS = ("normal", "homeotropic", "tangent", "planar", "degenerate planar", "free")


def _word(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("it should be a number, not true or false")
    return value


def _quantity(value: object) -> object:
    if not isinstance(_not_boolean(value), str | int | float):
        raise ValueError("it should be one number, or text in quotes")
    if not isinstance(value, str) and not abs(value) < 1e300:  # type: ignore[arg-type]
        raise ValueError("it should be a finite number")
    return value


def _vector(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 3:
        raise ValueError("it should be a list of three components")
    return [_quantity(component) for component in value]


def _tensor(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != len(keys.Q_PARTS):
        raise ValueError(f"it should be a list of the five components {', '.join(keys.Q_PARTS)}")
    return [_quantity(component) for component in value]


def _one_or_more(value: object) -> object:
    return [*map(_quantity, value)] if isinstance(value, list | tuple) else _quantity(value)


def _director(value: object) -> object:
    if not isinstance(value, str):
        return _vector(value)
    word = " ".join(value.lower().replace("-", " ").replace("_", " ").split())
    if word not in _DIRECTOR_WORDS:
        words = ", ".join(f'"{known}"' for known in _DIRECTOR_WORDS)
        raise ValueError(f"it should be {words} or a list of three components")
    return word


def _either_sign(value: object) -> object:
    try:
        return "auto" if _word(value) == "auto" else TypeAdapter(bool).validate_python(value)
    except ValidationError:
        raise ValueError('it should be true, false or "auto"') from None


def _quantity_or(word: str) -> Any:
    return Annotated[Any, BeforeValidator(lambda value: word if _word(value) == word else _quantity(value))]


class _StoredGuess(BaseModel):
    model_config = ConfigDict(extra="forbid")
    run: str = Field(min_length=1)
    state: Annotated[int, BeforeValidator(_not_boolean), Field(ge=0)] | None = None


def _guess(value: object) -> object:
    if not isinstance(value, Mapping):
        return _vector(value)
    table = {_word(key): item for key, item in value.items()}
    return _StoredGuess.model_validate(table).model_dump(exclude_none=True)


def _integer(**bounds: Any) -> Any:
    return Annotated[int, Field(**bounds), BeforeValidator(_not_boolean)]


def _real(**bounds: Any) -> Any:
    return Annotated[float, Field(allow_inf_nan=False, **bounds), BeforeValidator(_not_boolean)]


_Quantity = Annotated[Any, BeforeValidator(_quantity)]
_Text = Annotated[str, Field(min_length=1, max_length=1000, pattern=r"^[^\x00]*$")]
_Weight = Annotated[float, Field(gt=0, le=1), BeforeValidator(_not_boolean)]
_Step = Annotated[float, Field(ge=0, le=1), BeforeValidator(_not_boolean)]
_TYPES: dict[str, Any] = {
    "units": Annotated[Literal["physical", "scaled"], BeforeValidator(_word)],
    "model": Annotated[Literal["director", "q-tensor"], BeforeValidator(_word)],
    "Q": Annotated[Any, BeforeValidator(_tensor)],
    "shape": Annotated[Literal["layer", "rectangle", "ellipse", "mesh"], BeforeValidator(_word)],
    "strategy": Annotated[Literal["default", "paper"], BeforeValidator(_word)],
    **dict.fromkeys(("extends", "name", "file", "param", "over", "behind"), _Text),
    "steps": Annotated[str, Field(min_length=1)],
    "switch.to": Annotated[Any, BeforeValidator(_one_or_more)],
    "side": Annotated[Literal["bottom", "top", "both"], BeforeValidator(_word)],
    **dict.fromkeys(("periodic", "stripes"), bool),
    "either_sign": Annotated[Any, BeforeValidator(_either_sign)],
    **dict.fromkeys(("B_direction", "E_direction"), Annotated[Any, BeforeValidator(_vector)]),
    "director": Annotated[Any, BeforeValidator(_director)],
    **dict.fromkeys(("anchoring", *keys.STRENGTHS), _quantity_or("strong")),
    "electrode": _quantity_or("none"),
    "points": _integer(ge=1),
    "values": Annotated[list[_Quantity], Field(min_length=1)],
    **dict.fromkeys(("mesh", "coarse_mesh"), _integer(ge=2)),
    **dict.fromkeys(("tolerance", "mesh_tolerance", "linear_tolerance"), _real(gt=0, lt=1)),
    "effort": _real(ge=0, le=100),
    "max_index": _integer(ge=0),
    "deflation_power": _real(ge=1),
    "deflation_shift": _real(ge=0),
    **dict.fromkeys(("damping", "deflated_damping"), tuple[_Weight, _Step]),
    "guesses": Annotated[list[Annotated[Any, BeforeValidator(_guess)]], Field(max_length=MAX_GUESSES)],
}


@cache
def _adapter(name: str) -> TypeAdapter[Any]:
    return TypeAdapter(_TYPES.get(name, _Quantity))


def entries_of(tables: Mapping[str, Any], origin: str, folder: Path, mistakes: Mistakes) -> Entries:
    """Paths in the file are taken from `folder`."""
    entries: Entries = {}
    for path, value in _leaves(tables, (), origin, mistakes):
        if len(entries) == MAX_ENTRIES:
            raise InputError(f"{origin} has more than {MAX_ENTRIES} keys, which is the limit.")
        if path in entries:
            mistakes.add(origin, path, "it is given twice, in different spellings; keep one")
        entries[path] = Entry(None, origin)
        with mistakes.at(origin, path, keys.example_at(path, True)):
            entries[path] = Entry(_with_full_paths(path, _typed(path, value), folder), origin)
    return entries


def _leaves(table: Mapping[str, Any], at: KeyPath, origin: str, mistakes: Mistakes) -> Iterator[Any]:
    for name, value in table.items():
        with mistakes.at(origin, (*at, name)):
            path = (*at, _canonical(name, at))
            is_table = path[0] in keys.TABLES and len(path) <= (2 if path[0] in keys.NAMED_TABLES else 1)
            if is_table and not isinstance(value, Mapping):
                inner = f"{path[0]}.{keys.NAMED_TABLES[path[0]]}" if path[0] in keys.NAMED_TABLES else path[0]
                raise InputError(f"it should be a table: write [{inner}] on a line, and its keys below")
            if is_table or (isinstance(value, Mapping) and path[::2] == ("boundary", "anchoring")):
                yield from _leaves(value, path, origin, mistakes)
            else:
                yield path, value


def _canonical(name: str, at: KeyPath) -> str:
    if at == ("parameters",):
        if not name.isidentifier():
            raise InputError("a parameter's name must be letters, digits and _, and not start with a digit")
        return name
    if at == ("boundary",):
        return match_name(name, (*keys.SIDES, "wall")) or name
    if at in (("dielectric",), ("electrode",)):
        if not name or "." in name:
            raise InputError("its name can neither be empty nor hold a full stop")
        return name
    names = (
        [*keys.TOP_LEVEL, *keys.TABLES] if not at else keys.STRENGTHS if len(at) == 3 else keys.TABLES[at[0]]
    )
    if known := match_name(name, names):
        return known
    if match_name(name, keys.TOP_LEVEL):
        raise InputError("this key belongs at the top of the file, before any table")
    for table, members in keys.TABLES.items():
        if match_name(name, members) and not keys.has_synonym(name, names):
            raise InputError(f"this key belongs under [{table}{'.NAME' * (table in keys.NAMED_TABLES)}]")
    raise InputError(f"there is no such key; {suggestion(name, names)}")


def _typed(path: KeyPath, value: object) -> Any:
    name = dotted if (dotted := ".".join(path)) in _TYPES else path[-1]
    try:
        typed = _adapter("" if path[0] == "parameters" else name).validate_python(value)
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ").replace("Input", "it", 1)
        inner = "".join(f"{part}: " for part in first["loc"] if isinstance(part, str))
        raise InputError(f"{quoted(value)} cannot be used: {inner}{cause}") from None
    return list(typed) if isinstance(typed, tuple) else typed


def _with_full_paths(path: KeyPath, value: Any, folder: Path) -> Any:
    def full(name: str) -> str:
        return os.path.abspath(folder / os.path.expanduser(name.replace("\\", "/")))

    if path == ("geometry", "file"):
        return full(value)
    if path == ("solver", "guesses"):
        return [guess | {"run": full(guess["run"])} if isinstance(guess, dict) else guess for guess in value]
    return value
