"""The words for a state, on directors that are written down."""

import numpy as np
import pytest

import bifurc_lc as lc
from bifurc_lc.physics.values import director_from_angles
from bifurc_lc.report.nodes import Nodes
from bifurc_lc.report.text.amounts import right_digits, with_digits
from bifurc_lc.report.text.groups import numbered
from bifurc_lc.report.text.textures import in_words, texture_of

Y = np.linspace(0, 1, 65)
BUMP = np.sin(np.pi * Y)


def layer(tilt, azimuth=0.0):
    director = director_from_angles(np.radians(tilt + 0 * Y), np.radians(azimuth + 0 * Y))
    return texture_of(Nodes(np.column_stack([0 * Y, Y]), director), None, False)


def section(cell, director):
    x, y = (lines.ravel() for lines in np.meshgrid(Y[:-1], Y))
    return in_words([texture_of(Nodes(np.column_stack([x, y]), director(x, y)), cell.values(), False)])


@pytest.mark.parametrize(
    ("tilt", "azimuth", "words"),
    [
        (0, 30, "uniform planar"),
        (90, 0, "uniform homeotropic"),
        (2, 0, "uniform at a tilt of 2°"),
        (2 + 40 * BUMP, 0, "tilted up"),
        (2 - 40 * BUMP, 0, "tilted down"),
        (30 * np.sin(2 * np.pi * Y), 0, "tilted up and down"),
        (10 - 20 * Y, 0, "splay"),
        (10 - 20 * Y + 30 * BUMP, 45, "splay, tilted up"),
        (10 + 160 * Y, 0, "bend"),
        (10 - 200 * Y, 0, "splay and bend through 200°"),
        (90 * Y, 0, "hybrid"),
        (90 - 50 * BUMP, 20, "tilted from the normal"),
        (88 + 50 * BUMP, 0, "tilted past the normal"),
        (5 - 4 * BUMP, 270 * Y, "twisted by 270°"),
        (89.9 * BUMP, -90 * Y, "twisted by −90°, tilted up"),
        (0, 40 * BUMP, "twisted anticlockwise"),
    ],
)
def test_layers(tilt, azimuth, words):
    assert in_words([layer(tilt, azimuth)]) == words


def test_mirror_images_and_a_changing_twist_share_their_words():
    images = [layer(-30 * BUMP, -180 * Y)]
    assert in_words([layer(30 * BUMP, 180 * Y)], images) == "twisted by ±180°, tilted up or down"
    assert in_words([layer(0, 85 * Y), layer(0, 60 * Y)]) == "twisted by 60° to 85°"


def test_a_pattern_along_the_plates_is_periodic():
    def rolls(x, y):
        return director_from_angles(0.5 * np.sin(np.pi * y) * np.cos(4 * np.pi * x), 0.0)

    assert section(lc.load_cell("cholesteric"), rolls) == "periodic (2 periods)"


@pytest.mark.parametrize("slope", [0.3, 1.2])
def test_homeotropic_plates_with_a_relief_are_no_hybrid(slope):
    def fan(x, y):
        return director_from_angles(np.pi / 2 + slope * (1 - y) ** 3 * np.sin(2 * np.pi * x), 0.0)

    assert section(lc.load_cell("grating"), fan) == "fanned about the normal"


def test_wells_are_diagonal_or_rotated():
    def diagonal(x, y):
        return director_from_angles(np.arctan2(y * (1 - y), x * (1 - x)), 0.0)

    def rotated(x, y):
        angle = np.arctan2(y * (1 - y), x * (0.5 - y) + 1e-9 * (0.5 - y))
        return np.column_stack([np.cos(angle), np.sin(angle), 0 * x])

    assert [section(lc.load_cell("square-well"), each) for each in (diagonal, rotated)] == [
        "diagonal",
        "rotated",
    ]


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.7752168, 1e-12, "0.775217"),
        (0.7752168, 3e-4, "0.775"),
        (1234.5, 30, "1200"),
        (-4.7648, 0.02, "-4.8"),
    ],
)
def test_only_right_digits_are_given(value, error, text):
    assert with_digits(value, right_digits(value, error)) == text


def test_ids_are_listed_in_runs():
    assert numbered("branch", [2, 1]) == "branches 1 and 2"
    assert numbered("state", [0, 4, 5, 6, 9]) == "states 0, 4 to 6 and 9"
