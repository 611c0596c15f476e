"""Compiling the innermost loops with Numba. That takes a few seconds once, and is then kept on disk."""

from collections.abc import Callable
from typing import Any

from numba import njit

OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}


def compiled(function: Callable[..., None]) -> Callable[..., None]:
    """The function in machine code. Its sums may be taken in any order, and no division raises."""
    try:
        return njit(function, cache=True, **OPTIONS)
    except RuntimeError:  # there is no folder in which to keep it
        return njit(function, **OPTIONS)
