"""Mistakes in dielectrics, electrodes, reliefs and fields along the plates."""

import pytest

import bifurc_lc as lc

STRIPS, FRINGE, LAYER = "in-plane-switching", "fringe-field", "twist-freedericksz"
FILM = {"dielectric.film.side": "top", "dielectric.film.thickness": "50 nm", "dielectric.film.eps": 3}
ONE_ELECTRODE = {"electrode.only.side": "top", "electrode.only.share": 1}


@pytest.mark.parametrize(
    ("cell", "changes", "message"),
    [
        (
            STRIPS,
            {"pixel.from": "6 um"},
            r"electrode.common.*overlaps or touches \[electrode.pixel\].*leave a gap",
        ),
        (STRIPS, {"pixel.from": "7 um"}, r"electrode.common.*overlaps or touches"),
        (STRIPS, {"common.from": "0 um", "pixel.to": "20 um"}, r"electrode.common.*overlaps or touches"),
        (STRIPS, {"pixel.to": "21 um"}, r"electrode.pixel.*outside the cell.*move it"),
        (STRIPS, {"common.from": "-1 um"}, r"electrode.common.*outside the cell"),
        (STRIPS, {"pixel.to": "12 um"}, r"electrode.pixel.to.*greater than from"),
        (STRIPS, {"pixel.side": "both"}, r"electrode.pixel.side.*its own table"),
        (STRIPS, {"pixel.behind": "glas"}, r"electrode.pixel.behind.*no dielectric 'glas'.*glass"),
        (STRIPS, {"top.electrode": 1}, r"boundary.top.electrode.*give this one a table too"),
        (STRIPS, {"shape": "layer"}, r'electrode.pixel.from.*needs shape = "rectangle"'),
        (STRIPS, {"glass.eps": 0}, r"dielectric.glass.eps.*positive"),
        (STRIPS, {"glass.thickness": "-1 um"}, r"dielectric.glass.thickness.*positive"),
        (FRINGE, {"common.behind": "glass"}, r"electrode.common.behind.*bottom plate has no dielectric"),
        ("planar-5cb", ONE_ELECTRODE, r"field.V.*needs two electrodes.*add another"),
        ("planar-5cb", {"dielectric.film.eps": 3}, r"dielectric.film.side.*missing"),
        ("planar-5cb", {"bottom.relief": "1 um"}, r'boundary.bottom.relief.*shape = "rectangle"'),
        ("capillary", {"dielectric.film.eps": 3}, r"dielectric.film.*draw both in Gmsh"),
        ("grating", {"amplitude": 1.1}, r"boundary.bottom.relief.*reaches the other plate.*lower it"),
        ("grating", {"width": 1.3}, r"boundary.bottom.relief.*not periodic.*whole number"),
        ("grating", {"bottom.relief": "0.1 * sign(cos(2*pi*x))"}, r"boundary.bottom.relief.*jumps.*tanh"),
        ("grating", {"bottom.relief": "sqrt(x - 0.5)"}, r"boundary.bottom.relief.*undefined"),
        (LAYER, {"V": "1 V"}, r"field.E.*contradicts field.V.*keep only one"),
        (LAYER, {"E_direction": [0, 1, 0]}, r"field.E_direction.*along the plates.*give V"),
        (LAYER, {"shape": "rectangle"}, r"field.E.*give V, and \[electrode.NAME\] strips"),
    ],
)
def test_a_mistake_names_its_key_and_the_remedy(cell, changes, message):
    with pytest.raises(lc.InputError, match=message):
        lc.load_cell(cell, changes)


def test_strips_of_one_share_may_touch_and_those_on_other_faces_overlap():
    assert (
        lc.load_cell(STRIPS, {"pixel.from": "7 um", "pixel.share": 0}).values().electrodes[1].span[0] == 7e-6
    )
    behind = lc.load_cell(STRIPS, {"pixel.from": "5 um", "pixel.behind": "glass"})
    assert [electrode.depth for electrode in behind.values().electrodes] == [0, 1]


@pytest.mark.parametrize(
    ("cell", "name", "values", "message"),
    [
        (STRIPS, "common.to", [7, 14], "overlaps or touches"),
        ("grating", "amplitude", [0, 1.2], "other plate"),
    ],
)
def test_a_range_that_becomes_illegal_is_refused_at_once(cell, name, values, message):
    with pytest.raises(lc.InputError, match=message):
        lc.sweep(cell, name, values, jobs=1)


def test_a_short_name_keeps_the_key_that_it_found_before():
    cell = lc.load_cell("planar-5cb", FILM)
    assert lc.load_cell(cell, {"thickness": "3 um"}).values().faces == pytest.approx(
        [0, 3e-6, 3.05e-6], abs=1e-15
    )


def test_a_dielectric_of_a_mesh_must_be_one_of_its_surfaces(meshes):
    changes = {"shape": "mesh", "file": str(meshes / "film.msh"), "scale": "1 um", "dielectric.flim.eps": 3}
    with pytest.raises(lc.InputError, match=r"dielectric.flim.*no such physical surface.*film"):
        lc.load_cell("planar-5cb", changes)
