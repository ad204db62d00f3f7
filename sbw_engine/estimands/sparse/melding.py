"""Melded intervals (Fay, Proschan and Brittain 2015): each arm's exact one-sided limits, combined.

An arm's lower limits at all levels form a distribution, and so do its upper ones. A contrast's lower limit is a
quantile of the contrast of the treatment arm's lower distribution with control's upper one. For two proportions
that is Fisher's exact test, with an interval that agrees with it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, betaincinv, ndtr

from sbw_engine.estimands.scales import IDENTITY, Scale

# Integrals are taken at these normal scores of a distribution, which keeps the error relative far into the tails.
_SCORES = np.linspace(-12, 12, 121)
_DENSITY = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_BEYOND = float(ndtr(_SCORES[0]))
_TIED = 1e-12


@dataclass(frozen=True)
class Atoms:
    """A distribution on increasing values, which may be infinite."""

    values: np.ndarray
    masses: np.ndarray

    def at_most(self, x: np.ndarray) -> np.ndarray:
        return np.append(0, self.masses.cumsum())[np.searchsorted(self.values, x * (1 + np.sign(x) * _TIED), "right")]

    def at_least(self, x: np.ndarray) -> np.ndarray:
        return np.append(self.masses[::-1].cumsum()[::-1], 0)[
            np.searchsorted(self.values, x * (1 - np.sign(x) * _TIED))
        ]


@dataclass(frozen=True)
class Beta:
    """A beta distribution, stretched from `low` to `high`."""

    a: float
    b: float
    low: float
    high: float
    masses = _DENSITY

    @cached_property
    def values(self) -> np.ndarray:
        tails, half = ndtr(_SCORES[_SCORES <= 0]), _SCORES.size // 2
        shares = np.append(betaincinv(self.a, self.b, tails), 1 - betaincinv(self.b, self.a, tails[:half])[::-1])
        # The inverse can give up in the furthest tails, which lie at the ends of the range.
        return self.low + (self.high - self.low) * np.where(np.isnan(shares), _SCORES > 0, shares)

    def at_most(self, x: np.ndarray) -> np.ndarray:
        return betainc(self.a, self.b, np.clip((x - self.low) / (self.high - self.low), 0, 1))

    def at_least(self, x: np.ndarray) -> np.ndarray:
        return betainc(self.b, self.a, np.clip((self.high - x) / (self.high - self.low), 0, 1))


class Limits(NamedTuple):
    lower: Atoms | Beta
    upper: Atoms | Beta


def bounded_limits(value: float, variance: float, size: float, low: float, high: float) -> Limits:
    """Of a mean between two bounds: as if one more participant, among `size`, had been at either bound.

    For a proportion these are the distributions of Clopper and Pearson. Otherwise a beta takes their moments.
    """
    share = min(max((value - low) / (high - low), 0.0), 1.0)
    variance, most = variance / (high - low) ** 2, share * (1 - share)
    spread = most * variance / (most + variance) if most > 0 else 0.0

    def shapes(mean: float) -> tuple[float, float]:
        first, second = mean * size / (size + 1), (mean**2 + spread) * size / (size + 2)
        total = first * (1 - first) / (second - first**2) - 1
        return first * total, (1 - first) * total

    return Limits(
        Beta(*shapes(share), low, high) if share > _TIED else Atoms(np.array([low]), np.ones(1)),
        Beta(*shapes(1 - share)[::-1], low, high) if share < 1 - _TIED else Atoms(np.array([high]), np.ones(1)),
    )


class _Gap:
    """The distribution of link(lower) - link(upper), integrated over whichever is the narrower."""

    def __init__(self, lower: Atoms | Beta, upper: Atoms | Beta, link: Scale) -> None:
        self._lower, self._upper, self._link = lower, upper, link
        linked = [
            np.nan_to_num(link.forward(each.values), nan=-np.inf, neginf=-np.inf, posinf=np.inf)
            for each in (lower, upper)
        ]
        widths = [
            np.ptp(x[np.abs(_SCORES) < 1.5]) if isinstance(each, Beta) else 0.0
            for each, x in zip((lower, upper), linked, strict=True)
        ]
        self._over_lower = not widths[0] > widths[1]
        self._nodes = linked[0] if self._over_lower else linked[1]

    def at_most(self, gap: float) -> float:
        if self._over_lower:
            chance = self._lower.masses @ self._upper.at_least(self._link.inverse(self._nodes - gap))
        else:
            chance = self._upper.masses @ self._lower.at_most(self._link.inverse(self._nodes + gap))
        return min(float(chance) + _BEYOND, 1.0)


class Melded:
    """The tails of link(treatment) - link(control). `span` is the range of an arm's value."""

    def __init__(self, treatment: Limits, control: Limits, link: Scale, span: float) -> None:
        self._rising, self._falling = (
            _Gap(treatment.lower, control.upper, link),
            _Gap(control.lower, treatment.upper, link),
        )
        self.unit = span / 8 if link is IDENTITY else 1.0

    def above(self, value: float) -> float:
        return self._rising.at_most(value)

    def below(self, value: float) -> float:
        return self._falling.at_most(-value)
