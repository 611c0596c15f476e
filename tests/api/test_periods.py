"""Periodic cells whose easy axis joins n to −n, and walls that do not repeat at all."""

from math import pi

import numpy as np
import pytest

import bifurc_lc as lc

ONE_CONSTANT = {"units": "scaled", "material": {"K1": 1, "K2": 1, "K3": 1}}
QUICK = {"mesh": 8, "coarse_mesh": 4, "effort": 0}


def grating(geometry, half_turns=1, **top):
    wall = {"azimuth": f"{half_turns} * pi * x rad"}
    return ONE_CONSTANT | {"geometry": geometry, "boundary": {"bottom": wall, "top": top or wall}}


def rectangle(thickness):
    return {"shape": "rectangle", "thickness": thickness, "width": 1}


@pytest.mark.parametrize("half_turns", [1, -1, 2, 3])
def test_a_grating_has_the_energy_of_one_period_and_no_defect(half_turns):
    run = lc.solve(grating(rectangle(0.25), half_turns), set=QUICK, jobs=1)
    ground = run.branches[run.branches.ground_state].iloc[0]
    assert not ground.defect
    assert ground.energy == pytest.approx((half_turns * pi) ** 2 * 0.25 / 2, rel=1e-4)
    first, last = run.state(ground.state).director(np.array([0.1, 1.1]), 0.1)
    assert first @ last == pytest.approx((-1) ** half_turns, abs=1e-6)


def test_a_grating_buckles_over_two_periods_where_it_is_as_thick_as_one(tmp_path):
    cell = grating(rectangle(1))
    lc.sweep(cell, "thickness", values=[0.9, 1.1], set=QUICK, ramp=True, jobs=1, out=tmp_path / "run")
    run = lc.open_run(tmp_path / "run")
    assert run.events["thickness"].tolist() == pytest.approx([1.0], abs=1e-3)
    first, second = run.state(run.ramp.state[1]).director(np.array([0.3, 1.3]), 0.55)
    assert abs(first[1]) > 0.1
    assert second == pytest.approx(first * [-1, 1, -1], abs=1e-5)


def test_a_periodic_mesh_joins_n_to_minus_n(meshes):
    run = lc.solve(grating({"file": str(meshes / "periodic-4.1.msh")}), set={"effort": 0, "mesh": 8}, jobs=1)
    height = lc.load_cell(grating({"file": str(meshes / "periodic-4.1.msh")})).values().geometry.thickness
    assert run.branches.energy.min() == pytest.approx(pi**2 * height / 2, rel=1e-3)
    assert not run.branches.defect[run.branches.stable].any()


def test_a_grating_under_a_homeotropic_plate_is_that_over_two_periods():
    once, twice = (
        lc.solve(grating(rectangle(0.5) | {"width": width}, tilt="90 deg"), set=QUICK, jobs=1).branches
        for width in (1, 2)
    )
    assert not once.defect[once.stable].any()
    assert once.energy.min() == pytest.approx(twice.energy.min() / 2, rel=1e-8)


@pytest.mark.parametrize(
    ("wall", "words"),
    [
        (
            {"azimuth": "170 deg * x"},
            "boundary.bottom: it is not periodic: its easy axis jumps by 10° from x = 1 to",
        ),
        ({"tilt": "0.3 * sin(5 * x) rad", "anchoring": 3}, "it is not periodic"),
        ({"tilt": 0, "electrode": "x"}, "boundary.bottom.electrode: it is not periodic: it jumps by 1"),
    ],
)
def test_a_wall_that_does_not_repeat_is_refused(wall, words):
    cell = grating(rectangle(1)) | {"boundary": {"bottom": wall, "top": {"tilt": 0}}}
    with pytest.raises(lc.InputError, match=words):
        lc.load_cell(cell | {"field": {"V": 1}}, {"eps_perp": 1, "eps_a": 1})


def test_a_sweep_that_breaks_the_period_is_refused():
    with pytest.raises(lc.InputError, match=r"width = 1\.06.*not periodic"):
        lc.sweep(grating(rectangle(1)), "width", values=[1, 3])


@pytest.mark.parametrize(
    ("azimuth", "periods"),
    [("45 deg * (1 + sign(x - 0.5))", 1), ("30 deg * (2 + sign(x - 0.33) + sign(x - 0.66))", 2)],
)
def test_a_pattern_of_steps_may_have_one_at_the_seam(azimuth, periods):
    cell = grating(rectangle(1)) | {"boundary": {"bottom": {"azimuth": azimuth}, "top": {"tilt": 0}}}
    assert lc.load_cell(cell).values().geometry.periods == periods


def test_a_director_written_with_a_reversal_is_warned_of():
    cell = grating(rectangle(1)) | {
        "boundary": {"bottom": {"azimuth": "atan(tan(pi * x))"}, "top": {"tilt": 0}}
    }
    assert "false defect" in lc.load_cell(cell).warnings[0]
