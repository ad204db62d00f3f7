"""Where the pairs of a list of outcomes were decided."""

from collections.abc import Sequence
from dataclasses import dataclass

from sbw_dagster.plan.estimands import series_of
from sbw_dagster.report.content import ClosedContent
from sbw_engine.estimands.hierarchy import Hierarchy


@dataclass(frozen=True)
class Tiers:
    """For each outcome, the shares of all pairs won, lost and still tied: adjusted, and then unadjusted."""

    arm: str
    outcomes: Sequence[str]
    shares: Sequence[Sequence[float]]


def gather_tiers(content: ClosedContent) -> list[Tiers]:
    """Estimands of the same list share one table."""
    analysis, found = content.analysis, {}
    for cell in (cell for cell in analysis.cells if cell.estimand.tiers and not cell.group.subgroup):
        arm, outcomes = cell.treatment.arm, tuple(series_of(content.pooled.plan, cell.name))
        if (arm, outcomes) not in found and isinstance(pairs := cell.comparison, Hierarchy):
            adjusted, plain = (
                pairs.by_tier(*(each.masses[side.rows] for side in cell.sides)) for each in analysis.adjustments(cell)
            )
            found[arm, outcomes] = Tiers(arm, outcomes, [[*a, *b] for a, b in zip(adjusted, plain, strict=True)])
    return list(found.values())
