"""A run, as users see it."""

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from bifurc_lc.api.drawing import picture_errors
from bifurc_lc.api.state import State
from bifurc_lc.cellfile.cell import Cell
from bifurc_lc.report import notebook
from bifurc_lc.report.text import summary
from bifurc_lc.runs.folder.results import Results
from bifurc_lc.runs.folder.rows import TIMES, TRACE
from bifurc_lc.runs.folder.tables import connections_table, defects_table, loci_table, ramp_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Run:
    """The results of `sweep`, `solve` or `switch`, or of `open_run`. Printing it gives the summary."""

    def __init__(self, results: Results, is_temporary: bool = False) -> None:
        self._results, self._is_temporary = results, is_temporary

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return notebook.as_html(repr(self), self.plot())

    @property
    def branches(self) -> pd.DataFrame:
        """One row for each state, in order along each branch. Of a switch, the stored rows of `trace`."""
        return self._results.tables["branches"]

    @property
    def ramp(self) -> pd.DataFrame:
        """The rows of `branches` that a slow ramp up, then down, passes through, after their `direction`."""
        if "ramp" not in self._results.tables:
            warnings.warn(
                "This run has no ramp: it is a solve, a switch, unfinished, or of format 1.", stacklevel=2
            )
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
    def defects(self) -> pd.DataFrame:
        """One row for each defect of each state, with its place and strength. Only the Q-tensor has any."""
        return self._results.tables.get("defects", defects_table([]))

    @property
    def loci(self) -> pd.DataFrame:
        """The events of stable states as curves in both parameters; empty unless the sweep had `over`."""
        return self._results.tables.get("loci", loci_table(self._results.manifest["study"], []))

    @property
    def trace(self) -> pd.DataFrame:
        """The quantities against time along each leg; empty unless the run is a switch."""
        return self._results.tables.get("trace", pd.DataFrame(columns=[*TRACE]).drop(columns="value"))

    @property
    def times(self) -> pd.DataFrame:
        """One row for each quantity that moves in a step of a switch, with its time from 10% to 90%."""
        return self._results.tables.get("times", pd.DataFrame(columns=[*TIMES]))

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

    def summary(self, all: bool = False) -> str:
        """The answers and every warning, within one screen; with `all`, every event, branch and note too."""
        return summary.summary(self._results, with_folder=not self._is_temporary, is_whole=all)

    def state(self, state: int) -> State:
        """The state with this id in `branches`."""
        return State(self._results, state)

    def plot(
        self,
        y: str | None = None,
        state: int | None = None,
        *,
        ramp: bool = False,
        landscape: bool = False,
        stable: bool = False,
        branch: int | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """The run's own picture, its `ramp` or `landscape`; or one column `y`; or one `state`'s director.

        `stable` and `branch` leave the rest out. With `ax`, the main panel is drawn into those axes.
        """
        from bifurc_lc.report.figures.pictures import draw

        return draw(self._results, y, state, ramp, landscape, stable, branch, ax=ax)

    def report(self, out: str | os.PathLike[str] | None = None) -> Path:
        """Write the page of the run: by default report.html, in its folder or else the working one."""
        from bifurc_lc.report.page import run_page

        return run_page(self._results, page_path(self._results.folder, self._is_temporary, out))

    def export(
        self,
        format: Literal["vtu", "vti", "npy", "csv"],
        out: str | os.PathLike[str],
        state: int | None = None,
        branch: int | None = None,
    ) -> list[Path]:
        """Write every state, or one, or those of one branch, into the folder `out`; returns the files."""
        from bifurc_lc.report.export.formats import export

        return export(self._results, format, Path(out), state, branch)


def stored_run(folder: Path) -> Run:
    return Run(Results.open(folder))


def warnings_of(run: Run) -> list[str]:
    return [*summary.cautions(run._results), *run.failures]


def outcome_of(run: Run) -> str:
    """The summary, for one who has seen the cell's warnings already."""
    return summary.summary(run._results, with_cell_warnings=False)


@picture_errors()
def save_picture(run: Run, out: Path | None, **view: Any) -> Path:
    from bifurc_lc.report.figures.pictures import save

    return save(run._results, out, **view)


def page_path(folder: Path, is_temporary: bool, out: str | os.PathLike[str] | None) -> Path:
    return Path(out) if out is not None else (Path() if is_temporary else folder) / "report.html"
