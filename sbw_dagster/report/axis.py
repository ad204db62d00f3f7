"""A horizontal axis for plots that are drawn inside a table's rows."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, Self

from sbw_dagster.report.formatting import exact

Spacing = Literal["linear", "log", "reciprocal"]
"""`reciprocal` puts infinity in the middle, so a number needed to treat has an unbroken interval."""

_PADDING = 0.06
_LOG_STEPS = ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,))
_MOST_TICKS = 7


@dataclass(frozen=True)
class Axis:
    """`low` and `high` are on the stretched scale, along which distance is even."""

    low: float
    high: float
    spacing: Spacing = "linear"

    @classmethod
    def covering(cls, values: Iterable[float], spacing: Spacing = "linear") -> Self:
        finite = [x for x in (stretch(value, spacing) for value in values) if math.isfinite(x)] or [0.0]
        low, high = min(finite), max(finite)
        if high - low <= 1e-9 * max(abs(low), abs(high)):
            half = abs(low) / 2 or 1.0
            return cls(low - half, high + half, spacing)
        return cls(low - _PADDING * (high - low), high + _PADDING * (high - low), spacing)

    def place(self, value: float) -> float:
        """Per cent of the way along. It is outside 0 to 100 for a value that is off the axis."""
        return 100 * (stretch(value, self.spacing) - self.low) / (self.high - self.low)

    def ticks(self) -> list[tuple[float, str]]:
        """Places and labels, without any that would run into a neighbour or off the end."""
        kept: list[tuple[float, str]] = []
        for value in sorted(self._round_values(), key=lambda value: abs(stretch(value, self.spacing))):
            place, label = self.place(value), "∞" if math.isinf(value) else exact(value)
            if 2 <= place <= 98 and all(
                abs(place - other) > 3 + 1.2 * (len(label) + len(text)) for other, text in kept
            ):
                kept.append((place, label))
        return sorted(kept)

    def _round_values(self) -> list[float]:
        if self.spacing == "linear":
            return _even_steps(self.low, self.high)
        if self.spacing == "reciprocal":
            return [float(f"{1 / x:.2g}") if x else math.inf for x in _even_steps(self.low, self.high)]
        low, high = (math.exp(max(-700, min(700, end))) for end in (self.low, self.high))
        if high < 3 * low:
            return _even_steps(low, high)
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
        for steps in _LOG_STEPS:
            values = [x for power in powers for step in steps if low <= (x := step * 10.0**power) <= high]
            if len(values) <= _MOST_TICKS:
                break
        return values


def stretch(value: float, spacing: Spacing) -> float:
    if spacing == "linear" or math.isnan(value):
        return value
    if spacing == "log":
        return math.log(value) if value > 0 else -math.inf
    return 1 / value if value else math.inf


def _even_steps(low: float, high: float) -> list[float]:
    least = (high - low) / _MOST_TICKS
    power = 10.0 ** math.floor(math.log10(least))
    step = next(power * multiple for multiple in (1, 2, 5, 10) if power * multiple >= least)
    return [index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1)]
