"""Histograms small enough for a table's row. Their size does not grow with the number of values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sbw_dagster.report.axis import Axis
from sbw_dagster.report.series import Series

BINS = 48
_LEAST_HEIGHT = 4


@dataclass(frozen=True)
class Histogram:
    """Heights are in per cent of the tallest, and `guides` in per cent of the axis."""

    heights: Mapping[Series, np.ndarray]
    axis: Axis
    guides: Sequence[float]


def histogram(samples: Mapping[Series, np.ndarray], axis: Axis, *, guides: Sequence[float] = ()) -> Histogram:
    """Overlaid on a linear axis and one vertical scale. Values off the axis, or not finite, are not drawn."""
    counts = {
        series: np.histogram(values[np.isfinite(values)], BINS, (axis.low, axis.high))[0]
        for series, values in samples.items()
    }
    tallest = max(1, *(bars.max() for bars in counts.values()))
    # A lone extreme value stays visible however many others there are.
    heights = {
        series: np.where(bars > 0, np.maximum(np.rint(100 * bars / tallest), _LEAST_HEIGHT), 0).astype(int)
        for series, bars in counts.items()
    }
    return Histogram(heights, axis, [place for guide in guides if 0 <= (place := axis.place(guide)) <= 100])
