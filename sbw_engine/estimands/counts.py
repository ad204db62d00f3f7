"""Summaries of one arm's recurrent events. Each takes follow-up times, terminal events and the events' times."""

import numpy as np
from scipy.sparse import csr_array

from sbw_engine.estimands.summaries import binning
from sbw_engine.outcomes.recurrent import flattened


class MeanCount:
    """Expected events per person by `at`: the sum of S(s-) dN(s) / Y(s) (Ghosh and Lin 2000).

    S is the Kaplan-Meier curve of the terminal event, and Y counts those followed to s or later.
    """

    def __init__(self, end: np.ndarray, terminal: np.ndarray, events: np.ndarray, at: float = np.inf) -> None:
        rows, times = flattened(events)
        rows, times = rows[times <= at], np.minimum(times, end[rows])[times <= at]
        died = (terminal == 1) & (end <= at)
        self.times = np.unique(np.concatenate([times, end[died]]))
        # Bin 0 is before any of those times.
        size, self._last, self._died = self.times.size + 1, np.searchsorted(self.times, end, side="right"), died
        self._events = csr_array((np.ones(rows.size), (np.searchsorted(self.times, times) + 1, rows)), (size, end.size))
        self._leaving, self._dying = binning(self._last, size), binning(self._last, size, 1.0 * died)

    def curve(self, masses: np.ndarray) -> np.ndarray:
        """The mean count at zero, and then at each of `times`."""
        return np.cumsum(self._steps(masses)[0], axis=0)

    def value(self, masses: np.ndarray) -> np.ndarray:
        return np.where(masses.any(axis=0), self._steps(masses)[0].sum(axis=0), np.nan)

    def gradient(self, masses: np.ndarray) -> np.ndarray:
        gains, at_risk, hazard, before = self._steps(masses)
        later = (np.cumsum(gains[::-1], axis=0)[::-1] - gains) / np.where(hazard < 1, 1 - hazard, np.inf)
        from_risk_sets = np.cumsum((later * hazard - gains) / at_risk, axis=0)
        own = self._events.T @ (before / at_risk) - self._died[:, None] * (later / at_risk)[self._last]
        return own + from_risk_sets[self._last]

    def _steps(self, masses: np.ndarray) -> tuple[np.ndarray, ...]:
        at_risk = np.cumsum((self._leaving @ masses)[::-1], axis=0)[::-1]
        at_risk[at_risk == 0] = np.inf
        hazard = self._dying @ masses / at_risk
        before = np.cumprod(np.vstack([np.ones_like(hazard[0]), 1 - hazard[:-1]]), axis=0)
        return before * (self._events @ masses) / at_risk, at_risk, hazard, before


class Rate:
    """Events over follow-up."""

    def __init__(self, end: np.ndarray, events: np.ndarray) -> None:
        self._totals = np.array([[len(own) for own in events], end], dtype=float)

    def value(self, masses: np.ndarray) -> np.ndarray:
        return np.divide(*self._totals @ masses)

    def gradient(self, masses: np.ndarray) -> np.ndarray:
        count, time = self._totals[..., None]
        return (count - self.value(masses) * time) / (self._totals[1] @ masses)
