import json
import math
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from bifurc_lc.cellfile.cell import cell_from_document, load_cell
from bifurc_lc.cellfile.gallery import gallery_names, gallery_summary, gallery_text
from bifurc_lc.errors import InputError

X, Y = np.array([0.0, 0.25, 0.5]), np.array([0.0, 0.0, 0.5])


@pytest.mark.parametrize("name", gallery_names())
def test_a_gallery_cell_is_ready_to_sweep_store_and_edit(name, tmp_path):
    cell = load_cell(name)
    assert (cell.sweep.param is None) == gallery_summary(name).startswith("To solve:")
    if cell.sweep.param:
        parameter = cell.parameter(cell.sweep.param)
        cell.check_range(parameter.key, parameter.parse(cell.sweep.start), parameter.parse(cell.sweep.stop))
    (tmp_path / "copy.toml").write_text(gallery_text(name), encoding="utf-8")
    stored = cell_from_document(json.loads(json.dumps(cell.document)), name, Path())
    for copy in (stored, pickle.loads(pickle.dumps(cell)), load_cell(tmp_path / "copy.toml")):
        assert (copy.values(), copy.document, copy.sweep) == (cell.values(), cell.document, cell.sweep)
    assert cell.warnings == ()
    assert gallery_text(name).startswith(f"# {gallery_summary(name)}\n")


def test_a_worker_needs_neither_pint_nor_pydantic():
    script = "import pickle, sys; pickle.load(sys.stdin.buffer).values()"
    script += "; print({'pint', 'pydantic'} & set(sys.modules))"
    cell = pickle.dumps(load_cell("planar-5cb", {"K1": "6e-7 dyn"}))
    assert (
        subprocess.run([sys.executable, "-c", script], input=cell, capture_output=True).stdout.strip()
        == b"set()"
    )


def test_an_unknown_cell_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean freedericksz"):
        load_cell("fredericks")


def test_a_cell_cannot_be_changed_through_its_document():
    cell = load_cell("stripes")
    cell.document["field"]["B_direction"][0] = 5
    assert cell.document["field"]["B_direction"] == [0, 1, 0]


def test_set_takes_text_as_it_is_typed():
    changes = {"k3": "1.5", "shape": "layer", "mesh": "8", "stripes": "true", "damping": "0.4,0.2"}
    cell = load_cell(
        "freedericksz", changes | {"top.director": "[1, atan2(0, 1)/rad, -1]", "V": np.float32(2)}
    )
    values = cell.values()
    assert (values.material.K3, values.geometry.shape, values.field.V) == (1.5, "layer", 2)
    assert (cell.settings.mesh, cell.settings.damping, cell.sweep.stripes) == (8, (0.4, 0.2), True)
    assert values.walls["top"].angles == pytest.approx((0, math.pi / 4))


def test_a_bare_number_takes_the_unit_of_the_file():
    values = load_cell("supertwist", {"K1": 10, "twist": "180", "pitch": 8, "bottom.tilt": 90}).values()
    assert (values.material.K1 * 1e12, values.material.t0) == pytest.approx((10, 2 * math.pi / 8e-6))
    assert (values.walls["top"].angles[1], values.walls["bottom"].angles[0]) == pytest.approx(
        (math.pi, math.pi / 2)
    )


def test_converting_a_unit_keeps_a_round_number_round():
    cell = load_cell("planar-5cb")
    assert cell.values().geometry.thickness == cell.parameter("thickness").parse(5) == 5e-6


def test_a_new_material_replaces_every_constant_of_the_old_one():
    material = load_cell("hybrid", {"name": "mbba"}).values().material
    assert (material.K1 * 1e12, material.eps_a, material.n_o) == pytest.approx((5.3, -0.7, None))


def test_one_angle_or_strength_keeps_the_other():
    cell = load_cell("freedericksz", {"top.director": [0, 0, -1], "top.anchoring": 5})
    top = load_cell(cell, {"top.tilt": "0.1 rad", "top.anchoring.polar": 2}).values().walls["top"]
    assert (*top.angles, *top.anchoring) == pytest.approx((0.1, math.pi / 2, 2, 5))


@pytest.mark.parametrize(
    ("name", "given", "key", "unit", "si_unit", "three"),
    [
        ("planar-5cb", "v", "field.V", "V", "V", 3),
        ("planar-5cb", "geometry.thickness", "geometry.thickness", "µm", "m", 3e-6),
        ("pi-cell", "top.tilt", "boundary.top.tilt", "deg", "rad", math.radians(3)),
        ("pi-cell", "pretilt", "parameters.pretilt", "deg", "rad", math.radians(3)),
        ("tilt-twist", "t0", "material.t0", "", "", 3),
        ("stripes", "B_direction.x", "field.B_direction.x", "", "", 3),
    ],
)
def test_parameters(name, given, key, unit, si_unit, three):
    cell = load_cell(name)
    parameter = cell.parameter(given)
    assert (parameter.name, parameter.key, parameter.unit, parameter.si_unit) == (given, key, unit, si_unit)
    assert (parameter.parse("3"), parameter.parse(3), 3 * parameter.factor) == pytest.approx([three] * 3)
    written = cell.including(parameter, three).document
    for part in key.split("."):
        written = written["xyz".index(part) if isinstance(written, list) else part]
    assert parameter.parse(written) == pytest.approx(three)


def test_a_parameter_written_as_a_bare_zero_takes_its_kind_from_its_use():
    cell = cell_from_document(
        load_cell("pretilted").document | {"parameters": {"pretilt": 0}}, "flat", Path()
    )
    assert cell.parameter("pretilt").parse("180 deg") == pytest.approx(math.pi)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("K4", "did you mean"),
        ("tilt", "ambiguous"),
        ("shape", "cannot be swept"),
        ("cache", "would change nothing"),
    ],
)
def test_names_that_cannot_be_swept(name, cause):
    with pytest.raises(InputError, match=cause):
        load_cell("planar-5cb", {"parameters.cache": 1}).parameter(name)


@pytest.mark.parametrize("value", ["nan", math.inf, "1e999", "1,5", "3 V", "", "x", "$d", True, None, "5"])
def test_values_that_a_parameter_refuses(value):
    with pytest.raises(InputError, match="pitch cannot be"):
        load_cell("planar-5cb").parameter("pitch").parse(value)


def test_a_parameter_changes_everything_that_uses_it():
    values = load_cell("supertwist").values({"parameters.d": 3e-6})
    assert (values.geometry.thickness, values.material.t0) == pytest.approx((3e-6, 2 * math.pi / 4e-6))


def test_including_replaces_the_other_form():
    cell = load_cell("cholesteric")
    material = cell.including(cell.parameter("pitch"), 2.0).document["material"]
    assert material["pitch"] == 2
    assert "t0" not in material


def test_values_are_not_checked_but_can_be():
    cell = load_cell("freedericksz")
    assert cell.values({"material.K1": -1.0}).material.K1 == -1
    with pytest.raises(InputError, match=r"material\.K1: it must be positive"):
        cell.check({"material.K1": -1.0})


def test_a_pitch_may_change_sign_through_infinity_but_not_through_zero():
    cell = load_cell("cholesteric", {"parameters.q": 1, "pitch": "1 / $q"})
    cell.check_range("parameters.q", -1, 1)
    cell.check_range("parameters.q", -1, 1.1)
    with pytest.raises(InputError, match=r"passes through zero at material\.pitch = 0\."):
        cell.check_range("material.pitch", -1, 1.1)


def test_named_sides_override_the_wall_key_by_key():
    walls = load_cell("square-well", {"left.director": "normal", "top.azimuth": "90 deg"}).values().walls
    expected = {"bottom": [1, 0, 0], "top": [0, 0, -1], "left": [1, 0, 0], "right": [0, 1, 0]}
    for name, director in expected.items():
        assert walls[name].director(X, Y)[0] == pytest.approx(director)
        assert walls[name].either_sign
    assert (walls["top"].electrode(X, Y).tolist(), walls["left"].electrode) == ([1, 1, 1], None)


def test_patterns_take_positions_in_si():
    changes = {"shape": "rectangle", "top.electrode": "cos(2*pi*x / $d)", "top.tilt": "90 deg * x / $d"}
    top = load_cell("supertwist", changes | {"periodic": False}).values().walls["top"]
    assert top.electrode(5e-6 * X, Y) == pytest.approx([1, 0, -1])
    assert top.director(5e-6 * X, Y)[:, 1] == pytest.approx(np.sin(np.pi / 2 * X))
    assert top.angles is None


def test_a_guess_escapes_where_it_has_no_direction():
    (guess,) = load_cell("disclination", {"guesses": '[["0.5 - x", "0.5 - y", 0]]'}).guesses({})
    assert guess(X, Y)[::2] == pytest.approx(np.array([[0.5**0.5, 0.5**0.5, 0], [0, 0, 1]]))


def test_fields():
    assert load_cell("tilt-twist").values().field.V is None
    assert load_cell("tilt-twist", {"e1": 1, "eps_perp": 2}).values().field.V == 0
    assert pytest.approx((0, 1.8, 2.4)) == load_cell("stripes", {"B_direction": "0,3,4"}).values().field.B
    with pytest.raises(InputError, match="needs electrodes"):
        load_cell("capillary", {"V": 1, "eps_perp": 2})
