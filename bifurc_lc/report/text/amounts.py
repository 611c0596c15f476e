"""Numbers as text, with no more digits than are right."""

from math import floor, isfinite, log10

import numpy as np

from bifurc_lc.runs.folder.results import AxisLabel, Results

SAME_VALUE = 1e-6  # of the range
CROWDED = 5  # units of the last digit: rounding would misstate a narrower gap between two events
COARSE_DIGITS = 3  # of a value that only the coarse mesh gives
MOST_DIGITS = 6  # no cell is known better; the tables have them all
UNCHECKED = 1e-4  # the relative error taken for an event where the run stores none, unless states have more


def slack_of(results: Results) -> float:
    """The distance within which two values of the swept parameter are the same."""
    values = results.parameter.values if results.parameter else [0.0]
    return SAME_VALUE * (values[-1] - values[0] or abs(values[0]))


def right_digits(value: float, error: float, most: int = MOST_DIGITS) -> int:
    """As many as make the error less than half of the last one's place."""
    if not (value and isfinite(value) and isfinite(error) and error):
        return most
    return max(1, min(most, floor(log10(abs(value))) + 1 + floor(-log10(2 * abs(error)))))


def with_digits(value: float, digits: int) -> str:
    """Without an exponent where plain digits are as short."""
    return f"{float(f'{value:.{digits}g}'):.{max(digits, MOST_DIGITS)}g}"


def digits_to_tell(value: float, gap: float) -> int:
    """As many as make the last one's place no larger than this gap."""
    return max(1, floor(log10(abs(value) or gap)) - floor(log10(gap)) + 1)


def with_zeros(value: float, digits: int) -> str:
    """With every one of these digits, so that neighbours in a list can be compared."""
    return f"{value:#.{digits}g}".replace(".e", "e").rstrip(".") if value else "0"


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
        self.noun = "leg" if results.is_switch else "branch"
        relative = np.abs(rows.get("mesh_error", 0.0)) / (
            rows["energy"].abs() + results.manifest["energy_unit"]
        )
        guessed = max(UNCHECKED, np.nan_to_num(relative.max())) * np.abs(self._events)
        errors = np.array(stored, dtype=float)[events.index] if stored else guessed
        misses = np.abs(self._events - events["exact"].to_numpy()) if self.axis else errors
        self._errors = np.fmax(np.where(np.isnan(errors), guessed, errors), misses)
        self._slack = slack_of(results)

    def error(self, value: float) -> float:
        """The estimated error of the event at this value; zero if there is none."""
        assert self.axis is not None
        is_here = (np.abs(self._events - value) <= self._slack) & (value not in self.axis.values)
        return float(self._errors[is_here].max(initial=0))

    def are_apart(self, a: float, b: float) -> bool:
        """Whether these two values differ by more than their errors."""
        return bool(abs(a - b) > max(self.error(a) + self.error(b), self._slack))

    def digits(self, value: float, most: int = MOST_DIGITS) -> int:
        assert self.axis is not None
        span = self.axis.values[-1] - self.axis.values[0] or abs(value)
        if value:  # a narrow range needs more to tell its values apart
            most = max(most, most - 2 + floor(log10(abs(value) / span)))
        return right_digits(value / self.axis.factor, self.error(value) / self.axis.factor, most)

    def text(self, value: float) -> str:
        """An event that lies close to another, or to an end of the range, has a digit more and its error."""
        assert self.axis is not None
        if value in self.axis.values:
            return amount(self.axis, value, self.digits(value))
        if not (np.abs(self._events - value) <= self._slack).any():
            return amount(self.axis, value, self.digits(value, COARSE_DIGITS))
        gaps = np.abs(np.append(self._events, [self.axis.values[0], self.axis.values[-1]]) - value)
        gap, factor = gaps[gaps > self._slack].min(initial=np.inf), self.axis.factor
        if (
            not value
            or np.isinf(gap)
            or digits_to_tell(value / factor, gap / factor / CROWDED) <= self.digits(value)
        ):
            return amount(self.axis, value, self.digits(value))
        return self.with_error(value, max(self.error(value), self._slack))

    def with_error(self, value: float, error: float) -> str:
        """Such as "3.16 ± 0.02 V"."""
        assert self.axis is not None
        value, error = value / self.axis.factor, float(f"{error / self.axis.factor:.1g}")
        return f"{with_zeros(value, digits_to_tell(value, error))} ± {error:g} {self.axis.unit}".strip()

    def span(self, start: float, end: float) -> str:
        """An interval that is narrower than its error is given as a place."""
        if self.are_apart(start, end):
            return f"{self.text(start)} to {self.text(end)}"
        return f"{'at' if start == end else 'near'} {self.text(start)}"

    def interval(self, start: float, end: float) -> str:
        """As `span`, to stand in a sentence."""
        return "from " * self.are_apart(start, end) + self.span(start, end)

    def place(self, value: float | None, over: float | None = None) -> str:
        """Such as "V = 1.2 V, twist = 240 deg"."""
        parts = [f"{self.axis.name} = {self.text(value)}"] if self.axis and value is not None else []
        if self.over and over is not None:
            parts.append(f"{self.over.name} = {amount(self.over, over, MOST_DIGITS)}")
        return ", ".join(parts)
