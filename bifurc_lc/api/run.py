"""A run, as users see it."""

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import pandas as pd

from bifurc_lc.cellfile.cell import Cell
from bifurc_lc.report import summary
from bifurc_lc.runs.results import Results
from bifurc_lc.runs.states import State
from bifurc_lc.runs.tables import connections_table, loci_table, ramp_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Run:
    """The results of `sweep` or `solve`, or of `open_run`. Printing it gives the summary."""

    def __init__(self, results: Results, is_temporary: bool = False) -> None:
        self._results, self._is_temporary = results, is_temporary

    def __repr__(self) -> str:
        return summary.summary(self._results, with_folder=not self._is_temporary)

    @property
    def branches(self) -> pd.DataFrame:
        """One row for each state, in order along each branch."""
        return self._results.tables["branches"]

    @property
    def ramp(self) -> pd.DataFrame:
        """The rows of `branches` that a slow ramp up, then down, passes through, after their `direction`."""
        if "ramp" not in self._results.tables:
            warnings.warn("This run has no ramp: it is a solve, unfinished, or of format 1.", stacklevel=2)
            return ramp_table(self.branches, [])
        return self._results.tables["ramp"]

    @property
    def events(self) -> pd.DataFrame:
        """One row for each bifurcation, fold, crossing or onset of stripes."""
        return self._results.tables["events"]

    @property
    def levels(self) -> pd.DataFrame:
        """One row for each state on each mesh, with the work that it took."""
        return self._results.tables["levels"]

    @property
    def connections(self) -> pd.DataFrame:
        """One row for each saddle of index 1, with the states that descent reaches on its two sides."""
        return self._results.tables.get("connections", connections_table([]))

    @property
    def loci(self) -> pd.DataFrame:
        """The events of stable states as curves in both parameters; empty unless the sweep had `over`."""
        return self._results.tables.get("loci", loci_table(self._results.manifest["study"], []))

    @property
    def cell(self) -> Cell:
        return self._results.cell

    @property
    def finished(self) -> bool:
        return self._results.finished

    @property
    def failures(self) -> list[str]:
        """What is missing from the tables, and why. Empty if nothing is."""
        return summary.failures(self._results)

    def state(self, state: int) -> State:
        """The state with this id in `branches`."""
        return self._results.state(state)

    def plot(
        self, y: str | None = None, state: int | None = None, *, ramp: bool = False, landscape: bool = False
    ) -> "Figure":
        """The run's own picture, its `ramp` or `landscape`; or one column `y`; or one `state`'s director."""
        from bifurc_lc.report.figures import draw

        return draw(self._results, y, state, ramp, landscape)

    def export(
        self,
        format: Literal["vtu", "vti", "npy"],
        out: str | os.PathLike[str],
        state: int | None = None,
        branch: int | None = None,
    ) -> list[Path]:
        """Write every state, or one, or those of one branch, into the folder `out`; returns the files."""
        from bifurc_lc.report.export import export

        return export(self._results, format, Path(out), state, branch)


def stored_run(folder: Path) -> Run:
    return Run(Results.open(folder))


def warnings_of(run: Run) -> list[str]:
    return [*summary.cautions(run._results), *run.failures]


def save_picture(run: Run, out: Path | None, y: str | None, state: int | None, **which: bool) -> Path:
    from bifurc_lc.report.figures import save

    return save(run._results, out, y, state, **which)
