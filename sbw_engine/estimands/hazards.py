"""The weighted Cox fit of two arms on arm alone, with Breslow's ties. A competing event censors.

Masses enter as they are. Rescaling one arm changes the fit unless hazards are proportional, so normalising
within arms would break the rule that a weight of 2 is a repeated row, and unadjusted would not be Cox's fit.
"""

from typing import NamedTuple

import numpy as np

from sbw_engine.estimands.contrasts import Effect
from sbw_engine.estimands.summaries import binning

_TINY = 1e-150
Table = tuple[np.ndarray, np.ndarray]


class LogRank(NamedTuple):
    """The score at a ratio of one, its hypergeometric variance if weights are counts, and its gradient in each arm."""

    score: float
    variance: float
    treatment: np.ndarray
    control: np.ndarray


class HazardRatio:
    """Each arm is its times and statuses, and then any strata, each of which has its own baseline hazard."""

    def __init__(self, treatment: tuple[np.ndarray, ...], control: tuple[np.ndarray, ...]) -> None:
        time, status, *rest = map(np.concatenate, zip(treatment, control, strict=True))
        strata, last = rest[0] if rest else np.zeros(time.size), np.empty(time.size, dtype=np.intp)
        # A stratum's bins are one for those who leave before any event, and then one for each time of an event.
        self._spans, self._bins = [], 0
        for members in (strata == stratum for stratum in np.unique(strata)):
            times = np.unique(time[members & (status == 1)])
            last[members] = self._bins + np.searchsorted(times, time[members], side="right")
            self._spans.append(slice(self._bins, self._bins + times.size + 1))
            self._bins += times.size + 1
        split = [treatment[0].size]
        self._arms = list(zip(np.split(last, split), np.split(1.0 * (status == 1), split), strict=True))
        self._binnings = [(binning(last, self._bins), binning(last, self._bins, event)) for last, event in self._arms]

    def effect(self, treatment: np.ndarray, control: np.ndarray) -> Effect:
        ratio = _solve(*self.table(0, treatment), *self.table(1, control))
        return Effect(ratio, np.full_like(ratio, np.nan), np.full_like(ratio, np.nan))

    def gradients(self, treatment: np.ndarray, control: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Score residuals over the information."""
        one, zero = self.table(0, treatment), self.table(1, control)
        residuals, information = self._residuals(one, zero, _solve(*one, *zero))
        return residuals[0] / information, residuals[1] / information

    def log_rank(self, treatment: np.ndarray, control: np.ndarray) -> LogRank:
        """For one weight each."""
        one, zero = self.table(0, treatment[:, None]), self.table(1, control[:, None])
        events, risk = one[0] + zero[0], one[1] + zero[1] + _TINY
        spread = events * one[1] * zero[1] / risk**2 * (risk - events) / np.maximum(risk - 1, 1)
        residuals = self._residuals(one, zero, np.ones(1))[0]
        score = float(np.sum(one[0] - events * one[1] / risk))
        return LogRank(score, float(spread.sum()), residuals[0][:, 0], residuals[1][:, 0])

    def shrinkage(self, treatment: int, control: int) -> float:
        """The score's variance over the expected sum of its squared residuals. A risk set of Y hides one part in Y."""
        one, zero = self.table(0, np.ones((treatment, 1))), self.table(1, np.ones((control, 1)))
        risk = one[1] + zero[1] + _TINY
        spread = (one[0] + zero[0]) * one[1] * zero[1] / risk**2
        return float(spread.sum() / (spread - spread / risk).sum()) if spread.any() else 1.0

    def table(self, side: int, masses: np.ndarray) -> Table:
        """The arm's events and risk set in each bin but the first."""
        leaving, ending = self._binnings[side]
        risk = leaving @ masses
        for span in self._spans:
            np.cumsum(risk[span][::-1], axis=0, out=risk[span][::-1])
        return (ending @ masses)[1:], risk[1:]

    def _residuals(self, one: Table, zero: Table, ratio: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """Each participant's part in the score at a ratio, and the information there."""
        events, risk = one[0] + zero[0], ratio * one[1] + zero[1] + _TINY
        treated, residuals = ratio * one[1] / risk, []
        for (last, event), departure, hazard in zip(self._arms, (1 - treated, -treated), (ratio, 1), strict=True):
            own, expected = (np.pad(each, ((1, 0), (0, 0))) for each in (departure, departure * events / risk))
            expected = np.concatenate([np.cumsum(expected[span], axis=0) for span in self._spans]) * hazard
            residuals.append(event[:, None] * own[last] - expected[last])
        return residuals, np.vecdot(events.T, (treated * (1 - treated)).T)


def _solve(events_1: np.ndarray, risk_1: np.ndarray, events_0: np.ndarray, risk_0: np.ndarray) -> np.ndarray:
    # Mantel and Haenszel's ratio is the start. It is 0, infinite or undefined exactly when the fit is.
    pooled = risk_1 + risk_0 + _TINY
    ratio = (events_1 * risk_0 / pooled).sum(axis=0) / (events_0 * risk_1 / pooled).sum(axis=0)
    finite = np.isfinite(ratio) & (ratio > 0)
    fitted, events, observed = np.where(finite, ratio, 1.0), events_1 + events_0, events_1.sum(axis=0)
    risk_0 = risk_0 + _TINY
    for _ in range(100):
        treated = fitted * risk_1
        treated /= treated + risk_0
        expected = events * treated
        total = expected.sum(axis=0)
        information = total - np.einsum("ij,ij->j", expected, treated)
        step = np.where(finite, (observed - total) / information, 0.0)
        fitted *= np.exp(np.clip(step, -1, 1))
        # Newton's error is of the order of the step squared.
        if not (np.abs(step) > 1e-7).any():
            break
    return np.where(finite, np.where(np.abs(step) <= 1e-7, fitted, np.nan), ratio)
