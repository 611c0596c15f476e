"""A cell as its file describes it: validated once, then evaluated quickly at any parameter value."""

import copy
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from bifurc_lc.cellfile import limits
from bifurc_lc.cellfile.entries import Entries, Mistakes, value_at
from bifurc_lc.cellfile.expressions.patterns import VectorDirector, bind
from bifurc_lc.cellfile.mesh_walls import is_read_as_in_format_1
from bifurc_lc.cellfile.parameter import Parameter, find_parameter
from bifurc_lc.cellfile.periods import broken_patterns
from bifurc_lc.cellfile.stage3_merge import (
    DICTIONARY,
    dictionary_entries,
    locate,
    nested,
    overlay,
    read_entries,
    typed_entries,
    with_changes,
)
from bifurc_lc.cellfile.stage4_parse import Formulas
from bifurc_lc.cellfile.stage5_evaluate import Settings, StoredGuess, Structure, SweepTable
from bifurc_lc.cellfile.stage6_check import (
    Stored,
    contradictions,
    origin_of,
    remarks,
    validate,
    with_swept_key,
)
from bifurc_lc.errors import InputError
from bifurc_lc.mesh.plan import MeshPlan, plan_meshes
from bifurc_lc.physics.values import CellValues, MeshData, Pattern

Overrides = Mapping[str, float]  # dotted keys and their values in SI
_NO_OVERRIDES: Overrides = MappingProxyType({})
_RANGE_SAMPLES = 33


@dataclass(frozen=True, eq=False, repr=False)
class Cell:
    """A liquid-crystal cell, made by `load_cell`.

    `name` is its gallery or file name. `document` is its file as a dictionary, with `extends`, the named
    material and `set` worked in. The other members are for the package's own use.
    """

    name: str
    warnings: tuple[str, ...]
    settings: Settings
    sweep: SweepTable
    _entries: Entries
    _formulas: Formulas
    _structure: Structure

    @property
    def document(self) -> dict[str, Any]:
        return nested({path: copy.deepcopy(entry.value) for path, entry in self._entries.items()})

    @property
    def physical(self) -> bool:
        return self._structure.physical

    @property
    def mesh_path(self) -> Path | None:
        file = value_at(self._entries, "geometry", "file")
        return None if file is None else Path(file)

    @property
    def remarks(self) -> list[str]:
        return list(remarks(self._structure))

    @property
    def is_read_as_in_format_1(self) -> bool:
        return self._structure.mesh_file is None or is_read_as_in_format_1(self._structure.mesh_file)

    def __repr__(self) -> str:
        shown = {path: entry.value for path, entry in self._entries.items() if path[0] in _SHOWN}
        numbers = ", ".join(f"{path[-1]} = {value}" for path, value in shown.items() if path[-1] != "shape")
        units = "physical" if self.physical else "scaled"
        return f"<Cell {self.name!r}: {self._structure.shape} in {units} units; {numbers}>"

    def values(self, overrides: Overrides = _NO_OVERRIDES) -> CellValues:
        """The cell as plain numbers. Nothing is checked, so a solver may step outside the legal range."""
        return self._structure.build(self._formulas.numbers(overrides), self._formulas.by_key)

    def numbers(self, overrides: Overrides = _NO_OVERRIDES) -> dict[str, float]:
        """The SI value of each key that the cell gives, unless it varies in space."""
        return self._formulas.numbers(overrides)

    def guesses(self, overrides: Overrides = _NO_OVERRIDES) -> list[Pattern | StoredGuess]:
        numbers = self._formulas.numbers(overrides)
        return [
            StoredGuess(Path(guess["run"]), guess.get("state"))
            if isinstance(guess, dict)
            else VectorDirector(tuple(bind(formula, numbers) for formula in self._formulas.guesses[position]))
            for position, guess in enumerate(value_at(self._entries, "solver", "guesses", default=()))
        ]

    def parameter(self, name: str) -> Parameter:
        """The number that `name` stands for: a dotted key, its unique ending, or a name from [parameters]."""
        parameter = find_parameter(name, self._entries, self._formulas, self.physical)
        if parameter.key.startswith("parameters.") and parameter.key not in self._formulas.used_parameters():
            raise InputError(
                f"No key of {self.name} uses the parameter {name}, so sweeping it would change nothing. "
                f"Write ${parameter.key.partition('.')[2]} where it should apply."
            )
        return parameter

    def including(self, parameter: Parameter, si_value: float) -> "Cell":
        """This cell with the parameter's key set, whether or not the file has that key."""
        return _changed(self, {parameter.key: parameter.written(si_value)}, f"sweeping {parameter.name}")

    def check(self, overrides: Overrides = _NO_OVERRIDES) -> None:
        """Raises InputError if the cell is illegal at these values."""
        numbers = self._formulas.numbers(overrides)
        findings = list(limits.illegal_numbers(numbers))
        findings += [
            (".".join(at), why) for at, why in contradictions(self._entries, self._structure, numbers)
        ]
        if not findings:
            values = self._structure.as_written(numbers, self._formulas.by_key)
            findings = [*limits.illegal_patterns(values)] or [
                *broken_patterns(values, self._structure.reversal)
            ]
        if findings:
            place = ", ".join(self._describe(key, value) for key, value in overrides.items())
            causes = "; ".join(f"{key}: {cause}" for key, cause in findings)
            raise InputError(f"{self.name} is not a legal cell at {place}. {causes}.")

    def check_range(self, key: str, low: float, high: float) -> None:
        """Raises InputError if the cell is illegal anywhere from `low` to `high`."""
        self.check({key: low})
        self.check({key: high})
        samples = np.linspace(low, high, _RANGE_SAMPLES).tolist()
        for value in samples[1:-1]:
            self.check({key: value})
        for other, value in limits.zero_crossings(lambda at: self._formulas.numbers({key: at}), samples):
            advice = (
                "Sweep t0 = 2π / pitch instead" if other == "material.pitch" else "Keep to one side of it"
            )
            raise InputError(f"{other} passes through zero at {self._describe(key, value)}. {advice}.")

    def _describe(self, key: str, si_value: float) -> str:
        parameter = find_parameter(key, self._entries, self._formulas, self.physical)
        return f"{key} = {si_value / parameter.factor:g} {parameter.unit}".strip()


_SHOWN = ("parameters", "material", "geometry", "field")


@dataclass(frozen=True)
class Span:
    """A cell with one key, if any, varying from `low` to `high`; `fixed` overrides other keys."""

    cell: Cell
    key: str | None = None
    low: float = 0.0
    high: float = 0.0
    fixed: Mapping[str, float] = field(default_factory=dict)

    def overrides(self, value: float) -> dict[str, float]:
        return {**self.fixed, **({self.key: value} if self.key else {})}

    def samples(self) -> list[CellValues]:
        # The inner point is no round fraction of the range, where a symmetry might hold by accident.
        points = dict.fromkeys((self.low, self.low + 0.382 * (self.high - self.low), self.high))
        return [self.cell.values(self.overrides(value)) for value in points]

    def mesh_plan(self, *others: "Span") -> MeshPlan:
        """Meshes that serve this span, and the `others` of the same cell."""
        settings, samples = self.cell.settings, [each for span in (self, *others) for each in span.samples()]
        return plan_meshes(samples, settings.mesh, settings.coarse_mesh, settings.strategy == "paper")


Source = str | os.PathLike[str] | Mapping[str, Any] | Cell


def load_cell(source: Source, set: Mapping[str, object] | None = None) -> Cell:
    """Reads a gallery cell, a TOML file, or a dictionary with the tables of such a file.

    `set` overrides its keys, as `--set NAME=VALUE` does. Raises InputError with all of the cell's mistakes.
    """
    if isinstance(source, Cell):
        return _changed(source, set, "--set") if set else source
    mistakes = Mistakes()
    if isinstance(source, Mapping):
        name, origin, entries = "cell", DICTIONARY, dictionary_entries(source, mistakes)
    elif isinstance(source, str | os.PathLike):
        place = locate(source)
        name, origin = place if isinstance(place, str) else place.stem, str(place)
        entries = read_entries(place, mistakes)
    else:
        raise InputError(
            f"A cell is a gallery name, the path of a TOML file or a dictionary, not {type(source).__name__}."
        )
    if set:
        entries = with_changes(with_swept_key(entries), set, "--set", mistakes)
    return _make_cell(name, origin, entries, mistakes)


def cell_from_document(
    document: Mapping[str, Any], name: str, folder: Path, stored: Stored | None = None
) -> Cell:
    """Rebuilds a cell from its `document`. A relative mesh file is looked for in `folder`.

    A cell that is `stored` with states is read as it was when they were solved.
    """
    if not isinstance(document, Mapping):
        raise InputError(f"The stored cell {name!r} is damaged: it is not a table of keys.")
    mistakes = Mistakes()
    entries = typed_entries(document, name, folder, mistakes)
    if entries.pop(("extends",), None):
        mistakes.add(name, ("extends",), "a stored cell must stand alone")
    return _make_cell(name, name, overlay({}, entries, mistakes), mistakes, stored=stored)


def _changed(cell: Cell, changes: Mapping[str, object], origin: str) -> Cell:
    mistakes = Mistakes()
    entries = with_changes(cell._entries, changes, origin, mistakes)
    same_mesh = entries.get(("geometry", "file")) == cell._entries.get(("geometry", "file"))
    return _make_cell(
        cell.name, cell.name, entries, mistakes, cell._structure.mesh_file if same_mesh else None
    )


def _make_cell(
    name: str,
    origin: str,
    entries: Entries,
    mistakes: Mistakes,
    mesh: MeshData | None = None,
    stored: Stored | None = None,
) -> Cell:
    entries = with_swept_key(entries)
    formulas, structure = validate(entries, origin, mistakes, mesh, stored)
    doubts = limits.doubts(formulas, structure, formulas.numbers(_NO_OVERRIDES))
    warnings = tuple(f"{origin_of(key, entries, origin)}: {key}: {doubt}." for key, doubt in doubts)
    solver, sweep = _table(entries, "solver"), _table(entries, "sweep")
    solver.pop("guesses", None)
    sweep_table = SweepTable(start=sweep.pop("from", None), stop=sweep.pop("to", None), **sweep)
    return Cell(name, warnings, Settings(**solver), sweep_table, entries, formulas, structure)


def _table(entries: Entries, name: str) -> dict[str, Any]:
    values = {path[1]: entry.value for path, entry in entries.items() if path[0] == name}
    return {key: tuple(value) if isinstance(value, list) else value for key, value in values.items()}
