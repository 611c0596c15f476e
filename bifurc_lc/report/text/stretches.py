"""Parts of branches, and what their states are like between two values.

The traced curves are the source, since they do not depend on the values that were asked for. A folder that
stores no textures of them, being older or unfinished, has words only for a few of its rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from bifurc_lc.errors import InputError
from bifurc_lc.physics.textures import PERIODIC, Texture, texture_of
from bifurc_lc.report.nodes import Nodes
from bifurc_lc.report.text import phases
from bifurc_lc.report.text.amounts import Values, slack_of
from bifurc_lc.report.text.phases import Phase, Sample, Trait, in_words, phases_of
from bifurc_lc.runs.folder.results import Results

# Columns that are added to the curves. No parameter can have such a name.
TEXTURE, IS_LIMIT = "the texture", "is a limit"
OTHER_LEVEL = np.radians(2)  # between the tilts at the centre of two states that are worth telling apart
SAME_LEVEL = np.radians(0.5)


@dataclass(eq=False)
class Piece:
    """A part of one branch, from `low` to `high` within the range, with its traced points and its states."""

    results: Results
    branch: int
    curve: pd.DataFrame
    low: float = 0.0
    high: float = 0.0
    states: list[int] = field(default_factory=list)

    @cached_property
    def places(self) -> np.ndarray:
        axis = self.results.parameter
        return self.curve[axis.name].to_numpy() if axis else np.zeros(len(self.curve))

    @cached_property
    def is_striped(self) -> bool:
        """Of a piece of index 0: whether it is unstable to stripes."""
        return not self.curve["stable"].iloc[0]

    def at(self, value: float, column: str) -> float:
        """A column, interpolated along a piece on which the parameter rises; zero if there is none."""
        if column not in self.curve:
            return 0.0
        return float(np.interp(value, np.maximum.accumulate(self.places), self.curve[column].to_numpy()))

    def samples(self, start: float, end: float) -> list[Sample]:
        """The textures from `start` to `end`, in that order."""
        (low, high), slack = sorted((start, end)), slack_of(self.results)
        if TEXTURE in self.curve:
            gaps = np.maximum(low - self.places, self.places - high).clip(min=slack)
            own = np.flatnonzero(gaps == gaps.min())
            columns = self.places, self.curve[TEXTURE].to_numpy(), self.curve[IS_LIMIT].to_numpy()
            found = [Sample(*(column[i] for column in columns)) for i in own]
        else:
            rows = self.results.tables["branches"].set_index("state").loc[self.states]
            axis = self.results.parameter
            places = rows[axis.name] if axis else pd.Series(0.0, rows.index)
            places = places[places.between(low - slack, high + slack)]
            some = places.iloc[sorted({0, len(places) // 2, len(places) - 1})] if len(places) else places
            read = (
                (value, texture_at(self.results, state))
                for state, value in zip(some.index, some, strict=True)
            )
            found = [Sample(value, texture) for value, texture in read if texture]
        return found if start <= end else found[::-1]


@dataclass(frozen=True)
class Description:
    """What the states of some pieces are like over an interval. `is_whole` unless only rows were read."""

    phases: list[Phase]
    samples: list[Sample]
    is_whole: bool

    @classmethod
    def of(cls, pieces: Sequence[Piece], start: float, end: float) -> "Description":
        """Of the first piece, and of the others as its mirror images."""
        first, *images = (piece.samples(start, end) for piece in pieces)
        return cls(phases_of(first, images), first, TEXTURE in pieces[0].curve)

    def __str__(self) -> str:
        return in_words(self.phases)

    def sentence(self, values: Values, label: str = "") -> str:
        """The words for a line that gives an interval, with a `label` and whatever limits them."""
        words = phases.with_uniform_ends(str(self), self.samples, values.text)
        text = f"{words} ({label})" if words and label else words or label
        if self.is_whole or not words or len(values.axis.values if values.axis else ()) < 2:
            return text
        return f"{text}, seen at {', '.join(dict.fromkeys(values.text(s.value) for s in self.samples))}"


@dataclass(eq=False)
class Stretch:
    """Pieces of index 0 that are mirror images. Its `rivals` are all the stable stretches of the run."""

    pieces: list[Piece]
    rivals: list["Stretch"] = field(default_factory=list)

    @property
    def low(self) -> float:
        return self.pieces[0].low

    @property
    def high(self) -> float:
        return self.pieces[0].high

    @property
    def is_striped(self) -> bool:
        return self.pieces[0].is_striped

    @property
    def states(self) -> dict[int, list[int]]:
        """Its states on each branch, by rising value."""
        return {piece.branch: piece.states for piece in self.pieces}

    def describe(self, start: float, end: float, piece: Piece | None = None) -> Description:
        """Of one piece, or all. The levels of a hysteresis loop are told apart by their tilt."""
        pieces = [piece] if piece else self.pieces
        plain = Description.of(pieces, start, end)
        if not (plain.phases and self._has_other_level and _have_one_centre(pieces, plain.samples)):
            return plain
        places = (sample.value for sample in plain.samples)
        tilts = phases.extremes(np.degrees(pieces[0].at(place, "theta_mid")) for place in places)
        signs = {np.sign(own.at((start + end) / 2, "theta_mid")) for own in pieces}
        centre = Trait(phases.CENTRE, tilts, signs >= {1, -1})
        return Description(phases.with_centre(plain.phases, centre), plain.samples, plain.is_whole)

    @cached_property
    def _has_other_level(self) -> bool:
        """Whether a state that coexists with this one has the same words, but another tilt."""
        results = self.pieces[0].results
        is_one_value = results.parameter is not None and len(results.parameter.values) == 1
        for rival in self.rivals:
            both = max(self.low, rival.low), min(self.high, rival.high)
            if rival is not self and (is_one_value or both[1] - both[0] > slack_of(results)):
                tilts = [abs(own.pieces[0].at(sum(both) / 2, "theta_mid")) for own in (self, rival)]
                if np.ptp(tilts) > OTHER_LEVEL and self._words_between(*both) & rival._words_between(*both):
                    return True
        return False

    def _words_between(self, low: float, high: float) -> set[str]:
        found = (
            Description.of(self.pieces, low, high).phases
            or Description.of(self.pieces, self.low, self.high).phases
        )
        return {in_words([phase]) for phase in found}


def _have_one_centre(pieces: Sequence[Piece], samples: Sequence[Sample]) -> bool:
    """Whether one size of tilt at the centre fits them all. A pattern that can slide along x has none."""
    sizes = np.abs([[piece.at(sample.value, "theta_mid") for piece in pieces] for sample in samples])
    slides = any(word.startswith(PERIODIC) for sample in samples for word in sample.texture)
    return not slides and bool(np.ptp(sizes, axis=1).max() < SAME_LEVEL)


def traced_curves(results: Results) -> pd.DataFrame:
    """The table of curves, with each point's texture if the folder has those."""
    curves, stored, axis = results.tables["curves"], results.manifest.get("textures"), results.parameter
    if not (stored and axis and len(curves)):
        return curves
    counts, textures = zip(*stored, strict=True)
    own = [textures[i] for i in np.searchsorted(np.cumsum(counts), curves.index, side="right")]
    is_end = (curves["branch"].diff() != 0) | (curves["branch"].diff(-1) != 0)
    is_inside = curves[axis.name].between(axis.values[0], axis.values[-1], inclusive="neither")
    return curves.assign(**{TEXTURE: pd.Series(own, curves.index, object), IS_LIMIT: is_end & is_inside})


def texture_at(results: Results, state: int) -> Texture | None:
    """The texture of a stored state, or None if it cannot be read. It is kept, since pictures ask too."""
    if state not in results.textures:
        results.textures[state] = _read_texture(results, state)
    return results.textures[state]


def _read_texture(results: Results, state: int) -> Texture | None:
    rows = results.tables["branches"]
    row = rows.iloc[int(np.argmax(rows["state"].to_numpy() == state))]
    axes = [axis for name in ("parameter", "over") if (axis := results.manifest["study"][name])]
    try:
        cell = results.cell.values({axis["key"]: float(row[axis["name"]]) for axis in axes})
    except InputError:  # its mesh file is gone, which leaves the tables as good as ever
        return None
    twist = row.drop([axis["name"] for axis in axes]).get("total_twist")
    nodes = Nodes.of(results, state)
    if nodes and nodes.core_words:
        return {nodes.core_words: 0.0}
    return texture_of(nodes.points, nodes.director, cell, twist, bool(row.get("defect"))) if nodes else None
