import pytest

import bifurc_lc as lc

LESLIE = {f"alpha{i}": f"{value} mPa s" for i, value in enumerate((-6, -81.2, -3.6, 65.2, 64), start=1)}


@pytest.fixture(scope="session")
def viscosities():
    """5CB's, by whether the cell is to have backflow."""
    return {True: LESLIE, False: {"gamma1": "77.6 mPa s"}}


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    """A planar cell with no pretilt, switched to two levels, of which the first is below its threshold."""
    return lc.switch("planar-5cb", "V", 0, [0.5, 1.5], jobs=1, out=tmp_path_factory.mktemp("switch") / "run")
