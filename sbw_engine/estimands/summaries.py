"""Summaries of one arm's weighted distribution, for outcomes that are not censored."""

from typing import Protocol

import numpy as np
from scipy.sparse import csc_array

QUANTILE_SLACK = 1e-12
# A variance below this share of the mean square is rounding.
_NO_SPREAD = 1e-13


class Summary(Protocol):
    def value(self, masses: np.ndarray) -> np.ndarray: ...

    def gradient(self, masses: np.ndarray) -> np.ndarray: ...


def binning(bins: np.ndarray, count: int, values: np.ndarray | None = None) -> csc_array:
    """The matrix that sums masses, times `values`, within each of `count` bins."""
    entries = np.ones(bins.size) if values is None else values
    return csc_array((entries, bins, np.arange(bins.size + 1)), (count, bins.size), copy=True)


def first_reaching(values: np.ndarray, distribution: np.ndarray, q: float) -> np.ndarray:
    """The smallest of `values` at which each column of a distribution function reaches `q`, or NaN."""
    reached = (distribution >= q - QUANTILE_SLACK) & (distribution > 0)
    return np.append(values, np.nan)[len(values) - reached.sum(axis=0)]


def weighted_mean(values: np.ndarray, masses: np.ndarray) -> np.ndarray:
    return (values * masses).sum(axis=0) / masses.sum(axis=0)


class Mean:
    def __init__(self, y: np.ndarray) -> None:
        self._y = y
        # Summed as the parts above the smallest and below the largest, so that a risk of 0 or 1 is exact.
        self._low, self._span = y.min(), np.ptp(y)
        share = (y - self._low) / (self._span or 1)
        self._parts = np.array([share, 1 - share, np.abs(y)])

    def value(self, masses: np.ndarray) -> np.ndarray:
        above, below, size = self._parts @ masses
        mean = self._low + self._span * (above / (above + below))
        return np.where(np.abs(mean) < 1e-13 * size / (above + below), 0.0, mean)

    def gradient(self, masses: np.ndarray) -> np.ndarray:
        return _centred(self._y[:, None], masses) / masses.sum(axis=0)


class Spread:
    """The plug-in variance to a power: one half gives the standard deviation."""

    def __init__(self, y: np.ndarray, power: float) -> None:
        self._powers = (y - y.mean()) ** np.arange(3)[:, None]
        self._y, self._power = y[:, None], power

    def value(self, masses: np.ndarray) -> np.ndarray:
        total, first, second = self._powers @ masses
        return _variance(first / total, second / total) ** self._power

    def gradient(self, masses: np.ndarray) -> np.ndarray:
        squares = _centred(self._y, masses) ** 2
        variance = weighted_mean(squares, masses)
        return self._power * variance ** (self._power - 1) * (squares - variance) / masses.sum(axis=0)


class Correlation:
    def __init__(self, x: np.ndarray, y: np.ndarray) -> None:
        self._columns = x[:, None], y[:, None]
        x, y = x - x.mean(), y - y.mean()
        self._moments = np.array([np.ones(x.size), x, y, x * x, y * y, x * y])

    def value(self, masses: np.ndarray) -> np.ndarray:
        sums = self._moments @ masses
        _, x, y, xx, yy, xy = sums / sums[0]
        spread = np.sqrt(_variance(x, xx) * _variance(y, yy))
        return np.where(spread > 0, (xy - x * y) / spread, np.nan)

    def gradient(self, masses: np.ndarray) -> np.ndarray:
        centred = (_centred(column, masses) for column in self._columns)
        x, y = (each / np.sqrt(weighted_mean(_centred(each, masses) ** 2, masses)) for each in centred)
        return (x * y - weighted_mean(x * y, masses) * (x * x + y * y) / 2) / masses.sum(axis=0)


class Quantile:
    def __init__(self, y: np.ndarray, q: float) -> None:
        self._values, ranks = np.unique(y, return_inverse=True)
        self._binning, self._q = binning(ranks, self._values.size), q

    def value(self, masses: np.ndarray) -> np.ndarray:
        below = np.cumsum(self._binning @ masses, axis=0)
        return first_reaching(self._values, below / below[-1], self._q)

    def gradient(self, masses: np.ndarray) -> np.ndarray:
        return np.full_like(masses, np.nan)


def _centred(values: np.ndarray, masses: np.ndarray) -> np.ndarray:
    return values - weighted_mean(values, masses)


def _variance(mean: np.ndarray, mean_square: np.ndarray) -> np.ndarray:
    variance = mean_square - mean**2
    return np.where(variance <= _NO_SPREAD * mean_square, 0.0, variance)
