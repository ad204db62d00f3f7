"""Each arm's own value with its interval, and pointwise bands for its curve."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from sbw_engine.estimands.contrasts import SummaryComparison
from sbw_engine.estimands.counts import MeanCount, Rate
from sbw_engine.estimands.estimand import Estimand
from sbw_engine.estimands.summaries import Correlation, Spread, Summary
from sbw_engine.estimands.survival import Incidence
from sbw_engine.inference.analysis import Analysis
from sbw_engine.inference.cells import METHODS, Cell, Side
from sbw_engine.inference.confidence import Student
from sbw_engine.inference.influence import Adjustment
from sbw_engine.threads import single_thread
from sbw_engine.weighting.weights import effective_size

# With fewer events than this, or fewer without one, a standard error is too unsteady to be taken at its word.
_FEW = 10
# A band is worked out in full at as many times as this work allows, between these bounds.
_BAND_WORK, _FEWEST_TIMES, _MOST_TIMES = 400_000, 10, 60


class ArmValue(NamedTuple):
    """NaN is a figure that the measure does not have. `events` are unweighted, and by any horizon."""

    value: float
    lower: float
    upper: float
    size: int
    events: int | None
    is_share: bool


def compares_shares(estimand: Estimand) -> bool:
    average = estimand.kind.average
    return bool(average and not average.area and (estimand.outcome.has_events or estimand.at is not None))


def arm_values(
    analysis: Analysis, estimand: str, arm: str, *, level: float, method: str = "sbw"
) -> tuple[ArmValue, ArmValue]:
    """For a treatment arm and then control, in the whole population. The intervals are analytic."""
    cell = next(cell for cell in analysis.cells if cell.key == (estimand, arm, "", ""))
    row = next(row for row in analysis.rows if row.key == (*cell.key, method))
    adjustment, pair, found = analysis.adjustments(cell)[METHODS.index(method)], cell.comparison, []
    is_share = compares_shares(cell.estimand)
    summaries = (pair.treatment, pair.control) if isinstance(pair, SummaryComparison) else (None, None)
    for side, summary, value in zip(cell.sides, summaries, (row.treatment_value, row.control_value), strict=True):
        limits = math.nan, math.nan
        if summary and math.isfinite(value):
            with single_thread(), np.errstate(all="ignore"):
                limits = _limits(cell, side, summary, adjustment, level, is_share=is_share)
        events = None if cell.estimand.tiers or not side.size else cell.events(side)
        found.append(ArmValue(value, *limits, side.size, events, is_share or cell.estimand.kind.of_pairs))
    return found[0], found[1]


def curve_bands(analysis: Analysis, estimand: str, *, level: float) -> pd.DataFrame:
    """`Analysis.curves`, with `lower` and `upper` in its adjusted rows.

    Where an arm has many times of an event, the limits' distances from the curve are interpolated between some.
    """
    curves = analysis.curves(estimand)
    cells = [cell for cell in analysis.cells if cell.name == estimand and not cell.group.subgroup]
    sides = {side.arm: side for cell in cells for side in cell.sides}
    adjustment, planned, bands = analysis.adjustments(cells[0])[0], cells[0].estimand, []
    most = int(np.clip(_BAND_WORK // adjustment.masses.size, _FEWEST_TIMES, _MOST_TIMES))
    for arm, curve in curves[curves["method"] == METHODS[0]].groupby("arm", sort=False):
        side, times, values = sides[str(arm)], curve["time"].to_numpy(), curve["value"].to_numpy()
        # Closer together at either end, where a band's width changes fastest.
        spread = (1 - np.cos(np.linspace(0, np.pi, most))) / 2 * (times.size - 1)
        places = np.arange(times.size) if times.size <= most else np.unique(spread.round().astype(int))
        reach = np.zeros((places.size, 2))
        with single_thread(), np.errstate(all="ignore"):
            for row, place in enumerate(places[1:], start=1):
                at, (time, status, *events) = float(times[place]), side.columns
                if planned.outcome.repeats:
                    limits = _positive_limits(side, MeanCount(time, status, events[0], at), adjustment, level)
                else:
                    share = Incidence(time, status, at, remainder=not planned.cause)
                    limits = share_limits(side, share, adjustment, level, at)
                reach[row] = np.subtract(limits, values[place])
        lower, upper = (values + np.interp(np.arange(times.size), places, each) for each in reach.T)
        top = np.inf if planned.outcome.repeats else 1
        bands.append(curve.assign(lower=np.clip(lower, 0, top), upper=np.clip(upper, 0, top)))
    return curves.join(pd.concat(bands)[["lower", "upper"]])


def _limits(
    cell: Cell, side: Side, summary: Summary, adjustment: Adjustment, level: float, *, is_share: bool
) -> tuple[float, float]:
    horizon = cell.estimand.at if cell.estimand.timed else None
    if is_share:
        return share_limits(side, summary, adjustment, level, horizon)
    if isinstance(summary, MeanCount | Rate | Spread):
        return _positive_limits(side, summary, adjustment, level)
    lower, upper = student_limits(*arm_estimate(side, summary, adjustment), level)
    least, most = (-1, 1) if isinstance(summary, Correlation) else (0, horizon) if horizon else (-np.inf, np.inf)
    return float(np.maximum(lower, least)), float(np.minimum(upper, most))


def arm_estimate(side: Side, summary: Summary, adjustment: Adjustment) -> tuple[float, float, float]:
    """The value, its standard error and their degrees of freedom."""
    masses, gradient = adjustment.masses[side.rows, None], np.zeros_like(adjustment.masses)
    gradient[side.rows] = summary.gradient(masses)[:, 0]
    error = (adjustment if adjustment.rule.is_linear else adjustment.as_given).analytic_error([side], gradient)
    return float(summary.value(masses)[0]), *error


def student_limits(centre: float, se: float, df: float, level: float) -> tuple[float, float]:
    confidence = Student(centre, se, df=df)
    return confidence.limits(level) if confidence.usable else (math.nan, math.nan)


def _positive_limits(side: Side, summary: Summary, adjustment: Adjustment, level: float) -> tuple[float, float]:
    value, se, df = arm_estimate(side, summary, adjustment)
    if not value > 0:
        return math.nan, math.nan
    lower, upper = np.exp(student_limits(math.log(value), se / value, df, level))
    return float(lower), float(upper)


def share_limits(
    side: Side, summary: Summary, adjustment: Adjustment, level: float, horizon: float | None
) -> tuple[float, float]:
    """Clopper and Pearson's, at the sample size that gives the standard error (as in Korn and Graubard 1998)."""
    share, se, _ = arm_estimate(side, summary, adjustment)
    weights = adjustment.masses[side.rows]
    if horizon is not None:
        weights = weights[(side.columns[0] >= horizon) | (side.columns[1] > 0)]
    if not (weights.any() and math.isfinite(share)):
        return math.nan, math.nan
    size = known = effective_size(weights)
    if 0 < share < 1 and se > 0:
        few = min(share, 1 - share) * known < _FEW
        size = min(share * (1 - share) / se**2, known if few else adjustment.masses.size)
    events, tail = share * size, (1 - level) / 2
    lower = betaincinv(events, size - events + 1, tail) if share > 0 else 0.0
    upper = betaincinv(events + 1, size - events, 1 - tail) if share < 1 else 1.0
    return float(lower), float(upper)
