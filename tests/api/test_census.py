"""A few of the random cells that `benchmarks/census` judges by the hundred."""

import tomllib

import pytest
from census import devices, layers, sections

import bifurc_lc as lc
from bifurc_lc.continuation.branches import exploration
from bifurc_lc.continuation.search.deflated import search


@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (10, 14))])
def test_a_random_layer_agrees_with_an_independent_solver(seed, monkeypatch):
    monkeypatch.setattr(layers, "STARTS", 4)
    assert layers.faults(seed) == []


@pytest.mark.slow
def test_a_soft_wall_that_the_first_mesh_holds_loses_no_stable_state():
    run = lc.sweep(tomllib.loads(layers.draw(62)[0]), jobs=1)
    assert (run.failures, run.branches["stable"].sum()) == ([], 11)


@pytest.mark.parametrize("seed", [6, pytest.param(4, marks=pytest.mark.slow)])
def test_a_random_section_keeps_what_holds_for_any_cell(seed):
    assert sections.faults(seed) == []


def test_a_lens_has_ngsolves_capacitance_just_before_its_wall_gets_a_finer_mesh():
    row = lc.sweep(devices.draw(10), "V", [0, 3.93, 5.9], ramp=True, jobs=1).ramp.iloc[1]
    assert [1e12 * row.energy, 1e12 * row.capacitance] == pytest.approx([-1564.646, 241.298], rel=5e-4)


@pytest.mark.slow
def test_a_sweep_of_a_pixel_with_slits_meets_a_narrow_well_at_its_highest_voltage(monkeypatch):
    class SearchedError(Exception):
        """Carries the energies of the first search's minima."""

    def search_once(family, runner, options, value, *rest):
        problem, found = family.at(value), search(family, runner, options, value, *rest)
        raise SearchedError(
            *(problem.energy(s.u) * problem.scales.energy for s in found.states if not s.index)
        )

    monkeypatch.setattr(exploration, "search", search_once)
    monkeypatch.setattr(exploration.Tracer, "follow_base", lambda *_: None)
    monkeypatch.setattr(exploration.Checks, "follow_ramp", lambda *_: None)
    with pytest.raises(SearchedError) as caught:
        lc.sweep(devices.draw(2), jobs=1)
    rises = [1e12 * (energy - min(caught.value.args)) for energy in caught.value.args]
    assert sum(rise == pytest.approx(53.0, abs=1) for rise in rises) == 4  # pJ/m; as `solve` finds them
