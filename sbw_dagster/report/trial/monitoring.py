"""The monitored statistic against its boundary, over the looks so far."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from markupsafe import Markup

from sbw_dagster.report.figures import svg_figure
from sbw_dagster.report.formatting import exact
from sbw_dagster.report.series import ADJUSTED, MUTED, Series
from sbw_engine.sequential.verdicts import LookTest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LINES = {"Statistic": ADJUSTED, "Boundary": Series("#d55e00", "D", (4, 2), hollow=True)}


def boundary_plot(tests: Sequence[LookTest]) -> Markup:
    description = "The monitored statistic and its boundary at each look so far"
    return svg_figure(partial(_draw, tests=tests), description=description, height=2.3)


def _draw(figure: "Figure", *, tests: Sequence[LookTest]) -> None:
    axes = figure.add_axes((0.08, 0.18, 0.9, 0.78))
    fractions = [test.information for test in tests]
    heights = ([test.z for test in tests], [test.boundary for test in tests])
    for series, values in zip(LINES.values(), heights, strict=True):
        axes.plot(
            fractions,
            [value if math.isfinite(value) else math.nan for value in values],
            color=series.colour,
            linestyle=series.linestyle,
            marker=series.marker,
            markerfacecolor=series.fill,
            markersize=5,
        )
    axes.axhline(0, color=MUTED, linewidth=0.6)
    ticks = sorted({0.0, *fractions, 1.0})
    axes.set_xticks(ticks, [exact(round(tick, 3)) for tick in ticks])
    axes.set(xlim=(0, 1.03), xlabel="Planned information fraction", ylabel="z (positive for benefit)")
    axes.margins(y=0.12)
    axes.grid()
