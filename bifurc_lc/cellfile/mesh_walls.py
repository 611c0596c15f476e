"""Which tables of a cell file hold on which edges of an imported mesh, and which seams are joined."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.cellfile import keys
from bifurc_lc.cellfile.entries import Entries, value_at
from bifurc_lc.physics.values import MeshData, Seam

Edge = tuple[int, int]
Finding = tuple[keys.KeyPath, str]
PERIODIC = ("geometry", "periodic")
LOST_GROUPS = (
    "Gmsh drops the physical groups when it saves format 2.2 with Mesh.SaveAll; "
    "save the mesh without that option, or in format 4.1"
)


@dataclass(frozen=True)
class MeshWalls:
    """`mesh` has only the seams that are joined, and for boundaries the walls, which share no edge.

    `tables` gives each wall's tables: several, where their groups overlap.
    """

    mesh: MeshData
    tables: dict[str, tuple[str, ...]]


def _edges(*parts: Array) -> set[Edge]:
    return {(start, end) for part in parts for start, end in part.tolist()}


def _on(*seams: Seam) -> set[Edge]:
    return _edges(*(part for seam in seams for part in (seam.edges, seam.images)))


def _listed(edges: Collection[Edge]) -> Array:
    return np.array(sorted(edges), dtype=np.int64).reshape(-1, 2)


def mesh_walls(mesh: MeshData, tables: list[str], periodic: bool | None) -> MeshWalls:
    """As in a rectangle, a table for a periodic side makes it a wall, unless `periodic` says otherwise."""
    groups = {table: keys.match_name(table, mesh.boundaries) for table in tables if table != "wall"}
    edges = {table: _edges(mesh.boundaries[group]) for table, group in groups.items() if group}
    on_sides = set().union(*(own for own in edges.values() if own <= _on(*mesh.seams)))
    seams = tuple(seam for seam in mesh.seams if (not on_sides & _on(seam) if periodic is None else periodic))
    shared: dict[tuple[str, ...], list[Edge]] = defaultdict(list, {(table,): [] for table in tables})
    for edge in _edges(mesh.outline) - _on(*seams):
        shared[tuple(table for table, own in edges.items() if edge in own)].append(edge)
    walls = {" and ".join(groups.get(t) or t for t in owners): owners for owners in sorted(shared) if owners}
    boundaries = {name: _listed(shared[owners]) for name, owners in walls.items() if name != "wall"}
    whole = mesh.whole
    if whole:
        opened = {tuple(seam.shift) for seam in mesh.seams} - {tuple(seam.shift) for seam in seams}
        kept = tuple(
            seam for seam in whole.seams if periodic is not False and tuple(seam.shift) not in opened
        )
        whole = replace(whole, seams=kept)
    return MeshWalls(replace(mesh, boundaries=boundaries, seams=seams, whole=whole), walls)


def is_read_as_in_format_1(mesh: MeshData) -> bool:
    parts = list(mesh.boundaries.values())
    return not (mesh.seams or mesh.other_map) and len(_edges(*parts)) == sum(map(len, parts))


def as_in_format_1(mesh: MeshData) -> MeshData:
    """Runs of that format joined no seams, and gave an edge to the last of its groups."""
    last = {edge: name for name, edges in mesh.boundaries.items() for edge in _edges(edges)}
    boundaries = {name: _listed([edge for edge in last if last[edge] == name]) for name in mesh.boundaries}
    return replace(mesh, boundaries=boundaries, seams=(), other_map=None)


def seam_conflicts(entries: Entries, mesh: MeshData, walls: MeshWalls) -> Iterator[Finding]:
    periodic, joined = value_at(entries, *PERIODIC), _on(*walls.mesh.seams)
    if mesh.other_map and periodic is not False:
        cause = (
            f"the mesh's $Periodic section maps curves by {mesh.other_map}, and only a translation is joined"
        )
        yield ("geometry", "file"), f"{cause}; set periodic = false to take them as ordinary boundaries"
    elif periodic and not mesh.seams:
        yield (
            PERIODIC,
            "the mesh has no periodic sides; pair them in Gmsh with Periodic Curve, or remove this",
        )
    elif joined == _edges(mesh.outline):
        yield ("geometry", "file"), "the whole outline is periodic, so there is no wall; set periodic = false"
    for name, tables in walls.tables.items():
        if name != "wall" and (own := _edges(mesh.boundaries.get(name, _listed([])))) and own <= joined:
            yield ("boundary", *tables), "the mesh's periodic sides are no walls; set periodic = false"


def contradictions(entries: Entries, walls: MeshWalls, numbers: Mapping[str, float]) -> Iterator[Finding]:
    """Of two tables on one edge, one may anchor and the other give the electrode; or both say the same."""
    for pair in sorted({pair for tables in walls.tables.values() for pair in combinations(tables, 2)}):
        for matter in ("anchoring", "electrode"):
            first, second = (_settings(entries, table, matter, numbers) for table in pair)
            if first and second and not _agree(first, second):
                cause = f"it shares edges with [boundary.{pair[1]}], and the two differ in their {matter}"
                yield ("boundary", pair[0]), f"{cause}; give that in only one, or make the groups disjoint"


def _settings(entries: Entries, table: str, matter: str, numbers: Mapping[str, float]) -> dict[str, object]:
    settings: dict[str, object] = {}
    for path, entry in entries.items():
        if path[:2] == ("boundary", table) and (path[-1] == "electrode") == (matter == "electrode"):
            key = ".".join(path)
            parts = {path[-1] + end: numbers.get(key + end) for end in ("", ".x", ".y", ".z")}
            known = {name: number for name, number in parts.items() if number is not None}
            settings |= known if key in numbers or len(known) == len(keys.AXES) else {path[-1]: entry.value}
    return settings


def _agree(first: dict[str, object], second: dict[str, object]) -> bool:
    return first.keys() == second.keys() and all(
        math.isclose(a, b) if isinstance(a, float) and isinstance(b, float) else a == b
        for a, b in ((first[key], second[key]) for key in first)
    )


def free_parts(mesh: MeshData, walls: MeshWalls, anchored: Collection[str]) -> list[str]:
    """The groups that nothing anchors, smallest first; and where the free edges lie that are in none."""
    owner = {edge: name for name, edges in walls.mesh.boundaries.items() for edge in _edges(edges)}
    outline = _edges(mesh.outline) - _on(*walls.mesh.seams)
    free = {edge for edge in outline if owner.get(edge, "wall") not in anchored}
    parts, left = [], set(free)
    for name, edges in sorted(mesh.boundaries.items(), key=lambda group: len(group[1])):
        if (own := _edges(edges)) <= free and own & left:
            parts.append(repr(name))
            left -= own
    return parts + list(_stretches(mesh, left))


def _stretches(mesh: MeshData, edges: set[Edge]) -> Iterator[str]:
    following = dict(sorted(edges))
    for first in [*sorted(following.keys() - set(following.values())), *following]:
        if (last := first) in following:
            while last in following:
                last = following.pop(last)
            start, end = ("({:.4g}, {:.4g})".format(*mesh.points[at].round(12) + 0.0) for at in (first, last))
            yield f"from {start} to {end}" if last != first else f"the loop through {start}"


def how_read(mesh: MeshData, walls: MeshWalls) -> Iterator[str]:
    if mesh.axes != "xy":
        first, second = mesh.axes[0], mesh.axes[1]
        yield f"the mesh lies in the {first}-{second} plane: its {first} is taken as x, and its {second} as y"
    if mesh.order > 2:
        yield f"the mesh's elements of order {mesh.order} are read as order 2"
    if mesh.lost_groups:
        yield LOST_GROUPS
    for seam in walls.mesh.seams:
        yield "the mesh is periodic: sides ({:g}, {:g}) apart in its file are joined".format(*seam.shift)
