"""Layers in lab units, against closed forms and an independent spectral solver in the two angles."""

import numpy as np
import pytest

import bifurc_lc as lc

WEAK = {"bottom.anchoring": "1e-5 J/m^2", "top.anchoring": "1e-5 J/m^2"}
HOMEOTROPIC = {"bottom.tilt": "90 deg", "top.tilt": "90 deg"}


def sweep(cell, name, values, **changes):
    run = lc.sweep(cell, name, values, set=changes, jobs=1)
    assert run.failures == []
    return run


def events(run, name, kind):
    return list(run.events[name][run.events.kind == kind])


@pytest.mark.parametrize(
    ("cell", "name", "values", "changes", "threshold"),
    [
        ("planar-5cb", "V", [0, 1], {}, 0.7752155),
        ("twisted-nematic", "V", [0, 1], {}, 0.7814422),
        ("planar-5cb", "V", [0, 1], WEAK, 0.6250245),
        ("planar-5cb", "B", ["1 T", "2 T"], {"chi_a": 1.4e-6, "V": 0}, 1.4822335),
        ("vertically-aligned", "V", [1, 3], {}, 2.1917456),
        ("planar-5cb", "thickness", [3, 8], {"chi_a": 1.4e-6, "V": 0, "B": "1.4822335 T"}, 5e-6),
        ("planar-5cb", "pitch", ["4 um", "7 um"], {**HOMEOTROPIC, "V": 0}, 5e-6 * 2 * 3.9 / 8.2),
    ],
)
def test_thresholds(cell, name, values, changes, threshold):
    run = sweep(cell, name, values, **changes)
    pitchforks = run.events[run.events.kind == "pitchfork"][[name, "exact"]].to_numpy()
    hands = 2 if cell == "twisted-nematic" else 1  # a quarter turn either way meets its plates
    assert list(pitchforks.ravel()) == pytest.approx([threshold] * 2 * hands, rel=1e-6)


@pytest.mark.slow
def test_planar_cell_up_to_twenty_volts():
    run = sweep("planar-5cb", "V", [0, 1.1, 2, 5, 10, 20], effort=0)
    stable = run.branches[run.branches.stable & (run.branches.V > 0)]
    assert list(stable.groupby("branch").size()) == [5, 5]
    assert set(run.events.branch) == {0}
    expected = [
        [0.805146, -8.404896e-6, 1.786758e-5, 589.240e-9],
        [1.409662, -4.029330e-5, 2.548438e-5, 218.386e-9],
        [1.569980, -3.415178e-4, 2.991760e-5, 72.129e-9],
        [1.570796, -1.498964e-3, 3.133905e-5, 34.429e-9],
    ]
    measured = stable[["theta_m", "energy", "capacitance", "retardation"]].to_numpy()[:4]
    np.testing.assert_allclose(measured, expected, rtol=3e-5)
    assert (stable.energy_error / stable.energy.abs()).max() < 1e-7
    assert run.branches.capacitance[0] == pytest.approx(8.8541878e-12 * 7 / 5e-6)


def test_flexoelectricity_tells_the_signs_of_the_voltage_apart():
    assert list(sweep("hybrid", "V", [-1, 1]).branches.energy) == pytest.approx(
        [-1.239415e-5, -7.507095e-6] * 2, rel=1e-6
    )


def test_gooch_tarry_curve():
    parallel = {"V": 0, "polariser": "0 deg", "analyser": "0 deg"}
    rows = sweep("twisted-nematic", "thickness", np.linspace(1, 8, 8), **parallel).branches
    u = 2 * rows.thickness * (1.714 - 1.536) / 589e-9
    np.testing.assert_allclose(
        rows.transmission, np.sin(np.pi / 2 * np.sqrt(1 + u**2)) ** 2 / (1 + u**2), atol=1e-5
    )


def test_units_and_shape_do_not_change_the_states():
    layer = lc.solve("planar-5cb", set={"V": 1.1}, jobs=1).branches
    square = lc.solve("planar-5cb", set={"V": 1.1, "shape": "rectangle", "width": "2 um"}, jobs=1).branches
    scaled = lc.solve("freedericksz", set={"shape": "layer"}, jobs=1).branches
    for other, energy_unit in ((square, 1 / 2e-6), (scaled, 6.2e-12 / 5e-6)):
        assert list(other.morse_index) == list(layer.morse_index) == [0, 0, 1]
        np.testing.assert_allclose(other.theta_m, layer.theta_m, atol=1e-5)
        np.testing.assert_allclose(other.energy * energy_unit, layer.energy, rtol=1e-5)


def test_a_circle_of_states_is_one_stable_branch():
    run = sweep("vertically-aligned", "V", [2, 3, 4])
    assert list(run.events.multiplicity) == [2]
    assert list(run.branches.morse_index) == [0, 2, 2, 0, 0]


def test_pretilt_detaches_a_branch():
    run = sweep("pretilted", "V", [0, 0.5, 1, 1.25, 1.5])
    assert list(run.events.kind) == ["fold"]
    assert events(run, "V", "fold") == pytest.approx([0.8835303], rel=1e-6)
    rows = run.branches[run.branches.V == 1].sort_values("theta_mid")
    assert list(rows.theta_mid) == pytest.approx([-0.600366, -0.081084, 0.714436], abs=1e-6)
    assert list(rows.morse_index) == [0, 1, 0]
    assert rows.branch.nunique() == 2


def test_the_slightest_pretilt_gives_a_fold_and_no_pitchfork():
    assert list(sweep("pretilted", "V", [0, 1.5], pretilt=0.05).events.kind) == ["fold"]


def test_supertwist_hysteresis():
    run = sweep("supertwist", "V", [2.5, 2.8, 3.1, 3.2, 3.35])
    assert list(run.events.kind) == ["fold", "crossing", "fold"]
    assert list(run.events.V) == pytest.approx([3.056244, 3.148170, 3.314694], rel=1e-6)
    assert list(run.branches.V) == [2.5, 2.8, 3.1, 3.2, 3.2, 3.1, 3.1, 3.2, 3.35]
    assert list(run.branches.ground_state) == [True, True, True, False, False, False, False, True, True]
    assert "Hysteresis from 3.05624 V to 3.31469 V" in repr(run)


def test_pi_cell_crossing():
    assert events(sweep("pi-cell", "V", np.linspace(0.5, 1.5, 5)), "V", "crossing") == pytest.approx(
        [1.102458], rel=1e-6
    )


def test_a_map_has_both_parameters_in_both_tables():
    run = lc.sweep("pretilted", "V", [0.5, 1], over=("pretilt", [1, 2]), mesh=32, jobs=1)
    assert list(run.events.pretilt) == pytest.approx(np.radians([1, 2]))
    assert run.events.V[1] == pytest.approx(0.8835303, rel=1e-5)
    assert list(run.branches.groupby(["pretilt", "V"]).size()) == [1, 3, 1, 3]
    assert run.branches.groupby("branch").pretilt.nunique().max() == 1


@pytest.mark.parametrize(
    ("k2", "threshold", "wavenumber"),
    [(0.1, 0.753399, 3.8229), (0.2, 0.944812, 2.6737), (0.25, 0.985900, 1.9017)],
)
def test_stripes_set_in_before_the_uniform_tilt(k2, threshold, wavenumber):
    run = sweep("stripes", "B", [2, 3.12], K2=k2)
    assert list(run.events.kind) == ["stripes"]
    assert run.events.B[0] / np.pi == pytest.approx(threshold, rel=1e-5)
    assert run.events.wavenumber[0] == pytest.approx(wavenumber, abs=5e-3)
    assert run.events.stripe_direction[0] == pytest.approx(np.pi / 2, abs=1e-3)  # across the director
    assert list(zip(run.branches.morse_index, run.branches.stable, strict=True)) == [(0, True), (0, False)]


def test_a_stiff_twist_constant_gives_no_stripes():
    run = sweep("stripes", "B", [3, 3.2], K2=0.35)
    assert list(run.events.kind) == ["pitchfork"]
    assert "uniform perturbations" not in repr(run)


def test_a_rectangle_one_wavelength_wide_has_the_striped_branch():
    across = {"shape": "rectangle", "width": 2 * np.pi / 2.6737, "stripes": False, "mesh": 16, "effort": 0}
    run = sweep("stripes", "B", [2.9, 3.05], **across, **{"bottom.azimuth": 90, "top.azimuth": 90})
    assert events(run, "B", "pitchfork") == pytest.approx([0.944812 * np.pi], rel=1e-4)
    assert list(run.branches.morse_index) == [0, 2, 0]


def test_a_rough_mesh_is_reported():
    with pytest.warns(UserWarning, match="mesh_error is up to|coarse mesh is rough") as caught:
        lc.solve("planar-5cb", set={"V": 3, "effort": 0.2}, mesh=8, jobs=1)
    assert len(caught) == 2
