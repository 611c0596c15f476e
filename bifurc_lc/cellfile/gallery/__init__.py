"""The built-in cells. Each is an ordinary cell file, whose first line says what it is."""

from pathlib import Path

from bifurc_lc.cellfile.keys import match_name, suggestion
from bifurc_lc.errors import InputError

_FILES = {path.stem: path for path in Path(__file__).parent.glob("*/*.toml")}


def gallery_names() -> list[str]:
    return sorted(_FILES)


def gallery_text(name: str) -> str:
    known = match_name(name, gallery_names())
    if known is None:
        raise InputError(f"The gallery has no cell {name!r}; {suggestion(name, gallery_names())}")
    return _FILES[known].read_text(encoding="utf-8")


def gallery_summary(name: str) -> str:
    return gallery_text(name).partition("\n")[0].removeprefix("#").strip()
