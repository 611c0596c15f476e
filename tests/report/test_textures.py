"""The words for a state, on directors that are written down."""

from dataclasses import replace

import numpy as np
import pytest

import bifurc_lc as lc
from bifurc_lc.physics.textures import texture_of
from bifurc_lc.physics.values import director_from_angles
from bifurc_lc.report.text.amounts import right_digits, with_digits
from bifurc_lc.report.text.groups import numbered
from bifurc_lc.report.text.phases import Sample, in_words, phases_of, with_uniform_ends

Y = np.linspace(0, 1, 65)
BUMP = np.sin(np.pi * Y)


def layer(tilt, azimuth=0.0, plates=None):
    """The texture between plates that prefer these tilts, by default the director's own."""
    tilt, azimuth = tilt + 0 * Y, azimuth + 0 * Y
    cell = lc.load_cell("freedericksz", {"shape": "layer"}).values()
    easy = zip(("bottom", "top"), np.radians(plates or tilt[[0, -1]]), strict=True)
    cell = replace(cell, walls={side: replace(cell.walls[side], angles=(own, 0.0)) for side, own in easy})
    director = director_from_angles(np.radians(tilt), np.radians(azimuth))
    return texture_of(np.column_stack([0 * Y, Y]), director, cell)


def samples(textures):
    return [Sample(float(value), texture) for value, texture in enumerate(textures)]


def words_of(*textures, images=()):
    return in_words(phases_of(samples(textures), [samples([image]) for image in images]))


def section(cell, director):
    x, y = (lines.ravel() for lines in np.meshgrid(Y[:-1], Y))
    return words_of(texture_of(np.column_stack([x, y]), director(x, y), cell.values()))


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
        (2 + 0.1 * BUMP, 0, "nearly uniform"),
        (30 - 25 * BUMP, 0, "flatter in the bulk"),
        (10 + 20 * Y, 0, "tilted more at one plate"),
        (85 + 4 * BUMP, 0, "tilted up"),
        (0, 2 * Y, "twisted by 2°"),
        (90 - 50 * BUMP, 352 * Y, "tilted from the normal"),
        (90 * Y, 100 * Y, "hybrid, twisted"),
    ],
)
def test_layers(tilt, azimuth, words):
    assert words_of(layer(tilt, azimuth)) == words


def test_mirror_images_and_a_changing_twist_share_their_words():
    images = [layer(-30 * BUMP, -180 * Y)]
    assert words_of(layer(30 * BUMP, 180 * Y), images=images) == "twisted by ±180°, tilted up or down"
    assert words_of(layer(0, 85 * Y), layer(0, 60 * Y)) == "twisted by 85° to 60°"


def test_the_plates_and_not_the_director_on_them_say_whether_there_is_an_azimuth():
    assert words_of(layer(55 - 20 * BUMP, 200 * Y, plates=(90, 90))) == "tilted from the normal"
    assert words_of(layer(70 + 15 * BUMP, 90 * Y, plates=(0, 0))) == "twisted by 90°, tilted up"


def test_a_trait_is_named_only_for_the_part_that_has_it():
    flat, up, down = (layer(5 + size * BUMP, 90 * Y) for size in (-2, 40, -40))
    assert words_of(flat, up) == "twisted by 90°, later tilted up"
    assert words_of(up, flat) == "twisted by 90°, at first tilted up"
    assert words_of(flat, up, up, up, flat) == "twisted by 90°, for a while tilted up"
    assert words_of(up, down) == "twisted by 90°, at first tilted up, then tilted down"
    assert words_of(*[up, down] * 30) == "twisted by 90°"
    assert words_of(*[layer(90 * Y), layer(40 * BUMP)] * 30) == "distorted"


def test_a_state_that_is_uniform_at_one_end_is_not_called_so_throughout():
    along = samples([layer(2), layer(2 + 0.1 * BUMP), layer(2 + 3 * BUMP)])
    texts = [with_uniform_ends(in_words(phases_of(own)), own, str) for own in (along, along[::-1], along[:2])]
    assert texts == [
        "uniform at 0.0, then tilted up",
        "tilted up, then uniform at 0.0",
        "uniform at 0.0, then nearly uniform",
    ]


def test_what_the_walls_hold_along_z_has_not_escaped():
    def turned(x, y):
        return director_from_angles(0.0, np.pi / 2 - 1.3 * np.sin(np.pi * x) * np.sin(np.pi * y))

    walls = {side: {"azimuth": "90 deg"} for side in ("bottom", "top", "left", "right")}
    cell = {"material": {"name": "5CB"}, "boundary": walls}
    cell["geometry"] = {"shape": "rectangle", "thickness": "5 um", "width": "5 um"}
    assert section(lc.load_cell(cell), turned) == "turned from z towards x"


def test_the_periods_are_those_of_the_line_and_not_of_its_sign():
    def grating(x, y):
        return director_from_angles(0.0, np.pi * x)

    def uneven(x, y):
        return director_from_angles(
            np.sin(np.pi * y) * (0.5 * np.cos(4 * np.pi * x) + 0.1 * np.cos(2 * np.pi * x)), 0.0
        )

    def buckled(x, y):
        return director_from_angles(0.01 * np.sin(np.pi * y) * np.cos(2 * np.pi * x), np.pi * x)

    words = [section(lc.load_cell("cholesteric"), each) for each in (grating, buckled, uneven)]
    assert words == ["periodic, flat", "periodic, buckled", "periodic"]


def test_fingers_between_homeotropic_plates_have_no_twist():
    def fingers(x, y):
        lean = np.sin(np.pi * y) * (0.8 + 0.3 * np.cos(2 * np.pi * x))
        return director_from_angles(np.pi / 2 - lean, np.radians(352) * y)

    assert section(lc.load_cell("cholesteric", {"bottom.tilt": 90, "top.tilt": 90}), fingers) == "periodic"


def test_a_pattern_along_the_plates_is_periodic():
    def rolls(x, y):
        return director_from_angles(0.5 * np.sin(np.pi * y) * np.cos(4 * np.pi * x), 0.0)

    assert section(lc.load_cell("cholesteric"), rolls) == "periodic (2 periods)"


@pytest.mark.parametrize("slope", [0.3, 1.2])
def test_homeotropic_plates_with_a_relief_are_no_hybrid(slope):
    def fan(x, y):
        return director_from_angles(np.pi / 2 + slope * (1 - y) ** 3 * np.sin(2 * np.pi * x), 0.0)

    assert section(lc.load_cell("grating"), fan) == "fanned about the normal"


@pytest.mark.parametrize(
    ("azimuth", "words"),
    [
        (lambda x: 1.5 + 0.4 * np.sin(2 * np.pi * x), "tilted along z"),
        (lambda x: 1.2 * np.sin(2 * np.pi * x), "tilted both ways along z"),
        (lambda x: 2 * np.pi * x, "tilted with an azimuth that turns along x"),
    ],
)
def test_a_director_that_leaves_the_section_over_a_relief_is_not_called_fanned(azimuth, words):
    def leaning(x, y):
        return director_from_angles(np.pi / 2 - 1.2 * np.sin(np.pi * y), azimuth(x))

    assert section(lc.load_cell("grating"), leaning) == words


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
