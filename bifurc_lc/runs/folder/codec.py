"""Results as NPZ files of plain arrays and one JSON text: nothing in them is a pickle."""

import dataclasses
import hashlib
import json
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation import curve, status
from bifurc_lc.continuation.branches import diagram
from bifurc_lc.continuation.events import conditions, loci
from bifurc_lc.continuation.refinement import fine_events, nested
from bifurc_lc.continuation.search import attempts, connections, deflated
from bifurc_lc.solvers.linear import linearisation

_MODULES = (
    *(curve, status, diagram, conditions, loci, fine_events),
    *(nested, attempts, connections, deflated, linearisation),
)
_CLASSES: dict[str, Any] = {
    name: kind for m in _MODULES for name, kind in vars(m).items() if dataclasses.is_dataclass(kind)
}
DAMAGE = (OSError, ValueError, KeyError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)


def _flatten(value: Any, arrays: list[Array]) -> Any:
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"$array": value.shape}
    if dataclasses.is_dataclass(value):
        fields = {f.name: _flatten(getattr(value, f.name), arrays) for f in dataclasses.fields(value)}
        return {"$class": type(value).__name__, **fields}
    if isinstance(value, status.Status):
        return {"$status": value.value}
    if isinstance(value, dict):
        return {key: _flatten(item, arrays) for key, item in value.items()}
    if isinstance(value, list | tuple):
        items = [_flatten(item, arrays) for item in value]
        return items if isinstance(value, list) else {"$tuple": items}
    return value.item() if isinstance(value, np.generic) else value


def fingerprint(value: Any) -> str:
    arrays: list[Array] = []
    digest = hashlib.sha256(json.dumps(_flatten(value, arrays)).encode())
    for array in arrays:
        digest.update(np.ascontiguousarray(array, dtype=float).tobytes())
    return digest.hexdigest()[:24]


def write(file: IO[bytes], value: Any) -> None:
    arrays: list[Array] = []
    text = json.dumps(_flatten(value, arrays))
    np.savez(file, json=as_array(text), numbers=np.concatenate([np.zeros(0), *(a.ravel() for a in arrays)]))


def read(path: Path) -> Any:
    """Raises one of `DAMAGE` if the file is not whole."""
    with np.load(path, allow_pickle=False) as stored:
        text, numbers = stored["json"].tobytes(), stored["numbers"]
    position = 0

    def rebuild(entry: dict[str, Any]) -> Any:
        nonlocal position
        if "$array" in entry:
            start, position = position, position + int(np.prod(entry["$array"]))
            return numbers[start:position].reshape(entry["$array"]).copy()
        if "$class" in entry:
            return _CLASSES[entry.pop("$class")](**entry)
        if "$status" in entry:
            return status.Status(entry["$status"])
        return tuple(entry["$tuple"]) if "$tuple" in entry else entry

    return json.loads(text, object_hook=rebuild)


def as_array(text: str) -> Array:
    return np.frombuffer(text.encode(), dtype=np.uint8)
