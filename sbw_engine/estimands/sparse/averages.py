"""Risks, survival, areas under a curve, and means of values that mostly sit at one end of their range."""

from collections.abc import Sequence

import numpy as np

from sbw_engine.estimands.estimand import Estimand
from sbw_engine.estimands.scales import IDENTITY, Scale
from sbw_engine.estimands.sparse.base import Count, Tails
from sbw_engine.estimands.sparse.melding import Limits, Melded, bounded_limits
from sbw_engine.estimands.summaries import Mean, Summary
from sbw_engine.estimands.survival import Incidence, uncensored
from sbw_engine.outcomes import Columns
from sbw_engine.weighting.weights import effective_size


def averages(estimand: Estimand, treatment: Columns, control: Columns) -> "Means | Incidences":
    assert estimand.kind.average
    if estimand.timed:
        return Incidences(estimand, treatment, control)
    arms, link = (treatment[0], control[0]), estimand.kind.average.link
    if estimand.at is not None:
        what = "values at or below the threshold", "values above the threshold"
        return Means([1.0 * (y <= estimand.at) for y in arms], link, (0.0, 1.0), what)
    if all(np.isin(y, (0, 1)).all() for y in arms):
        return Means(list(arms), link, (0.0, 1.0), ("events", "non-events"))
    return Means(list(arms), link)


class Means:
    """Without `bounds` they are the range of the data, which serves only if half of an arm is at one end of it."""

    title, tied = "exact (melded)", False

    def __init__(
        self,
        arms: list[np.ndarray],
        link: Scale,
        bounds: tuple[float, float] | None = None,
        what: tuple[str, str] = ("values above the lowest", "values below the highest"),
    ) -> None:
        self._arms, self._link, sizes = arms, link, [y.size for y in arms]
        self._bounds = bounds or (min(y.min() for y in arms), max(y.max() for y in arms))
        heaped = [any((y == end).sum() >= max(y.size / 2, 2) for y in arms) for end in self._bounds]
        self.counts = [
            Count(name, [(y != end).sum() for y in arms], sizes)
            for name, end, heap in zip(what, self._bounds, heaped, strict=True)
            if bounds or (heap and any(np.ptp(y) for y in arms))
        ]

    def tails(self, treatment: np.ndarray, control: np.ndarray) -> Tails | None:
        usable = self.counts and (self._link is IDENTITY or self._bounds[0] >= 0)
        return self.melded(treatment, control) if usable else None

    def melded(self, treatment: np.ndarray, control: np.ndarray) -> Melded:
        one, zero = (
            _limits(Mean(y), weights, effective_size(weights), *self._bounds)
            for y, weights in zip(self._arms, (treatment, control), strict=True)
        )
        return Melded(one, zero, self._link, self._bounds[1] - self._bounds[0])


class Incidences:
    """Censoring thins an arm, so one more participant counts for as much as one who is followed to the horizon."""

    title, tied = "exact (melded)", False

    def __init__(self, estimand: Estimand, treatment: Columns, control: Columns) -> None:
        assert estimand.kind.average and estimand.at
        self._arms, self._average, self._at = (treatment, control), estimand.kind.average, estimand.at
        sizes = [time.size for time, _ in self._arms]
        events = [(status == 1) & (time <= self._at) for time, status in self._arms]
        self.counts = [Count("events", [each.sum() for each in events], sizes)]
        if not self._average.area:
            self.counts.append(at_horizon(self._arms, self._at))

    def tails(self, treatment: np.ndarray, control: np.ndarray) -> Tails:
        at, area, remainder = self._at, self._average.area, self._average.remainder
        whole, limits = (at if area else 1.0), []
        for (time, status), weights in zip(self._arms, (treatment, control), strict=True):
            size = max(effective_size(weights) * uncensored(time, status, weights, np.array([at]))[0], 1.0)
            limits.append(
                _limits(Incidence(time, status, at, area=area, remainder=remainder), weights, size, 0.0, whole)
            )
        return Melded(limits[0], limits[1], self._average.link, whole)


def at_horizon(arms: Sequence[Columns], at: float) -> Count:
    """A competing event spares someone, but steadies the curve only as far as they would have been followed."""
    spared = []
    for time, status in arms:
        followed = uncensored(time, status, np.ones(time.size), np.array([at]))[0]
        free = (time > at) | ((time == at) & (status != 1))
        spared.append(float(free.sum() + followed * ((time < at) & (status == 2)).sum()))
    return Count("participants still at risk at the horizon", spared, [time.size for time, _ in arms])


def _limits(summary: Summary, weights: np.ndarray, size: float, low: float, high: float) -> Limits:
    masses = weights[:, None]
    variance = float(np.sum((masses * summary.gradient(masses)) ** 2))
    return bounded_limits(float(summary.value(masses)[0]), variance, size, low, high)
