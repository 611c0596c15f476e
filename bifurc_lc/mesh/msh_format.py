"""The numbers in a Gmsh file's sections, as laid out in "MSH file format" of the Gmsh manual.

A damaged section raises ValueError. Messages of InputError continue "the mesh FILE ...".
"""

import io
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.errors import InputError

Sections = dict[str, list[bytes]]  # the bodies under each name: a file may repeat a section


class Kind(NamedTuple):
    corners: int
    order: int
    nodes: int


def _kinds() -> Iterator[tuple[int, Kind]]:
    """Gmsh's numbers for points, lines, triangles and quadrilaterals, with and without inner nodes."""
    yield 15, Kind(1, 1, 1)
    lines = (1, 8, 26, 27, 28, 62, 63, 64, 65, 66)
    triangles = (2, 9, 21, 23, 25, 42, 43, 44, 45, 46), (2, 9, 20, 22, 24, 52, 53, 54, 55, 56)
    quads = (3, 10, 36, 37, 38, 47, 48, 49, 50, 51), (3, 16, 39, 40, 41, 57, 58, 59, 60, 61)
    for p, numbers in enumerate(zip(lines, *triangles, *quads, strict=True), start=1):
        sizes = (2, p + 1), (3, (p + 1) * (p + 2) // 2), (3, 3 * p), (4, (p + 1) ** 2), (4, 4 * p)
        yield from ((n, Kind(corners, p, nodes)) for n, (corners, nodes) in zip(numbers, sizes, strict=True))


_KINDS = dict(_kinds())
_SOLIDS = {*range(4, 8), *range(11, 15), 17, 18, 19, *range(29, 34), *range(71, 76), *range(90, 133), 137}


class Elements(NamedTuple):
    """Like elements of one geometrical entity, which are in the same physical groups."""

    kind: Kind
    entity: int
    groups: tuple[int, ...]
    nodes: Array  # corners, then the inner nodes of each side in turn, then the rest

    @property
    def dimension(self) -> int:
        return min(self.kind.corners - 1, 2)


class Link(NamedTuple):
    """A periodic entity: its nodes beside their originals, and the 4 × 4 map if the file gives one."""

    dimension: int
    pairs: Array
    affine: Array


class Contents(NamedTuple):
    numbers: Array
    positions: Array
    elements: list[Elements]
    links: list[Link]


class _Numbers:
    """Reads a section's numbers in turn, each an "int", a "size" or a "double". Text has no `size`."""

    def __init__(self, section: bytes, size: int | None) -> None:
        if not size and not section.strip():
            raise ValueError("a section is empty")
        self._types = {"int": "i4", "size": f"u{size}", "double": "f8"} if size else None
        self._data: Any = section if size else np.loadtxt(io.BytesIO(b" ".join(section.split())), ndmin=1)
        self._at = 0

    def rows(self, count: int, *columns: tuple[str, int]) -> list[Array]:
        """`count` rows, each with so many numbers of each type."""
        widths = [width for _, width in columns]
        if self._types:
            row = np.dtype([("", self._types[kind], (width,)) for kind, width in columns])
        length = count * (row.itemsize if self._types else sum(widths))
        if min(count, *widths) < 0 or self._at + length > len(self._data):
            raise ValueError("a section holds fewer numbers than it announces")
        if self._types:
            table = np.frombuffer(self._data, row, count, self._at)
            parts = [table[name] for name in row.names or ()]
        else:
            table = self._data[self._at : self._at + length].reshape(count, sum(widths))
            parts = np.split(table, np.cumsum(widths)[:-1], axis=1)
        self._at += length
        kinds = (float if kind == "double" else np.int64 for kind, _ in columns)
        return [part.astype(kind) for part, kind in zip(parts, kinds, strict=True)]

    def take(self, kind: str, count: int = 1) -> list[Any]:
        return self.rows(count, (kind, 1))[0].ravel().tolist()

    def counted(self, kind: str) -> list[Any]:
        return self.take(kind, *self.take("size"))


def parse(sections: Sections, version: float, size: int | None) -> Contents:
    """`size` is the length in bytes of a binary file's counts."""

    def bodies(*names: str) -> list[tuple[str, bytes]]:
        return [(name, body) for name in names for body in sections.get(name, [])]

    nodes: list[list[Array]] = [[np.zeros((0, 1), dtype=int), np.zeros((0, 3))]]
    elements: list[Elements] = []
    entities: dict[tuple[int, int], tuple[int, tuple[int, ...]]] = {}
    is_old = version < 4.1
    if version < 3:
        for name, body in bodies("Nodes", "ParametricNodes"):
            nodes += _nodes_2(body, size, name == "ParametricNodes")
        for body in sections["Elements"]:
            elements += _elements_2(body, size)
    else:
        for name, body in bodies("Entities", "PartitionedEntities"):
            entities.update(_entities(_Numbers(body, size), is_old, name == "PartitionedEntities"))
        for body in sections["Nodes"]:
            nodes += _nodes_4(_Numbers(body, size), is_old)
        for body in sections["Elements"]:
            elements += _elements_4(_Numbers(body, size), is_old, entities)
    links = [link for _, body in bodies("Periodic") for link in _links(body, version, size)]
    numbers, positions = zip(*nodes, strict=True)
    return Contents(np.concatenate(numbers).ravel(), np.concatenate(positions), elements, links)


def _kind(number: int) -> Kind:
    if number in _SOLIDS:
        raise InputError("is three-dimensional. Give a plane cross-section, meshed with gmsh -2")
    if number not in _KINDS:
        raise InputError(f"has elements of Gmsh's type {number}. Mesh it in triangles or quadrilaterals")
    return _KINDS[number]


def _counted_body(section: bytes) -> tuple[int, bytes]:
    """Format 2 writes a section's count as text, even in a binary file."""
    count, _, body = section.lstrip().partition(b"\n")
    return int(count), body


def _nodes_2(section: bytes, size: int | None, is_parametric: bool) -> Iterator[list[Array]]:
    count, body = _counted_body(section)
    if not count:
        return
    numbers = _Numbers(body, size)
    if not is_parametric:
        yield numbers.rows(count, ("int", 1), ("double", 3))
        return
    for _ in range(count):
        number, position, entity = numbers.rows(1, ("int", 1), ("double", 3), ("int", 2))
        numbers.take("double", int(entity[0, 0]) % 3)  # a curve has one parameter, a surface two
        yield [number, position]


def _elements_2(section: bytes, size: int | None) -> Iterator[Elements]:
    count, body = _counted_body(section)
    words = np.frombuffer(body, "i4", len(body) // 4).tolist() if size else list(map(int, body.split()))
    like, at, left = defaultdict(list), 0, 0
    for _ in range(count):
        if not size:
            (number, tags), at = words[at + 1 : at + 3], at + 3
        else:
            if not left:
                (number, left, tags), at = words[at : at + 3], at + 3
            left, at = left - 1, at + 1
        kind = _kind(number)
        group, entity = [*words[at : at + tags], 0, 0][:2]
        at += tags + kind.nodes
        if tags < 0 or at > len(words):
            raise ValueError("an element lacks some of its nodes")
        like[kind, entity, (abs(group),) if group else ()].append(words[at - kind.nodes : at])
    blocks = [Elements(*key, np.array(nodes)) for key, nodes in like.items()]
    yield from sorted(blocks, key=lambda block: block.groups if block.dimension == 1 else ())


def _entities(numbers: _Numbers, is_old: bool, are_parts: bool) -> Iterator[tuple[Any, Any]]:
    """By dimension and tag: the entity of the geometry that each is, or is part of, and its groups."""
    if are_parts:
        numbers.take("int", 2 * numbers.take("size", 2)[1])  # ghosts
    for dimension, count in enumerate(numbers.take("size", 4)):
        for _ in range(count):
            (tag,) = numbers.take("int")
            parent_dimension, parent = numbers.take("int", 2) if are_parts else (dimension, tag)
            if are_parts:
                numbers.counted("int")
            numbers.take("double", 6 if dimension or is_old else 3)
            groups = tuple(map(abs, numbers.counted("int")))
            if dimension:
                numbers.counted("int")
            # A cut between two partitions carries the groups of the surface that it cuts.
            yield (dimension, tag), (parent, groups) if parent_dimension == dimension else (0, ())


def _blocks(numbers: _Numbers, is_old: bool) -> Iterator[tuple[int, int, int, int]]:
    for _ in range(numbers.take("size", 2 if is_old else 4)[0]):
        first, second, detail = numbers.take("int", 3)
        dimension, tag = (second, first) if is_old else (first, second)
        yield dimension, tag, detail, numbers.take("size")[0]


def _nodes_4(numbers: _Numbers, is_old: bool) -> Iterator[list[Array]]:
    for dimension, _, is_parametric, count in _blocks(numbers, is_old):
        place = "double", 3 + dimension * bool(is_parametric)
        if is_old:
            tags, places = numbers.rows(count, ("int", 1), place)
        else:
            (tags,), (places,) = numbers.rows(count, ("size", 1)), numbers.rows(count, place)
        yield [tags, places[:, :3]]


def _elements_4(numbers: _Numbers, is_old: bool, entities: dict[Any, Any]) -> Iterator[Elements]:
    for dimension, tag, number, count in _blocks(numbers, is_old):
        kind, (entity, groups) = _kind(number), entities.get((dimension, tag), (tag, ()))
        (rows,) = numbers.rows(count, ("int" if is_old else "size", 1 + kind.nodes))
        yield Elements(kind, entity, groups, rows[:, 1:])


def _links(section: bytes, version: float, size: int | None) -> Iterator[Link]:
    """Before format 4.1 the section is text, and the word Affine stands before a map."""
    is_old = version < 4.1
    numbers = _Numbers(section.replace(b"Affine", b"-1"), None) if is_old else _Numbers(section, size)
    for _ in range(*numbers.take("size")):
        dimension, (count,) = numbers.take("int", 3)[0], numbers.take("size")
        affine = []
        if count < 0 or not is_old:
            affine, (count,) = numbers.take("double", 16 if is_old else count), numbers.take("size")
        yield Link(dimension, numbers.rows(count, ("size", 2))[0], np.reshape(affine, (-1, 4)))
