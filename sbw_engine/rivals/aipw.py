"""Augmented inverse probability weighting for means and risks."""

import numpy as np

from sbw_engine.errors import InputError
from sbw_engine.rivals.problem import Fit, Problem, augmented

TREES = 200
_FOLDS = 2


def aipw_linear(problem: Problem) -> Fit:
    """The outcome model is one least-squares fit on arm and covariates, with no interaction."""
    seen = ~np.isnan(problem.value)
    arms = np.eye(problem.arm.max() + 1)
    regressors = np.column_stack([arms[problem.arm], problem.design])
    fitted, _, rank, _ = np.linalg.lstsq(regressors[seen], problem.value[seen], rcond=None)
    if rank >= seen.sum():
        raise InputError("the outcome model has as many terms as there are known outcomes")
    predictions = fitted[list(problem.pair), None] + problem.design @ fitted[len(arms) :]
    return augmented(problem, predictions, problem.value - regressors @ fitted)


def aipw_forest(problem: Problem) -> Fit:
    """The outcome models are random forests, one for each arm, which predict only the fold they did not see."""
    from sklearn.ensemble import RandomForestRegressor

    # With no covariate left, a constant lets each tree predict its sample's mean.
    design = problem.design if problem.design.size else np.zeros((problem.arm.size, 1))
    folds = problem.folds(_FOLDS)
    predictions = np.empty((2, folds.size))
    for side, arm in enumerate(problem.pair):
        rows = problem.seen(arm)
        for fold in range(_FOLDS):
            training = rows[folds[rows] != fold]
            # These are ranger's settings for regression: a node of five is not split.
            forest = RandomForestRegressor(
                TREES, min_samples_split=6, max_features="sqrt", random_state=problem.seed % 2**32
            ).fit(design[training], problem.value[training])
            predictions[side, folds == fold] = forest.predict(design[folds == fold])
    own = np.where(problem.arm == 0, *predictions)
    return augmented(problem, predictions, problem.value - own)
