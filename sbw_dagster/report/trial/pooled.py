"""The open report. It is made from `OpenContent` alone, which knows no arms."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from markupsafe import Markup

from sbw_dagster.plan.outcomes import follow_up
from sbw_dagster.report.content import OpenContent
from sbw_dagster.report.figures import svg_figure
from sbw_dagster.report.formatting import count
from sbw_dagster.report.page import render_page
from sbw_dagster.report.series import ADJUSTED
from sbw_dagster.report.trial.baseline import Group, baseline_lines
from sbw_dagster.report.trial.curves import thin_steps

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def open_page(content: OpenContent) -> str:
    plan, baseline = content.plan, content.baseline
    days = np.array([], dtype="datetime64[D]")
    if plan.enrolled in baseline:
        days = np.sort(baseline[plan.enrolled].dropna().to_numpy("datetime64[D]"))
    return render_page(
        "trial/open.html",
        pooled=content,
        plan=plan,
        enrolment=_enrolment_plot(days) if days.size else None,
        days=days,
        baseline=baseline_lines(plan, baseline, [Group(np.ones(len(baseline), dtype=bool))]),
        follow_up=follow_up(plan, content.outcomes),
    )


def _enrolment_plot(days: np.ndarray) -> Markup:
    return svg_figure(partial(_draw, days=days), description="Participants enrolled, by date", height=2.1)


def _draw(figure: "Figure", *, days: np.ndarray) -> None:
    from matplotlib.dates import AutoDateLocator, DateFormatter, date2num
    from matplotlib.ticker import MaxNLocator

    axes = figure.add_axes((0.1, 0.12, 0.85, 0.84))
    dates, arrivals = np.unique(days, return_counts=True)
    times = date2num(dates)
    steps = thin_steps(np.append(times[0], times), np.append(0, arrivals.cumsum()), times[-1])
    axes.step(*steps, where="post", color=ADJUSTED.colour)
    # A week at least, or the ticks would be hours.
    axes.set(xlim=(times[0] - 3, times[-1] + 4), ylim=(0, 1.05 * len(days)), ylabel="Participants enrolled")
    axes.xaxis.set_major_locator(AutoDateLocator(minticks=3, maxticks=8))
    axes.xaxis.set_major_formatter(DateFormatter("%Y-%m-%d"))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.yaxis.set_major_formatter(lambda value, _: count(value))
    axes.grid(axis="y")
