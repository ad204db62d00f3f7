"""Where the pairs of a list of outcomes were decided."""

from collections.abc import Iterator

from sbw_dagster.plan.estimands import series_of
from sbw_dagster.report.document import Block, Column, Line, Table
from sbw_dagster.report.formatting import percent
from sbw_dagster.report.trial.effects import METHODS
from sbw_dagster.report.trial.view import View
from sbw_engine import Estimand
from sbw_engine.estimands.hierarchy import Hierarchy

_PAIRS = (
    "A pair has one participant from each arm, and is decided by the first outcome that tells them apart. A missing "
    "value is a tie."
)


def tiers_section(view: View) -> Iterator[Block]:
    """Estimands of the same list share one table."""
    analysis, titles, shown = view.content.analysis, view.labels.series(view.plan), set()
    columns = [Column("Outcome", "text")]
    for method in METHODS:
        columns += [Column(each, over=method, tinted=method == "Adjusted") for each in ("Wins", "Losses", "Still tied")]
    for cell in (cell for cell in analysis.cells if cell.estimand.tiers and not cell.group.subgroup):
        arm, outcomes = view.arms[cell.treatment.arm], tuple(series_of(view.plan, cell.name))
        if (arm.name, outcomes) in shown or not isinstance(pairs := cell.comparison, Hierarchy):
            continue
        shown.add((arm.name, outcomes))
        adjusted, plain = (
            pairs.by_tier(*(each.masses[side.rows] for side in cell.sides)) for each in analysis.adjustments(cell)
        )
        lines = [
            Line(
                [
                    f"{place + 1}. {titles[name]} ({_better(tier)} is better)",
                    *map(percent, [*adjusted[place], *plain[place]]),
                ]
            )
            for place, (name, tier) in enumerate(zip(outcomes, cell.estimand.tiers, strict=True))
        ]
        yield Table(f"{arm.label} against {view.control.label}, as shares of all pairs.", columns, [lines], _PAIRS)


def _better(tier: Estimand) -> str:
    return {"higher": "later", "lower": "sooner"}[tier.better] if tier.timed else tier.better
