"""The light that leaves a state, along x."""

from functools import cached_property
from math import ceil, pi
from typing import NamedTuple

import numpy as np
import pandas as pd

from bifurc_lc._types import Array
from bifurc_lc.errors import InputError
from bifurc_lc.physics import optics
from bifurc_lc.report.light.rays import Rays
from bifurc_lc.runs.folder.states import State, discretised

# Columns and slices, at the least. A mesh for strips or a relief is rougher, and dearer to sample.
IN_LAYER, BETWEEN_FLAT_PLATES, ELSEWHERE = (1, 8192), (64, 1024), (192, 256)
MOST_COLUMNS, MOST_SLICES = 3072, 8192
LARGEST_STEP = 0.3  # radians of phase, from one column or slice to the next


class Leaving(NamedTuple):
    """What each ray has gathered. Without a polariser, `amplitudes` are NaN."""

    thickness: Array
    retardation: Array
    amplitudes: Array  # as `optics.amplitudes` gives them


class Light:
    """The light that leaves one state. Raises InputError if it cannot be followed through the cell."""

    def __init__(self, state: State) -> None:
        equations = discretised(state)[0]
        self.values, self.rays = equations.values, Rays(state)
        material, field, geometry = self.values.material, self.values.field, self.values.geometry
        if material.n_o is None or material.n_e is None:
            raise InputError("Light needs refractive indices. Give n_o and n_e in [material], and run again.")
        if not self.rays.has_two_faces:
            raise InputError(
                "Light is followed in straight rays along y, from a lower face to an upper one, and this "
                "cell has no such faces. For its optics, export it as vti (Nemaktis) or npy (dtmm)."
            )
        self.is_polarised = field.polariser is not None
        is_flat = geometry.has_plates and not self.values.is_patterned
        least = IN_LAYER if geometry.shape == "layer" else BETWEEN_FLAT_PLATES if is_flat else ELSEWHERE
        elements = (equations.space.grid.lattice or (0,))[0] * (geometry.shape != "layer")
        delay = 2 * pi * abs(material.n_e - material.n_o) * geometry.thickness / (field.wavelength or np.inf)
        self._columns = max(least[0], elements)
        self._slices = int(np.clip(ceil(delay / LARGEST_STEP), least[1], MOST_SLICES))

    def leaving(self, x: Array, slices: int | None = None) -> Leaving:
        """The light at these places, which are within the cell."""
        material, field, parts = self.values.material, self.values.field, []
        for thickness, director in self.rays.through(x, slices or self._slices):
            amplitudes = np.full((len(thickness), 2), np.nan + 0j)
            if self.is_polarised:
                amplitudes = optics.amplitudes(material, field, thickness, director)
            parts.append((thickness, optics.retardations(material, thickness, director), amplitudes))
        return Leaving(*map(np.concatenate, zip(*parts, strict=True)))

    @cached_property
    def across(self) -> tuple[Array, Leaving]:
        """The centres of equal columns, enough of them to follow the light's phase, and the light there."""
        count = self._columns
        while True:
            light = self.leaving(x := self.rays.columns(count))
            step = np.abs(np.diff(light.amplitudes, axis=0)).max(initial=0) if self.is_polarised else 0
            if step <= LARGEST_STEP or count >= MOST_COLUMNS:
                return x, light
            count = min(MOST_COLUMNS, count * max(2, ceil(1.2 * step / LARGEST_STEP)))

    def table(self, x: Array | None = None) -> pd.DataFrame:
        """The columns x, retardation, transmission and phase; NaN where a ray misses the cell."""
        if x is None:
            x, light = self.across
            return self._rows(light, self._phase).assign(x=x * (self.values.geometry.shape != "layer"))
        places = self.rays.wrapped(np.where(np.isfinite(x), x, np.nan))
        table = pd.DataFrame(np.nan, range(len(x)), ["x", "retardation", "transmission", "phase"])
        if (inside := np.isfinite(places)).any():
            light = self.leaving(places[inside])
            # The whole turns are those of the phase as followed across the cell, whichever x are asked for.
            near = np.interp(places[inside], self.across[0], self._phase)
            phase = near + np.angle(light.amplitudes[:, 0] * np.exp(-1j * near))
            table[inside] = self._rows(light, phase).to_numpy()
        return table.assign(x=x)

    def _rows(self, light: Leaving, phase: Array) -> pd.DataFrame:
        passed = optics.analysed(self.values.field, light.amplitudes) if self.is_polarised else np.nan
        return pd.DataFrame(
            {"x": 0.0, "retardation": light.retardation, "transmission": passed, "phase": phase}
        )

    @cached_property
    def _phase(self) -> Array:
        """The phase at each column: followed as the first grows from no thickness, and then along x."""
        material, field, (x, light) = self.values.material, self.values.field, self.across
        if not self.is_polarised or field.wavelength is None:
            return np.full(len(x), np.nan)
        ((thickness, director),) = self.rays.through(x[:1], self._slices)
        shares = np.linspace(0, 1, 2 + ceil(pi * abs(light.retardation[0]) / field.wavelength / LARGEST_STEP))
        growing = optics.amplitudes(material, field, shares * thickness, director)
        retardations = np.append(shares * light.retardation[0], light.retardation)
        along = np.append(growing[:, 0], light.amplitudes[:, 0])
        return optics.unwrapped_phase(along, 2 * pi * retardations / field.wavelength)[len(shares) :]


def light_to_draw(state: State) -> Light | None:
    """The light of a cell whose picture shows it: one that is periodic along x, or has strips or a relief."""
    values = discretised(state)[0].values
    if values.geometry.shape == "layer" or not (values.geometry.periodic or values.is_patterned):
        return None
    try:
        return Light(state)
    except InputError:
        return None
