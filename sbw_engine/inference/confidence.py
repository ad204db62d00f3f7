"""What the data say of one effect, on its inference scale: limits at any level, and a test of any value."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from sbw_engine.estimands.sparse.base import Tails
from sbw_engine.notes import Note

SMALLEST_P = 1e-300
_MAX_T_DRAWS, _MAX_T_BATCHES = 10_000, 20


def critical_z(level: float) -> float:
    return NormalDist().inv_cdf((1 + level) / 2)


@dataclass(frozen=True)
class Confidence:
    """A normal estimate with a known standard error, from which the others depart."""

    centre: float
    se: float
    df: float = field(default=math.nan, kw_only=True)
    notes: tuple[Note, ...] = field(default=(), kw_only=True)

    @property
    def usable(self) -> bool:
        return math.isfinite(self.centre) and 0 < self.se < math.inf

    def limits(self, level: float) -> tuple[float, float]:
        return self.reach(critical_z(level))

    def reach(self, z: float) -> tuple[float, float]:
        """The values whose test is at a normal deviate of z, on either side."""
        return self.centre - z * self.se, self.centre + z * self.se

    def joint(self, z: float) -> tuple[float, float]:
        """The interval at the stricter level of a critical z that holds for several effects at once."""
        return self.reach(z)

    def deviate(self, value: float) -> float:
        """The test of a value as a normal deviate, which is positive where the effect lies above it."""
        return (self.centre - value) / self.se


@dataclass(frozen=True)
class Percentiles(Confidence):
    replicates: np.ndarray

    def limits(self, level: float) -> tuple[float, float]:
        low, high = np.quantile(self.replicates, [(1 - level) / 2, (1 + level) / 2])
        return float(low), float(high)

    def joint(self, z: float) -> tuple[float, float]:
        return self.limits(1 - 2 * ndtr(-z))


@dataclass(frozen=True)
class Student(Confidence):
    """The standard error is itself estimated, on `df` degrees of freedom."""

    def reach(self, z: float) -> tuple[float, float]:
        return super().reach(-float(stdtrit(self.df, ndtr(-z))) if math.isfinite(z) else z)

    def deviate(self, value: float) -> float:
        t = super().deviate(value)
        return math.copysign(float(ndtri(max(stdtr(self.df, -abs(t)), SMALLEST_P))), t)


@dataclass(frozen=True)
class Exact(Confidence):
    """Limits that invert two one-sided tests. The estimate may be infinite, and `se` is only a description."""

    tails: Tails

    @property
    def usable(self) -> bool:
        return True

    def reach(self, z: float) -> tuple[float, float]:
        tail, start = float(ndtr(-z)), self.centre if math.isfinite(self.centre) else 0.0
        lower = _first_beyond(self.tails.above, tail, start, self.tails.unit)
        return lower, -_first_beyond(lambda value: self.tails.below(-value), tail, -start, self.tails.unit) + 0.0

    def deviate(self, value: float) -> float:
        above, below = self.tails.above(value), self.tails.below(value)
        return math.copysign(float(ndtri(min(max(min(above, below), SMALLEST_P), 0.5))), below - above) + 0.0

    def mid_deviate(self, value: float) -> float:
        """From the mid-p value, whose square has about a normal deviate's mean, so that several can be summed."""
        above, below = self.tails.above(value), self.tails.below(value)
        return float(ndtri(max((min(above, below) + 1 - max(above, below)) / 2, SMALLEST_P)))


def _first_beyond(rising: Callable[[float], float], tail: float, start: float, unit: float) -> float:
    """The value from which a p-value that rises with it is above `tail`. It is infinite if there is none."""
    from scipy.optimize import brentq

    def excess(value: float) -> float:
        return float(ndtri(min(max(rising(value), SMALLEST_P), 1 - 1e-16)) - ndtri(tail))

    if not tail > SMALLEST_P:
        return -math.inf
    direction, near = -1 if excess(start) > 0 else 1, start
    for step in unit * 3.0 ** np.arange(5):
        if direction * excess(far := start + direction * step) > 0:
            found = brentq(excess, near, far, xtol=1e-13 * unit, maxiter=200)
            # Where the p-value is a step function, this lands on the step.
            return float(f"{found:.10g}") if abs(found) > 1e-10 * unit else 0.0
        near = far
    return direction * math.inf


def max_t(correlation: np.ndarray, level: float) -> float:
    """The value that the largest of these correlated normal deviates, unsigned, stays under with that chance."""
    if len(correlation) < 2:
        return critical_z(level)
    # Correlations from pairwise complete replicates need not be positive definite.
    values, vectors = np.linalg.eigh(np.where(np.eye(len(correlation)), 1.0, np.nan_to_num(correlation)))
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    root /= np.linalg.norm(root, axis=0)
    rng = np.random.default_rng(0)
    largest = [np.abs(rng.standard_normal((_MAX_T_DRAWS, len(root))) @ root).max(axis=1) for _ in range(_MAX_T_BATCHES)]
    return max(float(np.quantile(largest, level)), critical_z(level))
