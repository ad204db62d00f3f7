"""Measures of wins with few untied pairs, or no losses.

The net benefit is the difference of the arms' mean ranks, on a scale of -1 to 1, and so a difference of bounded means.
"""

from dataclasses import dataclass

import numpy as np

from sbw_engine.estimands.scales import IDENTITY
from sbw_engine.estimands.sparse.averages import Means
from sbw_engine.estimands.sparse.base import Count, Tails
from sbw_engine.estimands.sparse.melding import Melded
from sbw_engine.estimands.wins import WIN_RATIO, WinContrast, Wins


class Ranks:
    """Higher values are better."""

    title, tied = "exact (melded ranks)", False

    def __init__(self, treatment: np.ndarray, control: np.ndarray, contrast: WinContrast) -> None:
        self._arms, self._contrast = (treatment, control), contrast
        _, self._ranks, held = np.unique(np.append(treatment, control), return_inverse=True, return_counts=True)
        others = np.split(self._ranks != held.argmax(), [treatment.size])
        count = Count("values other than the commonest", [arm.sum() for arm in others], [arm.size for arm in others])
        self.counts = [count] if 2 * held.max() >= self._ranks.size else []

    def tails(self, treatment: np.ndarray, control: np.ndarray) -> Tails | None:
        if not self._ranks.any():
            return None
        masses = np.bincount(self._ranks, np.append(treatment, control))
        scores = ((2 * masses.cumsum() - masses) / masses.sum() - 1)[self._ranks]
        means = Means(np.split(scores, [treatment.size]), IDENTITY, (scores.min(), scores.max()))
        _, win, loss = Wins(*self._arms, WIN_RATIO).effect(treatment[:, None], control[:, None])
        decided = 1.0 if self._contrast.ties else float(win[0] + loss[0])
        return _ByNetBenefit(means.melded(treatment, control), None if self._contrast.scale is IDENTITY else decided)


@dataclass(frozen=True)
class _ByNetBenefit:
    """A log odds of winning, among the share of pairs `decided`, is tested as the net benefit that it implies."""

    melded: Melded
    decided: float | None
    unit: float = 0.5

    def above(self, value: float) -> float:
        return self.melded.above(net) if (net := self._net(value)) >= -1 else 0.0

    def below(self, value: float) -> float:
        return self.melded.below(net) if (net := self._net(value)) <= 1 else 0.0

    def _net(self, value: float) -> float:
        return value if self.decided is None else self.decided * float(np.tanh(value / 2))
