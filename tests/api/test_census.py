"""A few of the random cells that `benchmarks/census` judges by the hundred."""

import pytest
from census import layers, sections


@pytest.mark.parametrize("seed", [1, 10, 14, 62])
def test_a_random_layer_agrees_with_an_independent_solver(seed, monkeypatch):
    monkeypatch.setattr(layers, "STARTS", 4)
    assert layers.faults(seed) == []


@pytest.mark.parametrize("seed", [4, 6])
def test_a_random_section_keeps_what_holds_for_any_cell(seed):
    assert sections.faults(seed) == []
