"""What the sections of a closed report share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sbw_dagster.plan.outcomes import follow_up
from sbw_dagster.report.content import ClosedContent
from sbw_dagster.report.document import Cell, Column, Line, Table
from sbw_dagster.report.forest import Panel
from sbw_dagster.report.formatting import level
from sbw_dagster.report.series import Series, nth_series
from sbw_dagster.report.trial.effects import Effect, Pair, gather_effects
from sbw_engine.outcomes.kind import FollowUp


@dataclass(frozen=True)
class Arm:
    """`name` is as the data spells it. `members` is a mask in the order of the weights."""

    name: str
    label: str
    members: np.ndarray
    series: Series

    @property
    def size(self) -> int:
        return int(self.members.sum())


class View:
    def __init__(self, content: ClosedContent) -> None:
        self.content, self.plan, self.labels = content, content.pooled.plan, content.pooled.labels
        shown = self.labels.for_arms(content.weights.arms, self.plan.arm.control)
        assigned = content.weights.arm.to_numpy()
        self.arms = {arm: Arm(arm, shown[arm], assigned == arm, nth_series(index)) for index, arm in enumerate(shown)}
        self.control, *self.treatments = self.arms.values()
        self.in_order = [*self.treatments, self.control]
        self.effects = {effect.name: effect for effect in gather_effects(content)}
        self.primary = self.effects[self.plan.primary_estimand]
        self.nominal = len(self.plan.looks) > 1
        self.interim = content.pooled.look != self.plan.last_look
        self.confidence = f"{'nominal ' if self.nominal else ''}{level(self.plan.inference.level)}\N{NO-BREAK SPACE}CI"

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        return self.content.pooled.outcomes.reindex(self.content.weights.values.index)

    @cached_property
    def follow_up(self) -> dict[str, dict[str, FollowUp]]:
        """By arm, and then by stored outcome."""
        return {name: follow_up(self.plan, self.outcomes[arm.members]) for name, arm in self.arms.items()}

    def title(self, effect: Effect, pair: Pair) -> str:
        return effect.label + (f": {self.arms[pair.arm].label}" if len(self.treatments) > 1 else "")

    def by_estimand(self, cells: Callable[[Effect, Pair], Sequence[Cell | str]]) -> list[list[Line]]:
        """With one treatment arm an estimand is a line, and with several it heads a line for each."""
        if len(self.treatments) == 1:
            return [
                [Line([Cell(effect.label, [effect.caption]), *cells(effect, effect.overall[0])])]
                for effect in self.effects.values()
            ]
        return [
            [
                Line([Cell(effect.label, detail=effect.caption)], "heading"),
                *(Line([self.arms[pair.arm].label, *cells(effect, pair)]) for pair in effect.overall),
            ]
            for effect in self.effects.values()
        ]


def forest_table(
    name: str,
    caption: str,
    panels: Sequence[Panel],
    headings: Sequence[str],
    *,
    note: str = "",
    legend: Mapping[str, Series] | None = None,
) -> Table:
    """`headings` are of the rows' labels, and then of their cells."""
    groups = []
    for panel in panels:
        lines = [Line([Cell(panel.title, detail=panel.subtitle)], "heading")] if panel.title else []
        for row in panel.rows:
            cells: list[Cell | str] = [Cell(row.label, [row.note]), Cell(plot=panel.strip(row)), *row.cells]
            lines.append(Line(cells, "strong" if row.strong else "" if row.marks else "subheading"))
        groups.append([*lines, Line(["", Cell(plot=panel.ruler), panel.ruler.scale], "axis")])
    columns = [Column(headings[0], "text"), Column("", "plot"), *map(Column, headings[1:])]
    return Table(caption, columns, groups, note, legend or {}, name)
