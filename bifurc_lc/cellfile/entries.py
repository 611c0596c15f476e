"""The entries of a cell file, and the mistakes found in them, which are reported all at once."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from bifurc_lc.cellfile.keys import KeyPath
from bifurc_lc.errors import InputError

MAX_LISTED = 30


class Entry(NamedTuple):
    value: Any  # None once it has been reported as wrong
    origin: str  # the file or flag that gave it


Entries = dict[KeyPath, Entry]


class AlreadyReported(InputError):
    """A value cannot be used because of a mistake that is on the list."""


def value_at(entries: Entries, *path: str, default: Any = None) -> Any:
    return entries[path].value if path in entries else default


def quoted(value: object) -> str:
    text = str(value) if isinstance(value, float) else repr(value)  # NumPy's repr names its type
    return text if len(text) <= 60 else text[:57] + "..."


class Mistakes:
    def __init__(self) -> None:
        self.lines: list[str] = []

    def add(self, origin: str, path: KeyPath, cause: str, example: str = "") -> None:
        key = "".join(letter if letter.isprintable() else "?" for letter in ".".join(path)[:100])
        line = f"{origin}: {key}: {cause}" if key else f"{origin}: {cause}"
        line += "" if line.endswith("?") else "."
        self.lines.append(f"{line} For example: {example}" if example else line)

    @contextmanager
    def at(self, origin: str, path: KeyPath, example: str = "") -> Iterator[None]:
        """Notes an InputError from the block as a mistake in this key, and carries on."""
        try:
            yield
        except AlreadyReported:
            pass
        except InputError as error:
            self.add(origin, path, str(error).rstrip("."), example)

    def raise_any(self) -> None:
        lines = list(dict.fromkeys(self.lines))
        if len(lines) == 1:
            raise InputError(lines[0])
        if lines:
            more = [f"and {len(lines) - MAX_LISTED} more"] if len(lines) > MAX_LISTED else []
            raise InputError(
                "\n  ".join([f"The cell has {len(lines)} mistakes:", *lines[:MAX_LISTED], *more])
            )
