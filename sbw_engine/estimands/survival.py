"""Summaries of one arm's weighted Aalen-Johansen curve, which without competing risks is Kaplan-Meier's.

`status` is 0 for censoring, 1 for the event and 2 for one that competes. Events precede censoring at a tie.
"""

import numpy as np

from sbw_engine.estimands.summaries import binning, first_reaching

_TINY = np.finfo(float).tiny


class _Steps:
    """The curve's steps. `step` numbers, from 1, the last step at which each participant is at risk."""

    def __init__(self, step: np.ndarray, ended: np.ndarray, payoff: np.ndarray) -> None:
        self.step, self.ended, self.payoff, self.count = step, ended, payoff, int(step.max())
        # Latest first: those who outlast step k, then those who end in it, so a running sum gives both risk sets.
        self._leaving = binning(2 * (self.count - step) + ended, 2 * self.count + 1)
        # Where each event pays one, those same sums are the payoffs.
        self._payoffs = None
        if (payoff != ended).any():
            self._payoffs = binning(step, self.count + 1, payoff)
            self._payoffs.eliminate_zeros()

    def gains(self, masses: np.ndarray) -> np.ndarray:
        """The expected payoff of the events at each step, after a first row of zero, or NaN for an empty arm."""
        leaving = self._leaving @ masses
        if self._payoffs is None:
            gains = np.empty((self.count + 1, masses.shape[1]))
            gains[1:] = leaving[-2::-2]
        else:
            gains = self._payoffs @ masses
        remaining = np.cumsum(leaving, axis=0, out=leaving)[::-1]
        at_risk = np.maximum(remaining[1::2], _TINY)
        gains[0] = np.where(remaining[0] > 0, 0.0, np.nan)
        gains[1:] /= at_risk
        gains[2:] *= np.cumprod(remaining[2:-1:2] / at_risk[:-1], axis=0)
        return gains

    def gradient(self, masses: np.ndarray) -> np.ndarray:
        """Of the sum of the gains. Each is S(k - 1) P(k) / Y(k), for payoffs P and risk set Y."""
        gains = self.gains(masses)
        at_risk = np.cumsum((binning(self.step, self.count + 1) @ masses)[::-1], axis=0)[::-1]
        # A step that only people of no weight reach moves nothing.
        at_risk[at_risk == 0] = np.inf
        hazard = binning(self.step, self.count + 1, 1.0 * self.ended) @ masses / at_risk
        before = np.cumprod(np.vstack([np.ones_like(hazard[0]), 1 - hazard[:-1]]), axis=0)
        later = (np.cumsum(gains[::-1], axis=0)[::-1] - gains) / np.where(hazard < 1, 1 - hazard, np.inf)
        from_risk_sets = np.cumsum((later * hazard - gains) / at_risk, axis=0)
        own = before[self.step] * self.payoff[:, None] - later[self.step] * self.ended[:, None]
        return own / at_risk[self.step] + from_risk_sets[self.step]


class Incidence:
    """F(at), or with `area` the area under F up to it. `remainder` gives what is left of 1, or of `at`."""

    def __init__(
        self, time: np.ndarray, status: np.ndarray, at: float, *, area: bool = False, remainder: bool = False
    ) -> None:
        ended = (status > 0) & (time <= at)
        # Events with no censoring between them multiply out to one step, so there are far fewer to take.
        order = np.lexsort((~ended, time))
        starts = ended[order] & ~np.append(False, ended[order][:-1])
        step = np.empty(time.size, dtype=np.intp)
        step[order] = starts.cumsum()
        self._steps = _Steps(step, ended, (ended & (status == 1)) * (at - time if area else 1.0))
        self._whole, self._remainder = (at if area else 1.0), remainder

    def value(self, masses: np.ndarray) -> np.ndarray:
        total = self._steps.gains(masses).sum(axis=0)
        total[total > self._whole * (1 - 1e-12)] = self._whole
        return self._whole - total if self._remainder else total

    def gradient(self, masses: np.ndarray) -> np.ndarray:
        return self._steps.gradient(masses) * (-1 if self._remainder else 1)


class Curve:
    """F at each time of an event."""

    def __init__(self, time: np.ndarray, status: np.ndarray) -> None:
        self.times = np.unique(time[status > 0])
        self._steps = _Steps(np.searchsorted(self.times, time, side="right"), status > 0, 1.0 * (status == 1))

    def incidence(self, masses: np.ndarray) -> np.ndarray:
        return np.minimum(np.cumsum(self._steps.gains(masses), axis=0)[1:], 1)


class TimeQuantile:
    def __init__(self, time: np.ndarray, status: np.ndarray, q: float) -> None:
        self._curve, self._q = Curve(time, status), q

    def value(self, masses: np.ndarray) -> np.ndarray:
        return first_reaching(self._curve.times, self._curve.incidence(masses), self._q)

    def gradient(self, masses: np.ndarray) -> np.ndarray:
        return np.full_like(masses, np.nan)


def follow_up_ends(time: np.ndarray, status: np.ndarray, masses: np.ndarray, at: float) -> float | None:
    """The last time, if it is before `at` and the curve is still above zero there."""
    time, status = time[masses > 0], status[masses > 0]
    if time.size and (last := time.max()) < at and (status[time == last] == 0).any():
        return float(last)
    return None


def uncensored(time: np.ndarray, status: np.ndarray, masses: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The chance of being followed up to each of `times`: the Kaplan-Meier curve of censoring, just before it."""
    # Turned about, an event at a tie has left before the censoring.
    order = np.lexsort((status == 0, time))
    left = np.cumsum(masses[order][::-1])[::-1]
    steps = 1 - (status[order] == 0) * masses[order] / np.maximum(left, _TINY)
    return np.append(1, np.cumprod(steps))[np.searchsorted(time[order], times)]
