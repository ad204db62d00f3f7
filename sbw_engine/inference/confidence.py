"""What the data say of one effect, on its inference scale: limits at any level, and a test of any value."""

import math
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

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

    def deviate(self, value: float) -> float:
        """The test of a value as a normal deviate, which is positive where the effect lies above it."""
        return (self.centre - value) / self.se


@dataclass(frozen=True)
class Percentiles(Confidence):
    replicates: np.ndarray

    def limits(self, level: float) -> tuple[float, float]:
        low, high = np.quantile(self.replicates, [(1 - level) / 2, (1 + level) / 2])
        return float(low), float(high)


@dataclass(frozen=True)
class Student(Confidence):
    """The standard error is itself estimated, on `df` degrees of freedom."""

    def reach(self, z: float) -> tuple[float, float]:
        return super().reach(-float(stdtrit(self.df, ndtr(-z))) if math.isfinite(z) else z)

    def deviate(self, value: float) -> float:
        t = super().deviate(value)
        return math.copysign(float(ndtri(max(stdtr(self.df, -abs(t)), SMALLEST_P))), t)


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
