"""What a rival is given, and what it gives back."""

from dataclasses import dataclass

import numpy as np

from sbw_engine.errors import InputError
from sbw_engine.estimands.scales import LOGIT
from sbw_engine.rivals.targets import Target

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Problem:
    """One treatment arm against control, in a trial that may have further arms. Arrays have everyone's rows."""

    target: Target
    design: np.ndarray
    """The encoded covariates, centred and scaled, without an intercept."""
    arm: np.ndarray
    """Arms numbered from 0, which is control."""
    treatment: int
    value: np.ndarray
    """The outcome whose mean is wanted, or the follow-up time. NaN where it is missing."""
    event: np.ndarray
    """For a time to event, whether follow-up ended in it."""
    replicates: int
    seed: int

    @property
    def pair(self) -> tuple[int, int]:
        return 0, self.treatment

    @property
    def rounding(self) -> float:
        """An arm's summary is known to no better than this."""
        if self.target.timed:
            return _ROUNDING * (self.target.at if self.target.average.area else 1)
        return _ROUNDING * float(np.nanmax(np.abs(self.value)))

    def seen(self, arm: int) -> np.ndarray:
        """The rows of an arm whose outcome is known."""
        return np.flatnonzero((self.arm == arm) & ~np.isnan(self.value))

    def folds(self, count: int) -> np.ndarray:
        """Everyone's fold, dealt out evenly among each arm's known outcomes and among the rest."""
        shuffled = np.random.default_rng(self.seed).permutation(self.arm.size)
        dealt = np.lexsort((shuffled, self.arm, np.isnan(self.value)))
        return np.argsort(dealt) % count

    def check(self) -> None:
        for arm in self.pair:
            rows = self.seen(arm)
            if rows.size < 2:
                raise InputError("an arm has fewer than two known outcomes")
            time, event = self.value[rows], self.event[rows]
            if self.target.timed and time.max() < self.target.at and not event[time == time.max()].all():
                raise InputError(f"an arm's follow-up ends at {time.max():g}, before the horizon")


@dataclass(frozen=True)
class Fit:
    """An estimate and its standard error, on the inference scale."""

    estimate: float
    se: float
    se_influence: float = np.nan
    fallback_rate: float = np.nan
    note: str = ""


def linked(problem: Problem, summaries: np.ndarray) -> np.ndarray:
    """Not finite where a summary is at the edge of the link's range, or off it only by rounding."""
    target = problem.target
    summaries = np.where(np.abs(summaries) <= problem.rounding, 0.0, summaries)
    if target.link is LOGIT:
        summaries[np.abs(summaries - 1) <= _ROUNDING] = 1
    return target.linked(summaries)


def contrast(problem: Problem, summaries: np.ndarray) -> float:
    """The linked treatment summary less the linked control one, which comes first."""
    control, treatment = linked(problem, summaries)
    if not (np.isfinite(control) and np.isfinite(treatment)):
        raise InputError(f"an arm's estimate has no {problem.target.link.name}")
    return float(treatment - control)


def delta_method(problem: Problem, summaries: np.ndarray, covariance: np.ndarray) -> tuple[float, float]:
    """The contrast of the control and treatment summaries, and its standard error."""
    estimate = contrast(problem, summaries)
    gradient = problem.target.link.slope(summaries) * [-1, 1]
    variance = gradient @ covariance @ gradient
    # Rounding enters through each summary, and through the cancelling of what the two share.
    noise = gradient**2 @ (problem.rounding**2 + _ROUNDING * np.diag(covariance))
    return estimate, float(np.sqrt(variance)) if variance > noise else 0.0


def augmented(problem: Problem, predictions: np.ndarray, residuals: np.ndarray, note: str = "") -> Fit:
    """The one-step estimator, with each arm's observed share as its propensity.

    `predictions` has a row for control and one for treatment. `residuals` holds, for each known outcome in
    those arms, its departure from the prediction for its own arm.
    """
    summaries = predictions.mean(axis=1)
    influence = (predictions - summaries[:, None]) / problem.arm.size
    for side, arm in enumerate(problem.pair):
        rows = problem.seen(arm)
        summaries[side] += residuals[rows].mean()
        influence[side, rows] += (residuals[rows] - residuals[rows].mean()) / rows.size
    estimate, se = delta_method(problem, summaries, influence @ influence.T)
    return Fit(estimate, se, se_influence=se, note=note)
