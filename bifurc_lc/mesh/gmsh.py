"""Reads a two-dimensional Gmsh file, in format 2.2 or 4.1, as text or binary.

meshio reads the nodes and elements. The physical groups are read here, because meshio fails on a file in
which only some entities have one, and keeps only the first group of each.
"""

import codecs
import contextlib
import io
import re
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.errors import InputError
from bifurc_lc.mesh.cleaning import clean_mesh
from bifurc_lc.physics.values import MeshData

MAX_BYTES = 200 * 2**20
MAX_NODE_NUMBER = 20_000_000

_SECTION = re.compile(rb"\s*\$(\w+)[ \t\r]*\n")
_CORNERS = {"triangle": 3, "triangle6": 3, "quad": 4, "quad8": 4, "quad9": 4}
_RESAVE = "Save it again from Gmsh in format 4.1 or 2.2"


def read_mesh(path: Path) -> MeshData:
    names: dict[int, str] = {}
    try:
        sections, unfinished = _sections(_contents(path))
        names = _curve_names(sections.get("PhysicalNames", b""))
        if unfinished:
            raise InputError(f"is cut short in its ${unfinished} section. {_RESAVE}")
        return _mesh_of(sections, names)
    except InputError as error:
        listed = (
            f". It names the boundaries {', '.join(map(repr, list(names.values())[:60]))}" if names else ""
        )
        raise InputError(f"the mesh {path} {error}{listed}") from None


def _contents(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise InputError("is not a file. Give its path from the cell file's folder")
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"is larger than the limit of {MAX_BYTES // 2**20} MB. Use a coarser mesh")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace").encode()
    return data.removeprefix(codecs.BOM_UTF8)


def _sections(data: bytes) -> tuple[dict[str, bytes], str | None]:
    """The body of each section, and the name of the one in which the file breaks off."""
    sections: dict[str, bytes] = {}
    position = 0
    while header := _SECTION.match(data, position):
        closing = b"$End" + header[1]
        end = data.find(closing, header.end())
        if end < 0:
            return sections, header[1].decode()[:40]
        sections.setdefault(header[1].decode(), data[header.end() : end])
        position = end + len(closing)
    if "MeshFormat" not in sections:
        raise InputError("is not a Gmsh .msh file. In Gmsh, mesh the geometry and use File > Export")
    return sections, next((name for name in ("Nodes", "Elements") if name not in sections), None)


def _curve_names(section: bytes) -> dict[int, str]:
    try:
        text = section.decode()
    except UnicodeDecodeError:
        text = section.decode("cp1252", errors="replace")
    return {int(tag): name for tag, name in re.findall(r'(?m)^[ \t]*1[ \t]+(\d{1,10})[ \t]+"(.+)"', text)}


def _mesh_of(sections: dict[str, bytes], names: dict[int, str]) -> MeshData:
    version, binary, size = [*sections["MeshFormat"].decode("latin-1").split(), "", "", ""][:3]
    if version not in ("2", "2.0", "2.1", "2.2", "4.1"):
        raise InputError(f"has the format {version[:10]!r}. {_RESAVE}")
    try:
        size_type = None if binary == "0" else np.dtype(f"u{size}")
        if _largest_node_number(sections["Nodes"], version, size_type) > MAX_NODE_NUMBER:
            raise InputError(f"numbers its nodes beyond the limit of {MAX_NODE_NUMBER}")
        groups = _curve_groups(sections["Entities"], size_type) if "Entities" in sections else {}
        mesh = _read_with_meshio(sections)
    except InputError:
        raise
    except Exception as error:  # meshio raises whatever a damaged file happens to cause
        raise InputError(f"is damaged ({type(error).__name__}: {str(error)[:80]}). {_RESAVE}") from None
    return clean_mesh(mesh.points, _surface_blocks(mesh), _boundaries(mesh, groups, names))


def _numbers(section: bytes, size_type: np.dtype[Any] | None) -> Callable[[str, int], list[Any]]:
    """Reads a section's numbers in turn, each an "int", a "size" or a "double"."""
    if size_type is None:
        words = (word[0] for word in re.finditer(rb"\S+", section))
        return lambda kind, count: [(float if kind == "double" else int)(next(words)) for _ in range(count)]
    stream, types = io.BytesIO(section), {"int": np.dtype("i4"), "size": size_type, "double": np.dtype("f8")}
    return lambda kind, count: np.frombuffer(
        stream.read(count * types[kind].itemsize), types[kind], count
    ).tolist()


def _largest_node_number(section: bytes, version: str, size_type: np.dtype[Any] | None) -> int:
    """meshio allocates an array this long, however small the file is."""
    if version == "4.1":
        return max(_numbers(section, size_type)("size", 4))
    count, _, body = section.lstrip().partition(b"\n")
    if size_type is None:
        return max(int(count), *(int(number[1]) for number in re.finditer(rb"(?m)^[ \t]*(\d+)", body)))
    return int(np.frombuffer(body, np.dtype([("number", "i4"), ("at", "f8", 3)]), int(count))["number"].max())


def _curve_groups(section: bytes, size_type: np.dtype[Any] | None) -> dict[int, list[int]]:
    """The physical groups of each curve, from format 4.1's list of entities."""
    take, groups = _numbers(section, size_type), {}
    points, curves, _, _ = take("size", 4)
    for index in range(points + curves):
        is_curve = index >= points
        (tag,), _ = take("int", 1), take("double", 6 if is_curve else 3)
        physical = take("int", take("size", 1)[0])
        if is_curve:
            groups[tag] = [abs(group) for group in physical]
            take("int", take("size", 1)[0])
    return groups


def _read_with_meshio(sections: dict[str, bytes]) -> Any:
    from meshio.gmsh.main import read_buffer

    with (
        tempfile.TemporaryFile() as file,
        warnings.catch_warnings(),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        warnings.simplefilter("ignore")
        for name in ("MeshFormat", "Nodes", "Elements"):
            file.write(f"${name}\n".encode() + sections[name] + f"$End{name}\n".encode())
        file.seek(0)
        return read_buffer(file)


def _surface_blocks(mesh: Any) -> list[Array]:
    """Node numbers: the corners of each element, then its mid-sides if it has them."""
    if any(block.dim == 3 for block in mesh.cells):
        raise InputError("is three-dimensional. Give a cross-section in the x-y plane, meshed with gmsh -2")
    surfaces = [block for block in mesh.cells if block.dim == 2 and len(block.data)]
    for block in surfaces:
        if block.type not in _CORNERS:
            raise InputError(f"has elements of type {block.type}. Mesh it with element order 1 or 2")
    if not surfaces:
        raise InputError(
            "has no triangles or quadrilaterals. Mesh it in 2D; if it has physical curves, Gmsh saves "
            "the elements only when the surface is in a physical group too"
        )
    return [block.data[:, : 2 * _CORNERS[block.type]] for block in surfaces]


def _boundaries(mesh: Any, groups: dict[int, list[int]], names: dict[int, str]) -> dict[str, Array]:
    """The edges of each physical curve, or of each geometrical curve in a file that has no physical ones."""
    physical, geometrical = defaultdict(list), defaultdict(list)
    for index, block in enumerate(mesh.cells):
        if block.dim != 1:
            continue
        for label, tags in mesh.cell_data.items():
            for tag in np.unique(tags[index]).tolist():
                edges = block.data[tags[index] == tag, :2]
                if label == "gmsh:geometrical":
                    geometrical[str(tag)].append(edges)
                for group in groups.get(tag, ()) if label == "gmsh:geometrical" else [tag] if tag else ():
                    physical[names.get(group, str(group))].append(edges)
    return {name: np.concatenate(parts) for name, parts in (physical or geometrical).items()}
