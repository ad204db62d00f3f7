"""The weighted Cox fit of two arms on arm alone, with Breslow's ties. A competing event censors.

Masses enter as they are. Rescaling one arm changes the fit unless hazards are proportional, so normalising
within arms would break the rule that a weight of 2 is a repeated row, and unadjusted would not be Cox's fit.
"""

import numpy as np

from sbw_engine.estimands.contrasts import Effect
from sbw_engine.estimands.summaries import binning

_TINY = 1e-150


class HazardRatio:
    """Each arm is its times and statuses."""

    def __init__(self, treatment: tuple[np.ndarray, ...], control: tuple[np.ndarray, ...]) -> None:
        times = np.unique(np.concatenate([time[status == 1] for time, status in (treatment, control)]))
        self._arms = [
            (np.searchsorted(times, time, side="right"), 1.0 * (status == 1)) for time, status in (treatment, control)
        ]
        self._binnings = [
            (binning(last, times.size + 1), binning(last, times.size + 1, event)) for last, event in self._arms
        ]

    def effect(self, treatment: np.ndarray, control: np.ndarray) -> Effect:
        ratio = _solve(*self.table(0, treatment), *self.table(1, control))
        return Effect(ratio, np.full_like(ratio, np.nan), np.full_like(ratio, np.nan))

    def gradients(self, treatment: np.ndarray, control: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Score residuals over the information."""
        one, zero = self.table(0, treatment), self.table(1, control)
        ratio = _solve(*one, *zero)
        events, risk = one[0] + zero[0], ratio * one[1] + zero[1] + _TINY
        treated = ratio * one[1] / risk
        information = np.vecdot(events.T, (treated * (1 - treated)).T)

        def residuals(side: int, departure: np.ndarray) -> np.ndarray:
            last, event = self._arms[side]
            departure = np.pad(departure, ((1, 0), (0, 0)))
            expected = np.pad(np.cumsum(departure[1:] * events / risk, axis=0), ((1, 0), (0, 0))) * (
                1 if side else ratio
            )
            return (event[:, None] * departure[last] - expected[last]) / information

        return residuals(0, 1 - treated), residuals(1, -treated)

    def table(self, side: int, masses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The arm's events and risk set at each time of an event."""
        leaving, ending = self._binnings[side]
        return (ending @ masses)[1:], np.cumsum((leaving @ masses)[::-1], axis=0)[::-1][1:]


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
