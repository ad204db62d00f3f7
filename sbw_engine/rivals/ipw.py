"""Kaplan-Meier with stabilised inverse probability weights, and a bootstrap that refits them."""

import numpy as np
from scipy.special import expit, logit

from sbw_engine.errors import InputError, counted
from sbw_engine.rivals.problem import Fit, Problem, contrast, linked

_BLOCK_CELLS = 250_000
_NEWTON_STEPS = 40


def ipw_km(problem: Problem) -> Fit:
    """The propensity is a logistic regression in the two arms. A resample where it fails goes unadjusted."""
    rows = np.flatnonzero(np.isin(problem.arm, problem.pair))
    design = np.column_stack([np.ones(rows.size), problem.design[rows]])
    treated = problem.arm[rows] != 0

    def summaries(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weights, failed = stabilised_weights(design, treated, counts)
        return np.array([_summary(problem, arm, rows, weights) for arm in problem.pair]), failed

    observed, failed = summaries(np.ones((1, rows.size)))
    if failed[0]:
        raise InputError("the propensity model did not converge")
    estimate = contrast(problem, observed[:, 0])

    rng, size = np.random.default_rng(problem.seed), rows.size
    block = max(1, _BLOCK_CELLS // design.size)
    draws, fallbacks = [], 0
    for start in range(0, problem.replicates, block):
        picks = rng.integers(size, size=(min(block, problem.replicates - start), size))
        picks += size * np.arange(len(picks))[:, None]
        values, failed = summaries(np.bincount(picks.ravel(), minlength=picks.size).reshape(picks.shape))
        draws.append(linked(problem, values))
        fallbacks += failed.sum()
    drawn = np.concatenate(draws, axis=1)
    control, treatment = drawn[:, np.isfinite(drawn).all(axis=0)]
    if control.size < 2:
        raise InputError("fewer than two resamples have a finite estimate")
    lost, se = problem.replicates - control.size, float(np.std(treatment - control, ddof=1))
    rounding = problem.rounding * np.abs(problem.target.link.slope(observed)).max()
    return Fit(
        estimate,
        se if se > rounding else 0.0,
        fallback_rate=fallbacks / problem.replicates,
        note=f"{counted(lost, 'replicate')} not finite and left out" if lost else "",
    )


def stabilised_weights(design: np.ndarray, treated: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row of counts: count times P(own arm) / P(own arm | covariates), and whether the fit failed."""
    counts = counts.astype(float)
    size, terms = design.shape
    share = np.clip(counts @ treated / size, 0.5 / size, 1 - 0.5 / size)[:, None]
    beta = logit(share) * (np.arange(terms) == 0)
    for _ in range(_NEWTON_STEPS):
        propensity = expit(beta @ design.T)
        score = (counts * (treated - propensity)) @ design
        # Judged by the score, because a level that one arm lacks settles the weights but not its coefficient.
        unsettled = np.abs(score).max(axis=1) > 1e-8 * size
        if not unsettled.any():
            break
        variance = (counts * propensity * (1 - propensity))[unsettled]
        # The small ridge admits a column that is constant in a resample.
        information = (design.T * variance[:, None]) @ design + 1e-9 * size * np.eye(terms)
        beta[unsettled] += np.linalg.solve(information, score[unsettled, :, None])[..., 0]
    own = np.maximum(np.where(treated, propensity, 1 - propensity), 1e-12)
    weights = np.where(treated, share, 1 - share) / own
    weights[unsettled] = 1
    return counts * weights, unsettled


def _summary(problem: Problem, arm: int, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """An arm's Kaplan-Meier summary for each row of `weights`, whose columns are the trial's `rows`."""
    seen = problem.seen(arm)
    # One step for each participant, events first: the steps at a tie multiply to the usual one.
    seen = seen[np.lexsort((~problem.event[seen], problem.value[seen]))]
    time, mass = problem.value[seen], weights[:, np.searchsorted(rows, seen)]
    at_risk = np.cumsum(mass[:, ::-1], axis=1)[:, ::-1]
    steps = np.flatnonzero(problem.event[seen] & (time <= problem.target.at))
    hazard = mass[:, steps] / np.maximum(at_risk[:, steps], np.finfo(float).tiny)
    curve = np.cumprod(np.column_stack([np.ones(len(mass)), 1 - hazard]), axis=1)
    grid = problem.target.grid(time[steps])
    offset, coefficients = problem.target.of_curve(grid)
    summary = offset + curve[:, np.searchsorted(time[steps], grid, side="right")] @ coefficients
    return np.where(at_risk[:, 0] > 0, summary, np.nan)
