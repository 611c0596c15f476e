"""Equilibria, stability and bifurcation diagrams of liquid-crystal cells.

The names in `__all__` are the whole public interface; the subpackages are not part of it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bifurc_lc._version import __version__
from bifurc_lc.errors import InputError, RunError

if TYPE_CHECKING:
    from bifurc_lc.api.fits import Fit, fit, open_fit
    from bifurc_lc.api.run import Run
    from bifurc_lc.api.state import State
    from bifurc_lc.api.verbs import open_run, solve, sweep, switch
    from bifurc_lc.cellfile.cell import Cell, load_cell

__all__ = ["Cell", "Fit", "InputError", "Run", "RunError", "State", "__version__"]
__all__ += ["fit", "load_cell", "open_fit", "open_run", "solve", "sweep", "switch"]

# Loaded on first use, so that the command line starts without the numerical libraries.
_HOMES = {
    **dict.fromkeys(("open_run", "solve", "sweep", "switch"), "api.verbs"),
    **dict.fromkeys(("Cell", "load_cell"), "cellfile.cell"),
    **dict.fromkeys(("Fit", "fit", "open_fit"), "api.fits"),
    "Run": "api.run",
    "State": "api.state",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bifurc_lc' has no attribute {name!r}")
    return getattr(import_module(f"bifurc_lc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
