"""What light at normal incidence, travelling along +y, makes of a cell.

`director` has shape (columns, slices, 3): samples at the midpoints of equal slices, from the bottom plate
up, of any length. Each column is a separate ray. `thickness` is one number, or one for each column.
"""

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.physics.values import Field, Material

TIE = 1e-7  # more than the rounding of an amplitude, and less than any that matters


def retardation(material: Material, thickness: float | Array, director: Array) -> float:
    """The mean of `retardations` over the columns."""
    return float(np.mean(retardations(material, thickness, director)))


def retardations(material: Material, thickness: float | Array, director: Array) -> Array:
    """∫ (n_eff − n_o) dy in each column, as a length."""
    return thickness * _birefringence(material, director).mean(axis=1)


def transmission(material: Material, field: Field, thickness: float | Array, director: Array) -> float:
    """The share of the light leaving the polariser, below the cell, that passes the analyser above it."""
    return float(np.mean(analysed(field, amplitudes(material, field, thickness, director))))


def amplitudes(material: Material, field: Field, thickness: float | Array, director: Array) -> Array:
    """The Jones vector that leaves each column: along the polariser, and at 90° more in azimuth.

    Its phase is the delay behind an ordinary wave that has come as far.
    """
    if field.wavelength is None or field.polariser is None:
        raise ValueError("a Jones vector needs a wavelength and a polariser")
    per_slice = np.pi * np.reshape(thickness, (-1, 1)) / (director.shape[1] * field.wavelength)
    half_phase = per_slice * _birefringence(material, director)
    # Azimuths are counted from the polariser, so the light enters as (1, 0).
    cosine, sine = _twice_azimuth(director, field.polariser)
    mixing = np.sin(half_phase)
    a, b = _jones_product(np.cos(half_phase) + 1j * (mixing * cosine), 1j * (mixing * sine))
    return np.exp(1j * half_phase.sum(axis=1, keepdims=True)) * np.column_stack([a, -b.conj()])


def analysed(field: Field, amplitudes: Array) -> Array:
    """The share of each of these Jones vectors that passes the analyser."""
    if field.polariser is None or field.analyser is None:
        raise ValueError("transmission needs a polariser and an analyser")
    turn = field.analyser - field.polariser
    return np.abs(amplitudes @ [np.cos(turn), np.sin(turn)]) ** 2


def unwrapped_phase(amplitude: Array, delay: Array) -> Array:
    """The continuous phase of a row of amplitudes, whose extraordinary waves have these delays.

    Where equal shares of the two waves cancel, the phase jumps by π, and either way is right. It then stays
    with the ordinary wave's.
    """
    # Seen from midway between the two waves, the amplitude moves least from one to the next.
    followed = delay / 2 + np.unwrap(np.angle((amplitude + TIE) * np.exp(-0.5j * delay)))
    return followed + np.angle(amplitude * np.exp(-1j * followed))


def transmission_with_retarder(
    material: Material, field: Field, thickness: float | Array, director: Array, fixed: float, azimuth: float
) -> float:
    """The transmission with a retarder before the analyser: of retardation `fixed`, slow along `azimuth`."""
    if field.wavelength is None or field.polariser is None:
        raise ValueError("transmission needs a wavelength and a polariser")
    light = amplitudes(material, field, thickness, director)
    slow = np.array([np.cos(azimuth - field.polariser), np.sin(azimuth - field.polariser)])
    light = light + (np.exp(2j * np.pi * fixed / field.wavelength) - 1) * np.outer(light @ slow, slow)
    return float(np.mean(analysed(field, light)))


def _birefringence(material: Material, director: Array) -> Array:
    n_o, n_e = material.n_o, material.n_e
    if n_o is None or n_e is None:
        raise ValueError("optics needs the refractive indices n_o and n_e")
    sin2_tilt = director[..., 1] ** 2 / np.einsum("...i,...i", director, director)
    return n_o * n_e / np.sqrt(n_o**2 + (n_e**2 - n_o**2) * sin2_tilt) - n_o


def _twice_azimuth(director: Array, origin: float) -> tuple[Array, Array]:
    """The cosine and sine of twice the azimuth from `origin`, which cost less than that angle."""
    along = director[..., 0] * np.cos(origin) - director[..., 2] * np.sin(origin)
    across = -director[..., 2] * np.cos(origin) - director[..., 0] * np.sin(origin)
    scale = 2 / np.maximum(along**2 + across**2, 1e-300)
    return 1 - scale * across**2, scale * along * across


def _jones_product(a: Array, b: Array) -> tuple[Array, Array]:
    """The product of the matrices [[a, b], [−b*, a*]] along each column, later slices on the left."""
    while a.shape[1] > 1:
        if a.shape[1] % 2:
            a, b = np.c_[a, np.ones(len(a))], np.c_[b, np.zeros(len(b))]
        a1, a2, b1, b2 = a[:, ::2], a[:, 1::2], b[:, ::2], b[:, 1::2]
        a, b = a2 * a1 - b2 * b1.conj(), a2 * b1 + b2 * a1.conj()
    return a[:, 0], b[:, 0]
