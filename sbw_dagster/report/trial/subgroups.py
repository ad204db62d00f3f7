"""Subgroups' forest plots, with the tests of interaction."""

from collections.abc import Iterator
from itertools import groupby

from sbw_dagster.report.document import Block, Cell, Column, Line, Paragraph, Table
from sbw_dagster.report.forest import Panel, Row
from sbw_dagster.report.formatting import count, number, p_clause
from sbw_dagster.report.trial.effects import METHODS, Pair
from sbw_dagster.report.trial.view import View, forest_table

_GAPS = (
    "The coherence gap is the larger of the arms' gaps between their own value and the mean of their levels' values. "
    "It is zero for a mean or a risk, but not for a censored time. The aggregation gap is that between a difference "
    "and the mean of the levels' differences, by their shares of the trial; balancing the subgroup closes it. The last "
    "column says whether the whole estimate lies outside all of its levels'."
)


def subgroups_section(view: View) -> Iterator[Block]:
    if not view.plan.subgroups:
        return
    yield Paragraph(
        "Each level uses the frozen weights of its members, which are not refitted. n is treatment / control. These "
        "intervals and tests make no allowance for their number.",
        "lead",
    )
    headings = ["Subgroup", "n", *(f"{method} ({view.confidence})" for method in METHODS)]
    yield forest_table("subgroups", "Effects within subgroups.", list(_panels(view)), headings, legend=METHODS)
    yield _coherence(view)


def _panels(view: View) -> Iterator[Panel]:
    """One for each estimand and treatment arm: everyone, and then each subgroup's levels."""
    tests = {
        (row["estimand"], str(row["arm"]), row["subgroup"], row["method"]): row
        for row in view.content.result.interactions().to_dict("records")
    }
    for effect in view.effects.values():
        for overall in effect.overall:
            rows = [effect.row("Everyone", overall, before=[_sizes(overall)], strong=True)]
            cells = [cell for cell in effect.within_subgroups if cell.arm == overall.arm]
            for subgroup, levels in groupby(cells, key=lambda cell: cell.adjusted.subgroup):
                found = [tests[effect.name, overall.arm, subgroup, method] for method in ("sbw", "unadjusted")]
                texts = [_interaction(each["p_value"]) for each in found]
                rows.append(Row(view.labels.column(subgroup), cells=["", *texts], note=found[0]["note"]))
                rows += [
                    effect.row(cell.adjusted.level, cell, before=[_sizes(cell)], note=cell.note) for cell in levels
                ]
            yield effect.panel(rows, title=view.title(effect, overall), subtitle=effect.caption)


def _coherence(view: View) -> Table:
    """Rounding error is shown as zero."""
    table, lines = view.content.result.coherence().round(12), []
    adjusted, plain = (table[table["method"] == method].to_dict("records") for method in ("sbw", "unadjusted"))
    for pair in zip(adjusted, plain, strict=True):
        effect, arm = view.effects[pair[0]["estimand"]], view.arms[pair[0]["arm"]]
        title = Cell(effect.label, [effect.caption, arm.label if len(view.treatments) > 1 else ""])
        cells: list[Cell | str] = [title, view.labels.column(pair[0]["subgroup"])]
        for row in pair:
            cells += [number(row["coherence_gap"]), number(row["aggregation_gap"])]
            cells.append("yes" if row["outside_range"] else "no")
        lines.append(Line(cells))
    columns = [Column("Estimand", "text"), Column("Subgroup", "text")]
    for method in METHODS:
        headings = ("Coherence gap", "Aggregation gap", "Outside range")
        columns += [Column(heading, over=method, tinted=method == "Adjusted") for heading in headings]
    return Table("Do the levels add up to the whole?", columns, [lines], _GAPS)


def _sizes(comparison: Pair) -> str:
    return f"{count(comparison.adjusted.n_treatment)} / {count(comparison.adjusted.n_control)}"


def _interaction(p: float | None) -> str:
    return f"interaction {clause}" if (clause := p_clause(p)) else "no test of interaction"
