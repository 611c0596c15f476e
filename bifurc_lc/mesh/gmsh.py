"""Reads a two-dimensional Gmsh file, in format 2.2, 4.0 or 4.1, as text or binary."""

import codecs
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.errors import InputError
from bifurc_lc.mesh.cleaning import clean_mesh
from bifurc_lc.mesh.msh_format import Contents, Elements, Sections, parse
from bifurc_lc.physics.values import MeshData

MAX_BYTES = 200 * 2**20
MAX_NODE_NUMBER = 20_000_000

_SECTION = re.compile(rb"\$(?!End)([A-Za-z]\w*)[ \t\r]*\n")
_RESAVE = "Save it again from Gmsh in format 4.1 or 2.2"

Names = dict[int, str]  # of the physical groups of one dimension


def read_mesh(path: Path) -> MeshData:
    names: Names = {}
    try:
        sections, unfinished = _sections(_contents(path))
        names = _group_names(sections, 1)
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


def _sections(data: bytes) -> tuple[Sections, str | None]:
    """The sections, and the name of the one in which the file breaks off. Text between them is skipped."""
    sections: Sections = {}
    position = 0
    while header := _SECTION.search(data, position):
        name, closing = header[1].decode(), b"$End" + header[1]
        end = data.find(closing, header.end())
        if end < 0:
            return sections, name[:40]
        if (body := data[header.end() : end]) not in sections.setdefault(name, []):
            sections[name].append(body)
        position = end + len(closing)
    if "MeshFormat" not in sections:
        raise InputError("is not a Gmsh .msh file. In Gmsh, mesh the geometry and use File > Export")
    if not sections.keys() & {"Nodes", "ParametricNodes"}:
        return sections, "Nodes"
    if "Elements" not in sections:
        return sections, "Elements"
    rest = data[position:].strip()
    begun = (
        name for name in ("Periodic", "Elements", "Nodes") if rest and f"${name}".encode().startswith(rest)
    )
    return sections, next(begun, None)


def _group_names(sections: Sections, dimension: int) -> Names:
    section = b"\n".join(sections.get("PhysicalNames", []))
    try:
        text = section.decode()
    except UnicodeDecodeError:
        text = section.decode("cp1252", errors="replace")
    lines = re.findall(rf'(?m)^[ \t]*{dimension}[ \t]+(\d{{1,10}})[ \t]+"(.+)"', text)
    return {int(tag): name for tag, name in lines}


def _parsed(sections: Sections) -> Contents:
    if len({tuple(body.split()) for body in sections["MeshFormat"]}) > 1:
        raise InputError(f"has parts in different formats. {_RESAVE}")
    version, binary, size, one = [*sections["MeshFormat"][0].split(), b"", b"", b"", b""][:4]
    if not re.fullmatch(rb"2(\.[012]0*)?|4(\.[01]0*)?", version):
        raise InputError(f"has the format {version[:10].decode('latin-1')!r}. {_RESAVE}")
    if one == (1).to_bytes(4, "big"):
        raise InputError("is binary, in the byte order of another kind of computer. Save it as text")
    try:
        with np.errstate(invalid="raise"):  # numpy only warns of a count that is NaN
            return parse(sections, float(version), None if binary == b"0" else int(size))
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, ArithmeticError) as error:
        raise InputError(f"is damaged ({str(error)[:80]}). {_RESAVE}") from None


def _renumbered(contents: Contents) -> Contents:
    """With each node's place in the file for its number."""
    listed = contents.numbers
    if listed.max(initial=0) > MAX_NODE_NUMBER:
        raise InputError(f"numbers its nodes beyond the limit of {MAX_NODE_NUMBER}")
    place = np.full(listed.max(initial=0) + 2, -1)
    place[listed[listed >= 0]] = np.flatnonzero(listed >= 0)
    repeated = contents.positions[place[listed[listed >= 0]]], contents.positions[listed >= 0]
    if not np.array_equal(*repeated, equal_nan=True):
        raise InputError("gives one number to different nodes, as if it held two meshes. Save just one")

    def places(numbers: Array) -> Array:
        return place[np.clip(numbers, -1, len(place) - 1)]

    elements = [block._replace(nodes=places(block.nodes)) for block in contents.elements if len(block.nodes)]
    if any(block.nodes.min() < 0 for block in elements):
        raise InputError(f"is damaged (it has elements whose nodes it does not list). {_RESAVE}")
    links = [link._replace(pairs=places(link.pairs)) for link in contents.links]
    links = [link._replace(pairs=link.pairs[link.pairs.min(axis=1) >= 0]) for link in links]
    return contents._replace(elements=elements, links=links)


def _mesh_of(sections: Sections, names: Names) -> MeshData:
    _, positions, elements, links = _renumbered(_parsed(sections))
    curves, surfaces = ([block for block in elements if block.dimension == n] for n in (1, 2))
    if not surfaces:
        raise InputError(
            "has no triangles or quadrilaterals. Mesh it in 2D; if it has physical curves, Gmsh saves "
            "the elements only when the surface is in a physical group too"
        )
    positions, cells = _up_to_second_order(positions, surfaces)
    boundaries = {name: np.concatenate(parts) for name, parts in _grouped(curves, names).items()}
    mesh = clean_mesh(positions, cells, boundaries, _grouped(surfaces, _group_names(sections, 2)), links)
    order = max(block.kind.order for block in surfaces)
    return replace(mesh, order=order, lost_groups=bool(names) and not any(b.groups for b in elements))


def _up_to_second_order(positions: Array, surfaces: list[Elements]) -> tuple[Array, list[Array]]:
    """The corners of each element, then its mid-sides if it is curved: new nodes, by Lagrange's formula."""
    parts, cells = [positions], []
    for (corners, order, _), _, _, nodes in surfaces:
        if order <= 2:
            cells.append(nodes[:, : order * corners])
            continue
        ends, inner = nodes[:, :corners], nodes[:, corners : order * corners].reshape(-1, corners, order - 1)
        sides = np.dstack([ends, inner, np.roll(ends, -1, axis=1)])
        steps = range(order + 1)
        weights = [np.prod([(order / 2 - j) / (k - j) for j in steps if j != k]) for k in steps]
        cells.append(np.hstack([ends, sum(map(len, parts)) + np.arange(ends.size).reshape(ends.shape)]))
        parts.append((np.array(weights) @ positions[sides]).reshape(-1, 3))
    return np.concatenate(parts), cells


def _grouped(blocks: list[Elements], names: Names) -> dict[str, list[Array]]:
    """The elements' corners by physical group, or by geometrical entity if none of them is in a group."""
    physical, geometrical = defaultdict(list), defaultdict(list)
    for block in blocks:
        corners = block.nodes[:, : block.kind.corners]
        geometrical[str(block.entity)].append(corners)
        for group in block.groups:
            physical[names.get(group, str(group))].append(corners)
    return physical or geometrical
