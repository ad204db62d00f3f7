"""Working models of a time to event given covariates, for the doubly robust estimator.

Each is fitted to (covariates, time, happened, first) and gives discrete hazards on a grid of times. `first`
marks those who leave the risk set before anything else happens at their time: events precede censoring.
"""

from collections.abc import Callable

import numpy as np

Hazards = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Maps covariates and a grid to P(it happens at each grid time, given that it has not yet)."""
Loss = Callable[[np.ndarray], tuple[float, np.ndarray]]
WorkingModel = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], Hazards]

# A standard normal prior on each standardised coefficient. It fades as events accrue, and keeps a fit finite
# where a fold has a handful of censored participants and more covariates than that.
RIDGE = 1.0
_MAX_LOG_RISK = 50.0


def kaplan_meier(z: np.ndarray, time: np.ndarray, happened: np.ndarray, first: np.ndarray) -> Hazards:
    """The Cox model without covariates."""
    hazards = cox(z[:, :0], time, happened, first)
    return lambda rows, grid: hazards(rows[:, :0], grid)


def cox(z: np.ndarray, time: np.ndarray, happened: np.ndarray, first: np.ndarray, *, ridge: float = RIDGE) -> Hazards:
    """Proportional hazards with Breslow's ties and baseline. A grid must skip no time of an event."""
    order = np.lexsort((~first, time))
    z, time, happened, first = z[order], time[order], happened[order], first[order]
    place = 2 * np.searchsorted(time, time) + ~first
    risk_set = np.searchsorted(place, place[happened])

    def at_risk(values: np.ndarray) -> np.ndarray:
        return np.cumsum(values[::-1], axis=0)[::-1][risk_set]

    def loss(beta: np.ndarray) -> tuple[float, np.ndarray]:
        risk = _risk(z, beta)
        total = at_risk(risk)
        observed = z[happened].sum(axis=0)
        value = np.log(total).sum() - observed @ beta + ridge * beta @ beta / 2
        return value, (1 / total) @ at_risk(risk[:, None] * z) - observed + ridge * beta

    beta = np.zeros(z.shape[1])
    if beta.size and happened.any():
        beta = _shrunk(loss, beta, beta.size) if ridge else _minimise(loss, beta)
    jumps = 1 / at_risk(_risk(z, beta))

    def hazards(rows: np.ndarray, grid: np.ndarray) -> np.ndarray:
        baseline = np.bincount(np.searchsorted(grid, time[happened]), jumps, minlength=grid.size)
        return np.minimum(np.outer(_risk_within(rows, z, beta), baseline[: grid.size]), 1.0)

    return hazards


def weibull(
    z: np.ndarray, time: np.ndarray, happened: np.ndarray, first: np.ndarray, *, ridge: float = RIDGE
) -> Hazards:
    """Cumulative hazard t^shape exp(intercept + z'beta), by maximum likelihood."""
    if not happened.any() or time.max() == 0:
        return kaplan_meier(z, time, happened, first)
    unit = time.max()
    log_time = np.log(np.maximum(time, time[time > 0].min() / 2) / unit)
    design = np.column_stack([np.ones(len(z)), z])
    events = happened.sum()
    # The prior also holds the log shape, which runs off when every event falls at one time.
    prior = ridge * np.append([1.0, 0.0], np.ones(z.shape[1]))

    def loss(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        shape = np.exp(np.clip(parameters[0], -10, 10))
        log_hazard = shape * log_time + design @ parameters[1:]
        cumulative = np.exp(np.minimum(log_hazard, _MAX_LOG_RISK))
        residual = cumulative - happened
        value = cumulative.sum() - log_hazard[happened].sum() - events * parameters[0]
        gradient = np.append(shape * residual @ log_time - events, residual @ design)
        return value + prior @ parameters**2 / 2, gradient + prior * parameters

    def loss_without_covariates(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = loss(np.append(parameters, np.zeros(z.shape[1])))
        return value, gradient[:2]

    plain = _minimise(loss_without_covariates, np.array([0, np.log(events / np.exp(log_time).sum())]))
    start = np.append(plain, np.zeros(z.shape[1]))
    fitted = _shrunk(loss, start, z.shape[1]) if ridge else _minimise(loss, start)

    def hazards(rows: np.ndarray, grid: np.ndarray) -> np.ndarray:
        baseline = np.exp(fitted[1]) * np.diff(np.minimum(grid / unit, 1) ** np.exp(fitted[0]), prepend=0)
        return -np.expm1(-np.outer(_risk_within(rows, z, fitted[2:]), baseline))

    return hazards


def _risk(z: np.ndarray, beta: np.ndarray) -> np.ndarray:
    return np.exp(np.clip(z @ beta, -_MAX_LOG_RISK, _MAX_LOG_RISK))


def _risk_within(rows: np.ndarray, fitted_to: np.ndarray, beta: np.ndarray) -> np.ndarray:
    """No risk is predicted beyond those that the model was fitted to, so an outlier gets no extreme weight."""
    seen = _risk(fitted_to, beta)
    return np.clip(_risk(rows, beta), seen.min(), seen.max())


def _shrunk(loss: Loss, plain: np.ndarray, terms: int) -> np.ndarray:
    """The fit, drawn towards that with no covariates by the share of its likelihood ratio that chance would give.

    Without this, a model of a few censorings on many covariates gives weights that swamp the estimate.
    """
    fitted = _minimise(loss, plain)
    ratio = 2 * (loss(plain)[0] - loss(fitted)[0])
    return plain + (fitted - plain) * (1 - terms / ratio) if ratio > terms else plain


def _minimise(loss: Loss, start: np.ndarray) -> np.ndarray:
    from scipy.optimize import minimize

    fit = minimize(loss, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-12})
    # A line search that stalls at the optimum is reported as a failure, so the gradient has the last word.
    if not np.isfinite(fit.fun) or not (fit.success or np.abs(fit.jac).max() < 1e-2):
        raise FloatingPointError("a working model did not converge")
    return fit.x
