"""Quantiles of tied values, or with few beyond them. Each arm's limits are order statistics."""

import numpy as np
from scipy.special import betainc

from sbw_engine.estimands.estimand import Estimand
from sbw_engine.estimands.scales import IDENTITY
from sbw_engine.estimands.sparse.base import Count, Tails
from sbw_engine.estimands.sparse.melding import Atoms, Limits, Melded
from sbw_engine.estimands.summaries import QUANTILE_SLACK
from sbw_engine.estimands.survival import Curve, uncensored
from sbw_engine.outcomes import Columns
from sbw_engine.weighting.weights import effective_size

# A resampled quantile stops being near normal once a step of the distribution function at it is this many of that
# function's standard errors.
_COARSE = 1.0


class Quantiles:
    title = "exact (melded order statistics)"

    def __init__(self, estimand: Estimand, treatment: Columns, control: Columns) -> None:
        assert estimand.q
        self._q, self._link, self._timed = estimand.q, estimand.scale, estimand.timed
        # A value that cannot be censored is a time at which an event came.
        self._arms = [arm if estimand.timed else (arm[0], np.ones(arm[0].size)) for arm in (treatment, control)]
        sizes, nearer_end = [arm[0].size for arm in self._arms], min(self._q, 1 - self._q)
        self.counts = [Count("values beyond the quantile", [size * nearer_end for size in sizes], sizes)]
        errors = [np.sqrt(self._q * (1 - self._q) / size) for size in sizes]
        self.tied = any(
            self._largest_tie(arm[0], arm[1], error) > _COARSE * error
            for arm, error in zip(self._arms, errors, strict=True)
        )

    def tails(self, treatment: np.ndarray, control: np.ndarray) -> Tails | None:
        values = np.concatenate([arm[0] for arm in self._arms])
        if self._link is not IDENTITY and max(np.quantile(arm[0], self._q) for arm in self._arms) <= 0:
            return None
        one, zero = (self._limits(arm[0], arm[1], w) for arm, w in zip(self._arms, (treatment, control), strict=True))
        return Melded(one, zero, self._link, float(np.ptp(values)) or 1.0)

    def _largest_tie(self, time: np.ndarray, status: np.ndarray, error: float) -> float:
        """The largest step that is within a standard error of the quantile, less one participant's part in it."""
        curve = Curve(time, status)
        reached = curve.incidence(np.ones((time.size, 1)))[:, 0]
        steps, tied = (
            np.diff(reached, prepend=0),
            np.bincount(np.searchsorted(curve.times, time[status == 1]), minlength=reached.size),
        )
        near = (reached >= self._q - error - QUANTILE_SLACK) & (reached - steps <= self._q + error)
        return float(np.max((steps * (1 - 1 / np.maximum(tied, 1)))[near], initial=0))

    def _limits(self, time: np.ndarray, status: np.ndarray, weights: np.ndarray) -> Limits:
        """The quantile is at most t as surely as the distribution function at t has reached q."""
        curve = Curve(time, status)
        times = np.append(curve.times, time[weights > 0].max())
        reached = np.append(0, curve.incidence(weights[:, None])[:, 0])
        reached = np.append(reached, reached[-1])
        size = effective_size(weights) * np.append(1, uncensored(time, status, weights, times))
        had, spared = size * reached, size * (1 - reached)
        lower = np.where(spared > QUANTILE_SLACK, betainc(spared, had + 1, 1 - self._q), 1.0)
        upper = np.where(had > QUANTILE_SLACK, betainc(spared + 1, had, 1 - self._q), 0.0)
        least = 0.0 if self._timed or self._link is not IDENTITY else -np.inf
        values = np.maximum(np.concatenate([[least], times, [np.inf]]), least)
        # Nothing is known beyond the last follow-up, so a lower limit stops there and an upper one has no end.
        lower = np.append(np.maximum.accumulate(lower[:-1]), [1, 1])
        upper = np.append(np.maximum.accumulate(upper), 1)
        return Limits(Atoms(values, np.diff(lower, prepend=0)), Atoms(values, np.diff(upper, prepend=0)))
