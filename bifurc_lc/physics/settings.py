"""The [solver] and [sweep] tables, once validated."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal


@dataclass(frozen=True)
class Settings:
    mesh: int | None = None
    coarse_mesh: int | None = None
    tolerance: float = 1e-8  # of Newton's residual
    mesh_tolerance: float = 1e-8  # the relative error to which a layer is refined
    linear_tolerance: float | None = None  # None solves only as far as Newton needs
    effort: float = 1.0
    max_index: int = 1
    strategy: Literal["default", "paper"] = "default"
    deflation_power: float = 3.0
    deflation_shift: float = 1.0
    damping: tuple[float, float] = (1.0, 0.0)  # the paper's ω and Δ
    deflated_damping: tuple[float, float] = (1.0, 0.5)


@dataclass(frozen=True)
class SweepTable:
    """`start`, `stop` and `values` are as written: `Parameter.parse` turns them into numbers."""

    param: str | None = None
    start: str | float | None = None
    stop: str | float | None = None
    points: int | None = None
    values: tuple[str | float, ...] | None = None
    over: str | None = None
    stripes: bool = False


@dataclass(frozen=True)
class StoredGuess:
    run: Path
    state: int | None = None
