"""Numbers as text, with no more digits than are right."""

from math import floor, isfinite, log10

import numpy as np

from bifurc_lc.report.text.groups import SAME_VALUE
from bifurc_lc.runs.folder.results import AxisLabel, Results

MOST_DIGITS = 6  # no cell is known better; the tables have them all
UNCHECKED = 1e-4  # the relative error taken for an event where the run stores none, unless states have more


def right_digits(value: float, error: float, most: int = MOST_DIGITS) -> int:
    """As many as make the error less than half of the last one's place."""
    if not (value and isfinite(value) and isfinite(error) and error):
        return most
    return max(1, min(most, floor(log10(abs(value))) + 1 + floor(-log10(2 * abs(error)))))


def with_digits(value: float, digits: int) -> str:
    """Without an exponent where plain digits are as short."""
    return f"{float(f'{value:.{digits}g}'):.{max(digits, MOST_DIGITS)}g}"


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number} {noun if number == 1 else plural or noun + 's'}"


def limited(lines: list[str], most: int) -> list[str]:
    return lines if len(lines) <= most else [*lines[: most - 1], f"  .. and {len(lines) - most + 1} more"]


def amount(axis: AxisLabel, value: float, digits: int = 8) -> str:
    return f"{with_digits(value / axis.factor, digits)} {axis.unit}".strip()


class Values:
    """Values of the swept parameter in the user's unit. One that is an event's has that event's digits."""

    def __init__(self, results: Results) -> None:
        self.axis, self.over, events = results.parameter, results.over, results.tables["events"]
        self._events = events[self.axis.name].to_numpy() if self.axis else np.zeros(0)
        rows, stored = results.tables["branches"], results.manifest.get("event_errors")
        relative = rows["mesh_error"].abs() / (rows["energy"].abs() + results.manifest["energy_unit"])
        guessed = max(UNCHECKED, np.nan_to_num(relative.max())) * np.abs(self._events)
        errors = np.array(stored, dtype=float)[events.index] if stored else guessed
        misses = np.abs(self._events - events["exact"].to_numpy()) if self.axis else errors
        self._errors = np.fmax(np.where(np.isnan(errors), guessed, errors), misses)

    def digits(self, value: float, most: int = MOST_DIGITS) -> int:
        assert self.axis is not None
        span = self.axis.values[-1] - self.axis.values[0] or abs(value)
        if value:  # a narrow range needs more to tell its values apart
            most = max(most, most - 2 + floor(log10(abs(value) / span)))
        if value in self.axis.values:
            return most
        errors = self._errors[np.abs(self._events - value) <= SAME_VALUE * span]
        return right_digits(value / self.axis.factor, errors.max(initial=0) / self.axis.factor, most)

    def text(self, value: float) -> str:
        assert self.axis is not None
        return amount(self.axis, value, self.digits(value))

    def span(self, low: float, high: float) -> str:
        return " to ".join(dict.fromkeys(map(self.text, (low, high))))

    def place(self, value: float | None, over: float | None = None) -> str:
        """Such as "V = 1.2 V, twist = 240 deg"."""
        parts = [f"{self.axis.name} = {self.text(value)}"] if self.axis and value is not None else []
        if self.over and over is not None:
            parts.append(f"{self.over.name} = {amount(self.over, over, MOST_DIGITS)}")
        return ", ".join(parts)
