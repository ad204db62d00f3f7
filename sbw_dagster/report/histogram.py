"""Histograms small enough for a table's row. Their size does not grow with the number of values."""

from collections.abc import Mapping, Sequence

import numpy as np
from markupsafe import Markup

from sbw_dagster.report.axis import Axis
from sbw_dagster.report.page import render_page
from sbw_dagster.report.series import Series

_BINS = 48
_LEAST_HEIGHT = 4


def histogram(samples: Mapping[Series, np.ndarray], axis: Axis, *, guides: Sequence[float] = ()) -> Markup:
    """Overlaid on a linear axis and one vertical scale. Values off the axis, or not finite, are not drawn."""
    counts = {
        series: np.histogram(values[np.isfinite(values)], _BINS, (axis.low, axis.high))[0]
        for series, values in samples.items()
    }
    tallest = max(1, *(bars.max() for bars in counts.values()))
    return Markup(
        render_page(
            "histogram.html",
            outlines={series: _outline(bars / tallest) for series, bars in counts.items()},
            bins=_BINS,
            axis=axis,
            guides=[place for guide in guides if 0 <= (place := axis.place(guide)) <= 100],
        )
    )


def _outline(heights: np.ndarray) -> str:
    """A path in which a bin is one unit wide. A lone extreme value stays visible however many others there are."""
    tops = 100 - np.where(heights > 0, np.maximum(np.rint(100 * heights), _LEAST_HEIGHT), 0).astype(int)
    return "M0 100" + "".join(f"V{top}h1" for top in tops) + "V100"
