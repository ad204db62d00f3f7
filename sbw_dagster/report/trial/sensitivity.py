"""Other estimators' results, set under the sealed analysis."""

from collections.abc import Iterator

from sbw_dagster.report.document import Block, Paragraph
from sbw_dagster.report.forest import Row
from sbw_dagster.report.formatting import p_value
from sbw_dagster.report.series import ADJUSTED, MUTED, Series
from sbw_dagster.report.trial.effects import Effect, Record, mark, own_note
from sbw_dagster.report.trial.view import View, forest_table
from sbw_engine.rivals import RIVALS

_RIVAL = Series(MUTED, "D", hollow=True)


def sensitivity_section(view: View) -> Iterator[Block]:
    panels = []
    for effect in view.effects.values():
        for sealed in effect.overall:
            rivals = [
                _row(effect, RIVALS[row.method].label, row, _RIVAL)
                for row in view.content.sensitivity
                if (row.estimand, row.arm) == (effect.name, sealed.arm)
            ]
            if rivals:
                rows = [_row(effect, "Sealed analysis", sealed.adjusted, ADJUSTED), *rivals]
                panels.append(effect.panel(rows, title=view.title(effect, sealed), subtitle=effect.caption))
    if panels:
        yield Paragraph(
            "These are second to the sealed analysis. They show how far its answer depends on the estimator, and do "
            "not replace it.",
            "lead",
        )
        headings = ["Estimator", f"Estimate ({view.confidence})", "p"]
        yield forest_table("sensitivity", "The effects by other estimators.", panels, headings)


def _row(effect: Effect, label: str, row: Record, series: Series) -> Row:
    cells = [effect.text(row), p_value(row.p_value)]
    return Row(label, [mark(row, series)], cells, note=own_note(row), strong=series is ADJUSTED)
