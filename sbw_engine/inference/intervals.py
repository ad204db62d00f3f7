"""Intervals and tests, formed on an estimand's inference scale."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from sbw_engine.errors import InputError, require_choice
from sbw_engine.estimands.estimand import Estimand

_MAX_T_DRAWS, _MAX_T_BATCHES = 10_000, 20


@dataclass(frozen=True)
class Interval:
    lower: float = math.nan
    upper: float = math.nan
    p_value: float = math.nan
    notes: tuple[str, ...] = ()


def require_settings(level: float, interval: str) -> None:
    require_choice("interval", interval, ("wald", "percentile"))
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, but is {level}.")


def critical_z(level: float) -> float:
    return NormalDist().inv_cdf((1 + level) / 2)


def infer(estimand: Estimand, centre: float, se: float, level: float, replicates: np.ndarray | None = None) -> Interval:
    """The Wald test, with the Wald interval or else the percentiles of `replicates`."""
    if not (math.isfinite(centre) and math.isfinite(se)):
        return Interval()
    if se == 0:
        return Interval(notes=("no interval: the standard error is zero",))
    if replicates is None:
        low, high = centre - critical_z(level) * se, centre + critical_z(level) * se
    else:
        low, high = np.quantile(replicates, [(1 - level) / 2, (1 + level) / 2])
    lower, upper = map(float, estimand.scale.limits(low, high))
    notes = ["the interval passes through infinity"] if lower > upper else []
    z = (centre - estimand.tested) / se / math.sqrt(2)
    if estimand.margin is None:
        return Interval(lower, upper, math.erfc(abs(z)), tuple(notes))
    above = estimand.shown_above_margin
    side = "above" if above == estimand.scale.rising else "below"
    claim = "on the side of no effect from" if math.isinf(estimand.null) else side
    notes.append(f"one-sided p for an effect {claim} the margin of {estimand.margin:g}")
    return Interval(lower, upper, math.erfc(z if above else -z) / 2, tuple(notes))


def max_t(correlation: np.ndarray, level: float) -> float:
    """The value that the largest of these correlated normal deviates, unsigned, stays under with that chance."""
    if len(correlation) < 2:
        return critical_z(level)
    # Correlations from pairwise complete replicates need not be positive definite.
    values, vectors = np.linalg.eigh(np.nan_to_num(correlation))
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    root /= np.linalg.norm(root, axis=0)
    rng = np.random.default_rng(0)
    largest = [np.abs(rng.standard_normal((_MAX_T_DRAWS, len(root))) @ root).max(axis=1) for _ in range(_MAX_T_BATCHES)]
    return max(float(np.quantile(largest, level)), critical_z(level))
