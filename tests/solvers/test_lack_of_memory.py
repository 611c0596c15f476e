import itertools

import numpy as np
import pytest

import bifurc_lc
from bifurc_lc.solvers.linear import layouts, pivoted, supernodal


def test_a_failed_allocation_in_the_ordering_is_reported_as_a_lack_of_memory(monkeypatch, tmp_path):
    def failing(*arguments, **options):
        raise RuntimeError("SUPERLU_MALLOC fails for buf in intCalloc() at line 173 in file memory.c")

    monkeypatch.setattr(pivoted, "HAS_FERAL", False)
    monkeypatch.setattr(pivoted, "splu", failing)
    monkeypatch.setattr(layouts, "_LAYOUTS", {})
    with pytest.raises(bifurc_lc.RunError, match="memory ran out"):
        bifurc_lc.sweep("capillary", set={"mesh": 8}, out=tmp_path / "run", jobs=1)


@pytest.mark.parametrize("successes", [0, 10, 60])
def test_factors_that_do_not_fit_are_reported_as_a_lack_of_memory(monkeypatch, tmp_path, successes):
    calls, factors = itertools.count(), supernodal.SupernodalFactors

    def failing(*arguments):
        return factors(*arguments) if next(calls) < successes else np.empty(2**58)

    monkeypatch.setattr(supernodal, "SupernodalFactors", failing)
    monkeypatch.setattr(layouts, "_LAYOUTS", {})
    with pytest.raises(bifurc_lc.RunError, match="memory ran out"):
        bifurc_lc.sweep("capillary", set={"mesh": 8}, out=tmp_path / "run", jobs=1)
