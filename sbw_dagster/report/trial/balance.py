"""What the weights do: the baseline before and after them, the balance plot, and their spread."""

from collections.abc import Iterator

import numpy as np

from sbw_dagster.report.axis import Axis
from sbw_dagster.report.document import (
    Block,
    Bullets,
    Cell,
    Column,
    Heading,
    Line,
    Message,
    Paragraph,
    Table,
    sentences,
)
from sbw_dagster.report.forest import Mark, Panel, Row
from sbw_dagster.report.formatting import count, number, percent
from sbw_dagster.report.histogram import histogram
from sbw_dagster.report.series import ADJUSTED, Series
from sbw_dagster.report.trial.baseline import Group, baseline_lines
from sbw_dagster.report.trial.view import View, forest_table

_MOST_TERMS = 40
_ARMS_ACROSS = 3
_AS_RECORDED = (
    "Columns are shown as recorded, and means are of those with a value. So where the plan transforms a column, fills "
    "in its missing values or pools its levels, or does not balance it, the figures after weighting need not match "
    "everyone's."
)


def baseline_section(view: View) -> Iterator[Block]:
    weights = view.content.weights
    tables: list[Block] = list(_baseline_tables(view))
    yield from tables or [Paragraph("The plan names no baseline column.")]
    if len(weights.design.columns):
        yield _balance_plot(view)
        if weights.rule.leaves and not weights.infeasible:
            yield Paragraph(weights.rule.leaves)
    if weights.lacking:
        yield Heading("Levels that an arm lacks")
        yield Paragraph("No weights can give an arm a level that nobody in it has.", "lead")
        yield Bullets(list(map(Message, weights.lacking)))
    if weights.dropped:
        yield Heading("Dropped terms")
        yield Paragraph("These constrain nothing that the other terms do not.", "lead")
        yield Bullets([f"{view.labels.term(term)}: {reason}" for term, reason in weights.dropped.items()])


def weights_section(view: View) -> Iterator[Block]:
    values = view.content.weights.values.to_numpy()
    axis, lines = Axis.covering([values.min(), values.max()]), []
    for row in view.content.weights.summary().to_dict("records"):
        arm, size = view.arms[row["arm"]], row["effective_sample_size"]
        drawn = Cell(plot=histogram({ADJUSTED: values[arm.members]}, axis, guides=[1]))
        figures = [f"{number(size, 1)} ({percent(size / arm.size)})", number(row["min"], 2), number(row["max"], 2)]
        lines.append(Line([arm.label, drawn, count(arm.size), *figures, count(row["zeros"])]))
    columns = [Column("Arm", "text"), Column("Distribution", "plot")]
    columns += map(Column, ("n", "Effective sample size", "Smallest", "Largest", "Zeros"))
    note = "Weights average one in each arm, at the upright line. The effective sample size is (Σw)² / Σw²."
    yield Table("The weights in each arm.", columns, [lines], note)


def _baseline_tables(view: View) -> Iterator[Table]:
    """Everyone, then each arm before and after weighting, in as many tables as the page's width asks."""
    values, arms = view.content.weights.values, view.in_order
    baseline = view.content.pooled.baseline.reindex(values.index)
    across = 2 if len(arms) == _ARMS_ACROSS + 1 else _ARMS_ACROSS
    for start in range(0, len(arms), across):
        groups = [Group(np.ones(len(values), dtype=bool))]
        columns = [Column("Characteristic", "text"), Column("Everyone", below=f"n = {count(len(values))}")]
        for arm in arms[start : start + across]:
            groups += [Group(arm.members), Group(arm.members, values.to_numpy())]
            over = f"{arm.label} (n\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}{count(arm.size)})"
            columns += [Column("Before", over=over), Column("After", over=over, tinted=True)]
        if lines := baseline_lines(view.plan, view.labels, baseline, groups):
            note = _AS_RECORDED if start + across >= len(arms) else ""
            yield Table("Baseline characteristics, before and after weighting.", columns, lines, note)


def _balance_plot(view: View) -> Table:
    """The least balanced terms first. Hollow marks are before weighting, and a filled one after."""
    table = view.content.weights.balance()
    series = {name: Series(arm.series.colour, arm.series.marker, hollow=True) for name, arm in view.arms.items()}
    largest = table[["smd_before", "smd_after"]].abs().groupby(table["term"], sort=False).max()
    worst = largest.sort_values("smd_before", ascending=False, kind="stable").head(_MOST_TERMS)
    by_term = table.groupby("term", sort=False)
    rows = []
    for term, (before, after) in zip(worst.index, worst.to_numpy(), strict=True):
        gaps = by_term.get_group(term)
        marks = [Mark(gap, series=series[str(arm)]) for arm, gap in zip(gaps["arm"], gaps["smd_before"], strict=True)]
        marks += [Mark(gap, series=ADJUSTED, size=0.8) for gap in gaps["smd_after"]]
        rows.append(Row(view.labels.term(str(term)), marks, [number(before, 3), number(after, 3)], stacked=False))
    return forest_table(
        "balance",
        "Standardised differences, before and after weighting.",
        [Panel(rows, null=0, guides=(-0.1, 0.1))],
        ["Term", "Largest before", "Largest after"],
        legend={f"{view.arms[name].label}, before": style for name, style in series.items()} | {"After": ADJUSTED},
        note=sentences(
            "Each is an arm's mean less everyone's, divided by the standard deviation over everyone. Dashed lines are "
            "at ±0.1.",
            len(largest) > _MOST_TERMS
            and f"These are the {_MOST_TERMS} of {len(largest)} terms that were least balanced before weighting.",
        ),
    )
