"""Recurrent events that few have had. An arm's limits are gamma (Fay and Feuer 1997), and are then melded."""

import numpy as np

from sbw_engine.estimands.contrasts import SummaryComparison
from sbw_engine.estimands.estimand import Estimand
from sbw_engine.estimands.sparse.averages import at_horizon
from sbw_engine.estimands.sparse.base import Count, Tails
from sbw_engine.estimands.sparse.melding import Melded, bounded_limits
from sbw_engine.estimands.survival import uncensored
from sbw_engine.outcomes import Columns
from sbw_engine.weighting.weights import effective_size

# A mean with a bound this many events away is as good as unbounded.
_FAR = 1e6


class Recurrences:
    title, tied = "exact (melded)", False

    def __init__(self, estimand: Estimand, treatment: Columns, control: Columns) -> None:
        self._estimand, self._arms = estimand, (treatment, control)
        had = [int(estimand.outcome.is_event(arm, at=estimand.at).sum()) for arm in self._arms]
        self.counts = [Count("participants with an event", had, [arm[0].size for arm in self._arms])]
        if estimand.at is not None:
            self.counts.append(at_horizon([(end, 2 * terminal) for end, terminal, _ in self._arms], estimand.at))

    def tails(self, treatment: np.ndarray, control: np.ndarray) -> Tails | None:
        """The upper limit is that of one more participant with events, as many as those who had any."""
        comparison, at = self._estimand.kind.compare(self._estimand, *self._arms), self._estimand.at
        assert isinstance(comparison, SummaryComparison)
        counts = np.array([(own <= (at or np.inf)).sum() for arm in self._arms for own in arm[2]])
        each, limits, jumps = max(counts @ counts / max(counts.sum(), 1), 1), [], []
        summaries = comparison.treatment, comparison.control
        for summary, (end, terminal, _), w in zip(summaries, self._arms, (treatment, control), strict=True):
            followed = np.average(end, weights=w) if at is None else uncensored(end, terminal, w, np.array([at]))[0]
            if not followed > 0:
                return None
            jumps.append(each / (effective_size(w) * followed))
            value, variance = summary.value(w[:, None])[0], np.sum((w * summary.gradient(w[:, None])[:, 0]) ** 2)
            limits.append(bounded_limits(value, variance, _FAR, 0.0, _FAR * jumps[-1]))
        return Melded(limits[0], limits[1], comparison.contrast.link, 80 * max(jumps))
