"""What light at normal incidence, travelling along +y, makes of a cell.

`director` has shape (columns, slices, 3): samples at the midpoints of equal slices, from the bottom plate
up, of any length. Each column is a separate ray, and results are the mean over the columns. `thickness` is
one number, or one for each column.
"""

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.physics.values import Field, Material, azimuth_of


def retardation(material: Material, thickness: float | Array, director: Array) -> float:
    """∫ (n_eff − n_o) dy, as a length."""
    return float(np.mean(thickness * _birefringence(material, director).mean(axis=1)))


def transmission(material: Material, field: Field, thickness: float | Array, director: Array) -> float:
    """The share of the light leaving the polariser, below the cell, that passes the analyser above it."""
    return float(np.mean(transmissions(material, field, thickness, director)))


def transmissions(material: Material, field: Field, thickness: float | Array, director: Array) -> Array:
    """That of each column."""
    if field.wavelength is None or field.polariser is None or field.analyser is None:
        raise ValueError("transmission needs a wavelength, a polariser and an analyser")
    per_slice = np.pi * np.reshape(thickness, (-1, 1)) / (director.shape[1] * field.wavelength)
    half_phase = per_slice * _birefringence(material, director)
    # Azimuths are counted from the polariser, so the light enters as (1, 0).
    twice_azimuth = 2 * (azimuth_of(director) - field.polariser)
    mixing = 1j * np.sin(half_phase)
    a, b = _jones_product(np.cos(half_phase) + mixing * np.cos(twice_azimuth), mixing * np.sin(twice_azimuth))
    turn = field.analyser - field.polariser
    return np.abs(np.cos(turn) * a - np.sin(turn) * b.conj()) ** 2


def _birefringence(material: Material, director: Array) -> Array:
    n_o, n_e = material.n_o, material.n_e
    if n_o is None or n_e is None:
        raise ValueError("optics needs the refractive indices n_o and n_e")
    sin2_tilt = director[..., 1] ** 2 / np.einsum("...i,...i", director, director)
    return n_o * n_e / np.sqrt(n_o**2 + (n_e**2 - n_o**2) * sin2_tilt) - n_o


def _jones_product(a: Array, b: Array) -> tuple[Array, Array]:
    """The product of the matrices [[a, b], [−b*, a*]] along each column, later slices on the left."""
    while a.shape[1] > 1:
        if a.shape[1] % 2:
            a, b = np.c_[a, np.ones(len(a))], np.c_[b, np.zeros(len(b))]
        a1, a2, b1, b2 = a[:, ::2], a[:, 1::2], b[:, ::2], b[:, 1::2]
        a, b = a2 * a1 - b2 * b1.conj(), a2 * b1 + b2 * a1.conj()
    return a[:, 0], b[:, 0]
