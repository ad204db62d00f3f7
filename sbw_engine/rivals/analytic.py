"""No adjustment, with the textbook standard errors."""

import numpy as np

from sbw_engine.rivals.problem import Fit, Problem, delta_method
from sbw_engine.rivals.targets import Target


def unadjusted_analytic(problem: Problem) -> Fit:
    """Sample variances for means and risks, and Greenwood's formula for a time to event."""
    target, arms = problem.target, []
    for arm in problem.pair:
        rows = problem.seen(arm)
        value = problem.value[rows]
        if target.timed:
            arms.append(_greenwood(target, value, problem.event[rows]))
        else:
            arms.append((value.mean(), value.var(ddof=1) / value.size))
    summaries, variances = np.transpose(arms)
    return Fit(*delta_method(problem, summaries, np.diag(variances)))


def _greenwood(target: Target, time: np.ndarray, event: np.ndarray) -> tuple[float, float]:
    """The variance is the sum of A^2 d / (n (n - d)), with A the part of the summary from that time on."""
    grid = target.grid(time[event])
    at_risk = time.size - np.searchsorted(np.sort(time), grid)
    events = np.bincount(np.searchsorted(grid, time[event]), minlength=grid.size)[: grid.size]
    offset, coefficients = target.of_curve(grid)
    parts = coefficients * np.cumprod(1 - events / np.maximum(at_risk, 1))
    onward = np.cumsum(parts[::-1])[::-1]
    # Where nobody is left, the curve is zero and so is A.
    return offset + parts.sum(), onward**2 @ (events / np.maximum(at_risk * (at_risk - events), 1))
