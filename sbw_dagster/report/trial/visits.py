"""Follow-up over visits: retention, each arm's mean, and how far missing values could undo a result."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from markupsafe import Markup

from sbw_dagster.plan.estimands import visit_means
from sbw_dagster.report.content import ClosedContent
from sbw_dagster.report.figures import svg_figure
from sbw_dagster.report.formatting import decimals_for, exact, number, percent
from sbw_dagster.report.series import ADJUSTED, MUTED
from sbw_dagster.report.trial.balance import Arm
from sbw_dagster.report.trial.effects import Effect
from sbw_engine.inference.profiles import profile
from sbw_engine.inference.rows import Row
from sbw_engine.outcomes import BINARY

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Course:
    """An outcome over its visits. `table` is the engine's profile, with each arm's size in `randomised`."""

    outcome: str
    quantity: str
    reweighted: bool
    table: pd.DataFrame
    figure: Markup | None

    @property
    def decimals(self) -> int | None:
        return decimals_for(zip(self.table["lower"], self.table["upper"], strict=True))


@dataclass(frozen=True)
class Tipping:
    heading: str
    sentence: str
    figure: Markup | None


def gather_courses(content: ClosedContent, arms: Sequence[Arm]) -> list[Course]:
    plan, courses = content.pooled.plan, []
    for name, outcome in plan.outcomes.items():
        if not (outcome.visits or outcome.missing == "reweight"):
            continue
        table = profile(visit_means(plan, name, content.weights, content.pooled.outcomes), plan.inference.level)
        table["visit"] = table["visit"].map(dict(zip(outcome.series(name), outcome.visits or [name], strict=True)))
        table["randomised"] = table["arm"].map({arm.label: arm.size for arm in arms})
        quantity = "Share with the event" if outcome.kind is BINARY else "Mean rank" if outcome.levels else "Mean"
        figure = None
        if len(outcome.visits or ()) > 1:
            draw = partial(_draw_means, table=table, arms=arms, labels=(str(outcome.visit), quantity))
            figure = svg_figure(draw, description=f"{quantity} by arm and visit, for {name}", height=2.5)
        courses.append(Course(name, quantity, outcome.missing == "reweight", table, figure))
    return courses


def gather_tippings(effects: Sequence[Effect]) -> list[Tipping]:
    return [
        _tipping(effect, pair.adjusted)
        for effect in effects
        if effect.estimand.tipping_point
        for pair in effect.overall
    ]


def _tipping(effect: Effect, row: Row) -> Tipping:
    heading, margin, shift = f"{effect.label} ({effect.caption}), {row.arm}", effect.estimand.margin, row.tipping_point
    line = "no effect" if margin is None else f"the margin of {exact(margin)}"
    if math.isnan(shift):
        return Tipping(heading, "There is no interval, so there is no tipping point.", None)
    if not row.missing_share:
        return Tipping(heading, f"No value is missing in {row.arm}, so no shift would change the result.", None)
    missing = f"Missing values carry {percent(row.missing_share)} of the frozen weights in {row.arm}."
    verdict = (
        f"If each were {number(abs(shift))} {'higher' if shift > 0 else 'lower'} than the analysis assumes, the "
        f"interval would reach {line}."
        if shift
        else f"The interval does not clear {line}, even with no shift."
    )
    draw = partial(_draw_tipping, row=row, null=effect.estimand.tested)
    return Tipping(
        heading, f"{missing} {verdict}", svg_figure(draw, description=f"Tipping point: {heading}", height=2.1)
    )


def _draw_means(figure: "Figure", *, table: pd.DataFrame, arms: Sequence[Arm], labels: tuple[str, str]) -> None:
    axes, visits = figure.add_axes((0.09, 0.16, 0.89, 0.8)), list(table["visit"].unique())
    for place, arm in enumerate(arms):
        own, series = table[table["arm"] == arm.label], arm.series
        at = np.arange(len(visits)) + 0.06 * (place - (len(arms) - 1) / 2)
        axes.vlines(at, own["lower"], own["upper"], color=series.colour, linewidth=0.8)
        axes.plot(at, own["mean"], color=series.colour, linestyle=series.linestyle, marker=series.marker)
    axes.set_xticks(range(len(visits)), visits)
    axes.set(xlabel=labels[0], ylabel=labels[1])
    axes.grid(axis="y")


def _draw_tipping(figure: "Figure", *, row: Row, null: float) -> None:
    axes = figure.add_axes((0.09, 0.19, 0.89, 0.77))
    reach = max(1.5 * abs(row.tipping_point), (row.upper - row.lower) / 2 / row.missing_share)
    shifts = np.array([-reach, reach])
    moved = shifts * row.missing_share
    axes.fill_between(shifts, row.lower + moved, row.upper + moved, color=ADJUSTED.colour, alpha=0.15, linewidth=0)
    axes.plot(shifts, row.estimate + moved, color=ADJUSTED.colour)
    axes.axhline(null, color=MUTED, linewidth=0.8)
    axes.axvline(row.tipping_point, color=MUTED, linewidth=0.6, linestyle=(0, (3, 3)))
    axes.set(xlim=shifts, xlabel=f"Shift added to each missing value in {row.arm}", ylabel="Mean difference")
    axes.grid()
