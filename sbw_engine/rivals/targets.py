"""The measures that rivals estimate: a mean or an area under a survival curve in each arm, and a link."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import logit

from sbw_engine.estimands.estimand import Estimand

Summary = Literal["mean", "cdf", "survival", "risk", "rmst", "rmtl"]
Link = Literal["identity", "log", "logit"]

# The difference of the linked summaries is the estimate on the measure's inference scale.
_MEASURES: dict[str, tuple[Summary, Link]] = {
    "mean_difference": ("mean", "identity"),
    "mean_ratio": ("mean", "log"),
    "risk_difference": ("risk", "identity"),
    "risk_ratio": ("risk", "log"),
    "odds_ratio": ("risk", "logit"),
    "prevention_efficacy": ("risk", "log"),
    "number_needed_to_treat": ("risk", "identity"),
    "cdf_difference": ("cdf", "identity"),
    "cdf_ratio": ("cdf", "log"),
    "survival_difference": ("survival", "identity"),
    "survival_ratio": ("survival", "log"),
    "rmst_difference": ("rmst", "identity"),
    "rmst_ratio": ("rmst", "log"),
    "rmtl_ratio": ("rmtl", "log"),
}


@dataclass(frozen=True)
class Target:
    summary: Summary
    link: Link
    timed: bool
    """Whether the outcome is a time to event."""
    at: float

    def linked(self, values: np.ndarray) -> np.ndarray:
        """Not finite where a summary is outside the link's range."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return {"identity": np.asarray, "log": np.log, "logit": logit}[self.link](values)

    def slope(self, values: np.ndarray) -> np.ndarray:
        if self.link == "identity":
            return np.ones_like(values)
        return 1 / (values if self.link == "log" else values * (1 - values))

    def grid(self, time: np.ndarray) -> np.ndarray:
        """The distinct times before the horizon, and then the horizon."""
        return np.append(np.unique(time[time < self.at]), self.at)

    def of_curve(self, grid: np.ndarray) -> tuple[float, np.ndarray]:
        """The summary is `offset + coefficients @ S(grid)`, for a curve that steps only on the grid."""
        if self.summary in ("rmst", "rmtl"):
            offset, coefficients, whole = grid[0], np.diff(grid, append=self.at), self.at
        else:
            offset, coefficients, whole = 0.0, (grid == self.at).astype(float), 1.0
        if self.summary in ("rmst", "survival"):
            return offset, coefficients
        return whole - offset, -coefficients


def target_of(estimand: Estimand) -> Target | None:
    """None for what no rival estimates, which includes anything with competing risks."""
    # A user's function may share a built-in measure's name, but is never marked as an average.
    if estimand.measure not in _MEASURES or not estimand.kind.averages or estimand.cause is not None:
        return None
    at = np.nan if estimand.at is None else float(estimand.at)
    return Target(*_MEASURES[estimand.measure], timed=estimand.timed, at=at)
