"""The monitored statistic against its boundary, over the looks so far."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from markupsafe import Markup

from sbw_dagster.plan import Plan
from sbw_dagster.report.figures import svg_figure
from sbw_dagster.report.formatting import exact, percent
from sbw_dagster.report.series import ADJUSTED, MUTED, Series
from sbw_engine.sequential.boundaries import boundaries
from sbw_engine.sequential.futility import Outlook, futility_boundaries, outlook
from sbw_engine.sequential.verdicts import LookTest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LINES = {
    "Statistic": ADJUSTED,
    "Boundary": Series("#d55e00", "D", (4, 2), hollow=True),
    "Futility boundary": Series(MUTED, "^", (1, 1.4), hollow=True),
}


def gather_outlooks(plan: Plan, tests: Sequence[LookTest]) -> list[Outlook]:
    """One for each test."""
    if (rule := plan.monitoring) is None:
        return []
    design: dict[str, Any] = {"alpha": rule.alpha, "spending": rule.spending}
    efficacy, futility = boundaries(plan.fractions, **design), np.full(len(plan.looks), np.nan)
    if rule.futility:
        futility = futility_boundaries(plan.fractions, **design, **dict(rule.futility))
    places = [list(plan.looks).index(test.look) for test in tests]
    return [outlook(test.z, at, plan.fractions, efficacy, futility[at]) for test, at in zip(tests, places, strict=True)]


def legend(outlooks: Sequence[Outlook]) -> dict[str, Series]:
    return dict(list(_LINES.items())[: 2 + any(math.isfinite(each.futility) for each in outlooks)])


def boundary_plot(tests: Sequence[LookTest], outlooks: Sequence[Outlook]) -> Markup:
    description = "The monitored statistic and its boundary at each look so far"
    return svg_figure(partial(_draw, tests=tests, outlooks=outlooks), description=description, height=2.3)


def _draw(figure: "Figure", *, tests: Sequence[LookTest], outlooks: Sequence[Outlook]) -> None:
    axes = figure.add_axes((0.08, 0.18, 0.9, 0.78))
    fractions = [test.information for test in tests]
    heights = ([test.z for test in tests], [test.boundary for test in tests], [each.futility for each in outlooks])
    for series, values in zip(legend(outlooks).values(), heights, strict=False):
        axes.plot(
            fractions,
            [value if math.isfinite(value) else math.nan for value in values],
            color=series.colour,
            linestyle=series.linestyle,
            marker=series.marker,
            markerfacecolor=series.fill,
            markersize=5,
        )
    for test, each in zip(tests, outlooks, strict=True):
        if math.isfinite(each.conditional_power):
            text = f"conditional power {percent(each.conditional_power, 0)}"
            axes.annotate(
                text, (test.information, test.z), (-7, 0), textcoords="offset points", ha="right", va="center"
            )
    axes.axhline(0, color=MUTED, linewidth=0.6)
    ticks = sorted({0.0, *fractions, 1.0})
    axes.set_xticks(ticks, [exact(round(tick, 3)) for tick in ticks])
    axes.set(xlim=(0, 1.03), xlabel="Planned information fraction", ylabel="z (positive for benefit)")
    axes.margins(y=0.12)
    axes.grid()
