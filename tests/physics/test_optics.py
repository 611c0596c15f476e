import numpy as np
import pytest

from bifurc_lc.physics.optics import retardation, transmission, transmission_with_retarder
from bifurc_lc.physics.values import Field, Material, director_from_angles

MATERIAL = Material(1, 1, 1, n_o=1.536, n_e=1.714)
MIDPOINTS = (np.arange(1001)[None] + 0.5) / 1001
WAVELENGTH = 589e-9


def between(polariser, analyser):
    return Field(wavelength=WAVELENGTH, polariser=polariser, analyser=analyser)


@pytest.mark.parametrize("thickness", [1e-6, 2.866e-6, 5e-6, 9e-6])
def test_gooch_tarry_curve(thickness):
    u = 2 * thickness * 0.178 / WAVELENGTH
    expected = np.sin(np.pi / 2 * np.sqrt(1 + u**2)) ** 2 / (1 + u**2)
    twisted = director_from_angles(0.0, np.pi / 2 * MIDPOINTS)
    assert transmission(MATERIAL, between(0, 0), thickness, twisted) == pytest.approx(expected, abs=5e-6)


def test_a_wave_plate_between_crossed_polarisers():
    planar = director_from_angles(0 * MIDPOINTS, 0.0)
    expected = np.sin(np.pi * 5e-6 * 0.178 / WAVELENGTH) ** 2
    assert transmission(MATERIAL, between(np.pi / 4, 3 * np.pi / 4), 5e-6, planar) == pytest.approx(expected)


def test_a_retarder_acts_as_a_last_slice():
    twisted, field = director_from_angles(0.0, np.pi / 3 * MIDPOINTS), between(0.3, 1.2)
    both = np.concatenate([twisted, director_from_angles(0 * MIDPOINTS, 0.7)], axis=1)
    found = transmission_with_retarder(MATERIAL, field, 2e-6, twisted, 2e-6 * 0.178, 0.7)
    assert found == pytest.approx(transmission(MATERIAL, field, 4e-6, both))


def test_polarisation_follows_a_slow_twist_upwards():
    twisted = director_from_angles(0.0, 0.2 + np.pi / 4 * MIDPOINTS)
    assert transmission(MATERIAL, between(0.2, 0.2 + np.pi / 4), 5e-5, twisted) > 0.999
    assert transmission(MATERIAL, between(0.2, 0.2 - np.pi / 4), 5e-5, twisted) < 0.001


def test_an_upright_director_leaves_malus_law():
    upright = director_from_angles(np.pi / 2 + 0 * MIDPOINTS, 0.0)
    assert transmission(MATERIAL, between(0.3, 0.8), 5e-6, upright) == pytest.approx(np.cos(0.5) ** 2)


def test_retardation_is_the_mean_over_columns_whatever_the_directors_length():
    director = 3 * director_from_angles(np.array([[0.0], [np.pi / 4], [np.pi / 2]]) + 0 * MIDPOINTS, 1.0)
    tilted = (0.5 / 1.536**2 + 0.5 / 1.714**2) ** -0.5 - 1.536
    assert retardation(MATERIAL, 5.0, director) == pytest.approx(5 * (0.178 + tilted) / 3)
