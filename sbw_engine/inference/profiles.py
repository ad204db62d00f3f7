"""An outcome over its visits: who remains, what the weights cost at each step, and each arm's mean."""

import numpy as np
import pandas as pd

from sbw_engine.estimands.summaries import Mean
from sbw_engine.inference.analysis import Analysis
from sbw_engine.inference.arms import arm_estimate, share_limits, student_limits
from sbw_engine.inference.carried import Carried
from sbw_engine.inference.cells import Side
from sbw_engine.inference.influence import Adjustment
from sbw_engine.weighting.weights import effective_size

COLUMNS = ("visit", "arm", "observed", "remaining", "effective_sample_size", "softened", "mean", "lower", "upper")


def profile(analysis: Analysis, level: float, *, shares: bool = False) -> pd.DataFrame:
    """`analysis` has a mean at each visit, in order. The last one's chain gives the steps. Intervals are analytic.

    `shares` says that the outcome is 0 or 1.
    """
    cells = {(cell.name, side.arm): (cell, side) for cell in analysis.cells for side in cell.sides[::-1]}
    last, rows = analysis.adjustments(analysis.cells[-1])[0], []
    with np.errstate(all="ignore"):
        for (name, arm), (cell, side) in cells.items():
            adjustment, number = analysis.adjustments(cell)[0], list(analysis.estimands).index(name)
            weights, softened = adjustment.masses[side.rows], False
            if isinstance(last, Carried):
                step = last.paths[arm].visits[number]
                weights, softened = step.masses[:, 0], bool(step.softened[0])
            size = effective_size(weights) if weights.any() else 0.0
            rows.append([name, arm, side.size, weights.size, size, softened, *_mean(side, adjustment, level, shares)])
    return pd.DataFrame(rows, columns=COLUMNS)


def _mean(side: Side, adjustment: Adjustment, level: float, shares: bool) -> tuple[float, float, float]:
    if not adjustment.masses[side.rows].any():
        return np.nan, np.nan, np.nan
    summary = Mean(side.columns[0])
    mean, se, df = arm_estimate(side, summary, adjustment)
    limits = share_limits(side, summary, adjustment, level, None) if shares else student_limits(mean, se, df, level)
    return mean, *limits
