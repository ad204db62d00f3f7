"""What the weights do: the baseline before and after them, the balance plot, and their spread."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from markupsafe import Markup

from sbw_dagster.report.axis import Axis
from sbw_dagster.report.content import ClosedContent
from sbw_dagster.report.forest import Mark, Panel, Row, forest_plot
from sbw_dagster.report.formatting import number
from sbw_dagster.report.histogram import histogram
from sbw_dagster.report.series import ADJUSTED, Series, nth_series
from sbw_dagster.report.trial.baseline import Group, Line, baseline_lines
from sbw_engine import Weights

MOST_TERMS = 40
_ARMS_ACROSS = 4


@dataclass(frozen=True)
class Arm:
    label: str
    members: np.ndarray
    series: Series

    @property
    def size(self) -> int:
        return int(self.members.sum())


def gather_arms(weights: Weights) -> list[Arm]:
    """Control first. `members` is a mask in the order of `weights.values`."""
    assigned = weights.arm.to_numpy()
    return [Arm(str(arm), assigned == arm, nth_series(index)) for index, arm in enumerate(weights.arms)]


def baseline_tables(content: ClosedContent, arms: Sequence[Arm]) -> list[tuple[Sequence[Arm], list[Line]]]:
    """Everyone, then each arm before and after weighting, in as many tables as the page's width asks."""
    values = content.weights.values
    baseline = content.pooled.baseline.reindex(values.index)
    tables = []
    for start in range(0, len(arms), _ARMS_ACROSS):
        shown = arms[start : start + _ARMS_ACROSS]
        groups = [Group(np.ones(len(values), dtype=bool))]
        groups += [Group(arm.members, weights) for arm in shown for weights in (None, values.to_numpy())]
        if lines := baseline_lines(content.pooled.plan, baseline, groups):
            tables.append((shown, lines))
    return tables


def balance_plot(weights: Weights, arms: Sequence[Arm]) -> Markup | None:
    """The least balanced terms first. Hollow marks are before weighting, and a filled one after."""
    table = weights.balance()
    if table.empty:
        return None
    series = {arm.label: Series(arm.series.colour, arm.series.marker, hollow=True) for arm in arms}
    largest = table[["smd_before", "smd_after"]].abs().groupby(table["term"], sort=False).max()
    worst = largest.sort_values("smd_before", ascending=False, kind="stable").head(MOST_TERMS)
    by_term = table.groupby("term", sort=False)
    rows = []
    for term, (before, after) in zip(worst.index, worst.to_numpy(), strict=True):
        gaps = by_term.get_group(term)
        marks = [Mark(gap, series=series[str(arm)]) for arm, gap in zip(gaps["arm"], gaps["smd_before"], strict=True)]
        marks += [Mark(gap, series=ADJUSTED, size=0.8) for gap in gaps["smd_after"]]
        rows.append(Row(str(term), marks, [number(before, 3), number(after, 3)], stacked=False))
    return forest_plot(
        [Panel(rows, null=0, guides=(-0.1, 0.1))],
        label="Term",
        columns=["Largest before", "Largest after"],
        legend={f"{label}, before": style for label, style in series.items()} | {"After": ADJUSTED},
    )


def weight_rows(weights: Weights, arms: Sequence[Arm]) -> list[Mapping[Any, Any]]:
    """Each arm's row of `Weights.summary()`, with a histogram on an axis that the arms share."""
    values = weights.values.to_numpy()
    axis = Axis.covering([values.min(), values.max()])
    summary = {str(row["arm"]): row for row in weights.summary().to_dict("records")}
    return [
        {**summary[arm.label], "histogram": histogram({ADJUSTED: values[arm.members]}, axis, guides=[1])}
        for arm in arms
    ]
