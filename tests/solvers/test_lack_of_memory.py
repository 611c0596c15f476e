import itertools

import pytest
from scipy import sparse

import bifurc_lc
from bifurc_lc.solvers import direct


def test_only_a_zero_pivot_is_a_singular_jacobian():
    with pytest.raises(direct.SingularError), direct._superlu_errors():
        direct.splu(sparse.csc_array([[1.0, 1.0], [1.0, 1.0]]))
    with pytest.raises(RuntimeError, match="COLAMD"), direct._superlu_errors():
        raise RuntimeError("COLAMD failed")


@pytest.mark.parametrize("successes", [0, 10, 60])
def test_a_failed_allocation_is_reported_as_a_lack_of_memory(monkeypatch, tmp_path, successes):
    calls, splu = itertools.count(), direct.splu

    def failing(*arguments, **options):
        if next(calls) >= successes:
            raise RuntimeError("SUPERLU_MALLOC fails for buf in intCalloc() at line 173 in file memory.c")
        return splu(*arguments, **options)

    monkeypatch.setattr(direct, "splu", failing)
    with pytest.raises(bifurc_lc.RunError, match="memory ran out"):
        bifurc_lc.sweep("capillary", set={"mesh": 8}, out=tmp_path / "run", jobs=1)
