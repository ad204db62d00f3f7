"""Inverse-variance pooling of independent trials' estimates, on their inference scale."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sbw_engine.errors import InputError

MODELS = ("random", "common")


@dataclass(frozen=True)
class Pooled:
    """A pooled estimate.

    `q` is Cochran's statistic and `i2` is max(0, 1 - df / q), a fraction; neither depends on the model. The
    prediction interval is for the true effect in a new trial, and is NaN under a common effect. `weights` are
    the trials' shares, in the order given. `note` is empty unless the interval needs care.
    """

    model: str
    estimate: float
    se: float
    lower: float
    upper: float
    p_value: float
    tau2: float
    q: float
    q_p_value: float
    i2: float
    prediction_lower: float
    prediction_upper: float
    weights: tuple[float, ...]
    note: str


def pool(estimates: ArrayLike, standard_errors: ArrayLike, *, model: str = "random", level: float = 0.95) -> Pooled:
    """Pool k estimates under a common effect, or under random effects by REML with Hartung-Knapp.

    Give ratios as logarithms. Both random-effects intervals use Student's t with k - 1 degrees of freedom.

    The first trial is twice as precise, so it counts four times as much:

    >>> import sbw_engine as sbw
    >>> round(sbw.pool([1.0, 2.0], [0.5, 1.0], model="common").estimate, 3)
    1.2
    """
    from scipy import stats

    if model not in MODELS:
        raise InputError(f"model must be {' or '.join(MODELS)}, but is {model!r}.")
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, but is {level}.")
    effects, variances = _checked(estimates, standard_errors)
    df = effects.size - 1
    _, common_se, q = _weighted_fit(effects, variances)
    tau2 = _reml(effects, variances) if model == "random" else 0.0
    estimate, se, scatter = _weighted_fit(effects, variances + tau2)

    note, tail = "", (1 - level) / 2
    reference = stats.t(df) if model == "random" else stats.norm()
    critical = float(reference.isf(tail))
    if model == "random" and scatter < 1e-12:
        note = "The estimates are identical, so the Hartung-Knapp factor would be zero and is not applied."
    elif model == "random":
        se *= float(np.sqrt(scatter / df))
        if critical * se < stats.norm.isf(tail) * common_se:
            note = (
                "The trials agree more closely than chance would have them, so the Hartung-Knapp interval is "
                "narrower than the common-effect one. Prefer the wider."
            )
    reach = critical * float(np.sqrt(tau2 + se**2)) if model == "random" else np.nan
    precision = 1 / (variances + tau2)
    return Pooled(
        model=model,
        estimate=estimate,
        se=se,
        lower=estimate - critical * se,
        upper=estimate + critical * se,
        p_value=float(2 * reference.sf(abs(estimate) / se)),
        tau2=tau2,
        q=q,
        q_p_value=float(stats.chi2.sf(q, df)),
        i2=1 - df / q if q > df else 0.0,
        prediction_lower=estimate - reach,
        prediction_upper=estimate + reach,
        weights=tuple((precision / precision.sum()).tolist()),
        note=note,
    )


def _checked(estimates: ArrayLike, standard_errors: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    try:
        effects, errors = np.asarray(estimates, dtype=float), np.asarray(standard_errors, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError("estimates and standard_errors must hold numbers only.") from error
    if effects.ndim != 1 or effects.shape != errors.shape:
        raise InputError("estimates and standard_errors must be lists of the same length.")
    if effects.size < 2:
        raise InputError(f"Pooling needs at least two estimates, but has {effects.size}.")
    if not np.isfinite(effects).all():
        raise InputError("estimates must all be finite.")
    if not (np.isfinite(errors) & (errors > 0)).all():
        raise InputError("standard_errors must all be positive and finite.")
    return effects, errors**2


def _weighted_fit(effects: np.ndarray, variances: np.ndarray) -> tuple[float, float, float]:
    """The inverse-variance mean, its standard error, and the weighted sum of squares about it."""
    precision = 1 / variances
    mean = precision @ effects / precision.sum()
    return float(mean), float(precision.sum() ** -0.5), float(precision @ (effects - mean) ** 2)


def _reml(effects: np.ndarray, variances: np.ndarray) -> float:
    """The between-trial variance. The restricted likelihood can have several peaks, so all are compared."""
    from scipy.optimize import brentq

    def deviance(tau2: float) -> float:
        _, se, scatter = _weighted_fit(effects, variances + tau2)
        return float(np.log(variances + tau2).sum() - 2 * np.log(se) + scatter)

    def score(tau2: float) -> float:
        precision = 1 / (variances + tau2)
        residuals = effects - precision @ effects / precision.sum()
        return float(precision**2 @ (residuals**2 + 1 / precision.sum()) - precision.sum())

    smallest = 1e-6 * variances.min()
    grid = np.append(0.0, np.geomspace(smallest, 10 * (np.ptp(effects) ** 2 + variances.max()), 200))
    rising = np.array([score(tau2) > 0 for tau2 in grid])
    peaks = [
        brentq(score, grid[cell], grid[cell + 1], xtol=1e-6 * smallest)
        for cell in np.flatnonzero(rising[:-1] & ~rising[1:])
    ]
    return float(min([0.0, *peaks], key=deviance))
