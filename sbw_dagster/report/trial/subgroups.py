"""Subgroups' forest plots, with the tests of interaction."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

from sbw_dagster.report.forest import Panel, Row
from sbw_dagster.report.formatting import count, p_value
from sbw_dagster.report.trial.effects import Effect, Pair
from sbw_engine import Result


def subgroup_panels(result: Result, effects: Sequence[Effect]) -> list[Panel]:
    """A panel for each estimand and treatment arm: everyone, and then each subgroup's levels."""
    tests = {
        (row["estimand"], str(row["arm"]), row["subgroup"], row["method"]): row
        for row in result.interactions().to_dict("records")
    }
    panels = []
    for effect in effects:
        for overall in effect.overall:
            rows = [effect.row("Everyone", overall, before=[_sizes(overall)], strong=True)]
            cells = [cell for cell in effect.within_subgroups if cell.arm == overall.arm]
            for subgroup, levels in groupby(cells, key=lambda cell: cell.adjusted.subgroup):
                found = [tests[effect.name, overall.arm, subgroup, method] for method in ("sbw", "unadjusted")]
                rows.append(
                    Row(subgroup, cells=["", *(_interaction(each["p_value"]) for each in found)], note=found[0]["note"])
                )
                rows += [
                    effect.row(cell.adjusted.level, cell, before=[_sizes(cell)], note=cell.note) for cell in levels
                ]
            title = effect.label + (f": {overall.arm}" if len(effect.overall) > 1 else "")
            panels.append(effect.panel(rows, title=title, subtitle=effect.caption))
    return panels


def coherence_rows(result: Result) -> list[tuple[Any, Any]]:
    """The adjusted and unadjusted diagnostics of each subgroup. Rounding error is shown as zero."""
    table = result.coherence().round(12)
    adjusted, plain = (table[table["method"] == method].to_dict("records") for method in ("sbw", "unadjusted"))
    return list(zip(adjusted, plain, strict=True))


def _sizes(comparison: Pair) -> str:
    return f"{count(comparison.adjusted.n_treatment)} / {count(comparison.adjusted.n_control)}"


def _interaction(p: float | None) -> str:
    text = p_value(p)
    if not text[-1].isdigit():
        return "no test of interaction"
    return f"interaction p = {text}" if text[0].isdigit() else f"interaction p {text[0]} {text[1:]}"
