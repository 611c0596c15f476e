"""Reads a TOML file in whatever encoding an editor saved it."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from bifurc_lc.cellfile.entries import quoted
from bifurc_lc.errors import InputError

MAX_BYTES = 256 * 1024
# tomllib takes quadratic time and memory over a long dotted key.
MAX_DOTS_IN_KEY = 20

_MARKS = [("\ufeff".encode(f"{code}-{end}"), code) for code in ("utf-32", "utf-16") for end in ("le", "be")]
# What word processors and PDF viewers put in place of TOML's own punctuation.
_ALIKE = {"-": "−–", '"': "“”„", "'": "‘’", " ": "\u00a0\u2009\u202f\u3000", "": "\u200b\ufeff\x1a"}
_TYPOGRAPHY = {ord(letter): plain for plain, letters in _ALIKE.items() for letter in letters}


def read_toml(path: Path) -> dict[str, Any]:
    try:
        if not path.is_file():
            raise InputError(f"{path} is not a file. Give the path of a TOML cell file.")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is too large for a cell file: the limit is {MAX_BYTES // 1024} kB.")
    try:
        text = decode(data)
    except UnicodeError:
        raise InputError(f"{path} is not a text file. Save the cell as TOML in UTF-8.") from None
    return parse_toml(text, str(path))


def parse_toml(text: str, origin: str) -> dict[str, Any]:
    text = re.sub(r"\r+\n?", "\n", text)
    if re.search(rf"""(?m)(?:^|[{{,])[ \t\[]*+(?:[-\w"' \t]++\.){{{MAX_DOTS_IN_KEY}}}""", _uncommented(text)):
        raise InputError(f"{origin} has a key that is nested too deeply.")
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(text.translate(_TYPOGRAPHY))
    except RecursionError:
        raise InputError(f"{origin} has brackets that are nested too deeply.") from None
    except ValueError as error:
        raise InputError(f"{origin} is not valid TOML: {str(error)[:200]}.{_advice(text, error)}") from None


def _uncommented(text: str) -> str:
    return re.sub(r"(?m)^[ \t]*+#.*", "", text)


def decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252")


def _advice(text: str, error: ValueError) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = (text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]).strip()
    value = line.partition("=")[2].partition("#")[0].strip()
    if "overwrite" in str(error) or "twice" in str(error):
        advice = "Give each key and each table once"
    elif re.match(r"[-+]?\d+,\d", value):
        advice = "Write decimals with a point, not a comma, as in eps_a = 11.5"
    elif "\\" in value:
        advice = 'Write paths with forward slashes, as in file = "meshes/well.msh"'
    elif value.lower() in ("true", "false"):
        advice = "Write true and false in lower case"
    else:
        advice = 'Write key = value, with words, units and expressions in quotes, as in K1 = "6.2 pN"'
    return f" The line is {quoted(line)}. {advice}."
