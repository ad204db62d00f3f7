"""Second opinions on weights, which ask nothing of the solver that made them."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from sbw_engine.weighting.programme import Programme, Unsolved, optimality_gap, solve_programme
from sbw_engine.weighting.weights import Weights

_MOST_CELLS = 150_000
# An interior-point solver stops short where a weight is only just zero, so the next one is asked.
_AGREED = 1e-6


def second_solve(weights: Weights, call: Callable[..., Any] = operator.call) -> tuple[str, float]:
    """How the weights were checked, and their largest departure from what that gives. `call` runs cvxpy's part."""
    arms = weights.population.rows.values()
    programme = weights.rule.plain_programme(weights.population.design)
    if weights.infeasible:
        refuted = any(_no_weights_exist(programme.of(rows)) for rows in arms)
        return "a linear programme, which also finds none", 0.0 if refuted else np.inf
    found = [_arm_gap(programme.of(rows), weights.masses[rows], call) for rows in arms]
    return ", ".join(dict.fromkeys(method for method, _ in found)), max(gap for _, gap in found)


def balance_gap(weights: Weights) -> float:
    """The largest departure of any arm from what its method means by balance."""
    design, arms = weights.population.design, weights.population.rows.values()
    return max(weights.rule.departure(design, rows, weights.masses[rows]) for rows in arms)


def mean_gap(weights: Weights) -> float:
    """The largest gap between an arm's mean weight and one."""
    return max(abs(float(weights.masses[rows].mean()) - 1) for rows in weights.population.rows.values())


def _arm_gap(programme: Programme, weights: np.ndarray, call: Callable[..., Any]) -> tuple[str, float]:
    tried = []
    for solver in ("ECOS", "CLARABEL") if programme.z.size <= _MOST_CELLS else ():
        if (gap := call(_solver_gap, programme, weights, solver)) is not None:
            tried.append((f"cvxpy with {solver}", gap))
            if gap <= _AGREED:
                return tried[-1]
    return min([*tried, ("the optimality conditions", optimality_gap(programme, weights))], key=lambda pair: pair[1])


def _solver_gap(programme: Programme, weights: np.ndarray, solver: str) -> float | None:
    """None if the solver is absent, or cannot say."""
    rows, terms = programme.z.shape
    try:
        other = solve_programme(programme, np.ones(rows), np.eye(terms)[0], [solver])
    except Unsolved:
        return None
    return np.inf if other is None else float(np.abs(other - weights).max())


def _no_weights_exist(programme: Programme) -> bool:
    from scipy.optimize import linprog

    z, tolerance = programme.z[:, programme.held], programme.tolerance
    slack = np.eye(z.shape[1])[:, 1:]
    bounds = [(0, None)] * len(z) + [(-tolerance, tolerance)] * slack.shape[1]
    equations = np.hstack([z.T, slack])
    return bool(linprog(np.zeros(len(bounds)), A_eq=equations, b_eq=np.eye(z.shape[1])[0], bounds=bounds).status == 2)
