"""The cross-fitted doubly robust survival estimator of Westling, Luedtke, Gilbert and Carone (2024).

It is consistent when censoring depends on covariates, if the model of either the event or the censoring is
right. With S, G and L the conditional survival, censoring survival and hazard, a participant's residual for
S(t) is -S(t) sum over u <= t of (dN(u) - Y(u) dL(u)) / (S(u) G(u-)).
"""

import numpy as np

from sbw_engine.errors import InputError, counted
from sbw_engine.rivals.problem import Fit, Problem, augmented
from sbw_engine.rivals.working_models import WorkingModel

_FOLDS = 5
_LEAST_UNCENSORED = 0.01
_LEAST_SURVIVAL = 1e-200
_BLOCK_CELLS = 250_000


def doubly_robust(problem: Problem, model: WorkingModel) -> Fit:
    """`model` is fitted to the event and to the censoring, in each arm apart."""
    folds = problem.folds(_FOLDS)
    predictions, residuals = np.empty((2, folds.size)), np.full(folds.size, np.nan)
    capped = 0
    for side, arm in enumerate(problem.pair):
        seen = problem.seen(arm)
        if seen.size < _FOLDS:
            raise InputError(f"an arm has fewer than {_FOLDS} known outcomes, one for each fold")
        grid = problem.target.grid(problem.value[seen])
        offset, coefficients = problem.target.of_curve(grid)
        for fold in range(_FOLDS):
            training = seen[folds[seen] != fold]
            z, time, event = (a[training] for a in (problem.design, problem.value, problem.event))
            of_event = model(z, time, event, np.zeros_like(event))
            of_censoring = model(z, time, ~event, event)
            held_out = np.flatnonzero(folds == fold)
            for rows in np.array_split(held_out, -(-held_out.size * grid.size // _BLOCK_CELLS)):
                survival = np.cumprod(1 - of_event(problem.design[rows], grid), axis=1)
                predictions[side, rows] = offset + survival @ coefficients
                own = np.isin(rows, seen)
                rows = rows[own]
                uncensored = _before(np.cumprod(1 - of_censoring(problem.design[rows], grid), axis=1))
                at_risk = problem.value[rows, None] >= grid
                happened = (problem.value[rows, None] == grid) & problem.event[rows, None]
                residuals[rows] = _residuals(survival[own], uncensored, at_risk, happened, coefficients)
                capped += (at_risk & (uncensored < _LEAST_UNCENSORED)).any(axis=1).sum()
    note = f"censoring weights capped at {1 / _LEAST_UNCENSORED:g} for {counted(capped, 'participant')}"
    return augmented(problem, predictions, residuals, note if capped else "")


def _residuals(
    survival: np.ndarray,
    uncensored: np.ndarray,
    at_risk: np.ndarray,
    happened: np.ndarray,
    coefficients: np.ndarray,
) -> np.ndarray:
    # The floor keeps S(t) / S(u) defined, and the hazard is taken from the floored curve to agree with it.
    survival = np.maximum(survival, _LEAST_SURVIVAL)
    martingale = happened - at_risk * (1 - survival / _before(survival))
    onward = np.cumsum((survival * coefficients)[:, ::-1], axis=1)[:, ::-1] / survival
    return -(onward * martingale / np.maximum(uncensored, _LEAST_UNCENSORED)).sum(axis=1)


def _before(curves: np.ndarray) -> np.ndarray:
    """Each curve just before each time of the grid."""
    return np.column_stack([np.ones(len(curves)), curves[:, :-1]])
