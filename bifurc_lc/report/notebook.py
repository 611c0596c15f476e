"""How runs, states and fits show in a notebook. Users' text is escaped."""

from base64 import b64encode
from html import escape
from typing import TYPE_CHECKING, cast

import pandas as pd

from bifurc_lc.report.one_state import OneState

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BAR = 20  # letters


def progress_line(stage: str, done: int, total: int | None, seconds: float) -> str:
    filled = BAR * min(done, total) // total if total else 0
    count = f" [{'#' * filled:.<{BAR}}] {done}/{total}" if total else f" {done}" * bool(done)
    return f"{stage}{count}, {seconds:.0f} s"


def as_html(text: str, figure: "Figure") -> str:
    """A summary over its picture."""
    return f'<pre style="white-space: pre-wrap">{escape(text)}</pre>{_image(figure)}'


def state_html(run: OneState) -> str:
    from bifurc_lc.report.figures.pictures import draw

    cells = "".join(
        f"<tr><th>{escape(str(name))}</th><td>{f'{value:.6g}' if isinstance(value, float) else value} "
        f"{escape(run.unit(str(name)))}</td></tr>"
        for name, value in run.tables["branches"].to_dict("records")[0].items()
        if pd.notna(value)
    )
    picture = _image(draw(run, state=run.number))
    return f"<div>{picture}<details><summary>Its row</summary><table>{cells}</table></details></div>"


def _image(figure: "Figure") -> str:
    from bifurc_lc.report.figures.style import Picture

    data = b64encode(cast(Picture, figure)._repr_png_()).decode()
    return f'<img style="max-width: 100%" alt="picture" src="data:image/png;base64,{data}">'
