"""What a trial's dates say against its plan."""

import math

import numpy as np
import pandas as pd
from scipy.special import kolmogorov

from sbw_engine.notes import Code, Note
from sbw_engine.outcomes.cuts import DAYS_PER_UNIT
from sbw_engine.weighting.weights import Weights, effective_size

# Simple randomisation reaches this by chance in about one trial in 200. Blocks are held to a closer limit.
_DRIFT_P = 0.005
_BATCH, _BLOCKED_SHARE, _BLOCKED_ERROR = 24, 0.25, 0.6
_UNIT_FITS = 1.25
_EARLIER_SHARE, _EARLIER_Z = 0.9, 3.0


class Timing(Code):
    DRIFT = (
        "The allocation changed over time: by {day}, {share:.0%} of arm {arm} had enrolled, against {control:.0%} of "
        "control. Any trend in outcomes would pass for an effect. Add a baseline column for the period of "
        "allocation, and list it in `strata`."
    )
    WRONG_UNIT = (
        "The times of `{outcome}` are read as {unit}, but the dates put {days:.3g} days in each. "
        "If they are in {nearest}, say `unit: {nearest}`."
    )
    DATED_EARLY = (
        "The {early} of `{outcome}` are dated {first:.0f} days after enrolment on average, and the rest {second:.0f} "
        "days. So a cut-off catches too many of them, and a treatment that only delays them looks like one that "
        "prevents them. Give the outcome a `window`: the time by which everyone's is known."
    )


def allocation_drift(weights: Weights, enrolled: pd.Series) -> Note | None:
    """Kolmogorov and Smirnov's test of each arm's dates against control's. Weights that balance the period pass it."""
    population = weights.population
    days, which = np.unique(enrolled.reindex(population.table.index).to_numpy("datetime64[D]"), return_inverse=True)
    masses = {arm: weights.masses[rows] for arm, rows in population.rows.items()}
    shares = {
        arm: np.bincount(which[population.rows[arm]], w / w.sum(), days.size).cumsum() for arm, w in masses.items()
    }
    control, *treatments = weights.arms
    for arm in treatments:
        gaps = np.abs(shares[arm] - shares[control])
        error = math.sqrt(1 / effective_size(masses[arm]) + 1 / effective_size(masses[control]))
        error *= _BLOCKED_ERROR if _is_blocked(*(which[population.rows[each]] for each in (arm, control))) else 1
        if kolmogorov(gaps.max() / error) * len(treatments) < _DRIFT_P:
            at = int(gaps.argmax())
            return Timing.DRIFT(day=str(days[at]), share=shares[arm][at], arm=arm, control=shares[control][at])
    return None


def _is_blocked(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether, from one batch of arrivals to the next, an arm's share varies far less than chance would have it."""
    arrivals = np.bincount(np.append(one, other))
    batches = (arrivals.cumsum() - arrivals) // _BATCH
    sizes, own = np.bincount(batches, arrivals), np.bincount(batches[one], minlength=batches[-1] + 1)
    shares, sizes = own[sizes > 0] / sizes[sizes > 0], sizes[sizes > 0]
    chance = one.size * other.size / arrivals.sum() ** 2 * (1 / sizes[1:] + 1 / sizes[:-1])
    return sizes.size > 6 and float(np.mean(np.diff(shares) ** 2 / chance)) < _BLOCKED_SHARE


def wrong_unit(name: str, times: np.ndarray, elapsed: np.ndarray, unit: str) -> tuple[Note, bool] | None:
    """If the days `elapsed` since enrolment suit another unit better, and whether they plainly are in that one."""
    # A date cannot tell how long a time of a day or so was.
    if not (known := (times > 0) & (elapsed > 1)).any():
        return None
    days = float(np.median(elapsed[known] / times[known]))
    misfit, nearest = min((abs(math.log(days / length)), other) for other, length in DAYS_PER_UNIT.items())
    if nearest == unit:
        return None
    return Timing.WRONG_UNIT(outcome=name, unit=unit, days=days, nearest=nearest), misfit < math.log(_UNIT_FITS)


def dated_early(name: str, values: np.ndarray, elapsed: np.ndarray) -> Note | None:
    """If the lowest or the highest value, such as a death, is known sooner after enrolment than the others."""
    known = ~np.isnan(values + elapsed)
    values, elapsed = values[known], elapsed[known]
    binary = np.isin(values, (0, 1)).all()
    ends = {"events" if binary else "highest values": np.max, "non-events" if binary else "lowest values": np.min}
    for early, end in ends.items() if values.size else ():
        first, second = elapsed[values == end(values)], elapsed[values != end(values)]
        if min(first.size, second.size) > 1 and first.mean() < _EARLIER_SHARE * second.mean():
            error = elapsed.std() * math.sqrt(1 / first.size + 1 / second.size)
            if second.mean() - first.mean() > _EARLIER_Z * error:
                return Timing.DATED_EARLY(outcome=name, early=early, first=first.mean(), second=second.mean())
    return None
