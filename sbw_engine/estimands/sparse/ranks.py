"""Measures of wins with few untied pairs, or no losses.

The net benefit is the difference of the arms' mean ranks, on a scale of -1 to 1, and so a difference of bounded means.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sbw_engine.estimands.contrasts import Comparison
from sbw_engine.estimands.scales import IDENTITY
from sbw_engine.estimands.sparse.averages import Means
from sbw_engine.estimands.sparse.base import Count, Tails
from sbw_engine.estimands.sparse.melding import Melded
from sbw_engine.estimands.wins import NET_BENEFIT, WIN_RATIO, WinContrast
from sbw_engine.outcomes import Columns


class Ranks:
    """`compare` makes the comparison of any two arms under a contrast."""

    title, tied = "exact (melded ranks)", False

    def __init__(
        self,
        compare: Callable[[Columns, Columns, WinContrast], Comparison],
        treatment: Columns,
        control: Columns,
        contrast: WinContrast,
    ) -> None:
        both = tuple(map(np.concatenate, zip(treatment, control, strict=True)))
        self._pooled, self._own = compare(both, both, NET_BENEFIT), compare(treatment, control, WIN_RATIO)
        self._contrast, self._split = contrast, [treatment[0].size]
        _, ranks, held = np.unique(self._scores(np.ones(both[0].size)), return_inverse=True, return_counts=True)
        others = np.split(ranks != held.argmax(), self._split)
        count = Count("values other than the commonest", [arm.sum() for arm in others], [arm.size for arm in others])
        self.counts = [count] if 2 * held.max() >= ranks.size else []

    def _scores(self, weights: np.ndarray) -> np.ndarray:
        """Each participant's chance of beating another from either arm, less that of being beaten."""
        return (self._pooled.gradients(weights[:, None], weights[:, None])[0][:, 0] * weights.sum()).round(12)

    def tails(self, treatment: np.ndarray, control: np.ndarray) -> Tails | None:
        scores = self._scores(np.append(treatment, control))
        if not np.ptp(scores):
            return None
        means = Means(np.split(scores, self._split), IDENTITY, (scores.min(), scores.max()))
        _, win, loss = self._own.effect(treatment[:, None], control[:, None])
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
