"""The branches of a run in groups of mirror images, each with its stable stretches and its description.

All of it is worked out from the tables and the state files, so a folder of any format will do.
"""

from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from bifurc_lc._types import Array
from bifurc_lc.errors import InputError
from bifurc_lc.report.nodes import Nodes
from bifurc_lc.report.text.textures import Texture, in_words, texture_of
from bifurc_lc.runs.folder.results import Results

EQUAL_ENERGY, LARGEST_SLACK = 1e-8, 1e-5  # relative: the solver's error; the most that a mesh may excuse
EQUAL_EIGENVALUE = 0.02  # relative: it comes from a coarser mesh, and keeps apart states that tie by chance
SAME_VALUE = 1e-6  # of the range


@dataclass(eq=False)
class Stretch:
    """A stable part of a group: its points by rising value, and its states on each branch."""

    group: "Group"
    curve: pd.DataFrame
    low: float
    high: float
    states: dict[int, list[int]] = field(default_factory=dict)

    @cached_property
    def plain_words(self) -> str:
        return self.group.describe(self.states) or self.group.describe(self.group.states)

    def words(self, branch: int | None = None) -> str:
        """Of one branch, or all. Only their tilt tells the two levels of a hysteresis loop apart."""
        words = self.plain_words if branch is None else self.group.describe({branch: self.states[branch]})
        alike = [s for s in self.group.neighbours if s.plain_words == self.plain_words]
        tilts = [s.curve["theta_mid"].abs().mean() for s in alike]
        if len(alike) != 2 or np.isclose(*tilts) or "tilted" not in words.rpartition(",")[2]:
            return words
        return f"{words} {'less' if self is alike[int(np.argmin(tilts))] else 'more'} steeply"


@dataclass(eq=False)
class Group:
    """Branches that are mirror images. `states` has each one's states, by rising value."""

    results: Results
    states: dict[int, list[int]]
    stretches: list[Stretch] = field(default_factory=list)
    neighbours: list[Stretch] = field(default_factory=list)  # the stretches of every group

    @property
    def branches(self) -> list[int]:
        return list(self.states)

    @property
    def is_stable(self) -> bool:
        return bool(self.stretches)

    @cached_property
    def words(self) -> str:
        """Of its stable states, if it has any. Empty if no state of it is stored."""
        if len(self.stretches) == 1:
            return self.stretches[0].words()
        own = dict.fromkeys(stretch.plain_words for stretch in self.stretches)
        return " or ".join(filter(None, own)) or self.describe(self.states)

    def label(self, among: Container[int] | None = None) -> str:
        """Its words and its ids, or those of its branches that are `among` these."""
        own = [branch for branch in self.branches if among is None or branch in among]
        if len(own) == len(self.branches):
            return labelled(self.words, own)
        return labelled(self.describe({branch: self.states[branch] for branch in own}), own)

    def describe(self, states: dict[int, list[int]]) -> str:
        """By the most distorted of the first branch's middle and end states."""
        first, *others = states.values() or [[]]
        places = dict.fromkeys((len(first) // 2, len(first) - 1, 0)) if first else ()
        found = {i: texture for i in places if (texture := texture_at(self.results, first[i]))}
        if not found:
            return ""
        best = max(found, key=lambda i: sum("uniform" not in trait.word for trait in found[i]))
        images = [texture_at(self.results, own[best]) for own in others if len(own) == len(first)]
        return in_words([found[best], *found.values()], [image for image in images if image])


def texture_at(results: Results, state: int) -> Texture | None:
    """Kept with the results, since the picture and the summary both ask."""
    if state not in results.textures:
        results.textures[state] = _read_texture(results, state)
    return results.textures[state]


def state_words(results: Results, state: int) -> str:
    texture = texture_at(results, state)
    return in_words([texture]) if texture else ""


def _read_texture(results: Results, state: int) -> Texture | None:
    rows = results.tables["branches"]
    row = rows.iloc[int(np.argmax(rows["state"].to_numpy() == state))]
    axes = (results.manifest["study"][name] for name in ("parameter", "over"))
    at = {axis["key"]: float(row[axis["name"]]) for axis in axes if axis}
    try:
        cell = None if results.manifest["shape"] == "layer" else results.cell.values(at)
    except InputError:  # its mesh file is gone, which leaves the tables as good as ever
        return None
    nodes = Nodes.of(results, state)
    return texture_of(nodes, cell, bool(row["defect"])) if nodes else None


def numbered(noun: str, numbers: Iterable[int]) -> str:
    """Such as "branch 0", "branches 1 and 2" or "states 4 to 11"."""
    ids = sorted(numbers)
    runs = np.split(ids, 1 + np.flatnonzero(np.diff(ids) != 1))
    parts = [part for run in runs for part in ([f"{run[0]} to {run[-1]}"] if len(run) > 2 else map(str, run))]
    plural = "" if len(ids) == 1 else "es" if noun.endswith("ch") else "s"
    return f"{noun}{plural} {' and '.join(filter(None, [', '.join(parts[:-1]), parts[-1]]))}".strip()


def labelled(words: str, numbers: Iterable[int], noun: str = "branch") -> str:
    return f"{words} ({numbered(noun, numbers)})" if words else numbered(noun, numbers)


def slice_of(results: Results, over: float) -> Results:
    """The sweep at one value of the second parameter."""
    assert results.over is not None
    name, manifest = results.over.name, dict(results.manifest)
    manifest["study"] = manifest["study"] | {"over": manifest["study"]["over"] | {"values": [over]}}
    for key in ("hysteresis", "ramp_jumps"):
        manifest[key] = [entry for entry in manifest.get(key, []) if entry["over"] == over]
    tables = {key: t[t[name] == over] if name in t else t for key, t in results.tables.items()}
    return with_tables(results, tables, manifest)


def with_tables(results: Results, tables: dict[str, pd.DataFrame], manifest: dict | None = None) -> Results:
    """A part of the run. It shares the cell and the textures, which are slow to read."""
    part = Results(results.folder, manifest or results.manifest, tables)
    part.textures = results.textures
    if "cell" in vars(results):
        part.cell = results.cell
    return part


def groups_of(results: Results) -> list[Group]:
    """Of a solve, a sweep or one slice, in the order of their first branches."""
    rows, curves = results.tables["branches"], results.tables["curves"]
    x = results.parameter.name if results.parameter else "morse_index"
    own_rows = {int(branch): own for branch, own in rows.groupby("branch")}
    own_curves = {int(branch): own for branch, own in curves.groupby("branch")}
    groups: list[tuple[Group, Array]] = []
    for branch in sorted({*own_rows, *own_curves}):
        own, curve = own_rows.get(branch, rows[:0]), own_curves.get(branch, curves[:0])
        order = np.lexsort((own["energy"], own[x]))
        marks = _marks(own, x)[order] if len(own) else _marks(curve, x)
        unit = results.manifest["energy_unit"]
        group = next((group for group, other in groups if _are_images(marks, other, unit)), None)
        if group is None:
            groups.append((group := Group(results, {}), marks))
        group.states[branch] = own["state"].to_numpy()[order].tolist()
        if results.parameter:
            _add_stretches(group, branch, own, curve if curve["stable"].any() else own)
        elif own["stable"].any():  # a state of a solve is a stretch of no length
            group.stretches = group.stretches or [Stretch(group, own, 0.0, 0.0)]
            group.stretches[0].states[branch] = group.states[branch]
    for group, _ in groups:
        group.neighbours = [stretch for other, _ in groups for stretch in other.stretches]
    return [group for group, _ in groups]


def _marks(table: pd.DataFrame, x: str) -> Array:
    """What no symmetry changes: the value, the energy and the eigenvalue; then the energy's error."""
    names = x, "energy", "eigenvalue", "mesh_error"
    columns = [table[name].to_numpy(float) if name in table else np.zeros(len(table)) for name in names]
    return np.nan_to_num(np.column_stack(columns))


def _are_images(a: Array, b: Array, energy_unit: float) -> bool:
    if a.shape != b.shape:
        return False
    size, gap = np.abs(a).max(axis=0), np.abs(a - b)
    scale = np.abs(a[:, 1]) + energy_unit
    slack = EQUAL_ENERGY * scale + np.minimum(np.abs(a[:, 3]) + np.abs(b[:, 3]), LARGEST_SLACK * scale)
    limits = EQUAL_ENERGY * size[0], slack, EQUAL_EIGENVALUE * size[2]
    return all((gap[:, i] <= limit).all() for i, limit in enumerate(limits))


def _stable_parts(traced: pd.DataFrame, x: str) -> Iterator[pd.DataFrame]:
    stable = traced["stable"].to_numpy()
    for part in np.split(np.arange(len(stable)), 1 + np.flatnonzero(stable[1:] != stable[:-1])):
        if len(part) and stable[part[0]]:
            points = traced.iloc[part]
            yield points if points[x].iloc[0] <= points[x].iloc[-1] else points[::-1]


def _add_stretches(group: Group, branch: int, rows: pd.DataFrame, traced: pd.DataFrame) -> None:
    axis = group.results.parameter
    assert axis is not None
    own: list[Stretch] = []
    for part in _stable_parts(traced, axis.name):
        # Its ends, not its extremes: the coarse curve may overshoot a fold that the fine mesh has placed.
        start, end = part[axis.name].iloc[[0, -1]]
        if end < axis.values[0] or start > axis.values[-1]:
            continue
        low, high = np.clip([start, end], axis.values[0], axis.values[-1]).tolist()
        images = [s for s in group.stretches if branch not in s.states]
        stretch = min(images, key=lambda s: abs(s.low - low) + abs(s.high - high), default=None)
        if stretch is None:
            group.stretches.append(stretch := Stretch(group, part, low, high))
        stretch.states[branch] = []
        own.append(stretch)
    # Rows and stretches are both in order along the branch, so the k-th row at a value is on the k-th there.
    stable, slack = rows[rows["stable"]], SAME_VALUE * np.ptp(axis.values)
    ranks = stable.groupby(axis.name).cumcount()
    for value, rank, state in (
        sorted(zip(stable[axis.name], ranks, stable["state"], strict=True)) if own else ()
    ):
        gaps = [max(s.low - value, value - s.high, slack) for s in own]
        there = [s for s, gap in zip(own, gaps, strict=True) if gap == min(gaps)]
        there[min(rank, len(there) - 1)].states[branch].append(int(state))
