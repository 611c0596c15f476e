"""The diffraction orders of a periodic state, as a thin grating."""

from math import pi

import numpy as np
import pandas as pd

from bifurc_lc.errors import InputError
from bifurc_lc.report.light.profile import Light

DARK = 1e-6  # of the light: less is the mesh's error
THICK = 1.0  # Klein and Cook's Q, above which a grating is no longer thin
UNACCOUNTED = 2e-3  # of the light, in waves that cannot leave


def diffraction_orders(light: Light) -> tuple[pd.DataFrame, list[str]]:
    """The orders that leave into air, and whatever makes their efficiencies doubtful.

    The efficiency of order m is the squared m-th Fourier coefficient of the Jones vector that leaves the
    cell, and its angle has the sine m λ / period.
    """
    values, wavelength = light.values, light.values.field.wavelength
    if light.rays.period is None:
        raise InputError(
            "Only a rectangle or a mesh that is periodic along x has diffraction orders. Use light() instead."
        )
    if not light.is_polarised or wavelength is None:
        raise InputError("Diffraction orders need a polariser. Give one in [field], and run again.")
    x, leaving = light.across
    period, copies = light.rays.period / values.geometry.periods, values.geometry.periods
    coefficients = np.fft.fftshift(np.fft.fft(leaving.amplitudes, axis=0), axes=0) / len(x)
    efficiency = (np.abs(coefficients) ** 2).sum(axis=1)
    order = (np.arange(len(x)) - len(x) // 2) / copies
    is_whole = order % 1 == 0  # a state that is solved over two periods need not repeat after one
    leaves = np.abs(order) * wavelength < period
    listed = leaves & (np.abs(order) < -order[0]) & (is_whole | (efficiency > DARK))
    table = {
        "order": order[listed].astype(int if is_whole[listed].all() else float),
        "angle": np.arcsin(order[listed] * wavelength / period),
        "efficiency": efficiency[listed],
    }

    doubts, index = [], ((values.material.n_o or 1) + (values.material.n_e or 1)) / 2
    if (diffracted := efficiency[order != 0].sum()) > DARK:
        # Q is that of the orders which carry the light, so a fine pattern in a long period counts as fine.
        mean_square = efficiency @ np.minimum(order**2, max(1, index * period / wavelength) ** 2) / diffracted
        q = 2 * pi * wavelength * leaving.thickness.mean() * mean_square / (index * period**2)
        if q > THICK:
            doubts.append(
                f"The cell is too thick for a thin grating: Klein and Cook's Q is {q:.3g}, and should be "
                f"below {THICK:g}. These efficiencies may be far off; export the state to dtmm or Nemaktis."
            )
    if (lost := efficiency[~leaves].sum()) > UNACCOUNTED:
        doubts.append(
            f"The pattern is too fine for a thin grating: {lost:.1%} of the light falls in orders that "
            "cannot leave, and is missing from these efficiencies."
        )
    if np.ptp(leaving.thickness) > DARK * leaving.thickness.max():
        doubts.append(
            "The liquid crystal's thickness varies along x. These efficiencies hold only if the walls "
            "have its ordinary index n_o."
        )
    return pd.DataFrame(table), doubts
