"""The branches of a run in groups of mirror images, each with its stretches of index 0."""

from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from bifurc_lc.report.text.amounts import slack_of
from bifurc_lc.report.text.phases import Sample, in_words, phases_of
from bifurc_lc.report.text.stretches import Description, Piece, Stretch, texture_at, traced_curves
from bifurc_lc.runs.folder.images import mirror_images
from bifurc_lc.runs.folder.results import Results


@dataclass(eq=False)
class Group:
    """Branches that are mirror images. `wholes` has one piece for each, which is all of it.

    `stretches` are its stable parts, and `striped` those that only stripes make unstable.
    """

    wholes: list[Piece]
    stretches: list[Stretch] = field(default_factory=list)
    striped: list[Stretch] = field(default_factory=list)

    @property
    def branches(self) -> list[int]:
        return [whole.branch for whole in self.wholes]

    @property
    def states(self) -> dict[int, list[int]]:
        return {whole.branch: whole.states for whole in self.wholes}

    @property
    def is_stable(self) -> bool:
        return bool(self.stretches)

    @cached_property
    def words(self) -> str:
        """Of its stable states, if it has any."""
        return self._words(self.branches)

    def label(self, among: Container[int] | None = None) -> str:
        """Its words and its ids, or those of its branches that are `among` these."""
        own = [branch for branch in self.branches if among is None or branch in among]
        return labelled(self.words if own == self.branches else self._words(own), own)

    def _words(self, branches: list[int]) -> str:
        if len(self.stretches) == 1 and len(branches) == len(self.stretches[0].pieces):
            return str(self.stretches[0].describe(self.stretches[0].low, self.stretches[0].high))
        pieces = [piece for stretch in self.stretches for piece in stretch.pieces] or self.wholes
        first, *images = (
            [sample for p in pieces if p.branch == branch for sample in p.samples(p.low, p.high)]
            for branch in branches
        )
        return in_words(phases_of(first, images))

    def describe(self) -> Description:
        """All of its states within the range, in their order along the branch."""
        return Description.of(self.wholes, self.wholes[0].low, self.wholes[0].high)


def state_words(results: Results, state: int) -> str:
    texture = texture_at(results, state)
    return in_words(phases_of([Sample(0.0, texture)])) if texture else ""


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
    rows, curves = results.tables["branches"], traced_curves(results)
    own_rows = {int(branch): own for branch, own in rows.groupby("branch")}
    own_curves = {int(branch): own for branch, own in curves.groupby("branch")}
    values = results.parameter.values if results.parameter else [0.0]
    groups = []
    for images in mirror_images(results):
        groups.append(group := Group([]))
        for branch in images:
            own = own_rows.get(branch, rows[:0])
            curve = own_curves.get(branch, own)
            group.wholes.append(Piece(results, branch, curve, values[0], values[-1], own["state"].tolist()))
            # A finer mesh may find a branch stable that was traced as unstable.
            is_borne_out = curve["stable"].any() or not own["stable"].any()
            for piece in _pieces(results, branch, curve if is_borne_out else own, own):
                _add_piece(group.striped if piece.is_striped else group.stretches, piece)
    rivals = [stretch for group in groups for stretch in group.stretches]
    for stretch in rivals:
        stretch.rivals = rivals
    return groups


def _add_piece(stretches: list[Stretch], piece: Piece) -> None:
    """Put it with its mirror image, which is the nearest stretch that lacks its branch."""
    images = [stretch for stretch in stretches if piece.branch not in stretch.states]
    if images:
        min(images, key=lambda s: abs(s.low - piece.low) + abs(s.high - piece.high)).pieces.append(piece)
    else:
        stretches.append(Stretch([piece]))


def _pieces(results: Results, branch: int, traced: pd.DataFrame, rows: pd.DataFrame) -> Iterator[Piece]:
    """The parts of index 0 of one branch, each with its rows. A state of a solve is a part of no length."""
    axis = results.parameter
    if axis is None:
        yield from [Piece(results, branch, rows, states=rows["state"].tolist())] * int(rows["stable"].any())
        return
    kinds, row_kinds = (
        np.where(t["stable"], "stable", np.where(t["morse_index"], "", "striped")) for t in (traced, rows)
    )
    parts = np.split(np.arange(len(kinds)), 1 + np.flatnonzero(kinds[1:] != kinds[:-1]))
    for kind in ("stable", "striped"):
        pieces = []
        for points in (traced.iloc[part] for part in parts if len(part) and kinds[part[0]] == kind):
            # Its ends, not its extremes: the coarse curve may overshoot a fold that the fine mesh has placed.
            start, end = points[axis.name].iloc[[0, -1]]
            if max(start, end) >= axis.values[0] and min(start, end) <= axis.values[-1]:
                low, high = np.clip(sorted((start, end)), axis.values[0], axis.values[-1]).tolist()
                pieces.append(Piece(results, branch, points if start <= end else points[::-1], low, high))
        _share_out(rows[row_kinds == kind], axis.name, pieces, slack_of(results))
        yield from pieces


def _share_out(rows: pd.DataFrame, name: str, pieces: list[Piece], slack: float) -> None:
    """Rows and pieces are both in order along the branch, so the k-th row at a value is on the k-th there."""
    ranked = zip(rows[name], rows.groupby(name).cumcount(), rows["state"], strict=True)
    for value, rank, state in sorted(ranked) if pieces else ():
        gaps = [max(piece.low - value, value - piece.high, slack) for piece in pieces]
        there = [piece for piece, gap in zip(pieces, gaps, strict=True) if gap == min(gaps)]
        there[min(rank, len(there) - 1)].states.append(int(state))
