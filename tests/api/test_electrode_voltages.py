"""Electrodes with voltages of their own, in place of shares of V."""

import pandas as pd
import pytest

import bifurc_lc as lc

LAYER = {"material": {"name": "5CB"}, "geometry": {"thickness": "5 um"}}
LAYER["boundary"] = {"bottom": {"tilt": "2 deg"}, "top": {"tilt": "2 deg"}}


def with_electrodes(bottom, top, **more):
    return LAYER | {"electrode": {"a": {"side": "bottom", **bottom}, "b": {"side": "top", **top}}, **more}


def test_sweeping_an_electrodes_voltage_is_sweeping_v():
    values, columns = ["0 V", "0.5 V", "2 V"], ["energy", "capacitance", "theta_m"]
    plain = lc.sweep(LAYER, "V", values=values, ramp=True, jobs=1).ramp
    cell = with_electrodes({"share": 0}, {"voltage": "1 V"})
    own = lc.sweep(cell, "b.voltage", values=values, ramp=True, jobs=1).ramp
    pd.testing.assert_frame_equal(own[columns], plain[columns], rtol=1e-6)


def test_a_held_voltage_stays_while_v_varies():
    cell = with_electrodes({"voltage": "-1.5 V"}, {"share": 1})
    run = lc.sweep(cell, "V", values=["0 V", "0.5 V"], ramp=True, jobs=1)
    plain = lc.sweep(LAYER, "V", values=["1.5 V", "2 V"], ramp=True, jobs=1)
    assert run.ramp.energy.tolist() == pytest.approx(plain.ramp.energy.tolist(), rel=1e-5)
    assert run.state(run.ramp.state[1]).potential(0, [0, 5e-6]) == pytest.approx([-1.5, 0.5])


@pytest.mark.parametrize(
    ("top", "words"),
    [
        ({"share": "3 V"}, "write voltage = "),
        ({"share": 1, "voltage": "3 V"}, "keep only one"),
        ({}, "missing"),
    ],
)
def test_an_electrode_needs_a_share_or_a_voltage(top, words):
    with pytest.raises(lc.InputError, match=words):
        lc.load_cell(with_electrodes({"share": 0}, top))


def test_a_share_of_no_v_is_warned_of():
    assert "it is at 0 V" in lc.load_cell(with_electrodes({"voltage": "1 V"}, {"share": 1})).warnings[0]
