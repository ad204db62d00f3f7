"""The results' rows, paired as adjusted and unadjusted and grouped by estimand."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from sbw_dagster.plan import Plan
from sbw_dagster.plan.estimands import engine_estimand, series_of
from sbw_dagster.plan.labels import Labels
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
class Words:
    """What an estimand is called. `own` is the plan's label, and `twin` its name if another would read the same."""

    measure: str
    outcome: str
    own: str = ""
    twin: str = ""

    @property
    def label(self) -> str:
        return self.own or self.measure

    @property
    def caption(self) -> str:
        return " · ".join(filter(None, [self.own and self.measure, self.outcome, self.twin]))

    @property
    def phrase(self) -> str:
        """For the middle of a sentence. An acronym or a pair of names keeps its capitals."""
        measure = self.measure[0].lower() + self.measure[1:] if self.measure.split()[0][1:].islower() else self.measure
        return f"{measure} for {self.outcome}" + (f" ({aside})" if (aside := self.own or self.twin) else "")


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
    words: "Words"
    estimand: Estimand
    overall: Sequence[Pair]
    within_subgroups: Sequence[Pair]

    @property
    def decimals(self) -> int | None:
        rows = [row for comparison in self.overall for row in comparison.records]
        return decimals_for([(row.lower, row.upper) for row in rows], null=self.estimand.null)

    @property
    def label(self) -> str:
        return self.words.label

    @property
    def caption(self) -> str:
        return self.words.caption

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
    words = estimand_words(content.pooled.plan, content.pooled.labels)
    for name, estimand in content.estimands.items():
        pairs = [Pair(*pair) for pair in zip(rows[::2], rows[1::2], strict=True) if pair[0].estimand == name]
        effects.append(
            Effect(
                name,
                words[name],
                estimand,
                [pair for pair in pairs if not pair.adjusted.subgroup],
                [pair for pair in pairs if pair.adjusted.subgroup],
            )
        )
    return effects


def estimand_words(plan: Plan, labels: Labels) -> dict[str, Words]:
    series = labels.series(plan)
    found = {
        name: Words(
            estimand_label(plan, name),
            (" with " if planned.other else ", then ").join(series[each] for each in series_of(plan, name)),
            labels.estimands.get(name, ""),
        )
        for name, planned in plan.estimands.items()
    }
    uses = Counter(found.values())
    return {name: replace(words, twin=name) if uses[words] > 1 else words for name, words in found.items()}


def estimand_label(plan: Plan, name: str) -> str:
    """The engine's label, with a horizon's unit, and an ordinal threshold's own name in place of its rank."""
    estimand, planned = engine_estimand(plan, name), plan.estimands[name]
    outcome = plan.outcomes[planned.tiers[0]]
    if planned.at is not None and outcome.kind.ranked:
        return estimand.label.removesuffix(f"{estimand.at:g}") + str(planned.at)
    if planned.at is not None and estimand.timed and (unit := time_unit(plan, planned.tiers[0])):
        return f"{estimand.label} {unit.removesuffix('s') if estimand.at == 1 else unit}"
    return estimand.label.replace(" at ", " at time ") if estimand.timed else estimand.label


def time_unit(plan: Plan, outcome: str) -> str | None:
    """Days are the default, so they are named only where a data cut relies on them."""
    unit = plan.outcomes[outcome].unit
    return unit if unit != "days" or plan.has_cutoffs else None
