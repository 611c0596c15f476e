"""Planning and running a study: the one way, which the Python verbs and the commands share."""

import shutil
import tempfile
import weakref
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bifurc_lc.api.drawing import optional_picture
from bifurc_lc.cellfile.cell import load_cell
from bifurc_lc.report.text.wording import in_words
from bifurc_lc.runs.execute import Execution, execute
from bifurc_lc.runs.folder.files import default_folder
from bifurc_lc.runs.study import Study, plan_sweep
from bifurc_lc.runs.switch.request import plan_switch

if TYPE_CHECKING:  # pandas and matplotlib are loaded late, while the workers work
    from bifurc_lc.api.run import Run
    from bifurc_lc.fitting.request import FitRequest, SeriesRequest
    from bifurc_lc.runs.folder.results import Results


def plan(source: Any, changes: Mapping[str, object] | None, mesh: int | None, *sweep: Any) -> Study:
    """A solve or, given the further arguments of `plan_sweep`, a sweep."""
    cell = load_cell(source, {**(changes or {}), **({} if mesh is None else {"solver.mesh": mesh})})
    return plan_sweep(cell, *sweep) if sweep else Study(cell)


def plan_in_time(source: Any, changes: Mapping[str, object] | None, mesh: int | None, *steps: Any) -> Study:
    """A switch, given the further arguments of `plan_switch`."""
    return plan_switch(plan(source, changes, mesh).cell, *steps)


def default_out(study: "Study | FitRequest | SeriesRequest", overwrite: bool) -> Path:
    stem = f"{study.cell.name}-{study.command}"
    return Path(stem) if overwrite else default_folder(stem, study.describe())


def run_study(study: Study, out: Path | None, say: Callable[[str], None] | None = None, **how: Any) -> "Run":
    """`how` holds options of `Execution`. Without `out`, the run's folder lasts as long as its results.

    `say` is given each answer that a long sweep has before its end.
    """
    how |= {"announce": partial(_announce, say)} if say else {}
    if out is not None:
        results = execute(study, Execution(out, in_words, draw=_add_picture, meanwhile=_load_drawing, **how))
    else:
        folder = Path(tempfile.mkdtemp(prefix="bifurc-lc-"))
        try:
            results = execute(study, Execution(folder, in_words, **how))
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        weakref.finalize(results, shutil.rmtree, folder, ignore_errors=True)
    from bifurc_lc.api.run import Run

    return Run(results, is_temporary=out is None)


def _announce(say: Callable[[str], None], results: "Results") -> None:
    from bifurc_lc.report.text.answers import early_answer

    say("\n".join(early_answer(results)))


def _load_drawing() -> None:
    with suppress(Exception):  # it fails again, and is reported, when the picture is due
        import bifurc_lc.report.figures.pictures  # noqa: F401


def _add_picture(results: "Results") -> None:
    with optional_picture(results.folder):
        from bifurc_lc.report.figures.pictures import save_default

        save_default(results)
