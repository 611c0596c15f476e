"""A few of the random cells that `benchmarks/census` judges by the hundred."""

import tomllib

import pytest
from census import devices, layers, sections

import bifurc_lc as lc


@pytest.mark.parametrize("seed", [1, 10, 14])
def test_a_random_layer_agrees_with_an_independent_solver(seed, monkeypatch):
    monkeypatch.setattr(layers, "STARTS", 4)
    assert layers.faults(seed) == []


def test_a_soft_wall_that_the_first_mesh_holds_loses_no_stable_state():
    run = lc.sweep(tomllib.loads(layers.draw(62)[0]), jobs=1)
    assert (run.failures, run.branches["stable"].sum()) == ([], 11)


@pytest.mark.parametrize("seed", [4, 6])
def test_a_random_section_keeps_what_holds_for_any_cell(seed):
    assert sections.faults(seed) == []


def test_a_lens_has_ngsolves_capacitance_just_before_its_wall_gets_a_finer_mesh():
    row = lc.sweep(devices.draw(10), "V", [0, 3.93, 5.9], ramp=True, jobs=1).ramp.iloc[1]
    assert [1e12 * row.energy, 1e12 * row.capacitance] == pytest.approx([-1564.646, 241.298], rel=5e-4)
