"""Other estimators' results, set under the sealed analysis."""

from collections.abc import Sequence

from sbw_dagster.report.forest import Panel, Row
from sbw_dagster.report.formatting import p_value
from sbw_dagster.report.series import ADJUSTED, MUTED, Series
from sbw_dagster.report.trial.effects import Effect, Record, mark, own_note
from sbw_engine.rivals import RIVALS

_RIVAL = Series(MUTED, "D", hollow=True)


def sensitivity_panels(records: Sequence[Record], effects: Sequence[Effect]) -> list[Panel]:
    panels = []
    for effect in effects:
        for sealed in effect.overall:
            rivals = [
                _row(effect, RIVALS[row.method].label, row, _RIVAL)
                for row in records
                if (row.estimand, row.arm) == (effect.name, sealed.arm)
            ]
            if rivals:
                rows = [_row(effect, "Sealed analysis", sealed.adjusted, ADJUSTED), *rivals]
                title = effect.label + (f": {sealed.arm}" if len(effect.overall) > 1 else "")
                panels.append(effect.panel(rows, title=title, subtitle=effect.caption))
    return panels


def _row(effect: Effect, label: str, row: Record, series: Series) -> Row:
    cells = [effect.text(row), p_value(row.p_value)]
    return Row(label, [mark(row, series)], cells, note=own_note(row), strong=series is ADJUSTED)
