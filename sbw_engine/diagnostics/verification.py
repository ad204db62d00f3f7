"""Second opinions on weights and survival estimates, from other people's code."""

import warnings

import numpy as np

from sbw_engine.estimands.survival import Curve
from sbw_engine.inference.analysis import Analysis
from sbw_engine.inference.cells import Cell, Side
from sbw_engine.weighting.programme import Unsolved, solve_programme
from sbw_engine.weighting.weights import Weights

_MOST_CELLS = 150_000
# An interior-point solver stops short where a weight is only just zero, so the next one is asked.
_AGREED = 1e-6


def second_solve(weights: Weights) -> tuple[str, float]:
    """How the weights were checked, and their largest departure from what that gives."""
    population, design = weights.population, weights.population.design
    terms = design.values if weights.tolerance else design.values[:, design.independent]
    z = np.column_stack([np.ones(population.size), terms])
    if weights.infeasible:
        refuted = any(_no_weights_exist(z[rows], weights.tolerance) for rows in population.rows.values())
        return "a linear programme, which also finds none", 0.0 if refuted else np.inf
    found = [_arm_gap(z[rows], weights.masses[rows], weights.tolerance) for rows in population.rows.values()]
    return ", ".join(dict.fromkeys(method for method, _ in found)), max(gap for _, gap in found)


def _arm_gap(z: np.ndarray, weights: np.ndarray, tolerance: float) -> tuple[str, float]:
    tried = []
    for solver in ("ECOS", "CLARABEL") if z.size <= _MOST_CELLS else ():
        try:
            other = solve_programme(z, np.full(len(z), 1 / len(z)), np.eye(z.shape[1])[0], tolerance, [solver])
        except Unsolved:
            continue
        tried.append((f"cvxpy with {solver}", np.inf if other is None else float(np.abs(other - weights).max())))
        if tried[-1][1] <= _AGREED:
            return tried[-1]
    return min(
        [*tried, ("the optimality conditions", optimality_gap(z, weights, tolerance))],
        key=lambda pair: pair[1],
    )


def optimality_gap(z: np.ndarray, weights: np.ndarray, tolerance: float) -> float:
    """Optimal weights balance, and are max(0, z lambda), with lambda pulling only on the bounds that bind."""
    from scipy.optimize import lsq_linear

    gaps = weights @ z / len(z) - np.eye(z.shape[1])[0]
    imbalance = max(abs(gaps[0]), np.abs(gaps[1:]).max(initial=0) - tolerance)
    binding = np.append(True, np.abs(gaps[1:]) >= tolerance - 1e-8)
    pull = -np.sign(gaps) * (np.arange(gaps.size) > 0) * (tolerance > 1e-8)
    bounds = np.where(pull > 0, 0, -np.inf)[binding], np.where(pull < 0, 0, np.inf)[binding]
    z, fitted_rows = z[:, binding], weights > 0
    for _ in range(20):
        factor = np.asarray(np.linalg.qr(np.column_stack([z, weights])[fitted_rows], mode="r"))
        linear = z @ lsq_linear(factor[:, :-1], factor[:, -1], bounds, method="bvls", tol=1e-14).x
        # Where the positive rows leave lambda free, a zero weight that comes out positive pins it down.
        if not (wrong := ~fitted_rows & (linear > 1e-9)).any():
            break
        fitted_rows[np.argmax(wrong * linear)] = True
    return float(max(imbalance, np.abs(np.maximum(linear, 0) - weights).max()))


def _no_weights_exist(z: np.ndarray, tolerance: float) -> bool:
    from scipy.optimize import linprog

    slack = np.eye(z.shape[1])[:, 1:]
    bounds = [(0, None)] * len(z) + [(-tolerance, tolerance)] * slack.shape[1]
    equations = np.hstack([z.T, slack])
    return bool(linprog(np.zeros(len(bounds)), A_eq=equations, b_eq=np.eye(z.shape[1])[0], bounds=bounds).status == 2)


def lifelines_gap(analysis: Analysis) -> float | None:
    """The largest gap in an arm's adjusted curve or in its value, relative above one. None with no such estimand."""
    rows = analysis.estimates().query("method == 'sbw'").to_dict("records")
    curves: dict[tuple[object, ...], tuple[np.ndarray, np.ndarray]] = {}
    gaps = []
    for cell, row in zip(analysis.cells, rows, strict=True):
        if not cell.estimand.timed or cell.group.subgroup:
            continue
        for side, value in zip(cell.sides, (row["treatment_value"], row["control_value"]), strict=True):
            weights, key = (
                analysis.weights.masses[side.rows],
                (*cell.estimand.columns, cell.estimand.cause, side.arm),
            )
            if not weights.any():
                continue
            if key not in curves:
                curves[key] = _lifelines_incidence(side, weights)
                own = Curve(*side.columns)
                theirs = _step_value(*curves[key], own.times)
                gaps.append(np.abs(own.incidence(weights[:, None])[:, 0] - theirs).max(initial=0))
            if (expected := _from_curve(cell, *curves[key])) is not None and np.isfinite(value):
                gaps.append(abs(value - expected) / max(1, abs(expected)))
    return float(np.max(gaps)) if gaps else None


def _lifelines_incidence(side: Side, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """F from lifelines' curve of any event. Its own Aalen-Johansen fit moves tied times at random."""
    from lifelines import KaplanMeierFitter

    time, status, weights = (column[weights > 0] for column in (*side.columns, weights))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # They concern its variances, which are not used.
        warnings.simplefilter("ignore")
        fit = KaplanMeierFitter().fit(time, status > 0, weights=weights)
    table = fit.event_table
    times, survival = table.index.to_numpy(float), fit.survival_function_.to_numpy()[:, 0]
    # Its risk sets are differences of running sums, so a last step to zero can come out as NaN.
    if (status[time == times[-1]] > 0).all():
        survival = np.append(survival[:-1], 0.0)
    of_cause = np.bincount(np.searchsorted(times, time), weights * (status == 1), minlength=times.size)
    share = of_cause / np.maximum(table["observed"].to_numpy(), np.finfo(float).tiny)
    return times, np.cumsum(-np.diff(survival, prepend=1) * share)


def _step_value(times: np.ndarray, values: np.ndarray, at: np.ndarray | float) -> np.ndarray:
    return np.append(0, values)[np.searchsorted(times, at, side="right")]


def _from_curve(cell: Cell, times: np.ndarray, incidence: np.ndarray) -> float | None:
    at, family = cell.estimand.at, cell.estimand.measure.split("_")[0]
    if at is None or not cell.estimand.kind.averages:
        return None
    risk = float(_step_value(times, incidence, at))
    lost = float(incidence @ np.diff(np.minimum(times, at), append=at))
    return {"survival": 1 - risk, "rmst": at - lost, "rmtl": lost}.get(family, risk)
