"""How much worse, or better, the treatment arm's missing values would have to be to undo a mean difference."""

import math
from dataclasses import replace

from sbw_engine.estimands.hypothesis import Hypothesis
from sbw_engine.inference.carried import Carried
from sbw_engine.inference.evidence import Evidence
from sbw_engine.inference.rows import Row


def with_tipping_point(row: Row, evidence: Evidence) -> Row:
    """Adding delta to each of those values moves the interval by delta times their share of the frozen weights.

    It is zero if the interval already holds the null or fails its margin, and infinite if no value is missing.
    """
    cell, adjustment = evidence.cell, evidence.adjustment
    frozen, arm = (
        (adjustment.frozen if isinstance(adjustment, Carried) else adjustment).masses,
        adjustment.arms[row.arm],
    )
    weights, seen = frozen[arm] * cell.group.members[arm], adjustment.contributors(cell.treatment)
    if math.isnan(row.lower):
        return row
    share, null = float(weights[~seen].sum() / weights.sum()), cell.estimand.tested
    hypothesis = Hypothesis.of_margin(cell.estimand)
    sign = hypothesis.sign if hypothesis else math.copysign(1, row.estimate)
    room = max(row.lower - null if sign > 0 else null - row.upper, 0.0)
    return replace(
        row, missing_share=share, tipping_point=-sign * (room / share if share else math.inf) if room else 0.0
    )
