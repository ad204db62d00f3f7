"""A hazard ratio with few events: given the risk sets, how many of the events fell in the treatment arm."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, expit

from sbw_engine.estimands.hazards import HazardRatio
from sbw_engine.estimands.sparse.base import Count, Tails
from sbw_engine.outcomes import Columns
from sbw_engine.weighting.weights import effective_size


class Conditional:
    title, tied = "exact (conditional on the risk sets)", False

    def __init__(self, treatment: Columns, control: Columns) -> None:
        self._arms = treatment, control
        events, sizes = [(arm[1] == 1).sum() for arm in self._arms], [arm[0].size for arm in self._arms]
        self.counts = [Count("events", events, sizes)]

    def tails(self, treatment: np.ndarray, control: np.ndarray) -> Tails | None:
        fit = HazardRatio(*self._arms)
        (events_1, risk_1), (events_0, risk_0) = (fit.table(side, w) for side, w in enumerate((treatment, control)))
        # An event says nothing of the ratio once an arm has nobody left.
        told = (risk_1 > 0) & (risk_0 > 0) & (events_1 + events_0 > 0)
        if not told.any():
            return None
        weights = np.concatenate([w[arm[1] == 1] for arm, w in zip(self._arms, (treatment, control), strict=True)])
        events = (events_1 + events_0)[told]
        size = effective_size(weights) * events.sum() / weights.sum()
        treated = size * events_1[told].sum() / events.sum()
        return _Binomial(
            treated,
            size * events_0[told].sum() / events.sum(),
            events / events.sum(),
            np.log(risk_1[told] / risk_0[told]),
        )


@dataclass(frozen=True)
class _Binomial:
    """The events' chances differ, and a binomial at their mean has the heavier tails (Hoeffding 1956)."""

    treated: float
    control: float
    shares: np.ndarray
    log_odds: np.ndarray
    unit: float = 1.0

    def above(self, value: float) -> float:
        chance = min(self.shares @ expit(self.log_odds + value), 1.0)
        return float(betainc(self.treated, self.control + 1, chance)) if self.treated > 0 else 1.0

    def below(self, value: float) -> float:
        chance = min(self.shares @ expit(-self.log_odds - value), 1.0)
        return float(betainc(self.control, self.treated + 1, chance)) if self.control > 0 else 1.0
