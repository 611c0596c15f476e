"""Fitting a cell to measured curves, and a fit as users see it."""

import os
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from bifurc_lc.api.drawing import optional_picture, picture_errors
from bifurc_lc.api.progress import shown_progress
from bifurc_lc.api.run import page_path
from bifurc_lc.api.studies import plan
from bifurc_lc.cellfile.cell import Cell, Source
from bifurc_lc.errors import InputError
from bifurc_lc.fitting.request import FitRequest, SeriesRequest, plan_fit
from bifurc_lc.fitting.results import FitResults, SeriesResults, open_results
from bifurc_lc.report.notebook import as_html
from bifurc_lc.report.text.fit_summary import fit_summary, reading_lines
from bifurc_lc.report.text.fit_wording import in_words
from bifurc_lc.runs.folder.files import holds_fit
from bifurc_lc.runs.workers.pool import Progress

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Data: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Results: TypeAlias = FitResults | SeriesResults
Request: TypeAlias = FitRequest | SeriesRequest


class Fit:
    """The results of `fit`, or of `open_fit`. Printing it gives the summary.

    With `each`, every table has a last column `group`, and `groups` has the fit of each.
    """

    def __init__(self, results: Results, is_temporary: bool = False) -> None:
        self._results, self._is_temporary = results, is_temporary

    def __repr__(self) -> str:
        return fit_summary(self._results, with_folder=not self._is_temporary)

    def _repr_html_(self) -> str:
        return as_html(repr(self), self.plot())

    @property
    def parameters(self) -> pd.DataFrame:
        """One row for each freed number: its value and standard deviation in SI, or NaN if it has none."""
        return self._results.tables["fit"]

    @property
    def correlations(self) -> pd.DataFrame:
        table = self._results.tables["correlations"]
        return table.set_index(table.columns[0])

    @property
    def residuals(self) -> pd.DataFrame:
        """One row for each measured point, in SI."""
        return self._results.tables["residuals"]

    @property
    def cell(self) -> Cell:
        """The cell with the fitted values."""
        if isinstance(self._results, SeriesResults):
            first = next(iter(self._results.groups))
            raise InputError(
                f"Each group has a fitted cell of its own. Take one, as in fit.groups[{first!r}].cell."
            )
        return self._results.cell

    @property
    def groups(self) -> dict[str | float, "Fit"]:
        """The fit of each group, by its label. Empty without `each`."""
        own = self._results.groups if isinstance(self._results, SeriesResults) else {}
        return {label: Fit(results, self._is_temporary) for label, results in own.items()}

    @property
    def failures(self) -> list[str]:
        """Why the values are no measurement. Empty if the fit converged."""
        return self._results.notes("failure")

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """The data, the fitted curve and the residuals; or, in the axes `ax`, the data and the curve."""
        from bifurc_lc.report.figures.fit_picture import fit_in, fit_picture

        return fit_picture(self._results) if ax is None else fit_in(ax, self._results)

    def report(self, out: str | os.PathLike[str] | None = None) -> Path:
        """Write the page of the fit: by default report.html, in its folder or else the working one."""
        from bifurc_lc.report.page import fit_page

        return fit_page(self._results, page_path(self._results.folder, self._is_temporary, out))


def fit(
    cell: Source,
    data: Data | list[Data],
    free: Iterable[str],
    map: Mapping[str | int, str] | None = None,
    *,
    each: str | int | None = None,
    set: Mapping[str, object] | None = None,
    mesh: int | None = None,
    jobs: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    quiet: bool = False,
) -> Fit:
    """The values of the numbers `free` with which a ramp of the cell best matches the measured `data`.

    `data` is a file or a DataFrame, or a list of those. `map` says what the headings do not, as in
    {"volt": "V:V", 3: "capacitance:pF"}. `each` asks for one fit for each value of a column, or for each
    "file", "sheet" or "run". The other arguments are those of `sweep`.
    """
    request = request_fit(cell, set, mesh, data, free, map, each)
    with shown_progress(quiet) as progress:
        fitted = run_fit(request, None if out is None else Path(out), overwrite, jobs, progress)
    for text in fit_warnings(fitted):
        warnings.warn(text, stacklevel=2)
    return fitted


def open_fit(folder: str | os.PathLike[str]) -> Fit:
    """A stored fit."""
    return Fit(open_results(Path(folder)))


def stored_fit(folder: Path) -> Fit | None:
    """None if the folder holds a sweep or a solve."""
    return open_fit(folder) if holds_fit(folder) else None


def request_fit(source: Any, changes: Mapping[str, object] | None, mesh: int | None, *fit: Any) -> Request:
    return plan_fit(plan(source, changes, mesh).cell, *fit)


def run_fit(request: Request, out: Path | None, overwrite: bool, jobs: int | None, progress: Progress) -> Fit:
    """Without `out`, the fit's folder lasts as long as its results."""
    from bifurc_lc.fitting.execute import FitExecution, execute_fit

    if out is not None:
        return Fit(execute_fit(request, FitExecution(out, overwrite, jobs, in_words, progress, _add_picture)))
    folder = Path(tempfile.mkdtemp(prefix="bifurc-lc-"))
    try:
        results = execute_fit(
            request, FitExecution(folder, overwrite, jobs, in_words, progress, lambda results: None)
        )
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    weakref.finalize(results, shutil.rmtree, folder, ignore_errors=True)
    return Fit(results, is_temporary=True)


def how_it_was_read(request: Request) -> str:
    return "\n".join(reading_lines(request.readings))


def outcome_of(fitted: Fit) -> str:
    return fit_summary(fitted._results, with_readings=False)


def fit_warnings(fitted: Fit) -> list[str]:
    return [*fitted._results.notes("warning"), *fitted.failures]


def save_fit_picture(fitted: Fit, out: Path | None) -> Path:
    return _save(fitted._results, out)


def _add_picture(results: Results) -> None:
    with optional_picture(results.folder):
        _save(results)


@picture_errors()
def _save(results: Results, out: Path | None = None) -> Path:
    from bifurc_lc.report.figures.fit_picture import fit_picture
    from bifurc_lc.report.figures.pictures import write_picture

    return write_picture(out or results.folder / "fit.png", lambda: fit_picture(results))
