"""The results' rows, paired as adjusted and unadjusted and grouped by estimand."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sbw_dagster.plan import Plan
from sbw_dagster.plan.estimands import engine_estimand, series_of
from sbw_dagster.report.axis import Spacing
from sbw_dagster.report.content import ClosedContent
from sbw_dagster.report.forest import Mark, Panel, Row
from sbw_dagster.report.formatting import decimals_for, interval
from sbw_dagster.report.series import ADJUSTED, UNADJUSTED, Series
from sbw_engine import Estimand
from sbw_engine.estimands.scales import LOG
from sbw_engine.inference.rows import Row as Record
from sbw_engine.notes import Remark, sentence

METHODS = {"Adjusted": ADJUSTED, "Unadjusted": UNADJUSTED}
_OF_THE_TEST = (Remark.ONE_SIDED, Remark.SHUFFLED, Remark.LOG_RANK)
_SHOWN_ANYWAY = (*_OF_THE_TEST, Remark.THROUGH_INFINITY)


@dataclass(frozen=True)
class Pair:
    """One treatment arm against control, in the whole population or in one level of a subgroup."""

    adjusted: Record
    unadjusted: Record

    @property
    def arm(self) -> str:
        return self.adjusted.arm

    @property
    def records(self) -> tuple[Record, Record]:
        return self.adjusted, self.unadjusted

    @property
    def note(self) -> str:
        adjusted, unadjusted = map(own_note, self.records)
        if adjusted == unadjusted:
            return str(adjusted)
        notes = {"Adjusted": adjusted, "Unadjusted": unadjusted}
        return " ".join(f"{method}: {note.rstrip('.')}." for method, note in notes.items() if note)


@dataclass(frozen=True)
class Effect:
    """All that was estimated for one estimand."""

    name: str
    label: str
    outcome: str
    estimand: Estimand
    overall: Sequence[Pair]
    within_subgroups: Sequence[Pair]

    @property
    def decimals(self) -> int | None:
        rows = [row for comparison in self.overall for row in comparison.records]
        return decimals_for([(row.lower, row.upper) for row in rows], null=self.estimand.null)

    @property
    def caption(self) -> str:
        return f"{self.name} · {self.outcome}"

    @property
    def test_remark(self) -> str:
        """What the p-values test, or how, where that is not as usual."""
        notes = (note for pair in self.overall for note in pair.adjusted.notes)
        return next((f"{str(note).capitalize()}." for note in notes if note.code in _OF_THE_TEST), "")

    @property
    def spacing(self) -> Spacing:
        return spacing_of(self.estimand)

    def text(self, row: Record) -> str:
        return interval(row.estimate, row.lower, row.upper, self.decimals)

    def row(self, label: str, comparison: Pair, *, before: Sequence[str] = (), **options: Any) -> Row:
        """A forest plot's row, with both methods' marks and intervals."""
        return Row(
            label,
            [mark(row, series) for row, series in zip(comparison.records, METHODS.values(), strict=True)],
            [*before, *map(self.text, comparison.records)],
            **options,
        )

    def panel(self, rows: Sequence[Row], *, title: str = "", subtitle: str = "") -> Panel:
        margin = self.estimand.margin
        return Panel(
            rows,
            title,
            subtitle,
            null=self.estimand.null,
            guides=() if margin is None else (margin,),
            spacing=self.spacing,
        )


def own_note(row: Record) -> str:
    """Without what the page shows in any case: the side of a margin, and an interval through infinity."""
    return sentence(note for note in row.notes if note.code not in _SHOWN_ANYWAY)


def spacing_of(estimand: Estimand) -> Spacing:
    """Ratios and numbers needed to treat are drawn on the scale on which their intervals are formed."""
    return "log" if estimand.scale is LOG else "reciprocal" if estimand.scale.has_pole else "linear"


def mark(row: Record, series: Series) -> Mark:
    return Mark(row.estimate, row.lower, row.upper, series)


def gather_effects(content: ClosedContent) -> list[Effect]:
    rows, effects = content.result.rows, []
    for name, estimand in content.estimands.items():
        pairs = [Pair(*pair) for pair in zip(rows[::2], rows[1::2], strict=True) if pair[0].estimand == name]
        effects.append(
            Effect(
                name,
                estimand_label(content.pooled.plan, name),
                (", then " if estimand.tiers else " with ").join(series_of(content.pooled.plan, name)),
                estimand,
                [pair for pair in pairs if not pair.adjusted.subgroup],
                [pair for pair in pairs if pair.adjusted.subgroup],
            )
        )
    return effects


def estimand_label(plan: Plan, name: str) -> str:
    """The engine's label, with a horizon's unit, and an ordinal threshold's own name in place of its rank."""
    estimand, planned = engine_estimand(plan, name), plan.estimands[name]
    outcome = plan.outcomes[planned.tiers[0]]
    if planned.at is not None and outcome.kind.ranked:
        return estimand.label.removesuffix(f"{estimand.at:g}") + str(planned.at)
    if planned.at is not None and estimand.timed and (unit := time_unit(plan, planned.tiers[0])):
        return f"{estimand.label} {unit.removesuffix('s') if estimand.at == 1 else unit}"
    return estimand.label


def time_unit(plan: Plan, outcome: str) -> str | None:
    """Days are the default, so they are named only where a data cut relies on them."""
    unit = plan.outcomes[outcome].unit
    return unit if unit != "days" or plan.has_cutoffs else None


def overall_panels(effects: Sequence[Effect]) -> list[Panel]:
    """With one treatment arm an estimand is a row, and with several it heads a row for each."""
    return [
        effect.panel([effect.row(effect.label, effect.overall[0], note=effect.caption)])
        if len(effect.overall) == 1
        else effect.panel(
            [effect.row(comparison.arm, comparison) for comparison in effect.overall],
            title=effect.label,
            subtitle=effect.caption,
        )
        for effect in effects
    ]
