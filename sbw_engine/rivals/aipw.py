"""Augmented inverse probability weighting for means and risks."""

import numpy as np

from sbw_engine.errors import InputError
from sbw_engine.rivals.comparison import Comparison, Fit, augmented

TREES = 200
_FOLDS = 2


def aipw_linear(comparison: Comparison) -> Fit:
    """The outcome model is one least-squares fit on arm and covariates, with no interaction."""
    seen = ~np.isnan(comparison.value)
    arms = np.eye(comparison.arm.max() + 1)
    regressors = np.column_stack([arms[comparison.arm], comparison.design])
    fitted, _, rank, _ = np.linalg.lstsq(regressors[seen], comparison.value[seen], rcond=None)
    if rank >= seen.sum():
        raise InputError("the outcome model has as many terms as there are known outcomes")
    predictions = fitted[list(comparison.pair), None] + comparison.design @ fitted[len(arms) :]
    return augmented(comparison, predictions, comparison.value - regressors @ fitted)


def aipw_forest(comparison: Comparison) -> Fit:
    """The outcome models are random forests, one for each arm, which predict only the fold they did not see."""
    from sklearn.ensemble import RandomForestRegressor

    # With no covariate left, a constant lets each tree predict its sample's mean.
    design = comparison.design if comparison.design.size else np.zeros((comparison.arm.size, 1))
    folds = comparison.folds(_FOLDS)
    predictions = np.empty((2, folds.size))
    for side, arm in enumerate(comparison.pair):
        rows = comparison.seen(arm)
        for fold in range(_FOLDS):
            training = rows[folds[rows] != fold]
            # These are ranger's settings for regression: a node of five is not split.
            forest = RandomForestRegressor(
                TREES, min_samples_split=6, max_features="sqrt", random_state=comparison.seed % 2**32
            ).fit(design[training], comparison.value[training])
            predictions[side, folds == fold] = forest.predict(design[folds == fold])
    own = np.where(comparison.arm == 0, *predictions)
    return augmented(comparison, predictions, comparison.value - own)
