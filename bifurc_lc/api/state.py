"""A state, as users see it."""

import warnings
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bifurc_lc.report import notebook
from bifurc_lc.report.light.orders import diffraction_orders
from bifurc_lc.report.light.profile import Light
from bifurc_lc.report.one_state import OneState, profiles
from bifurc_lc.runs.folder import states
from bifurc_lc.runs.folder.results import Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class State(states.State):
    """One equilibrium, as a function of position. Lengths are in metres, or in a scaled cell's units."""

    def __init__(self, results: Results, number: int) -> None:
        self._run = OneState(results, number)
        vars(self).update(vars(self._run.state(number)))

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}; {self._run.words}>"

    def _repr_html_(self) -> str:
        return notebook.state_html(self._run)

    def __getstate__(self) -> dict:
        return super().__getstate__() | {"_run": self._run}

    @property
    def row(self) -> pd.Series:
        """Its row of `branches`."""
        return self._run.tables["branches"].astype(object).iloc[0]

    def profiles(self, x: float | None = None, y: ArrayLike | None = None) -> pd.DataFrame:
        """The columns y, tilt and azimuth, in radians, up the line at `x`: by default, the cell's middle.

        Both angles are continuous. Without `y`, the points crowd towards the walls.
        """
        return profiles(self, x, None if y is None else np.atleast_1d(np.asarray(y, dtype=float)))

    def light(self, x: ArrayLike | None = None) -> pd.DataFrame:
        """The columns x, retardation, transmission and phase, for straight rays along y at each `x`.

        `phase` is that of the light that leaves polarised as it entered: unwrapped, in radians, and counted
        from the ordinary wave's. It and `transmission` are NaN without a polariser. By default, `x` holds the
        centres of equal columns across the cell.
        """
        return self._light.table(None if x is None else np.asarray(x, dtype=float).ravel())

    def orders(self) -> pd.DataFrame:
        """The columns order, angle and efficiency of a periodic cell, as a thin grating.

        It is lit through the polariser, with no analyser. Angles are in air, in radians towards +x. This
        warns if the cell is too thick for that.
        """
        table, doubts = diffraction_orders(self._light)
        for text in doubts:
            warnings.warn(text, stacklevel=2)
        return table

    @cached_property
    def _light(self) -> Light:
        return Light(self)

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Its director, in a new figure or in these axes."""
        from bifurc_lc.report.figures.pictures import draw

        return draw(self._run, state=self._run.number, ax=ax)
