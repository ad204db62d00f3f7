"""Follow-up over visits: retention, each arm's mean, and how far missing values could undo a result."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sbw_dagster.plan.estimands import visit_means
from sbw_dagster.report.document import Block, Cell, Column, Figure, Heading, Line, Paragraph, Table, sentences
from sbw_dagster.report.figures import wrapped
from sbw_dagster.report.formatting import decimals_for, exact, interval, number, percent, share
from sbw_dagster.report.series import ADJUSTED, MUTED
from sbw_dagster.report.trial.effects import Effect
from sbw_dagster.report.trial.view import Arm, View
from sbw_engine.inference.profiles import profile
from sbw_engine.inference.rows import Row
from sbw_engine.outcomes import BINARY

if TYPE_CHECKING:
    import matplotlib.figure


def visits_section(view: View) -> Iterator[Block]:
    for name, outcome in view.plan.outcomes.items():
        if outcome.visits or outcome.missing == "reweight":
            yield from _course(view, name)
    for effect in (effect for effect in view.effects.values() if effect.estimand.tipping_point):
        for pair in effect.overall:
            yield from _tipping(effect, pair.adjusted, view.arms[pair.arm].label)


def _course(view: View, name: str) -> Iterator[Block]:
    plan, outcome, title = view.plan, view.plan.outcomes[name], view.labels.outcome(name)
    means = visit_means(plan, name, view.content.weights, view.content.pooled.outcomes)
    table = profile(means, plan.inference.level, shares=outcome.kind is BINARY)
    table["visit"] = table["visit"].map(dict(zip(outcome.series(name), outcome.visits or [title], strict=True)))
    quantity = "Share with the event" if outcome.kind is BINARY else "Mean rank" if outcome.levels else "Mean"
    if len(outcome.visits or ()) > 1:
        draw = partial(_draw_means, table=table, arms=list(view.arms.values()), labels=(str(outcome.visit), quantity))
        yield Figure(
            f"visits_{name}", f"{title}: adjusted {quantity.lower()} by arm and visit, with intervals.", draw, 2.5
        )
    reweighted, groups = outcome.missing == "reweight", []
    decimals = decimals_for(zip(table["lower"], table["upper"], strict=True))
    for visit, rows in table.groupby("visit", sort=False):
        lines: list[Line] = []
        for row in rows.to_dict("records"):
            arm = view.arms[row["arm"]]
            label = Cell(arm.label, ["This step was made soft."] if row["softened"] else [])
            counts = [share(row[key], arm.size) for key in ("observed", "remaining")[: 1 + reweighted]]
            figures = (
                number(row["effective_sample_size"], 1),
                interval(row["mean"], row["lower"], row["upper"], decimals),
            )
            lines.append(Line(["" if lines else str(visit), label, *counts, *figures]))
        groups.append(lines)
    columns = [Column("Visit", "text"), Column("Arm", "text"), Column("Observed"), *[Column("Remaining")] * reweighted]
    columns += [Column("Effective sample size"), Column(f"{quantity} ({view.confidence})", tinted=True)]
    note = sentences(
        "Shares are of those randomised, and the intervals are analytic.",
        reweighted
        and "Those who remain have a value at this visit or a later one. At each step they are reweighted to stand for "
        "everyone in their arm.",
    )
    yield Table(f"{title}, at each visit.", columns, groups, note)


def _tipping(effect: Effect, row: Row, arm: str) -> Iterator[Block]:
    margin, shift = effect.estimand.margin, row.tipping_point
    line = "no effect" if margin is None else f"the margin of {exact(margin)}"
    yield Heading(f"Tipping point: {effect.label} ({effect.caption}), {arm}")
    if math.isnan(shift):
        yield Paragraph("There is no interval, so there is no tipping point.")
    elif not row.missing_share:
        yield Paragraph(f"No value is missing in {arm}, so no shift would change the result.")
    else:
        verdict = (
            f"If each were {number(abs(shift))} {'higher' if shift > 0 else 'lower'} than the analysis assumes, the "
            f"interval would reach {line}."
            if shift
            else f"The interval does not clear {line}, even with no shift."
        )
        missing = f"Missing values carry {percent(row.missing_share)} of the frozen weights in {arm}."
        yield Paragraph(f"{missing} {verdict}", "lead")
        caption = "The adjusted estimate and its interval at each shift. The dashed line is the tipping point."
        draw = partial(_draw_tipping, row=row, arm=arm, null=effect.estimand.tested)
        yield Figure(f"tipping_{effect.name}", caption, draw, 2.1)


def _draw_means(
    figure: "matplotlib.figure.Figure", *, table: pd.DataFrame, arms: Sequence[Arm], labels: tuple[str, str]
) -> None:
    axes, visits = figure.add_axes((0.09, 0.16, 0.7, 0.8)), list(table["visit"].unique())
    for place, arm in enumerate(arms):
        own, series = table[table["arm"] == arm.name], arm.series
        at = np.arange(len(visits)) + 0.06 * (place - (len(arms) - 1) / 2)
        axes.vlines(at, own["lower"], own["upper"], color=series.colour, linewidth=0.8)
        axes.plot(at, own["mean"], color=series.colour, linestyle=series.linestyle, marker=series.marker)
    axes.set_xticks(range(len(visits)), visits)
    axes.set(xlabel=labels[0], ylabel=labels[1])
    axes.grid(axis="y")
    names = ["\n".join(wrapped(arm.label, 16)) for arm in arms]
    axes.legend(list(axes.lines), names, loc="upper left", bbox_to_anchor=(1, 1))


def _draw_tipping(figure: "matplotlib.figure.Figure", *, row: Row, arm: str, null: float) -> None:
    axes = figure.add_axes((0.09, 0.19, 0.89, 0.77))
    reach = max(1.5 * abs(row.tipping_point), (row.upper - row.lower) / 2 / row.missing_share)
    shifts = np.array([-reach, reach])
    moved = shifts * row.missing_share
    axes.fill_between(shifts, row.lower + moved, row.upper + moved, color=ADJUSTED.colour, alpha=0.15, linewidth=0)
    axes.plot(shifts, row.estimate + moved, color=ADJUSTED.colour)
    axes.axhline(null, color=MUTED, linewidth=0.8)
    axes.axvline(row.tipping_point, color=MUTED, linewidth=0.6, linestyle=(0, (3, 3)))
    axes.set(
        xlim=shifts, xlabel=f"Shift added to each missing value in {wrapped(arm, 200)[0]}", ylabel="Mean difference"
    )
    axes.grid()
